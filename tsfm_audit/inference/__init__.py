"""How sure a score is: standard errors, confidence intervals and differences."""

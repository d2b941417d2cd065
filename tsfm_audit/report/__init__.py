"""Documents for people. Nothing is computed here."""

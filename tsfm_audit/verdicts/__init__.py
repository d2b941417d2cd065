"""What the evidence decides: the verdict, the choice of a model, and the gate."""

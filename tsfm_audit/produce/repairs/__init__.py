"""Mend a forecaster from its past errors."""

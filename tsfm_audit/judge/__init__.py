"""The half that judges: from stored forecasts and actuals to a summary. Nothing here needs a model."""

"""From forecasts and actuals to sums, and from sums to scores."""

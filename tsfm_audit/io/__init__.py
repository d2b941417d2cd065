"""From users' files and DataFrames to a panel, or to forecasts."""

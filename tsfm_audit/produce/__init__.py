"""The half that makes forecasts: from a config to the store."""

"""The kinds of forecast, and their store."""

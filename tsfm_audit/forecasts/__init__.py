"""The kinds of forecast, their importers, and the store."""

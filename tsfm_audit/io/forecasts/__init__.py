"""From a table, or a library's objects, to forecasts of windows."""

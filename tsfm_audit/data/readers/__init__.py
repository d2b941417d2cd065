"""Files and DataFrames, in the layouts that people keep, to a panel."""

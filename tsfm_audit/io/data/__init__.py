"""From a table to a panel of series."""

"""From files to a panel of series, and from a panel to windows."""

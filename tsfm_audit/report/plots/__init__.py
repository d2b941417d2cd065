"""Each plot, described once. svg.py draws it for the report, and figure.py for a paper."""

"""What all the rest is made of: panels, windows, the kinds of forecast, and the summary's schema."""

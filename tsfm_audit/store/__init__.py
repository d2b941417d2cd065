"""Where the two halves meet: stored forecasts, and the output folder that holds them."""

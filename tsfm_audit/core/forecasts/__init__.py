"""The kinds of forecast: quantiles, draws, a normal and a mixture."""

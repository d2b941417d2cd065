"""A table, fitted to the terminal."""

"""Plan the work, execute it, and write the output folder."""

"""What a reader should know beside the scores: one table of codes, and the checks that raise them."""

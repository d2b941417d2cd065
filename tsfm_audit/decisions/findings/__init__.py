"""What a reader should know beside the scores."""

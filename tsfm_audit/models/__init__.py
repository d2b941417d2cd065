"""What an adapter must do, and what the auditor does for every adapter."""

"""Swappable prediction heads, and their training. The auditor finds them by entry point."""

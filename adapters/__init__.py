"""The built-in adapters, one file per model family. The auditor finds them by entry point."""

"""The one problem behind every method: its Gramians, its stability and its transfer function."""

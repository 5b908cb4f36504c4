"""The StochMOR window."""

"""The Reduction panel: choose a size or a tolerance, and watch the reduced model form."""

"""Changes of coordinates and units that make a model fit to compute with."""

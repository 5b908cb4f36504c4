"""Loads with a spectrum: a plant's response to them, and the filter that makes them from noise."""

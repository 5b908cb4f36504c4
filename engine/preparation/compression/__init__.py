"""Projections that stand in for a large sparse model, or for a large structure."""

"""The Simulation panel: the full and the reduced models on the same noise."""

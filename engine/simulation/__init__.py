"""Noise sources, integrators, Monte Carlo and exact moments."""

from engine.simulation.study import Comparison, Exceedance, Outputs, Quantiles, Study

__all__ = ["Comparison", "Exceedance", "Outputs", "Quantiles", "Study"]

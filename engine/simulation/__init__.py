"""Noise sources, integrators, Monte Carlo and exact moments."""

from engine.simulation.excitation.grid import default_grid, fitting_grid
from engine.simulation.excitation.inputs import Signal, preview_input
from engine.simulation.excitation.noise import NOISES, NoiseParameter, NoiseType
from engine.simulation.monte_carlo import simulate
from engine.simulation.study import Comparison, Exceedance, Outputs, PathBatch, Quantiles, Study
from engine.simulation.unit_step import StepResponse, step_response

__all__ = [
    "NOISES",
    "Comparison",
    "Exceedance",
    "NoiseParameter",
    "NoiseType",
    "Outputs",
    "PathBatch",
    "Quantiles",
    "Signal",
    "StepResponse",
    "Study",
    "default_grid",
    "fitting_grid",
    "preview_input",
    "simulate",
    "step_response",
]

"""The size of the deviations, known before the first path is kept."""

import numpy as np

from engine.linalg.arrays import Array
from engine.simulation.excitation.noise import Noise
from engine.simulation.problem import SimulationProblem
from engine.simulation.runner.batch import check_squares, generator
from engine.simulation.schemes.sampling import Discretisation
from engine.simulation.stopwatch import Stopwatch

_PILOT_PATHS = 8


def deviation_scale(scheme: Discretisation, problem: SimulationProblem) -> Array:
    """The first model's standard deviation [time, output]: exact, or from a few Wiener paths."""
    if scheme.moments is not None:
        return np.asarray(np.sqrt(scheme.moments.variances[0]))
    wiener = Noise("wiener", {}, problem.noise.L, problem.noise.group)
    watch = Stopwatch(len(problem.models))
    runs = scheme.sampler.sample(wiener, generator(0, 1), _PILOT_PATHS, watch)
    squares = np.concatenate([np.mean(deviations[0] ** 2, axis=2) for deviations in runs])
    check_squares(squares, problem.t)
    return np.asarray(np.sqrt(squares))

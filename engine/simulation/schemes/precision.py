"""Single precision for long runs of one small model, where sampling error dwarfs round-off."""

from copy import copy
from dataclasses import replace

import numpy as np

from engine.linalg.arrays import Array
from engine.monitor import checkpoint
from engine.simulation.problem import SimulationProblem
from engine.simulation.schemes.exponential_steps import FusedStepper
from engine.simulation.schemes.sampling import Sampler
from engine.simulation.schemes.series import Stream
from engine.simulation.schemes.stepping import Stepper, SteppingSampler

_FEWEST_PATHS = 20_000  # for the trial to pay
_TRIAL_PATHS = 16
_TOLERANCE = 1e-4  # of each output's spread, at every time
_LARGEST = 1e15  # leaves room for paths far wilder than the trial's


def in_single_precision(sampler: Sampler, problem: SimulationProblem, paths: int) -> Sampler:
    """The sampler in single precision, if that pays and trial paths show that the digits allow it.

    A difference between models needs every digit, so a comparison never qualifies.
    """
    if paths < _FEWEST_PATHS or len(problem.models) > 1 or not isinstance(sampler, SteppingSampler):
        return sampler
    if problem.initial is not None:
        return sampler
    (double,) = sampler.steppers
    if not isinstance(double, FusedStepper) or isinstance(double.drives, Stream):
        return sampler
    if max(np.abs(X).max(initial=0) for X in (double.matrix, double.drives)) > _LARGEST:
        return sampler
    single = replace(
        double, matrix=double.matrix.astype(np.float32), drives=double.drives.astype(np.float32)
    )
    with np.errstate(all="ignore"):
        exact, rounded = (_trial(stepper, sampler, problem) for stepper in (double, single))
        size, misfit = (np.linalg.norm(Y, axis=2) for Y in (exact, exact - rounded))
    if not (size.max() < _LARGEST and np.all(misfit <= _TOLERANCE * size)):
        return sampler
    quick = copy(sampler)
    quick.steppers, quick.precision = [single], np.float32
    # Threads queue for the GIL unless each call has much work. The size must not follow the
    # number of paths, or the memory for those that are handed out would grow with it.
    quick.batch_size = 4 * sampler.batch_size
    return quick


def _trial(stepper: Stepper, sampler: SteppingSampler, problem: SimulationProblem) -> Array:
    """y − E y as [step, output, path], always on the same noise."""
    rng, advance = np.random.default_rng(0), stepper.start(_TRIAL_PATHS)
    shape = len(sampler.stages), sampler.terms, problem.noise.L.shape[1], _TRIAL_PATHS
    outputs = np.empty((sampler.steps, sampler.rows, _TRIAL_PATHS))
    for step, out in enumerate(outputs):
        checkpoint()
        advance(step, rng.standard_normal(shape, np.float32), out)
    return outputs

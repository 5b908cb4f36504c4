"""What a scheme hands to the Monte Carlo loop."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from engine.errors import Notice, Remedy
from engine.linalg.arrays import Array
from engine.model.system import Model
from engine.simulation.excitation.noise import Noise
from engine.simulation.problem import SimulationProblem
from engine.simulation.schemes.noise_basis import finite
from engine.simulation.schemes.series import Series
from engine.simulation.stopwatch import Stopwatch

_WORTH_A_WARNING = 0.05  # an estimated relative error from the step


class Sampler(Protocol):
    @property
    def batch_size(self) -> int:
        """The paths to advance together. It never depends on the workers."""

    def sample(
        self, noise: Noise, rng: np.random.Generator, paths: int, watch: Stopwatch
    ) -> Iterator[list[Array]]:
        """y − E y of each model, as [time, output, path], in runs of times from t = 0 on."""


@dataclass(frozen=True)
class SecondMoments:
    """Exact second moments on the grid."""

    variances: list[Array]
    """Of each model's y, [time, output]."""
    error_variances: list[Array]
    """Of each y − ŷ, [time, output]."""
    error_covariances: list[Array] | None = None
    """Of each y − ŷ, [time, output, output], if they are wanted for a Gaussian error."""


@dataclass(frozen=True)
class Discretisation:
    scheme: str
    substeps: int
    sampler: Sampler
    forced: list[Array]
    free: list[Array]
    """The two parts of each model's C E x(t): that of the input and that of x0."""
    moments: SecondMoments | None = None
    warnings: list[Notice] = field(default_factory=list)
    directions: Sequence[Array] = ()
    """For each model, those in which the noise typically acts, as [state, direction]."""
    feedback: float = 0.0
    """The share of a variance that is lost by holding N x fixed over a substep."""
    error: float = 0.0
    """That, and the further relative errors that substeps cure."""
    stride: int = 1
    """The sampler yields so many times in each step."""
    fine_means: Sequence[Series] = ()
    """If it has been refined: E y and the mean noise gains at the sampler's times, [time, row]."""

    def means(self, problem: SimulationProblem) -> Array:
        """E y as [model, time, output]."""
        direct = [feedthrough(model, problem.u) for model in problem.models]
        return finite(np.array(self.forced) + self.free + direct)


@dataclass(frozen=True)
class NoiseGains:
    """C E⁻¹ v_k(x) = rows · x + offsets, for some outputs and each channel k."""

    rows: Array
    offsets: Array


class Scheme(Protocol):
    """A module that steps all the models of a problem."""

    def discretise(self, problem: SimulationProblem) -> Discretisation: ...


class RefinableScheme(Scheme, Protocol):
    """``coarse`` is the exponential scheme on the problem, or on its compression."""

    def substep_costs(
        self, problem: SimulationProblem, coarse: Discretisation
    ) -> tuple[Array, Array]:
        """The numbers of substeps that it can take, and the rough seconds for a path with each."""

    def refined(
        self,
        problem: SimulationProblem,
        coarse: Discretisation,
        substeps: int,
        gains: Sequence[NoiseGains],
    ) -> Discretisation:
        """With a sampler that yields the outputs and the ``gains`` at each of the substeps."""


def feedthrough(model: Model, u: Array) -> Array:
    return np.zeros((len(u), model.outputs)) if model.D is None else np.asarray(u @ model.D.T)


def noise_feedthrough(model: Model, L: Array) -> Array:
    return np.zeros((model.outputs, L.shape[1])) if model.D2 is None else model.D2 @ L


def coarse_step(cause: str, error: float, steps: int) -> list[Notice]:
    """The warning, if an estimated relative ``error`` deserves one."""
    if error <= _WORTH_A_WARNING:
        return []
    size = f"about {100 * error:.0f} %" if error < 0.5 else "half or more"
    return [too_coarse(f"{cause} may be off by {size}", steps)]


def too_coarse(consequence: str, steps: int) -> Notice:
    remedy = Remedy(f"Use {10 * steps:,} steps", {"steps": 10 * steps})
    return Notice(f"The step is too coarse: {consequence}. Use more steps.", "coarse-step", remedy)

"""Continuous and discrete time behind one interface, so that few other modules tell them apart.

E x₊ = A x + G v + Σ N'_k x w_k has the Gramians of its Cayley transform (A + E, A − E, √2 G,
√2 N'_k), with the same C. Norms, distances, order and sparsity all carry over, and a pole z
becomes s = (z − 1) / (z + 1). This is not Tustin's rule, which also changes C and D. Frequencies
are warped to ν = tan(πfT) / (πT), in which discrete responses are rational too.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from engine.equations.systems.reduced import ReducedSystem
from engine.linalg.arrays import Array, Matrix, dense
from engine.linalg.resolvent import SystemMatrices
from engine.linalg.state_map import StateMap
from engine.model.system import Model, mass

_ROOT_2 = float(np.sqrt(2))
_RAY = np.exp(1.3j)  # near the imaginary axis, yet clear of its poles
_MOST_POINTS = 7
_AT_ZERO = 1e-9  # of the fastest pole: a slower one is at zero, where round-off has scattered it
_CLEAR_OF_ZERO = 1e-4


@dataclass(frozen=True)
class TimeBase:
    """Continuous time, in which a model already has the form of the one problem."""

    step: float = 0.0

    rest_points = (0.0,)
    """The real points of the stability boundary. The first is the pole of an integrator."""
    input_factor = 1.0
    """The factor on G in the one problem."""

    @property
    def unit(self) -> float:
        """The time in which a mode changes by its pole: a step, or else one unit of time."""
        return self.step or 1.0

    @property
    def nyquist(self) -> float:
        return np.inf

    @property
    def rate_per_hertz(self) -> float:
        """The |s| of the one problem at the warped frequency 1."""
        return 2 * np.pi

    @property
    def description(self) -> str:
        return "is in continuous time"

    def noise_span(self, step: float) -> float:
        """The variance that noise of unit strength adds in one ``step`` of a simulation."""
        return step

    def sampled_filter(self, A: Array, B: Array, C: Array, D: Array) -> tuple[Array, ...]:
        """The matrices in this kind of time of a filter that was fitted over warped frequencies."""
        return A, B, C, D

    def continuous(self, terms: SystemMatrices) -> SystemMatrices:
        """The matrices of the one problem."""
        return terms

    def own(self, system: ReducedSystem) -> tuple[ReducedSystem, StateMap]:
        """The system with E = I in this kind of time, and the map that scales its equations."""
        return system, StateMap()

    def own_observability(self, A: Matrix, Q: Array) -> Array:
        """The model's own observability Gramian, from the A and the Q of its standard form."""
        return Q

    def point(self, s: Array | complex) -> Array:
        """The pole or point of the model for one of the one problem."""
        return np.asarray(s)

    def rate(self, points: Array) -> Array:
        """The inverse of ``point``."""
        return points

    def exponents(self, poles: Array) -> Array:
        """The λ with which the modes of these poles move as exp(λt)."""
        return poles

    def decay_rates(self, poles: Array | complex) -> Array:
        """The distance of each pole from the stability boundary; negative for one that grows."""
        return -np.asarray(poles).real

    def outwards(self, poles: Array) -> Array:
        """The change that moves a pole, or a matrix of poles near the boundary, towards growth."""
        return np.eye(len(poles)) if np.ndim(poles) == 2 else np.ones_like(poles)

    def discounted(self, model: Model, rate: float) -> Model:
        """The model whose response is damped by exp(−rate·t). A negative rate undoes that."""
        E = mass(model) if sp.issparse(model.A) else dense(mass(model))
        return replace(model, A=model.A - rate * E, dofs=0)

    def points_between(self, slow: float, fast: float) -> Array:
        """Points beyond the boundary, from the rate ``slow`` to well above ``fast``."""
        slow, fast = slow if slow > _AT_ZERO * fast else _CLEAR_OF_ZERO * fast, 10 * fast
        count = min(_MOST_POINTS, 2 + int(np.log10(fast / slow)))
        return np.asarray(np.geomspace(slow, fast, count) * _RAY)

    def periodic(self, f: Array) -> Array:
        """The warped frequency, continued past half the sampling rate."""
        return f

    def warped(self, f: Array) -> Array:
        return np.where(f < self.nyquist, self.periodic(np.minimum(f, self.nyquist)), np.inf)

    def hertz(self, nu: Array) -> Array:
        return nu

    def cayley(self, nu: Array) -> tuple[Array, Array]:
        """The s of the one problem at ν, and the factor from its resolvent to the model's."""
        return 2j * np.pi * nu, np.ones_like(nu)

    def points(self, nu: Array) -> Array:
        """The s or the z at which the model's own transfer function is taken at ν."""
        return self.point(self.cayley(nu)[0])


class DiscreteTime(TimeBase):
    rest_points = (1.0, -1.0)  # type: ignore[assignment]
    input_factor = _ROOT_2

    @property
    def nyquist(self) -> float:
        return 0.5 / self.step

    @property
    def rate_per_hertz(self) -> float:
        return np.pi * self.step

    @property
    def description(self) -> str:
        return f"has the sample time {self.step:g}"

    def noise_span(self, step: float) -> float:
        return 1.0

    def sampled_filter(self, A: Array, B: Array, C: Array, D: Array) -> tuple[Array, ...]:
        """Tustin's rule, scaled so that the states keep their covariance."""
        half, root = self.step / 2, np.sqrt(self.step)
        R = np.linalg.inv(np.eye(len(A)) - half * A)
        return 2 * R - np.eye(len(A)), root * R @ B, root * C @ R, D + half * C @ R @ B

    def continuous(self, terms: SystemMatrices) -> SystemMatrices:
        A, E, G, C, N = terms
        if E is None:
            E = sp.eye_array(len(G), format="csr") if sp.issparse(A) else np.eye(len(G))
        return SystemMatrices(A - E, A + E, _ROOT_2 * G, C, [_ROOT_2 * Nk for Nk in N])

    def own(self, system: ReducedSystem) -> tuple[ReducedSystem, StateMap]:
        identity = np.eye(system.order)
        R = np.linalg.inv(identity - system.A)
        G, N = _ROOT_2 * R @ system.G, _ROOT_2 * R @ system.N
        return ReducedSystem(2 * R - identity, G, system.C, N), StateMap.of(identity, 2 * R.T)

    def own_observability(self, A: Matrix, Q: Array) -> Array:
        half = Q - A.T @ Q
        return np.asarray((half.T - A.T @ half.T) / 2)

    def point(self, s: Array | complex) -> Array:
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.asarray(np.divide(1 + s, 1 - s))

    def rate(self, points: Array) -> Array:
        return np.asarray((points - 1) / (points + 1))

    def exponents(self, poles: Array) -> Array:
        return np.asarray(np.log(poles[np.isfinite(poles) & (poles != 0)] + 0j) / self.step)

    def decay_rates(self, poles: Array | complex) -> Array:
        return np.asarray(1 - np.abs(poles))

    def outwards(self, poles: Array) -> Array:
        return poles

    def discounted(self, model: Model, rate: float) -> Model:
        factor = np.exp(-rate * self.step)
        return replace(model, A=factor * model.A, N=tuple(factor * Ni for Ni in model.N))

    def points_between(self, slow: float, fast: float) -> Array:
        return np.array([1 + max(min(slow, 0.03), 1e-6) * _RAY, 1.1 * _RAY, -1.2 + 0.3j, 10 * _RAY])

    def periodic(self, f: Array) -> Array:
        return np.tan(self.rate_per_hertz * f) / self.rate_per_hertz

    def hertz(self, nu: Array) -> Array:
        return np.arctan(self.rate_per_hertz * nu) / self.rate_per_hertz

    def cayley(self, nu: Array) -> tuple[Array, Array]:
        s = 1j * self.rate_per_hertz * nu
        return s, 1 - s


def time_base(model: Model) -> TimeBase:
    return TimeBase() if model.time_step is None else DiscreteTime(model.time_step)


def discounted(model: Model, rate: float) -> Model:
    return time_base(model).discounted(model, rate)

"""The random clock of a Lévy noise over one step.

A step's noise is √V times a standard normal vector, where the clock's speed V has the mean 1.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy import special

from engine.errors import InputError
from engine.linalg.arrays import Array
from engine.simulation.excitation.noise import Noise

_NORMALS = np.linspace(-9, 9, 18 * 256 + 1)
_LARGEST_EXPONENT = 300


class Clock(Protocol):
    def cumulant(self, a: Array) -> Array:
        """log E exp(a V), which may be infinite."""

    def tilted(self, rng: np.random.Generator, a: Array) -> Array:
        """V from its law weighted by exp(a V)."""

    def from_normal(self, u: Array) -> Array:
        """V as a rising function of a standard normal."""


@dataclass(frozen=True)
class PoissonClock:
    jumps: float
    """Their mean number in a step."""
    diffusion: float
    """The share of the variance that is Brownian."""

    @property
    def _size(self) -> float:
        return (1 - self.diffusion) / self.jumps

    def cumulant(self, a: Array) -> Array:
        exponent = np.minimum(a * self._size, _LARGEST_EXPONENT)
        return np.asarray(self.diffusion * a + self.jumps * np.expm1(exponent))

    def tilted(self, rng: np.random.Generator, a: Array) -> Array:
        return self.diffusion + self._size * rng.poisson(self.jumps * np.exp(a * self._size))

    def from_normal(self, u: Array) -> Array:
        counts, thresholds = self._thresholds
        return np.asarray(self.diffusion + self._size * counts[np.searchsorted(thresholds, u)])

    @cached_property
    def _thresholds(self) -> tuple[Array, Array]:
        reach = 10 * np.sqrt(self.jumps) + 20
        counts = np.unique(np.linspace(max(self.jumps - reach, 0), self.jumps + reach, 10**4) // 1)
        return counts, -special.ndtri(special.pdtrc(counts[:-1], self.jumps))


@dataclass(frozen=True)
class GammaClock:
    shape: float

    def cumulant(self, a: Array) -> Array:
        with np.errstate(divide="ignore"):
            return np.asarray(-self.shape * np.log1p(-np.minimum(a / self.shape, 1)))

    def tilted(self, rng: np.random.Generator, a: Array) -> Array:
        return rng.standard_gamma(self.shape, a.shape) / (self.shape - a)

    def from_normal(self, u: Array) -> Array:
        place = np.clip((u - _NORMALS[0]) / (_NORMALS[1] - _NORMALS[0]), 0, len(_NORMALS) - 1.001)
        below = place.astype(int)
        low, high = self._quantiles[below], self._quantiles[below + 1]
        return np.asarray(low + (place - below) * (high - low))

    @cached_property
    def _quantiles(self) -> Array:
        return np.asarray(special.gammainccinv(self.shape, special.ndtr(-_NORMALS)) / self.shape)


def overshoot(clock: Clock | None, steps: int = 1) -> float:
    """The mean lead of the noise's maximum over that of its values every ``steps`` steps, in σ√h.

    Spitzer's identity gives it as ∫ log(x / (1 − e^−x)) a^(−3/2) da / (2√2 π), where
    x = −log E exp(−a · clock). For Wiener noise that is −ζ(1/2)/√(2π) = 0.5826, the continuity
    correction of Siegmund, and of Broadie, Glasserman and Kou.
    """
    logs, spacing = np.linspace(-60, 60, 481, retstep=True)
    a = np.exp(logs)
    x = steps * (a if clock is None else -clock.cumulant(-a))
    gaps = np.where(x < 1e-5, x / 2, -np.log(special.exprel(-x)))
    return float(gaps @ a**-0.5 * spacing / (2 * np.sqrt(2) * np.pi))


def clock_of(noise: Noise, step: float) -> Clock | None:
    """``None`` for Wiener noise."""
    parameters = noise.parameters
    match noise.kind:
        case "wiener":
            return None
        case "compound-poisson" | "jump-diffusion":
            return PoissonClock(parameters["jump_rate"] * step, 1 - parameters.get("jump_share", 1))
        case "variance-gamma":
            return GammaClock(step / parameters["variance_rate"])
    raise InputError(f"Nothing can be estimated under the noise {noise.kind}.", "noise")

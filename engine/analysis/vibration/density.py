"""The stationary spectrum of a model's outputs, and the figures that follow from its moments."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from engine.equations.quadrature import Grid, Interpolant, grid_on
from engine.linalg.arrays import Array
from engine.model.system import Model, mass
from engine.preparation.shaping.response import NoiseResponse

_DIVERGENT = 1e-3  # of a moment in the grid's last decade, where a finite one has 1e-6 at most
_GAUSSIAN = 1e-4  # the share of a variance from multiplicative noise that changes no formula


@dataclass(frozen=True, eq=False)
class OutputDensity:
    additive: NoiseResponse
    multiplicative: Interpolant | None = None

    @cached_property
    def grid(self) -> Grid:
        grid = self.additive.grid
        if self.multiplicative is None:
            return grid
        return grid.refined(grid_on(grid.axis, self.multiplicative.edges, ()).edges)

    def at(self, nu: Array) -> Array:
        """As [point, output]."""
        return np.asarray(self.additive.density(nu) + self._multiplicative(nu))

    def _multiplicative(self, nu: Array) -> Array | float:
        if self.multiplicative is None:
            return 0.0
        parts = [values[:, :, 0] for _, values in self.multiplicative.batches(nu)]
        return np.asarray(np.maximum(np.concatenate(parts), 0))

    @cached_property
    def powers(self) -> Array:
        """What each node of the grid adds to each variance."""
        return np.asarray(self.grid.weights[:, None] * self.at(self.grid.nu))

    @property
    def variance(self) -> Array:
        return np.asarray(self.powers.sum(axis=0))

    def variance_below(self, nu: Array) -> Array:
        grid = self.grid.refined(nu)
        rows = np.minimum(np.searchsorted(grid.edges, nu), len(grid.edges) - 1)
        return np.asarray(grid.cumulative(self.at(grid.nu))[rows])

    def is_gaussian(self) -> Array:
        """Which outputs the multiplicative noise leaves alone."""
        added = np.sum(self.grid.weights[:, None] * self._multiplicative(self.grid.nu), axis=0)
        return np.asarray(added <= _GAUSSIAN * self.variance)

    def crossing_rate(self, limit: Array) -> Array:
        """Rice's √(m₂/m₀), from the frequencies up to each output's ``limit``.

        A Gaussian sequence crosses arccos(ρ)/2π times a step, where ρ correlates neighbours.
        """
        f, step = self.grid.hertz, self.grid.axis.step
        with np.errstate(invalid="ignore"):
            if step:
                half_versine = np.sin(np.pi * f * step) ** 2 @ self.powers / self.variance
                return np.asarray(np.arcsin(np.sqrt(half_versine)) / (np.pi * step))
            moments = f[:, None] ** 2 * self.powers * (f[:, None] <= limit)
            m2 = moments.sum(axis=0)
            diverges = moments[f > f[-1] / 10].sum(axis=0) > _DIVERGENT * m2
            return np.where(diverges, np.inf, np.sqrt(m2 / self.variance))


def expected_peak(rms: Array, crossing_rate: Array, duration: float) -> Array:
    """Davenport's (a + γ/a) RMS with a = √(2 ln 2νT). It is asymptotic, and needs a few cycles."""
    crossings = 2 * crossing_rate * duration
    a = np.sqrt(
        2 * np.log(np.where(np.isfinite(crossings) & (crossings > np.e), crossings, np.nan))
    )
    return np.where((rms == 0) | np.isinf(rms), rms, (a + np.euler_gamma / a) * rms)


def is_differentiable(model: Model) -> Array:
    """The outputs for which zeros in the matrices prove that D2 = 0 and C E⁻¹ B2 = 0."""
    assert model.B2 is not None
    E = mass(model)
    if not np.all(E.diagonal()):
        return np.zeros(model.outputs, bool)
    labels = connected_components(sp.csr_array(E != 0))[1]
    driven = np.isin(labels, labels[model.B2.any(axis=1)])
    direct = False if model.D2 is None else model.D2.any(axis=1)
    return np.asarray(~(model.C[:, driven].any(axis=1) | direct))

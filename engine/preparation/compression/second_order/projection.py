"""A structure projected on a Ritz space, and the response of that projection."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from engine.linalg.arrays import Array, Matrix
from engine.model.structures.ritz import RitzSpace, ritz_modes
from engine.monitor import checkpoint
from engine.preparation.compression.second_order.form import Loads

_UNCOUPLED = 1e-8  # of two modes' own terms: a coupling that moves no result above the floor
_ROUND_OFF = 1e-14  # of the largest term: what the stiffness leaves on a rigid mode
_RESONANT = 0.2  # the damping ratio under which a peak needs points of its own
_LEAST_DAMPING = 1e-4  # samples lie this far right of the axis, clear of any undamped pole
_PER_DECADE = 10


@dataclass(frozen=True, eq=False)
class ProjectedMatrix:
    """Vᵀ X V for one matrix, with short random sketches of X V and of Xᵀ V."""

    X: Matrix
    symmetric: bool
    inner: Array
    sketches: tuple[Array, Array]

    def on(self, space: RitzSpace, sketch: Matrix) -> "ProjectedMatrix":
        """The same projection and sketches, extended to a larger space."""
        old, balanced = len(self.inner), space.pencil.balanced
        inner = np.pad(self.inner, (0, space.size - old))
        right, left = ([part] for part in self.sketches)
        for first, block in space.blocks_from(old):
            checkpoint()
            new, image = slice(first, first + block.shape[1]), self.X @ block
            transposed = image if self.symmetric else self.X.T @ block
            inner[:, new] = space.inner(image)
            inner[new] = (inner[:, new] if self.symmetric else space.inner(transposed)).T
            right.append(sketch @ balanced(image))
            left.append(right[-1] if self.symmetric else sketch @ balanced(transposed))
        return ProjectedMatrix(self.X, self.symmetric, inner, (np.hstack(right), np.hstack(left)))


class ModalProjection:
    """z'' + D z' + Λ z = Φᵀ Vᵀ f in the Ritz modes Φ, where q = V Φ z.

    ``matrices`` are those of M, D and K, and then of each noise term's parts on q and on v.
    """

    def __init__(self, space: RitzSpace, matrices: Sequence[ProjectedMatrix]) -> None:
        self.space, self.matrices = space, matrices
        values, self.shapes = ritz_modes(matrices[2].inner)
        self.values = values * (np.abs(values) > space.pencil.round_off)
        self.D = self.modal(matrices[1].inner)
        self.proportional = np.count_nonzero(self.D) == np.count_nonzero(self.D.diagonal())

    def modal(self, X: Array) -> Array:
        """Φᵀ X Φ, as a diagonal matrix if it is one but for round-off."""
        X, rigid = self.shapes.T @ X @ self.shapes, self.values == 0
        X[(rigid | rigid[:, None]) & (np.abs(X) < _ROUND_OFF * np.abs(X).max())] = 0
        size = np.sqrt(np.abs(X.diagonal()))
        diagonal = np.diag(X.diagonal())
        return diagonal if np.all(np.abs(X - diagonal) <= _UNCOUPLED * np.outer(size, size)) else X

    def coordinates(self, F: Array) -> Array:
        """The modal loads Φᵀ Vᵀ F."""
        return np.asarray(self.shapes.T @ self.space.inner(F))

    def loads(self, long: Loads) -> Loads:
        return Loads(self.coordinates(long.F), self.coordinates(long.G))

    def lift(self, Z: Array) -> Array:
        return self.space.lift(self.shapes @ Z)

    @cached_property
    def lowest(self) -> float:
        """The lowest eigenvalue that is not zero."""
        sizes = np.abs(self.values[self.values != 0])
        return float(sizes.min()) if len(sizes) else self.space.pencil.least_shift

    @cached_property
    def _decomposed(self) -> tuple[Array, Array, Array]:
        """Poles p, with X and Y such that the receptance is X (s − p)⁻¹ Y."""
        k, rates = len(self.values), np.sqrt(np.maximum(np.abs(self.values), self.lowest))
        A = np.block([[np.zeros((k, k)), np.diag(rates)], [np.diag(-self.values / rates), -self.D]])
        poles, X = np.linalg.eig(A)
        checkpoint()
        return poles, X[:k] / rates[:, None], np.linalg.inv(X)[:, k:]

    @cached_property
    def poles(self) -> Array:
        if not self.proportional:
            return self._decomposed[0]
        half = self.D.diagonal() / 2
        return np.asarray(-half + np.sqrt(half**2 - self.values + 0j))

    def response(self, loads: Loads, s: Array, transposed: bool = False) -> Array:
        """(s² + s D + Λ)⁻¹ times the modal ``loads``, as [mode, frequency, load]."""
        checkpoint()
        if self.proportional:
            dynamic = s**2 + s * self.D.diagonal()[:, None] + self.values[:, None]
            return np.asarray(loads.at(s) / dynamic[:, :, None])
        poles, X, Y = self._decomposed
        X, Y = (Y.T, X.T) if transposed else (X, Y)
        driven = Loads(Y @ loads.F, Y @ loads.G).at(s) / (s - poles[:, None])[:, :, None]
        return np.tensordot(X, driven, 1)


def quadrature(
    projections: Sequence[ModalProjection], fastest: float, further: Array
) -> tuple[Array, Array]:
    """Points s near iω, on every resonance, across all rates and at ``further`` ω.

    The weights for ∫ dω / π are rough, but enough to compare two projections, and to see where one
    falls short.
    """
    poles = np.concatenate([projection.poles for projection in projections])
    poles = poles[np.abs(poles.real) < _RESONANT * poles.imag]
    widths = np.abs(poles.real) + _LEAST_DAMPING * poles.imag
    low = np.sqrt(min(projection.lowest for projection in projections)) / 10
    sweep = np.geomspace(low, 10 * fastest, int(_PER_DECADE * np.log10(10 * fastest / low)) + 2)
    # Points are rounded to about a peak's width, so that two projections share most of theirs.
    step = 2.0 ** np.floor(np.log2(widths))[:, None]
    peaks = step * (np.round(poles.imag[:, None] / step) + np.array([-4, -1, 0, 1, 4]))
    omega = np.unique(np.concatenate([sweep, peaks[peaks > low], further]))
    weights = np.gradient(omega)
    # Beside a sharp peak, a point stands for no more than the flank that it lies on.
    if len(poles):
        flanks = np.abs(1j * omega[:, None] - (1j * poles.imag - widths)).min(axis=1)
        weights = np.minimum(weights, 2 * flanks)
    return omega * (1j + _LEAST_DAMPING), weights / np.pi

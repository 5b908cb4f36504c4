"""The matrix exponential e^{At} of a dense or block model, and integrals of it over one step.

Everything is built by doubling: start on an interval so short that a Taylor series is exact,
then join two halves again and again. That needs only matrix products, so it serves any
stiffness, Jordan blocks and a singular A, and it never holds the GIL.
"""

from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp

from engine.linalg.arrays import Array, Matrix, dense
from engine.linalg.sparsity import diagonal_blocks
from engine.model.system import Model
from engine.monitor import checkpoint
from engine.simulation.excitation import legendre

REACH = 0.25
"""The largest ‖A‖ h for which the Taylor series is used."""
_DEGREE = 11  # the first term left out is 0.25¹²/12! = 1e-16
_MOMENTS = legendre.moments(_DEGREE)
SMALL = 32
"""Up to this many states, dense products beat any use of structure."""


def blocks_of(model: Model) -> list[Array] | None:
    return diagonal_blocks(model.A, model.E) if model.states > SMALL else None


class Drift:
    """E⁻¹A and E⁻¹, which stay sparse if the model splits into small blocks.

    A matrix with that structure is known from its product with ``comb``, which has one column
    for each position in a block. For a dense model, ``comb`` is the identity.
    """

    def __init__(self, model: Model) -> None:
        n, self.C = model.states, model.C
        self._blocks = blocks_of(model)
        self.inverse_mass: Matrix | None = None
        if self._blocks is None:
            self.A: Matrix = dense(model.A)
            self.comb = np.eye(n)
            if model.E is not None:
                self.inverse_mass = np.linalg.inv(dense(model.E))
        else:
            self.A = sp.csr_array(model.A)
            self.comb = np.zeros((n, max(index.shape[1] for index in self._blocks)))
            for index in self._blocks:
                self.comb[index, np.arange(index.shape[1])] = 1
            if model.E is not None:
                combed = np.asarray(model.E @ self.comb)
                for index in self._blocks:
                    size = index.shape[1]
                    combed[index, :size] = np.linalg.inv(combed[index, :size])
                self.inverse_mass = self.from_comb(combed)
        self.A = self.per_mass(self.A)
        self.rate = _scaled_norm(self.A)

    def per_mass(self, X: Matrix) -> Matrix:
        return X if self.inverse_mass is None else self.inverse_mass @ X

    def from_comb(self, combed: Array) -> Matrix:
        """The matrix X of this structure with X · comb = ``combed``."""
        if self._blocks is None:
            return combed
        parts = [
            np.broadcast_arrays(combed[index, : index.shape[1]], index[:, :, None], index[:, None])
            for index in self._blocks
        ]
        values, rows, columns = (np.concatenate(x, axis=None) for x in zip(*parts, strict=True))
        return sp.csr_array((values, (rows, columns)), shape=self.A.shape)

    def halvings(self, step: float) -> int:
        """How often to halve ``step`` for the Taylor series."""
        return int(np.ceil(np.log2(max(self.rate * step / REACH, 1))))


def _scaled_norm(A: Matrix) -> float:
    """‖A‖∞ after a diagonal scaling towards its Perron vector, so that their units do not count."""
    size = abs(A)
    v = np.ones(A.shape[0])
    norm = float((size @ v).max())
    for _ in range(30 if norm else 0):
        v = np.sqrt(v * (size @ v / norm + 1e-3 * v))
        norm = min(norm, float((size @ v / v).max()))
    return norm


class MatrixExponential:
    """e^{At} over ``step`` and over each of its ``halvings``; level 0 is the shortest."""

    def __init__(self, drift: Drift, step: float, halvings: int) -> None:
        self.drift = drift
        self.shortest = step / 2**halvings
        term, total = drift.comb, np.zeros_like(drift.comb)
        for k in range(1, _DEGREE + 1):
            checkpoint()
            term = drift.A @ term * (self.shortest / k)
            total += term
        # Holding e^{Aτ} − I keeps the slow poles from rounding away beside the fast ones.
        self.changes = [drift.from_comb(total)]
        for _ in range(halvings):
            checkpoint()
            total = 2 * total + self.changes[-1] @ total
            total[np.abs(total) < 1e-150] = 0  # subnormal numbers are slow
            self.changes.append(drift.from_comb(total))

    def propagator(self, level: int = -1) -> Matrix:
        return self.changes[level] + self.drift.from_comb(self.drift.comb)

    def visibility(self) -> Array:
        """The largest |C e^{At}| at some times within the step, as [output, state]."""
        C = self.drift.C
        return np.asarray(np.max([abs(C), *(abs(C + C @ X) for X in self.changes[::-3])], axis=0))

    def start(self, X: Array) -> Array:
        """∫ e^{As} E⁻¹X p_l(s) ds over the shortest interval, as [state, column, term]."""
        term = self.drift.per_mass(X) * np.sqrt(self.shortest)
        Z = term[:, :, None] * _MOMENTS[0]
        for k in range(1, _DEGREE + 1):
            term = self.drift.A @ term * (self.shortest / k)
            Z += term[:, :, None] * _MOMENTS[k]
        return np.asarray(Z)

    def double(self, Z: Array, level: int) -> Array:
        """The integrals against the same functions on both halves of the next longer interval."""
        checkpoint()
        later = Z + (self.changes[level] @ Z.reshape(len(Z), -1)).reshape(Z.shape)
        return np.concatenate([Z, later], axis=2)

    def integrate(self, X: Array, joins: Sequence[Array]) -> Array:
        """∫ e^{As} E⁻¹X e_l(s) ds at the level ``len(joins)``.

        The columns of each join give the next level's functions in those of its two halves.
        """
        Z = self.start(X)
        for level, join in enumerate(joins):
            Z = combine(self.double(Z, level), join)
        return Z

    def responses(self, C: Array, Z: Array, lags: int) -> Array:
        """C e^{A·step·k} Z as [k, output, column, term]."""
        columns = Z.reshape(len(Z), -1)
        result = np.empty((lags, len(C), columns.shape[1]))
        # The same products can run from either end; the narrower one is cheaper.
        left, right, view = C, columns, result
        propagator = self.propagator()
        if len(C) < columns.shape[1]:
            left, right, view, propagator = columns.T, C.T, result.mT, propagator.T
        for k in range(lags if columns.size else 0):
            checkpoint()
            view[k] = left @ right
            right = propagator @ right
        return result.reshape(lags, len(C), *Z.shape[1:])


def combine(Z: Array, weights: Array) -> Array:
    """Z · weights along the last axis, as one matrix product."""
    flat = Z.reshape(-1, len(weights)) @ weights
    return np.asarray(flat.reshape(*Z.shape[:-1], weights.shape[1]))

"""C (s − A)⁻¹ G at thousands of frequencies, by back substitution for all of them at once."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from engine.equations.solvers.stability import check_poles
from engine.equations.standard_form import block_form, dense_form
from engine.linalg.arrays import Array, Matrix, dense
from engine.linalg.sparsity import diagonal_blocks, gather_blocks
from engine.model.system import Model
from engine.monitor import checkpoint
from engine.preparation.scaling.rescaling import in_like_units

_ENTRIES = 400_000  # of the states in one batch of frequencies: a few megabytes
_LEAF = 32  # rows that are substituted one by one, between two matrix products


@dataclass(frozen=True, eq=False)
class TransferFunction:
    """``values`` maps warped frequencies to [point, output, input]. ``poles`` are in their unit."""

    values: Callable[[Array], Array]
    poles: Array

    @classmethod
    def of(cls, plant: Model) -> "TransferFunction":
        """From the additive noise to the outputs."""
        assert plant.B2 is not None
        return cls.of_matrices(plant.A, plant.E, plant.B2, plant.C, plant.D2, plant.time_step)

    @classmethod
    def of_matrices(
        cls, A: Matrix, E: Matrix | None, B: Array, C: Array, D: Array | None, step: float | None
    ) -> "TransferFunction":
        """C (sE − A)⁻¹ B + D. In discrete time z = (1 + sT/2)/(1 − sT/2) takes the place of s."""
        half_step = (step or 0) / 2
        if half_step:
            E = _identity_like(A) if E is None else E
            A, E = A - E, half_step * (A + E)
        terms = A, E, B, C, list[Matrix]()
        blocks = diagonal_blocks(A, E)
        system = block_form(*terms, blocks) if blocks else dense_form(*in_like_units(terms))[0]
        check_poles(system.poles, system.perturbation)
        transfer = Transfer(system.A, system.G, system.C)

        def values(nu: Array) -> Array:
            s = 2j * np.pi * nu
            return np.asarray(
                transfer(s) * (1 - half_step * s)[:, None, None] + (0 if D is None else D)
            )

        return cls(values, transfer.poles / (2 * np.pi))

    def __matmul__(self, other: "TransferFunction") -> "TransferFunction":
        poles = np.append(self.poles, other.poles)
        return TransferFunction(lambda nu: self.values(nu) @ other.values(nu), poles)

    def __sub__(self, other: "TransferFunction") -> "TransferFunction":
        poles = np.append(self.poles, other.poles)
        return TransferFunction(lambda nu: self.values(nu) - other.values(nu), poles)


def mass_matrix(model: Model) -> Matrix:
    """E, or the identity that it stands for."""
    return _identity_like(model.A) if model.E is None else model.E


def _identity_like(A: Matrix) -> Matrix:
    return sp.eye_array(A.shape[0], format="csr") if sp.issparse(A) else np.eye(len(A))


class Transfer:
    """For an A of small independent blocks, or one in real Schur form."""

    def __init__(self, A: Matrix, G: Array, C: Array) -> None:
        blocks = diagonal_blocks(A) if sp.issparse(A) else None
        self._flipped = len(C) < G.shape[1]
        self._shape = len(C), G.shape[1]
        self._stacks = []
        for index in blocks or [np.arange(len(G))[None]]:
            T, U = _triangular(gather_blocks(A, index) if blocks else dense(A)[None], not blocks)
            g, c = U.conj().mT @ G[index], C.T[index].mT @ U
            if self._flipped:
                T, g, c = T.mT[:, ::-1, ::-1], c.mT[:, ::-1], g.mT[:, :, ::-1]
            self._stacks.append((np.ascontiguousarray(T), g, np.concatenate(c, axis=1)))
        self.poles: Array = np.concatenate(
            [T.diagonal(0, 1, 2).ravel() for T, _, _ in self._stacks]
        )

    def __call__(self, s: Array) -> Array:
        """As [point, output, input]."""
        columns = min(self._shape)
        values = np.zeros((max(self._shape), len(s), columns), complex)
        batch = max(1, _ENTRIES // (len(self.poles) * columns), 64 // columns)
        for first in range(0, len(s), batch):
            checkpoint()
            some = s[first : first + batch]
            for T, g, c in self._stacks:
                X = np.tile(g, len(some))
                _substitute(T, X, np.repeat(some, columns))
                Y = c @ X.reshape(c.shape[1], -1)
                values[:, first : first + batch] += Y.reshape(len(c), len(some), columns)
        return values.transpose(1, 2, 0) if self._flipped else values.transpose(1, 0, 2)


def _triangular(stack: Array, is_schur: bool) -> tuple[Array, Array]:
    """The complex Schur form T, U of each block."""
    size = stack.shape[1]
    if size == 1:
        return stack.astype(complex), np.ones(stack.shape, complex)
    forms = [la.rsf2csf(A, np.eye(size)) if is_schur else la.schur(A, "complex") for A in stack]
    return np.array([T for T, _ in forms]), np.array([U for _, U in forms])


def _substitute(T: Array, X: Array, s: Array) -> None:
    """Overwrite each column of X by (s − T)⁻¹ times it, in every block."""
    size = T.shape[1]
    if size > _LEAF:
        k = size // 2
        _substitute(T[:, k:, k:], X[:, k:], s)
        X[:, :k] += T[:, :k, k:] @ X[:, k:]
        _substitute(T[:, :k, :k], X[:, :k], s)
        return
    for i in reversed(range(size)):
        if i + 2 == size:  # a product, where matmul would loop over the blocks
            X[:, i] += T[:, i, -1:] * X[:, -1]
        elif i + 1 < size:
            X[:, i : i + 1] += T[:, i : i + 1, i + 1 :] @ X[:, i + 1 :]
        X[:, i] /= s - T[:, i, i : i + 1]

"""Large models of independent, lightly damped modes, which compress best by choosing modes."""

from collections.abc import Sequence

import numpy as np

from engine.equations.solvers.stability import check_poles
from engine.linalg.arrays import Array
from engine.linalg.sparsity import diagonal_blocks, gather_blocks
from engine.preparation.compression.first_order.sparse_system import SparseSystem


class ModeRanking:
    """The blocks, by the largest share that each alone holds of the norm of a group of inputs."""

    def __init__(self, source: SparseSystem, blocks: list[Array], groups: Sequence[slice]) -> None:
        energies, self._block_of = [], np.empty(source.states, int)
        first, self.ringing = 0, 0
        for index in blocks:
            count, size = index.shape
            E = gather_blocks(source.E, index)
            A = np.linalg.solve(E, gather_blocks(source.A, index))
            G, C = np.linalg.solve(E, source.G[index]), source.C.T[index]
            poles = np.linalg.eigvals(A)
            check_poles(poles.ravel(), 1e-16 * np.abs(poles).max(axis=1).repeat(size))
            self.ringing += int(np.sum(np.abs(poles.imag) > -5 * poles.real))
            halves = np.einsum("bki,jl->bijkl", A, np.eye(size))
            operator = (halves + halves.transpose(0, 2, 1, 4, 3)).reshape(count, size**2, -1)
            Q = np.linalg.solve(operator, -(C @ C.mT).reshape(count, -1, 1)).reshape(A.shape)
            energies.append(np.abs(np.sum(G * (Q @ G), axis=1)))
            self._block_of[index] = np.arange(first, first := first + count)[:, None]
        shares = np.column_stack([np.vstack(energies)[:, group].sum(axis=1) for group in groups])
        self._shares = shares / np.maximum(shares.sum(axis=0), 1e-300)
        self._order = np.argsort(-self._shares.max(axis=1), kind="stable")

    @classmethod
    def of(cls, source: SparseSystem, groups: Sequence[slice]) -> "ModeRanking | None":
        """``None`` unless there are such blocks. An unstable one raises ``UnstableError``."""
        blocks = diagonal_blocks(source.A, source.E)
        return cls(source, blocks, groups) if blocks else None

    def leading(self, states: int) -> tuple[Array, float]:
        """The states of the leading blocks, and about the relative norm of all the others."""
        sizes = np.bincount(self._block_of)[self._order]
        count = int(np.searchsorted(np.cumsum(sizes), states, side="right"))
        rest = float(np.sqrt(self._shares[self._order[count:]].sum(axis=0).max()))
        return np.flatnonzero(np.isin(self._block_of, self._order[:count])), rest

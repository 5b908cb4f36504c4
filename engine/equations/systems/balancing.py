"""Balanced truncation by the square-root method, with the noise terms in the Gramians."""

from collections.abc import Callable
from functools import partial

import numpy as np

from engine.equations.systems.reduced import ReducedSystem
from engine.linalg.arrays import Array
from engine.linalg.lapack import gramian_factor
from engine.threads import side_by_side

_AT_ONCE = 80  # balanced states; most work needs only the first of such sets
_LEAST_VALUE = 1e-13  # of the largest Hankel singular value: round-off


class BalancedTruncation:
    """``values`` are the Hankel singular values above round-off.

    ``estimates`` has roughly the error of truncation, for each order from 0 up: the share of the
    norm that the later balanced states hold.
    """

    def __init__(
        self, P: Array, Q: Array, G: Array, project: Callable[[Array, Array], ReducedSystem]
    ) -> None:
        Zp, Zq = side_by_side([partial(gramian_factor, X) for X in (P, Q)], len(P) > 300)
        left, values, right = np.linalg.svd(Zq.T @ Zp, full_matrices=False)
        self.rank = int(np.sum(values > _LEAST_VALUE * values.max(initial=0)))
        self.values = values[: self.rank]
        shares = np.sum((left[:, : self.rank].T @ (Zq.T @ G)) ** 2, axis=1)
        self.estimates = np.append(np.sqrt(np.cumsum(shares[::-1]))[::-1], 0)
        self._factors, self._project = ((Zp, right.T), (Zq, left)), project
        self._leading: dict[int, ReducedSystem] = {}

    def at(self, order: int) -> ReducedSystem:
        size = min(_AT_ONCE * 2 ** ((order - 1) // _AT_ONCE).bit_length(), self.rank)
        if size not in self._leading:
            self._leading[size] = self._project(*self.bases(size))
        return self._leading[size].restricted(slice(order))

    def bases(self, order: int) -> tuple[Array, Array]:
        """The V and W, with Wᵀ V = I, that project on the leading balanced states."""
        V, W = (Z @ (X[:, :order] / np.sqrt(self.values[:order])) for Z, X in self._factors)
        return V, W

"""The back end for an A of small independent blocks, vectorised over the blocks.

Blocks of one size form a group, whose states are ordered by their place in the block first:
every step is then an operation on whole contiguous slices. Each block is used in its complex
Schur form, so a Jordan block does no harm.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import zgees

from engine.linalg.arrays import Array
from engine.monitor import checkpoint

_TILE = 12_000  # entries in one slice of a Lyapunov solve, few enough to stay in the cache


@dataclass(frozen=True)
class _Group:
    """Block i is U[:, :, i] T[:, :, i] U[:, :, i]ᴴ."""

    states: slice
    T: Array
    U: Array


class BlockBackend:
    def __init__(self, groups: Sequence[_Group]) -> None:
        self._groups = groups

    @classmethod
    def from_blocks(cls, stacks: Sequence[Array]) -> "BlockBackend":
        """``stacks`` holds one array [block, row, column] for each group."""
        groups, first = [], 0
        for stack in stacks:
            count, size, _ = stack.shape
            T, U = stack, np.ones_like(stack)
            if size > 1:
                T, U = (np.array(factor) for factor in zip(*map(_triangular, stack), strict=True))
            states = slice(first, first := first + count * size)
            groups.append(_Group(states, *(X.transpose(1, 2, 0).copy() for X in (T, U))))
        return cls(groups)

    @property
    def poles(self) -> Array:
        """One for each state."""
        return np.concatenate([g.T.diagonal().T.ravel() for g in self._groups], dtype=complex)

    def transposed(self) -> "BlockBackend":
        return BlockBackend(
            [
                _Group(g.states, g.T.transpose(1, 0, 2)[::-1, ::-1], g.U.conj()[:, ::-1])
                for g in self._groups
            ]
        )

    def sylvester(self, T: Array) -> Callable[[Array], Array]:
        S, Z = _triangular(T) if T.diagonal(-1).any() else (T, np.eye(len(T)))
        shifts = S.diagonal()[:, None, None]
        reciprocals = [1 / (g.T.diagonal().T + shifts) for g in self._groups]

        def solve(F: Array) -> Array:
            X = np.empty(F.shape)
            for group, reciprocal in zip(self._groups, reciprocals, strict=True):
                r, size, count = reciprocal.shape
                Y = _mixed(group.U.conj(), F[group.states].T.reshape(r, size, count), 0)
                flat = Z.conj().T @ Y.reshape(r, -1)
                Y = flat.reshape(r, size, count)
                for j in reversed(range(r)):
                    flat[j] -= S[j, j + 1 :] @ flat[j + 1 :]
                    _back_substitute(group.T, Y[j], reciprocal[j])
                Y = _mixed(group.U, (Z @ flat).reshape(r, size, count), 1)
                X[group.states] = Y.real.reshape(r, -1).T
            return X

        return solve

    def lyapunov(self, F: Array) -> Array:
        X = np.empty(F.shape)
        for i, left in enumerate(self._groups):
            for right in self._groups[i:]:
                _solve_pair(left, right, F, X)
        return X


def _solve_pair(left: _Group, right: _Group, F: Array, X: Array) -> None:
    """Fill the parts of the symmetric X that couple two groups."""
    (b, _, rows), (c, _, columns) = left.T.shape, right.T.shape
    source, target = (Y[left.states, right.states].reshape(b, rows, c, columns) for Y in (F, X))
    mirror = X[right.states, left.states].reshape(c, columns, b, rows)
    first = 0
    while first < rows:
        checkpoint()
        across = slice(first if left is right else 0, None)
        down = slice(first, first := first + max(1, _TILE // (b * (columns - across.start))))
        TL, UL = left.T[:, :, down, None], left.U[:, :, down, None]
        TR, UR = right.T[:, :, None, across], right.U[:, :, None, across]
        Y = source[:, down, :, across].transpose(2, 0, 1, 3)  # [right place, left place, i, j]
        Y = _mixed(UL.conj(), _mixed_outer(UR.conj(), Y, 0), 0)
        poles = np.moveaxis(TL.diagonal(), -1, 0)
        for t in reversed(range(c)):
            for later in range(t + 1, c):
                Y[t] -= TR[t, later] * Y[later]
            _back_substitute(TL, Y[t], 1 / (poles + TR[t, t]))
        Y = _mixed(UL, _mixed_outer(UR, Y, 1), 1).real
        target[:, down, :, across] = Y.transpose(1, 2, 0, 3)
        mirror[:, across, :, down] = Y.transpose(0, 3, 1, 2)


def _mixed(U: Array, Y: Array, axis: int) -> Array:
    """The sum of U times Y over Y's second axis and U's ``axis``."""
    U = U if axis == 0 else U.swapaxes(0, 1)
    total = U[0] * Y[:, :1]
    for k in range(1, len(U)):
        total += U[k] * Y[:, k : k + 1]
    return np.asarray(total)


def _mixed_outer(U: Array, Y: Array, axis: int) -> Array:
    """The same over Y's first axis."""
    return _mixed(U, Y.swapaxes(0, 1), axis).swapaxes(0, 1)


def _back_substitute(T: Array, Y: Array, reciprocal: Array) -> None:
    for s in reversed(range(len(T))):
        for later in range(s + 1, len(T)):
            Y[s] -= T[s, later] * Y[later]
        Y[s] *= reciprocal[s]


def _triangular(A: Array) -> tuple[Array, Array]:
    T, _, _, U, _, _ = zgees(lambda _: 0, A)
    return T, U

"""The functions that a written model may call."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
import scipy.sparse as sp

from engine.errors import InputError
from engine.files.readers.written.algebra import (
    RESULT,
    Algebra,
    entries,
    number,
    scalar,
    size,
    whole,
)
from engine.linalg.arrays import Array, Matrix
from engine.model.expression import SCALAR_FUNCTIONS

_MOST_DENSE = 200
"""Above this size, ``eye``, ``zeros`` and ``diag`` give sparse matrices, which changes no value."""


def _shape(algebra: Algebra, *sides: Matrix) -> tuple[int, int]:
    if len(sides) == 1 and sides[0].shape == (1, 2):
        sides = tuple(map(scalar, algebra.full(sides[0])[0]))
    rows, columns = (max(0, whole(X, "A size")) for X in (sides[0], sides[-1]))
    return rows, columns


def _stored(algebra: Algebra, X: Matrix) -> Matrix:
    return X if min(X.shape) > _MOST_DENSE else algebra.full(X)


def _speye(algebra: Algebra, *sides: Matrix) -> Matrix:
    shape = _shape(algebra, *sides)
    algebra.budget.sparse(shape, min(shape), RESULT)
    return sp.eye_array(*shape, format="csr") if min(shape) else sp.csr_array(shape)


def _sparse(algebra: Algebra, *values: Matrix) -> Matrix:
    if len(values) == 1:
        return algebra.sparse(values[0])
    shape = _shape(algebra, *values)
    algebra.budget.sparse(shape, 0, RESULT)
    return sp.csr_array(shape)


def _zeros(algebra: Algebra, *sides: Matrix) -> Matrix:
    return _stored(algebra, _sparse(algebra, *map(scalar, _shape(algebra, *sides))))


def _ones(algebra: Algebra, *sides: Matrix) -> Matrix:
    algebra.budget.dense(shape := _shape(algebra, *sides), RESULT)
    return np.ones(shape)


def _diag(algebra: Algebra, X: Matrix, offset: Matrix | None = None) -> Matrix:
    k = 0 if offset is None else whole(offset, "The number of the diagonal")
    if 1 not in X.shape:
        inside = -X.shape[0] < k < X.shape[1]
        return np.array(X.diagonal(k) if inside else [], dtype=float)[:, None]
    values = algebra.full(X).ravel()
    side, places = len(values) + abs(k), np.arange(len(values))
    algebra.budget.sparse((side, side), len(values), RESULT)
    made = sp.csr_array((values, (places + max(-k, 0), places + max(k, 0))), shape=(side, side))
    return _stored(algebra, made)


def _spdiags(algebra: Algebra, B: Matrix, offsets: Matrix, *sides: Matrix) -> Matrix:
    m, n = _shape(algebra, *sides)
    count = math.prod(offsets.shape)
    if B.shape[1] not in (1, count) or (B.shape[0] != 1 and B.shape[0] < min(m, n)):
        raise InputError(
            f"spdiags needs {min(m, n):,} rows and a column for each of {count} diagonals, but "
            f"has {size(B)}."
        )
    algebra.budget.sparse((m, n), count * min(m, n), RESULT)
    ks = algebra.full(offsets).ravel(order="F")
    if not np.all(ks == np.floor(ks)):
        raise InputError("The numbers of the diagonals must be whole.")
    values = np.broadcast_to(algebra.full(B)[: min(m, n) or 1], (min(m, n), count))
    # An entry of B keeps its column or, in a wide matrix, its row.
    own, k = np.broadcast_arrays(np.arange(min(m, n))[:, None], np.clip(ks, -m, n).astype(int))
    rows, columns = (own - k, own) if m >= n else (own, own + k)
    inside = (rows >= 0) & (rows < m) & (columns >= 0) & (columns < n)
    return sp.csr_array((values[inside], (rows[inside], columns[inside])), shape=(m, n))


def _kron(algebra: Algebra, X: Matrix, Y: Matrix) -> Matrix:
    shape = X.shape[0] * Y.shape[0], X.shape[1] * Y.shape[1]
    if not (sp.issparse(X) or sp.issparse(Y) or min(shape) > _MOST_DENSE):
        algebra.budget.dense(shape, RESULT)
        return np.kron(X, Y)
    algebra.budget.sparse(shape, entries(X) * entries(Y), RESULT)
    return sp.csr_array(sp.kron(algebra.sparse(X), algebra.sparse(Y), format="csr"), dtype=float)


def _blkdiag(algebra: Algebra, *blocks: Matrix) -> Matrix:
    shape = [sum(X.shape[axis] for X in blocks) for axis in (0, 1)]
    algebra.budget.sparse(shape, sum(map(entries, blocks)), RESULT)
    return _stored(algebra, sp.block_diag(list(map(algebra.sparse, blocks)), format="csr"))


def _linspace(algebra: Algebra, first: Matrix, last: Matrix, count: Matrix | None = None) -> Matrix:
    n = 100 if count is None else max(0, whole(count, "The number of points"))
    algebra.budget.dense((1, n), RESULT)
    a, b = (number(X, "Each end") for X in (first, last))
    return np.linspace(b if n == 1 else a, b, n)[None]


def _size(algebra: Algebra, X: Matrix, side: Matrix | None = None) -> Matrix:
    shape = np.array([X.shape], dtype=float)
    return shape if side is None else algebra.picked(shape, [side])


def _find(algebra: Algebra, X: Matrix) -> Matrix:
    values = algebra.full(X).ravel(order="F")
    if np.isnan(values).any():
        raise InputError("find is given an entry that is undefined or complex.")
    places = np.flatnonzero(values) + 1.0
    return places[None] if X.shape[0] == 1 else places[:, None]


def _mod(x: Array, y: Array) -> Array:
    """MATLAB's, for which mod(x, 0) is x, and round-off leaves mod(0.3, 0.1) at 0."""
    times = x / y
    exact = (y != np.round(y)) & (abs(times - np.round(times)) < np.finfo(float).eps * abs(times))
    return np.where(y == 0, x, np.where(exact, 0.0, np.mod(x, y)))


def _by_entry(function: Callable[..., Array], algebra: Algebra, *values: Matrix) -> Matrix:
    return algebra.by_entry(function, *values)


FUNCTIONS: dict[str, tuple[Callable[..., Matrix], range | tuple[int, ...]]] = {
    **{name: (partial(_by_entry, f.apply), f.counts) for name, f in SCALAR_FUNCTIONS.items()},
    "mod": (partial(_by_entry, _mod), (2,)),
    "round": (partial(_by_entry, lambda x: np.trunc(x + np.copysign(0.5 - 2.0**-54, x))), (1,)),
    "eye": (lambda algebra, *sides: _stored(algebra, _speye(algebra, *sides)), (1, 2)),
    "speye": (_speye, (1, 2)),
    "zeros": (_zeros, (1, 2)),
    "ones": (_ones, (1, 2)),
    "diag": (_diag, (1, 2)),
    "spdiags": (_spdiags, (4,)),
    "kron": (_kron, (2,)),
    "blkdiag": (_blkdiag, range(1, 1001)),
    "linspace": (_linspace, (2, 3)),
    "sparse": (_sparse, (1, 2)),
    "full": (Algebra.full, (1,)),
    "double": (lambda _, X: X, (1,)),
    "find": (_find, (1,)),
    "inv": (lambda algebra, X: algebra.power(X, scalar(-1)), (1,)),
    "size": (_size, (1, 2)),
    "numel": (lambda _, X: scalar(math.prod(X.shape)), (1,)),
    "length": (lambda _, X: scalar(max(X.shape) if min(X.shape) else 0), (1,)),
}
"""Each function, which takes an ``Algebra`` first, with the numbers of arguments that it allows."""

"""MATLAB's arithmetic and indexing on real matrices, dense or sparse.

Every value has two dimensions and is never changed in place. Each operation charges the budget
for its result before it computes that.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np
import scipy.sparse as sp

from engine.errors import InputError
from engine.files.readers.limits import Budget
from engine.linalg.arrays import Array, Matrix

Index = Matrix | None
"""Positions counted from 1, or ``None`` for a lone colon."""

RESULT = "The result"
_MOST_OPERATIONS = 2e11


def size(X: Matrix) -> str:
    return f"{X.shape[0]:,} × {X.shape[1]:,}"


def scalar(value: float) -> Array:
    return np.full((1, 1), float(value))


def number(X: Matrix, what: str) -> float:
    if X.shape != (1, 1):
        raise InputError(f"{what} must be one number, but is {size(X)}.")
    if not math.isfinite(value := float(X[0, 0])):
        raise InputError(f"{what} must be a finite, real number.")
    return value


def whole(X: Matrix, what: str) -> int:
    if not (value := number(X, what)).is_integer():
        raise InputError(f"{what} must be a whole number, not {value!r}.")
    return int(value)


def entries(X: Matrix) -> int:
    return int(X.nnz if sp.issparse(X) else np.count_nonzero(X))


class Algebra:
    def __init__(self, budget: Budget) -> None:
        self.budget = budget
        self._has_tested = False

    def full(self, X: Matrix) -> Array:
        if not sp.issparse(X):
            return np.asarray(X)
        self.budget.dense(X.shape, RESULT)
        return np.asarray(X.toarray())

    def sparse(self, X: Matrix) -> Matrix:
        self.budget.sparse(X.shape, entries(X), RESULT)
        return sp.csr_array(X)

    def transposed(self, X: Matrix) -> Matrix:
        return self.sparse(X.T) if sp.issparse(X) else X.T

    def by_entry(self, function: Callable[..., Array], *values: Matrix) -> Matrix:
        """The function of each entry, with rows, columns and scalars repeated to fit."""
        try:
            shape = np.broadcast_shapes(*(X.shape for X in values))
        except ValueError:
            raise InputError(f"The sizes {' and '.join(map(size, values))} differ.") from None
        thin = [X for X in values if sp.issparse(X) and X.shape == shape != (1, 1)]
        if thin and self._keeps_zeros(function, values, thin):
            self.budget.sparse(shape, len(values) * sum(X.nnz for X in thin), RESULT)
            rows, columns = sum(abs(X) for X in thin).nonzero()  # type: ignore[union-attr]
            if not len(rows):
                return sp.csr_array(shape)
            picked = [
                (X if X.shape == shape else np.broadcast_to(self.full(X), shape))[rows, columns]
                for X in values
            ]
            return sp.csr_array((function(*picked), (rows, columns)), shape=shape)
        self.budget.dense(shape, RESULT)
        return np.asarray(function(*map(self.full, values)), dtype=float)

    def tested(self, test: np.ufunc, X: Matrix, Y: Matrix) -> Matrix:
        """1 where the test holds and 0 elsewhere. An undefined entry stays so, to be refused."""
        self._has_tested = True
        return self.by_entry(
            lambda x, y: np.where(np.isnan(x) | np.isnan(y), np.nan, test(x, y)), X, Y
        )

    def _keeps_zeros(
        self, function: Callable[..., Array], values: Sequence[Matrix], thin: list[Matrix]
    ) -> bool:
        rest = [scalar(0) if any(X is Y for Y in thin) else self.full(X) for X in values]
        self.budget.dense(np.broadcast_shapes(*(X.shape for X in rest)), RESULT)
        return not np.any(function(*rest))

    def product(self, X: Matrix, Y: Matrix) -> Matrix:
        if (1, 1) in (X.shape, Y.shape):
            return self.by_entry(np.multiply, X, Y)
        if X.shape[1] != Y.shape[0]:
            raise InputError(
                f"A {size(X)} matrix cannot multiply a {size(Y)} one. By entry, that is .*"
            )
        shape = X.shape[0], Y.shape[1]
        if sp.issparse(X) and sp.issparse(Y):
            work = int(np.diff(Y.indptr)[X.indices].sum(dtype=np.int64))
            self.budget.sparse(shape, min(work, math.prod(shape)), RESULT)
        else:
            work = min(X.size * shape[1], Y.size * shape[0])
            self.budget.dense(shape, RESULT)
        _check_work(work)
        return X @ Y

    def solved(self, X: Matrix, Y: Matrix) -> Matrix:
        """X⁻¹ Y."""
        if X.shape == (1, 1):
            return self.by_entry(np.divide, Y, X)
        if not X.shape[0] == X.shape[1] == Y.shape[0]:
            raise InputError(
                f"Dividing by a {size(X)} matrix needs it square, and as large as the other "
                "side. By entry, that is ./"
            )
        diagonal = X.diagonal()[:, None]
        if entries(X) == np.count_nonzero(diagonal) == len(diagonal):
            return self.by_entry(np.divide, Y, diagonal)
        self.budget.dense((X.shape[0], X.shape[0] + Y.shape[1]), "The inverse, which is dense,")
        _check_work(X.shape[0] ** 2 * (X.shape[0] + Y.shape[1]))
        if np.linalg.cond(X := self.full(X), 1) > 1 / np.finfo(float).eps:
            raise InputError("The matrix that divides is singular.")
        return np.linalg.solve(X, self.full(Y))

    def power(self, X: Matrix, Y: Matrix) -> Matrix:
        if X.shape == Y.shape == (1, 1):
            return self.by_entry(np.power, X, Y)
        if X.shape[0] != X.shape[1] or Y.shape != (1, 1):
            raise InputError("^ needs a square matrix and a whole number. By entry, that is .^")
        count = whole(Y, "The power of a matrix")
        result: Matrix = sp.eye_array(X.shape[0], format="csr")
        X = self.solved(X, result) if count < 0 else X
        for bit in f"{abs(count):b}":
            result = self.product(result, result)
            result = self.product(result, X) if bit == "1" else result
        return result

    def range(self, first: Matrix, step: Matrix, last: Matrix) -> Array:
        a, h, b = (number(X, "Each part of a range") for X in (first, step, last))
        steps = (b - a) / h if h else -1.0
        # As in MATLAB, an end that round-off alone puts out of reach is still reached.
        slack = 3 * np.finfo(float).eps * max(abs(a), abs(b)) / abs(h) if h else 0.0
        count = int(np.clip(np.floor(steps + min(slack, 0.5)) + 1, 0, 2.0**62))
        self.budget.dense((1, count), "The range")
        values = a + h * np.arange(count)
        return np.asarray((np.minimum if h > 0 else np.maximum)(values, b)[None])

    def joined(self, parts: Sequence[Matrix], axis: int) -> Matrix:
        """The parts on top of each other (axis 0), or side by side (axis 1)."""
        parts = [X for X in parts if 0 not in X.shape] or [X for X in parts if any(X.shape)][:1]
        if len(parts) < 2:
            return parts[0] if parts else np.zeros((0, 0))
        if odd := [X for X in parts if X.shape[1 - axis] != parts[0].shape[1 - axis]]:
            where = "beside" if axis else "under"
            raise InputError(f"A {size(odd[0])} block does not fit {where} a {size(parts[0])} one.")
        shape = list(parts[0].shape)
        shape[axis] = sum(X.shape[axis] for X in parts)
        if any(map(sp.issparse, parts)):
            self.budget.sparse(shape, sum(map(entries, parts)), RESULT)
            return (sp.hstack if axis else sp.vstack)(list(map(sp.csr_array, parts)), format="csr")
        self.budget.dense(shape, RESULT)
        return np.concatenate(parts, axis)

    def picked(self, X: Matrix, indices: Sequence[Index]) -> Matrix:
        if len(indices) == 2:
            rows, columns = map(self._positions, indices, X.shape, X.shape)
            if not sp.issparse(X):
                self.budget.dense((len(rows), len(columns)), RESULT)
                return X[np.ix_(rows, columns)]
            for places in (rows, columns):
                count = int(np.diff(X.indptr)[places].sum(dtype=np.int64))
                self.budget.sparse((len(places), X.shape[1]), count, RESULT)
                X = sp.csr_array(X[places].T)
            return X
        [index], count = indices, math.prod(X.shape)
        columns, rows = np.divmod(self._positions(index, count, count), max(1, X.shape[0]))
        shape = (count, 1) if index is None else index.shape
        if index is not None and 1 in shape and 1 in X.shape and count != 1:
            shape = (1, len(rows)) if X.shape[0] == 1 else (len(rows), 1)
        return np.reshape(X[rows, columns] if len(rows) else [], shape, order="F")

    def assigned(self, X: Matrix, indices: Sequence[Index], value: Matrix) -> Matrix:
        """X with these entries replaced. It grows to hold them."""
        if len(indices) == 2:
            sides = X.shape if any(X.shape) else value.shape
            if not any(X.shape) and 1 in value.shape:
                counts = [1 if index is None else math.prod(index.shape) for index in indices]
                if sum(index is None for index in indices) == 1 and counts == [1, 1]:
                    sides = (math.prod(value.shape),) * 2
            i, j = map(self._positions, indices, sides)
            block = len(i), len(j)
            if [k for k in value.shape if k != 1] not in ([], [k for k in block if k != 1]):
                raise InputError(f"{size(value)} values do not fit {len(i)} × {len(j)} places.")
            self.budget.dense((*block, 3), "The block")
            rows, columns = np.tile(i, len(j)), np.repeat(j, len(i))
        else:
            places = self._positions(indices[0], math.prod(X.shape))
            if math.prod(value.shape) not in (1, len(places)):
                raise InputError(f"{size(value)} values do not fit {len(places)} places.")
            if X.shape[1] == 1 < X.shape[0]:
                rows, columns = places, 0 * places
            elif X.shape[0] > 1 and places.max(initial=0) >= math.prod(X.shape):
                raise InputError(f"One index cannot enlarge a {size(X)} matrix. Give two.")
            else:
                columns, rows = np.divmod(places, max(1, X.shape[0]))
        reach = (int(k.max(initial=-1)) + 1 for k in (rows, columns))
        shape = tuple(map(max, X.shape, reach))
        values = np.broadcast_to(self.full(value).ravel(order="F"), rows.shape)
        if not sp.issparse(X):
            self.budget.dense(shape, RESULT)
            grown = np.zeros(shape)
            grown[: X.shape[0], : X.shape[1]] = X
            grown[rows, columns] = values
            return grown
        self.budget.sparse(shape, X.nnz + len(rows), RESULT)
        old = sp.coo_array(X)
        rows, columns = np.append(rows[::-1], old.row), np.append(columns[::-1], old.col)
        latest = np.unique(rows * shape[1] + columns, return_index=True)[1]
        values = np.append(values[::-1], old.data)[latest]
        return sp.csr_array((values, (rows[latest], columns[latest])), shape=shape)

    def _positions(self, index: Index, side: int, most: int | None = None) -> Array:
        self.budget.dense((1, side) if index is None else index.shape, "The index")
        if index is None:
            return np.arange(side)
        places = self.full(index).ravel(order="F")
        # MATLAB would take a mask of ones for all entries, and these numbers for the first alone.
        if self._has_tested and len(places) > 1 and np.isin(places, (0, 1)).all():
            raise InputError("To index by a comparison, use find, as in C(find(x > 0.5)) = 1.")
        if len(bad := places[~((places >= 1) & (places < 2**53) & (places == np.floor(places)))]):
            raise InputError(f"An index must be a whole number from 1, not {bad[0]:.15g}.")
        if most is not None and places.max(initial=0) > most:
            raise InputError(f"The index {places.max():.15g} is past the end, which is {most}.")
        return np.asarray(places.astype(np.int64) - 1)


def _check_work(operations: float) -> None:
    if operations > _MOST_OPERATIONS:
        raise InputError(
            f"This would take {operations:.1g} operations, past the limit of "
            f"{_MOST_OPERATIONS:.0g}. Keep large matrices sparse, and give a mass matrix as E."
        )

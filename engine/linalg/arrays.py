"""The types of matrices, and the check that turns what a caller passes into one."""

from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from engine.errors import InputError

Array: TypeAlias = NDArray[Any]
Matrix: TypeAlias = Any
"""A dense ``Array`` or a SciPy CSR array."""


def dense(X: Matrix) -> Array:
    """``X`` as a dense array, without a copy if it is one."""
    return np.asarray(X.toarray() if sp.issparse(X) else X)


def nonzeros(X: Matrix) -> int:
    return int(np.count_nonzero(X.data if sp.issparse(X) else X))


def shape_text(X: Matrix) -> str:
    return " × ".join(map(str, X.shape)) or "a scalar"


def real_matrix(value: object, name: str, *, keep_sparse: bool = False) -> Matrix:
    """A read-only copy of ``value`` in double precision, with at most two dimensions."""
    X: Matrix = value
    if keep_sparse and getattr(X, "is_checked", False) and not X.data.flags.writeable:
        return X  # so that the variants of a large model share its matrices
    if sp.issparse(value):
        X = sp.csr_array(value, copy=True)
        X.sum_duplicates()
        X.eliminate_zeros()
        X.data = _real_entries(X.data, name)
        if keep_sparse and np.isfinite(X.data).all():
            for part in (X.data, X.indices, X.indptr):
                part.flags.writeable = False
            X.is_checked = True
            return X
        if keep_sparse:
            entries = X.tocoo()
            bad = int(np.argmin(np.isfinite(entries.data)))
            raise _not_finite(name, entries.data[bad], [axis[bad] for axis in entries.coords])
        value = X.toarray()
    try:
        X = _real_entries(np.asarray(value), name)
    except InputError:
        raise
    except ValueError:
        raise InputError(f"{name} is not a matrix: its rows differ in length.", name) from None
    if X.ndim > 2:
        raise InputError(f"{name} is {shape_text(X)}, but must be a matrix.", name)
    if not np.isfinite(X).all():
        where = np.argwhere(~np.isfinite(np.atleast_1d(X)))[0]
        raise _not_finite(name, np.atleast_1d(X)[tuple(where)], list(where))
    X.flags.writeable = False
    return X


def _real_entries(values: Array, name: str) -> Array:
    if values.dtype.kind == "c":
        if np.any(values.imag != 0):
            raise InputError(
                f"{name} is complex, and only real models can be reduced. Split each complex "
                "state into its real and imaginary part.",
                name,
            )
        values = values.real
    if values.dtype.kind not in "biuf":
        raise InputError(f"{name} must hold numbers.", name)
    return np.array(values, dtype=float, order="C")


def _not_finite(name: str, value: float, index: list[int]) -> InputError:
    what = "NaN" if np.isnan(value) else "an infinite entry"
    place = ", ".join(str(i + 1) for i in index)
    return InputError(f"{name} has {what} at ({place}); every entry must be finite.", name)

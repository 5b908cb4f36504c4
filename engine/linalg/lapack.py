"""The LAPACK routines whose SciPy wrappers hold the GIL, called through ctypes, which frees it."""

import ctypes
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
import scipy
from scipy.linalg import cython_lapack, lapack

from engine.errors import NoResultError
from engine.linalg.arrays import Array

# From version 1.18 on, SciPy can be built with 64-bit integers in this interface.
_WIDE = scipy.show_config("dicts")["Build Dependencies"]["blas"].get("cython blas ilp64", False)
_INTEGER: Any = np.int64 if _WIDE else np.intc
_BRIEF = 100  # up to this size the GIL is held for milliseconds, and the wrapper is quicker
_LEAST_PIVOT = 2e-15  # of a Gramian's unit diagonal: round-off


def schur(A: Array) -> tuple[Array, Array]:
    """T, U with A = U T Uᵀ, U orthogonal and T in standardised real Schur form."""
    n = len(A)
    if n <= _BRIEF:
        T, _, _, _, U, _, info = lapack.dgees(lambda *_: 0, A, lwork=8 * n)
    else:
        T, U = np.array(A, dtype=float, order="F"), np.empty((n, n), order="F")
        size = 130 * n + 10_000
        real, imaginary, work = np.empty(n), np.empty(n), np.empty(size)
        info = _call("dgees", b"V", b"N", None, n, T, n, 0, real, imaginary, U, n, work, size, None)
    if info:
        raise NoResultError("The Schur decomposition did not converge.")
    return T, U


def schur_poles(T: Array) -> Array:
    """The eigenvalues of a standardised real Schur form, in the order of its diagonal."""
    imaginary = np.sqrt(np.abs(T.diagonal(-1))) * np.sqrt(np.abs(T.diagonal(1)))
    poles = T.diagonal().astype(complex)
    poles.imag[:-1] += imaginary
    poles.imag[1:] -= imaginary
    return poles


def balancing_scale(A: Array) -> Array:
    """Powers of two d that even out the rows and columns of diag(d)⁻¹ A diag(d)."""
    n = len(A)
    if n <= _BRIEF:
        return np.asarray(lapack.dgebal(A, scale=1, permute=0)[3])
    scale = np.empty(n)
    _call("dgebal", b"S", n, np.array(A, dtype=float, order="F"), n, 0, 0, scale)
    return scale


def gramian_factor(P: Array) -> Array:
    """Z with Z Zᵀ = P to round-off and few columns, for a positive semidefinite P.

    Pivoted Cholesky on P scaled towards a unit diagonal, so that states in small units count.
    The scaling is bounded, lest it blow up a diagonal entry that is only round-off.
    """
    n = len(P)
    largest = P.diagonal().max()
    if not largest > 0:
        return np.zeros((n, 0))
    scale = np.sqrt(np.maximum(P.diagonal(), 1e-8 * largest))
    L = np.asfortranarray(P / scale / scale[:, None])
    pivots, rank = np.empty(n, _INTEGER), np.zeros(1, _INTEGER)
    _call("dpstrf", b"L", n, L, n, pivots, rank, np.array([_LEAST_PIVOT]), np.empty(2 * n))
    Z = np.empty((n, rank[0]))
    Z[pivots - 1] = np.tril(L[:, : rank[0]])
    return np.asarray(Z * scale[:, None])


def _call(name: str, *arguments: Any) -> int:
    """Pass every argument by reference, add INFO, and return it."""
    info = np.zeros(1, _INTEGER)
    held = [np.array([a], _INTEGER) if isinstance(a, int) else a for a in (*arguments, info)]
    _routine(name, len(held))(*(a.ctypes.data if isinstance(a, np.ndarray) else a for a in held))
    return int(info[0])


@cache
def _routine(name: str, arguments: int) -> Callable[..., None]:
    capsule = cython_lapack.__pyx_capi__[name]
    text, pointer, python = ctypes.c_char_p, ctypes.c_void_p, ctypes.py_object
    get_name = ctypes.PYFUNCTYPE(text, python)(("PyCapsule_GetName", ctypes.pythonapi))
    get = ctypes.PYFUNCTYPE(pointer, python, text)(("PyCapsule_GetPointer", ctypes.pythonapi))
    return ctypes.CFUNCTYPE(None, *[pointer] * arguments)(get(capsule, get_name(capsule)))

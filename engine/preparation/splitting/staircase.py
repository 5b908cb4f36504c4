"""The finite part of a small pencil, from Van Dooren's staircase form.

Orthogonal Q and Z bring s E − A to [[s E_f − A_f, s E_c − A_c], [0, s E_i − A_i]], where E_f and
A_i are invertible and A_i⁻¹ E_i is nilpotent. Each step takes one level of constraints, so there
are as many as the index.
"""

import numpy as np

from engine.linalg.arrays import Array, dense
from engine.linalg.state_map import StateMap
from engine.model.system import Model, mass
from engine.monitor import checkpoint
from engine.preparation.coordinates import rebuilt, sources
from engine.preparation.splitting.polynomial import Parts, polynomial_part
from engine.preparation.splitting.regularity import singular_pencil_error
from engine.preparation.surrogate import Surrogate

ROUND_OFF = 1e-13
"""The singular values, relative to the largest, that scaling and rotating make out of zeros."""

_CLEAR_GAP = 1e3  # between the tolerance and the least singular value that is kept
_MOST_ERROR = 1e-10  # that is put down to round-off without a word
_EPS = float(np.finfo(float).eps)


def staircase_parts(model: Model, tolerance: float) -> Parts:
    """Singular values under ``tolerance`` count as zero; the model must have been scaled."""
    E, A = np.array(dense(mass(model))), np.array(dense(model.A))
    n = k = len(A)
    Q, Z = np.eye(n), np.eye(n)
    size_E, size_A = _norm(E), _norm(A)
    index, doubt = 0, ""
    error = bound = _EPS  # in what remains of E: as seen so far, and at worst
    while k:
        checkpoint()
        U, values = _left_singular(E[:k, :k])
        values /= size_E
        rank = _rank(values, tolerance, 10 * bound)
        kept, dropped = values[:rank].min(initial=1), values[rank:].max(initial=0)
        error = max(error, dropped)
        if kept < _CLEAR_GAP * max(ROUND_OFF, dropped) or dropped > max(
            ROUND_OFF, min(10 * bound, _MOST_ERROR)
        ):
            doubt = f"a relative singular value of {kept:.0e} was taken as real"
            doubt += f", and one of {dropped:.0e} as zero" if rank < k else ""
        if rank == k:
            break
        E[:k], A[:k], Q[:, :k] = U.T @ E[:k], U.T @ A[:k], Q[:, :k] @ U
        U, values = _left_singular(A[rank:k, :k].T)
        if values[k - rank - 1] <= ROUND_OFF * size_A:
            raise singular_pencil_error()
        U = np.roll(U, rank, axis=1)
        E[:, :k], A[:, :k], Z[:, :k] = E[:, :k] @ U, A[:, :k] @ U, Z[:, :k] @ U
        E[rank:k, :k], A[rank:k, :rank] = 0, 0
        # The directions of weak constraints are known the less well, and so is what remains of E.
        bound = min(error * size_A / values[k - rank - 1], _MOST_ERROR)
        k, index = rank, index + 1

    # [[I, X], [0, I]] (s E − A) [[I, Y], [0, I]] is block diagonal. Nilpotency ends the series.
    inverse = np.linalg.inv(A[k:, k:])
    nilpotent, Y = inverse @ E[k:, k:], np.zeros((k, n - k))
    for _ in range(index):
        Y = np.linalg.solve(E[:k, :k], (A[:k, k:] + A[:k, :k] @ Y) @ nilpotent - E[:k, k:])
    X = -(A[:k, k:] + A[:k, :k] @ Y) @ inverse
    V, W = Z[:, :k], Q[:, :k] + Q[:, k:] @ X.T

    def terms(H: Array, G: Array) -> tuple[Array, Array]:
        right, left = Z[:, k:] + V @ Y, -inverse @ Q[:, k:].T
        values, round_off = [], []
        for _ in range(max(index, 1)):
            observed, reached = H @ right, left @ G
            values.append(observed @ reached)
            sizes = np.outer(_lengths(H.T) * _norm(right), _lengths(reached))
            sizes += np.outer(_lengths(observed.T), _lengths(G) * _norm(left))
            round_off.append(max(tolerance, 30 * error) * sizes)
            left = nilpotent @ left
        return np.array(values), np.array(round_off)

    state = V @ np.random.default_rng(0).standard_normal(k)
    # W may be huge, so A is taken from the staircase, where the round-off beside it is gone.
    left = np.linalg.solve(E[:k, :k], W.T)
    A, N = np.linalg.solve(E[:k, :k], A[:k, :k]), [left @ (Ni @ V) for Ni in model.N]
    small = rebuilt(model, A, None, left @ sources(model), model.C @ V, N) if k else None
    finite = Surrogate(small, map=StateMap.of(V, left.T)) if small else None
    return Parts(finite, *polynomial_part(model, state, terms), doubt=doubt)


def _rank(values: Array, tolerance: float, bound: float) -> int:
    """At the widest gap among the singular values between ``tolerance`` and ``bound``."""
    least, most = int(np.sum(values > max(tolerance, bound))), int(np.sum(values > tolerance))
    padded = np.concatenate([[1], values.clip(_EPS), [_EPS]])
    return least + int(np.argmax((padded[:-1] / padded[1:])[least : most + 1]))


def _left_singular(X: Array) -> tuple[Array, Array]:
    """All left singular vectors, and a value for each. Rows of zeros are not mixed with others."""
    used, unused = np.flatnonzero(X.any(axis=1)), np.flatnonzero(~X.any(axis=1))
    U, values = np.zeros((len(X), len(X))), np.zeros(len(X))
    if len(used):
        U[used, : len(used)], found, _ = np.linalg.svd(X[used])
        values[: len(found)] = found
    U[unused, np.arange(len(used), len(X))] = 1
    return U, values


def _lengths(X: Array) -> Array:
    return np.asarray(np.linalg.norm(X, axis=0))


def _norm(X: Array) -> float:
    """Near the spectral norm, and positive."""
    return float(max(_lengths(X).max(initial=0), _lengths(X.T).max(initial=0))) or 1.0

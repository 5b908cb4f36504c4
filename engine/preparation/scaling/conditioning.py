"""New coordinates, found in many digits, for a small model that double precision cannot solve.

The companion form of a transfer function of order 20 or more is the usual case. Its entries fix
the response well, yet a Schur form of it can move a pole across the imaginary axis. The
input-normal form, whose controllability Gramian is the identity, loses nothing to rounding.
"""

from dataclasses import replace
from decimal import Decimal, localcontext

import numpy as np

from engine.equations.time_base import TimeBase, time_base
from engine.linalg.arrays import Array, dense
from engine.linalg.lapack import balancing_scale
from engine.linalg.state_map import StateMap
from engine.model.system import Model
from engine.monitor import checkpoint, report
from engine.preparation.coordinates import rescaled
from engine.preparation.surrogate import Surrogate

MOST_STATES = 80
"""This size takes some ten seconds in Python's decimal numbers."""

_DIGITS = 150
_NEGLIGIBLE = Decimal("1e-100")  # the variance lent to a state that no source reaches
_MOST_DOUBLINGS = 40  # enough for poles that span 10²⁰


def with_balanced_entries(model: Model) -> Surrogate:
    """The states scaled by powers of two, so that A is balanced and B is as large as C."""
    scale = balancing_scale(dense(model.A))
    sources = np.column_stack([X for X in (model.B1, model.B2, model.x0) if X is not None])
    sizes = np.abs(sources / scale[:, None]).max(), np.abs(model.C * scale).max()
    if all(sizes):
        scale = scale * 2 ** np.round((np.log2(sizes[0]) - np.log2(sizes[1])) / 2)
    return rescaled(model, scale)


def in_input_normal_form(model: Model) -> Surrogate | None:
    """The same model, rounded only at the end; ``None`` if its poles do not decay."""
    report("Finding better coordinates for an ill-conditioned model")
    model = (balanced := with_balanced_entries(model)).model
    n = model.states
    with localcontext(prec=_DIGITS):
        inverse = _inverse(_exact(np.eye(n) if model.E is None else model.E))
        if inverse is None:
            return None
        A, B1, B2, *N = (
            _product(inverse, _exact(np.zeros((n, 0)) if X is None else X))
            for X in (model.A, model.B1, model.B2, *model.N)
        )
        x0 = _exact(np.zeros((n, 0)) if model.x0 is None else model.x0[:, None])
        P = _gramian(A, np.hstack([B1, B2, x0]), time_base(model))
        L = None if P is None else _cholesky(P)
        if L is None or (W := _inverse(L)) is None:
            return None
        A, *N = (_product(W, _product(X, L)).astype(float) for X in (A, *N))
        B1, B2, x0 = (_product(W, X).astype(float) for X in (B1, B2, x0))
        C = _product(_exact(model.C), L).astype(float)
        back = StateMap.of(L.astype(float), _product(W, inverse).astype(float).T)
    normal = replace(model, A=A, E=None, N=tuple(N), B1=B1, B2=B2, C=C, x0=x0 if x0.size else None)
    return balanced.then(Surrogate(normal, map=back))


def _gramian(A: Array, G: Array, time: TimeBase) -> Array | None:
    """A multiple of the controllability Gramian, by Smith's doubling on the Cayley transform."""
    identity = _exact(np.eye(len(A)))
    if not time.step:
        rates = np.abs(np.linalg.eigvals(A.astype(float)))
        shift = Decimal(float(np.sqrt(rates.max() * max(rates.min(), 1e-16 * rates.max()))))
        resolvent = _inverse(A - shift * identity)
        if resolvent is None:
            return None
        A, G = identity + 2 * shift * resolvent, _product(resolvent, G)
    lengths = np.abs(G).max(axis=0)
    G = G[:, lengths > 0] / lengths[lengths > 0]
    P = _product(G, G.T) + _NEGLIGIBLE * identity
    for _ in range(_MOST_DOUBLINGS):
        P, A = P + _product(_product(A, P), A.T), _product(A, A)
        size = np.abs(A).max()
        if size**2 < _NEGLIGIBLE:
            return np.asarray(P)
        if size > 1 / _NEGLIGIBLE:
            break
    return None


def _exact(X: Array) -> Array:
    return np.asarray(np.frompyfunc(Decimal, 1, 1)(dense(X)))


def _product(X: Array, Y: Array) -> Array:
    """Row by row, since each call holds the GIL."""
    checkpoint()
    return np.array([row @ Y for row in X], dtype=object)


def _inverse(X: Array) -> Array | None:
    """By Gauss–Jordan elimination with row exchanges; ``None`` if X is singular."""
    n = len(X)
    M = np.hstack([X, _exact(np.eye(n))])
    for k in range(n):
        pivot = k + int(np.abs(M[k:, k]).argmax())
        if not M[pivot, k]:
            return None
        M[[k, pivot]] = M[[pivot, k]]
        M[k] /= M[k, k]
        others = [i for i in range(n) if i != k and M[i, k]]
        M[others] -= np.outer(M[others, k], M[k])
    return M[:, n:]


def _cholesky(P: Array) -> Array | None:
    L = _exact(np.zeros(P.shape))
    for k in range(len(P)):
        column = P[k:, k] - L[k:, : k + 1] @ L[k, : k + 1]
        if column[0] <= 0:
            return None
        L[k:, k] = column / column[0].sqrt()
    return L

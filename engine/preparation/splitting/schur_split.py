"""The poles of a small model that do not decay, split off by an ordered Schur form."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import scipy.linalg as la

from engine.equations.time_base import TimeBase, time_base
from engine.errors import NoResultError
from engine.linalg.arrays import Array, dense
from engine.linalg.lapack import balancing_scale, schur, schur_poles
from engine.model.system import Model
from engine.monitor import checkpoint
from engine.preparation.coordinates import balanced, projected, rescaled, sources
from engine.preparation.surrogate import Surrogate

_EPS = float(np.finfo(float).eps)

LEAST_DECAY = 1e4 * _EPS
"""A pole that decays slower than this share of ‖A‖ has a norm that round-off decides."""

_PERTURBATION = 30 * _EPS  # of ‖A‖, by the Schur form
_SCATTER = _PERTURBATION**0.25  # of ‖A‖: how far that moves a fourfold pole
_PATIENCE = 12  # poles in a row that are found clear of the axis, before the rest is taken to be
_APART = 1e3  # the ratio of moduli that sets the slowest poles apart from the others


@dataclass(frozen=True)
class Subspaces:
    """Right and left bases, with Wᵀ E V = I, for some of a model's poles."""

    V: Array
    W: Array

    @property
    def size(self) -> int:
        return int(self.V.shape[1])


def standardised(model: Model) -> Surrogate:
    """Dense and without E, in units that even out A together with the sources and the outputs."""
    explicit, identity = Surrogate(replace(model, A=dense(model.A))), np.eye(model.states)
    if model.E is not None:
        even = balanced(model)
        explicit = even.then(projected(even.model, identity, identity))
    model = explicit.model
    n, centre = model.states, time_base(model).rest_points[0]
    A = np.abs(model.A - centre * identity)
    G, C = np.abs(sources(model)), np.abs(model.C)
    scale = balancing_scale(A)
    # An integrator has an empty row or column in A, so only G and C can tell its unit.
    for _ in range(2):
        bordered = np.zeros((n + 1, n + 1))
        bordered[:n, :n] = A * scale / scale[:, None]
        size = bordered.max() or 1.0
        bordered[:n, n] = size * unit_columns(G / scale[:, None]).max(axis=1)
        bordered[n, :n] = size * unit_columns((C * scale).T).max(axis=1)
        scale = scale * balancing_scale(bordered)[:n]
    return explicit.then(rescaled(model, scale))


def separated(model: Model) -> tuple[Subspaces, Subspaces]:
    """The subspaces of the poles that do not decay and of those that do, if ``standardised``."""
    T, U = schur(model.A)
    checkpoint()
    return leading_subspaces(T, U, _non_decaying(T, time_base(model)))[:2]


def leading_subspaces(T: Array, U: Array, chosen: Array) -> tuple[Subspaces, Subspaces, Array]:
    """For the ``chosen`` poles of U T Uᵀ and for the rest; and the Schur form of the chosen."""
    k = int(chosen.sum())
    X, failed, close = np.zeros((k, len(T) - k)), 0, 0
    if X.size:
        T, U, *_, failed = la.lapack.dtrsen(chosen, T, U, job="N")
        X, scale, close = la.lapack.dtrsyl(T[:k, :k], T[k:, k:], -T[:k, k:], isgn=-1)
        X = X / scale
    if failed or close:
        raise NoResultError(
            "The poles that do not decay are too close to the others to be split off. Reduce "
            "the model over a finite horizon."
        )
    first, rest = U[:, :k], U[:, k:]
    return Subspaces(first, first - rest @ X.T), Subspaces(rest + first @ X, rest), T[:k, :k]


def unit_columns(X: Array) -> Array:
    lengths = np.linalg.norm(X, axis=0)
    return np.asarray(X / np.where(lengths > 0, lengths, 1))


def _non_decaying(T: Array, time: TimeBase) -> Array:
    """Which poles of a Schur form do not decay, or cannot be told from one that does not."""
    poles, size = schur_poles(T), np.abs(T).max()
    decay = time.decay_rates(poles)
    persistent = decay <= LEAST_DECAY * size
    # Round-off scatters a multiple pole to both sides of the axis, far more than a simple one.
    reach = 4 * np.maximum(decay[:, None], -decay[persistent])
    has_sibling = (np.abs(poles[:, None] - poles[persistent]) <= reach).any(axis=1)
    doubtful = np.flatnonzero(
        ~persistent & has_sibling & (decay < _SCATTER * size) & (poles.imag >= 0)
    )
    triangular, clear = cache(lambda: la.rsf2csf(T, np.eye(len(T)))[0]), 0
    for i in doubtful[np.argsort(decay[doubtful])]:
        outwards = decay[i] * time.outwards(poles[i])
        on_the_way = (poles[i] + share * outwards for share in (0.37, 0.71))
        persistent[i] = all(
            _is_near_pole(triangular(), s, _PERTURBATION * size) for s in on_the_way
        )
        clear = 0 if persistent[i] else clear + 1
        if clear == _PATIENCE:
            break
    # So does the rounding in a file: a rigid-body mode becomes a slow pair of poles ±δ.
    # Unlike two true poles beside stiff ones, that pair is nearly defective.
    offsets = np.abs(poles - time.rest_points[0])
    for offset in offsets[(decay < 0) & (offsets < np.sqrt(_SCATTER) * size / _APART)]:
        pair = offsets <= 2 * offset
        apart = not pair.all() and offsets[~pair].min() > _APART * offset
        if apart and _is_near_pole(triangular(), time.rest_points[0], offset / _APART):
            persistent |= pair
    persistent[1:] |= persistent[:-1] & (T.diagonal(-1) != 0)
    return np.asarray(persistent)


def _is_near_pole(T: Array, s: complex, perturbation: float) -> bool:
    """Whether a change of this size in the triangular T can make s a pole."""
    checkpoint()
    shifted, x = T - s * np.eye(len(T)), np.random.default_rng(0).standard_normal(len(T))
    if not shifted.diagonal().all():
        return True
    for side in ("N", "C"):
        x = la.solve_triangular(shifted, x / np.linalg.norm(x), side, check_finite=False)
    return not np.linalg.norm(x) * perturbation < 1

"""The stationary response to the noise, as a random initial state that all the models share."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import scipy.linalg as la

from engine.linalg.arrays import Array, dense
from engine.model.system import Model
from engine.monitor import checkpoint
from engine.simulation.schemes.matrix_exponential import REACH, Drift, MatrixExponential
from engine.simulation.schemes.noise_basis import LARGEST

_MOST_STATES = 2000  # of all the models: their joint covariance is dense
_MOST_DOUBLINGS = 50  # beyond 2⁵⁰ steps, round-off alone can make a pole decay
_DECAYED = 1e-30  # an entry of Φ, whatever the units of the states
_TAYLOR_TERMS = 14  # for ‖2Ah‖ ≤ 1/2, the rest is under 1e-16
_MOST_SWEEPS = 500
_LAST_SWEEP_SHARE = 1e-10  # the share of each variance that the last sweep may add
_UNEXCITED = 1e-22  # of the largest variance: a row under it may be round-off, with no correlation


def stationary_factors(models: Sequence[Model], L: Array) -> list[Array] | None:
    """F for each model, so that the states F z, for one standard normal z, are jointly stationary.

    The joint covariance solves A P + P Aᵀ + Σ_k N'_k P N'_kᵀ + G Gᵀ = 0, or the Stein equation of
    discrete time. ``None`` means that there is no such state, or that the models are too large.
    """
    sizes = [model.states for model in models]
    if sum(sizes) > _MOST_STATES:
        return None
    drifts = [Drift(model) for model in models]
    G = np.vstack([_explicit_sources(*each) @ L for each in zip(models, drifts, strict=True)])
    N = _joint_noise(models, drifts, L) if any(model.N for model in models) else []
    A = la.block_diag(*(dense(drift.A) for drift in drifts))
    step, change = None, A - np.eye(len(A))
    if models[0].sample_time is None:
        step = REACH / max(*(drift.rate for drift in drifts), 1e-100)
        change = la.block_diag(*(dense(MatrixExponential(d, step, 0).changes[0]) for d in drifts))
    with np.errstate(over="ignore", invalid="ignore"):
        try:
            powers = list(_powers(change)) if N else _powers(change)
            P = added = _smith(powers, _over_one_step(A, G @ G.T, step))
        except ArithmeticError:
            return None
        for _ in range(_MOST_SWEEPS):
            if not N or np.all(added.diagonal() <= _LAST_SWEEP_SHARE * P.diagonal()):
                return np.split(covariance_factor(P), np.cumsum(sizes)[:-1])
            added = _smith(
                powers, _over_one_step(A, np.sum([Nk @ added @ Nk.T for Nk in N], 0), step)
            )
            P = P + added
            if not np.abs(P).max() < LARGEST**2:
                break
    return None


def covariance_factor(P: Array) -> Array:
    """F with F Fᵀ = P, from the correlations, so that small states keep their digits."""
    scale = np.sqrt(np.maximum(P.diagonal(), _UNEXCITED * P.max(initial=0) + 1e-300))
    values, vectors = np.linalg.eigh(P / scale / scale[:, None])
    kept = values > 1e-15 * values.max(initial=0)
    return np.asarray(scale[:, None] * vectors[:, kept] * np.sqrt(values[kept]))


def _explicit_sources(model: Model, drift: Drift) -> Array:
    return np.zeros((model.states, model.noises)) if model.B2 is None else drift.per_mass(model.B2)


def _joint_noise(models: Sequence[Model], drifts: Sequence[Drift], L: Array) -> list[Array]:
    parts = [
        [dense(drift.per_mass(Ni)) for Ni in model.N] or np.zeros((len(L), *model.A.shape))
        for model, drift in zip(models, drifts, strict=True)
    ]
    mixed = [np.tensordot(L.T, part, 1) for part in parts]
    return [la.block_diag(*blocks) for blocks in zip(*mixed, strict=True)]


def _powers(change: Array) -> Iterator[Array]:
    """Φ, Φ², Φ⁴, … for Φ = I + ``change``, until it has decayed."""
    identity = np.eye(len(change))
    power = identity + change
    for _ in range(_MOST_DOUBLINGS):
        if np.abs(power).max() < _DECAYED:
            return
        yield power
        # Φ − I keeps the slow poles' digits, but cannot show that Φ has fallen under round-off.
        if np.abs(power.diagonal()).max() > 0.1:
            change = 2 * change + change @ change
            power = identity + change
        else:
            power = power @ power
            change = power - identity
    raise ArithmeticError("A pole does not decay.")


def _over_one_step(A: Array, Q: Array, step: float | None) -> Array:
    """∫ e^{As} Q e^{Aᵀs} ds over the step; in discrete time, Q."""
    if step is None:
        return Q
    total = term = step * Q
    for k in range(2, _TAYLOR_TERMS + 2):
        checkpoint()
        half = A @ term * (step / k)
        term = half + half.T
        total = total + term
    return total


def _smith(powers: Iterable[Array], P: Array) -> Array:
    """Σ_k Φ^k P Φ^kᵀ, by Smith's doubling."""
    for power in powers:
        checkpoint()
        P = P + power @ P @ power.T
    return P

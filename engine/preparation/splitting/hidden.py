"""Leaving out the poles that do not decay, where no source reaches or no output sees them."""

from dataclasses import replace

import numpy as np

from engine.equations.solvers.stability import horizon_remedy
from engine.equations.time_base import time_base
from engine.errors import InputError
from engine.linalg.arrays import Array, Matrix
from engine.linalg.basis import directions_outside
from engine.model.system import Model, mass
from engine.preparation.coordinates import projected, sources
from engine.preparation.splitting.schur_split import Subspaces, unit_columns
from engine.preparation.surrogate import Surrogate

_HIDDEN = 1e-11  # the share of a source or an output that round-off in a subspace can pass on
_LEAK = 1000  # a subspace found by iteration passes on up to this multiple of its residual
_MOST_HIDDEN = 1e-9  # a larger share is kept, however poor the subspace
_CLEAR = 1e-14  # of the fastest rate: a growth that later round-off cannot turn into a decay


def visible_part(model: Model, persistent: Subspaces, rate: float) -> Subspaces:
    """A minimal realisation of these poles, by Kalman's decomposition; ``rate`` is the fastest.

    Multiplicative noise couples them to the others, so with it they must be hidden altogether.
    """
    V, W = persistent.V, persistent.W
    if not persistent.size:
        return persistent
    if model.N:
        _check_hidden(model, V, W)
        return Subspaces(V[:, :0], W[:, :0])
    A = W.T @ (model.A @ V) / rate
    residual = np.linalg.norm(model.A @ V / rate - mass(model) @ V @ A) / np.linalg.norm(V)
    least = float(np.clip(_LEAK * residual, _HIDDEN, _MOST_HIDDEN))
    reached = _krylov_space(A, W.T @ unit_columns(sources(model)) / np.linalg.norm(W, 2), least)
    seen = V.T @ unit_columns(model.C.T) / np.linalg.norm(V, 2)
    basis = reached @ _krylov_space(reached.T @ A.T @ reached, reached.T @ seen, least)
    return Subspaces(V @ basis, W @ basis)


def kept_part(model: Model, visible: Subspaces, rate: float) -> Surrogate | None:
    """The model of these poles, with exact zeros for the sources that do not reach them."""
    if not visible.size:
        return None
    kept = held_non_decaying(projected(model, visible.V, visible.W), visible.size, rate)
    if model.B2 is None or kept.model.B2 is None:
        return kept
    shares = np.linalg.norm(visible.W.T @ unit_columns(model.B2), axis=0)
    B2 = kept.model.B2 * (shares > _HIDDEN * np.linalg.norm(visible.W, 2))
    return replace(kept, model=replace(kept.model, B2=B2))


def held_non_decaying(projection: Surrogate, count: int, rate: float) -> Surrogate:
    """A projection whose first ``count`` states, the non-decaying ones, stay apart and stay so.

    Round-off couples them to the rest, and may leave them just stable: their norm would swamp all.
    """
    small = projection.model
    first, time, A = slice(count), time_base(small), np.array(small.A)
    A[first, count:], A[count:, first] = 0, 0
    decays = time.decay_rates(np.linalg.eigvals(A[first, first]))
    if decays.min():  # a pole that is exactly on the axis stays there
        # Of a double pole that round-off has split, only the mean is certain.
        decay = max(decays.min(), min(decays.mean(), 10 * _CLEAR * rate))
        A[first, first] += max(decay + _CLEAR * rate, 0) * time.outwards(A[first, first])
    return replace(projection, model=replace(small, A=A))


def _check_hidden(model: Model, V: Array, W: Array) -> None:
    """Nothing must enter the subspace, from a source or through the noise; or nothing leave it."""

    def is_closed(G: Array, N: list[Matrix], E: Matrix, V: Array, W: Array) -> bool:
        others = np.random.default_rng(0).standard_normal(len(V))
        others = others - V @ (W.T @ (E @ others))
        entering = unit_columns(np.column_stack([G, *(X @ others for X in N)]))
        return bool(np.abs(W.T @ entering).max() <= _HIDDEN * np.linalg.norm(W, 2))

    E, N = mass(model), list(model.N)
    unreached = is_closed(sources(model), N, E, V, W)
    if not (unreached or is_closed(model.C.T, [X.T for X in N], E.T, W, V)):
        raise _coupled_error(model, np.linalg.eigvals(W.T @ (model.A @ V)))


def _coupled_error(model: Model, poles: Array) -> InputError:
    """For ``poles`` that do not decay, and are not hidden from the multiplicative noise."""
    growth = -time_base(model).decay_rates(poles)
    pole, remedy = poles[growth.argmax()], horizon_remedy(model, growth.max())
    where = f"{pole.real:.3g}" + (f" ± {abs(pole.imag):.4g}i" if pole.imag else "")
    return InputError(
        f"The model is not stable: its pole at {where} does not decay, and multiplicative noise "
        "couples it to the others, so it cannot be kept apart. Reduce the model over a finite "
        "horizon: the time up to which you need it.",
        "A",
        remedy,
    )


def _krylov_space(A: Array, block: Array, least: float) -> Array:
    basis = np.zeros((len(A), 0))
    while block.size and basis.shape[1] < len(A):
        new = directions_outside(basis, block, least)
        basis, block = np.hstack([basis, new]), A @ new
    return basis

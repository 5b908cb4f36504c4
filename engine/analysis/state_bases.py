"""The way from a reduced state to the user's own states, and back.

V = P₂ P̂⁻¹ of Theorem 2.4 makes V x̂ the best linear estimate of x from x̂, for any reduced model,
and P − V P̂ Vᵀ is what it misses. W is the same for the transposed systems.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from engine.analysis.horizon import horizon_norm
from engine.analysis.matching import check_fit
from engine.analysis.measure import COMPRESSION_SHARE, resolved
from engine.equations.horizon_gramians import cross_gramian
from engine.equations.systems.inputs import InputLayout
from engine.equations.systems.reduced import ReducedSystem
from engine.equations.systems.weights import Weights
from engine.errors import InputError
from engine.immutable import ReadOnly
from engine.linalg.arrays import Array
from engine.linalg.lapack import gramian_factor
from engine.linalg.resolvent import Resolvent
from engine.linalg.scaling import regressed
from engine.linalg.state_map import StateMap
from engine.model.structures.origin import Origin, origin_of
from engine.model.system import Model, mass
from engine.preparation.pipeline import GRAMIANS, Preparation, shared_filter
from engine.preparation.realisation import standard_system
from engine.threads import blas_threads_for

_RCOND = 1e-14  # of a reduced Gramian: a weaker direction is round-off


@dataclass(frozen=True, eq=False)
class Bases(ReadOnly):
    """x ≈ V x̂ along a path, and x̂ = Wᵀ E x for another initial state, with Wᵀ E V = I.

    For a structure the rows are its unknowns q. Then q ≈ V x̂ and q′ ≈ ``V_velocity`` x̂, and
    x̂ = Wᵀ q + ``W_velocity``ᵀ M q′.
    """

    V: Array
    W: Array
    missed: float
    """The RMS of x − V x̂ over that of x, under the model's own sources."""
    estimated: bool
    """Whether all this rests on a smaller model, which may lack states that no output sees."""
    V_velocity: Array | None = None
    W_velocity: Array | None = None


@dataclass(frozen=True, eq=False)
class _Found:
    """The bases, and factors of P and of V P̂ Vᵀ, in the states that ``back`` leads from."""

    V: Array
    W: Array
    whole: Array
    carried: Array
    back: StateMap
    estimated: bool


def bases(model: Model, rom: Model) -> Bases:
    """The bases of ``rom`` in the states of ``model``; over its horizon, if it has one."""
    check_fit(model, rom, "rom")
    if rom.E is not None or rom.spectra:
        raise InputError("The bases need a reduced model as StochMOR saves it.", "rom")
    with blas_threads_for(model):
        if rom.horizon is None:
            full, errors = resolved(model, rom, replace(GRAMIANS, load=shared_filter(model, [rom])))
            found = _for_all_time(full, rom, COMPRESSION_SHARE * errors.error / (errors.norm or 1))
        else:
            full = horizon_norm(model, rom.horizon, Weights()).reference
            found = _over_horizon(full, rom, rom.horizon)
        back = full.map.then(found.back)
        V, W = back.V(found.V), back.W(found.W)
        if full.kept is not None:
            own = np.eye(full.kept_states)
            V, W = np.hstack([V, full.kept.map.V(own)]), np.hstack([W, full.kept.map.W(own)])
        W = W @ np.linalg.pinv(V.T @ (mass(model).T @ W), rcond=1e-13)
        origin = origin_of(model)
        seen = np.asarray if origin is None else origin.displacements
        whole, carried = (np.linalg.norm(seen(back.V(Z))) for Z in (found.whole, found.carried))
        missed = float(np.sqrt(max(1 - (carried / whole) ** 2, 0)))
        estimated = found.estimated or full.model.states + full.kept_states < model.states
        if origin is None:
            return Bases(V, W, missed, estimated)
        k = origin.staged.unknowns
        on_q = _dual(origin, (mass(model).T @ W)[:k])
        return Bases(
            origin.displacements(V), on_q, missed, estimated, *map(origin.velocities, (V, W))
        )


def _for_all_time(full: Preparation, rom: Model, tolerance: float) -> _Found:
    realisation, layout = full.realisation(), InputLayout.of(full.model)
    if realisation.estimated:
        level = realisation.level(min(tolerance, realisation.first_tolerance))
        system, back = level.system, realisation.map_of(level)
    else:  # with the states that no output sees
        system = standard_system(full.model)
        back = system.map
    size = rom.states - full.kept_states
    if rom.A[:size, size:].any() or rom.A[size:, :size].any():
        raise InputError("The bases need the kept poles as the last states, and apart.", "rom")
    own = layout.model_of(layout.explicit(rom).restricted(slice(size)), rom)
    reduced = layout.reduced_system(own, equilibrated=False).with_channels(system.noise.count)
    P = reduced.controllability()
    V = regressed(system.mixed_controllability(reduced), P, _RCOND)
    W = regressed(system.mixed_observability(reduced), reduced.observability(), _RCOND)
    whole, estimated = gramian_factor(system.controllability()), realisation.estimated
    return _Found(V, W, whole, V @ gramian_factor(P), back, estimated or bool(full.error))


def _over_horizon(full: Preparation, rom: Model, horizon: float) -> _Found:
    layout, step = InputLayout.of(full.model), full.model.time_step
    ours = layout.explicit(full.model)
    theirs = layout.explicit(rom).with_channels(len(ours.N))

    def gramians(one: ReducedSystem, other: ReducedSystem) -> tuple[Array, Array]:
        own = cross_gramian(other, other, horizon, step)
        return regressed(cross_gramian(one, other, horizon, step), own, _RCOND), own

    (V, P), (W, _) = gramians(ours, theirs), gramians(ours.transposed(), theirs.transposed())
    whole = gramian_factor(cross_gramian(ours, ours, horizon, step))
    return _Found(V, W, whole, V @ gramian_factor(P), StateMap(), bool(full.horizon_error))


def _dual(origin: Origin, weights: Array) -> Array:
    """Weights on the unknowns q = T z that give what these give on z."""
    for T in reversed(origin.staged.maps):
        gram = T.T @ T
        weights = T @ Resolvent(-(sp.csr_array(gram) if sp.issparse(T) else gram), None, 0).solve(
            weights
        )
    return weights

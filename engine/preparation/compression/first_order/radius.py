"""The spectral radius of a large sparse system's noise map, from projections of it."""

from dataclasses import replace

import numpy as np

from engine.equations.solvers.backends.sparse import ShiftedFactors
from engine.equations.solvers.generalised import noise_radius
from engine.equations.solvers.noise_terms import NoiseTerms
from engine.linalg.arrays import Array
from engine.linalg.krylov import SpectralRadius
from engine.monitor import report
from engine.preparation.compression.first_order.basis import Basis
from engine.preparation.compression.first_order.growth import grow, on_grid
from engine.preparation.compression.first_order.projections import Level, stable_projection

_MOST_DIRECTIONS = 600
_MOST_PUSHES = 16  # the strongest of the directions in which many channels push
_ROUGH, _CLEARANCE = (
    1e-3,
    10,
)  # for a verdict: a radius's error, and its moves that must fit under 1
_LAST_MOVE = 3e-4  # the last move of a radius that is shown with three digits
_NEARLY_LAST_MOVE = 1e-3  # from here on, the costlier search for directions pays


def estimated_radius(
    start: Basis, factors: ShiftedFactors, verdict: bool = False
) -> SpectralRadius:
    """The radius on a space that grows towards the eigenmatrices, until it stays put.

    Random directions join first, because the inputs may not excite the least stable states. A
    cheap step then finds where those lie, and a thorough one resolves the loop through them.
    For a ``verdict`` alone, it is enough that the radius lies far under 1 beside its last moves.
    """
    basis, source = start.copy(), start.source
    F = source.E @ np.random.default_rng(0).standard_normal((source.states, 2))
    basis.add(np.hstack([F, factors.solve(0, F), factors.solve(-source.fastest_rate, F)]))
    before, moved, thorough = np.inf, np.inf, False
    for step in range(25):
        report(f"Estimating the stability margin: {basis.size} directions")
        level = stable_projection(basis.copy())
        root = noise_radius(level.system.backend, level.system.noise, _ROUGH if verdict else 1e-7)
        earlier, moved, before = moved, abs(root.value - before), root.value
        if verdict and root.is_known and _CLEARANCE * max(moved, earlier / 3, _ROUGH) < 1 - before:
            return root
        if not root.value or (thorough and moved <= _LAST_MOVE * root.value):
            return root
        if basis.size >= _MOST_DIRECTIONS:
            break
        thorough = thorough or step >= 4 or moved <= _NEARLY_LAST_MOVE * root.value
        _add_leading_states(basis, factors, level, root.matrix)
        if thorough:
            _add_loop(basis, factors, level, root.matrix)
    return root._replace(uncertainty=max(root.uncertainty, moved))


def _add_leading_states(basis: Basis, factors: ShiftedFactors, level: Level, X: Array) -> None:
    source, system = basis.source, level.system
    Z = _leading(X, system.noise, 4)[0]
    lead = Z[:, -2:] if source.dofs else Z[:, -1:]
    rate = np.linalg.norm(system.A @ lead) / np.linalg.norm(lead)
    states = level.space.lift(system.map.V(Z))
    F = np.hstack([N @ states for N in source.N])
    if F.shape[1] > _MOST_PUSHES:
        F = F @ np.linalg.eigh(F.T @ F)[1][:, -_MOST_PUSHES:]
    shifts = on_grid(np.array([rate, 8 * rate]))
    basis.add(np.hstack([F, source.A @ states, *(factors.solve(-s.real, F) for s in shifts)]))


def _add_loop(basis: Basis, factors: ShiftedFactors, level: Level, X: Array) -> None:
    """The radius is the squared norm of a system without noise, so grow as for that system.

    Its inputs are the N'_k times a factor of the right eigenmatrix X, and its outputs the same
    for the left one.
    """
    system, noise = level.system, level.system.noise
    Y = noise_radius(system.backend.transposed(), noise.transposed).matrix
    right, left = (np.multiply(*_leading(*pair, 8)) for pair in ((X, noise), (Y, noise.transposed)))
    G = np.hstack([N @ level.space.lift(system.map.V(right)) for N in basis.source.N])
    H = np.hstack([N.T @ level.space.lift(system.map.W(left)) for N in basis.source.N])
    loop = replace(
        system,
        G=np.hstack(list(noise.times(right))),
        C=np.hstack(list(noise.transposed.times(left))).T,
        noise=NoiseTerms([], system.states),
    )
    grow(basis, factors, loop, level.space, (G, H))


def _leading(X: Array, noise: NoiseTerms, count: int) -> tuple[Array, Array]:
    """The leading eigenvectors of the part X that the noise sees, and their values' roots."""
    values, vectors = np.linalg.eigh(X + X.T)
    Z = np.zeros((noise.states, min(count, len(X))))
    Z[noise.columns] = vectors[:, -count:]
    return Z, np.sqrt(np.abs(values[-count:]))

"""Sylvester and Lyapunov equations with noise terms: GMRES, preconditioned by a back end."""

from collections.abc import Callable

import numpy as np

from engine.equations.solvers.backends import Backend, SylvesterBackend
from engine.equations.solvers.noise_terms import NoiseTerms
from engine.errors import NoResultError
from engine.linalg.arrays import Array
from engine.linalg.krylov import SpectralRadius, fixed_point, perron_root

_MARGINAL = 1e-9  # a radius so near 1 leaves the Gramians no digits

EXACT = 1e-14


def solve_sylvester(
    backend: SylvesterBackend,
    noise: NoiseTerms,
    T: Array,
    small_noise: Array,
    F: Array,
    tolerance: float = EXACT,
    guess: Array | None = None,
) -> Array:
    """X with A X + E X Tᵀ + Σ N'_k X small_noise_kᵀ + F = 0, for T in real Schur form."""
    solve = backend.sylvester(T)
    X = solve(-F)
    if not noise:
        return X
    coupled = noise.coupling(-small_noise)
    return _converged(fixed_point(lambda Y: solve(coupled(Y)), X, tolerance, guess))


def solve_lyapunov(
    backend: Backend, noise: NoiseTerms, F: Array, guess: Array | None = None
) -> Array:
    """X with A X + X Aᵀ + Σ N'_k X N'_kᵀ + F = 0."""
    X = backend.lyapunov(-F)
    if noise:
        start = None if guess is None else noise.seen(guess + guess.T) / 2
        Y = _converged(fixed_point(_noise_map(backend, noise), noise.seen(X), EXACT, start))
        X -= backend.lyapunov(noise.congruence(Y))
    return np.asarray((X + X.T) / 2)


def is_mean_square_stable(backend: Backend, noise: NoiseTerms) -> bool | None:
    """Assumption 1, given a stable A; ``None`` if round-off hides the answer.

    The noise map T has a spectral radius below 1 exactly when some positive definite Y has
    Y − T(Y) positive definite, so a rough solution of Y − T(Y) = I settles it.
    """
    if not noise:
        return True
    noise_map, identity = _noise_map(backend, noise), np.eye(noise.shape[1])
    Y = fixed_point(noise_map, identity, 0.5 / np.sqrt(len(identity)), cycles=2)
    # GMRES only estimates its residual, and the proof needs the true one.
    proved = Y is not None and np.linalg.norm(Y - noise_map(Y) - identity) < 0.9
    if Y is not None and proved:
        try:
            np.linalg.cholesky(Y + Y.T)
        except np.linalg.LinAlgError:
            return False
        if np.abs(Y).max() < 1e9:
            return True
    root = noise_radius(backend, noise)
    if root.is_known:
        return root.value < 1 - _MARGINAL
    return True if proved else None


def noise_radius(backend: Backend, noise: NoiseTerms, tolerance: float = 1e-7) -> SpectralRadius:
    """That of X ↦ −L_A⁻¹(Σ N'_k X N'_kᵀ), with the seen part of its eigenmatrix."""
    if not noise:
        return SpectralRadius(0.0, 0.0, np.zeros((0, 0)))
    noise_map = _noise_map(backend, noise)
    start = noise_map(np.eye(noise.shape[1]))
    if not start.any():
        return SpectralRadius(0.0, 0.0, start)
    return perron_root(noise_map, start, tolerance)


def _noise_map(backend: Backend, noise: NoiseTerms) -> Callable[[Array], Array]:
    return lambda Y: -noise.seen(backend.lyapunov(noise.congruence(Y)))


def _converged(X: Array | None) -> Array:
    if X is None:
        raise NoResultError(
            "The equations with noise did not converge: the noise is very near the strength at "
            "which the model becomes unstable. Weaken it a little."
        )
    return X

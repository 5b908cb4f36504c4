"""Bringing a system to E = I, in the coordinates of the back end that suits its structure."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from engine.equations.solvers.backends.block import BlockBackend
from engine.equations.solvers.backends.schur import SchurBackend
from engine.equations.solvers.noise_terms import NoiseTerms, RotatedNoise, diagonals_of
from engine.equations.systems.full import StandardSystem
from engine.equations.systems.reduced import ReducedSystem
from engine.errors import InputError
from engine.linalg.arrays import Array, Matrix, dense
from engine.linalg.krylov import ritz_values
from engine.linalg.lapack import balancing_scale, schur, schur_poles
from engine.linalg.scaling import scaled, with_noise_balanced
from engine.linalg.sparsity import gather_blocks, is_symmetric, stiffness
from engine.linalg.state_map import StateMap
from engine.monitor import checkpoint

_EPS = float(np.finfo(float).eps)
_STIFF = 1e-6  # the slowest pole over the fastest, under which shifting and inverting pays
_SINGULAR = 1e-15  # and under which the inverse is round-off


def singular_mass_error(detail: str = "") -> InputError:
    return InputError(
        f"E is singular{detail}, so the model has algebraic constraints. Eliminate them (in a "
        "structure, condense the degrees of freedom without mass), so that E is invertible.",
        "E",
    )


def block_form(
    A: Matrix, E: Matrix | None, G: Array, C: Array, N: Sequence[Matrix], blocks: list[Array]
) -> StandardSystem:
    """For an (E, A) that splits into ``blocks``."""
    stacks, inverses, scales = [], [], []
    for index in blocks:
        stack = gather_blocks(A, index)
        inverse = np.broadcast_to(np.eye(index.shape[1]), stack.shape)
        if E is not None:
            inverse = _inverse(gather_blocks(E, index))
        stacks.append(inverse @ stack)
        inverses.append(inverse)
        scales.append(np.array([balancing_scale(block) for block in stacks[-1]]).T.ravel())
    order = sp.eye_array(len(G), format="csr")[np.concatenate([i.T.ravel() for i in blocks])]
    rows = _assembled(inverses) @ order
    scale = np.concatenate(scales)
    # A diagonal model keeps its order, and no scale changes it.
    apart = (
        E is None and np.array_equal(blocks[0].ravel(), range(len(G))) and blocks[0].shape[1] == 1
    )
    apart = apart and diagonals_of(N) is not None
    if not apart:
        N = [rows @ Nk @ order.T for Nk in N]
        scale = with_noise_balanced(scale, _assembled(stacks) if N else None, N)
        N = [scaled(Nk, scale) for Nk in N]
    ends = np.cumsum([index.size for index in blocks])
    noise_levels = []
    for stack, part in zip(stacks, np.split(scale, ends[:-1]), strict=True):
        by_block = part.reshape(stack.shape[1], -1).T
        stack *= by_block[:, None, :] / by_block[:, :, None]
        noise_levels.append(np.tile(np.abs(stack).max(axis=(1, 2)), stack.shape[1]))
    backend = BlockBackend.from_blocks(stacks)
    return StandardSystem(
        _assembled(stacks),
        rows @ G / scale[:, None],
        C @ order.T * scale,
        NoiseTerms(N, len(G)),
        backend,
        backend.poles,
        _EPS * np.concatenate(noise_levels),
        map=StateMap.of(order.T @ sp.diags_array(scale), rows.T @ sp.diags_array(1 / scale)),
    )


def dense_form(
    A: Matrix, E: Matrix | None, G: Array, C: Array, N: Sequence[Matrix]
) -> StandardSystem:
    """The real Schur form of any (E, A) with a regular E."""
    A = dense(A)
    V, W = _without_mass(None if E is None else dense(E))
    K = stiffness(A, E)
    if K is not None:
        V, W = _in_energy_coordinates(K, *(np.eye(len(A)) if X is None else X for X in (V, W)))
    # In a structure's coordinates, a product of factors would cancel most of its digits.
    sparse = NoiseTerms(N, len(A)) if K is None and RotatedNoise.pays_for(N) else None
    if sparse is not None:
        N = [sum(map(abs, N))]  # all that the balancing needs
    if V is not None:
        A, *N = (X @ V for X in (A, *N))
    if W is not None:
        A, *N = (W.T @ X for X in (A, *N))
    checkpoint()
    scale = with_noise_balanced(np.ones(len(A)) if _symmetric(A) else balancing_scale(A), A, N)
    symmetric = _symmetric(A := scaled(A, scale))
    T, U, perturbation = _triangularised(A, symmetric)
    checkpoint()
    right, left = U * scale[:, None], U / scale[:, None]
    right, left = right if V is None else V @ right, left if W is None else W @ left
    if sparse is None:
        noise = NoiseTerms([_rotated(scaled(Nk, scale), U) for Nk in N], len(A))
    else:
        noise = RotatedNoise(sparse, right, left)
    poles = schur_poles(T)
    backend: BlockBackend | SchurBackend = SchurBackend(T)
    if symmetric:
        T, backend = (
            sp.diags_array(poles.real).tocsr(),
            BlockBackend.from_blocks([poles.real[:, None, None]]),
        )
    back = StateMap.of(right, left)
    return StandardSystem(T, left.T @ G, C @ right, noise, backend, poles, perturbation, map=back)


def _rotated(N: Matrix, U: Array) -> Array:
    checkpoint()
    return np.asarray(U.T @ (N @ U))


def _symmetric(A: Array) -> bool:
    return bool(np.abs(A - A.T).max() <= 100 * _EPS * np.abs(A).max())


def _triangularised(A: Array, symmetric: bool) -> tuple[Array, Array, float | Array]:
    """The real Schur form T, U of A, and the round-off in each of its states.

    That round-off is ε ‖A‖, which swamps the slow poles of a stiff model. There we decompose
    (A − s I)⁻¹, with s between the extremes, and both ends lose only the root of their ratio.
    """

    def decomposed(X: Array) -> tuple[Array, Array]:
        if not symmetric:
            return schur(X)
        values, vectors = np.linalg.eigh((X + X.T) / 2)
        return np.diag(values), vectors

    identity = np.eye(len(A))
    with suppress(la.LinAlgError, ZeroDivisionError):  # for an A that is singular, or nearly
        inverse = np.linalg.inv(A)
        # Norms bound both moduli, and mostly show at once that the model is not stiff.
        slow, fast = 1 / float(np.linalg.norm(inverse, 1)), float(np.linalg.norm(A, 1))
        if not slow > _STIFF * fast:
            slow, fast = 1 / _largest_modulus(inverse), _largest_modulus(A)
        if _SINGULAR * fast < slow < _STIFF * fast:
            s = np.sqrt(slow) * np.sqrt(fast)
            S, U = decomposed(np.linalg.inv(A - s * identity))
            T = np.linalg.inv(S) + s * identity
            pairs = np.flatnonzero(S.diagonal(-1))
            T[pairs, pairs] = T[pairs + 1, pairs + 1]
            return T, U, _EPS * np.abs(S).max() * np.abs(schur_poles(T) - s) ** 2
    return *decomposed(A), _EPS * float(np.abs(A).max())


def _largest_modulus(X: Array) -> float:
    """That of the eigenvalues, roughly."""
    size = np.abs(X).max()
    if not np.isfinite(size):
        return np.inf
    start = np.random.default_rng(0).standard_normal(len(X))
    return float(size * np.abs(ritz_values(lambda x: X @ x / size, start)).max())


def standard_form(small: ReducedSystem) -> StandardSystem:
    return dense_form(small.A, None, small.G, small.C, list(small.N))


def _without_mass(E: Array | None) -> tuple[Array | None, Array | None]:
    """V and W with Wᵀ E V = I, where ``None`` is the identity. A congruence keeps symmetry."""
    if E is None:
        return None, None
    inverse = _inverse(E[None])[0]
    if is_symmetric(E):
        try:
            V = np.linalg.inv(np.linalg.cholesky(E)).T
        except la.LinAlgError:
            pass
        else:
            return V, V
    return None, inverse.T


def _in_energy_coordinates(K: Array, V: Array, W: Array) -> tuple[Array, Array]:
    """Measure a structure's displacements by their strain energy, so that no response grows.

    In other coordinates the many overdamped modes of a fine mesh are far from orthogonal.
    """
    try:
        L = np.linalg.cholesky((K + K.T) / 2)
    except la.LinAlgError:
        return V, W
    V, W, k = V.copy(), W.copy(), len(K)
    V[:k, :k], W[:k, :k] = np.linalg.inv(L).T, L
    return V, W


def _inverse(E: Array) -> Array:
    """The inverses of a stack of matrices, which are equilibrated to judge their condition."""
    rows = np.abs(E).max(axis=2, keepdims=True)
    if not rows.all():
        raise singular_mass_error(" (it has zero rows)")
    columns = np.abs(E / rows).max(axis=1, keepdims=True)
    if not columns.all():
        raise singular_mass_error(" (it has zero columns)")
    try:
        inverse = np.linalg.inv(E / rows / columns)
    except la.LinAlgError:
        raise singular_mass_error() from None
    if not np.abs(inverse).max() < 1e13:
        raise singular_mass_error(" to working precision")
    return np.asarray(inverse / columns.mT / rows.mT)


def _assembled(stacks: Sequence[Array]) -> Matrix:
    """The sparse matrix of these blocks, with the states in the block back end's order."""
    rows, columns, first = [], [], 0
    for stack in stacks:
        count, size, _ = stack.shape
        states = first + np.arange(count)[:, None] + count * np.arange(size)
        rows.append(np.repeat(states, size, axis=1).ravel())
        columns.append(np.tile(states, size).ravel())
        first += count * size
    entries = np.concatenate([stack.ravel() for stack in stacks])
    X = sp.csr_array((entries, (np.concatenate(rows), np.concatenate(columns))), (first, first))
    X.eliminate_zeros()
    return X

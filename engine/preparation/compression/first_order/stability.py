"""The stability of a large sparse system: a proof where its form allows one, else a search."""

from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, eigs

from engine.equations.solvers.backends.sparse import ShiftedFactors
from engine.equations.solvers.stability import check_poles, pole_error
from engine.errors import NoResultError
from engine.linalg.arrays import Array, Matrix, dense, nonzeros
from engine.linalg.factorisation import is_positive_definite
from engine.linalg.krylov import ritz_values
from engine.preparation.compression.first_order.sparse_system import SparseSystem


def is_dissipative(source: SparseSystem) -> bool:
    """Whether the energy xᵀ E x decays, which proves that the poles are stable."""
    if len(source.appended):
        A, E = (dense(X[source.appended][:, source.appended]) for X in (source.A, source.E))
        poles = np.linalg.eigvals(np.linalg.solve(E, A))
        check_poles(poles, 1e-16 * np.abs(poles).max())
    if source.circulatory:
        return False
    # A structure loses energy only through its velocities, but it cannot move without them.
    damped = source.body[source.dofs :]
    return source.definite_mass and is_positive_definite(_loss(source)[damped][:, damped])


def dissipates_noise(source: SparseSystem) -> bool:
    """Whether the mean energy decays in spite of the noise: sufficient, but not necessary."""
    if not source.definite_mass or source.dofs:
        return False
    loss, E = _loss(source), source.E
    if nonzeros(E) == source.states:
        inverse = sp.diags_array(1 / E.diagonal())
        return is_positive_definite(loss - sum(N.T @ inverse @ N for N in source.N))
    N = sp.vstack(source.N)
    masses = sp.block_diag([E] * len(source.N))
    return is_positive_definite(sp.block_array([[loss, N.T], [N, masses]], format="csr"))


def search_poles(source: SparseSystem, factors: ShiftedFactors) -> None:
    """Raise ``UnstableError`` for an unstable pole, if the search meets one.

    A Cayley transform puts the unstable poles outside the unit circle, where Arnoldi's method
    finds them first. One transform is used for each decade.
    """
    check_near(source, factors, 0, restarts=20)
    slow, fast = source.slowest_rate(factors), source.fastest_rate
    start = np.random.default_rng(0).standard_normal(source.states)
    for s in np.geomspace(slow, fast, 2 + round(np.log10(fast / slow))):

        def cayley(x: Array, s: float = s) -> Array:
            return np.asarray(x + 2 * s * factors.solve(-s, source.E @ x))

        values = ritz_values(cayley, start)
        largest = values[np.abs(values).argmax()]
        if abs(largest) > 1:
            check_near(source, factors, complex(s * (largest + 1) / (largest - 1)))


def check_near(
    source: SparseSystem, factors: ShiftedFactors, guess: complex, restarts: int = 2
) -> None:
    """Raise ``UnstableError`` if one of the poles nearest to ``guess`` is not stable."""
    n, kind = source.states, complex if guess.imag else float
    inverse = LinearOperator((n, n), lambda x: factors.solve(-guess, source.E @ x), dtype=kind)
    start = np.random.default_rng(0).standard_normal(n).astype(kind)
    round_off = 1e-15 * source.fastest_rate
    try:
        values = eigs(inverse, 3, v0=start, tol=1e-9, maxiter=restarts, return_eigenvectors=False)
    except ArpackNoConvergence as partial:
        values = partial.eigenvalues
    except NoResultError:  # the shift itself is a pole
        raise pole_error(guess, round_off) from None
    poles = guess + 1 / values
    if len(poles) and poles.real.max() >= -round_off:
        raise pole_error(poles[poles.real.argmax()], round_off)


def confirm_unstable(
    source: SparseSystem, factors: ShiftedFactors, poles: Sequence[complex]
) -> None:
    """A projection may have unstable poles that the system lacks: raise only for true ones."""
    for pole in [pole for pole in poles if pole.imag >= 0][:4]:
        check_near(source, factors, complex(pole))


def _loss(source: SparseSystem) -> Matrix:
    return sp.csr_array(-(source.A + source.A.T))

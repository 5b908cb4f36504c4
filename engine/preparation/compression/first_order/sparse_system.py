"""A large sparse system, scaled and arranged so that Galerkin projections of it stay stable."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from engine.equations.solvers.backends.sparse import ShiftedFactors, SparseBackend
from engine.equations.solvers.noise_terms import NoiseTerms
from engine.equations.standard_form import singular_mass_error
from engine.equations.systems.full import System
from engine.linalg.arrays import Array, Matrix
from engine.linalg.factorisation import factorise, is_positive_definite
from engine.linalg.sparsity import components, is_symmetric, stiffness
from engine.linalg.state_map import StateMap
from engine.memory import physical_memory

_MOST_APPENDED = 100
_KEPT_BYTES = (
    2**30
)  # of factors that may serve again; beyond, factorising anew costs less than memory


class SparseSystem:
    """The system in coordinates of its own; inputs, outputs and poles are unchanged.

    ``appended`` lists a few states that only drive, or only follow, the main body, such as those
    of a shaping filter. If the body is a structure, ``dofs`` is its number of degrees of freedom,
    and its first equations are multiplied by the stiffness: then xᵀ E x is twice the energy.
    A stiffness that is not symmetric is ``circulatory``, and can feed that energy.
    """

    def __init__(self, A: Matrix, E: Matrix | None, G: Array, C: Array, N: Sequence[Matrix]):
        n = self.states = len(G)
        A, E = sp.csr_array(A), sp.eye_array(n, format="csr") if E is None else sp.csr_array(E)
        for axis, line in enumerate(("columns", "rows")):
            if not np.all(abs(E).sum(axis=axis) > 0):
                raise singular_mass_error(f" (it has zero {line})")
        labels = components(A, E, "strong")
        small = np.bincount(labels)[labels] <= _MOST_APPENDED
        self.appended = np.flatnonzero(small if small.sum() <= _MOST_APPENDED else [])
        self.body = np.setdiff1d(np.arange(n), self.appended)

        mass = np.where(E.diagonal() == 0, 1, E.diagonal())
        rows = sp.diags_array(np.sign(mass), format="csr")
        self.dofs, self.circulatory = 0, False
        K = stiffness(A, E)
        if K is not None and np.array_equal(self.body, np.arange(2 * K.shape[0])):
            k, elastic = K.shape[0], (K + K.T) / 2
            if is_positive_definite(elastic):
                self.dofs, self.circulatory = k, not is_symmetric(K)
                rows = sp.block_diag([elastic, rows[k:, k:]], format="csr")
                mass[:k] = mass[k : 2 * k]
        right = sp.diags_array(np.abs(mass) ** -0.5, format="csr")
        left = right @ rows
        self.A, self.E = (sp.csr_array(left @ X @ right) for X in (A, E))
        self.N = [sp.csr_array(left @ sp.csr_array(Nk) @ right) for Nk in N]
        self.G, self.C, self.map = left @ G, C @ right, StateMap.of(right, left.T)
        self.symmetric = is_symmetric(self.A) and is_symmetric(self.E)
        self.definite_mass = is_symmetric(self.E) and is_positive_definite(self.E)
        if not self.definite_mass:
            _check_invertible(self.E)

    @cached_property
    def row_weights(self) -> Array:
        """These turn the Euclidean norm of a residual into roughly its E⁻¹ norm."""
        return np.asarray(abs(self.E).max(axis=1).toarray().ravel() ** -0.5)

    @cached_property
    def fastest_rate(self) -> float:
        """Roughly the largest modulus of a pole."""
        return float(np.max(self.row_weights * (abs(self.A) @ self.row_weights)))

    @contextmanager
    def factors(self, all_at_once: bool = False) -> Iterator[ShiftedFactors]:
        """Only the equations with noise come back to a shift, so only they keep factors."""
        budget = (
            min(physical_memory() // 4, np.inf if all_at_once else _KEPT_BYTES) if self.N else 0
        )
        factors = ShiftedFactors(self.A, self.E, self.symmetric, int(budget))
        try:
            yield factors
        finally:
            factors.release()

    def slowest_rate(self, factors: ShiftedFactors) -> float:
        """Roughly the smallest modulus of a pole, by inverse iteration."""
        x = np.random.default_rng(0).standard_normal(self.states)
        growth = []
        for _ in range(6):
            x = factors.solve(0, self.E @ (x / np.linalg.norm(x)))
            growth.append(np.linalg.norm(x))
        return min(float(1 / np.sqrt(growth[-1] * growth[-2])), self.fastest_rate)

    def system(self, G: Array, factors: ShiftedFactors) -> System:
        noise = NoiseTerms(self.N, self.states)
        return System(self.A, G, self.C, noise, SparseBackend(factors), E=self.E)


def _check_invertible(E: Matrix) -> None:
    try:
        lu = factorise(sp.diags_array(1 / abs(E).sum(axis=1)) @ E)
    except RuntimeError:
        raise singular_mass_error() from None
    if not np.abs(lu.solve(np.random.default_rng(0).standard_normal(E.shape[0]))).max() < 1e13:
        raise singular_mass_error(" to working precision")

"""Discrete time, through the continuous model that has the same Gramians.

E x₊ = A x + G v + Σ N'_k x w_k has the Gramians of its Cayley transform (A + E, A − E, √2 G,
√2 N'_k), with the same C. Norms, distances, order and sparsity all carry over, and a pole z
becomes s = (z − 1) / (z + 1). This is not Tustin's rule, which also changes C and D.
"""

import numpy as np
import scipy.sparse as sp

from engine.equations.systems.reduced import ReducedSystem
from engine.linalg.arrays import Array
from engine.linalg.resolvent import SystemMatrices

ROOT_2 = float(np.sqrt(2))


def cayley_transform(terms: SystemMatrices) -> SystemMatrices:
    A, E, G, C, N = terms
    if E is None:
        E = sp.eye_array(len(G), format="csr") if sp.issparse(A) else np.eye(len(G))
    return SystemMatrices(A - E, A + E, ROOT_2 * G, C, [ROOT_2 * Nk for Nk in N])


def inverse_cayley_transform(system: ReducedSystem) -> ReducedSystem:
    """The discrete system, with E = I, whose transform is ``system``."""
    identity = np.eye(system.order)
    R = np.linalg.inv(identity - system.A)
    return ReducedSystem(2 * R - identity, ROOT_2 * R @ system.G, system.C, ROOT_2 * R @ system.N)


def discrete_poles(poles: Array) -> Array:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray((1 + poles) / (1 - poles))

"""Recognising a structure behind the many ways of writing it in first order.

Only in the form q' = v, M v' = −K q − D v does a projection keep it stable and well-conditioned.
"""

from dataclasses import replace
from itertools import product

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import breadth_first_order

from engine.linalg.arrays import Array, Matrix, nonzeros
from engine.linalg.sparsity import components, is_symmetric
from engine.linalg.state_map import StateMap
from engine.model.system import Model
from engine.preparation.surrogate import Surrogate


def in_structural_form(model: Model) -> Surrogate:
    """The same sparse system with the states (q, v), if it is a structure; else ``model``."""
    n, A = model.states, sp.csr_array(model.A)
    E = sp.eye_array(n, format="csr") if model.E is None else sp.csr_array(model.E)
    k = int(np.bincount(components(A, E, "strong")).max()) // 2
    first, second, rest = np.split(np.arange(n), [k, 2 * k])
    for rows, states in product([(first, second), (second, first)], repeat=2) if k else ():
        kinematic, (q, v) = rows[0], states
        F, H = E[kinematic][:, q], A[kinematic][:, v]
        others = nonzeros(E[kinematic]) - nonzeros(F) + nonzeros(A[kinematic]) - nonzeros(H)
        driven = [X for X in (model.B1, model.B2, *model.N) if X is not None]
        if others or any(nonzeros(X[kinematic]) for X in driven):
            continue
        if nonzeros(F) == nonzeros(H) == k and F.diagonal().all() and H.diagonal().all():
            unit = F.diagonal() / H.diagonal()
        elif not nonzeros(F - H):
            unit = np.ones(k)
        else:
            continue
        scale = np.concatenate([np.ones(k), unit, np.ones(len(rest))])
        T = sp.eye_array(n, format="csc")[:, np.concatenate([q, v, rest])] @ sp.diags_array(scale)
        return _rewritten(model, A, E, np.concatenate([rows[1], rest]), sp.csr_array(T), scale)
    return Surrogate(model)


def _rewritten(
    model: Model, A: Matrix, E: Matrix, rows: Array, T: Matrix, scale: Array
) -> Surrogate:
    """With x = T (q, v, rest): the equations ``rows``, after q' = v."""
    n = model.states
    k = n - len(rows)
    weights = np.ones(len(rows))
    weights[:k] = _symmetriser((A[rows[:k]] @ T)[:, :k], (E[rows[:k]] @ T)[:, k : 2 * k])
    S = sp.csr_array((weights, (np.arange(k, n), rows)), shape=(n, n))
    A, E = (sp.csr_array(S @ X @ T) for X in (A, E))
    position = sp.diags_array((np.arange(n) < k).astype(float))
    rate = position @ sp.eye_array(n, k=k)
    # Where q' appears in the other equations, it is v.
    structure = replace(
        model,
        A=A - E @ rate + rate,
        E=E - E @ position + position,
        B1=S @ model.B1,
        B2=None if model.B2 is None else S @ model.B2,
        N=tuple(S @ N @ T for N in model.N),
        C=model.C @ T,
        x0=None if model.x0 is None else T.T @ model.x0 / scale**2,
        dofs=k,
    )
    # The rows of q' = v are left out of W, since no source acts on them.
    return Surrogate(structure, map=StateMap.of(T, S.T))


def _symmetriser(K: Matrix, M: Matrix) -> Array:
    """The lumped masses that the equations were divided by, if that is why K is not symmetric."""
    k = K.shape[0]
    masses = np.ones(k)
    if is_symmetric(K) or nonzeros(M) != k:
        return masses
    order, parents = breadth_first_order(abs(K).multiply(abs(K.T)), 0)
    children = order[1:]
    if not len(children):
        return masses
    ratios = K[parents[children], children] / K[children, parents[children]]
    with np.errstate(over="ignore", invalid="ignore"):
        for child, ratio in zip(children, ratios, strict=True):
            masses[child] = masses[parents[child]] * ratio
    plausible = np.all((masses > 1e-12) & (masses < 1e12))
    return masses if plausible and is_symmetric(sp.diags_array(masses) @ K) else np.ones(k)

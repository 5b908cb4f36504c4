"""The same model in other coordinates, and the scalings that precede every decision on a rank."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import dijkstra

from engine.linalg.arrays import Array, Matrix
from engine.linalg.scaling import (
    SWEEPS,
    equilibration,
    largest_entries,
    powers_of_two,
    reciprocal,
    weighted,
)
from engine.linalg.state_map import StateMap
from engine.model.system import Model, mass
from engine.preparation.surrogate import Surrogate

_LAST_SWEEP = 0.05  # the relative change in a sweep that ends a scaling


def sources(model: Model) -> Array:
    """[B1, B2, E x0], without those that the model lacks."""
    start = None if model.x0 is None else mass(model) @ model.x0
    return np.column_stack([X for X in (model.B1, model.B2, start) if X is not None])


def rebuilt(
    model: Model, A: Matrix, E: Matrix | None, G: Array, C: Array, N: list[Matrix]
) -> Model:
    """``model`` with other states and no feedthrough. G ends with x0 itself, not with E x0."""
    m = model.inputs
    return replace(
        model,
        A=A,
        E=E,
        B1=G[:, :m],
        B2=None if model.B2 is None else G[:, m : m + model.noises],
        x0=None if model.x0 is None else G[:, -1],
        C=C,
        N=tuple(N),
        D=None,
        D2=None,
        dofs=0,
    )


def projected(model: Model, V: Array, W: Array) -> Surrogate:
    """The Petrov–Galerkin projection x = V x̂, tested with W, as a model without E."""
    W = np.linalg.solve(W.T @ (mass(model) @ V), W.T)
    A, *N = (W @ (X @ V) for X in (model.A, *model.N))
    small = rebuilt(model, A, None, W @ sources(model), model.C @ V, N)
    return Surrogate(small, map=StateMap.of(V, W.T))


def restricted(model: Model, states: Array) -> Surrogate | None:
    """The part on ``states``, which no other state drives; ``None`` if no source does."""
    G = np.column_stack([X for X in (model.B1, model.B2, model.x0) if X is not None])[states]
    if not G.any():
        return None
    A, E, *N = (X[states][:, states] for X in (model.A, mass(model), *model.N))
    part = replace(rebuilt(model, A, E, G, model.C[:, states], N), D=model.D, D2=model.D2)
    return Surrogate(part, map=StateMap.selecting(states, model.states))


def pruned(model: Model) -> Surrogate:
    """The states on a chain of nonzero entries from a source to an output. Nothing is rounded."""
    E = sp.csr_array(mass(model) != 0)
    graph = sp.csr_array(sum(sp.csr_array(X != 0) for X in (model.A, *model.N)) + E + E.T)
    ends = np.column_stack([X for X in (model.B1, model.B2, model.x0) if X is not None]), model.C.T
    reached, seen = (
        dijkstra(links, indices=np.flatnonzero(X.any(axis=1)), unweighted=True, min_only=True)
        for links, X in zip((graph.T, graph), ends, strict=True)
    )
    live = np.flatnonzero(np.isfinite(reached + seen))
    return (0 < len(live) < model.states and restricted(model, live)) or Surrogate(model)


def in_parallel(first: Surrogate, second: Surrogate) -> Surrogate:
    """Two parts of one model as one sparse model, whose outputs are the sums of theirs."""
    one, two = both = first.model, second.model
    pairs = zip(*((X.A, mass(X), *X.N) for X in both), strict=True)
    A, E, *N = (sp.block_diag([sp.csr_array(X) for X in pair], format="csr") for pair in pairs)
    x0 = np.concatenate([np.zeros(X.states) if X.x0 is None else X.x0 for X in both])
    B2 = None if one.B2 is None or two.B2 is None else np.vstack([one.B2, two.B2])
    B1, C = np.vstack([one.B1, two.B1]), np.hstack([one.C, two.C])
    whole = replace(one, A=A, E=E, N=tuple(N), B1=B1, B2=B2, C=C, x0=x0)
    return replace(first, model=whole, map=first.map.beside(one.states, second.map))


def rescaled(model: Model, columns: Array, rows: Array | None = None) -> Surrogate:
    """The states in units of ``columns``, and the equations times ``rows`` or else over those."""
    E = model.E if rows is None else mass(model)
    rows = 1 / columns if rows is None else rows
    changed = replace(
        model,
        A=weighted(model.A, rows, columns),
        E=None if E is None else weighted(E, rows, columns),
        N=tuple(weighted(N, rows, columns) for N in model.N),
        B1=model.B1 * rows[:, None],
        B2=None if model.B2 is None else model.B2 * rows[:, None],
        x0=None if model.x0 is None else model.x0 / columns,
        C=model.C * columns,
        dofs=0,
    )
    return Surrogate(changed, map=StateMap.of(sp.diags_array(columns), sp.diags_array(rows)))


def balanced(model: Model) -> Surrogate:
    """Scaled so that |A| + ω |E| has rows and columns of one size, ω making both terms alike.

    This is Sinkhorn's iteration on the pencil. It undoes the units of equations and unknowns.
    """
    A, E = abs(model.A), abs(mass(model))
    rows, columns = np.ones(model.states), np.ones(model.states)
    rate = 0.0
    for _ in range(SWEEPS):
        of_A, of_E = A @ columns, E @ columns
        both = (of_A > 0) & (of_E > 0)
        # A median, since a sum would be that of the one equation in the largest units.
        rate = float(np.median(of_A[both] / of_E[both])) if both.any() else 1.0
        rows = reciprocal(of_A + rate * of_E)
        before, columns = columns, reciprocal(A.T @ rows + rate * (E.T @ rows))
        if np.abs(columns / before - 1).max() < _LAST_SWEEP:
            break
    return rescaled(model, powers_of_two(columns), powers_of_two(rows))


def with_even_mass(model: Model) -> Surrogate:
    """Scaled so that a small mass or capacitance counts as fully as a large one.

    The rows and columns in which E is zero are then brought to the size of the rest of A.
    """
    rows, columns = equilibration(mass(model))
    E, A = abs(mass(model)), abs(weighted(model.A, rows, columns))
    free_rows, free_columns = largest_entries(E, 1) == 0, largest_entries(E, 0) == 0
    size = largest_entries(weighted(A, 1.0 * ~free_rows, 1.0 * ~free_columns), 1).max() or 1.0
    more_rows, more_columns = equilibration(A / size, free_rows, free_columns)
    return rescaled(model, columns * more_columns, rows * more_rows)

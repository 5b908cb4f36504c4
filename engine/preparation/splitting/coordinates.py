"""The same model in other coordinates, and the scalings that precede every decision on a rank."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from engine.linalg.arrays import Array, Matrix, dense
from engine.model.system import Model

_SWEEPS = 100  # of a scaling; each gains at least a factor of two
_SETTLED = 0.05  # the relative change in a sweep that ends it


def mass(model: Model) -> Matrix:
    """E, also where it is the identity."""
    return sp.eye_array(model.states, format="csr") if model.E is None else model.E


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


def projected(model: Model, V: Array, W: Array) -> Model:
    """The Petrov–Galerkin projection x = V x̂, tested with W, as a model without E."""
    W = np.linalg.solve(W.T @ (mass(model) @ V), W.T)
    A, *N = (W @ (X @ V) for X in (model.A, *model.N))
    return rebuilt(model, A, None, W @ sources(model), model.C @ V, N)


def restricted(model: Model, states: Array) -> Model | None:
    """The part on ``states`` that are independent of the others; ``None`` if nothing drives it."""
    G = np.column_stack([X for X in (model.B1, model.B2, model.x0) if X is not None])[states]
    if not G.any():
        return None
    A, E, *N = (X[states][:, states] for X in (model.A, mass(model), *model.N))
    return rebuilt(model, A, E, G, model.C[:, states], N)


def joined(first: Model, second: Model) -> Model:
    """Both side by side, as one sparse model whose outputs are the sums of theirs."""
    pairs = zip(*((X.A, mass(X), *X.N) for X in (first, second)), strict=True)
    A, E, *N = (sp.block_diag([sp.csr_array(X) for X in pair], format="csr") for pair in pairs)
    x0 = np.concatenate([np.zeros(X.states) if X.x0 is None else X.x0 for X in (first, second)])
    B2 = None if first.B2 is None or second.B2 is None else np.vstack([first.B2, second.B2])
    B1, C = np.vstack([first.B1, second.B1]), np.hstack([first.C, second.C])
    return replace(first, A=A, E=E, N=tuple(N), B1=B1, B2=B2, C=C, x0=x0)


def scaled(model: Model, rows: Array, columns: Array) -> Model:
    """The equations times ``rows``, and the unknowns in units of ``columns``."""
    A, E, *N = (_scaled(X, rows, columns) for X in (model.A, mass(model), *model.N))
    return replace(
        model,
        A=A,
        E=E,
        N=tuple(N),
        B1=model.B1 * rows[:, None],
        B2=None if model.B2 is None else model.B2 * rows[:, None],
        x0=None if model.x0 is None else model.x0 / columns,
        C=model.C * columns,
        dofs=0,
    )


def balanced(model: Model) -> Model:
    """Scaled so that |A| + ω |E| has rows and columns of one size, ω making both terms alike.

    This is Sinkhorn's iteration on the pencil. It undoes the units of equations and unknowns.
    """
    A, E = abs(model.A), abs(mass(model))
    rows, columns = np.ones(model.states), np.ones(model.states)
    rate = 0.0
    for _ in range(_SWEEPS):
        of_A, of_E = A @ columns, E @ columns
        both = (of_A > 0) & (of_E > 0)
        # A median, since a sum would be that of the one equation in the largest units.
        rate = float(np.median(of_A[both] / of_E[both])) if both.any() else 1.0
        rows = _reciprocal(of_A + rate * of_E)
        before, columns = columns, _reciprocal(A.T @ rows + rate * (E.T @ rows))
        if np.abs(columns / before - 1).max() < _SETTLED:
            break
    return scaled(model, _powers_of_two(rows), _powers_of_two(columns))


def with_even_mass(model: Model) -> Model:
    """Scaled so that a small mass or capacitance counts as fully as a large one.

    The rows and columns in which E is zero are then brought to the size of the rest of A.
    """
    rows, columns = equilibration(mass(model))
    E, A = abs(mass(model)), abs(_scaled(model.A, rows, columns))
    free_rows, free_columns = _largest(E, 1) == 0, _largest(E, 0) == 0
    size = _largest(_scaled(A, 1.0 * ~free_rows, 1.0 * ~free_columns), 1).max() or 1.0
    more_rows, more_columns = equilibration(A / size, free_rows, free_columns)
    return scaled(model, rows * more_rows, columns * more_columns)


def equilibration(
    X: Matrix, free_rows: Array | bool = True, free_columns: Array | bool = True
) -> tuple[Array, Array]:
    """Powers of two that bring the largest entry of each free row and column near 1 (Ruiz)."""
    X = abs(X)
    rows, columns = np.ones(X.shape[0]), np.ones(X.shape[1])
    for _ in range(_SWEEPS):
        left = np.where(free_rows, _powers_of_two(np.sqrt(_reciprocal(_largest(X, 1)))), 1)
        right = np.where(free_columns, _powers_of_two(np.sqrt(_reciprocal(_largest(X, 0)))), 1)
        if np.all(left == 1) and np.all(right == 1):
            break
        X, rows, columns = _scaled(X, left, right), rows * left, columns * right
    return rows, columns


def equilibrated(X: Matrix) -> Matrix:
    return _scaled(X, *equilibration(X))


def _scaled(X: Matrix, rows: Array, columns: Array) -> Matrix:
    if sp.issparse(X):
        return sp.csr_array(sp.diags_array(rows) @ X @ sp.diags_array(columns))
    return X * rows[:, None] * columns


def _largest(X: Matrix, axis: int) -> Array:
    return dense(X.max(axis=axis)).ravel()


def _reciprocal(x: Array) -> Array:
    return 1 / np.where(x > 0, x, 1)


def _powers_of_two(x: Array) -> Array:
    return np.asarray(2.0 ** np.round(np.log2(x)))

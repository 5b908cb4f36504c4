"""Leaving out the states that cannot touch an output, such as the modes that a symmetry hides."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import dijkstra

from engine.linalg.arrays import Array, Matrix
from engine.model.system import Model


def pruned(model: Model) -> Model:
    """The states on a chain of nonzero entries from a source to an output. Nothing is rounded."""
    acts_on = sum(sp.csr_array(X != 0) for X in (model.A, *model.N))
    if model.E is not None:
        mass = sp.csr_array(model.E != 0)
        acts_on = acts_on + mass + mass.T
    sources = np.column_stack([X for X in (model.B1, model.B2, model.x0) if X is not None])
    graph = sp.csr_array(acts_on)
    keep = np.flatnonzero(_reached(graph.T, sources) & _reached(graph, model.C.T))
    if len(keep) in (0, model.states):
        return model

    def square(X: Matrix) -> Matrix:
        return None if X is None else X[keep][:, keep]

    return replace(
        model,
        A=square(model.A),
        E=square(model.E),
        N=tuple(map(square, model.N)),
        B1=model.B1[keep],
        B2=None if model.B2 is None else model.B2[keep],
        C=model.C[:, keep],
        x0=None if model.x0 is None else model.x0[keep],
        dofs=0,
    )


def _reached(graph: Matrix, starts: Array) -> Array:
    rows = np.flatnonzero(starts.any(axis=1))
    return np.asarray(np.isfinite(dijkstra(graph, indices=rows, unweighted=True, min_only=True)))

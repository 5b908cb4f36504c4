"""Undoing units that make whole regions of a model's states tiny beside the others.

LAPACK's balancing looks at one state at a time, so it cannot move a region, and a compression has
no balancing at all. A model whose states are in like units is left as it is.

A *part* is a set of states that all drive each other. Within it, A shows where the unit changes.
Between parts only the response does: how far the inputs move a state, times how well the outputs
see it, is the same in any units.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components, laplacian

from engine.equations.systems.inputs import InputLayout
from engine.linalg.arrays import Array, Matrix, nonzeros
from engine.linalg.factorisation import factorise
from engine.linalg.resolvent import SystemMatrices
from engine.linalg.scaling import scaled, weighted
from engine.linalg.sparsity import components, is_sparse, stiffness
from engine.linalg.state_map import StateMap
from engine.model.system import Model
from engine.monitor import checkpoint
from engine.preparation.coordinates import rescaled

_JUMP = 8.0  # a coupling this much above the rates of its two states crosses a change of unit
_ONE_WAY = 1e-4  # the mean of a coupling's two directions, under which only one counts
_HARMLESS = 300.0  # the factor of precision that units may cost
_WIDEST = np.log(1e60)
_MOST_DENSE_ENTRIES = 100_000  # where all states touch each other, LAPACK's balancing will do


def in_like_units(terms: SystemMatrices) -> tuple[SystemMatrices, StateMap]:
    """The same system after a diagonal change of its states, and the map of that change."""
    if (scale := _like_units(terms)) is None:
        return terms, StateMap()
    return _changed(terms, scale), StateMap.of(sp.diags_array(scale), sp.diags_array(1 / scale))


def model_in_like_units(model: Model) -> Model:
    scale = _like_units(InputLayout.of(model).terms(model))
    return model if scale is None else rescaled(model, scale).model


def _like_units(terms: SystemMatrices) -> Array | None:
    A, E, G, _, N = terms
    if any(nonzeros(X) > _MOST_DENSE_ENTRIES and not is_sparse(X) for X in (A, E) if X is not None):
        return None
    if E is not None and not E.diagonal().all():
        return None
    parts, pencil, total = components(A, E, "strong"), _Pencil(terms), np.ones(len(G))
    for _ in range(3 if stiffness(A, E) is None else 0):
        if (scale := _within_parts(pencil, parts)) is None:
            break
        total *= scale
        pencil = _Pencil(_changed(terms, total))
    if (scale := _between_parts(pencil, _joined_by_noise(parts, N))) is not None:
        total *= scale
    return None if np.all(total == 1) else total


def _changed(terms: SystemMatrices, scale: Array) -> SystemMatrices:
    A, E, G, C, N = terms
    E = None if E is None else scaled(E, scale)
    N = [scaled(Nk, scale) for Nk in N]
    return SystemMatrices(scaled(A, scale), E, G / scale[:, None], C * scale, N)


class _Pencil:
    """A and E as sparse matrices, scaled alike on both sides so that E's diagonal is ±1."""

    def __init__(self, terms: SystemMatrices) -> None:
        A, E, self._G, self._C, _ = terms
        E = sp.eye_array(len(self._G)) if E is None else E
        self._factors = factors = np.abs(E.diagonal()) ** -0.5
        self.A, self.E = (weighted(sp.csr_array(X), factors, factors) for X in (A, E))

    @cached_property
    def response(self) -> tuple[Array, Array]:
        """How far steady inputs move each state, and how well the outputs see it; else zeros."""
        checkpoint()
        try:
            lu = factorise(self.A)
        except RuntimeError:
            return np.zeros(len(self._factors)), np.zeros(len(self._factors))

        def sizes(F: Array, transposed: bool) -> Array:
            mixed = F @ np.random.default_rng(0).standard_normal((F.shape[1], 3))
            X = lu.solve(self._factors[:, None] * mixed, transposed)
            return np.asarray(np.nan_to_num(np.abs(X).max(axis=1), posinf=0))

        return sizes(self._G, False), sizes(self._C.T, True)


class _Links(NamedTuple):
    """The states i and j are coupled, and evenly so once their log units differ by ``steps``."""

    i: Array
    j: Array
    steps: Array
    weights: Array
    crossing: Array
    mutual: Array


def _within_parts(pencil: _Pencil, parts: Array) -> Array | None:
    """The first proposal that costs little precision, or else the one that costs least."""
    links = _links(pencil, parts)
    if links is None or not links.crossing.any():
        return None
    moved, seen = pencil.response

    def cost(scale: Array | float) -> float:
        return float(_largest(moved / scale, parts) @ _largest(seen * scale, parts))

    best, least, ideal = None, cost(1.0), _largest(moved * seen, parts).sum()
    for logs in _proposals(links, len(parts)):
        if np.ptp(logs) < _WIDEST:
            scale = np.exp(logs - np.median(logs))
            lost = cost(scale)
            if lost <= _HARMLESS * ideal:
                return np.asarray(scale)
            if lost < least:
                best, least = scale, lost
    return best


def _links(pencil: _Pencil, parts: Array) -> _Links | None:
    A = abs(pencil.A)
    rates = np.sqrt(A.multiply(A.T).max(axis=1).toarray().ravel())  # the same in any units
    if not rates.all():
        return None
    couplings = weighted(A, rates**-0.5, rates**-0.5) + abs(pencil.E)
    if couplings.max() <= _JUMP:
        return None
    i, j = sp.triu(couplings + couplings.T, 1).coords
    inside = parts[i] == parts[j]
    if not inside.any():
        return None
    i, j = i[inside], j[inside]
    there, back = couplings[i, j], couplings[j, i]
    larger, mean = np.maximum(there, back), np.sqrt(there) * np.sqrt(back)
    mutual = mean > _ONE_WAY
    steps = np.sign(there - back) * np.log(larger / np.where(mutual, mean, 1))
    weights = np.where(mutual, mean, _ONE_WAY * larger.clip(1e-6, 1))
    return _Links(i, j, steps, weights, larger > _JUMP, mutual)


def _proposals(links: _Links, states: int) -> Iterator[Array]:
    """Log units that fit the links' steps in least squares.

    To even out all links is best, unless it undoes convection, which takes units that grow
    exponentially. Then only the jumps are taken out, or only what differs between neighbours.
    """
    i, j, steps, weights, crossing, mutual = links
    graph = sp.csr_array((weights, (i, j)), shape=(states, states))
    anchors = np.zeros(states)
    anchors[np.unique(connected_components(graph, directed=False)[1], return_index=True)[1]] = 1

    def fits(springs: Array, *choices: Array) -> Array:
        checkpoint()
        pulls = [weights * steps * chosen for chosen in choices]
        F = np.column_stack([np.bincount(i, p, states) - np.bincount(j, p, states) for p in pulls])
        return factorise(laplacian(graph + graph.T) + sp.diags_array(springs)).solve(F).T

    yield from fits(anchors, crossing | mutual, crossing)
    for spring in (0.003, 0.1):
        yield from fits(np.full(states, spring), crossing | mutual)


def _joined_by_noise(parts: Array, N: Sequence[Matrix]) -> Array:
    """The steady response does not show what passes through noise, so such parts move as one."""
    if not N or not parts.any():
        return parts
    member = sp.csr_array((np.ones(len(parts)), (parts, np.arange(len(parts)))))
    return np.asarray(components(sum(member @ abs(X) @ member.T for X in N), None, "weak")[parts])


def _between_parts(pencil: _Pencil, parts: Array) -> Array | None:
    """The least change after which no part is moved more, or seen better, than the main one."""
    if not parts.any():
        return None
    moved, seen = (_largest(sizes, parts) for sizes in pencil.response)
    with np.errstate(all="ignore"):
        main = (moved * seen).argmax()
        if not 0 < moved[main] * seen[main] < moved.max() * seen.max() / _HARMLESS:
            return None
        powers = np.round(np.log2(np.clip(1, moved / moved[main], seen[main] / seen)))
        if not np.ptp(powers) * np.log(2) < _WIDEST:
            return None
    # Powers of two change no digit within a part, so a structure is still recognised.
    return np.asarray(2 ** powers[parts])


def _largest(sizes: Array, parts: Array) -> Array:
    largest = np.zeros(parts.max() + 1)
    np.maximum.at(largest, parts, sizes)
    return largest

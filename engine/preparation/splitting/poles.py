"""A model as the sum of a part that decays, and a small part that does not and is kept exactly."""

from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np

from engine.errors import InputError, NoResultError
from engine.linalg.arrays import Array
from engine.linalg.memory import check_dense_fits
from engine.linalg.sparsity import diagonal_blocks, gather_blocks
from engine.model.pruning import pruned
from engine.model.system import Model
from engine.monitor import report
from engine.preparation.splitting.coordinates import (
    balanced,
    joined,
    mass,
    projected,
    restricted,
    scaled,
)
from engine.preparation.splitting.hidden import kept_model, visible_part
from engine.preparation.splitting.large.deflation import Deflation, slow_units
from engine.preparation.splitting.large.interpolation import decaying_bases
from engine.preparation.splitting.large.routes import LARGEST_FALLBACK, is_large_and_sparse
from engine.preparation.splitting.resolvent import (
    TOLERABLE,
    Comparison,
    allowed_misfit,
    points_between,
    rates,
)
from engine.preparation.splitting.schur_split import (
    HAIR,
    Subspaces,
    decay_rates,
    separated,
    standardised,
)
from engine.preparation.surrogate import Surrogate

_SMALL = 40  # states, up to which no short cut pays


@dataclass(frozen=True)
class Split:
    """Two models whose outputs add up to those of the original. Either may be missing.

    The feedthrough is with ``decaying`` if there is one. ``hidden`` counts the poles that do not
    decay and were left out, since no source reaches or no output sees them.
    """

    decaying: Surrogate | None
    kept: Model | None
    hidden: int


_known: WeakKeyDictionary[Model, tuple[float, Split]] = WeakKeyDictionary()


def split_poles(model: Model, change: float) -> Split:
    """Split a model with a regular E. If all its poles decay, ``decaying`` holds it unchanged.

    Where a large sparse model has no exact sparse form without those poles, ``decaying`` is a dense
    projection within about ``change`` of its norm.
    """
    asked, split = _known.get(model, (0.0, None))
    if split is None or (split.decaying and change < min(asked, split.decaying.change)):
        report("Splitting off the poles that do not decay")
        split = _split(model, change)
        if split.kept is None and not split.hidden:
            return Split(Surrogate(model), None, 0)
        _known[model] = change, split
    return split


def _split(model: Model, change: float) -> Split:
    """Checked, and as sparse as the model allows."""
    if model.states > _SMALL and not model.N and (blocks := diagonal_blocks(model.A, model.E)):
        return _checked(model, _block_split(model, blocks))
    if is_large_and_sparse(model):
        try:
            return _checked(model, _sparse_split(model, change))
        except NoResultError:
            if model.states > LARGEST_FALLBACK:
                raise
    return _checked(model, _dense_split(model))


def _dense_split(model: Model) -> Split:
    check_dense_fits(model.states, 0)
    standard = standardised(model)
    lasting, decaying = separated(standard)
    count = lasting.size
    # What the pattern of zeros hides is hidden exactly, so no tolerance need decide it.
    if count and (live := pruned(model)) is not model:
        model, standard = live, standardised(live)
        lasting, decaying = separated(standard)
    if not lasting.size:
        return Split(Surrogate(model), None, count)
    if not decaying.size and model.states > _SMALL and not model.N:  # nothing is left to reduce
        return Split(None, standard, count - model.states)
    rate = np.abs(standard.A).max() or 1.0
    lasting = visible_part(standard, lasting, rate)
    rest, kept = _on(standard, decaying), kept_model(standard, lasting, rate)
    return Split(Surrogate(rest) if rest else None, kept, count - lasting.size)


def _block_split(model: Model, blocks: list[Array]) -> Split:
    """Of a modal model, only the blocks with a pole near or beyond the axis are touched."""
    touched, count = np.zeros(model.states, bool), 0
    poles = [
        np.linalg.eigvals(np.linalg.solve(*(gather_blocks(X, i) for X in (mass(model), model.A))))
        for i in blocks
    ]
    hair = HAIR * max(np.abs(values).max() for values in poles)
    for index, values in zip(blocks, poles, strict=True):
        lasting = decay_rates(values, model.sample_time is not None) <= hair
        touched[index[lasting.any(axis=1)]], count = True, count + int(lasting.sum())
    if not touched.any():
        return Split(Surrogate(model), None, 0)
    if touched.all():
        return _dense_split(model)
    few, rest = (restricted(model, np.flatnonzero(states)) for states in (touched, ~touched))
    split = _dense_split(few) if few else Split(None, None, count)
    if split.decaying:
        rest = joined(rest, split.decaying.model) if rest else split.decaying.model
    return replace(split, decaying=Surrogate(rest) if rest else None)


def _sparse_split(model: Model, change: float) -> Split:
    """The lasting poles are found in units that suit them, the rest projected in balanced ones."""
    even = balanced(model)
    rows, columns = (scale[:, None] for scale in slow_units(even))
    slow = scaled(even, rows.ravel(), columns.ravel())
    found = Deflation(slow)
    found.search()
    count = found.V.shape[1]
    if count and (live := pruned(model)) is not model:
        split = _split(live, change)
        return replace(split, hidden=count - (split.kept.states if split.kept else 0))
    if model.N:  # refuses before the long work
        visible_part(slow, Subspaces(found.V, found.W), found.size)
    deflation = Deflation(even)
    deflation.V, deflation.W = found.V * columns, found.W * rows
    V, W, change = decaying_bases(deflation, change)
    lasting = visible_part(slow, Subspaces(deflation.V / columns, deflation.W / rows), found.size)
    rest, hidden = _on(even, Subspaces(V, W)), deflation.V.shape[1] - lasting.size
    kept = kept_model(slow, lasting, found.size)
    return Split(Surrogate(rest, change) if rest else None, kept, hidden)


def _on(model: Model, subspaces: Subspaces) -> Model | None:
    return projected(model, subspaces.V, subspaces.W) if subspaces.size else None


def _checked(model: Model, split: Split) -> Split:
    """With the feedthrough, once the parts are seen to add up to direct solves with ``model``."""
    decaying, kept = split.decaying, split.kept
    if kept is None and not split.hidden:
        return Split(Surrogate(model), None, 0)
    parts = [part for part in (decaying.model if decaying else None, kept) if part is not None]
    if not parts:
        raise InputError(
            "No pole is both reached by a source and seen by an output, so there is nothing to "
            "reduce. Check B and C.",
            "C",
        )
    slow, fast = rates(parts[0])
    points = points_between(slow, fast, model.sample_time is not None)
    error = Comparison(model, parts, points).misfit().max()
    allowed = allowed_misfit(decaying.change if decaying else 0)
    if not error <= max(allowed, TOLERABLE):
        raise NoResultError(
            "The poles that do not decay cannot be split off reliably: the parts differ from "
            f"direct solves by {error:.0e} of the response. Reduce the model over a finite horizon."
        )
    first = replace(parts[0], D=model.D, D2=model.D2)
    if decaying is None:
        return replace(split, kept=first)
    change = float(error) if error > allowed else decaying.change
    return replace(split, decaying=Surrogate(first, change))

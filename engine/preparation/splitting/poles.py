"""A model as the sum of a part that decays, and a small part that does not and is kept exactly."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from engine.equations.solvers.stability import horizon_remedy
from engine.equations.time_base import time_base
from engine.errors import InputError, NoResultError
from engine.linalg.arrays import Array
from engine.linalg.memory import check_dense_fits
from engine.linalg.sparsity import diagonal_blocks, gather_blocks
from engine.model.cache import kept_if_fine_enough
from engine.model.system import Model, mass
from engine.monitor import report
from engine.preparation.comparison import TOLERABLE, Comparison, allowed_misfit, rates
from engine.preparation.coordinates import (
    balanced,
    in_parallel,
    projected,
    pruned,
    rescaled,
    restricted,
)
from engine.preparation.splitting.hidden import kept_part, visible_part
from engine.preparation.splitting.large.deflation import Deflation, slow_units
from engine.preparation.splitting.large.interpolation import decaying_bases
from engine.preparation.splitting.large.routes import has_dense_fallback, takes_sparse_route
from engine.preparation.splitting.schur_split import LEAST_DECAY, Subspaces, separated, standardised
from engine.preparation.surrogate import Surrogate

_SMALL = 40  # states, up to which no short cut pays


@dataclass(frozen=True)
class Split:
    """Two surrogates whose outputs add up to those of the original. Either may be missing.

    The feedthrough is with ``decaying`` if there is one. ``hidden`` counts the poles that do not
    decay and were left out, since no source reaches or no output sees them.
    """

    decaying: Surrogate | None
    kept: Surrogate | None
    hidden: int

    @property
    def error(self) -> float:
        return self.decaying.error if self.decaying else 0.0

    def of(self, stage: Surrogate) -> "Split":
        """For a split of the model of ``stage``, that of the original."""
        decaying, kept = (part and stage.then(part) for part in (self.decaying, self.kept))
        return Split(decaying, kept, self.hidden)


def split_poles(model: Model, tolerance: float, route: str = "auto") -> Split:
    """Split a model with a regular E. If all its poles decay, ``decaying`` holds it unchanged.

    Where a large sparse model has no exact sparse form without those poles, ``decaying`` is a dense
    projection within about ``tolerance`` of its norm.
    """
    work = partial(_split, model, tolerance, route)
    split = kept_if_fine_enough(model, ("poles", route), tolerance, work)
    return split if split.kept or split.hidden else Split(Surrogate(model), None, 0)


def _split(model: Model, tolerance: float, route: str) -> Split:
    """The split is checked, and as sparse as the model allows. It is empty if all poles decay."""
    report("Splitting off the poles that do not decay")
    if model.states > _SMALL and not model.N and (blocks := diagonal_blocks(model.A, model.E)):
        return _checked(model, _block_split(model, blocks))
    if takes_sparse_route(model, route):
        try:
            return _checked(model, _sparse_split(model, tolerance, route))
        except NoResultError:
            if not has_dense_fallback(model, route):
                raise
    return _checked(model, _dense_split(model))


def _dense_split(model: Model) -> Split:
    check_dense_fits(model.states, 0)
    standard = standardised(model)
    persistent, decaying = separated(standard.model)
    count = persistent.size
    # What the pattern of zeros hides is hidden exactly, so no tolerance need decide it.
    if count and (live := pruned(model)).model is not model:
        standard = live.then(standardised(live.model))
        persistent, decaying = separated(standard.model)
    if not persistent.size:
        return Split(live if count else Surrogate(model), None, count)
    model = standard.model
    if not decaying.size and model.states > _SMALL and not model.N:  # nothing is left to reduce
        return Split(None, standard, count - model.states)
    rate = np.abs(model.A).max() or 1.0
    visible = visible_part(model, persistent, rate)
    rest = projected(model, decaying.V, decaying.W) if decaying.size else None
    return Split(rest, kept_part(model, visible, rate), count - visible.size).of(standard)


def _block_split(model: Model, blocks: list[Array]) -> Split:
    """Of a modal model, only the blocks with a pole near or beyond the axis are touched."""
    touched, count = np.zeros(model.states, bool), 0
    poles = [
        np.linalg.eigvals(np.linalg.solve(*(gather_blocks(X, i) for X in (mass(model), model.A))))
        for i in blocks
    ]
    least = LEAST_DECAY * max(np.abs(values).max() for values in poles)
    for index, values in zip(blocks, poles, strict=True):
        persistent = time_base(model).decay_rates(values) <= least
        touched[index[persistent.any(axis=1)]], count = True, count + int(persistent.sum())
    if not touched.any():
        return Split(None, None, 0)
    if touched.all():
        return _dense_split(model)
    few, rest = (restricted(model, np.flatnonzero(states)) for states in (touched, ~touched))
    split = _dense_split(few.model).of(few) if few else Split(None, None, count)
    if split.decaying:
        rest = in_parallel(rest, split.decaying) if rest else split.decaying
    return replace(split, decaying=rest)


def _sparse_split(model: Model, tolerance: float, route: str) -> Split:
    """The kept poles are found in units that suit them, and the rest projected in balanced ones."""
    even = balanced(model)
    rows, columns = slow_units(even.model)
    slow = even.then(rescaled(even.model, columns, rows))
    found = Deflation(slow.model)
    found.search()
    count = found.V.shape[1]
    if count and (live := pruned(model)).model is not model:
        split = split_poles(live.model, tolerance, route).of(live)
        return replace(split, hidden=count - (split.kept.model.states if split.kept else 0))
    if model.N:  # refuses before the long work
        visible_part(slow.model, Subspaces(found.V, found.W), found.size)
    deflation, rows, columns = Deflation(even.model), rows[:, None], columns[:, None]
    deflation.V, deflation.W = found.V * columns, found.W * rows
    V, W, error = decaying_bases(deflation, tolerance)
    persistent = Subspaces(deflation.V / columns, deflation.W / rows)
    visible = visible_part(slow.model, persistent, found.size)
    rest = replace(even.then(projected(even.model, V, W)), error=error) if V.size else None
    kept = kept_part(slow.model, visible, found.size)
    return Split(rest, kept and slow.then(kept), persistent.size - visible.size)


def _checked(model: Model, split: Split) -> Split:
    """With the feedthrough, once the parts are seen to add up to direct solves with ``model``."""
    if split.kept is None and not split.hidden:
        return Split(None, None, 0)
    parts = [part for part in (split.decaying, split.kept) if part is not None]
    if not parts:
        raise InputError(
            "No pole is both reached by a source and seen by an output, so there is nothing to "
            "reduce. Check B and C.",
            "C",
        )
    slow, fast = rates(parts[0].model)
    # Round-off scatters multiple poles on the axis, so no point must be near those.
    points = time_base(model).points_between(slow if split.decaying else fast, fast)
    misfit = float(Comparison(model, [part.model for part in parts], points).misfit().max())
    allowed = allowed_misfit(split.error)
    if not misfit <= max(allowed, TOLERABLE):
        raise NoResultError(
            "The poles that do not decay cannot be split off reliably: the parts differ from "
            f"direct solves by {misfit:.0e} of the response. Reduce it over a finite horizon.",
            remedy=horizon_remedy(model),
        )
    first = replace(parts[0], model=replace(parts[0].model, D=model.D, D2=model.D2))
    if split.decaying is None:
        return replace(split, kept=first)
    return replace(
        split, decaying=replace(first, error=misfit if misfit > allowed else first.error)
    )

"""Joins the work of two writers of one project, by the identities of their results."""

import dataclasses
import hashlib
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import count
from typing import Any

from engine.files.project.codec import encode
from engine.files.project.value import Project, ReducedEntry, Run
from engine.files.recipe import recipe_of, with_model
from engine.model.labels import SIGNAL_LABELS, original
from engine.model.system import Model

_LABELS = ("name", *SIGNAL_LABELS)


def merged(mine: Project, theirs: Project, base: Project | None) -> Project:
    """The results, notes and settings of both, which began as ``base`` if that is known.

    What one side changed or deleted since ``base`` stays so. Where both changed the model,
    ``mine`` wins, and the results for the other model become stale.
    """
    same = is_same_model(mine.model, theirs.model)
    untouched = base is not None and _is_same_and_named_alike(mine.model, base.model)
    lead = theirs if untouched and not _is_same_and_named_alike(mine.model, theirs.model) else mine
    mine, theirs = (_around(side, lead, same=same) for side in (mine, theirs))
    earlier = base or Project(mine.model)
    reduced = _named_apart(_union(mine.reduced, theirs.reduced, earlier.reduced), theirs.reduced)
    names = {entry.id: entry.name for entry in reduced}

    def runs_of(side: Project) -> list[Run]:
        now = {entry.name: names.get(entry.id, entry.name) for entry in side.reduced}
        return [replace(r, reduced=tuple(now.get(n, n) for n in r.reduced)) for r in side.runs]

    own = {
        key: value
        for key, value in mine.settings.items()
        if key not in theirs.settings or value is not earlier.settings.get(key)
    }
    notes = dict.fromkeys(n for n in (theirs.notes, mine.notes) if n != earlier.notes)
    return replace(
        lead,
        notes="\n\n".join(filter(None, notes)) if notes else earlier.notes,
        settings={**theirs.settings, **own},
        reduced=reduced,
        runs=tuple(_union(runs_of(mine), runs_of(theirs), earlier.runs)),
    )


def is_same_model(a: Model, b: Model) -> bool:
    """Whether the two differ in their labels at most."""
    return original(a) is original(b) or _fingerprint(a) == _fingerprint(b)


def _is_same_and_named_alike(a: Model, b: Model) -> bool:
    return all(getattr(a, key) == getattr(b, key) for key in _LABELS) and is_same_model(a, b)


def _fingerprint(model: Model) -> str:
    names = (field.name for field in dataclasses.fields(model) if field.name not in _LABELS)
    values = [getattr(model, name) for name in names]
    return str(encode(values, lambda X: f"{X.shape} {hashlib.sha256(X.tobytes()).hexdigest()}", {}))


def _around(side: Project, lead: Project, *, same: bool) -> Project:
    """``side`` with the model of ``lead``, which may be its own model read a second time."""
    if same:
        side = replace(side, recipe=recipe_of(lead))
    return with_model(side, lead.model, recipe_of(lead))


def _union(mine: Sequence[Any], theirs: Sequence[Any], base: Sequence[Any]) -> list[Any]:
    ours, others, before = ({entry.id: entry for entry in side} for side in (mine, theirs, base))
    union = []
    for key, entry in (others | ours).items():
        if key in ours and key in others:
            entry = replace(entry, stale=entry.stale and others[key].stale)
            if isinstance(entry, ReducedEntry) and key in before:
                chosen = ("name", "ticked")
                kept = (n for n in chosen if getattr(entry, n) == getattr(before[key], n))
                entry = replace(entry, **{name: getattr(others[key], name) for name in kept})
        elif key in before:
            continue
        union.append(entry)
    return union


def _named_apart(
    entries: Sequence[ReducedEntry], theirs: Sequence[ReducedEntry]
) -> tuple[ReducedEntry, ...]:
    """The entries with unique names, and with the sweeps that the other side lacks set apart."""
    known = {entry.id for entry in theirs}
    shared = {entry.sweep for entry in theirs}
    named: list[ReducedEntry] = []
    for entry in entries:
        sweep = entry.sweep
        if sweep is not None and entry.id not in known:
            sweep = free_name(sweep, shared)
        name = free_name(entry.name, (each.name for each in named))
        named.append(replace(entry, name=name, sweep=sweep))
    return tuple(named)


def free_name(wish: str, used: Iterable[str | None]) -> str:
    """``wish``, or else the first of "wish (2)", "wish (3)" and so on that is not used."""
    taken = set(used)
    names = (wish if number == 1 else f"{wish} ({number})" for number in count(1))
    return next(name for name in names if name not in taken)

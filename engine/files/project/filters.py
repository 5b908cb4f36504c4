"""Reductions under a spectrum from format version 2, which did not store the load's filter."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

from engine.analysis import measure_error
from engine.errors import Notice, StochMORError
from engine.files.project.value import Project, ReducedEntry
from engine.model.system import Model
from engine.preparation.pipeline import load_filter

_OTHER_FILTER = "other-filter"
_SAME_ERROR = 0.05  # the share by which two measurements on compressed models may differ


def with_checked_filters(project: Project) -> Project:
    """Each such reduction gets today's filter if that gives its stored errors, else a warning."""
    if not project.model.spectra or not any(map(_lacks_filter, project.reduced)):
        return project
    entries = (_checked(project.model, e) if _lacks_filter(e) else e for e in project.reduced)
    return replace(project, reduced=tuple(entries))


def _lacks_filter(entry: ReducedEntry) -> bool:
    stored = entry.reduction
    if entry.stale or not stored.stable or stored.model.spectra or stored.model.load_filter:
        return False
    return all(getattr(notice, "code", "") != _OTHER_FILTER for notice in stored.warnings)


def _checked(model: Model, entry: ReducedEntry) -> ReducedEntry:
    stored = entry.reduction
    weights: dict[str, Any] = {key: entry.options.get(key) for key in ("weight", "output_weights")}
    with suppress(StochMORError):  # the project opens whether or not this can be told
        today = measure_error(model, stored.model, **weights).error
        if abs(today - stored.error) <= _SAME_ERROR * stored.error:
            rom = replace(stored.model, load_filter=load_filter(model))
            return replace(entry, reduction=replace(stored, model=rom))
        text = (
            "The errors shown are the stored ones. The load's filter was not stored with them, and "
            f"today's filter gives the error {today:.3g} in place of {stored.error:.3g}. Reduce "
            "the model again before you compare the two on one noise."
        )
        warnings = (*stored.warnings, Notice(text, _OTHER_FILTER))
        return replace(entry, reduction=replace(stored, warnings=warnings))
    return entry

"""The entries under which ``Project`` shows and takes the runs of the first three analyses.

Programs written against the first releases use them. A later analysis needs none.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from engine.analysis.vibration import Stationary
from engine.reliability.result import Risk
from engine.simulation.study import Study


@dataclass(frozen=True, eq=False)
class StudyEntry:
    """A run of ``simulate``. The fields are those of ``Run``, with ``study`` for ``result``."""

    study: Study
    options: Mapping[str, Any] = field(default_factory=dict)
    reduced: tuple[str, ...] = ()
    full: bool = True
    stale: bool = False


@dataclass(frozen=True, eq=False)
class StationaryEntry:
    """A run of ``stationary``. The fields are those of ``Run``."""

    result: Stationary
    options: Mapping[str, Any] = field(default_factory=dict)
    reduced: tuple[str, ...] = ()
    stale: bool = False


@dataclass(frozen=True, eq=False)
class RiskEntry:
    """A run of ``risk``. The fields are those of ``Run``."""

    result: Risk
    options: Mapping[str, Any] = field(default_factory=dict)
    reduced: tuple[str, ...] = ()
    stale: bool = False


VIEWS: Mapping[str, tuple[str, type]] = {
    "studies": ("simulate", StudyEntry),
    "stationary": ("stationary", StationaryEntry),
    "risks": ("risk", RiskEntry),
}
"""For each such attribute of a project: the kind of its runs, and the class of its entries."""


def entries_of(view: str, runs: Iterable[Any]) -> tuple[Any, ...]:
    kind, entry = VIEWS[view]
    names = ["result", *(each.name for each in fields(entry)[1:])]
    return tuple(entry(*(getattr(run, n) for n in names)) for run in runs if run.kind == kind)


def run_fields(entry: Any) -> dict[str, Any]:
    return {"result" if name == "study" else name: x for name, x in vars(entry).items()}

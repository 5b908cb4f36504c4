"""Everything that a user has made from one model, as one immutable value."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

from engine.analysis import Modes
from engine.analysis.results import Analysis, FrequencyResponse
from engine.analysis.vibration import Stationary
from engine.errors import Notice
from engine.model.system import Model
from engine.reduction.result import Reduction
from engine.reliability.result import Risk
from engine.simulation.study import Study

GIVEN = "given"
"""The function of a first step that holds a finished model."""


@dataclass(frozen=True, eq=False)
class Step:
    """One call in the making of a model: ``engine.<function>(*arguments, **options)``.

    Every step of a recipe but the first also takes the model so far, ahead of ``arguments``.
    """

    function: str
    arguments: tuple[Any, ...] = ()
    options: Mapping[str, Any] = field(default_factory=dict)
    held: Mapping[str, Any] = field(default_factory=dict)
    """For each parameter that names files, what was read from them, so that they may go."""
    derived: Mapping[str, Any] = field(default_factory=dict)
    """Further keywords, which follow from later steps. ``options`` override them."""
    notices: tuple[Notice, ...] = ()
    """The warnings that the call gave."""


def calls_of(recipe: tuple[Step, ...]) -> tuple[Step, ...]:
    """The recipe, with a finished model replaced by the steps that once made it, if known."""
    earlier = recipe[0].held.get("recipe") if recipe and recipe[0].function == GIVEN else None
    if isinstance(earlier, list | tuple) and earlier and all(isinstance(s, Step) for s in earlier):
        return (*earlier, *recipe[1:])
    return recipe


def is_full_path(value: object) -> bool:
    """Whether a step's argument names a file. A project may come from any operating system."""
    text = os.fspath(value) if isinstance(value, str | os.PathLike) else ""
    return text.startswith(("/", "\\\\")) or text[1:3] in (":\\", ":/")


@dataclass(frozen=True, eq=False)
class ReducedEntry:
    """A reduced model under the name that the user knows it by."""

    name: str
    reduction: Reduction
    options: Mapping[str, Any] = field(default_factory=dict)
    """The arguments of ``reduce`` after the model or, in a sweep, those of ``sweep``."""
    sweep: str | None = None
    """A label that the entries of one sweep share."""
    stale: bool = False
    """Whether the model has changed since."""
    ticked: bool = True
    response: FrequencyResponse | None = None
    colour: int | None = None
    """Its place in the window's palette."""


@dataclass(frozen=True, eq=False)
class StudyEntry:
    """A simulation, with what it ran on."""

    study: Study
    options: Mapping[str, Any] = field(default_factory=dict)
    """The keyword arguments of ``simulate``."""
    reduced: tuple[str, ...] = ()
    """The names of the reduced models in it, in order."""
    full: bool = True
    """False if the one reduced model ran alone."""
    stale: bool = False


@dataclass(frozen=True, eq=False)
class StationaryEntry:
    """A stationary response, with what it was computed for."""

    result: Stationary
    options: Mapping[str, Any] = field(default_factory=dict)
    """The keyword arguments of ``stationary``."""
    reduced: tuple[str, ...] = ()
    """The name of the reduced model beside the full one, if there is one."""
    stale: bool = False


@dataclass(frozen=True, eq=False)
class RiskEntry:
    """An estimate of the probability of leaving limits, with what it ran on."""

    result: Risk
    options: Mapping[str, Any] = field(default_factory=dict)
    """The keyword arguments of ``risk``."""
    reduced: tuple[str, ...] = ()
    """The name of the reduced model that helped, if one was given."""
    stale: bool = False


@dataclass(frozen=True, eq=False)
class Project:
    """A model, how it was made, and every result, so that nothing needs computing again.

    ``dataclasses.replace`` makes a variant. Options and settings may hold what JSON holds, and
    also arrays, paths, models and signals.
    """

    model: Model
    recipe: tuple[Step, ...] = ()
    """Empty if the model came from elsewhere."""
    notes: str = ""
    settings: Mapping[str, Any] = field(default_factory=dict)
    analysis: Analysis | None = None
    response: FrequencyResponse | None = None
    reduced: tuple[ReducedEntry, ...] = ()
    studies: tuple[StudyEntry, ...] = ()
    stationary: tuple[StationaryEntry, ...] = ()
    risks: tuple[RiskEntry, ...] = ()
    modes: Modes | None = None

    def with_entries(self, change: Callable[[Any], Any]) -> Self:
        """A variant in which ``change`` has been applied to the entry of every result."""
        entries: dict[str, Any] = {key: tuple(map(change, getattr(self, key))) for key in ENTRIES}
        return replace(self, **entries)


ENTRIES = ("reduced", "studies", "stationary", "risks")
"""The fields of a project that list results."""

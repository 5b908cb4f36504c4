"""Everything that a user has made from one model, as one immutable value."""

import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import InitVar, dataclass, field, replace
from typing import TYPE_CHECKING, Annotated, Any, Self, TypeVar
from uuid import uuid4

from engine.analysis import Modes
from engine.analysis.results import Analysis, FrequencyResponse
from engine.errors import Notice
from engine.files.project.entries import (
    VIEWS,
    RiskEntry,
    StationaryEntry,
    StudyEntry,
    entries_of,
    run_fields,
)
from engine.model.system import Model
from engine.reduction.result import Reduction

T = TypeVar("T")
if TYPE_CHECKING:
    View = Annotated[T, "an argument of the constructor that can be read back"]
else:
    View = InitVar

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


def _new_id() -> str:
    return uuid4().hex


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
    """Whether the project's model is no longer the one that ``recipe`` makes."""
    ticked: bool = True
    response: FrequencyResponse | None = None
    colour: int | None = None
    """The index of its colour in the window's palette."""
    recipe: tuple[Step, ...] = ()
    case: str = ""
    id: str = field(default_factory=_new_id)
    """These three are as in a ``Run``."""


@dataclass(frozen=True, eq=False)
class Run:
    """The result of one analysis, with the recipe, the load case and the settings that made it."""

    kind: str
    """The name of the function of ``engine`` that gave the result."""
    result: Any
    options: Mapping[str, Any] = field(default_factory=dict)
    """The keyword arguments of that function."""
    reduced: tuple[str, ...] = ()
    """The names of the reduced models that took part, in order."""
    full: bool = True
    """False if the one reduced model ran alone."""
    stale: bool = False
    """Whether the project's model is no longer the one that ``recipe`` makes."""
    recipe: tuple[Step, ...] = ()
    """The steps that made the model. A project fills in its own, unless the run is stale."""
    case: str = ""
    """The names of its load cases, which a project fills in; empty for the model's own load."""
    id: str = field(default_factory=_new_id)
    """The same in every copy of the project, so that copies can be merged."""


class _Entries:
    """The runs of one kind, as the entries that ``Project`` also takes under the same name."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, project: "Project | None", owner: type) -> Any:
        if project is None:
            return ()
        return vars(project).setdefault(self._name, entries_of(self._name, project.runs))


class _Itself:
    def __get__(self, project: "Project | None", owner: type) -> Any:
        return project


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
    studies: View[tuple[StudyEntry, ...]] = _Entries()  # type: ignore[assignment]
    stationary: View[tuple[StationaryEntry, ...]] = _Entries()  # type: ignore[assignment]
    risks: View[tuple[RiskEntry, ...]] = _Entries()  # type: ignore[assignment]
    modes: Modes | None = None
    runs: tuple[Run, ...] = ()
    """Oldest first. Entries that are given for a view take the place of the runs of its kind."""
    _copied: View[Any] = _Itself()
    """``replace`` passes on the views unasked. This tells them from entries that a caller gave."""

    def __post_init__(self, *arguments: Any) -> None:
        *views, copied = arguments
        runs = tuple(self.runs)
        for (name, (kind, _)), entries in zip(VIEWS.items(), views, strict=True):
            if entries is not getattr(copied, name, None) and (entries or copied):
                known = {id(run.result): run for run in runs}
                given = (
                    replace(known.get(id(x["result"]), Run(kind, None)), **x)
                    for x in map(run_fields, entries)
                )
                runs = (*(run for run in runs if run.kind != kind), *given)
        vars(self).update(reduced=self._owned(self.reduced), runs=self._owned(runs))

    def _owned(self, entries: Iterable[Any]) -> tuple[Any, ...]:
        """The entries, each with an identity of its own and, if current, with recipe and case."""
        owned: dict[str, Any] = {}
        for entry in entries:
            if not isinstance(entry, ReducedEntry | Run):
                return tuple(entries)  # saving names the fault
            if self.recipe and not (entry.recipe or entry.stale):
                entry = replace(entry, recipe=self.recipe)
            if not (entry.case or entry.stale) and (cases := getattr(self.model, "cases", ())):
                entry = replace(entry, case=", ".join(case.name for case in cases))
            entry = replace(entry, id=_new_id()) if entry.id in owned else entry
            owned[entry.id] = entry
        return tuple(owned.values())

    def with_entries(self, change: Callable[[Any], Any]) -> Self:
        """A variant in which ``change`` has been applied to every reduced model and every run."""
        return replace(
            self, reduced=tuple(map(change, self.reduced)), runs=tuple(map(change, self.runs))
        )

    def latest(self, kind: str) -> Run | None:
        """The newest run of this kind that holds for the model, or else the newest of all."""
        runs = [run for run in self.runs if run.kind == kind]
        return next(reversed([run for run in runs if not run.stale] or runs), None)

"""The open project and the ways in which it changes. Widgets observe it; it knows no Qt."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Any

import engine

if TYPE_CHECKING:
    from engine import Project


COLOURS = 6
"""The length of the palette."""
MOST_STEPS = 30
"""The most steps that undo keeps, since each may hold a large model."""


@dataclass(frozen=True)
class _ModelChange:
    other: Project
    """The project as it was on the other side of the change."""
    title = "Change to the Model"


@dataclass(frozen=True)
class _Deletion:
    field: str
    """The project's field that held them: ``reduced`` or ``runs``."""
    gone: list[tuple[int, Any]]
    title = "Delete"


class Document:
    """Reduced models are addressed by their names, which are unique."""

    def __init__(self) -> None:
        self.project: engine.Project | None = None
        self.path: Path | None = None
        self.file: engine.ProjectFile | None = None
        """The file at ``path``, as this window last read or wrote it."""
        self.modified = False
        self.loads = 0
        """Counts the projects opened, so that an observer can tell a new one from an edit."""
        self._selected: str | None = None
        self._done: list[_ModelChange | _Deletion] = []
        self._undone: list[_ModelChange | _Deletion] = []
        self._observers: list[Callable[[], None]] = []

    def subscribe(self, observer: Callable[[], None]) -> None:
        self._observers.append(observer)

    def load(
        self,
        project: engine.Project | None,
        path: Path | None = None,
        modified: bool = False,
        file: engine.ProjectFile | None = None,
    ) -> None:
        self.project, self.path, self.modified = project and _coloured(project), path, modified
        self.file, self.loads = file, self.loads + 1
        self._selected, self._done, self._undone = None, [], []
        self._notify()

    def mark_saved(
        self, project: engine.Project, path: Path, merged: engine.Project | None = None
    ) -> None:
        """``merged`` is what was written for ``project``, if the file held work from elsewhere."""
        self.path, self.modified = path, self.project is not project
        if merged is not None and not self.modified:
            self.project = _coloured(merged)
            if merged.model is not project.model:
                self._done, self._undone = [], []
        self._notify()

    @property
    def model(self) -> engine.Model | None:
        return self.project.model if self.project else None

    @property
    def analysis(self) -> engine.Analysis | None:
        return self.project.analysis if self.project else None

    @property
    def response(self) -> engine.FrequencyResponse | None:
        return self.project.response if self.project else None

    @property
    def entries(self) -> tuple[engine.ReducedEntry, ...]:
        return self.project.reduced if self.project else ()

    @property
    def usable(self) -> list[engine.ReducedEntry]:
        """The stable reduced models of the present model."""
        return [entry for entry in self.entries if not entry.stale and entry.reduction.stable]

    @property
    def ticked(self) -> list[engine.ReducedEntry]:
        """The models to compare."""
        return [entry for entry in self.usable if entry.ticked]

    @property
    def selected(self) -> engine.ReducedEntry | None:
        """The reduced model that the outcome describes and that Export saves."""
        return self.entry(self._selected) or next(reversed(self.ticked or self.entries), None)

    @property
    def runs(self) -> tuple[engine.Run, ...]:
        return self.project.runs if self.project else ()

    def latest(self, kind: str) -> engine.Run | None:
        return self.project.latest(kind) if self.project else None

    @property
    def next_colour(self) -> int:
        return _free_colour(self.entries)

    def entry(self, name: str | None) -> engine.ReducedEntry | None:
        return next((entry for entry in self.entries if entry.name == name), None)

    def settings(self, panel: str) -> Mapping[str, Any]:
        saved = self.project.settings.get(panel) if self.project else None
        return saved if isinstance(saved, Mapping) else {}

    def remember(self, panel: str, values: Mapping[str, Any], **changes: Any) -> None:
        if self.project is not None:
            self.edit(settings={**self.project.settings, panel: dict(values)}, **changes)

    def edit(self, **changes: Any) -> None:
        self.modified = True
        self.attach(**changes)

    def attach(self, **changes: Any) -> None:
        """Add what follows from the model, and so is no work that could be lost."""
        assert self.project is not None
        self.project = _coloured(replace(self.project, **changes))
        self._notify()

    def change_model(self, model: engine.Model, recipe: tuple[engine.Step, ...]) -> None:
        """Put a variant in the model's place. Results for other models become stale."""
        assert self.project is not None
        self._done, self._undone = [*self._done[1 - MOST_STEPS :], _ModelChange(self.project)], []
        self.project = engine.Recipe(recipe).applied(self.project, model)
        self.edit()

    def add(self, entry: engine.ReducedEntry) -> None:
        entry = replace(entry, name=self._free_name(entry.name))
        if entry.ticked:
            self._selected = entry.name
        self.edit(reduced=(*self.entries, entry))

    def select(self, name: str) -> None:
        self._selected = name
        self._notify()

    def tick(self, names: Collection[str], ticked: bool) -> None:
        self.edit(
            reduced=tuple(replace(e, ticked=ticked) if e.name in names else e for e in self.entries)
        )

    def pick(self, name: str) -> None:
        """Make this the one model to compare."""
        self._selected = name
        self.edit(reduced=tuple(replace(e, ticked=e.name == name) for e in self.entries))

    def rename(self, old: str, new: str) -> None:
        assert self.project is not None
        new = " ".join(new.split())
        if not new or new == old:
            return
        self._selected = new = self._free_name(new)
        self.edit(
            reduced=tuple(replace(e, name=new) if e.name == old else e for e in self.entries),
            runs=tuple(
                replace(run, reduced=tuple(new if name == old else name for name in run.reduced))
                for run in self.runs
            ),
        )

    def delete(self, names: Collection[str]) -> None:
        self._undone = []
        self._remove("reduced", {entry.id for entry in self.entries if entry.name in names})

    def delete_run(self, run: engine.Run) -> None:
        self._undone = []
        self._remove("runs", {run.id})

    def _remove(self, field: str, ids: Collection[str]) -> None:
        entries = getattr(self.project, field)
        step = _Deletion(field, [(i, e) for i, e in enumerate(entries) if e.id in ids])
        self._done = [*self._done[1 - MOST_STEPS :], step]
        self.edit(**{field: tuple(entry for entry in entries if entry.id not in ids)})

    @property
    def to_undo(self) -> str:
        """The title of the step that ``undo`` takes back; empty if there is none."""
        return self._done[-1].title if self._done else ""

    @property
    def to_redo(self) -> str:
        return self._undone[-1].title if self._undone else ""

    def undo(self) -> None:
        step = self._done.pop()
        if isinstance(step, _ModelChange):
            self._undone.append(self._return_to(step.other))
            self.edit()
            return
        self._undone.append(step)
        entries = list(getattr(self.project, step.field))
        for index, entry in step.gone:
            entries.insert(index, entry)
        self.edit(**{step.field: tuple(entries)})

    def redo(self) -> None:
        step = self._undone.pop()
        if isinstance(step, _ModelChange):
            self._done.append(self._return_to(step.other))
            self.edit()
        else:
            self._remove(step.field, {entry.id for _, entry in step.gone})

    def _return_to(self, then: engine.Project) -> _ModelChange:
        """Take the model of ``then``, whose results are fresh again, and return the way back."""
        assert self.project is not None
        left, now = self.project, engine.Recipe(then.recipe).applied(self.project, then.model)
        restored: dict[str, Any] = {
            part: getattr(now, part) or getattr(then, part)
            for part in ("analysis", "response", "modes")
        }
        self.project = replace(now, **restored)
        return _ModelChange(left)

    def _free_name(self, wish: str) -> str:
        # Undo and the last runs still know a deleted model by its name.
        taken = {entry.name for entry in self.entries}
        deletions = [s for s in self._done if isinstance(s, _Deletion) and s.field == "reduced"]
        taken |= {entry.name for step in deletions for _, entry in step.gone}
        taken |= {name for run in self.runs for name in run.reduced}
        names = (wish if number == 1 else f"{wish} ({number})" for number in count(1))
        return next(name for name in names if name not in taken)

    def _notify(self) -> None:
        for observer in self._observers:
            observer()


def _free_colour(entries: Collection[engine.ReducedEntry]) -> int:
    """The colour that is rarest among the models on show, and then among all."""
    shown = Counter(entry.colour for entry in entries if entry.ticked and not entry.stale)
    given = Counter(entry.colour for entry in entries)
    return min(range(COLOURS), key=lambda colour: (shown[colour], given[colour]))


def _coloured(project: engine.Project) -> engine.Project:
    """A reduced model gets its colour when it is first ticked, and keeps it for life."""
    entries = list(project.reduced)
    lacking = [i for i, entry in enumerate(entries) if entry.ticked and entry.colour is None]
    for index in lacking:
        entries[index] = replace(entries[index], colour=_free_colour(entries))
    return replace(project, reduced=tuple(entries)) if lacking else project

"""The open project and the ways in which it changes. Widgets observe it; it knows no Qt."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Any

import engine


class Document:
    """Reduced models are addressed by their names, which are unique."""

    def __init__(self) -> None:
        self.project: engine.Project | None = None
        self.path: Path | None = None
        self.modified = False
        self.loads = 0
        """Counts the projects opened, so that an observer can tell a new one from an edit."""
        self._selected: str | None = None
        self._deleted: list[list[tuple[int, engine.ReducedEntry]]] = []
        self._observers: list[Callable[[], None]] = []

    def subscribe(self, observer: Callable[[], None]) -> None:
        self._observers.append(observer)

    def load(
        self, project: engine.Project | None, path: Path | None = None, modified: bool = False
    ) -> None:
        self.project, self.path, self.modified = project, path, modified
        self.loads += 1
        self._selected, self._deleted = None, []
        self._notify()

    def mark_saved(self, project: engine.Project, path: Path) -> None:
        self.path, self.modified = path, self.project is not project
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
        """The models to compare. A model's place in this list is its colour."""
        return [entry for entry in self.usable if entry.ticked]

    @property
    def selected(self) -> engine.ReducedEntry | None:
        """The reduced model that the outcome describes and that Export saves."""
        return self.entry(self._selected) or next(reversed(self.ticked or self.entries), None)

    @property
    def study(self) -> engine.StudyEntry | None:
        return self.project.studies[-1] if self.project and self.project.studies else None

    def entry(self, name: str | None) -> engine.ReducedEntry | None:
        return next((entry for entry in self.entries if entry.name == name), None)

    def settings(self, panel: str) -> Mapping[str, Any]:
        saved = self.project.settings.get(panel) if self.project else None
        return saved if isinstance(saved, Mapping) else {}

    def remember(self, panel: str, values: Mapping[str, Any]) -> None:
        if self.project is not None:
            self.edit(settings={**self.project.settings, panel: dict(values)})

    def edit(self, **changes: Any) -> None:
        self.modified = True
        self.attach(**changes)

    def attach(self, **changes: Any) -> None:
        """Add what follows from the model, and so is no work that could be lost."""
        assert self.project is not None
        self.project = replace(self.project, **changes)
        self._notify()

    def change_model(self, model: engine.Model, recipe: tuple[engine.Step, ...]) -> None:
        """Put a variant in the model's place, and mark all results as stale."""
        assert self.project is not None
        self._deleted = [[(i, replace(e, stale=True)) for i, e in gone] for gone in self._deleted]
        self.edit(
            model=model,
            recipe=recipe,
            analysis=None,
            response=None,
            reduced=tuple(replace(entry, stale=True) for entry in self.entries),
            studies=tuple(replace(study, stale=True) for study in self.project.studies),
        )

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
            studies=tuple(
                replace(
                    study, reduced=tuple(new if name == old else name for name in study.reduced)
                )
                for study in self.project.studies
            ),
        )

    def delete(self, names: Collection[str]) -> None:
        self._deleted.append([(i, e) for i, e in enumerate(self.entries) if e.name in names])
        self.edit(reduced=tuple(entry for entry in self.entries if entry.name not in names))

    @property
    def can_undo(self) -> bool:
        return bool(self._deleted)

    def undo_delete(self) -> None:
        entries = list(self.entries)
        for index, entry in self._deleted.pop():
            entries.insert(index, entry)
        self.edit(reduced=tuple(entries))

    def _free_name(self, wish: str) -> str:
        # Undo and the last simulation still know a deleted model by its name.
        taken = {entry.name for entry in self.entries}
        taken |= {entry.name for gone in self._deleted for _, entry in gone}
        taken |= set(self.study.reduced if self.study else ())
        names = (wish if number == 1 else f"{wish} ({number})" for number in count(1))
        return next(name for name in names if name not in taken)

    def _notify(self) -> None:
        for observer in self._observers:
            observer()

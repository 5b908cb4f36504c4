"""A Python script that repeats a project through the public interface.

Whatever a user typed or a file held enters the script only as a literal, never as code or in a
comment.
"""

import dataclasses
import keyword
import math
import os
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

import engine
from engine.errors import InputError
from engine.files.atomic import PathLike, check_destination, save_bytes
from engine.files.kinds import check_kind
from engine.files.project.archive import load_project, save_project
from engine.files.project.value import (
    Project,
    ReducedEntry,
    Run,
    Step,
    calls_of,
    is_full_path,
)
from engine.files.readers.columns import split_columns
from engine.files.writers.sources import files_unchanged
from engine.model.system import Model
from engine.results import ANALYSES, RunDescription

_WIDTH = 100
_MOST_NUMBERS_INLINE = 50
_DATA_NOTES = "The data of an exported script."
_LEFT_OUT = "# A result for models that have since changed or gone is left out."
_SHOW = """
def show(text):
    try:
        print(text)
    except UnicodeEncodeError:  # the output is in a legacy code page
        plain = text.replace("‖", "||").replace("×", "x").replace("⁻¹", "^-1 ")
        print(plain.encode("ascii", "backslashreplace").decode())
"""


def save_script(project: Project, path: PathLike) -> None:
    """Write a script that makes the model, and repeats each result that is not stale.

    What has no place in a script (a large array, a model whose files have changed) is saved
    beside it, in ``<name>-data.stochmor``.
    """
    check_kind(project, Project, "project")
    check_destination(path)
    data_file = Path(path).with_name(f"{Path(path).stem}-data.stochmor")
    script = _Script(project)
    sections = [script.model(), script.reductions(), *map(script.runs, ANALYSES.values())]
    head = ["import engine"]
    if script.needs_data:
        if data_file.exists() and load_project(data_file).notes != _DATA_NOTES:
            raise InputError(
                f"The script needs a file {data_file.name} beside it, and a project has that "
                "name. Give the script another name.",
                "path",
            )
        save_project(Project(project.model, notes=_DATA_NOTES, settings=script.data), data_file)
        source = f"Path(__file__).with_name({data_file.name!r})"
        head = ["from pathlib import Path", "", *head, "", f"data = engine.load_project({source})"]
    title = [f'"""Repeats a project. Written by StochMOR {engine.__version__}."""']
    text = "\n\n".join("\n".join(lines) for lines in (title, head, [_SHOW], *sections))
    save_bytes(path, f"{text}\n".encode())


class _Script:
    def __init__(self, project: Project) -> None:
        self._project = project
        self._entries = [entry for entry in project.reduced if not entry.stale]
        self._recipe = calls_of(project.recipe)
        self._repeatable = bool(self._recipe) and all(map(_repeatable, self._recipe))
        self.data: dict[str, Any] = {}

    @property
    def needs_data(self) -> bool:
        return bool(self.data) or not self._repeatable

    def model(self) -> list[str]:
        if not self._repeatable:
            return ["model = data.model"]
        return [
            self._call(
                f"model = engine.{step.function}",
                [*(["model"] if i else []), *map(self._literal, step.arguments)],
                {**step.derived, **step.options},
            )
            for i, step in enumerate(self._recipe)
        ]

    def reductions(self) -> list[str]:
        lines = ["reductions = {}"]
        if len(self._entries) < len(self._project.reduced):
            lines.append("# The reduced models of an earlier version of the model are left out.")
        groups: dict[object, list[ReducedEntry]] = {}
        for entry in self._entries:
            groups.setdefault(entry if entry.sweep is None else entry.sweep, []).append(entry)
        for entries in groups.values():
            lines += self._reduction(entries)
        lines += [
            "for name, result in reductions.items():",
            '    show(f"{name}: {result.summary}")',
        ]
        return lines if self._project.reduced else lines[:1]

    def runs(self, analysis: type[RunDescription]) -> list[str]:
        results, shown = analysis.scripted
        lines = [f"{results} = []"]
        for run in (run for run in self._project.runs if run.kind == analysis.kind):
            if (models := self._models(run)) is None:
                lines.append(_LEFT_OUT)
                continue
            if len(models) > 1:
                lines, models = [*lines, _wrapped("roms = [", models, "]")], ["roms"]
            options = analysis(run).repetition()
            call = self._call(f"result = engine.{run.kind}", ["model"] * run.full + models, options)
            lines += [call, f"{results}.append(result)", f"show({shown})"]
        return lines

    def _models(self, entry: Run) -> list[str] | None:
        """The code for the run's reduced models, unless it cannot be repeated."""
        known = {each.name: each for each in self._entries}
        if entry.stale or not known.keys() >= set(entry.reduced):
            return None
        return [
            f"reductions[{name!r}].model"
            if known[name].options
            else self._stored(known[name].reduction.model)
            for name in entry.reduced
        ]

    def _reduction(self, entries: list[ReducedEntry]) -> Iterator[str]:
        first = entries[0]
        if any(entry.reduction.cancelled for entry in entries):
            yield "# This was cancelled. Here it runs to its end, so the error may be lower."
        if first.sweep is not None:
            yield self._call("sweep = engine.sweep", ["model"], first.options)
            yield "by_orders = {result.orders: result for result in sweep}"
            for entry in entries:
                yield f"reductions[{entry.name!r}] = by_orders[{entry.reduction.orders!r}]"
        elif first.options:
            yield self._call(
                f"reductions[{first.name!r}] = engine.reduce", ["model"], first.options
            )

    def _call(self, start: str, arguments: Iterable[str], options: Mapping[str, Any]) -> str:
        parts = list(arguments)
        for key, value in options.items():
            plain = key.isidentifier() and not keyword.iskeyword(key)
            text = self._literal(value)
            parts.append(f"{key}={text}" if plain else f"**{{{key!r}: {text}}}")
        return _wrapped(f"{start}(", parts, ")")

    def _literal(self, value: Any) -> str:
        if isinstance(value, os.PathLike):
            value = os.fspath(value)
        if isinstance(value, np.ndarray | np.generic) and value.size <= _MOST_NUMBERS_INLINE:
            value = value.tolist()
        if isinstance(value, float) and not math.isfinite(value):
            return f"float({str(value)!r})"
        if value is None or isinstance(value, bool | int | float | str | range):
            return repr(value)
        if isinstance(value, Mapping):
            items = (f"{self._literal(k)}: {self._literal(v)}" for k, v in value.items())
            return f"{{{', '.join(items)}}}"
        if isinstance(value, list | tuple):
            return f"[{', '.join(map(self._literal, value))}]"
        return self._stored(value)

    def _stored(self, value: Any) -> str:
        kind = type(value).__name__.lower() if dataclasses.is_dataclass(value) else "matrix"
        key = f"{kind}_{len(self.data) + 1}"
        self.data[key] = value
        return f"data.settings[{key!r}]"


def _wrapped(opening: str, parts: list[str], closing: str) -> str:
    line = f"{opening}{', '.join(parts)}{closing}"
    if len(line) <= _WIDTH:
        return line
    return "\n".join([opening, *(f"    {part}," for part in parts), closing])


def _repeatable(step: Step) -> bool:
    """Whether the step makes a model, and the files that it reads are there and as they were."""
    function = getattr(engine, step.function, None)
    makes_model = getattr(function, "__annotations__", {}).get("return") in (Model, "Model")
    present = all(map(os.path.exists, _paths([step.arguments, step.options])))
    return makes_model and present and files_unchanged(step)


def _paths(value: Any) -> Iterator[str]:
    if isinstance(value, Mapping):
        value = list(value.values())
    if isinstance(value, list | tuple):
        for item in value:
            yield from _paths(item)
    elif is_full_path(value):
        yield split_columns(os.fspath(value))[0]

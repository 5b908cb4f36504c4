"""All the variables in a file, in several files or in a folder, under distinct names."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from os import PathLike
from pathlib import Path

import numpy as np

from engine.errors import InputError
from engine.files.importing.file_names import words_of_files
from engine.files.importing.job_files import companion_files
from engine.files.importing.modal_results import modal_pair
from engine.files.importing.names import word_of_variable
from engine.files.readers.failures import reading
from engine.files.readers.formats import read_file
from engine.files.readers.limits import MAX_FILES, Budget
from engine.files.readers.linearisations.dymola import unpacked_linearisation
from engine.files.readers.table import AmbiguousCommaError
from engine.files.readers.variable import Variable
from engine.files.readers.written.reader import TEXT
from engine.monitor import report

Source = str | PathLike[str] | Sequence[str | PathLike[str]]

_MOST_LAYERS = 1000
_CONTAINERS = (".mat", ".npz", ".op4")


@dataclass(frozen=True, eq=False)
class Contents:
    paths: tuple[Path, ...]
    variables: tuple[Variable, ...]
    words: dict[str, str]
    """For each variable whose name stands for a role, that role as the name spells it."""
    name: str = ""
    """What to call a model that has no name of its own."""

    @property
    def title(self) -> str:
        names = [path.name if path.name.strip(".") else self.name for path in self.paths]
        return ", ".join(names[:4]) + (", …" if len(names) > 4 else "")

    @cached_property
    def matrices(self) -> list[Variable]:
        return [v for v in self.variables if len(v.shape) == 2 and 0 not in v.shape]

    @cached_property
    def largest_squares(self) -> list[Variable]:
        """Scalars do not count."""
        squares = [v for v in self.matrices if v.shape[0] == v.shape[1] > 1]
        largest = max((variable.shape for variable in squares), default=())
        return [variable for variable in squares if variable.shape == largest]

    def is_lower_case(self, variable: Variable) -> bool:
        """Whether its name spells a role in small letters. A file's name never counts as such."""
        return self.words.get(variable.name, "").islower() and variable.name != variable.file

    def other_models(self, main: Variable) -> set[str]:
        """The files that hold an A of their own, such as a reduced model beside the full one."""
        return {v.file for v in self.matrices if self.words.get(v.name) == "A"} - {main.file}

    def named(self, name: str) -> Variable | None:
        return next((v for v in self.variables if v.name == name), None)


def paths_of(source: Source) -> tuple[Path, ...]:
    given = [source] if isinstance(source, str | PathLike) else source
    if not isinstance(given, Sequence) or not all(isinstance(p, str | PathLike) for p in given):
        raise InputError("A model is read from a path, or from a list of paths.", "source")
    if not given or not all(str(path) and "\0" not in str(path) for path in given):
        raise InputError("No model file was named.", "source")
    return tuple(dict.fromkeys(Path(path) for path in given))


def read_contents(source: Source, *, companions: bool = True) -> Contents:
    """In a folder, a file that cannot be read matters only if it may be part of the model.

    Its name shows that later on, unless it is a container, which could hold any variable. With
    ``companions``, a file of a finite-element job brings the others of that job.
    """
    paths = paths_of(source)
    files = {file: file != path for path in paths for file in _files_in(path)}
    for file in companion_files([path for path in paths if path in files]) if companions else ():
        files.setdefault(file, True)
    budget = Budget()
    found: dict[Path, list[Variable]] = {}
    commas: set[str | None] = set()
    queue = [(file, False) for file in files]
    for done, (file, again) in enumerate(queue):
        report(f"Reading {file.name}", done / len(queue) if len(queue) > 1 else None)
        try:
            found[file], comma = read_file(file, budget, _agreed(commas) if again else None)
            commas.add(comma)
        except InputError as error:
            if isinstance(error, AmbiguousCommaError) and not again:
                queue.append((file, True))  # its neighbours may show what a comma means
            elif files[file] and file.suffix.lower() not in _CONTAINERS:
                found[file] = [Variable(note="unreadable", problem=str(error))]
            else:
                raise
    written = [file for file in files if any(v.name == TEXT for v in found[file])]
    if any(v.shape for file in files if file not in written for v in found[file]):
        # Beside matrices, a text that was not named is the script that made or reads them.
        found |= {file: [Variable(note="a script")] for file in written if files[file]}
    own = [file for file in files if file.resolve() not in budget.included] or list(files)
    contents = named_contents(paths, {file: found[file] for file in own})
    has_modes = any(variable.mesh and variable.results for variable in contents.variables)
    if has_modes and not {"M", "K", "A"} & set(contents.words.values()):
        return named_contents(paths, modal_pair(found))
    # Beside matrices the modes are of no use, and a project should not carry them.
    return replace(contents, variables=tuple(replace(v, results=None) for v in contents.variables))


def _agreed(commas: set[str | None]) -> str | None:
    if commas - {None} == {"decimal"}:
        return "decimal"
    return "likely separator" if commas - {None} == {"separator"} else None


def _files_in(path: Path) -> list[Path]:
    with reading(path):
        if not path.is_dir():
            return [path]
        files = sorted(
            file
            for file in path.iterdir()
            if file.is_file()
            and not file.name.startswith((".", "~$"))
            and not file.name.endswith(("~", ".stochmor"))
        )
        if not files:
            raise InputError("This folder holds no files.")
        if len(files) > MAX_FILES:
            raise InputError(f"This folder holds more files than the limit of {MAX_FILES:,}.")
        return files


def named_contents(paths: tuple[Path, ...], found: dict[Path, list[Variable]]) -> Contents:
    found = {file: _unpacked(file, variables) for file, variables in found.items()}
    file_names = Counter(file.name for file in found)
    repeats = Counter(v.name for variables in found.values() for v in variables)
    nameless = []
    for file, own in found.items():
        alone = len(found) > 1 and sum(v.matrix is not None for v in own) == 1
        unnamed = [v for v in own if alone and v.shape and not word_of_variable(v.name)]
        nameless += [(file, v) for v in own if not v.name or v in unnamed]
    spelled = words_of_files([(file.name, variable) for file, variable in nameless])
    by_file = {variable: word for (_, variable), word in zip(nameless, spelled, strict=True)}
    variables, words = {}, {}
    for file, own in found.items():
        label = file.name if file_names[file.name] == 1 else str(file)
        for variable in own:
            word = by_file.get(variable) or word_of_variable(variable.name)
            name = variable.name or label
            if variable.name and len(found) > 1 and repeats[name] > 1:
                name = f"{label}:{name}"
            while name in variables:  # Nastran may write one name twice
                name += "_"
            variables[name] = replace(variable, name=name, file=label)
            if word:
                words[name] = word
    first = paths[0].resolve()
    title = first.name if first.is_dir() else first.parent.name if paths[1:] else paths[0].stem
    return Contents(paths, tuple(variables.values()), words, title)


def _unpacked(file: Path, variables: list[Variable]) -> list[Variable]:
    """With each stack of square matrices as cells, and a packed ABCD in its four parts."""
    unpacked = []
    for variable in variables:
        X, shape = variable.matrix, variable.shape
        if X is None or len(shape) != 3 or shape[1] not in shape[::2]:
            unpacked.append(variable)
            continue
        layers = np.moveaxis(X, 2, 0) if shape[0] == shape[1] else X
        if len(layers) > _MOST_LAYERS:
            unpacked.append(variable)
            continue
        name = variable.name or file.stem
        unpacked += [Variable(f"{name}{{{i + 1}}}", layer) for i, layer in enumerate(layers)]
    by_name = {variable.name: variable for variable in unpacked}
    if {"ABCD", "nx"} <= by_name.keys() and "A" not in by_name:
        with reading(file):
            return unpacked_linearisation(by_name["ABCD"], by_name["nx"], by_name.get("xuyName"))
    return unpacked

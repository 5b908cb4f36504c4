"""The objects of MATLAB's class system (MCOS), which a MAT-file keeps apart in its subsystem.

In the place of an object stands a reference. The subsystem is a cell array: its first cell links
each object to its class and its properties, and the values of those follow from the third cell on.
MathWorks does not document this; the layout is that described by the mat-io project.
"""

import math
import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from engine.errors import InputError
from engine.files.readers.failures import library
from engine.files.readers.limits import Budget
from engine.files.readers.matlab.state_space import STATE_SPACE_CLASSES, state_space_variables
from engine.files.readers.variable import Variable, object_variable
from engine.linalg.arrays import Array

SUBSYSTEM = "#"
"""The name under which a reader gives the subsystem's cell array."""

_REFERENCE = 0xDD000000
_IN_A_CELL = 1
_FIRST_VALUE = 3


def with_objects_opened(
    variables: list[Variable], subsystem: Callable[[], list[Variable]], budget: Budget
) -> list[Variable]:
    """An object comes with its reference as its matrix. Only linear systems are opened."""
    kinds = {object_variable("", kind).note: kind for kind in STATE_SPACE_CLASSES}
    objects, opened = None, []
    for variable in variables:
        if variable.note not in kinds or variable.matrix is None:
            opened.append(replace(variable, matrix=None) if variable.note else variable)
            continue
        try:
            with library(f"The object {variable.name}"):
                objects = objects or _Objects(subsystem(), budget)
                opened += objects.systems(variable, kinds[variable.note])
        except InputError as error:
            opened.append(replace(variable, matrix=None, problem=str(error)))
    return opened


class _Objects:
    def __init__(self, cells: list[Variable], budget: Budget) -> None:
        self._budget = budget
        self._cells: dict[int, list[Variable]] = {}
        for cell in cells:
            if place := re.fullmatch(rf"(?s){SUBSYSTEM}\{{(\d+)\}}(.*)", cell.name):
                self._cells.setdefault(int(place[1]), []).append(replace(cell, name=place[2]))
        links = np.asarray(self._cells[1][0].matrix, np.uint8).tobytes()
        # The version is a small number, and so shows the byte order.
        words = np.frombuffer(links, "<u4" if links[0] else ">u4", len(links) // 4)
        starts = (words[2:7] // 4).tolist()
        self._names = ["", *links[40 : 4 * starts[0]].decode("ascii", "replace").split("\0")]
        self._classes = words[starts[0] : starts[1]].reshape(-1, 4).tolist()
        self._converted = _property_lists(words[starts[1] : starts[2]])
        self._objects = words[starts[2] : starts[3]].reshape(-1, 6).tolist()
        self._plain = _property_lists(words[starts[3] : starts[4]])

    def systems(self, variable: Variable, kind: str) -> list[Variable]:
        """An array of systems is one object, with an object of data for each."""
        (owner,) = _referred(variable)
        shared = self._properties(owner)
        members = _referred(next(v for v in shared if v.name == "Data_"))
        variables = []
        for i, member in enumerate(members, 1):
            name = variable.name if len(members) == 1 else f"{variable.name}({i})"
            self._budget.variable(name)
            own = [*map(self._as_text, shared), *self._expanded(self._properties(member))]
            named = [replace(v, name=f"{name}.{v.name}") for v in own]
            variables += state_space_variables(name, kind, named)
        return variables

    def _expanded(self, properties: list[Variable], depth: int = 0) -> list[Variable]:
        """An ``idss`` keeps its matrices in objects within the object called Structure."""
        found = []
        for v in properties:
            numbers = _referred(v) if v.name.startswith("Structure") and depth < 3 else []
            inner = [
                replace(w, name=f"{v.name}.{w.name}")
                for n in numbers[:1]
                for w in self._properties(n)
            ]
            found += self._expanded(inner, depth + 1) if inner else [v]
        return found

    def _properties(self, number: int) -> list[Variable]:
        _, _, _, converted, plain, _ = self._objects[number]
        found = []
        for name, place, value in self._converted[converted] if converted else self._plain[plain]:
            stored = [Variable(matrix=np.array(float(value)))]
            for v in self._cells.get(value + _FIRST_VALUE, []) if place == _IN_A_CELL else stored:
                self._budget.variable(v.name)
                found.append(replace(v, name=self._names[name] + v.name))
        return found

    def _as_text(self, variable: Variable) -> Variable:
        """A ``string`` array is a version, its shape, each length, and then UTF-16."""
        numbers = _referred(variable)
        if not numbers or self._names[self._classes[self._objects[numbers[0]][0]][1]] != "string":
            return variable
        words = np.asarray(self._properties(numbers[0])[0].matrix).astype("<u8").ravel()
        start = 2 + int(words[1])
        end = start + math.prod(words[2:start].tolist())
        codes, texts = words[end:].tobytes(), []
        for length in words[start:end].tolist():
            size = 2 * length if length < 2**63 else 0  # a missing string has the length -1
            texts.append(codes[:size].decode("utf-16-le", "replace"))
            codes = codes[size:]
        return Variable(variable.name, text=tuple(texts))


def _referred(variable: Variable) -> list[int]:
    """A reference is a mark, a shape, the number of each object, and their class."""
    X = variable.matrix
    if not isinstance(X, np.ndarray) or X.dtype.kind != "u" or X.size < 6:
        return []
    mark, dimensions, *rest = X.ravel().tolist()
    return list(rest[dimensions:-1]) if mark == _REFERENCE else []


def _property_lists(words: Array) -> list[list[list[int]]]:
    """Each list is a count and that many (name, place, value), padded to eight bytes."""
    lists, at = [], 0
    while at < len(words):
        end = at + 1 + 3 * int(words[at])
        lists.append(words[at + 1 : end].reshape(-1, 3).tolist())
        at = end + end % 2
    return lists

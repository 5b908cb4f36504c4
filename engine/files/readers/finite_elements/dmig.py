"""Nastran's DMIG entries in a punch or bulk data file, in small, large or free fields.

A header entry is NAME, 0, IFO, TIN, TOUT, POLAR, blank, NCOL. Each further entry is a column:
NAME, GJ, CJ, blank, and then G, C, A, B for each row, with A + iB its value.
"""

import re
from array import array
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import scipy.sparse as sp

from engine.errors import InputError
from engine.files.readers.decks.bulk import MESH_CARDS, Card, bulk_mesh, has_elements, real, whole
from engine.files.readers.includes import Line, deck_lines
from engine.files.readers.limits import Budget
from engine.files.readers.numbers import quoted
from engine.files.readers.variable import Variable, mirrored

_STATEMENT = re.compile(
    r"(?i)(?:DMIG|GRID|SPOINT|ASET1?|EXTRN|CORD2[RCS])[*,\t ].*\d|\s*BEGIN +(?:BULK|SUPER)"
    r"|\s*(?:CEND|SOL[ =]+(?:\d+|SE[A-Z]+)|SUBCASE +\d+)\s*(?:\$|$)|\s*INCLUDE\s*'"
    r"|(?:MAT\d|EIGRL?|SPC1|RBE\d|CONM2|P(?:SHELL|SOLID|BARL?|BEAML?)"
    r"|C(?:QUAD\d|TRIA\d|HEXA|TETRA|PENTA|BAR|BEAM|ELAS\d))[*,\t ]+\d+[,\t ]"
)
_INCLUDE = re.compile(r"(?i)\s*INCLUDE(?=[\s'\"])\s*(['\"]?)(.*)")
_SELECTION = re.compile(r"(?i)\s*SPC\s*=\s*(\d{1,16})")
_NO_MATRICES = "This Nastran file holds no DMIG matrices. Punch them with EXTSEOUT."
_SQUARE, _SYMMETRIC, _RECTANGULAR = 1, 6, (2, 9)
_COMPLEX = (3, 4)
_COMPONENTS = 8
"""A grid point and its component, 0 to 6, are kept as one number."""


def is_nastran(head: list[str]) -> bool:
    """Whether these lines have a statement of a deck. Its bulk data may begin much later."""
    return any(map(_STATEMENT.match, head))


def has_nastran_remarks(head: list[str]) -> bool:
    return 2 * sum(line.startswith("$") and not line[1:2].isdigit() for line in head) > len(head)


def read_nastran(path: Path, budget: Budget) -> list[Variable]:
    """The DMIG matrices, and the mesh if there are elements."""
    matrices: dict[str, _Entries] = {}
    cards: list[Card] = []
    chosen = None
    for line, name, fields in _cards(deck_lines(path, budget, _expand)):
        if selection := _SELECTION.match(line.text):
            chosen = chosen or int(selection[1])
        elif name != "DMIG":
            cards.append((line, name, fields))
        else:
            fields += [""] * 8
            if fields[0] not in matrices:
                budget.variable(fields[0])
            try:
                matrices.setdefault(fields[0], _Entries()).add(fields)
            except ValueError as error:
                raise InputError(f"The DMIG entry from {line.place} on: {error}.") from None
    variables = [entries.variable(name, budget) for name, entries in matrices.items()]
    if has_elements(cards):
        try:
            mesh = bulk_mesh(cards, chosen)
            problem = "" if matrices else _NO_MATRICES
            variables.append(Variable(note=str(mesh), mesh=mesh, problem=problem))
        except InputError as error:
            variables.append(Variable(note="an unreadable mesh", problem=str(error)))
    if not variables:
        raise InputError(_NO_MATRICES)
    return variables


def _cards(lines: Iterator[Line]) -> Iterator[Card]:
    """The first line and the name of each entry that matters, and all its data fields."""
    card: Card | None = None
    for line in lines:
        text = line.text.partition("$")[0].upper().expandtabs(8).rstrip()
        if not text:
            continue
        first, *free = [cell.strip() for cell in text.split(",")] if "," in text else [text[:8]]
        if _SELECTION.match(text):
            yield line, "", []
        elif first.strip() and not first.startswith(("+", "*")):
            if card is not None:
                yield card
            name = first.strip("* ")
            card = (line, name, []) if name == "DMIG" or name in MESH_CARDS else None
        if card is not None:
            count, width = (4, 16) if "*" in first else (8, 8)
            if len(free) > count + 1:  # a free line may run on without a continuation
                count *= -(-len(free) // count)
            cells = free or [text[i : i + width].strip() for i in range(8, 72, width)]
            card[2].extend((cells + [""] * count)[:count])
    if card is not None:
        yield card


def _expand(lines: Iterator[Line]) -> Iterator[tuple[Line, str | None]]:
    """Finds the INCLUDE statements, whose quoted name may run over several lines."""
    for line in lines:
        if not (statement := _INCLUDE.match(line.text)):
            yield line, None
            continue
        quote, name = statement[1], statement[2].strip()
        while quote and quote not in name:
            if (more := next(lines, None)) is None:
                raise InputError(f"The INCLUDE at {line.place} lacks its closing quote.")
            name += more.text.strip()
        yield line, name.partition(quote or "$")[0].strip()


@dataclass
class _Entries:
    header: list[int] | None = None
    rows: "array[int]" = field(default_factory=lambda: array("q"))
    columns: "array[int]" = field(default_factory=lambda: array("q"))
    parts: "array[float]" = field(default_factory=lambda: array("d"))

    def add(self, fields: list[str]) -> None:
        if fields[1] == "0":
            if self.header is not None:
                raise ValueError(f"{fields[0]} has a second header; punch one matrix of each name")
            self.header = [whole(word or "0") for word in fields[2:8]]
            return
        column = _unknown(fields[1], fields[2])
        for i in range(4, len(fields) - 3, 4):
            if any(fields[i : i + 4]):
                self.rows.append(_unknown(fields[i], fields[i + 1]))
                self.columns.append(column)
                self.parts.extend((real(fields[i + 2]), real(fields[i + 3] or "0")))

    def variable(self, name: str, budget: Budget) -> Variable:
        if self.header is None:
            raise InputError(f"The DMIG matrix {name} has no header entry.")
        form, kind, _, polar, _, count = self.header
        if form not in (_SQUARE, _SYMMETRIC, *_RECTANGULAR):
            raise InputError(f"The DMIG matrix {name} has the form {form}, and not 1, 2, 6 or 9.")
        first, second = np.array(self.parts).reshape(-1, 2).T
        values = first
        if kind in _COMPLEX:
            values = first * np.exp(1j * np.radians(second)) if polar > 0 else first + 1j * second
        rows, columns = np.array(self.rows, np.int64), np.array(self.columns, np.int64)
        if form not in _RECTANGULAR:
            row_keys = column_keys = np.union1d(rows, columns)
        else:
            row_keys, column_keys = np.unique(rows), np.unique(columns)
        shape = (len(row_keys), len(column_keys))
        places = [np.searchsorted(row_keys, rows), np.searchsorted(column_keys, columns)]
        numbers = column_keys // _COMPONENTS
        # GJ is the number of its column, unless it is a grid point that only gives the order.
        if form in _RECTANGULAR and 0 < numbers.max(initial=0) <= count and np.diff(numbers).all():
            shape, places[1] = (shape[0], count), columns // _COMPONENTS - 1
        budget.sparse(shape, len(values), name)
        matrix = sp.coo_array((values, tuple(places)), shape=shape)
        pairs = np.sort(places, axis=0) if form == _SYMMETRIC else places
        if len(np.unique(pairs[0] * shape[1] + pairs[1])) < len(values):
            raise InputError(f"The DMIG matrix {name} gives a position twice.")
        labels = tuple("{}:{}".format(*divmod(key, _COMPONENTS)) for key in row_keys.tolist())
        return Variable(name, mirrored(matrix) if form == _SYMMETRIC else matrix, labels=labels)


def _unknown(point: str, component: str) -> int:
    if not whole(point) or whole(component or "0") > 6:
        raise ValueError(f"{quoted(f'{point} {component}')} is no grid point and component")
    return _COMPONENTS * int(point) + int(component or "0")

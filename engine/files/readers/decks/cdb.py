"""The mesh in an Ansys archive (``.cdb``), as CDWRITE writes it in blocks."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from engine.errors import InputError
from engine.files.readers.decks.gathering import Gathering
from engine.files.readers.includes import Line, deck_lines
from engine.files.readers.limits import Budget
from engine.files.readers.variable import Variable
from engine.model.mesh import Material

_START = re.compile(r"(?i)\s*(?:/PREP7|/COM, *ANSYS|NBLOCK *,|NUMOFF,|/NOPR)")
# The prefix of a type's name, its family, and the number of nodes that give its shape.
_TYPES = {
    **dict.fromkeys((45, 65, 70, 185, 190), ("SOLID", "solid", 8)),
    **dict.fromkeys((90, 95, 186), ("SOLID", "solid", 20)),
    **dict.fromkeys((87, 92, 187), ("SOLID", "solid", 10)),
    285: ("SOLID", "solid", 4),
    **dict.fromkeys((43, 63, 181), ("SHELL", "shell", 4)),
    **dict.fromkeys((93, 281), ("SHELL", "shell", 8)),
    **dict.fromkeys((42, 182), ("PLANE", "plane", 4)),
    **dict.fromkeys((82, 183), ("PLANE", "plane", 8)),
    **dict.fromkeys((3, 4, 44, 188, 288), ("BEAM", "beam", 2)),
    **dict.fromkeys((189, 289), ("BEAM", "beam", 3)),
    **dict.fromkeys((8, 180), ("LINK", "truss", 2)),
    14: ("COMBIN", "link", 2),
    21: ("MASS", "point", 1),
}
_CONTACTS = range(169, 179)
_DIRECTIONS = {name: [i] for i, name in enumerate(("UX", "UY", "UZ", "ROTX", "ROTY", "ROTZ"), 1)}
_PROPERTIES = {"EX": "young", "NUXY": "poisson", "PRXY": "poisson", "DENS": "density"}
_LARGEST_SET = 10**8


def is_cdb(head: list[str]) -> bool:
    return any(map(_START.match, head))


def read_cdb(path: Path, budget: Budget) -> list[Variable]:
    archive = _Archive(deck_lines(path, budget, lambda lines: ((x, None) for x in lines)), budget)
    try:
        archive.read()
    except (ValueError, IndexError, StopIteration, OverflowError):
        raise InputError(f"At {archive.place}, the archive is damaged or cut short.") from None
    mesh = archive.found.mesh()
    return [Variable(note=str(mesh), mesh=mesh)]


class _Archive:
    def __init__(self, lines: Iterator[Line], budget: Budget) -> None:
        self.lines, self.budget, self.place = self._followed(lines), budget, "its start"
        self.found = Gathering()
        self.types: dict[int, int] = {}

    def _followed(self, lines: Iterator[Line]) -> Iterator[str]:
        for line in lines:
            self.place = line.place
            yield line.text.upper().partition("!")[0].rstrip()

    def read(self) -> None:
        found = self.found
        for text in self.lines:
            command, *words = (word.strip() for word in text.split(","))
            if command == "NBLOCK":
                self._nodes()
            elif command == "EBLOCK":
                self._elements(words)
            elif command == "CMBLOCK":
                self._component(words)
            elif command == "ET" and words[0].isdigit():
                self.types[int(words[0])] = int(re.sub(r"\D", "", words[1]))
            elif command == "ETBLOCK":
                self.types |= {int(row[0]): int(row[1]) for row in self._rows()}
            elif command in ("MP", "MPDATA"):
                is_data = command == "MPDATA"
                name, number, *values = words[2:] if words[0] in ("R5.0", "UNBL") else words
                if name in _PROPERTIES and (not is_data or values[0] in ("", "1")):
                    value = {_PROPERTIES[name]: float(values[is_data])}
                    found.materials[number] = replace(
                        found.materials.get(number, Material()), **value
                    )
            elif command == "D":
                nodes = [int(words[0])] if words[0].isdigit() else found.node_sets.get(words[0], [])
                directions = range(1, 7) if words[1] == "ALL" else _DIRECTIONS.get(words[1], [])
                found.supports |= {(node, i) for node in nodes for i in directions}
            elif command in ("CE", "CP"):
                found.tied |= {int(word) for word in words[2:] if word.isdigit()}

    def _rows(self) -> Iterator[list[str]]:
        """The fields of each line of a block, whose widths its Fortran format gives."""
        formats = re.findall(r"(\d{0,3})[IEGFA](\d{1,2})", next(self.lines))
        edges = np.cumsum([0, *(int(w) for n, w in formats for _ in range(int(n or 1)))]).tolist()
        if not formats:
            raise ValueError
        for text in self.lines:
            if text.strip() == "-1" or text.lstrip().startswith("N,"):
                return
            yield [text[a:b].strip() for a, b in pairwise(edges) if text[a:b]]
        raise ValueError

    def _nodes(self) -> None:
        for row in self._rows():
            whole = 3 if len(row) > 2 and "." not in row[1] else 1
            values = [float(word or 0) for word in row[whole:]] + [0.0] * 6
            self.found.points[int(row[0])] = values[:3]
            if any(values[3:6]):
                turn = Rotation.from_euler("ZXY", values[3:6], degrees=True)
                self.found.axes[int(row[0])] = turn.as_matrix().T

    def _elements(self, words: list[str]) -> None:
        rows = self._rows()
        for row in rows:
            if words[1] != "SOLID":  # the short form, which contact and surface elements have
                self.found.tied |= set(map(int, row[5:]))
                continue
            while len(row) < 11 + int(row[8]):
                row += next(rows)
            code, nodes = self.types.get(int(row[1]), 0), list(map(int, row[11:]))
            if code in _CONTACTS:
                self.found.tied |= set(nodes)
            elif code in _TYPES:
                prefix, family, count = _TYPES[code]
                self.found.add(
                    f"{prefix}{code}", family, int(row[10]), _shape(family, nodes[:count])
                )
                self.found.made_of[row[0]].append(int(row[10]))
            else:
                self.found.add(f"TYPE{code}", "other", int(row[10]), [x for x in nodes if x])

    def _component(self, words: list[str]) -> None:
        """A negative number ends a range that began with the number before."""
        rows, entries, members = self._rows(), list[int](), list[int]()
        while len(entries) < int(words[2]):
            entries += map(int, next(rows))
        for entry in entries:
            span = range(members[-1] + 1, 1 - entry) if entry < 0 else range(entry, entry + 1)
            self.budget.spend(40 * min(len(span), _LARGEST_SET * 10), "The archive's components")
            members += span
        sets = self.found.node_sets if words[1] == "NODE" else self.found.element_sets
        sets[words[0]] = members


def _shape(family: str, nodes: list[int]) -> list[int]:
    """The distinct nodes of an element that may be collapsed, or lack some on its edges."""
    count = len(nodes)
    corners, middles = list(range(count)), list[int]()
    if family == "solid" and count in (8, 20):
        flat, pointed = nodes[2] == nodes[3], len(set(nodes[4:8])) == 1
        corners, middles = {
            (True, True): ([0, 1, 2, 4], [8, 9, 11, 16, 17, 18]),
            (True, False): ([0, 1, 2, 4, 5, 6], [8, 9, 11, 12, 13, 15, 16, 17, 18]),
            (False, True): ([0, 1, 2, 3, 4], [8, 9, 10, 11, 16, 17, 18, 19]),
        }.get((flat, pointed), (corners[:8], corners[8:]))
    elif family == "solid":
        corners, middles = corners[:4], corners[4:]
    elif count in (4, 8):
        flat = nodes[2] == nodes[3]
        corners, middles = ([0, 1, 2], [4, 5, 7]) if flat else (corners[:4], corners[4:])
    elif count == 3:
        corners = [0, 2, 1]
    if not all(i < count and nodes[i] for i in middles):
        middles = []
    return [nodes[i] for i in corners + middles]

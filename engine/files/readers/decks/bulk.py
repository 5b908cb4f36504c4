"""The mesh in Nastran's bulk data. The elements of property 4 are the set ``P4``."""

import re
from collections import defaultdict

import numpy as np

from engine.errors import InputError
from engine.files.readers.decks.frames import local_axes
from engine.files.readers.decks.gathering import UPRIGHT_FIRST, Gathering
from engine.files.readers.includes import Line
from engine.files.readers.numbers import quoted
from engine.linalg.arrays import Array
from engine.model.mesh import Material, Mesh

_REAL = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+))(?:[ED]([-+]?\d+)|([-+]\d+))?")
# The family, the number of corners, and that of all nodes.
_ELEMENTS = {
    "CHEXA": ("solid", 8, 20), "CPENTA": ("solid", 6, 15), "CTETRA": ("solid", 4, 10),
    "CPYRAM": ("solid", 5, 13), "CQUAD8": ("shell", 4, 8), "CTRIA6": ("shell", 3, 6),
    **dict.fromkeys(("CQUAD4", "CQUADR", "CSHEAR"), ("shell", 4, 4)),
    **dict.fromkeys(("CTRIA3", "CTRIAR"), ("shell", 3, 3)),
    **dict.fromkeys(("CBAR", "CBEAM", "CBEND"), ("beam", 2, 2)),
    **dict.fromkeys(("CROD", "CTUBE"), ("truss", 2, 2)),
}  # fmt: skip
# The fields that hold the grid points, of which any may be blank or a scalar point.
_LINKS = {
    **dict.fromkeys(("CELAS1", "CELAS2", "CDAMP1", "CDAMP2", "CMASS1", "CMASS2"), (2, 4)),
    **dict.fromkeys(("CBUSH", "CGAP", "CVISC"), (2, 3)),
    "CONROD": (1, 2), "CONM1": (1,), "CONM2": (1,),
}  # fmt: skip
_CONSTRAINTS = ("RBE1", "RBE2", "RBE3", "RBAR", "RROD", "MPC")
_SYSTEMS = ("CORD2R", "CORD2C", "CORD2S")
_OTHERS = ("GRID", "GRDSET", "MAT1", "PSOLID", "SPC", "SPC1", "SPCADD", "SET1")
MESH_CARDS = {*_ELEMENTS, *_LINKS, *_CONSTRAINTS, *_SYSTEMS, *_OTHERS}

Card = tuple[Line, str, list[str]]


def whole(word: str) -> int:
    if not (word.isascii() and word.isdigit() and len(word) <= 16):
        raise ValueError(f"{quoted(word)} is not a whole number" if word else "it is truncated")
    return int(word)


def real(word: str) -> float:
    """Nastran may leave out the letter of an exponent: 1.5-3."""
    if not (number := _REAL.fullmatch(word)):
        raise ValueError(f"{quoted(word)} is not a number" if word else "it is truncated")
    return float(f"{number[1]}e{number[2] or number[3] or 0}")


def has_elements(cards: list[Card]) -> bool:
    return any(name in _ELEMENTS for _, name, _ in cards)


def bulk_mesh(cards: list[Card], chosen: int | None) -> Mesh:
    """``chosen`` is the set of supports that the case control selects."""
    bulk = _Bulk()
    first = (*_SYSTEMS, "GRDSET", "PSOLID")
    for line, name, fields in sorted(cards, key=lambda x: (x[1] not in first, x[1] != "GRID")):
        try:
            bulk.read(name, fields + [""] * 22)
        except ValueError as error:
            raise InputError(f"The {name} entry at {line.place}: {error}.") from None
    for each in bulk.unions.get(chosen, [chosen]):
        bulk.found.supports |= bulk.supports[each]
    return bulk.found.mesh()


class _Bulk:
    def __init__(self) -> None:
        self.found = Gathering()
        self.systems: dict[int, tuple[str, list[str]]] = {}
        self.frames: dict[int, tuple[str, Array, Array]] = {0: ("R", np.zeros(3), np.eye(3))}
        self.defaults = [""] * 7
        self.solids: dict[str, str] = {}
        self.supports: dict[int | None, set[tuple[int, int]]] = defaultdict(set)
        self.unions: dict[int | None, list[int]] = {}

    def read(self, name: str, fields: list[str]) -> None:
        found = self.found
        if name == "GRID":
            self._grid(fields)
        elif name == "GRDSET":
            self.defaults = fields
        elif name in _SYSTEMS:
            self.systems[whole(fields[0])] = name[-1], fields
        elif name in _ELEMENTS:
            self._element(name, fields)
        elif name in _LINKS:
            if nodes := self._grids([fields[i] for i in _LINKS[name]]):
                found.add(name, "link" if nodes[1:] else "point", whole(fields[0]), nodes)
        elif name in _CONSTRAINTS:
            found.tied.update(self._grids(fields[1:]))
        elif name == "PSOLID":
            self.solids[fields[0]] = fields[1]
        elif name == "MAT1":
            young, shear, poisson, density = (real(x) if x else None for x in fields[1:5])
            if young and shear and poisson is None:
                poisson = young / (2 * shear) - 1
            young = young or (2 * shear * (1 + poisson) if shear and poisson else None)
            found.materials[fields[0]] = Material(young, poisson, density)
        elif name == "SET1":
            found.node_sets[f"SET{fields[0]}"] = self._grids(fields[1:])
        elif name == "SPCADD":
            self.unions[whole(fields[0])] = [whole(word) for word in fields[1:] if word]
        else:
            pairs = [(fields[2:], fields[1])]
            if name == "SPC":
                pairs = [([fields[i]], fields[i + 1]) for i in (1, 4)]
            for words, directions in pairs:
                fixed = {(node, whole(i)) for node in self._grids(words) for i in directions}
                self.supports[whole(fields[0])] |= fixed

    def _grids(self, words: list[str]) -> list[int]:
        """Those of the words that are grid points, with ``THRU`` spelled out."""
        words, known = [word for word in words if word], self.found.points
        nodes = [int(word) for word in words if word.isdecimal() and int(word) in known]
        for i in (i for i, word in enumerate(words[1:-1], 1) if word == "THRU"):
            first, last = whole(words[i - 1]), whole(words[i + 1])
            nodes += [node for node in known if first < node < last]
        return nodes

    def _grid(self, fields: list[str]) -> None:
        given, moving, fixed = (fields[i] or self.defaults[i] for i in (1, 5, 6))
        node, local = whole(fields[0]), [real(word or "0") for word in fields[2:5]]
        self.found.points[node] = point = self._placed(whole(given or "0"), local)
        self.found.supports |= {(node, whole(i)) for i in fixed if i != "0"}
        if moving not in ("", "0", "-1"):
            kind, origin, axes = self._frame(whole(moving))
            a, b = (axes[0], axes[1]) if kind == "R" else (origin, origin + axes[2])
            own = local_axes(kind, a, b, np.array([point]))[0]
            # Nastran's second spherical direction runs away from the pole.
            self.found.axes[node] = np.array([own[0], -own[2], own[1]]) if kind == "S" else own

    def _placed(self, system: int, local: list[float]) -> Array:
        kind, origin, axes = self._frame(system)
        radius, (first, second) = local[0], np.radians(local[1:])
        if kind == "C":
            local = [radius * np.cos(first), radius * np.sin(first), local[2]]
        elif kind == "S":
            across = radius * np.sin(first)
            local = [across * np.cos(second), across * np.sin(second), radius * np.cos(first)]
        return np.asarray(origin + local @ axes)

    def _frame(self, system: int) -> tuple[str, Array, Array]:
        if system not in self.frames:
            if system not in self.systems:
                raise ValueError(f"no CORD2R, CORD2C or CORD2S defines the system {system}")
            kind, fields = self.systems.pop(system)
            a, b, c = (
                self._placed(whole(fields[1] or "0"), [real(x or "0") for x in fields[i : i + 3]])
                for i in (2, 5, 8)
            )
            self.frames[system] = kind, a, local_axes("R", b - a, c - a, a[None])[0][[1, 2, 0]]
        return self.frames[system]

    def _element(self, name: str, fields: list[str]) -> None:
        family, corners, most = _ELEMENTS[name]
        words = fields[2 : 2 + most]
        complete = all(word.strip("0") for word in words)
        nodes = [whole(word) for word in (words if complete else words[:corners])]
        nodes = [nodes[i] for i in UPRIGHT_FIRST.get(len(nodes), range(len(nodes)))]
        self.found.add(name, family, number := whole(fields[0]), nodes)
        self.found.element_sets[f"P{fields[1] or fields[0]}"].append(number)
        if family == "solid" and fields[1] in self.solids:
            self.found.made_of[self.solids[fields[1]]].append(number)

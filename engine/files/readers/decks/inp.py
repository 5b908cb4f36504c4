"""The mesh in an Abaqus or CalculiX deck (``.inp``).

The deck is read up to the end of the step that exports matrices, since that step's supports are
those of the export. The numbers of each instance's nodes and elements follow those of the last.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from engine.errors import InputError, Notice
from engine.files.readers.decks.cards import Card, cells, fault, read_cards, reals, whole
from engine.files.readers.decks.element_types import element_type
from engine.files.readers.decks.frames import local_axes, placement
from engine.files.readers.includes import Line
from engine.files.readers.limits import Budget
from engine.files.readers.variable import Variable
from engine.linalg.arrays import Array
from engine.model.mesh import Elements, Material, Mesh, RigidBody, Section

_GENERATORS = ("NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY", "SYSTEM", "PARAMETER")
_NAMED_SUPPORTS = {
    "ENCASTRE": (1, 2, 3, 4, 5, 6),
    "PINNED": (1, 2, 3),
    "XSYMM": (1, 5, 6),
    "YSYMM": (2, 4, 6),
    "ZSYMM": (3, 4, 5),
    "XASYMM": (2, 3, 4),
    "YASYMM": (1, 3, 5),
    "ZASYMM": (1, 2, 6),
}
_SECTIONS = ("SOLID", "SHELL", "MEMBRANE", "BEAM", "BEAMGENERAL")
_ONE_SECTOR = (
    "The deck is one sector of a part with cyclic symmetry, and its matrices hold only the motions "
    "that repeat in each. A force acts on every sector, and a base is right only along the axis."
)
_NODES, _ELEMENTS = "NSET", "ELSET"
_BYTES_PER_MEMBER = 40


def read_inp(path: Path, budget: Budget) -> list[Variable]:
    deck = _Deck(budget)
    deck.read(read_cards(path, budget))
    mesh = deck.mesh()
    return [Variable(note=str(mesh), mesh=mesh, notices=tuple(deck.notices[:1]))]


@dataclass(frozen=True, eq=False)
class _Scope:
    """An instance, or the deck outside them all: its sets' prefix, its numbering and its place."""

    prefix: str = ""
    offsets: dict[str, int] = field(default_factory=dict)
    rotation: Array = field(default_factory=lambda: np.eye(3))
    shift: Array = field(default_factory=lambda: np.zeros(3))


class _Deck:
    def __init__(self, budget: Budget) -> None:
        self.budget = budget
        self.scope = _Scope()
        self.instances: dict[str, _Scope] = {}
        self.parts: dict[str, list[Card]] = {}
        self.highest = {_NODES: 0, _ELEMENTS: 0}
        self.points: dict[int, list[float]] = {}
        self.elements: dict[int, tuple[str, list[int]]] = {}
        self.sets: dict[str, dict[str, list[int]]] = {_NODES: {}, _ELEMENTS: {}}
        self.surfaces: dict[str, list[int]] = {}
        self.materials: dict[str, Material] = {}
        self.material = ""
        self.sections: list[Section] = []
        self.supports: set[tuple[int, int]] = set()
        self.axes: dict[int, Array] = {}
        self.equations: list[tuple[int, int, int, int, float]] = []
        self.rigid_bodies: list[RigidBody] = []
        self.tied: set[int] = set()
        self.notices: list[Notice] = []

    def read(self, cards: Iterator[Card]) -> None:
        readers: dict[str, Callable[[Card], None]] = {
            "NODE": self._nodes,
            "ELEMENT": self._elements,
            **dict.fromkeys((_NODES, _ELEMENTS), self._set),
            "SURFACE": self._surface,
            **dict.fromkeys(("MATERIAL", "ELASTIC", "DENSITY"), self._material),
            **dict.fromkeys((f"{kind}SECTION" for kind in _SECTIONS), self._section),
            "BOUNDARY": self._supports,
            "TRANSFORM": self._transform,
            "EQUATION": self._equations,
            "RIGIDBODY": self._rigid_body,
            **dict.fromkeys(("TIE", "CONTACTPAIR", "COUPLING", "PRE-TENSIONSECTION"), self._tie),
            **dict.fromkeys(("MPC", "KINEMATICCOUPLING", "DISTRIBUTINGCOUPLING"), self._tie),
        }
        exported = False
        for card in cards:
            keyword = card.keyword
            if keyword == "PART":
                self.parts[card["NAME"]] = _up_to_its_end(card, cards)
            elif keyword == "INSTANCE":
                self._instance(card, _up_to_its_end(card, cards))
            elif keyword in _GENERATORS and card.data:
                advice = "Write the deck with every node and element listed in global coordinates"
                raise fault(card.line, f"*{keyword} cannot be read. {advice}")
            elif keyword == "CYCLICSYMMETRYMODEL":
                self.notices.append(Notice(_ONE_SECTOR, "cyclic-symmetry"))
            elif keyword in readers:
                readers[keyword](card)
            elif keyword == "ENDSTEP" and exported:
                return
            solver = card.parameters.get("SOLVER")
            exported |= keyword == "MATRIXGENERATE" or solver == "MATRIXSTORAGE"

    def mesh(self) -> Mesh:
        if not (self.points and self.elements):
            raise InputError(f"This deck has no {'elements' if self.points else 'nodes'}.")
        by_type = defaultdict(list)
        for number, (kind, nodes) in self.elements.items():
            by_type[kind, len(nodes)].append([number, *nodes])
        numbers, blocks = _numbers(sorted(self.points)), []
        for (kind, _), rows in by_type.items():
            table, family = np.array(rows, np.int64), element_type(kind)[0]
            lacking = np.argwhere(~np.isin(table[:, 1:], numbers))
            if len(lacking) and family != "other":
                row = table[lacking[0, 0]]
                raise InputError(
                    f"Element {row[0]} has the node {row[1 + lacking[0, 1]]}, which the deck does "
                    "not define. Is the file truncated, or an *INCLUDE lacking?"
                )
            table = np.delete(table, lacking[:, 0], axis=0)
            blocks.append(Elements(kind, family, table[:, 0], table[:, 1:]))
        turned = sorted(self.axes)
        return Mesh(
            numbers,
            np.array([self.points[node] for node in numbers.tolist()]),
            tuple(blocks),
            _with_short_names(self.sets[_NODES]),
            _with_short_names(self.sets[_ELEMENTS]),
            self.materials,
            tuple(self.sections),
            _numbers(sorted(self.supports)).reshape(-1, 2),
            _numbers(turned),
            np.array([self.axes[node] for node in turned]).reshape(-1, 3, 3),
            np.array(self.equations, float).reshape(-1, 5),
            tuple(self.rigid_bodies),
            _numbers(sorted(self.tied)),
        )

    def _instance(self, card: Card, own: list[Card]) -> None:
        if card["PART"] not in self.parts:
            raise fault(card.line, f"the part {card['PART']} is not defined")
        moves = [reals(cells(line), line, 7) for line in card.data]
        outer = self.scope
        self.scope = _Scope(f"{card['NAME']}.", dict(self.highest), *placement(moves))
        self.instances[card["NAME"]] = self.scope
        body = self.parts[card["PART"]] + own
        self.budget.spend(300 * sum(len(each.data) for each in body), "The deck's instances")
        self.read(iter(body))
        self.scope = outer

    def _offset(self, kind: str) -> int:
        """What the present scope adds to the numbers that it defines."""
        return self.scope.offsets.setdefault(kind, self.highest[kind])

    def _members(self, kind: str, word: str, line: Line, scope: _Scope | None = None) -> list[int]:
        """The nodes or elements that a number or a set stands for, such as ``BOLT-1.12``."""
        scope = scope or self.scope
        instance, _, rest = word.rpartition(".")
        if instance in self.instances and rest.isdigit():
            scope, word = self.instances[instance], rest
        if not word or word.isdigit():
            return [scope.offsets.get(kind, 0) + whole(word, line)]
        members = self.sets[kind].get(scope.prefix + word)
        if members is None:
            raise fault(line, f"the set {word[:80]} is not defined")
        self.budget.spend(_BYTES_PER_MEMBER * len(members), "The deck's sets")
        return members

    def _add(self, kind: str, card: Card, members: list[int]) -> None:
        if kind in card.parameters:
            self.sets[kind].setdefault(self.scope.prefix + card[kind], []).extend(members)

    def _nodes(self, card: Card) -> None:
        if card.parameters.get("SYSTEM", "R") != "R":
            raise fault(card.line, "the nodes must be given in rectangular coordinates")
        offset, numbers, points = self._offset(_NODES), [], []
        for line in card.data:
            number, *coordinates = cells(line)
            numbers.append(offset + whole(number, line))
            points.append(reals(coordinates, line, 3))
        placed = np.reshape(points, (-1, 3)) @ self.scope.rotation.T + self.scope.shift
        self.points.update(zip(numbers, placed.tolist(), strict=True))
        self.highest[_NODES] = max([self.highest[_NODES], *numbers])
        self._add(_NODES, card, numbers)

    def _elements(self, card: Card) -> None:
        kind, offset, numbers = card["TYPE"], self._offset(_ELEMENTS), []
        count, first_node = element_type(kind)[1], self.scope.offsets.get(_NODES, 0)
        words: list[str] = []
        for line in card.data:
            words += cells(line)
            if len(words) <= count or (not count and line.text.rstrip().endswith(",")):
                continue
            numbers.append(offset + whole(words[0], line))
            nodes = [
                first_node + int(word)
                if word.isdecimal() and len(word) < 15
                else self._node(word, line)
                for word in (words[1 : count + 1] if count else words[1:])
            ]
            self.elements[numbers[-1]], words = (kind, nodes), []
        if words and count:
            raise fault(card.data[-1], f"element {words[0][:20]} lacks some of its {count} nodes")
        self.highest[_ELEMENTS] = max([self.highest[_ELEMENTS], *numbers])
        self._add(_ELEMENTS, card, numbers)

    def _node(self, word: str, line: Line) -> int:
        nodes = self._members(_NODES, word, line)
        if len(set(nodes)) != 1:
            raise fault(line, f"the set {word[:80]} must hold one node")
        return nodes[0]

    def _nodes_of(self, elements: list[int]) -> list[int]:
        return [node for number in elements for node in self.elements.get(number, ("", []))[1]]

    def _set(self, card: Card) -> None:
        kind, members = card.keyword, []
        scope = self.scope
        if "INSTANCE" in card.parameters:
            if card["INSTANCE"] not in self.instances:
                raise fault(card.line, f"the instance {card['INSTANCE']} is not defined")
            scope = self.instances[card["INSTANCE"]]
        if kind == _NODES and _ELEMENTS in card.parameters:
            members += self._nodes_of(self._members(_ELEMENTS, card[_ELEMENTS], card.line, scope))
        for line in card.data:
            words = [word for word in cells(line) if word]
            if "GENERATE" not in card.parameters:
                members += [x for word in words for x in self._members(kind, word, line, scope)]
                continue
            first, last, step = (
                whole(word, line) for word in [*words, "", ""][:2] + [*words[2:], "1"][:1]
            )
            offset = scope.offsets.get(kind, 0)
            span = range(offset + first, min(offset + last, self.highest[kind]) + 1, step or 1)
            self.budget.spend(_BYTES_PER_MEMBER * len(span), "The deck's sets")
            members += span
        self.sets[kind].setdefault(self.scope.prefix + card[kind], []).extend(members)

    def _surface(self, card: Card) -> None:
        """Keeps the nodes of a surface, or all those of the elements whose faces make it."""
        kind = card.parameters.get("TYPE", "ELEMENT")
        if kind in ("NODE", "ELEMENT") and "COMBINE" not in card.parameters:
            sets = _NODES if kind == "NODE" else _ELEMENTS
            members = [x for line in card.data for x in self._members(sets, cells(line)[0], line)]
            nodes = members if kind == "NODE" else self._nodes_of(members)
            self.surfaces.setdefault(self.scope.prefix + card["NAME"], []).extend(nodes)

    def _material(self, card: Card) -> None:
        if card.keyword == "MATERIAL":
            self.material = card["NAME"]
        material = self.materials.get(self.material, Material())
        for line in card.data[:1]:
            first, second = reals(cells(line), line, 2)
            if card.keyword == "DENSITY":
                material = replace(material, density=first)
            elif card.parameters.get("TYPE", "ISO").startswith("ISO"):
                material = replace(material, young=first, poisson=second)
        self.materials[self.material] = material

    def _section(self, card: Card) -> None:
        elements = self._members(_ELEMENTS, card[_ELEMENTS], card.line)
        dimensions: list[float] = []
        for line in card.data[:1] if "COMPOSITE" not in card.parameters else ():
            words = cells(line)[: None if card.keyword.startswith("BEAM") else 1]
            dimensions = reals(words, line, len(words))
        material, profile = (card.parameters.get(key, "") for key in ("MATERIAL", "SECTION"))
        self.sections.append(Section(_numbers(elements), material, profile, tuple(dimensions)))

    def _supports(self, card: Card) -> None:
        if card.parameters.get("OP") == "NEW":
            self.supports.clear()
        for line in card.data:
            name, first, last = [*cells(line), "", ""][:3]
            directions = _NAMED_SUPPORTS.get(first) or range(
                max(whole(first, line), 1), min(whole(last or first, line), 6) + 1
            )
            self.supports.update(
                (x, i) for x in self._members(_NODES, name, line) for i in directions
            )

    def _transform(self, card: Card) -> None:
        nodes = [x for x in self._members(_NODES, card[_NODES], card.line) if x in self.points]
        line = (card.data or [card.line])[0]
        a, b = np.reshape(reals(cells(line), line, 6), (2, 3)) @ self.scope.rotation.T
        points = np.reshape([self.points[node] for node in nodes], (-1, 3)) - self.scope.shift
        axes = local_axes(card.parameters.get("TYPE", "R")[:1], a, b, points)
        self.axes.update(zip(nodes, axes, strict=True))

    def _equations(self, card: Card) -> None:
        """The first term of each is the dependent one. Sets give an equation for each member."""
        lines = iter(() if "REMOVE" in card.parameters else card.data)
        for start in lines:
            count = whole(cells(start)[0], start)
            terms: list[tuple[list[int], int, float]] = []
            while len(terms) < count:
                if (line := next(lines, None)) is None:
                    raise fault(start, f"the equation lacks some of its {count} terms")
                words = cells(line)
                for i in range(0, len(words), 3):
                    name, direction, factor = [*words[i : i + 3], "", ""][:3]
                    nodes = self._members(_NODES, name, line)
                    terms.append((nodes, whole(direction, line), reals([factor], line, 1)[0]))
            if not terms or not terms[0][2]:
                raise fault(start, "the equation has no first term to solve for")
            dependent, i, pivot = terms[0]
            for nodes, j, weight in terms[1:] or [(dependent, i, 0.0)]:
                if len(nodes) not in (1, len(dependent)):
                    raise fault(start, "the sets of the equation differ in size")
                pairs = zip(
                    dependent, nodes * len(dependent) if len(nodes) == 1 else nodes, strict=True
                )
                self.equations += [(a, i, b, j, -weight / pivot) for a, b in pairs]

    def _rigid_body(self, card: Card) -> None:
        given, nodes = card.parameters, []
        for key in (_NODES, "PINNSET", "TIENSET"):
            nodes += self._members(_NODES, given[key], card.line) if key in given else []
        if _ELEMENTS in given:
            nodes += self._nodes_of(self._members(_ELEMENTS, given[_ELEMENTS], card.line))
        pilots = []
        for key in ("REFNODE", "ROTNODE"):
            if key not in given and not self.instances:
                self.highest[_NODES] += 1
            made_up = 0 if self.instances else self.highest[_NODES]
            pilots.append(self._node(given[key], card.line) if key in given else made_up)
        self.rigid_bodies.append(RigidBody(np.setdiff1d(_numbers(nodes), pilots), *pilots))

    def _tie(self, card: Card) -> None:
        """Notes every node that the card names, whether by a number, a set or a surface."""
        named = [card.parameters.get(key, "") for key in ("SURFACE", "REFNODE")]
        for line in card.data:
            named += cells(line)[: 1 if card.keyword.endswith("COUPLING") else None]
        for word in named:
            name = self.scope.prefix + word
            if name in self.surfaces:
                self.tied.update(self.surfaces[name])
            elif name in self.sets[_NODES] or word.rpartition(".")[2].isdigit():
                self.tied.update(self._members(_NODES, word, card.line))


def _up_to_its_end(start: Card, cards: Iterator[Card]) -> list[Card]:
    inside: list[Card] = []
    for card in cards:
        if card.keyword == f"END{start.keyword}":
            return inside
        if card.keyword in ("PART", "INSTANCE"):
            break
        inside.append(card)
    raise fault(start.line, f"*{start.keyword} has no *END {start.keyword}")


def _numbers(members: list[int] | list[tuple[int, int]]) -> Array:
    numbers = np.array(members, np.int64)
    numbers.flags.writeable = False
    return numbers


def _with_short_names(sets: dict[str, list[int]]) -> dict[str, Array]:
    """A set of a part is also known without its instance, and then spans all that have it."""
    short: dict[str, list[int]] = defaultdict(list)
    for name, members in sets.items():
        if "." in name:
            short[name.partition(".")[2]] += members
    return {name: _numbers(list(dict.fromkeys(x))) for name, x in {**short, **sets}.items()}

"""What the rows of a structure's matrices stand for, and their names: ``12:UY``, ``Foot:*``.

A row need not be a direction of a node. CalculiX expands shells and beams into solids, and gives
each of the new nodes the label of the old one. Some elements have internal nodes. A node that
follows others through a constraint has no row at all.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from engine.errors import InputError
from engine.linalg.arrays import Array
from engine.model.mesh import Mesh
from engine.model.structures.positions import Positions, check_distinct, numbered, words_of

_AXES = (("UX", "X"), ("UY", "Y"), ("UZ", "Z"), ("ROTX", "RX"), ("ROTY", "RY"), ("ROTZ", "RZ"))
_DIRECTIONS = {name: str(i) for i, names in enumerate(_AXES, 1) for name in names}
_EXPANDED = ("shell", "membrane", "plane", "beam", "truss")
_LONGEST_CHAIN = 20
TRANSLATIONS, ROTATIONS = ("1", "2", "3"), ("4", "5", "6")


@dataclass(frozen=True)
class Place:
    """One direction of one node. Its motion is the sum of these rows, each times its weight."""

    name: str
    weights: dict[int, float]

    def reading(self, motions: Array) -> Array:
        """Its motion for each column of unknowns."""
        return np.asarray(list(self.weights.values()) @ motions[list(self.weights)])


@dataclass(frozen=True, eq=False)
class Unknowns:
    """The rows of the matrices as the user gave them."""

    count: int
    labels: tuple[str, ...] = ()
    """``node:direction`` for each row, if the files give them."""
    mesh: Mesh | None = None

    @cached_property
    def nodes(self) -> Array:
        return np.array([label.partition(":")[0] for label in self.labels], np.int64)

    @cached_property
    def directions(self) -> Array:
        """Of each row, as text: ``1`` to ``6`` for translations and rotations."""
        return np.array([direction_of(label.partition(":")[2]) for label in self.labels], str)

    @cached_property
    def repeated(self) -> Array:
        """Marks the rows that share their label with another."""
        _, index, counts = np.unique(self.labels, return_inverse=True, return_counts=True)
        return np.asarray(counts[index] > 1)

    @cached_property
    def internal(self) -> Array:
        """Marks the rows of nodes that are no points of the part. Abaqus numbers them below 0."""
        if self.mesh is None:
            return self.nodes < 0
        bodies = self.mesh.rigid_bodies
        points = np.append(self.mesh.nodes, [body.reference for body in bodies])
        return ~np.isin(self.nodes, np.setdiff1d(points, [body.rotation for body in bodies]))

    @cached_property
    def held(self) -> Array:
        """Marks the rows that CalculiX leaves of a support on a shell or a beam.

        It fixes the mean of the expanded nodes, so these rows only turn or stretch the section.
        """
        if self.mesh is None or np.isin(self.directions, ROTATIONS).any():
            return np.zeros(self.count, bool)
        held = np.isin(
            self.nodes, np.intersect1d(self.mesh.nodes_in(*_EXPANDED), self.mesh.supports[:, 0])
        )
        held[held] = [
            self._is_fixed(self.nodes[i], self.directions[i]) for i in np.flatnonzero(held)
        ]
        return held

    @property
    def grounded(self) -> Array:
        """The rows that are supports by their nature."""
        return np.zeros(0, int)

    def names(self, rows: Iterable[int]) -> tuple[str, ...]:
        return tuple(self.labels[i] if self.labels else str(i + 1) for i in rows)

    def rows(self, given: Positions, field: str) -> list[int]:
        """Every row that ``given`` names, from 0. Sets may overlap."""
        single: list[int] = []
        in_sets: list[int] = []
        for word in words_of(given, field, "unknown"):
            if not (":" in word and self.labels):
                single += numbered(word, self.count, field, "unknown")
            else:
                nodes, direction, is_set = self.parsed(word, field)
                chosen = np.isin(self.nodes, nodes)
                rows = np.flatnonzero(
                    chosen & ((self.directions == direction) | (direction == "*"))
                )
                if field == "supports":
                    self._check_independent(word, np.setdiff1d(nodes, self.nodes[rows]), direction)
                if not len(rows) and not self._is_fixed(nodes[0], direction.replace("*", "1")):
                    raise self._lacking(word, nodes, field)
                (in_sets if is_set else single).extend(rows.tolist())
            if len(single) > self.count:
                break
        check_distinct(single, field, "unknown")
        return list(dict.fromkeys(single + in_sets))

    def places(self, given: Positions, field: str) -> list[Place]:
        """The places for loads or sensors, in the order given, without the deck's supports."""
        places: list[Place] = []
        firsts: list[int] = []
        for word in words_of(given, field, "unknown"):
            if ":" in word and self.labels:
                found = self._places_at(word, field)
            else:
                rows = numbered(word, self.count, field, "unknown")
                found = [Place(self.names([row])[0], {row: 1.0}) for row in rows]
            places += found
            firsts += [
                row for p in found for row in list(p.weights)[:1] if (p.name,) == self.names([row])
            ]
            if len(firsts) > self.count:
                break
        check_distinct(firsts, field, "unknown")
        return places

    def columns(self, places: list[Place]) -> Array:
        """For each place, the unit force there, which is also what a sensor there reads."""
        columns = np.zeros((self.count, len(places)))
        for i, place in enumerate(places):
            columns[list(place.weights), i] = list(place.weights.values())
        return columns

    def motion(self, node: int, direction: str, depth: int = 0) -> dict[int, float] | None:
        """The weights of the rows in a direction of a node: empty at a support, and ``None`` if
        the files do not show how it moves."""
        rows = self._rows_by_node.get(node, {}).get(direction, [])
        if self._is_fixed(node, direction) and self.held[rows].all():
            return {}
        terms = self._terms(node, direction)
        if terms and depth < _LONGEST_CHAIN and (not rows or self.repeated.any()):
            weights: dict[int, float] = defaultdict(float)
            for other, along, factor in terms:
                if (part := self.motion(other, along, depth + 1)) is None:
                    return None
                for row, weight in part.items():
                    weights[row] += factor * weight
            return dict(weights)
        # An expanded node keeps a row of its own, apart from the others, where it joins a solid.
        if len(rows) > 1 and np.any(self.nodes[rows[0] : rows[1]] != node):
            rows = rows[:1]
        return {row: 1 / len(rows) for row in rows} or None

    @cached_property
    def _rows_by_node(self) -> dict[int, dict[str, list[int]]]:
        rows: dict[int, dict[str, list[int]]] = {}
        pairs = zip(self.nodes.tolist(), self.directions.tolist(), strict=True)
        for row, (node, direction) in enumerate(pairs):
            rows.setdefault(node, {}).setdefault(direction, []).append(row)
        return rows

    @cached_property
    def _supports(self) -> set[tuple[int, str]]:
        """Those of the deck. At a turned node, only all three together fix a global direction."""
        if self.mesh is None:
            return set()
        fixed = {(node, str(direction)) for node, direction in self.mesh.supports.tolist()}
        for node in self.mesh.turned.tolist():
            if not fixed >= (own := {(node, direction) for direction in TRANSLATIONS}):
                fixed -= own
        return fixed

    def _is_fixed(self, node: int, direction: str) -> bool:
        return (node, direction) in self._supports

    def _terms(self, node: int, direction: str) -> list[tuple[int, str, float]]:
        """The node, the direction and the factor of each motion that a constraint adds up here."""
        mesh = self.mesh
        if mesh is None or direction not in TRANSLATIONS + ROTATIONS:
            return []
        own = mesh.equations[(mesh.equations[:, :2] == (node, int(direction))).all(axis=1)]
        if len(own) and not np.isin(own[:, [0, 2]], mesh.turned).any():
            return [(int(b), str(int(j)), c) for _, _, b, j, c in own.tolist()]
        for body in mesh.rigid_bodies if direction in TRANSLATIONS else ():
            if node in body.nodes and node in mesh.nodes and body.reference not in mesh.turned:
                centre = (
                    mesh.points_of(np.array(body.reference)) if body.reference in mesh.nodes else 0
                )
                arm = mesh.points_of(np.array(node)) - centre
                levers = np.cross(arm, np.eye(3)[int(direction) - 1]).tolist()
                apart = body.rotation in self._rows_by_node or self._is_fixed(body.rotation, "1")
                pilot, turns = (
                    (body.rotation, TRANSLATIONS) if apart else (body.reference, ROTATIONS)
                )
                turning = [(pilot, j, c) for j, c in zip(turns, levers, strict=True) if c]
                return [(body.reference, direction, 1.0), *turning]
        return []

    @cached_property
    def constrained(self) -> Array:
        """The nodes that the deck may have made dependent on others."""
        if self.mesh is None:
            return np.zeros(0, np.int64)
        followers = (body.nodes for body in self.mesh.rigid_bodies)
        solved = self.mesh.equations[:, 0].astype(np.int64)
        return np.unique(np.concatenate([self.mesh.tied, solved, *followers]))

    def parsed(self, word: str, field: str) -> tuple[Array, str, bool]:
        """The nodes and the direction in ``node:direction``, and whether a set gave the nodes."""
        name, _, direction = word.rpartition(":")
        mesh, start = self.mesh, f"“{word[:40]}”:"
        if name == "*":
            points = self.nodes[~self.internal]
            return (
                points[np.sort(np.unique(points, return_index=True)[1])],
                direction_of(direction),
                False,
            )
        if name.removeprefix("-").isdecimal() and len(name) < 19:
            node, bodies = int(name), mesh.rigid_bodies if mesh else ()
            known = node in self.nodes if mesh is None or node < 0 else node in mesh.nodes
            if not known and not any(node in (b.reference, b.rotation) for b in bodies):
                raise InputError(f"{start} the model has no node {node}.", field)
            return np.array([node]), direction_of(direction), False
        if mesh is None:
            advice = "Sets come from the deck: put it beside the matrices, or name it with --mesh."
            raise InputError(f"{start} the model has no node {name[:40]}. {advice}", field)
        nodes = mesh.nodes_named(name)
        if nodes is None or not len(nodes):
            sets = listed(tuple(dict.fromkeys([*mesh.node_sets, *mesh.element_sets]))) or "none"
            raise InputError(
                f"{start} the deck has no nodes of that name. Its sets: {sets}.", field
            )
        return nodes, direction_of(direction), True

    def _places_at(self, word: str, field: str) -> list[Place]:
        nodes, wanted, _ = self.parsed(word, field)
        places, fixed = [], False
        for node, follows in zip(nodes.tolist(), np.isin(nodes, self.constrained), strict=True):
            own = self._rows_by_node.get(node, {})
            directions = sorted({*own, *TRANSLATIONS}) if follows else list(own)
            for direction in directions if wanted == "*" else [wanted]:
                weights = self.motion(node, direction)
                if weights is None and follows and direction in TRANSLATIONS:
                    raise _dependent(word, node, field)
                if weights:
                    name = self.labels[own[direction][0]] if direction in own else None
                    places.append(Place(name or f"{node}:{direction}", weights))
                fixed |= weights == {}
        if not places and (fixed or (wanted == "*" and self._is_fixed(nodes[0], "1"))):
            raise InputError(f"“{word[:40]}” is a support in the deck, so it does not move.", field)
        if not places:
            raise self._lacking(word, nodes, field)
        return places

    def _check_independent(self, word: str, rowless: Array, direction: str) -> None:
        for node in np.intersect1d(rowless, self.constrained).tolist():
            directions = TRANSLATIONS if direction == "*" else {direction} & {*TRANSLATIONS}
            if any(self.motion(node, each) != {} for each in directions):
                raise _dependent(word, node, "supports")

    def _lacking(self, word: str, nodes: Array, field: str) -> InputError:
        owner = "the nodes have" if len(nodes) > 1 else f"node {nodes[0]} has"
        own = self.names(np.flatnonzero(np.isin(self.nodes, nodes)))
        names = ", ".join(dict.fromkeys(label.partition(":")[2].upper() for label in own))
        what = f"only the directions {names}" if names else "no unknowns in these matrices"
        return InputError(f"“{word[:40]}”: {owner} {what}.", field)


def listed(names: tuple[str, ...], most: int = 12) -> str:
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def direction_of(name: str) -> str:
    return _DIRECTIONS.get(name.upper(), name.upper())


def _dependent(word: str, node: int, field: str) -> InputError:
    return InputError(
        f"“{word[:40]}”: node {node} follows other nodes through a constraint of the deck, and "
        "has no unknown of its own there. Name a node that it follows.",
        field,
    )

"""The inputs and outputs of a structure: forces, a shaken base, and sensors."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from engine.errors import InputError, Remedy
from engine.linalg.arrays import Array
from engine.linalg.factorisation import factorise
from engine.model.labels import FORCE_INPUT
from engine.model.structures.nodal import Nodal
from engine.model.structures.positions import Positions, words_of
from engine.model.structures.stress import COMPONENTS
from engine.model.structures.structure import Structure
from engine.model.structures.units import Units
from engine.model.structures.unknowns import ROTATIONS, Place, direction_of
from engine.options.structure import BASE_FORCE, SENSOR_TYPES

STRESS = "stress"

_MOST_ENTRIES = 2**27
_NO_FEEDTHROUGH = 1e-8  # of the most that this sensor and this load could have
_SINGULAR = 1e11  # a condition number of the scaled mass that leaves too few digits
_ABSOLUTE = ("acceleration", BASE_FORCE)


@dataclass(frozen=True)
class Sensors:
    """What each output reads, and where. Both are empty for the file's own outputs."""

    kinds: tuple[str, ...] = ()
    places: tuple[Place, ...] = ()

    @property
    def accelerations(self) -> bool:
        return any(map(_is_acceleration, self.kinds))

    def names(self) -> list[str]:
        pairs = zip(self.kinds, self.places, strict=True)
        return [
            place.name if kind == BASE_FORCE else f"{kind.replace('-', ' ')} at {place.name}"
            for kind, place in pairs
        ]


def _is_acceleration(kind: str) -> bool:
    return kind in (*_ABSOLUTE, "relative-acceleration")


def sensor_kinds(given: str | Sequence[str] | None) -> list[str]:
    words = given if isinstance(given, list | tuple) else str(given or "").split(",")
    kinds = [kind for word in words if (kind := str(word).strip())]
    for kind in (kind for kind in kinds if kind not in SENSOR_TYPES):
        raise InputError(f"A sensor reads {', '.join(SENSOR_TYPES)}; not {kind}.", "sensor_type")
    both = ("displacement", "velocity")
    return list(dict.fromkeys(x for kind in kinds for x in (both if kind == "both" else [kind])))


def base_forces(structure: Structure, r: Array, axes: Sequence[str], g: float) -> list[Place]:
    """The force on the base is −rᵀ M times the absolute acceleration, which is read in g."""
    names = [f"force on the base{f' along {axis}' * bool(axis)}" for axis in axes]
    return [
        Place(name, dict(enumerate((-g * (structure.M @ motion)).tolist())))
        for name, motion in zip(names, r.T, strict=True)
    ]


def forces(
    structure: Structure, loads: Positions | None, fixed: Array
) -> tuple[Array, tuple[str, ...]]:
    """B1 with a unit force at each of ``loads``, or else the structure's own; and their names."""
    if loads is None:
        return structure.B1, tuple(f"u{i + 1}" for i in range(structure.B1.shape[1]))
    places = _moving(structure, structure.rows.places(loads, "loads"), fixed, "loads")
    return structure.rows.columns(places), tuple(FORCE_INPUT + place.name for place in places)


def sensor_rows(
    structure: Structure,
    sensors: Positions | None,
    kinds: list[str],
    fixed: Array,
    on_base: list[Place],
) -> tuple[Array, Array, Sensors]:
    """C and Cv. An acceleration sensor reads a displacement until ``as_accelerations``.

    A stress is read once, among the outputs of the first kind. The forces ``on_base`` come last.
    """
    kinds = [kind for kind in kinds if kind != BASE_FORCE]
    if sensors is None and kinds and (structure.observed or on_base):
        raise InputError("A sensor type needs sensor positions to go with it.", "sensors")
    if sensors is None and not on_base:
        return structure.C, structure.Cv, Sensors()
    first, *further = kinds or ["displacement"]
    read: list[tuple[str, Place]] = []
    words = [] if sensors is None else words_of(sensors, "sensors", "unknown")
    for is_stress, some in groupby(words, names_a_stress):
        if is_stress:
            read += [(STRESS, place) for word in some for place in _stresses(structure, word)]
        else:
            read += [(first, place) for place in structure.rows.places(list(some), "sensors")]
    if sensors is not None:
        _moving(structure, [place for _, place in read], fixed, "sensors")
    read += [(kind, place) for kind in further for own, place in read if own != STRESS]
    read += [(BASE_FORCE, place) for place in on_base]
    rows = structure.rows.columns([place for _, place in read]).T
    rates = np.array([kind == "velocity" for kind, _ in read])[:, None]
    return rows * ~rates, rows * rates, Sensors(*zip(*read, strict=True))


def names_a_stress(word: str) -> bool:
    return ":" in word and word.rpartition(":")[2].lower() in COMPONENTS


def _stresses(structure: Structure, word: str) -> list[Place]:
    if structure.mesh is None or word.startswith("*"):
        advice = "Put it beside the matrices, or name it with --mesh."
        raise InputError(f"“{word[:40]}”: a stress needs a node of the deck. {advice}", "sensors")
    nodes, component, _ = structure.rows.parsed(word, "sensors")
    return [Nodal.of(structure).stress_place(node, component.lower()) for node in nodes.tolist()]


def as_accelerations(
    structure: Structure, sensors: Sensors, r: Array, gravity: float | None
) -> tuple[Structure, Array]:
    """With the outputs C q'' = C M⁻¹ (B u − D q' − K q) in place of C q, and their feedthrough.

    An absolute acceleration adds that of each base, whose motion is a column of r. With
    ``gravity`` both are in g.
    """
    B, inputs, g = structure.loads, structure.B1.shape[1], gravity or 1
    try:
        factors = factorise(structure.M)
    except RuntimeError:
        raise _singular_mass() from None
    scale = np.sqrt(structure.M.diagonal())
    probe = scale * factors.solve(scale * np.random.default_rng(0).standard_normal(len(scale)))
    if not np.abs(probe).max() < _SINGULAR:
        raise _singular_mass()
    chosen = np.array([_is_acceleration(kind) for kind in sensors.kinds])[:, None]
    X = factors.solve((structure.C * chosen).T, transposed=True).T / g
    direct = X @ B
    for i in np.flatnonzero(np.isin(sensors.kinds, _ABSOLUTE)):
        direct[i, inputs - r.shape[1] : inputs] += sensors.places[i].reading(r)
    most = np.outer(np.sum(X * structure.C, axis=1) / g, np.sum(B * factors.solve(B), axis=0))
    direct[np.abs(direct) < _NO_FEEDTHROUGH * np.sqrt(np.abs(most))] = 0
    if direct[:, inputs:].any():
        raise InputError(
            "The white noise of B2 acts directly on an acceleration sensor, whose variance would "
            "be infinite. Move the sensor, or give that load as an input with a spectrum.",
            "sensor_type",
        )
    C, Cv = structure.C * ~chosen - X @ structure.K, structure.Cv - X @ structure.D
    return replace(structure, C=C, Cv=Cv), direct[:, :inputs]


def _singular_mass() -> InputError:
    return InputError(
        "The mass M is singular, as elements with reduced integration leave it, so some motions "
        "have no bounded acceleration. Use modal damping, which leaves them out.",
        "sensor_type",
        Remedy("Use 2 % modal damping", {"modal_damping": 0.02, "rayleigh": None}),
    )


def signal_units(
    structure: Structure, forces: Sequence[str], sensors: Sensors, units: Units
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Those of the inputs and the outputs. Without a value of g, a lone base is taken in g."""
    others, bases = len(forces), structure.B1.shape[1] - len(forces)
    if units.gravity is None and (not bases or others or structure.B2.size):
        return (), ()
    length = units.length
    known = {"displacement": length, "velocity": length and f"{length}/s"}
    if units.gravity is None:
        known = {"displacement": "g·s²", "velocity": "g·s"}
    known |= {STRESS: units.stress, BASE_FORCE: units.force if units.gravity else "g·mass"}
    outputs = [
        # A rotation is no length.
        ""
        if units.force and _turns(place.name)
        else known.get(kind, "g" if bases else f"{length}/s²")
        for kind, place in zip(sensors.kinds, sensors.places, strict=True)
    ]
    pushes = [units.force * (":" in name and not _turns(name)) for name in forces]
    return (*pushes, *["g"] * bases), tuple(outputs)


def _turns(name: str) -> bool:
    return ":" in name and direction_of(name.rpartition(":")[2]) in ROTATIONS


def _moving(structure: Structure, places: list[Place], fixed: Array, field: str) -> list[Place]:
    n = structure.unknowns
    if not places or n * len(places) > _MOST_ENTRIES:
        raise InputError(f"Pick from 1 to {min(n, _MOST_ENTRIES // n):,} {field}.", field)
    for place in places:
        if fixed[rows := list(place.weights)].all():
            label = f" ({place.name})" if structure.labels else ""
            what = place.name if structure.results or not rows else f"Unknown {rows[0] + 1}{label}"
            raise InputError(
                f"{what} is a support or is connected to nothing, so it does not move.", field
            )
    return places

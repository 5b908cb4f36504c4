"""The inputs and outputs of a structure: forces, a shaken base, and sensors."""

from dataclasses import dataclass, replace
from math import isclose

import numpy as np

from engine.errors import InputError, Remedy
from engine.linalg.arrays import Array
from engine.linalg.factorisation import factorise
from engine.model.labels import FORCE_INPUT
from engine.model.structures.positions import Positions
from engine.model.structures.structure import Structure
from engine.model.structures.unknowns import Place
from engine.options.structure import SENSOR_TYPES

_MOST_ENTRIES = 2**27
_NO_FEEDTHROUGH = 1e-8  # of the most that this sensor and this load could have
_SINGULAR = 1e11  # a condition number of the scaled mass that leaves too few digits
_LENGTHS = {"m": 9.80665, "cm": 980.665, "mm": 9806.65, "in": 386.089, "ft": 32.174}  # g, per s²


@dataclass(frozen=True)
class Sensors:
    """What each output reads, and where. Both are empty for the file's own outputs."""

    kinds: tuple[str, ...] = ()
    places: tuple[Place, ...] = ()

    @property
    def accelerations(self) -> bool:
        return any(kind.endswith("acceleration") for kind in self.kinds)

    def names(self) -> list[str]:
        pairs = zip(self.kinds, self.places, strict=True)
        return [f"{kind.replace('-', ' ')} at {place.name}" for kind, place in pairs]


def forces(
    structure: Structure, loads: Positions | None, fixed: Array
) -> tuple[Array, tuple[str, ...]]:
    """B1 with a unit force at each of ``loads``, or else the structure's own; and their names."""
    if loads is None:
        return structure.B1, tuple(f"u{i + 1}" for i in range(structure.B1.shape[1]))
    B1, places = _picked(structure, loads, fixed, "loads")
    return B1, tuple(FORCE_INPUT + place.name for place in places)


def sensor_rows(
    structure: Structure, sensors: Positions | None, kind: str | None, fixed: Array
) -> tuple[Array, Array, Sensors]:
    """C and Cv. An acceleration sensor reads a displacement until ``as_accelerations``."""
    if kind not in (None, *SENSOR_TYPES):
        raise InputError(f"A sensor reads {', '.join(SENSOR_TYPES)}; not {kind}.", "sensor_type")
    if sensors is None:
        if kind is not None and structure.observed:
            raise InputError("A sensor type needs sensor positions to go with it.", "sensors")
        return structure.C, structure.Cv, Sensors()
    columns, places = _picked(structure, sensors, fixed, "sensors")
    kinds = ("displacement", "velocity") if kind == "both" else (kind or "displacement",)
    C, Cv = (
        np.vstack([columns.T * ((k == "velocity") == v) for k in kinds]) for v in (False, True)
    )
    read = Sensors(tuple(k for k in kinds for _ in places), tuple(places) * len(kinds))
    return C, Cv, read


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
    X = factors.solve(structure.C.T, transposed=True).T / g
    direct = X @ B
    if sensors.kinds[0] == "acceleration":
        direct[:, inputs - r.shape[1] : inputs] += [place.reading(r) for place in sensors.places]
    most = np.outer(np.sum(X * structure.C, axis=1) / g, np.sum(B * factors.solve(B), axis=0))
    direct[np.abs(direct) < _NO_FEEDTHROUGH * np.sqrt(np.abs(most))] = 0
    if direct[:, inputs:].any():
        raise InputError(
            "The white noise of B2 acts directly on an acceleration sensor, whose variance would "
            "be infinite. Move the sensor, or give that load as an input with a spectrum.",
            "sensor_type",
        )
    return replace(structure, C=-X @ structure.K, Cv=-X @ structure.D), direct[:, :inputs]


def _singular_mass() -> InputError:
    return InputError(
        "The mass M is singular, as elements with reduced integration leave it, so some motions "
        "have no bounded acceleration. Use modal damping, which leaves them out.",
        "sensor_type",
        Remedy("Use 2 % modal damping", {"modal_damping": 0.02, "rayleigh": None}),
    )


def units_on_a_base(
    structure: Structure, bases: int, sensors: Sensors, gravity: float | None
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The units of the inputs and the outputs. Without ``gravity``, a lone base is taken in g."""
    others = structure.B1.shape[1] - bases
    if not bases or (gravity is None and (others or structure.B2.size)):
        return (), ()
    units = {"displacement": "g·s²", "velocity": "g·s"}
    if gravity is not None:
        length = next((u for u, g in _LENGTHS.items() if isclose(g, gravity, rel_tol=5e-3)), "")
        units = {"displacement": length, "velocity": length and f"{length}/s"}
    return ("",) * others + ("g",) * bases, tuple(units.get(kind, "g") for kind in sensors.kinds)


def _picked(
    structure: Structure, given: Positions, fixed: Array, field: str
) -> tuple[Array, list[Place]]:
    """The places, and a column for each."""
    n, places = structure.unknowns, structure.rows.places(given, field)
    if not places or n * len(places) > _MOST_ENTRIES:
        raise InputError(f"Pick from 1 to {min(n, _MOST_ENTRIES // n):,} {field}.", field)
    for place in places:
        if fixed[rows := list(place.weights)].all():
            label = f" ({place.name})" if structure.labels else ""
            raise InputError(
                f"Unknown {rows[0] + 1}{label} is a support or is connected to nothing, so it does "
                "not move.",
                field,
            )
    return structure.rows.columns(places), places

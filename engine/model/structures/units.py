"""The consistent systems of units in which finite-element models are made."""

from dataclasses import dataclass, replace
from math import isclose, log

from engine.errors import InputError, Remedy
from engine.model.mesh import Mesh
from engine.options.structure import STRUCTURE

_GRAVITIES = {"m": 9.80665, "cm": 980.665, "mm": 9806.65, "in": 386.0886, "ft": 32.174}
_SOUND = 4000.0  # m/s; √(E/ρ) lies within a factor of three of this for metals and hard plastics


@dataclass(frozen=True)
class Units:
    """An empty unit is not known. ``gravity`` is g in these units."""

    length: str = ""
    force: str = ""
    stress: str = ""
    mass: str = ""
    gravity: float | None = None

    @classmethod
    def checked(cls, name: str | None, gravity: float | None) -> "Units":
        gravity = STRUCTURE["gravity"].check(gravity)
        if STRUCTURE["units"].check(name) is None:
            near = (u for u, g in _GRAVITIES.items() if isclose(g, gravity or 0, rel_tol=5e-3))
            return cls(next(near, ""), gravity=gravity)
        system = SYSTEMS[str(name)]
        if gravity and not isclose(gravity, _GRAVITIES[system.length], rel_tol=0.03):
            raise InputError(
                f"In the units {name}, g is {system.gravity:g} and not {gravity:g}.", "gravity"
            )
        return replace(system, gravity=gravity or system.gravity)


SYSTEMS = {
    "si": Units("m", "N", "Pa", "kg", _GRAVITIES["m"]),
    "mm-t-s": Units("mm", "N", "MPa", "t", _GRAVITIES["mm"]),
    "inch-lbf": Units("in", "lbf", "psi", "lbf·s²/in", _GRAVITIES["in"]),
}


def likely_units(mesh: Mesh | None) -> str | None:
    """The system in which the first material has a usual modulus and speed of sound, if any."""
    moduli = {"si": 1.0, "mm-t-s": 1e6, "inch-lbf": 6895.0}  # in Pa
    for material in mesh.materials.values() if mesh else ():
        young, density = material.young or 0, material.density or 0
        for name, system in SYSTEMS.items() if min(young, density) > 0 else ():
            speed = (young / density) ** 0.5 * _GRAVITIES["m"] / _GRAVITIES[system.length]
            if abs(log(speed / _SOUND)) < log(4) and 1e9 < young * moduli[name] < 1e12:
                return name
    return None


def unknown_gravity(mesh: Mesh | None) -> InputError:
    likely = likely_units(mesh)
    return InputError(
        "Stress under a shaken base needs the value of g in the model's units. Choose the system "
        "of units (--units), or give that value (--gravity).",
        "units",
        Remedy(f"Use the units {likely}, which suit the material", {"units": likely})
        if likely
        else None,
    )

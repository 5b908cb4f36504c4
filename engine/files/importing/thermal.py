"""A thermal export, C T′ + K T = heat flow, as the first-order model with E = C and A = −K."""

from typing import Any

import numpy as np

from engine.errors import InputError
from engine.files.importing.contents import Contents
from engine.files.importing.names import DAMPING
from engine.files.importing.role_map import negated
from engine.files.readers.limits import Budget
from engine.files.readers.variable import Variable
from engine.linalg.arrays import Matrix
from engine.model.structures.positions import Positions
from engine.model.structures.unknowns import Unknowns
from engine.model.system import _columns, _square

THERMAL_OPTIONS = ("supports", "loads", "sensors")


def is_thermal(roles: dict[str, Variable]) -> bool:
    return "A" in roles and roles["A"].name.startswith("-")


def thermal_pair(
    contents: Contents, chosen: dict[str, Variable | None], claims: dict[str, list[Variable]]
) -> dict[str, Variable | None]:
    """A and E, if there is no A and no mass, but a K and a C of one size.

    Finite-element programs export the heat capacity in the place of the damping.
    """

    def matrices(role: str) -> list[Variable]:
        return [v for v in claims.get(role, ()) if v.shape != (1, 1)]

    A = chosen.get("A")
    if A is None:
        if "A" in chosen or "K" in chosen or matrices("A") or len(matrices("K")) != 1:
            return {}
        A = negated(matrices("K")[0]) if matrices("K")[0].shape else None
    if A is None or not A.name.startswith("-") or chosen.get("M") or matrices("M"):
        return {}
    if chosen.get("E"):
        return {"A": A}
    damping = [v for v in matrices("D") if contents.words[v.name] == DAMPING]
    rivals = [*matrices("E"), *damping, *(() if "C" in chosen else matrices("C"))]
    square = [v for v in rivals if v.shape == A.shape and len(set(v.shape)) == 1]
    return {"A": A, "E": square[0]} if square and "E" not in chosen else {}


def with_ports(
    X: dict[str, Matrix],
    labels: tuple[str, ...],
    *,
    supports: Positions | None = None,
    loads: Positions | None = None,
    sensors: Positions | None = None,
) -> tuple[dict[str, Matrix], dict[str, Any]]:
    """With heat flows in, temperatures out and the supports held at zero; and the new names."""
    X, n = dict(X), _square(X["A"], "A").shape[0]
    unknowns = Unknowns(n, labels)
    fixed = [] if supports is None else unknowns.rows(supports, "supports")
    names: dict[str, Any] = {}
    for field, given, role, side, what in (
        ("loads", loads, "B1", "input", "heat flow"),
        ("sensors", sensors, "C", "output", "temperature"),
    ):
        if given is None:
            if role not in X and (role == "C" or not X.keys() & {"B2", "x0"}):
                raise InputError(
                    f"This thermal pair of {n:,} unknowns, with E the capacity and −A the "
                    f"conductivity, has no {field}. Give --loads UNKNOWNS for heat flows and "
                    "--sensors UNKNOWNS for temperatures, or map B1 and C. If it is a structure, "
                    "its mass is missing.",
                    field,
                )
            continue
        picked = unknowns.places(given, field)
        if not picked or {row for place in picked for row in place.weights} & set(fixed):
            raise InputError(f"Pick {field} at unknowns that are not supports.", field)
        Budget().dense((n, len(picked)), f"The matrix of {field}")
        columns = unknowns.columns(picked)
        X[role] = columns if role == "B1" else columns.T
        X.pop("D", None)
        names |= {
            f"{side}_names": [f"{what} at {place.name}" for place in picked],
            f"{side}_units": (),
        }
    return (_without(X, np.setdiff1d(np.arange(n), fixed), n) if fixed else X), names


def _without(X: dict[str, Matrix], free: Any, n: int) -> dict[str, Matrix]:
    if not len(free):
        raise InputError("Every unknown is fixed, so nothing can change.", "supports")
    kept = dict(X)
    for role, Y in X.items():
        if role in ("A", "E") or role.startswith("N"):
            kept[role] = _square(Y, role, n)[free][:, free]
        elif role in ("B1", "B2", "x0"):
            kept[role] = _columns(Y, role, n)[free]
        elif role == "C":
            kept[role] = _columns(Y, role, n, transposed=True)[free].T
    return kept

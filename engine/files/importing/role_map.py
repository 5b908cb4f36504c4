"""The map by which a user says which variable is which."""

import re
from collections.abc import Callable, Mapping
from dataclasses import replace

from engine.errors import InputError
from engine.files.importing.contents import Contents
from engine.files.importing.names import FIRST_ORDER_ROLES, SECOND_ORDER_ROLES, role_of, split_name
from engine.files.importing.questions import listing
from engine.files.readers.variable import Variable, is_one_triangle, mirrored
from engine.linalg.arrays import Matrix

RoleMap = Mapping[str, str | None]


def parse_map(text: str) -> dict[str, str | None]:
    """From ``A=Af,B1=Bf,E=``."""
    mapping: dict[str, str | None] = {}
    for pair in filter(str.strip, re.split(r",(?=[^,=]*=)", text.strip(" ,"))):
        role, equals, name = (part.strip() for part in pair.partition("="))
        if not equals or role in mapping:
            cause = f"gives {role} twice" if equals else f"has no “=” in “{pair}”"
            raise InputError(f"The map {cause}. Write it like A=Af,B1=Bf,C=Cf.", "map")
        mapping[role] = name or None
    return mapping


def chosen_variables(contents: Contents, mapping: RoleMap | str) -> dict[str, Variable | None]:
    """By role; ``None`` for a role that is to stay empty."""
    mapping = parse_map(mapping) if isinstance(mapping, str) else mapping
    if not isinstance(mapping, Mapping):
        raise InputError('The map must be like {"A": "Af", "B1": "Bf", "C": "Cf"}.', "map")
    chosen: dict[str, Variable | None] = {}
    for key, name in mapping.items():
        role = role_of(str(key))
        if role is None or role in chosen:
            roles = ", ".join(FIRST_ORDER_ROLES | SECOND_ORDER_ROLES)
            cause = f"gives {role} twice" if role else f"has the unknown role “{key}”"
            raise InputError(f"The map {cause}. The roles are {roles}, N, N1, N2, …", "map")
        cells = [v for v in contents.variables if v.name.rpartition("{")[0] == (name or None)]
        if str(key).upper() == "N" and cells:
            chosen |= {f"N{i + 1}": cell for i, cell in enumerate([*cells, None])}
        else:
            chosen[role] = _look_up(contents, str(name)) if name else None
    return chosen


def negated(variable: Variable) -> Variable:
    return _changed(variable, "-{}", lambda X: -1.0 * X)


def _changed(variable: Variable, name: str, change: Callable[[Matrix], Matrix]) -> Variable:
    matrix = None if variable.matrix is None else change(variable.matrix)
    table = None if variable.as_table is None or "sym" in name else change(variable.as_table)
    return replace(variable, name=name.format(variable.name), matrix=matrix, as_table=table)


def _completed(X: Matrix) -> Matrix:
    if X.ndim != 2 or not is_one_triangle(X):
        raise InputError("sym( ) needs a square matrix with entries in only one triangle.", "map")
    return mirrored(X)


def _look_up(contents: Contents, name: str) -> Variable:
    """By its name, by that without its struct or extension, or in any case.

    -X is X negated, X' is X transposed, and sym(X) is the triangle X mirrored.
    """
    if variable := contents.named(name):
        return variable
    if re.match("[-−][^-−]", name):
        return negated(_look_up(contents, name[1:].lstrip()))
    if name.endswith("'") and not name.endswith("''"):
        return _changed(_look_up(contents, name[:-1]), "{}'", lambda X: X.T)
    if (inner := re.fullmatch(r"sym\((.*)\)", name)) and "sym(" not in inner[1]:
        return _changed(_look_up(contents, inner[1]), "sym({})", _completed)
    for fold in (str, str.lower):
        found = [
            v
            for v in contents.variables
            if fold(name) in map(fold, (v.name, split_name(v.name)[v.name != v.file]))
        ]
        if len(found) == 1:
            return found[0]
    raise InputError(
        f"{contents.title} has no single variable called “{name}”. {listing(contents)}", "map"
    )

"""What a user should hear about files whose roles are settled, in case they meant otherwise."""

from collections.abc import Collection, Iterator

import numpy as np
import scipy.sparse as sp

from engine.files.importing.contents import Contents
from engine.files.importing.names import split_name
from engine.files.importing.questions import fits, own_name
from engine.files.readers.variable import Variable
from engine.model.arrays import nonzeros

# The optional roles, each with the first letters of the names that hint at it.
_FIRST_ORDER_HINTS = {"E": ("E", "M"), "D": ("D",), "N1": ("N",), "x0": ("X0", "X_0", "XINIT")}
_SECOND_ORDER_HINTS = {"D": ("D", "C")}


def remarks(contents: Contents, roles: dict[str, Variable], mapped: Collection[str]) -> list[str]:
    """``mapped`` are the roles that the user has filled or left empty."""
    return [*_passed_over(contents, roles, mapped), *_sample_time(contents), *_triangles(roles)]


def _passed_over(
    contents: Contents, roles: dict[str, Variable], mapped: Collection[str]
) -> Iterator[str]:
    second = "M" in roles
    used = {variable.name.removesuffix("'") for variable in roles.values()}
    main = roles["M" if second else "A"]
    home, foreign = split_name(main.name)[0], contents.other_models(main)
    spare = [
        v
        for v in contents.matrices
        if v.name not in used
        and v.file not in foreign
        and (v.name == v.file or split_name(v.name)[0] == home)
        and (v.shape != (1, 1) or not own_name(contents, v).islower())
    ]
    for role, letters in (_SECOND_ORDER_HINTS if second else _FIRST_ORDER_HINTS).items():
        if role in roles or role in mapped:
            continue
        for v in spare:
            hinted = own_name(contents, v).upper().startswith(letters)
            if hinted and fits(v, role, roles, second) and nonzeros(v.matrix):
                yield (
                    f"{v.origin} is not used, although its name and shape would suit {role}. To "
                    f"use it, or to confirm that there is none, add {role}={v.name} or {role}= to "
                    "the map (in the app: File ▸ Open and Choose Variables)."
                )
                break


def _sample_time(contents: Contents) -> Iterator[str]:
    for v in contents.matrices:
        if split_name(v.name)[1] == "Ts" and v.shape == (1, 1) and nonzeros(v.matrix):
            yield (
                f"{v.origin} looks like a sample time, but the model is taken to be in continuous "
                "time. If it is discrete, convert it first (d2c in MATLAB)."
            )


def _triangles(roles: dict[str, Variable]) -> Iterator[str]:
    for role, v in roles.items():
        if "M" in roles and role in ("M", "K", "D") and _is_one_triangle(v):
            yield (
                f"{v.origin} has entries on only one side of its diagonal. If it is one triangle "
                "of a symmetric matrix, export the whole matrix."
            )


def _is_one_triangle(variable: Variable) -> bool:
    """A bare list of entries does not count, as it is completed on reading."""
    if variable.headerless or len(variable.shape) != 2 or min(variable.shape) < 2:
        return False
    rows, columns = sp.coo_array(variable.matrix).nonzero()
    return bool(np.any(rows < columns) != np.any(rows > columns))

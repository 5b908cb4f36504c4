"""Where a name allows a reading without settling it."""

from engine.files.importing.contents import Contents
from engine.files.importing.names import is_structural_damping
from engine.files.importing.questions import fits, own_name
from engine.files.readers.variable import Variable
from engine.linalg.arrays import Matrix


def open_points(
    contents: Contents,
    roles: dict[str, Variable],
    chosen: dict[str, Variable | None],
    claims: dict[str, list[Variable]],
    second: bool,
) -> list[tuple[str, dict[str, str | None]]]:
    """Each doubt in words, with the map that would most likely settle it."""
    doubts: list[tuple[str, dict[str, str | None]]] = []
    main = roles["M" if second else "A"]
    for role, variable in roles.items():
        word = contents.words.get(variable.name, "")
        stray = word == "n" or (word in ("k", "d", "e") and not contents.is_lower_case(main))
        if role not in chosen and stray and variable.shape == (1, 1):
            doubt = f"the scalar {variable.name} may be the matrix {role}, or something else"
            doubts.append((f"{doubt} (then leave {role} empty)", {role: variable.name}))
        elif role not in chosen and _is_misfit_scalar(variable, role, roles, second):
            doubt = f"{variable.name} is named like the matrix {role}, but is a scalar"
            doubts.append((doubt, {role: None}))
    free = "D" if second else "E"
    if free not in roles and free not in chosen and main.shape != (1, 1):
        meaning = "the damping" if second else "the matrix E"
        spare = [
            v
            for v in contents.matrices
            if v.shape == main.shape
            and v.name not in {used.source for used in roles.values()}
            and not is_structural_damping(v)
            and (v.name == v.file or v in claims.get("E" if second else "M", ()))
        ]
        if second and "C" in roles and "C" not in chosen and roles["C"].shape == main.shape:
            doubt = f"{roles['C'].name} may be the damping or the output matrix"
            doubts.append((doubt, {"D": roles["C"].name, "C": None}))
        elif spare:
            doubt = f"{spare[0].name} may be {meaning} (if it is not, leave {free} empty)"
            doubts.append((doubt, {free: spare[0].name}))
    doubts += _counted_from_zero(contents, roles, chosen, second)
    covariance = "cov" if second else "K"
    noisy = "B2" in roles or any(role.startswith("N") for role in roles)
    if covariance in roles and covariance not in chosen and not noisy:
        doubt = f"{roles[covariance].name} is named like a covariance, but there is no B2 or N"
        doubt += " (for noise that you add, give the covariance with that noise)"
        doubts.append((doubt, {covariance: None}))
    return doubts


def _counted_from_zero(
    contents: Contents, roles: dict[str, Variable], chosen: dict[str, Variable | None], second: bool
) -> list[tuple[str, dict[str, str | None]]]:
    if any(role.startswith("N") for role in chosen):
        return []
    for zeroth in contents.matrices:
        named = own_name(contents, zeroth).upper() in ("N0", "N_0")
        if named and zeroth.shape != (1, 1) and fits(zeroth, "N1", roles, second):
            others = sorted((int(r[1:]), v.name) for r, v in roles.items() if r.startswith("N"))
            names = [zeroth.name, *(name for _, name in others)]
            doubt = f"the N_i count from 1, but there is an {zeroth.name}"
            return [(doubt, {f"N{i}": name for i, name in enumerate(names, 1)})]
    return []


def _is_misfit_scalar(
    variable: Variable, role: str, roles: dict[str, Variable], second: bool
) -> bool:
    """Such as N for the number of nodes. D = 0 is how MATLAB users say that there is none."""
    if (
        variable.shape != (1, 1)
        or variable.headerless
        or variable.labels
        or role not in ("N1", "E", "D")
    ):
        return False
    matrix: Matrix = variable.matrix
    return not fits(variable, role, roles, second) and (role != "D" or second or matrix.sum() != 0)

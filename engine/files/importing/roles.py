"""Decides which variable plays which role, and asks wherever the names leave a doubt."""

from engine.errors import InputError
from engine.files.importing.contents import Contents
from engine.files.importing.names import (
    DAMPING,
    FIRST_ORDER_ROLES,
    SECOND_ORDER_ROLES,
    role_of,
    split_name,
)
from engine.files.importing.questions import MappingNeededError, fits, suggest
from engine.files.importing.refusal import refuse_if_hopeless
from engine.files.importing.role_map import RoleMap, chosen_variables
from engine.files.readers.variable import Variable
from engine.model.arrays import Matrix


def assign_roles(contents: Contents, mapping: RoleMap | str | None) -> dict[str, Variable]:
    """The variable for each role that is filled. ``M`` among the roles marks a second-order model.

    ``mapping`` overrides the names; ``None`` or "" for a role leaves it empty.
    """
    chosen = chosen_variables(contents, mapping or {})
    claims = _claims(contents, chosen)
    first = chosen["A"] is not None if "A" in chosen else _has_system_matrix(claims)
    second = chosen.get("M") is not None or (not first and ("M" in claims or "K" in chosen))
    known = SECOND_ORDER_ROLES if second else FIRST_ORDER_ROLES
    for role in chosen:
        if chosen[role] and role not in known and not role.startswith("N"):
            kind = "second-order model (one with M)" if second else "first-order model (one with A)"
            raise InputError(f"The map names {role}, which a {kind} does not have.", "map")
    roles = {role: variable for role, variable in chosen.items() if variable}
    doubts = []
    main = "M" if second else "A"
    noise_roles = sorted((r for r in claims if r.startswith("N")), key=lambda r: int(r[1:]))
    if any(role.startswith("N") for role in chosen):
        noise_roles = []
    # The order is that in which each shape can be judged from those before it.
    late = ["cov"] if second else ["K"]
    for role in [*(r for r in known if r not in late), *noise_roles, *late]:
        if role not in chosen and (main in roles or role == main):
            rivals = [v for v in claims.get(role, ()) if _counts(contents, v, role, roles, second)]
            rivals = _closest(contents, rivals, role, roles.get(main))
            if len(rivals) > 1:
                doubts.append(f"{role} could be {' or '.join(v.name for v in rivals[:4])}")
            elif rivals:
                roles[role] = rivals[0]
    for variable in roles.values():
        if variable.problem:
            raise InputError(variable.problem)
    hints: dict[str, str | None] = {}
    if main in roles:
        for doubt, hint in _doubts(contents, roles, chosen, claims, second):
            doubts.append(doubt)
            hints |= hint
    _require(contents, roles, chosen, doubts, hints, second)
    return roles


def likely_map(contents: Contents) -> dict[str, str | None]:
    """The best guess, certain or not."""
    try:
        return {role: variable.name for role, variable in assign_roles(contents, None).items()}
    except MappingNeededError as question:
        return question.suggestion
    except InputError:
        return suggest(contents, {}, second=False)


def _claims(contents: Contents, chosen: dict[str, Variable | None]) -> dict[str, list[Variable]]:
    taken = {variable.name.removesuffix("'") for variable in chosen.values() if variable}
    if (C := chosen.get("C")) and C.name.endswith("'"):
        taken.discard(C.name[:-1])  # C = B' leaves B its own role
    claims: dict[str, list[Variable]] = {}
    for variable in contents.variables:
        role = role_of(contents.words.get(variable.name, ""))
        if role and variable.name not in taken and 0 not in variable.shape:
            claims.setdefault(role, []).append(variable)
    return claims


def _has_system_matrix(claims: dict[str, list[Variable]]) -> bool:
    """A stray a (such as a Rayleigh coefficient) does not outweigh a mass and stiffness pair."""
    pairs = {v.shape for v in claims.get("M", ())} & {v.shape for v in claims.get("K", ())}
    return any(
        not pairs or split_name(v.name)[1] != "a" or v.shape in pairs for v in claims.get("A", ())
    )


def _is_lower_case(contents: Contents, variable: Variable) -> bool:
    return contents.words.get(variable.name, "").islower() and variable.name != variable.file


def _counts(
    contents: Contents, variable: Variable, role: str, roles: dict[str, Variable], second: bool
) -> bool:
    word = contents.words[variable.name]
    if word == DAMPING and not second:
        return False
    if word in ("x0", "cov") and variable.shape not in ((), (1, 1)):
        return True  # these have no capital to be told from
    return not _is_lower_case(contents, variable) or fits(variable, role, roles, second)


def _closest(
    contents: Contents, rivals: list[Variable], role: str, main: Variable | None
) -> list[Variable]:
    """Of several with one role's name, those that belong with the main matrix, spelled right."""

    def owner(variable: Variable) -> str:
        return "" if variable.name == variable.file else split_name(variable.name)[0]

    if main is None:
        rivals = [v for v in rivals if not owner(v)] or rivals
    elif home := owner(main):
        inside = [v for v in rivals if f"{owner(v)}.".startswith(f"{home}.")]
        rivals = (
            [v for v in inside if owner(v) == home]
            or inside
            or [v for v in rivals if not owner(v) or v.file != main.file]
        )
    else:
        # A field of some other struct counts only for a role that the model cannot do without.
        outside = [v for v in rivals if not owner(v) or v.file != main.file]
        rivals = outside or (rivals if role in ("B1", "C") else [])
    spelled = {contents.words[v.name] for v in rivals if not _is_lower_case(contents, v)}
    rivals = [
        v
        for v in rivals
        if not (_is_lower_case(contents, v) and contents.words[v.name].upper() in spelled)
    ]
    return [v for v in rivals if v.matrix is not None] or rivals


def _doubts(
    contents: Contents,
    roles: dict[str, Variable],
    chosen: dict[str, Variable | None],
    claims: dict[str, list[Variable]],
    second: bool,
) -> list[tuple[str, dict[str, str | None]]]:
    """What the names allow but do not settle, each with the map that would."""
    doubts: list[tuple[str, dict[str, str | None]]] = []
    main = roles["M" if second else "A"]
    for role, variable in roles.items():
        word = contents.words.get(variable.name, "")
        stray = word == "n" or (word in ("k", "d", "e") and not _is_lower_case(contents, main))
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
            and v.name not in {used.name for used in roles.values()}
            and (v.name == v.file or v in claims.get("E" if second else "M", ()))
        ]
        if second and "C" in roles and "C" not in chosen and roles["C"].shape == main.shape:
            doubt = f"{roles['C'].name} may be the damping or the output matrix"
            doubts.append((doubt, {"D": roles["C"].name, "C": None}))
        elif spare:
            doubt = f"{spare[0].name} may be {meaning} (if it is not, leave {free} empty)"
            doubts.append((doubt, {free: spare[0].name}))
    covariance = "cov" if second else "K"
    noisy = "B2" in roles or any(role.startswith("N") for role in roles)
    if covariance in roles and covariance not in chosen and not noisy:
        doubt = f"{roles[covariance].name} is named like a covariance, but there is no B2 or N"
        doubts.append((doubt, {covariance: None}))
    return doubts


def _is_misfit_scalar(
    variable: Variable, role: str, roles: dict[str, Variable], second: bool
) -> bool:
    """Such as N for the number of nodes. D = 0 is how MATLAB users say that there is none."""
    if variable.shape != (1, 1) or role not in ("N1", "E", "D"):
        return False
    matrix: Matrix = variable.matrix
    return not fits(variable, role, roles, second) and (role != "D" or second or matrix.sum() != 0)


def _require(
    contents: Contents,
    roles: dict[str, Variable],
    chosen: dict[str, Variable | None],
    doubts: list[str],
    hints: dict[str, str | None],
    second: bool,
) -> None:
    """Ask if there are doubts, or roles to fill and variables that could fill them."""
    needed = ["M", "K"] if second else ["A", "B1", "C"]
    if not second and "C" in roles and ("B2" in roles or "x0" in roles):
        guess = suggest(contents, roles, second)
        if "B2" in roles or "B1" in chosen or "B1" not in guess:
            needed.remove("B1")
    missing = [role for role in needed if role not in roles]
    if not (missing or doubts):
        return
    suggestion = {**suggest(contents, roles, second), **hints}
    if not doubts:
        refuse_if_hopeless(contents, roles, missing, suggestion)
    unnamed = [role for role in missing if not any(d.startswith(f"{role} could") for d in doubts)]
    if unnamed:
        doubts.append(f"no variable is named {' or '.join(unnamed)}")
    settled = {
        role: v.name for role, v in roles.items() if role not in chosen and role not in hints
    }
    left_out = {role: None for role, variable in chosen.items() if variable is None}
    raise MappingNeededError(contents, doubts, left_out | suggestion, settled)

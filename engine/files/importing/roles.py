"""Decides which variable plays which role, and asks wherever the names leave a doubt."""

from engine.errors import InputError
from engine.files.importing import assembly
from engine.files.importing.contents import Contents
from engine.files.importing.doubts import open_points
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
from engine.files.importing.thermal import THERMAL_OPTIONS, is_thermal, thermal_pair
from engine.files.readers.variable import Variable

_MOST_QUESTIONS = 5


def assign_roles(contents: Contents, mapping: RoleMap | str | None) -> dict[str, Variable]:
    """The variable for each role that is filled. ``M`` among the roles marks a second-order model.

    ``mapping`` overrides the names; ``None`` or "" for a role leaves it empty.
    """
    try:
        return _assigned(contents, mapping)
    except MappingNeededError as question:
        raise _tried(contents, question) from None


def _tried(contents: Contents, question: MappingNeededError) -> MappingNeededError:
    """The question with an answer that gives a model, or with the reason why it does not."""
    doubts, suggestion, settled = question.doubts, question.suggestion, question.settled
    for _ in range(_MOST_QUESTIONS):
        question = MappingNeededError(contents, doubts, suggestion, settled)
        try:
            roles = _assigned(contents, question.answer)
            if "M" in roles:
                structure = assembly.structure_of(contents, roles)
                if not (structure.M.nnz and structure.K.nnz):
                    raise InputError("Its mass or its stiffness is all zeros.")
            else:
                model = assembly.first_order_model(contents, roles, -1)
                list(assembly.check_zeros(model, roles, noisy=False))
        except MappingNeededError as further:
            failure = further.reason
            if further.answer.items() <= question.answer.items():
                break
            doubts = list(dict.fromkeys([*doubts, *further.doubts]))
            suggestion = suggestion | further.answer
            settled = {role: name for role, name in settled.items() if role not in further.answer}
            continue
        except InputError as error:
            if error.field not in THERMAL_OPTIONS:  # those are yet to be given
                failure = str(error).partition(" It holds:")[0]
                break
        return question
    return MappingNeededError(contents, doubts, suggestion, settled, failure)


def _assigned(contents: Contents, mapping: RoleMap | str | None) -> dict[str, Variable]:
    chosen = chosen_variables(contents, mapping or {})
    chosen |= thermal_pair(contents, chosen, _claims(contents, chosen))
    claims = _claims(contents, chosen)
    second = _is_second_order(contents, chosen, claims)
    for role in chosen:
        if chosen[role] and role not in _known(second) and not role.startswith("N"):
            kind = "second-order model (one with M)" if second else "first-order model (one with A)"
            raise InputError(f"The map names {role}, which a {kind} does not have.", "map")
    roles, contested = _by_name(contents, chosen, second)
    for variable in roles.values():
        if variable.problem:
            raise InputError(variable.problem)
    doubts = [f"{role} could be {' or '.join(names[:4])}" for role, names in contested.items()]
    hints: dict[str, str | None] = {}
    if ("M" if second else "A") in roles:
        hints |= {role: names[0] for role, names in contested.items()}
        for doubt, hint in open_points(contents, roles, chosen, claims, second):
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
        return suggest(contents, _by_name(contents, {}, second=False)[0], second=False)


def _claims(contents: Contents, chosen: dict[str, Variable | None]) -> dict[str, list[Variable]]:
    taken = {variable.source for variable in chosen.values() if variable}
    if (C := chosen.get("C")) and C.name.endswith("'"):
        taken.discard(C.source)  # C = B' leaves B its own role
    claims: dict[str, list[Variable]] = {}
    for variable in contents.variables:
        role = role_of(contents.words.get(variable.name, ""))
        if role and variable.name not in taken and 0 not in variable.shape:
            claims.setdefault(role, []).append(variable)
    return claims


def _known(second: bool) -> dict[str, str]:
    return SECOND_ORDER_ROLES if second else FIRST_ORDER_ROLES


def _is_second_order(
    contents: Contents, chosen: dict[str, Variable | None], claims: dict[str, list[Variable]]
) -> bool:
    """Stray scalars, such as an area A or a number of inputs m, have no say in it."""

    def has(role: str) -> bool:
        if role in chosen:
            return chosen[role] is not None
        return any(not _is_stray(contents, variable) for variable in claims.get(role, ()))

    return chosen.get("M") is not None or (not has("A") and has("M") and has("K"))


def _is_stray(contents: Contents, variable: Variable) -> bool:
    listed = variable.headerless or variable.labels
    return variable.shape == (1, 1) and not listed and bool(contents.largest_squares)


def _by_name(
    contents: Contents, chosen: dict[str, Variable | None], second: bool
) -> tuple[dict[str, Variable], dict[str, list[str]]]:
    """The roles that are chosen or that one name claims, and the rivals for those that more do."""
    claims = _claims(contents, chosen)
    roles = {role: variable for role, variable in chosen.items() if variable}
    contested = {}
    main, covariance = ("M", "cov") if second else ("A", "K")
    noise = sorted((role for role in claims if role.startswith("N")), key=lambda r: int(r[1:]))
    ends = [int(role[1:]) for role in chosen if role.startswith("N") and chosen[role] is None]
    noise = [role for role in noise if all(int(role[1:]) < end for end in ends)]
    # The order is that in which each shape can be judged from those before it.
    for role in [*(r for r in _known(second) if r != covariance), *noise, covariance]:
        if role not in chosen and (main in roles or role == main):
            rivals = [v for v in claims.get(role, ()) if _counts(contents, v, role, roles, second)]
            rivals = _closest(contents, rivals, role, roles.get(main))
            if len(rivals) > 1:
                contested[role] = [variable.name for variable in rivals]
            elif rivals:
                roles[role] = rivals[0]
    return roles, contested


def _counts(
    contents: Contents, variable: Variable, role: str, roles: dict[str, Variable], second: bool
) -> bool:
    word = contents.words[variable.name]
    if word == DAMPING and not second:
        return False
    if role in ("A", "M") and word.islower() and _is_stray(contents, variable):
        return False
    if role == "D2":
        return fits(variable, role, roles, second)  # else it is the D of a second model
    if word in ("x0", "cov") and variable.shape not in ((), (1, 1)):
        return True  # these have no capital to be told from
    return not contents.is_lower_case(variable) or fits(variable, role, roles, second)


def _closest(
    contents: Contents, rivals: list[Variable], role: str, main: Variable | None
) -> list[Variable]:
    """Of several with one role's name, those that belong with the main matrix, spelled right."""

    def owner(variable: Variable) -> str:
        return "" if variable.source == variable.file else split_name(variable.name)[0]

    foreign = contents.other_models(main) if main else ()
    rivals = [v for v in rivals if v.file not in foreign]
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
    spelled = {contents.words[v.name] for v in rivals if not contents.is_lower_case(v)}
    rivals = [
        v
        for v in rivals
        if not (contents.is_lower_case(v) and contents.words[v.name].upper() in spelled)
    ]
    return [v for v in rivals if v.matrix is not None] or rivals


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
    if is_thermal(roles):
        needed = ["A"]  # loads and sensors may be picked later
    missing = [role for role in needed if role not in roles]
    if not (missing or doubts):
        return
    suggestion = {**suggest(contents, roles, second), **hints}
    if not second and "M" in suggestion:
        second, missing = True, ["M", "K"]
    if not doubts:
        refuse_if_hopeless(contents, roles, missing, suggestion)
    claims = _claims(contents, chosen)
    contested = any(d.startswith(f"{needed[0]} could") for d in doubts)
    unnamed = [
        role
        for role in missing
        if not any(d.startswith(f"{role} could") for d in doubts)
        and not (contested and role in claims)
    ]
    if unnamed:
        doubts.append(f"no variable is named {' or '.join(unnamed)}")
    answer = {role: contents.named(name or "") for role, name in suggestion.items()} | chosen
    following = {
        r: v.name for r, v in _by_name(contents, answer, second)[0].items() if r not in answer
    }
    settled = {r: v.name for r, v in roles.items() if r not in chosen and r not in hints}
    left_out = {role: None for role in chosen if chosen[role] is None}
    raise MappingNeededError(
        contents, doubts, left_out | suggestion | following, settled | following
    )

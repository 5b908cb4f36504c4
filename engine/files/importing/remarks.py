"""What a user should hear about files whose roles are settled, in case they meant otherwise."""

from collections.abc import Iterator

from engine.errors import Notice, Remedy
from engine.files.importing.alignment import aligned, one_sided
from engine.files.importing.contents import Contents
from engine.files.importing.names import is_structural_damping, split_name
from engine.files.importing.questions import fits, map_text, own_name
from engine.files.importing.role_map import RoleMap, chosen_variables
from engine.files.importing.thermal import is_thermal
from engine.files.readers.variable import Variable
from engine.linalg.arrays import nonzeros

# The optional roles, each with the first letters of the names that hint at it.
_FIRST_ORDER_HINTS = {"E": ("E", "M"), "D": ("D",), "N1": ("N",), "x0": ("X0", "X_0", "XINIT")}
_SECOND_ORDER_HINTS = {"D": ("D", "C")}


def remarks(
    contents: Contents, roles: dict[str, Variable], mapping: RoleMap | str | None
) -> list[Notice]:
    chosen = chosen_variables(contents, mapping or {})
    mapped = {role: variable.name if variable else None for role, variable in chosen.items()}
    placed = aligned(contents, roles)
    notices = [Notice(f"{v.origin}: {n}", n.code) for v in roles.values() for n in v.notices]
    notices += [*placed.notices, *_passed_over(contents, roles, mapped)]
    if is_thermal(roles) and "A" not in mapped:
        text = (
            f"There is no mass, so this is read as a thermal pair: A = {roles['A'].name} and E = "
            f"{roles['E'].name}. If it is a structure, add its mass."
        )
        notices.append(Notice(text, "thermal-pair"))
    if halves := {role: f"sym({roles[role].name})" for role in one_sided(placed.roles)}:
        text = (
            f"{roles[next(iter(halves))].origin} has entries on only one side of its diagonal. If "
            f"it is one triangle of a symmetric matrix, mirror it with --map {map_text(halves)}."
        )
        remedy = Remedy("Mirror the triangle", {"map": mapped | halves})
        notices.append(Notice(text, "one-triangle", remedy))
    used = {variable.source for variable in roles.values()}
    for v in contents.matrices:
        if is_structural_damping(v) and v.name not in used:
            text = f"{v.origin} is structural damping, which has no form in time and is not used."
            notices.append(Notice(text, "structural-damping"))
    return notices


def _passed_over(
    contents: Contents, roles: dict[str, Variable], mapped: RoleMap
) -> Iterator[Notice]:
    second = "M" in roles
    used = {variable.source for variable in roles.values()}
    main = roles["M" if second else "A"]
    home, foreign = split_name(main.name)[0], contents.other_models(main)
    spare = [
        v
        for v in contents.matrices
        if v.name not in used
        and v.file not in foreign
        and not is_structural_damping(v)
        and (v.name == v.file or split_name(v.name)[0] == home)
        and (v.shape != (1, 1) or not own_name(contents, v).islower())
    ]
    for role, letters in (_SECOND_ORDER_HINTS if second else _FIRST_ORDER_HINTS).items():
        if role in roles or role in mapped:
            continue
        for v in spare:
            hinted = own_name(contents, v).upper().startswith(letters)
            if hinted and fits(v, role, roles, second) and nonzeros(v.matrix):
                yield Notice(
                    f"{v.origin} is not used, although its name and shape would suit {role}. To "
                    f"use it, or to confirm that there is none, add {role}={v.name} or {role}= to "
                    "the map (in the app: File ▸ Open and Choose Variables).",
                    "unused-variable",
                    Remedy(f"Use {v.name} as {role}", {"map": {**mapped, role: v.name}}),
                )
                break

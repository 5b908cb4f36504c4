"""Explains why files hold no model, however their variables were mapped."""

from engine.errors import InputError
from engine.files.importing.contents import Contents
from engine.files.importing.questions import listing
from engine.files.readers.variable import Variable

_CALLED = {
    "A": "system matrix A, nor a mass M and a stiffness K",
    "B1": "input matrix B",
    "C": "output matrix C",
    "M": "mass matrix M",
    "K": "stiffness matrix K",
}
_EXPORT = (
    "Let its solver export them into the same folder, and open that: with *FREQUENCY, "
    "SOLVER=MATRIXSTORAGE in CalculiX, *MATRIX GENERATE in Abaqus, or HBMAT in Ansys."
)
_SYSTEM_CLASSES = ("ss", "sparss", "mechss", "tf", "zpk", "idss", "idtf", "genss", "uss")


def refuse_if_hopeless(
    contents: Contents,
    roles: dict[str, Variable],
    missing: list[str],
    suggestion: dict[str, str | None],
) -> None:
    """Raise unless a map could fill the missing roles, naming every cause that is plain to see."""
    A = roles["A"].matrix if "A" in roles else None
    is_complex = A is not None and A.dtype.kind == "c" and abs(A.imag).max() > 0
    if all(role in suggestion for role in missing) and not is_complex:
        return
    if "A" in missing:
        _refuse_objects(contents)
        missing = ["A"]
    causes = [f"it has no {' and no '.join(_CALLED[role] for role in missing)}"]
    if is_complex:
        causes.insert(0, f"{roles['A'].name} is complex, and only real models can be reduced")
    advice = [variable.problem for variable in contents.variables if variable.problem][:3]
    if not (advice or contents.matrices) and any(v.mesh for v in contents.variables):
        advice.append(_EXPORT)
    elif len(contents.matrices) == 1:
        advice.append("If each matrix has its own file, open them together, or their folder.")
    elif missing == ["C"] and "B1" in roles and len(causes) == 1:
        advice.append(f'For outputs where the inputs act, use --map "C={roles["B1"].name}\'".')
    start = f"{contents.title} is no usable model: {'; '.join(causes)}."
    raise InputError(" ".join([start, *advice, listing(contents)]))


def _refuse_objects(contents: Contents) -> None:
    for variable in contents.variables:
        if variable.note in (f"a MATLAB {kind} object" for kind in _SYSTEM_CLASSES):
            cause = variable.problem or f"{variable.name} is {variable.note}, which cannot be read."
            raise InputError(
                f"{contents.title}: {cause} In MATLAB, save its matrices: [A, B, C, D, E, Ts] = "
                f"dssdata({variable.name}); save('model.mat', 'A', 'B', 'C', 'D', 'E', 'Ts'). For "
                "a sparse model use sparssdata."
            )

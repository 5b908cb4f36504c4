"""Sizes, orders and completes the matrices that came as lists of entries, or as one triangle."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from engine.errors import InputError, Notice
from engine.files.importing.contents import Contents
from engine.files.importing.questions import fits
from engine.files.importing.thermal import is_thermal
from engine.files.readers.variable import Variable, is_one_triangle, mirrored
from engine.linalg.arrays import Matrix

_FEW_UNKNOWNS = 12
"""Two nodes. A longer run without mass, over most of a structure, is a file that was cut."""


@dataclass(frozen=True, eq=False)
class Aligned:
    roles: dict[str, Variable]
    labels: tuple[str, ...]
    """``node:direction`` for each unknown, if the files give them."""
    notices: list[Notice]


def aligned(contents: Contents, roles: dict[str, Variable]) -> Aligned:
    """The roles on the unknowns of A, or of the stiffness K."""
    second = "M" in roles
    leader, mass = ("K", "M") if second else ("A", "E")
    square = [role for role in (("K", "M", "D") if second else "AE") if role in roles]
    symmetric = second or is_thermal(roles)
    lead = roles[leader]
    labels = _labels(contents, lead, [roles[role] for role in square])
    n = len(labels) or (lead.shape or (0,))[0]
    roles = dict(roles)
    notices: list[Notice] = []
    for role, variable in roles.items():
        if variable.matrix is None or not (variable.headerless or variable.labels):
            continue
        if role in square or (role.startswith("N") and not second):
            X = _placed(variable, lead, labels if lead.labels else (), n)
            if variable.headerless and role in (leader, mass):
                notices += _check_ending(variable, X, role, symmetric=symmetric)
            # A list without nodes may well be a triangular A, but never a triangular stiffness.
            if variable.headerless and (symmetric or variable.labels) and is_one_triangle(X):
                X = mirrored(X)
        elif _is_table(variable, role, roles):
            X = variable.as_table
            notices.append(_read_as_table(variable))
        else:
            X = _rectangle(variable, role, lead, n, labels if lead.labels else ())
        roles[role] = replace(variable, matrix=X, headerless=False)
    halves = [role for role in square if symmetric and _is_half(roles[role])]
    # One-way coupling gives a triangular K too, but not in an export, and never such a mass.
    if mass in halves or (leader in halves and not roles.keys() & {"B1", "B2", "C", "Cv"}):
        for role in halves:
            text = f"{roles[role].origin} holds one triangle, which was mirrored."
            notices.append(Notice(text, "mirrored-triangle"))
            roles[role] = replace(roles[role], matrix=mirrored(roles[role].matrix))
    return Aligned(roles, labels, notices)


def _is_half(variable: Variable) -> bool:
    if len(variable.shape) != 2 or variable.shape[0] != variable.shape[1] or variable.shape[0] < 2:
        return False
    rows, columns = sp.coo_array(variable.matrix).nonzero()
    return bool(np.any(rows < columns) != np.any(rows > columns))


def one_sided(roles: dict[str, Variable]) -> list[str]:
    """Those of a structure's matrices that have entries on only one side of the diagonal."""
    return [role for role in "MKD" if "M" in roles and role in roles and _is_half(roles[role])]


def _labels(contents: Contents, lead: Variable, square: list[Variable]) -> tuple[str, ...]:
    if lead.labels:
        # Nastran leaves out of each matrix the unknowns on which it is zero.
        whole = [v for v in square if not v.headerless and not lead.headerless]
        labels = {label for v in (lead, *whole) for label in v.labels}
        return tuple(sorted(labels, key=lambda label: tuple(map(int, label.split(":")))))
    lists = [v for v in contents.variables if v.matrix is None and v.labels]
    fitting = {v.labels for v in lists if (len(v.labels),) == lead.shape[:1]}
    for v in lists if lead.headerless and not fitting else ():
        if v.file.rpartition(".")[0] == lead.file.rpartition(".")[0]:
            raise InputError(
                f"{v.origin} names {len(v.labels):,} unknowns, but {lead.origin} has "
                f"{lead.shape[0]:,}. One of the two is truncated, or they come from different runs."
            )
    return fitting.pop() if len(fitting) == 1 else ()


def _rows(variable: Variable, lead: Variable, labels: tuple[str, ...], n: int, size: int) -> Matrix:
    """Where each of the variable's unknowns goes."""
    rows = np.arange(size)
    if variable.labels and labels:
        place = {label: i for i, label in enumerate(labels)}
        rows = np.array([place.get(label, n) for label in variable.labels])
    if rows.max(initial=0) >= n:
        raise InputError(
            f"{variable.origin} has unknowns that {lead.origin} lacks. One of the two is "
            "truncated, or they come from different models."
        )
    return rows


def _placed(variable: Variable, lead: Variable, labels: tuple[str, ...], n: int) -> Matrix:
    if variable.shape[0] != variable.shape[1]:
        return variable.matrix
    rows = _rows(variable, lead, labels, n, variable.shape[0])
    entries = sp.coo_array(variable.matrix)
    return sp.coo_array((entries.data, (rows[entries.row], rows[entries.col])), shape=(n, n))


def _rectangle(
    variable: Variable, role: str, lead: Variable, n: int, labels: tuple[str, ...]
) -> Matrix:
    """Inputs or outputs, whose list stops at their last entry."""
    entries = sp.coo_array(variable.matrix)
    places, shape = list(entries.coords), list(variable.shape)
    if variable.headerless:
        shape = [int(index.max(initial=0)) + 1 for index in places]
    axis = {"B1": 0, "B2": 0, "x0": 0, "C": 1, "Cv": 1}.get(role)
    if axis is not None and labels and len(variable.labels) == variable.shape[axis]:
        places[axis], shape[axis] = _rows(variable, lead, labels, n, 0)[places[axis]], n
    elif axis is not None and variable.headerless:
        shape[axis] = max(shape[axis], n)
    return sp.coo_array((entries.data, tuple(places)), shape=tuple(shape))


def _is_table(variable: Variable, role: str, roles: dict[str, Variable]) -> bool:
    table = Variable(matrix=variable.as_table)
    return variable.as_table is not None and fits(table, role, roles, "M" in roles)


def _read_as_table(variable: Variable) -> Notice:
    size = Variable(matrix=variable.as_table).description
    return Notice(
        f"{variable.origin} is read as a {size} matrix. If it is a list of entries, with their "
        "rows and columns, end its name in .mtx.",
        "table-or-entries",
    )


def _check_ending(variable: Variable, X: Matrix, role: str, *, symmetric: bool) -> Iterator[Notice]:
    """Without a header, a cut shows only as a diagonal that stops early.

    That of a stiffness never does. A mass may lack its last nodes, but then has no entry there.
    """
    n = X.shape[0]
    diagonal = np.unique(X.row[X.row == X.col])
    end = int(diagonal.max(initial=-1)) + 1
    if end == n:
        return
    reach = min(X.row.max(), X.col.max()) + 1, max(X.row.max(), X.col.max()) + 1
    if role in ("K", "A"):
        is_cut = (symmetric or reach[0] < n) and (len(diagonal) == end or n - end >= 6)
    else:
        is_cut = (symmetric and reach[1] > end) or (symmetric and n - end > max(_FEW_UNKNOWNS, end))
    stops = f"its diagonal stops at unknown {end} of {n}"
    if is_cut:
        raise InputError(
            f"{variable.origin} looks truncated: {stops}. If the rest is really zero, add a zero "
            "entry for the last unknown."
        )
    if role in ("M", "E") and (len(diagonal) == end or n - end >= 6):
        yield Notice(
            f"In {variable.origin}, {stops}, and the rest is taken as zero. If that is not so in "
            "your model, the file was cut short.",
            "short-diagonal",
        )

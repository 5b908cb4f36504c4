"""Sizes, orders and completes the matrices that came as bare lists of entries."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from engine.errors import InputError
from engine.files.importing.contents import Contents
from engine.files.readers.variable import Variable, is_one_triangle, mirrored
from engine.model.arrays import Matrix

_DIRECTIONS_OF_A_NODE = 6


def aligned(
    contents: Contents, roles: dict[str, Variable], leader: str
) -> tuple[dict[str, Variable], tuple[str, ...]]:
    """The roles with the unknowns of ``leader`` (A, or the stiffness K), and their labels."""
    lead = roles[leader]
    n = (lead.shape or (0,))[0]
    listed = {v.labels for v in contents.variables if v.matrix is None and len(v.labels) == n}
    labels = lead.labels or (listed.pop() if len(listed) == 1 else ())
    square = ("K", "M", "D") if leader == "K" else ("A", "E")
    roles = dict(roles)
    for role, variable in roles.items():
        if not variable.headerless:
            continue
        entries = sp.coo_array(variable.matrix)
        rows, columns = (int(index.max(initial=0)) + 1 for index in entries.coords)
        if role in square or (role.startswith("N") and leader == "A"):
            X = _placed(variable, lead, n)
            if role in ("A", "E", "K", "M"):
                _check_ending(variable, X)
            # A list without nodes may well be a triangular A, but never a triangular stiffness.
            if (leader == "K" or variable.labels) and is_one_triangle(X):
                X = mirrored(X)
        else:
            if role in ("B1", "B2", "x0"):
                rows = max(rows, n)
            elif role in ("C", "Cv"):
                columns = max(columns, n)
            X = sp.coo_array((entries.data, entries.coords), shape=(rows, columns))
        roles[role] = replace(variable, matrix=X)
    return roles, labels


def _placed(variable: Variable, lead: Variable, n: int) -> Matrix:
    rows = np.arange(variable.shape[0])
    if variable.labels and lead.labels:
        place = {label: i for i, label in enumerate(lead.labels)}
        rows = np.array([place.get(label, n) for label in variable.labels])
    if rows.max() >= n:
        raise InputError(
            f"{variable.origin} has unknowns that {lead.origin} lacks. One of the two is "
            "truncated, or they come from different models."
        )
    entries = sp.coo_array(variable.matrix)
    return sp.coo_array((entries.data, (rows[entries.row], rows[entries.col])), shape=(n, n))


def _check_ending(variable: Variable, X: Matrix) -> None:
    """Without a header, a cut shows only as a diagonal that stops early.

    A lumped mass may lack the rotations of its last node, but then lacks those of others too.
    """
    diagonal = np.unique(X.row[X.row == X.col])
    last = int(diagonal.max(initial=-1))
    short = X.shape[0] - 1 - last
    if short >= _DIRECTIONS_OF_A_NODE or (short and len(diagonal) == last + 1):
        raise InputError(
            f"{variable.origin} looks truncated: its diagonal stops at unknown {last + 1} of "
            f"{X.shape[0]}. If the rest is really zero, add a zero entry for the last unknown."
        )

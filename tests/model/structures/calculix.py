"""Small decks, and CalculiX's own runs of them."""

import itertools
import re
import shutil
import subprocess

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import spsolve

needs_ccx = pytest.mark.skipif(not shutil.which("ccx"), reason="CalculiX (ccx) is not installed")

EXPORT = "*STEP\n*FREQUENCY, SOLVER=MATRIXSTORAGE\n*END STEP\n"
_SQUARE = [(0, 0), (2, 0), (2, 2), (0, 2)]
_SIDES = [(1, 0), (2, 1), (1, 2), (0, 1)]
_CUBE = [(*corner, z) for z in (0, 2) for corner in _SQUARE]
_EDGES = [(*side, z) for z in (0, 2) for side in _SIDES] + [(*corner, 1) for corner in _SQUARE]
# The nodes of the elements in one cell, in half cells.
_CELLS = {
    "C3D8": [_CUBE],
    "C3D20": [_CUBE + _EDGES],
    "C3D6": [[_CUBE[i] for i in half] for half in ((0, 1, 2, 4, 5, 6), (0, 2, 3, 4, 6, 7))],
    "S3": [[(*_SQUARE[i], 0) for i in half] for half in ((0, 1, 2), (0, 2, 3))],
    "S4": [[(*node, 0) for node in _SQUARE]],
    "S6": [
        [(*node, 0) for node in ((0, 0), (2, 0), (2, 2), (1, 0), (2, 1), (1, 1))],
        [(*node, 0) for node in ((0, 0), (2, 2), (0, 2), (1, 1), (1, 2), (0, 1))],
    ],
    "S8": [[(*node, 0) for node in _SQUARE + _SIDES]],
    "B31": [[(0, 0, 0), (2, 0, 0)]],
    "B32": [[(0, 0, 0), (1, 0, 0), (2, 0, 0)]],
}


def _with_middles(corners, edges):
    ends = [(corners[int(a)], corners[int(b)]) for a, b in edges.split()]
    return corners + [tuple((p + q) // 2 for p, q in zip(*pair, strict=True)) for pair in ends]


_TETRAHEDRA = ("0126", "0236", "0376", "0746", "0456", "0516")
_CELLS["C3D4"] = [[_CUBE[int(i)] for i in corners] for corners in _TETRAHEDRA]
_CELLS["C3D10"] = [_with_middles(x, "01 12 20 03 13 23") for x in _CELLS["C3D4"]]
_CELLS["C3D15"] = [_with_middles(x, "01 12 20 34 45 53 03 14 25") for x in _CELLS["C3D6"]]
_SECTIONS = {
    "C": "*SOLID SECTION, ELSET=Arm, MATERIAL=Alloy",
    "S": "*SHELL SECTION, ELSET=Arm, MATERIAL=Alloy\n0.01",
    "B": "*BEAM SECTION, ELSET=Arm, MATERIAL=Alloy, SECTION=RECT\n0.03, 0.01\n0, 1, 0",
}


def arm(kind, cells=12, *, bent=False, more="", supports=None):
    """A bar along x, 0.3 long, with the sets Foot and End and the node Probe at its end.

    A ``bent`` one turns upwards after two thirds.
    """
    nodes, elements = {}, []
    # One row of reduced-integration elements has hourglass modes.
    rows = 2 if kind in ("C3D20R", "S8R") else 1
    for cell, row, shape in itertools.product(range(cells), range(rows), _CELLS[kind.rstrip("RI")]):
        own = [
            nodes.setdefault((2 * cell + i, 2 * row + j, k), len(nodes) + 1) for i, j, k in shape
        ]
        numbers = [str(number) for number in (len(elements) + 1, *own)]
        elements.append(
            ",\n".join(", ".join(numbers[i : i + 11]) for i in range(0, len(numbers), 11))
        )
    lines = ["*NODE, NSET=All"]
    for (i, j, k), number in nodes.items():
        x = 0.15 * i / cells
        up = max(x - 0.2, 0) * bent
        lines.append(f"{number}, {x - up:.9f}, {0.015 * j / rows:.9f}, {0.005 * k + up:.9f}")
    lines += [f"*ELEMENT, TYPE={kind}, ELSET=Arm", *elements]
    for name, at in (("Foot", 0), ("End", 2 * cells)):
        lines += [f"*NSET, NSET={name}", *(str(n) for place, n in nodes.items() if place[0] == at)]
    lines += ["*NSET, NSET=Probe", str(nodes[2 * cells, 0, 0])]
    lines += ["*MATERIAL, NAME=Alloy\n*ELASTIC\n7e10, 0.33\n*DENSITY\n2700", _SECTIONS[kind[0]]]
    supports = f"Foot, 1, {3 if kind[0] == 'C' else 6}" if supports is None else supports
    return "\n".join(filter(None, [*lines, more, supports and f"*BOUNDARY\n{supports}"])) + "\n"


def run(folder, deck):
    folder.mkdir(exist_ok=True)
    (folder / "job.inp").write_text(deck)
    log = subprocess.run(["ccx", "job"], cwd=folder, capture_output=True, text=True, check=False)
    assert "*ERROR" not in log.stdout, log.stdout[-500:]
    return folder


def exported(folder, deck):
    return run(folder, deck + EXPORT)


def solved(folder, deck, modes=20):
    """The folder of a frequency run that has written its shapes and stresses."""
    files = "*NODE FILE\nU\n*EL FILE\nS"
    return run(folder, f"{deck}*STEP\n*FREQUENCY\n{modes}\n{files}\n*END STEP\n")


def deflection(folder, deck, load, where="Probe"):
    """Of the nodes of a set, as [node, axis], in a static step with this load."""
    step = f"*STEP\n*STATIC\n{load}\n*NODE PRINT, NSET={where}, GLOBAL=YES\nU\n*END STEP\n"
    printed = (run(folder, deck + step) / "job.dat").read_text()
    rows = re.findall(r"(?m)^ +\d+((?: +\S+E\S+){3})", printed)
    return np.array([row.split() for row in rows], float)


def gravity(axis, elements="Arm"):
    """The load of a base that accelerates by 1 along this axis, counted from 0."""
    return f"*DLOAD\n{elements}, GRAV, 1., " + ", ".join(f"{-x:.1f}" for x in np.eye(3)[axis])


def static_gain(model):
    states = spsolve(sp.csc_array(-model.A), model.B1).reshape(model.states, -1)
    return model.C @ states + (0 if model.D is None else model.D)

"""OpenFAST's ``.lin``, as ``WrLinFile_txt_Head`` and ``WrLinFile_txt_End`` write it."""

import re
from dataclasses import replace

import numpy as np

from engine.errors import InputError, Notice
from engine.files.readers.limits import Budget
from engine.files.readers.linearisations.parts import check_sizes
from engine.files.readers.linearisations.rounding import rounding_doubt
from engine.files.readers.numbers import Dialect, quoted, read_rows
from engine.files.readers.text import Lines, cut_off
from engine.files.readers.variable import Variable

_COUNT = re.compile(r"\s*Number of (continuous states|inputs|outputs):\s*(\d{1,12})\s*")
_TABLE = re.compile(r"\s*Order of (.*):\s*")
_MATRIX = re.compile(r"\s*([ABCD]):\s*(\d{1,12})\s*x\s*(\d{1,12})\s*")
# The operating point is one number or three. Older files lack the flag, or the derivative's order.
_ROW = re.compile(r"\s*\d+\s+(?:\S+,\s*){0,2}[^\s,]+\s+(?:([TF])\s+(?:\d\s+)?)?(\S.*)")
_MORE_DIGITS = 'Set OutFmt to "ES20.12E3" in the .fst file, and linearise it again.'
_ROTATING = (
    "It has states in the rotating frame, so it holds at this azimuth of the rotor alone. For a "
    "time-invariant model, apply the multi-blade transformation and average over the azimuths."
)


def is_openfast(head: list[str]) -> bool:
    return any(_COUNT.fullmatch(line) and "continuous" in line for line in head)


def read_openfast(lines: Lines, budget: Budget) -> list[Variable]:
    """The operating point is left out: the matrices act on the deviations from it."""
    counts: dict[str, int] = {}
    while len(counts) < 3:
        if count := _COUNT.fullmatch(lines.pop("the numbers of states, inputs and outputs")):
            counts[count[1]] = int(count[2])
    n, m, p = counts["continuous states"], counts["inputs"], counts["outputs"]
    check_sizes(n, m, p, "Set LinInputs and LinOutputs to 1 or 2")
    shapes = {"A": (n, n), "B": (n, m), "C": (p, n), "D": (p, m)}
    found: dict[str, Variable] = {}
    tables: dict[str, list[re.Match[str]]] = {}
    while lines.ahead(1):
        line = lines.pop("")
        if (table := _TABLE.fullmatch(line)) and table[1] in counts:
            tables[table[1]] = _table(lines, counts[table[1]], budget)
        elif matrix := _MATRIX.fullmatch(line):
            name, (rows, columns) = matrix[1], shapes[matrix[1]]
            if (rows, columns) != (int(matrix[2]), int(matrix[3])) or name in found:
                raise InputError(
                    f"Line {lines.number}: {quoted(line)} does not fit the header, by which there "
                    f"is one {name} of {rows} × {columns}."
                )
            budget.dense((rows, columns), name)
            values = read_rows(lines, Dialect(), columns, count=rows, comments=False)[0]
            found[name] = Variable(name, values)
    for name in sorted(shapes.keys() - found.keys()):
        raise cut_off(lines.number, f"the matrix {name}")
    if any(row[1] == "T" for row in tables.get("continuous states", ())):
        found["A"] = replace(found["A"], notices=(Notice(_ROTATING, "rotating-frame"),))
    if doubt := rounding_doubt(*(np.asarray(found[name].matrix) for name in "ABC")):
        notice = Notice(f"{doubt} {_MORE_DIGITS}", "few-digits")
        found["A"] = replace(found["A"], notices=(*found["A"].notices, notice))
    variables = list(found.values())
    for side in ("input", "output"):
        if described := [_name_and_unit(row[2]) for row in tables.get(f"{side}s", ())]:
            names, units = zip(*described, strict=True)
            variables += [
                Variable(f"{side}_names", text=names),
                Variable(f"{side}_units", text=units),
            ]
    return variables


def _table(lines: Lines, count: int, budget: Budget) -> list[re.Match[str]]:
    rows: list[re.Match[str]] = []
    while len(rows) < count:
        line = lines.pop("the end of a list of signals")
        budget.spend(400 + len(line), "The list of signals")
        if row := _ROW.fullmatch(line[:1000]):
            rows.append(row)
        elif rows or _MATRIX.fullmatch(line):
            raise InputError(
                f"Line {lines.number}: {quoted(line)} should describe signal {len(rows) + 1}."
            )
    return rows


def _name_and_unit(description: str) -> tuple[str, str]:
    """The name and the unit in ``ED Yaw moment, Nm`` or ``ED GenSpeed, (rpm)``."""
    name, comma, unit = description.strip().rpartition(", ")
    unit = unit.strip()
    if not comma or re.search(r" \d", unit):  # “…, node 3” is part of the name
        return description.strip(), ""
    unit = unit[1:-1] if unit.startswith("(") and unit.endswith(")") else unit
    return name.strip(), "" if unit == "-" else unit

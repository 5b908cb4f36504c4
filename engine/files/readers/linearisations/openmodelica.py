"""OpenModelica's ``linearized_model``, in MATLAB, Python, Modelica or Julia. It is never run.

Two of its variables look like ours and are left out: ``x0`` is the operating point, and ``Ts``
is the time at which the model was linearised.
"""

import re

import numpy as np

from engine.errors import InputError
from engine.files.readers.limits import Budget
from engine.files.readers.linearisations.parts import MODELICA_ADVICE, check_sizes
from engine.files.readers.numbers import number, quoted
from engine.files.readers.text import Lines
from engine.files.readers.variable import Variable
from engine.linalg.arrays import Array
from engine.monitor import checkpoint

_START = re.compile(r"(?i)\s*(?:function|def|model)\b.*(?:linear(?:ized)?_|GetLinearModel)")
_SIZE = re.compile(r"\s*(?:local |parameter Integer )?n = \d")
_DECLARED = r"(?:^|;)[ \t]*(?:local |parameter (?:Real|Integer) )?"


def is_openmodelica(head: list[str]) -> bool:
    return any(map(_START.match, head)) and any(map(_SIZE.match, head))


def read_openmodelica(lines: Lines, budget: Budget) -> list[Variable]:
    code, last = [], 0
    while (block := lines.take())[1]:
        budget.spend(sum(64 + 8 * len(line) for line in block[1]), "The text")
        for at, line in zip(*block, strict=True):
            code.append("\n" * (at - last) + re.split(r"[%#]|//", line, maxsplit=1)[0])
            last = at
    text = "".join(code)
    # Older releases count the inputs and the outputs by other letters.
    declared = (x for x in ("npq", "nkl") if re.search(rf"(?m){_DECLARED}{x[2]} = \d", text))
    n, m, p = (_size(text, name) for name in next(declared, "nmp"))
    check_sizes(n, m, p, MODELICA_ADVICE)
    shapes = {"A": (n, n), "B": (n, m), "C": (p, n), "D": (p, m)}
    variables = [Variable(name, _matrix(text, name, shape)) for name, shape in shapes.items()]
    for side, letter in (("input", "u"), ("output", "y")):
        listed = re.search(rf"(?m)^[ \t]*{side}Vars[ \t]*=(.*)", text)
        names = re.findall(r"""['"]([^'"]*)['"]""", listed[1]) if listed else []
        names = names or re.findall(rf"Real '{letter}_([^\n=]*)' = {letter}\[", text)
        variables.append(Variable(f"{side}_names", text=tuple(names)))
    return variables


def _assigned(text: str, name: str) -> int:
    """Where the value begins. A file that computes with the variable cannot be read as data."""
    uses = list(re.finditer(rf"(?m){_DECLARED}{name}\b([^=\n;]{{0,80}})=", text))
    if not uses:
        raise InputError(f"The file is truncated or was edited: it does not give {name}.")
    if len(uses) > 1 or not re.fullmatch(r"(?:\[[nmpqkl], ?[nmpqkl]\])?\s*", uses[0][1]):
        raise _computed(text, uses[-1].end(), name)
    return uses[0].end()


def _size(text: str, name: str) -> int:
    start = _assigned(text, name)
    if size := re.compile(r'\s*(\d{1,12})[ \t]*(?:[;"\n]|$)').match(text, start):
        return int(size[1])
    raise _computed(text, start, name)


def _matrix(text: str, name: str, shape: tuple[int, int]) -> Array:
    start = _assigned(text, name)
    nested = re.compile(r"\s*\[\s*\[").match(text, start)
    end = re.compile(r"\][\s,]{0,200}\]" if nested else r"\]").search(text, start)
    if end is None:
        raise InputError(f"{name} is truncated: the file ends in the middle of it.")
    body = text[start : end.start()].strip()
    if not body.startswith("[") or not re.compile(r"[ \t]*(?:[;\n]|$)").match(text, end.end()):
        raise _computed(text, start, name)
    rows = []
    for row in filter(None, map(str.split, re.split(r"[][;]", body.replace(",", " ")))):
        checkpoint()
        rows.append([number(word) for word in row])
        if None in rows[-1]:
            word = row[rows[-1].index(None)]
            raise InputError(f"Row {len(rows)} of {name}: {quoted(word)} is not a number.")
    if len(rows) != shape[0] or any(len(row) != shape[1] for row in rows):
        raise InputError(f"{name} is not {shape[0]} × {shape[1]}, as the counts above it say.")
    return np.array(rows, dtype=float)


def _computed(text: str, place: int, name: str) -> InputError:
    line = text.count("\n", 0, place)
    return InputError(
        f"Line {line} computes {name}, but this file is only read, and never run. Use it as "
        "OpenModelica wrote it, or run it yourself and save the matrices."
    )

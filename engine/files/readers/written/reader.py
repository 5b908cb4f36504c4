"""The variables of a written model, as a reader of files gives them."""

import re

from engine.files.readers.limits import Budget
from engine.files.readers.text import Lines
from engine.files.readers.variable import Variable
from engine.files.readers.written.language import evaluate
from engine.files.readers.written.tokens import MOST_CHARACTERS

TEXT = "written text"
"""The name of the variable that keeps the text itself, which no text can give to another."""

_ASSIGNMENT = re.compile(r"\s*[A-Za-z]\w*\s*=\s*[-+.\[\w(]")
_LOWER_CASE = re.compile(r"x0|cov|name|default_(input|t_end)|(input|output|noise)_(names|units)")


def is_written(head: list[str], suffix: str) -> bool:
    """A mass matrix may be a table named ``.M``, and a table may have captions like ``dt = 1``."""
    assignments = [line.strip() for line in head if _ASSIGNMENT.match(line)]
    if suffix == ".m":
        return bool(assignments) or not any(re.match(r"\s*[-+.]*\d", line) for line in head)
    return any(re.match(r"A\s*=.*[\[(]", line) for line in assignments)


def written_variables(text: str, budget: Budget) -> list[Variable]:
    """Beside an A, or an M and a K, names such as ``n`` and ``c`` play no role in the model."""
    values = evaluate(text, budget=budget)
    main = values.get("A", values.get("M") if "K" in values else None)
    variables = [Variable(TEXT, text=(text,), note="the text of a written model")]
    for name, value in values.items():
        budget.variable(name)
        if main is not None and name[0].islower() and not _LOWER_CASE.fullmatch(name):
            continue
        if isinstance(value, tuple):
            variables.append(Variable(name, text=value))
        elif not (name == "N" and value.shape == (1, 1) != getattr(main, "shape", None)):
            variables.append(Variable(name, value))
    return variables


def read_written(lines: Lines, budget: Budget) -> list[Variable]:
    return written_variables(whole_text(lines), budget)


def whole_text(lines: Lines) -> str:
    """Blank lines are put back, so that an error names the line as an editor counts it."""
    parts, last, size = [], 1, 0
    while size <= MOST_CHARACTERS and (block := lines.take())[1]:
        for number, line in zip(*block, strict=True):
            parts.append("\n" * (number - last) + line.rstrip("\r\n"))
            last, size = number, size + len(parts[-1])
    return "".join(parts) + "\n"

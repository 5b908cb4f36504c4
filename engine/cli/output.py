"""What a command hands back, and how it looks as text or as JSON."""

import codecs
import json
import math
import re
import shlex
import sys
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from engine.results import Description

SPELL_OUT = "stochmor-spell-out"
"""The error handler of a stream whose code page lacks our mathematical symbols."""

_SPELLINGS = {
    "‖": "||", "−": "-", "–": "-", "—": "-", "≤": "<=", "≥": ">=", "≈": "~", "×": "x", "·": "*",
    "±": "+/-", "√": "sqrt", "∞": "inf", "…": "...", "▸": ">", "→": "->", "′": "'", "″": "''",
    "“": '"', "”": '"', "‘": "'", "’": "'", "ŷ": "y_r", "⁻": "^-", "∫": "integral", "≠": "!=",
}  # fmt: skip


@dataclass(frozen=True)
class Outcome:
    """``data`` is printed with ``--json`` and ``text`` without; warnings go to standard error."""

    data: Mapping[str, Any]
    text: str
    warnings: Sequence[str] = ()


def as_json(data: Mapping[str, Any]) -> str:
    """One JSON object, with null for a number that is not finite."""
    return json.dumps(_plain(data), allow_nan=False)


def as_text(description: Description) -> str:
    lead = "\n".join(filter(None, [description.headline(), description.text()]))
    tables = [table(*each) for each in description.tables() if each.rows]
    known = facts((caption, value) for caption, value in description.facts() if value)
    return "\n\n".join([lead, *tables, known]).replace("−", "-").replace("\u00a0", " ")


def facts(rows: Iterable[tuple[str, Any]]) -> str:
    """A caption and a value on each line."""
    return _aligned([[caption, _cell(value)] for caption, value in rows])


def table(headings: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    return _aligned([list(headings), *([_cell(value) for value in row] for row in rows)])


def tell(kind: str, message: str) -> None:
    """An error, a warning or a note, over the line of progress if there is one."""
    print("\r" * sys.stderr.isatty() + f"{kind}: {printable(message)}", file=sys.stderr)


def as_coded(warning: str) -> dict[str, Any]:
    """A warning as JSON: its text, and its code and remedy if it has them."""
    remedy = getattr(warning, "remedy", None)
    cure = None if remedy is None else {"label": remedy.label, "options": remedy.options}
    return {"code": getattr(warning, "code", None), "message": str(warning), "remedy": cure}


def with_remedy(problem: str | Exception) -> str:
    """The message, followed by the flags that cure it unless it names them itself."""
    text, remedy = str(problem), getattr(problem, "remedy", None)
    flags = {
        "--" + name.replace("_", "-"): value
        for name, value in (remedy.options.items() if remedy else ())
        if value is not None and value is not False
    }
    if remedy is None or all(flag in text for flag in flags):
        return text
    words = [flag if v is True else f"{flag} {shlex.quote(_typed(v))}" for flag, v in flags.items()]
    return f"{text}\n{remedy.label.rstrip('.')}: {' '.join(words)}"


def _typed(value: Any) -> str:
    if isinstance(value, Mapping):
        return ",".join(f"{key}={item or ''}" for key, item in value.items())
    return ",".join(map(_typed, value)) if isinstance(value, list | tuple) else str(value)


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    return "".join(map(_spelt, error.object[error.start : error.end])), error.end


def _spelt(character: str) -> str:
    name = unicodedata.name(character, "")
    if greek := re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", name):
        letter = greek[2].lower().replace("lamda", "lambda")
        return letter if greek[1] == "SMALL" else letter.capitalize()
    bare = unicodedata.normalize("NFKD", character).encode("ascii", "ignore").decode()
    return _SPELLINGS.get(character) or bare or character.encode("unicode_escape").decode()


codecs.register_error(SPELL_OUT, _spell_out)


def printable(text: str) -> str:
    """``text`` without the control characters by which a name in a file could drive a terminal."""
    return "".join(c if c == "\n" or not (c < " " or "\x7f" <= c <= "\x9f") else " " for c in text)


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _cell(value: Any) -> str:
    value = _plain(value)
    if value is None:
        return "-"
    if isinstance(value, bool):
        return "yes" if value else "no"
    return (
        f"{value:.6g}"
        if isinstance(value, float)
        else " ".join(str(value).split()).replace("−", "-")
    )


def _aligned(rows: list[list[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ("  ".join(map(str.ljust, row, widths)) for row in rows)
    return "\n".join(line.rstrip() for line in lines)

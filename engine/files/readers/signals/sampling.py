"""What captions and a preamble say about time: its unit, and the step between samples."""

import re
from collections.abc import Iterator

from engine.errors import InputError
from engine.files.readers.numbers import Dialect, number, quoted

_UNITS = {
    1e-12: r"ps|picosec\w*",
    1e-9: r"ns|nsecs?|nanos\w*",
    1e-6: r"[uµμ]s(?:ec)?|micros\w*",
    1e-3: r"ms(?:ecs?)?|millis\w*",
    1.0: r"s|se[ck]s?|se[ck][ou]nd\w*",
    60.0: r"mins?|minute[ns]?",
    3600.0: r"h|hrs?|hours?|stunden?",
    86400.0: r"d|days?|tage?",
    604800.0: r"weeks?|wochen?",
    31557600.0: r"yrs?|years?|jahre?",
}
_PREFIXES = {"": 1.0, "k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9}
_TIME = re.compile(
    r"(?:\W*t|(?i:\W*(?:rel(?:ative)?[\s_.]*|test[\s_]|total[\s_])?(?:time(?:stamp)?|elapsed"
    r"(?:\s?time)?|zeit|unix(?:time)?|epoch|temps|tiempo|tempo|date(?:time)?|seconds?|millis(?:econds)?)))"
    r"(?:[\s_(\[/,.].*)?"
)
_RATE = r"sampl(?:e|ing)[\s_]*(?:rate|freq(?:uency)?)|scan[\s_]*rate|abtastrate|rate|fs"
_STEP = (
    r"(?:sampl(?:e|ing)|time|x)[\s_]*(?:interval|period|step|increment)|sampl(?:e|ing)[\s_]*time"
    r"|interval|increment|delta[\s_]*[tx]|dt"
)
_KEY = re.compile(
    rf"(?i)[#%!\s]*(?:(?P<rate>{_RATE})|{_STEP})(?![a-z])\s*(?:[(\[](?P<unit>[^)\]]*)[)\]])?"
    r"[\s:=]*(?P<rest>.*)"
)
_VALUE = re.compile(r"([-+]?[\d.,]*\d(?:[eE][-+]?\d+)?)[\s(\[]*([^\s)\]]*)[)\]]?")


def is_time_caption(caption: str) -> bool:
    return bool(_TIME.fullmatch(caption))


def seconds_in(unit: str) -> float | None:
    unit = unit.strip("()[] .").lower()
    return next((size for size, names in _UNITS.items() if re.fullmatch(names, unit)), None)


def time_unit(caption: str) -> str | None:
    """The unit in a caption such as ``Time (ms)``, ``t/ms``, ``time_ms`` or ``Milliseconds``."""
    words = re.findall(r"[^\W\d_]+", caption)
    if re.search(r"\w:\w|[/-].*[/-]", caption):
        return None  # the layout of a clock time or a date
    return next((word for word in reversed(words) if seconds_in(word)), None)


def stated_step(preamble: tuple[str, ...], separator: str | None) -> float | None:
    """The seconds between two samples, if a line such as ``Sample rate, 4 kHz`` gives them."""
    for key, text in _settings([Dialect(separator or "\t").cells(line[:500]) for line in preamble]):
        if not (value := _VALUE.fullmatch(text)):
            continue
        size, unit = number(value[1].replace(",", ".")), value[2] or key["unit"] or ""
        if key["rate"]:
            known = re.fullmatch(r"([kKMG]?)(?i:hz|sps|(?:s|sa|samples?|1)/s(?:ec)?)", unit or "Hz")
            step = 1 / (size * _PREFIXES[known[1]]) if known and size else 0.0
        else:
            step = (size or 0) * (seconds_in(unit or "s") or 0)
        if not 0 < step < 1e300 or re.fullmatch(r"[1-9]\d{0,2},\d{3}", value[1]):
            raise InputError(
                f"The sampling that the file states, {quoted(f'{value[1]} {unit}')}, is unclear. "
                "Write a plain number of Hz or of s, or add a column of times."
            )
        return step
    return None


def _settings(rows: list[list[str]]) -> Iterator[tuple[re.Match[str], str]]:
    """Each key with where its value may be: in its cell, beside it, or under it."""
    for row, below in zip(rows, [*rows[1:], []], strict=False):
        for i, cell in enumerate(row):
            if key := _KEY.fullmatch(cell):
                places = [key["rest"], *row[i + 1 : i + 3]] if key["rest"] else row[i + 1 : i + 3]
                yield key, " ".join(places)
                yield key, "".join(places[:1])
                yield key, "".join(below[i : i + 1])

"""An S-N curve: how many cycles of each stress amplitude a material bears."""

import os
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from engine.errors import InputError
from engine.linalg.arrays import Array

_PASCALS = {"Pa": 1.0, "kPa": 1e3, "MPa": 1e6, "GPa": 1e9, "psi": 6894.757, "ksi": 6894757.0}
_UNITS = {unit.lower(): unit for unit in _PASCALS} | {"n/mm2": "MPa"}
_KEYS = ("slope", "knee", "slope2", "endurance")
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"
_CAPTIONS = {"n", "s", "sa", "cycles", "life", "stress", "amplitude", "amplitudes", "to", "failure"}
_WORDS = {*_CAPTIONS, *_UNITS, *_KEYS, "range", "ranges"}
_LARGEST_FILE = 10**6
_STEEPEST, _FLATTEST = 0.5, 100.0
_FORMS = "Write rows of cycles and amplitude, as in 1e3 300; 1e7 71, or 1e7 71 slope=6."


@dataclass(frozen=True)
class SNCurve:
    """Straight between its points in log-log axes, and continued past both ends."""

    cycles: tuple[float, ...]
    amplitude: tuple[float, ...]
    """Half the range of the stress. It falls as the cycles rise."""
    endurance: float = 0.0
    """A smaller amplitude does no damage."""
    unit: str = ""

    def segments(self) -> Iterator[tuple[float, float, float, float, float]]:
        """The amplitudes that each spans, its slope k, and an S and N on it: N Sᵏ is constant."""
        S, N = self.amplitude, self.cycles
        bounds = np.maximum([np.inf, *S[1:-1], 0], self.endurance)
        slopes = -np.diff(np.log(N)) / np.diff(np.log(S))
        yield from zip(bounds[1:], bounds, slopes, S, N, strict=False)

    def damage(self, amplitude: Array) -> Array:
        """That of one cycle at each amplitude, 1 / N."""
        total = np.zeros(np.shape(amplitude))
        for low, high, k, S, N in self.segments():
            inside = (amplitude >= low) & (amplitude < high)
            total[inside] = (amplitude[inside] / S) ** k / N
        return total

    def scaled(self, factor: float) -> "SNCurve":
        amplitude = tuple(factor * S for S in self.amplitude)
        return replace(self, amplitude=amplitude, endurance=factor * self.endurance)

    def in_unit(self, unit: str) -> "SNCurve":
        """A curve that states no unit is in the model's."""
        if self.unit in ("", unit):
            return replace(self, unit=unit)
        if unit not in _PASCALS:
            raise _refusal(
                f"It is in {self.unit}, but the model's unit of stress is {unit or 'not known'}. "
                "Give the model's units (--units), or leave the curve's out."
            )
        return replace(self.scaled(_PASCALS[self.unit] / _PASCALS[unit]), unit=unit)

    def __str__(self) -> str:
        rows = (f"{N:.12g} {S:.12g}" for N, S in zip(self.cycles, self.amplitude, strict=True))
        limit = f" endurance={self.endurance:.12g}" * bool(self.endurance)
        return f"{'; '.join(rows)}{limit} {self.unit}".strip()


def read_curve(given: Any) -> SNCurve:
    """From a curve's text, a file with that text or a table, or rows of cycles and amplitude."""
    if isinstance(given, SNCurve):
        return given
    if given is None:
        raise InputError(f"Fatigue needs an S-N curve. {_FORMS}", "sn_curve")
    if isinstance(given, os.PathLike) or (isinstance(given, str) and os.path.isfile(given)):
        given = _text_in(given)
    elif not isinstance(given, str):
        try:
            given = ";".join(f"{float(N)!r} {float(S)!r}" for N, S in given)
        except (TypeError, ValueError):
            raise _refusal(_FORMS) from None
    text = re.sub(r"#.*", "", unicodedata.normalize("NFKC", given).lower())
    pairs = re.findall(rf"(\w+)\s*=\s*({_NUMBER})", text)
    text, keys = re.sub(rf"\w+\s*=\s*{_NUMBER}", " ", text), {k: float(x) for k, x in pairs}
    # A spreadsheet that parts its cells by semicolons has decimal commas.
    if "\n" in text.strip() and all(x.count(";") == 1 for x in text.splitlines() if x.strip()):
        is_table = not any(
            re.search(r"\d\s+\d", cell) for x in text.splitlines() for cell in x.split(";")
        )
        text = text.replace(",", ".").replace(";", " ") if is_table else text
    rows, words = [], []
    for line in re.split(r"[;\n]", text):
        cells = re.findall(r"[^\s,()\[\]\"_]+", line)
        words += [cell for cell in cells if not re.fullmatch(_NUMBER, cell)]
        if row := [float(cell) for cell in cells if re.fullmatch(_NUMBER, cell)]:
            rows.append(row)
        elif not rows and "\n" in text:  # a heading may have any words but a unit that is not known
            words = [x for x in words if x in _WORDS or re.search("pa$|/[cmi]", x)]
    for word in (x for x in (*words, *keys) if x not in _WORDS):
        raise _refusal(f"“{word[:40]}” is no file, and no part of a curve. {_FORMS}")
    if not rows or any(len(row) != 2 for row in rows) or not keys.keys() <= {*_KEYS}:
        raise _refusal(_FORMS)
    places = [i for i, word in enumerate(words) if word in ("n", "cycles", "life")]
    if places and {"s", "sa", "stress", "amplitude", "range"} & {*words[: places[0]]}:
        rows = [row[::-1] for row in rows]  # the captions put the stress first
    curve = _curve(sorted(rows), keys, next((_UNITS[x] for x in words if x in _UNITS), ""))
    return curve.scaled(0.5) if {"range", "ranges"} & {*words} else curve


def _curve(rows: list[list[float]], keys: dict[str, float], unit: str) -> SNCurve:
    if not all(1e-30 < x < 1e30 for x in (*np.ravel(rows), *keys.values())):
        raise _refusal("Every number must be positive.")
    if any(not _STEEPEST <= keys.get(key, 1) <= _FLATTEST for key in ("slope", "slope2")):
        raise _refusal(f"A slope k in N Sᵏ = C lies between {_STEEPEST} and {_FLATTEST:g}.")
    if ("slope" in keys) != (len(rows) == 1):
        raise _refusal(f"A slope goes with one point, and one point needs a slope. {_FORMS}")
    if "slope" in keys:
        N, S = rows[0]
        first = min(N, keys.get("knee", N)) / 1e3
        rows.insert(0, [first, S * (N / first) ** (1 / keys["slope"])])
    cycles, stress = np.log(rows).T
    if stress[-1] == stress[-2] and len(rows) > 2:  # a flat end is an endurance limit
        return _curve(rows[:-1], keys | {"endurance": rows[-1][1]}, unit)
    with np.errstate(all="ignore"):
        slopes = -np.diff(cycles) / np.diff(stress)
    if not np.all((slopes >= _STEEPEST) & (slopes <= _FLATTEST)):
        raise _refusal(
            f"The cycles come first, and the amplitude must fall as they rise, with a slope k in "
            f"N Sᵏ = C between {_STEEPEST} and {_FLATTEST:g}. {_FORMS}"
        )
    endurance, knee = keys.get("endurance", 0.0), keys.get("knee", rows[-1][0])
    if keys.keys() & {"knee", "slope2"}:
        if not (kept := [row for row in rows if row[0] < knee]):
            raise _refusal("The knee must come after the first point.")
        S = kept[-1][1] * (kept[-1][0] / knee) ** (1 / slopes[min(len(kept), len(slopes)) - 1])
        rows = [*kept, [knee, S]]
        if "slope2" in keys:
            rows.append([100 * knee, S * 100 ** (-1 / keys["slope2"])])
        else:
            endurance = max(endurance, S)
    lives, amplitudes = map(tuple, np.transpose(rows).tolist())
    return SNCurve(lives, amplitudes, float(endurance), unit)


def _text_in(path: Any) -> str:
    try:
        with open(path, "rb") as file:
            content = file.read(_LARGEST_FILE + 1)
    except OSError as error:
        raise _refusal(f"Cannot open {os.fspath(path)}: {error.strerror}.") from None
    if len(content) > _LARGEST_FILE:
        raise _refusal("The file is too large for a curve.")
    wide = content.startswith((b"\xff\xfe", b"\xfe\xff"))
    return (
        content.decode("utf-16" if wide else "utf-8-sig", "replace")
        .replace("\r\n", "\n")
        .replace("\r", "\n")
    )


def _refusal(cause: str) -> InputError:
    return InputError(f"The S-N curve cannot be used. {cause}", "sn_curve")

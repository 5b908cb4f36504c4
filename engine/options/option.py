"""One option: how it is described, read from text and checked."""

import math
import re
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from numbers import Real
from types import MappingProxyType
from typing import Any, Literal, TypeAlias, cast

from engine.errors import InputError

Kind: TypeAlias = Literal[
    "integer",
    "number",
    "switch",
    "choice",
    "text",
    "texts",  # several, such as one for each channel
    "files",
    "numbers",  # 10, 200, 0.02
    "limits",  # numbers, of which any may be left blank
    "matrix",  # 1 0.5; 0.5 1
    "positions",  # 1-6, 12:UY
]


@dataclass(frozen=True)
class Option:
    """The keyword ``name`` of a function of the engine."""

    name: str
    kind: Kind
    label: str
    """The option's caption in a form or a report."""
    help: str
    _: KW_ONLY
    default: Any = None
    unset: str = ""
    """What ``None`` stands for, where that is the default."""
    symbol: str | None = None
    """Stands for the value in the help of the command line."""
    noun: str = ""
    """What a message calls it, if not by its name."""
    choices: Mapping[str, str] = field(default_factory=dict)
    """The title of each value."""
    above: float | None = None
    minimum: float | None = None
    maximum: float | None = None

    @property
    def flag(self) -> str:
        return "--" + self.name.replace("_", "-")

    def check(self, value: Any) -> Any:
        """``value`` as a plain Python value, or an ``InputError`` that names this option.

        Whether a list or a matrix fits the model is left to the function that takes it.
        """
        if value is None and self.default is None:
            return None
        if self.kind == "choice" and not (isinstance(value, str) and value in self.choices):
            raise self._refusal(f"one of {', '.join(self.choices)}", value)
        if self.kind in ("integer", "number"):
            return self._number(value)
        return bool(value) if self.kind == "switch" else value

    def parse(self, text: str) -> Any:
        """The checked value that a user means by ``text``. Blank text means the default."""
        text = text.strip()
        if not text:
            return self.default
        if doubt := ambiguity(text, self.kind):
            raise InputError(doubt, self.name)
        match self.kind:
            case "integer" | "number":
                return self.check(_numeral(text))
            case "numbers":
                return [self._entry(x, text) for x in re.split(r"[,;\s]+", text.strip("[] "))]
            case "limits":
                return [self._entry(x, text) if x.strip() else None for x in text.split(",")]
            case "matrix":
                return parse_rows(text, self.name)
        return self.check(text)

    def _entry(self, word: str, text: str) -> float:
        if isinstance(_numeral(word), str):
            need = "a list of numbers" if self.kind == "limits" else "numbers with commas between"
            raise InputError(f"{text!r} is not {need}.", self.name)
        return float(word.replace("−", "-"))

    def _number(self, value: Any) -> float:
        if isinstance(value, Real) and not isinstance(value, bool) and _is_finite(value):
            number = int(cast(float, value)) if self.kind == "integer" else float(value)
            if (
                (self.kind == "number" or number == value)
                and (self.above is None or number > self.above)
                and (self.minimum is None or number >= self.minimum)
                and (self.maximum is None or number <= self.maximum)
            ):
                return number
        raise self._refusal(self._range(), value)

    def _range(self) -> str:
        if self.kind == "integer":
            kind = "a whole number"
        else:
            kind = "a positive number" if self.above == 0 else "a finite number"
        bounds = [f"above {self.above:g}"] if self.above else []
        bounds += [] if self.minimum is None else [f"of at least {self.minimum:g}"]
        bounds += [] if self.maximum is None else [f"up to {self.maximum:g}"]
        return f"{kind} {' and '.join(bounds)}".rstrip()

    def _refusal(self, need: str, value: Any) -> InputError:
        noun = self.noun or self.name.replace("_", " ")
        shown = repr(value) if isinstance(value, str) else value
        return InputError(f"The {noun} must be {need}, not {shown}.", self.name)


Table: TypeAlias = Mapping[str, Option]


def table(*options: Option) -> Table:
    return MappingProxyType({option.name: option for option in options})


def checked(options: Table, **values: Any) -> dict[str, Any]:
    """Each of ``values``, checked as the option of its name."""
    return {name: options[name].check(value) for name, value in values.items()}


def ambiguity(text: str, kind: Kind) -> str:
    """Why ``text`` may hold a separator of thousands that would be misread; empty if it cannot."""
    if kind == "integer" and re.fullmatch(r"[-−+]?[1-9]\d{0,2}([.,])\d{3}(\1\d{3})*", text):
        return f"{text!r} is ambiguous. Write a whole number, with no separator of thousands."
    grouped = r"[-−+]?[1-9]\d{0,2}((\.\d{3})+,\d+|(,\d{3})*,0\d\d(,\d{3})*(\.\d+)?)"
    words = re.split(r"[;\s\[\]]+", text) if kind in ("numbers", "limits", "matrix") else []
    for word in words:
        if re.fullmatch(grouped, word.strip(",")):
            return (
                f"{word.strip(',')!r} may be one number or two. Write one with a decimal point and "
                "no separator of thousands, or two with a comma and a space."
            )
    return ""


def parse_rows(text: str, field: str) -> list[list[float]]:
    """A small matrix typed as in MATLAB, such as ``1 0.5; 0.5 1``."""
    lines = text.strip().strip("[]").replace("\n", ";").replace("−", "-").split(";")
    rows = [row for line in lines if (row := line.replace(",", " ").split())]
    if not rows or len({len(row) for row in rows}) > 1:
        raise InputError(
            f"{text!r} is not a matrix. Write rows of equal length, such as 1 0.5; 0.5 1.", field
        )
    try:
        return [[float(word) for word in row] for row in rows]
    except ValueError:
        raise InputError(f"{text!r} holds something that is not a number.", field) from None


def _is_finite(value: Real) -> bool:
    try:
        return math.isfinite(value)
    except OverflowError:  # an integer beyond every float
        return False


def _numeral(text: str) -> float | str:
    """The number that ``text`` spells, or else the text. A long integer keeps all its digits."""
    for kind in (int, float):
        try:
            return kind(text.replace("−", "-"))
        except ValueError:
            continue
    return text

"""The syntax of an Abaqus or CalculiX deck: keyword lines, each with the data lines below it."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from engine.errors import InputError
from engine.files.readers.includes import Line, deck_lines
from engine.files.readers.limits import Budget
from engine.files.readers.numbers import quoted

_KEYWORD = re.compile(r"\s*\*[A-Za-z][A-Za-z -]*(?:,|$)")
_FIRST_KEYWORDS = re.compile(
    r"(?i)\s*\*(?:HEADING|NODE|ELEMENT|INCLUDE|PART|PREPRINT|MATERIAL|[NE]L?SET)\s*(?:,|$)"
)
_INPUT = re.compile(r'(?i),\s*INPUT\s*=\s*(?:"([^"]*)"|([^,]*))')
_WITH_INPUT = re.compile(r"(?i)\s*\*(INCLUDE|NODE|ELEMENT|EQUATION)\s*,")
_PARAMETERS = re.compile(r"(?i)\s*(?:[A-Z][A-Z ]*=|GENERATE\b)")
_BARE_EXPONENT = re.compile(r"(?<=[\d.])(?=[-+]\d+$)")


@dataclass(frozen=True, eq=False)
class Card:
    """The keyword and the parameters are in capitals and without blanks."""

    line: Line
    keyword: str
    parameters: dict[str, str]
    data: list[Line] = field(default_factory=list)

    def __getitem__(self, parameter: str) -> str:
        if not self.parameters.get(parameter):
            raise fault(self.line, f"*{self.keyword} lacks its {parameter}")
        return self.parameters[parameter]


def is_deck(head: list[str]) -> bool:
    lines = [line for line in head if not line.lstrip().startswith("**")]
    if not lines:
        return bool(head)
    return any(map(_FIRST_KEYWORDS.match, lines)) or bool(head[1:] and _KEYWORD.match(lines[0]))


def read_cards(path: Path, budget: Budget) -> Iterator[Card]:
    card = None
    for line in deck_lines(path, budget, _expand):
        text = line.text.strip()
        if text.startswith("*"):
            if card is not None:
                yield card
            keyword, *parameters = cells(line)
            card = Card(line, keyword[1:], _parameters(parameters))
        elif card is None:
            continue
        elif not card.data and card.line.text.rstrip().endswith(",") and _PARAMETERS.match(text):
            card.parameters.update(_parameters(cells(line)))
        else:
            card.data.append(line)
    if card is not None:
        yield card


def cells(line: Line) -> list[str]:
    """The entries of a line, in capitals and without blanks or quotes."""
    return "".join(line.text.upper().replace('"', "").split()).rstrip(",").split(",")


def whole(word: str, line: Line) -> int:
    if not (word.isascii() and word.removeprefix("+").isdigit() and len(word) <= 15):
        raise fault(
            line, f"{quoted(word)} is not a whole number" if word else "a number is lacking"
        )
    return int(word)


def reals(words: list[str], line: Line, count: int) -> list[float]:
    """The first ``count`` numbers, of which a blank or lacking one is zero."""
    return [_real(word, line) for word in words[:count]] + [0.0] * (count - len(words))


def fault(line: Line, cause: str) -> InputError:
    return InputError(f"At {line.place}, {cause}.")


def _real(word: str, line: Line) -> float:
    try:
        value = float(word or 0)
    except ValueError:
        try:  # Fortran also writes 1.5D-3 and 1.5-3
            value = float(_BARE_EXPONENT.sub("E", word.replace("D", "E")))
        except ValueError:
            value = math.nan
    if not math.isfinite(value):
        raise fault(line, f"{quoted(word)} is not a number")
    return value


def _parameters(words: list[str]) -> dict[str, str]:
    return {name: value for name, _, value in (word.partition("=") for word in words)}


def _expand(lines: Iterator[Line]) -> Iterator[tuple[Line, str | None]]:
    for line in lines:
        if line.text.lstrip().startswith("**"):
            continue
        if (keyword := _WITH_INPUT.match(line.text)) and (name := _INPUT.search(line.text)):
            if keyword[1].upper() != "INCLUDE":
                yield line, None
            yield line, (name[1] or name[2] or "").strip()
        else:
            yield line, None

"""Inputs and unknowns as users number them: ``3``, ``1-6``, ``3-99/3``."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from numbers import Integral

from engine.errors import InputError

Positions = str | int | Sequence[int | str]


def positions(given: Positions, count: int, field: str, noun: str) -> list[int]:
    """Indices from 0, in the order given."""
    found: list[int] = []
    for word in words_of(given, field, noun):
        found += numbered(word, count, field, noun)
        if len(found) > count:
            break
    check_distinct(found, field, noun)
    return found


def words_of(given: Positions, field: str, noun: str) -> list[str]:
    items = [given] if isinstance(given, str) or not isinstance(given, Iterable) else list(given)
    if not all(isinstance(item, str | Integral) and not isinstance(item, bool) for item in items):
        raise InputError(f"Name each {noun} by a whole number, counted from 1.", field)
    text = re.sub(r"(?<=\d)\s*[-–]\s+(?=\d)|(?<=\d)–(?=\d)", "-", ",".join(map(str, items)))
    return re.findall(r"[^\s,;]+", text)


def check_distinct(indices: Iterable[int], field: str, noun: str) -> None:
    for index, times in Counter(indices).most_common(1):
        if times > 1:
            raise InputError(f"{noun.capitalize()} {index + 1} is named twice.", field)


def numbered(word: str, count: int, field: str, noun: str) -> range:
    match = re.fullmatch(r"(-?[0-9]{1,18})(?:-([0-9]{1,18})(?:/([1-9][0-9]{0,17}))?)?", word)
    if match is None:
        nodes = " These files name no nodes." if ":" in word and noun != "input" else ""
        steps = f", or 3-{count}/3 for every third" if nodes and count > 3 else ""
        raise InputError(
            f"“{word[:40]}” names no {noun}.{nodes} Write numbers and ranges, as in 1-3, 7{steps}.",
            field,
        )
    first, last = int(match[1]), int(match[2] or match[1])
    for number in (first, last):
        if not 1 <= number <= count:
            raise InputError(
                f"There is no {noun} {number}: the model has {count:,}, counted from 1.", field
            )
    if last < first:
        raise InputError(f"The range {word} runs backwards.", field)
    return range(first - 1, last, int(match[3] or 1))

"""A table of answers as CSV."""

import re
from collections.abc import Sequence
from os import PathLike

import engine

_NUMBER = re.compile(r"−?(\d+|\d{1,3}(,\d{3})+)(\.\d+)?(e−?\d+)?")


def save_table(
    head: Sequence[str], rows: Sequence[Sequence[object]], path: str | PathLike[str]
) -> None:
    """A spreadsheet finds a number wherever the table shows one, and nothing for a dash."""
    columns = [
        (" ".join(title.split()), [_value(row[i]) for row in rows]) for i, title in enumerate(head)
    ]
    engine.save_csv(columns, path)


def _value(cell: object) -> object:
    if isinstance(cell, str) and _NUMBER.fullmatch(cell):
        plain = cell.replace("−", "-").replace(",", "")
        return int(plain) if plain.isdecimal() else float(plain)
    return None if cell == "–" else cell

"""Columns of numbers as CSV, in which a spreadsheet finds no formula."""

import csv
import io
import math
import re
from collections.abc import Iterable, Mapping
from itertools import zip_longest
from numbers import Integral, Real
from typing import Any

from engine.files.atomic import PathLike, save_bytes

# Where a spreadsheet could start a cell, whichever separator its locale splits at.
_FORMULA = re.compile(r"""(^|[;\t\r\n])([\s"]*[=+\-@])""")


def save_csv(
    columns: Mapping[str, Iterable[Any]] | Iterable[tuple[str, Iterable[Any]]], path: PathLike
) -> None:
    """Write named columns, which may differ in length. NaN and ``None`` become empty cells."""
    pairs = list(columns.items() if isinstance(columns, Mapping) else columns)
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(_cell(name) for name, _ in pairs)
    writer.writerows(map(_cell, row) for row in zip_longest(*(values for _, values in pairs)))
    # Excel takes a file without the byte-order mark for a legacy code page.
    save_bytes(path, text.getvalue().encode("utf-8-sig", "replace"))


def _cell(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, Integral):
        return str(int(value))
    if not isinstance(value, Real):
        return _FORMULA.sub(r"\1'\2", str(value))
    if math.isinf(value):
        # A spreadsheet would read -inf as a formula.
        return _cell(str(float(value)))
    return "" if math.isnan(value) else repr(float(value))

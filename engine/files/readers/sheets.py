"""Opens a table of signals or spectra as lines of text, be it text, a workbook or an array."""

import datetime
import io
import re
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from engine.errors import InputError
from engine.files.readers.failures import library
from engine.files.readers.limits import Budget
from engine.files.readers.numpy_files import read_npy
from engine.files.readers.text import Lines, open_lines

_WORKBOOKS = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
_MOST_ROWS_ACROSS = 16
"""An array with at most this many rows, and more columns, holds one series in each row."""


class SheetNeededError(InputError):
    """Several sheets of a workbook hold numbers, or the one that was named does not."""


@contextmanager
def open_table(path: Path, sheet: str = "") -> Iterator[Lines]:
    with path.open("rb") as file:
        head = file.read(8)
    if head.startswith(b"\x93NUMPY"):
        yield _as_lines(_array_rows(path))
    elif is_workbook(path):
        sheets = read_workbook(path)
        if sheet not in sheets and (sheet or len(sheets) > 1):
            raise SheetNeededError(
                f"The sheets with numbers are {', '.join(sheets)}. Name one ahead of any columns, "
                f"as in “{next(iter(sheets))}!” or “{next(iter(sheets))}!1,2”."
            )
        yield _as_lines(sheets[sheet or next(iter(sheets))])
    else:
        with open_lines(path) as lines:
            yield lines


def is_workbook(path: Path) -> bool:
    with path.open("rb") as file:
        return path.suffix.lower() in _WORKBOOKS and file.read(2) in (b"PK", b"\xd0\xcf")


def read_workbook(path: Path) -> dict[str, list[list[Any]]]:
    """The rows of each sheet that holds a digit. A formula gives its stored value."""
    from python_calamine import CalamineWorkbook

    with library("The workbook"):
        _check_size(path)
        book = CalamineWorkbook.from_path(path)
        try:
            every = {n: book.get_sheet_by_name(n).to_python(False) for n in book.sheet_names}
        finally:
            book.close()
    sheets = {
        name: rows
        for name, rows in every.items()
        if sum(any(re.match(r"[-+.]?\d", str(cell)) for cell in row) for row in rows) > 1
    }
    if not sheets:
        raise InputError("No sheet of this workbook has two rows of numbers.")
    return sheets


def _check_size(path: Path) -> None:
    """The library fills the whole rectangle up to a sheet's last cell, however empty it is."""
    if not zipfile.is_zipfile(path):
        return
    budget = Budget()
    with zipfile.ZipFile(path) as archive:
        budget.spend(4 * sum(member.file_size for member in archive.infolist()), "The workbook")
        for name in archive.namelist():
            if name.startswith("xl/worksheets/") and name.endswith(".xml"):
                cells = re.findall(rb' r="([A-Z]{1,3})(\d{1,9})"', archive.read(name))
                last = max({letters.rjust(3, b"@") for letters, _ in cells}, default=b"@@@")
                width = sum(26**k * (letter - ord("@")) for k, letter in enumerate(last[::-1]))
                height = max((int(row) for _, row in cells), default=0)
                budget.spend(48 * width * height, f"A sheet of {height:,} × {width:,} cells")


def _array_rows(path: Path) -> list[list[Any]]:
    (variable,) = read_npy(path, Budget())
    X = variable.matrix
    if not isinstance(X, np.ndarray) or X.ndim not in (1, 2) or X.dtype.kind == "c":
        raise InputError(f"It should hold a table of real numbers, not {variable.description}.")
    Budget().spend(100 * X.size, "The table")
    X = X[:, None] if X.ndim == 1 else X
    first_row_rises = X.size > 0 and np.all(np.diff(X[0]) > 0)
    across = 1 < len(X) <= _MOST_ROWS_ACROSS and X.shape[1] > len(X) and first_row_rises
    return list((X.T if across else X).tolist())


def _as_lines(rows: Iterable[list[Any]]) -> Lines:
    texts = [[_text(cell) for cell in row] for row in rows]
    margin = min((next(j for j, x in enumerate(r) if x) for r in texts if any(r)), default=0)
    return Lines(io.StringIO("".join("\t".join(row[margin:]) + "\n" for row in texts)))


def _text(cell: Any) -> str:
    if isinstance(cell, float):
        # The exponent keeps 1.234 from passing for a thousand and more beside a typed 0,5.
        text = repr(cell).removesuffix(".0")
        return text + "e0" * bool(re.fullmatch(r"-?[1-9]\d{0,2}\.\d{3}", text))
    if isinstance(cell, datetime.date | datetime.time):
        return cell.isoformat()
    if isinstance(cell, datetime.timedelta):
        return repr(cell.total_seconds())
    return " ".join(str(cell).replace('"', "″").split())

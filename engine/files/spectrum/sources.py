"""Telling a file from a typed table and from a name."""

import os
import re
from collections.abc import Sequence
from numbers import Real
from pathlib import Path
from typing import Any

from engine.errors import InputError
from engine.files.readers.columns import Columns, Layout, open_columns, split_columns
from engine.files.readers.failures import reading
from engine.files.spectrum.captions import is_frequency_caption
from engine.files.spectrum.table import spectrum_table
from engine.linalg.arrays import real_matrix
from engine.model.spectra import Spectrum
from engine.model.spectra.named import NAMED_SPECTRA, name_in, named_spectrum

_MOST_LINES = 200_000  # twenty times a long measurement


def read_spectrum(spec: Any, *, columns: Columns = None) -> Spectrum:
    """The spectrum in a file, in a table such as ``"20 0.01; 80 0.04"``, in rows of a frequency and
    a level, or with a name such as ``"jonswap hs=4 tp=9"``.

    Unless the text states otherwise, frequencies are in Hz and levels are one-sided, per Hz.
    ``columns`` chooses a file's frequency and level, as does ``"profile.xlsx columns=1,4"``.
    """
    try:
        if isinstance(spec, Spectrum):
            return spec
        if isinstance(spec, os.PathLike) or (isinstance(spec, str) and os.path.isfile(spec)):
            return _from_file(Path(spec), columns)
        if isinstance(spec, str) and (named := split_columns(spec))[1] is not None:
            return _from_file(Path(named[0]), named[1])
        if columns is not None:
            raise InputError("Columns can be chosen only in a file, and this is none.")
        return _from_text(spec) if isinstance(spec, str) else _from_rows(spec)
    except InputError as error:
        raise InputError(str(error), "spectrum") from error


def read_spectra(specs: Any) -> tuple[Spectrum, ...]:
    """The spectra of one description that ``read_spectrum`` takes, or of a list of them."""
    is_list = isinstance(specs, list | tuple) and not all(map(_is_row, specs))
    return tuple(map(read_spectrum, specs if is_list else [specs]))


def _is_row(item: Any) -> bool:
    is_sequence = isinstance(item, Sequence) or getattr(item, "ndim", 0) == 1
    return isinstance(item, Real) or (is_sequence and all(isinstance(x, Real) for x in item))


def _from_rows(rows: Any) -> Spectrum:
    table = real_matrix(rows, "The spectrum")
    if table.ndim != 2 or table.shape[1] != 2:
        raise InputError("A spectrum's table has a frequency and a level in each row.")
    return Spectrum(table[:, 0], table[:, 1])


def _frequency_column(layout: Layout, chosen: list[int]) -> list[int]:
    captioned = [j for j, caption in enumerate(layout.captions) if is_frequency_caption(caption)]
    return [] if chosen[1:] else (captioned or layout.of_kind("number"))[:1]


def _unread_columns(layout: Layout) -> list[int]:
    """Text after a number may be its unit, so only labels ahead of the numbers are left out."""
    numbers = layout.of_kind("number")
    labels = [j for j in layout.of_kind("text") if numbers[1:] and j < numbers[0]]
    return labels + layout.alarms


def _from_file(path: Path, columns: Columns) -> Spectrum:
    rows: list[tuple[int, str]] = []
    table = open_columns(path, columns, _frequency_column, _unread_columns)
    with reading(path), table as (lines, _):
        while (block := lines.take())[0]:
            rows += zip(*block, strict=True)
            if len(rows) > _MOST_LINES:
                raise InputError(f"A spectrum may have up to {_MOST_LINES:,} lines.")
        return spectrum_table(rows, "Line", path.name)


def _from_text(text: str) -> Spectrum:
    text = text.strip().replace("−", "-").replace("–", "-").replace("\u00a0", " ")
    if name := name_in(text):
        return named_spectrum(name, text)
    if "\n" not in text and (";" not in text and not re.match(r"[-+\[.]*\d\S*[\s,]+\S", text)):
        raise InputError(
            f"“{text[:200]}” is not a file, a table such as 20 0.01; 2000 0.01, or one of the "
            f"names {', '.join(NAMED_SPECTRA)}."
        )
    if text.startswith("[") and text.endswith("]"):
        text = re.sub(r"\]\s*,?\s*\[", ";", text).strip("[]")
    # In a table of several lines, a semicolon parts the cells.
    rows = enumerate(text.splitlines() if "\n" in text else text.split(";"), 1)
    return spectrum_table([(k, row) for k, row in rows if row.strip(" \t,;")], "Row", "")

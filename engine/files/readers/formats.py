"""Tells the formats apart by content. A new format is one more line in one of the tables."""

import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from engine.files.readers import matrix_market, numpy_files
from engine.files.readers.decks import cards, cdb, frd, inp
from engine.files.readers.failures import reading
from engine.files.readers.finite_elements import calculix, dmig, harwell_boeing, op4
from engine.files.readers.finite_elements.entry_list import as_entry_list
from engine.files.readers.limits import Budget
from engine.files.readers.linearisations import openfast, openmodelica
from engine.files.readers.matlab import octave
from engine.files.readers.matlab.mat4 import is_mat4, read_mat4
from engine.files.readers.matlab.mat5 import is_mat5, read_mat5
from engine.files.readers.matlab.mat73 import is_mat73, read_mat73
from engine.files.readers.plain_matrix import plain_matrix
from engine.files.readers.table import Table, parse_table
from engine.files.readers.text import Lines, open_lines
from engine.files.readers.variable import Variable
from engine.files.readers.written.reader import is_written, read_written

_BINARY: tuple[tuple[Callable[[bytes], bool], Callable[[Path, Budget], list[Variable]]], ...] = (
    (is_mat73, read_mat73),
    (is_mat5, read_mat5),
    (lambda head: head.startswith(b"\x93NUMPY"), numpy_files.read_npy),
    (lambda head: head.startswith((b"PK\3\4", b"PK\5\6")), numpy_files.read_npz),
    (op4.is_binary_op4, op4.read_binary_op4),
    (is_mat4, read_mat4),
)
_TEXT: tuple[tuple[Callable[[list[str]], bool], Callable[[Lines, Budget], list[Variable]]], ...] = (
    (matrix_market.is_matrix_market, matrix_market.read_matrix_market),
    (frd.is_printed_output, frd.read_printed_output),
    (octave.is_octave, octave.read_octave),
    (harwell_boeing.is_harwell_boeing, harwell_boeing.read_harwell_boeing),
    (harwell_boeing.is_ansys_mapping, harwell_boeing.read_ansys_mapping),
    (op4.is_text_op4, op4.read_text_op4),
    (openfast.is_openfast, openfast.read_openfast),
    (openmodelica.is_openmodelica, openmodelica.read_openmodelica),
)
# A deck may include other files, so its reader takes the path.
_DECKS: tuple[tuple[Callable[[list[str]], bool], Callable[[Path, Budget], list[Variable]]], ...] = (
    (dmig.is_nastran, dmig.read_nastran),
    (cdb.is_cdb, cdb.read_cdb),
    (frd.is_frd, frd.read_frd),
    (cards.is_deck, inp.read_inp),
)
_ENTRY_LISTS = (".mtx", ".sti", ".mas", ".con", ".sph")
_UNKNOWN = (
    "The file is damaged, or in none of the formats that can be read: MATLAB, Octave text, NumPy, "
    "Matrix Market, Abaqus, Harwell-Boeing, Nastran, CalculiX, OpenFAST, OpenModelica, CSV."
)


def read_file(
    path: Path, budget: Budget, comma: str | None = None
) -> tuple[list[Variable], str | None]:
    """The file's variables and, for a plain table, what it shows a comma to mean."""
    with reading(path), np.errstate(all="ignore"):
        with path.open("rb") as file:
            head = file.read(1024)
        for recognises, read in _BINARY:
            if recognises(head):
                return read(path, budget), None
        with open_lines(path, _UNKNOWN) as lines:
            first = [line[:500] for line in lines.ahead(30)]
            for recognises_text, read in _DECKS:
                if recognises_text(first):
                    return read(path, budget), None
            for recognises_text, read_text in _TEXT:
                if recognises_text(first):
                    return read_text(lines, budget), None
            if is_written(first, path.suffix.lower()):
                return read_written(lines, budget), None
            if dmig.has_nastran_remarks(first):
                return dmig.read_nastran(path, budget), None
            # By content alone this is a column of numbers.
            if path.suffix.lower() == ".dof" and calculix.is_calculix_unknowns(first):
                return calculix.read_calculix_unknowns(lines, budget), None
            table = parse_table(lines, budget, comma)
        return [_matrix_in(table, path, budget)], table.comma


def _matrix_in(table: Table, path: Path, budget: Budget) -> Variable:
    """The table itself, or the matrix whose entries it lists."""
    captioned = bool(re.match(r"(?i)(?:i j|rows? col\w*) \w+$", " ".join(table.header)))
    expected = captioned or path.suffix.lower() in _ENTRY_LISTS
    entries = as_entry_list(table, budget, expected=expected)
    if entries is None:
        return plain_matrix(table)
    return entries if expected else replace(entries, as_table=table.values)

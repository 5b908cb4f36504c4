"""CalculiX's results: the mesh and the modes in a ``.frd``, and their masses in a ``.dat``."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from engine.errors import InputError
from engine.files.readers.decks.gathering import UPRIGHT_FIRST, Gathering
from engine.files.readers.limits import Budget
from engine.files.readers.text import Lines, open_lines
from engine.files.readers.variable import Variable
from engine.linalg.arrays import Array
from engine.model.mesh import Mesh
from engine.model.structures.modal_results import ModalResults

_TYPES = {
    1: ("HE8", "solid", 8), 2: ("PE6", "solid", 6), 3: ("TE4", "solid", 4),
    4: ("HE20", "solid", 20), 5: ("PE15", "solid", 15), 6: ("TE10", "solid", 10),
    7: ("TR3", "shell", 3), 8: ("TR6", "shell", 6), 9: ("QU4", "shell", 4),
    10: ("QU8", "shell", 8), 11: ("BE2", "beam", 2), 12: ("BE3", "beam", 3),
}  # fmt: skip
_WANTED = {"DISP": 3, "STRESS": 6}
_NUMBER = re.compile(r"[-+]?\d\.\d+E[-+]\d{2,3}(?!\.)")
_WIDTH = 12
WITH_STRESSES = ", with modal stresses"


def is_frd(head: list[str]) -> bool:
    return (
        bool(head)
        and bool(re.match(r"\s*1C", head[0]))
        and bool(re.match(r"\s*[12][UC]", head[-1 + min(2, len(head))]))
    )


def is_printed_output(head: list[str]) -> bool:
    return any("E I G E N V A L U E   O U T P U T" in line for line in head)


def read_frd(path: Path, budget: Budget) -> list[Variable]:
    """The modes are those of the first step that has any."""
    found, modes, step, chosen = Gathering(), dict[str, tuple[float, dict[str, Array]]](), "", ""
    with open_lines(path, "Only a .frd in text can be read. Use *NODE FILE.") as source:
        lines = _texts(source, budget)
        try:
            for text in lines:
                key = text.strip()[:5]
                if key.startswith("2C"):
                    table = _table(_block(lines), 3)
                    found.points.update(
                        zip(table[:, 0].astype(int).tolist(), table[:, 1:], strict=True)
                    )
                elif key.startswith("3C"):
                    _elements(_block(lines), found)
                elif key == "1PSTE":
                    step = text.split()[-1]
                elif key.startswith("100C"):
                    name, rows = next(lines).split()[1], _block(lines)
                    if "MODAL" in text and name in _WANTED and (chosen := chosen or step) == step:
                        mode = modes.setdefault(text[58:63], (float(text[12:24]), {}))
                        mode[1][name] = _table(rows, _WANTED[name])
        except (ValueError, IndexError, KeyError, StopIteration):
            raise InputError("The results are damaged, cut short, or binary.") from None
    mesh = found.mesh()
    shapes, stresses = (_gathered(mesh, [x.get(n) for _, x in modes.values()]) for n in _WANTED)
    frequency = np.array([hertz for hertz, _ in modes.values()])
    results = None if shapes is None else ModalResults(frequency, shapes, stresses)
    note = str(mesh) + WITH_STRESSES * (shapes is not None and stresses is not None)
    return [Variable(note=note, mesh=mesh, results=results)]


def read_printed_output(source: Lines, budget: Budget) -> list[Variable]:
    """The frequencies, the participation factors and the mass of the first step with modes."""
    tables: dict[str, list[list[float]]] = {}
    rows: list[list[float]] = []
    for text in _texts(source, budget):
        if re.fullmatch(r"\s*(?:[A-Z] +){8,}[A-Z]\s*", text):
            rows = []
            tables.setdefault("".join(text.split()), rows)
        elif re.fullmatch(r"\s*(?:\d+ )?(?:\s*-?\d\.\d+E[-+]\d+)+\s*", text):
            rows.append([float(word) for word in _NUMBER.findall(text)])
    titles = "EIGENVALUEOUTPUT", "PARTICIPATIONFACTORS", "TOTALEFFECTIVEMASS"
    values, factors, mass = ([x[:3] for x in tables.get(t, []) if x[2:]] for t in titles)
    if not (mass and len(values) == len(factors) > 0):
        return [Variable(note="CalculiX's printed output")]
    frequency, none = np.array(values)[:, 2], np.zeros((0, 3, len(values)))
    results = ModalResults(frequency, none, None, np.array(factors), np.array(mass[0]))
    return [Variable(note=f"the masses of {len(values)} modes", results=results)]


def _texts(source: Lines, budget: Budget) -> Iterator[str]:
    while texts := source.take()[1]:
        budget.spend(60 * len(texts), "The results")
        yield from texts


def _block(lines: Iterator[str]) -> list[str]:
    rows = []
    while (text := next(lines).strip()) != "-3":
        if text.startswith(("-1", "-2")):
            rows.append(text)
    return rows


def _table(rows: list[str], count: int) -> Array:
    """A node's number and its values in each row. Nothing parts two of them but their width."""
    lengths = set(map(len, rows))
    if len(lengths) == 1 and (start := lengths.pop() - _WIDTH * count) in (7, 12):
        layout = np.dtype([("key", "S2"), ("node", f"S{start - 2}"), ("x", f"S{_WIDTH}", count)])
        cells = np.frombuffer("".join(rows).encode("ascii"), layout)
        return np.column_stack([cells["node"].astype(float), cells["x"].astype(float)])
    # Some builds for Windows write exponents of three digits.
    values = [[text[2:12], *_NUMBER.findall(text[12:])[:count]] for text in rows]
    return np.array(values, float).reshape(len(rows), 1 + count)


def _elements(rows: list[str], found: Gathering) -> None:
    for text in "\n".join(["", *rows]).split("\n-1")[1:]:
        head, *lines = text.split("\n-2")
        number, code = map(int, head.split()[:2])
        (kind, family, count), cells = _TYPES[code], "".join(lines)
        width = len(cells) // count
        nodes = [int(cells[width * i : width * (i + 1)]) for i in range(count)]
        order = [0, 2, 1] if kind == "BE3" else UPRIGHT_FIRST.get(count, range(count))
        found.add(kind, family, number, [nodes[i] for i in order])


def _gathered(mesh: Mesh, tables: list[Array | None]) -> Array | None:
    """As [node, component, mode], with NaN at the nodes that the file leaves out."""
    known = [table for table in tables if table is not None]
    if not known or len(known) < len(tables):
        return None
    values = np.full((len(mesh.nodes), known[0].shape[1] - 1, len(known)), np.nan)
    for i, table in enumerate(known):
        table = table[np.isin(table[:, 0], mesh.nodes)]
        values[np.searchsorted(mesh.nodes, table[:, 0]), :, i] = table[:, 1:]
    return values

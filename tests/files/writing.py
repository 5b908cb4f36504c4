"""Writes small files as other programs do, for the tests of the readers."""

import io
import struct

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp

from engine.files.readers.formats import read_file
from engine.files.readers.limits import Budget
from engine.linalg.arrays import dense

A = np.array([[-1500.25, 0.5, 0.0], [1.125, -2.5, 3e-5], [0.0, 4.5, -3.0]])
B = np.array([[1.5, 0.0], [0.0, -2.0], [0.25, 1.0]])
C = np.array([[1.0, 0.0, -0.5]])
SYMMETRIC = np.array([[2.5, -1, 0, 0], [-1, 3, -0.5, 0], [0, -0.5, 4, -2], [0, 0, -2, 6.25]])


def variables(path):
    return {variable.name: variable for variable in read_file(path, Budget())[0]}


def matrix(path, name=""):
    return dense(variables(path)[name].matrix)


def mat(path, **content):
    scipy.io.savemat(path, content)
    return path


def cell(*items):
    array = np.empty((1, len(items)), dtype=object)
    for i, item in enumerate(items):
        array[0, i] = item
    return array


def text(path, content, encoding="utf-8"):
    path.write_bytes(content.encode(encoding))
    return path


def rows(X, separator=" ", spell="{:.10g}".format):
    return "".join(separator.join(map(spell, row)) + "\n" for row in X)


def hdf5():
    return pytest.importorskip("h5py", reason="h5py is not installed with this Python")


def mat73(path, fill):
    with hdf5().File(path, "w", userblock_size=512) as file:
        fill(file)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    return path


def put73(group, name, value):
    if isinstance(value, dict):
        node, kind = group.create_group(name), "struct"
        for key, item in value.items():
            put73(node, key, item)
    elif isinstance(value, list):
        store = group.file.require_group("#refs#")
        references = [
            [put73(store, f"{name}-{i}-{len(store)}", item).ref] for i, item in enumerate(value)
        ]
        node, kind = group.create_dataset(name, data=references, dtype=hdf5().ref_dtype), "cell"
    elif isinstance(value, str):
        codes = np.frombuffer(value.encode("utf-16-le"), "<u2")[:, None]
        node, kind = group.create_dataset(name, data=codes), "char"
    elif sp.issparse(value):
        X, node, kind = sp.csc_array(value), group.create_group(name), "double"
        node["data"], node["ir"], node["jc"] = X.data, X.indices.astype("u8"), X.indptr.astype("u8")
        node.attrs["MATLAB_sparse"] = np.uint64(X.shape[0])
    else:
        node, kind = group.create_dataset(name, data=np.atleast_2d(value).T), "double"
    node.attrs["MATLAB_class"] = np.bytes_(kind)
    return node


def harwell_boeing(X, title, per_line=1, width=25):
    X = sp.csc_array(np.tril(X))

    def lines(words):
        return ["".join(words[i : i + per_line]) for i in range(0, len(words), per_line)]

    spell = f"{{:{width}.{width - 7}E}}".format
    blocks = [
        lines([f"{i + 1:14}" for i in X.indptr]),
        lines([f"{i + 1:14}" for i in X.indices]),
        lines([spell(value).replace("E", "D") for value in X.data]),
    ]
    counts = [sum(map(len, blocks)), *map(len, blocks), 0]
    header = [
        f"{title:80}",
        "".join(f"{count:14}" for count in counts),
        "RSA" + " " * 11 + "".join(f"{size:14}" for size in (*X.shape, X.nnz, 0)),
        f"({per_line}I14)          ({per_line}I14)          ({per_line}d{width}.{width - 7})",
    ]
    return "\n".join(header + [line for block in blocks for line in block]) + "\n"


def abaqus(X, labels=None):
    """One triangle with nodes and directions, or both triangles with plain numbers."""
    entries = sp.coo_array(np.tril(X) if labels else X)
    places = [f"{node},{dof}," for node, dof in labels] if labels else range(1, len(X) + 1)
    return "".join(
        f"{places[i]} {places[j]} {value: .15e}\n"
        for i, j, value in zip(entries.row, entries.col, entries.data, strict=True)
    )


def _strings(column):
    """Runs of adjacent entries: the first row, from 1, and the values."""
    places = np.flatnonzero(column)
    runs = np.split(places, np.flatnonzero(np.diff(places) > 1) + 1) if len(places) else []
    return [(run[0] + 1, column[run]) for run in runs]


def binary_op4(matrices, layout="dense", order="<", word=4, single=False):
    whole, real = ("i" if word == 4 else "q"), ("f4" if single and word == 4 else "f8")

    def words(*values):
        return struct.pack(f"{order}{len(values)}{whole}", *values)

    def record(data):
        mark = struct.pack(f"{order}i", len(data))
        return mark + data + mark

    content = b""
    for name, X in matrices.items():
        height = -len(X) if layout == "big" else len(X)
        content += record(words(X.shape[1], height, 2, 2 - single) + name.ljust(2 * word).encode())
        for j, column in enumerate(X.T, 1):
            data = column.astype(order + real).tobytes() if layout == "dense" else b""
            for row, values in _strings(column) if layout != "dense" else ():
                packed = values.astype(order + real).tobytes()
                length = len(packed) // word + 1
                data += words(length, row) if layout == "big" else words(row + 65536 * length)
                data += packed
            content += record(words(j, int(layout == "dense"), len(data) // word) + data)
        content += record(words(X.shape[1] + 1, 1, 1) + bytes(8))
    return content


def text_op4(matrices, layout="dense"):
    def values(numbers):
        fields = [f"{number:23.16E}" for number in numbers]
        return ["".join(fields[i : i + 3]) for i in range(0, len(fields), 3)]

    lines = []
    for name, X in matrices.items():
        height = -len(X) if layout == "big" else len(X)
        lines.append(f"{X.shape[1]:8}{height:8}{2:8}{2:8}{name:8}1P,3E23.16")
        for j, column in enumerate(X.T, 1):
            lines.append(f"{j:8}{int(layout == 'dense'):8}{len(X):8}")
            lines += values(column) if layout == "dense" else []
            for row, run in _strings(column) if layout != "dense" else ():
                length = 2 * len(run) + 1
                lines.append(
                    f"{length:8}{row:8}" if layout == "big" else f"{row + 65536 * length:8}"
                )
                lines += values(run)
        lines += [f"{X.shape[1] + 1:8}{1:8}{1:8}", *values([1.0])]
    return "\n".join(lines) + "\n"


OCTAVE = """# Created by Octave 9.2.0
# name: sys
# type: scalar struct
# ndims: 2
 1 1
# length: 3
# name: A
# type: sparse matrix
# nnz: 3
# rows: 2
# columns: 2
1 1 -1.5
2 1 0.25
2 2 -3


# name: B
# type: matrix
# rows: 2
# columns: 1
 1
 2.5


# name: C
# type: int32 matrix
# ndims: 2
 1 2
  4
  -5


# name: E
# type: diagonal matrix
# rows: 2
# columns: 2
2
0.5


# name: input_names
# type: cell
# rows: 1
# columns: 1
# name: <cell-element>
# type: sq_string
# elements: 1
# length: 6
heater



# name: z
# type: complex matrix
# rows: 1
# columns: 2
 (1,-2) (0.5,3)


# name: r
# type: double_range
# base, limit, increment
1 5 1


# name: flag
# type: global bool
1
"""


def openfast(A, B, C, D, *, rotating="F"):
    def table(title, descriptions):
        head = (
            f"Order of {title}:\n   Row  Operating Point  Rotating Frame? Description\n   --- --\n"
        )
        return head + "".join(
            f"{i:11}    5.000E+00{', 1.0E+00, 0.0E+00' * (i == 2)}     {rotating}    2    {what}\n"
            for i, what in enumerate(descriptions, 1)
        )

    counts = {"continuous states": len(A), "discrete states": 0}
    counts |= {"inputs": B.shape[1], "outputs": len(C)}
    return "\n".join(
        [
            "\nLinearized model: Predictions were generated using OpenFAST\n",
            *(f"   Number of {what}: {count:8}" for what, count in counts.items()),
            "   Jacobians included in this file?    Yes\n",
            table("continuous states", [f"ED mode {i}, m" for i in range(len(A))]),
            table("inputs", [f"ED Force, node {i}, N" for i in range(B.shape[1])]),
            table("outputs", [f"ED Speed{i}, (rpm)" for i in range(len(C))]),
            "Jacobian matrices:\n\ndUdu: 1 x 1\n  1.0E+00\n\nLinearized state matrices:\n",
            *(
                f"{name}: {len(X)} x {X.shape[1]}\n{rows(X, ' ', '{:24.16E}'.format)}"
                for name, X in zip("ABCD", (A, B, C, D), strict=True)
            ),
        ]
    )


def openmodelica(A, B, C, D, language):
    sizes = {"n": len(A), "m": B.shape[1], "p": len(C)}
    names = {"input": [f"u({i})" for i in range(B.shape[1])], "output": ["T"] * len(C)}
    head, size, matrix, joint, tail = {
        "m": (
            "function [A, B, C, D, stateVars, inputVars, outputVars] = linearized_model()\n"
            "% der(x) = A * x + B * u\n  x0 = [1, 2, 3];\n  Ts = 0.5; % stop time\n",
            "  {} = {}; % a number\n",
            "  {} =\t[{}];\n\n",
            ";\n\t",
            "  inputVars  = {{{input}}};\n  outputVars = {{{output}}};\nend",
        ),
        "py": (
            "def linearized_model():\n    # y = C * x + D * u\n    x0 = [1, 2, 3]\n",
            "    {} = {} # a number\n",
            "    {} = [[{}]]\n\n",
            "],\n\t[",
            "    inputVars  = [{input}]\n    outputVars = [{output}]\n    return (n, m, p, A)\n",
        ),
        "mo": (
            'model linearized_model "Rod"\n',
            '  parameter Integer {} = {} "a number";\n',
            "  parameter Real {}[n, n] =\n\t[{}];\n\n",
            ";\n\t",
            "equation\n  der(x) = A * x + B * u;\n  y = C * x + D * u;\nend linearized_model;\n",
        ),
    }[language]
    return "".join(
        [
            head,
            *(size.format(*item) for item in sizes.items()),
            *(
                matrix.format(name, joint.join(rows(X, ", ", "{:.17g}".format).splitlines()))
                for name, X in zip("ABCD", (A, B, C, D), strict=True)
            ),
            tail.format(**{side: ",".join(map(repr, own)) for side, own in names.items()}),
        ]
    )


def dmig(matrices, labels):
    """Symmetric matrices in large fields, as Nastran punches them."""
    lines = ["$ A superelement", "GRID           1              0.      0.      0."]
    for name, X in matrices.items():
        lines.append(f"DMIG    {name:8}{0:8}{6:8}{2:8}{0:8}")
        for j in np.flatnonzero(np.triu(X).any(axis=0)):
            lines.append(f"DMIG*   {name:16}{labels[j][0]:16}{labels[j][1]:16}")
            for i in np.flatnonzero(X[: j + 1, j]):
                value = f"{X[i, j]:16.9E}".replace("E", "D")
                lines.append(f"*       {labels[i][0]:16}{labels[i][1]:16}{value}")
    return "\n".join(lines) + "\n"


def calculix(folder, job, M, K, labels):
    for suffix, X in (("mas", M), ("sti", K)):
        upper = ((i, j) for j in range(len(X)) for i in range(j + 1))
        entries = "".join(f"{i + 1} {j + 1} {X[i, j]: .16e}\n" for i, j in upper)
        text(folder / f"{job}.{suffix}", entries)
    text(folder / f"{job}.dof", "".join(f"{node}.{direction}\n" for node, direction in labels))


def _reference(number, kind):
    return np.array([[0xDD000000], [2], [1], [1], [number], [kind]], np.uint32)


def _object_cells(data, names):
    """The subsystem of one ``ss`` (object 1), with its data (2) and its input names (3)."""
    codes = "".join(names).encode("utf-16-le")
    strings = [1, 2, len(names), 1, *map(len, names)]
    strings += np.frombuffer(codes + bytes(-len(codes) % 8), "<u8").tolist()
    own = {"Data_": _reference(2, 2), "InputName_": _reference(3, 3), "OutputUnit_": ["K"]}
    values = own | data | {"any": np.array([strings], np.uint64)}
    words = ["", *values, "ss", "ssdata", "string"]

    def listed(keys):
        triples = [n for key in keys for n in (words.index(key), 1, words.index(key) - 1)]
        return [len(keys), *triples] + [0] * (len(keys) % 2 == 0)

    regions = [
        [0] * 4 + [n for kind in words[-3:] for n in (0, words.index(kind), 0, 0)],
        [0, 0, *listed(["any"])],
        [0] * 6 + [1, 0, 0, 0, 1, 3] + [2, 0, 0, 0, 2, 1] + [3, 0, 0, 1, 0, 2],
        [0, 0, *listed(own), *listed(data)],
    ]
    table = "".join(f"{word}\0" for word in words[1:]).encode()
    table += bytes(-len(table) % 8)
    starts = np.cumsum([40 + len(table), *(4 * len(region) for region in regions), 0, 0, 0])
    links = np.array([4, len(words) - 1, *starts], "<u4").tobytes() + table
    links += np.concatenate(regions).astype("<u4").tobytes()
    return [np.frombuffer(links, np.uint8)[:, None], np.zeros((1, 1)), *values.values()]


def ss_object(path, version, *, kind="ss", names=("heater", "fan"), **data):
    """A MATLAB ``ss`` object called G, whose properties are a, b, c, d, e, Ts and Delay."""
    cells = _object_cells(data, names)
    if version == "7.3":

        def fill(file):
            put73(file, "G", _reference(1, 1)).attrs.update(MATLAB_object_decode=3)
            file["G"].attrs["MATLAB_class"] = np.bytes_(kind)
            put73(file.create_group("#subsystem#"), "MCOS", cells)

        return mat73(path, fill)

    def element(kind, content):
        return struct.pack("<II", kind, len(content)) + content + bytes(-len(content) % 8)

    def saved(value):
        """Without a name."""
        stream = io.BytesIO()
        scipy.io.savemat(stream, {"x": value})
        return stream.getvalue()[128:].replace(b"\1\0\1\0x\0\0\0", element(1, b""), 1)

    def opaque(name, kind, content):
        words = b"".join(element(1, word) for word in (name, b"MCOS", kind))
        return element(14, element(6, struct.pack("<II", 17, 0)) + words + content)

    cells = cell(*(cell(*item) if isinstance(item, list) else item for item in cells))
    header = element(6, struct.pack("<II", 2, 0)) + element(5, struct.pack("<ii", 1, 1))
    header += element(1, b"") + element(5, struct.pack("<i", 8)) + element(1, b"MCOS\0\0\0\0")
    subsystem = element(14, header + opaque(b"", b"FileWrapper__", saved(cells)))
    path.write_bytes(
        b"MATLAB 5.0 MAT-file".ljust(124)
        + b"\0\1IM"
        + opaque(b"G", kind.encode(), saved(_reference(1, 1)))
        + saved(np.frombuffer(b"\0\1IM\0\0\0\0" + subsystem, np.uint8))
    )
    return path

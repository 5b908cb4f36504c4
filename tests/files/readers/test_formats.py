import io
import struct

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
from numpy.testing import assert_array_equal

from engine import InputError
from engine.linalg.arrays import dense
from tests.files import writing
from tests.files.writing import SYMMETRIC, A, B, cell, matrix, text, variables

ARRAYS = {
    "real": A,
    "sparse": sp.csc_array(B),
    "whole": np.array([[1, -2]], dtype="i2"),
    "single": B.astype("f4"),
    "logical": B > 0,
    "sparse_logical": sp.csc_array(B > 0),
    "complex": A * (1 + 2j),
    "empty": np.zeros((0, 3)),
    "zero": sp.csc_array((3, 2)),
    "stack": np.arange(24.0).reshape(2, 3, 4),
}


@pytest.mark.parametrize("compressed", [False, True])
def test_mat5_as_scipy_writes_it(tmp_path, compressed):
    nested = {"s": {"inner": {"A": A}, "c": cell(B, "word")}, "names": cell("é", "second")}
    scipy.io.savemat(tmp_path / "any.bin", ARRAYS | nested, do_compression=compressed)
    found = variables(tmp_path / "any.bin")
    for name, value in (ARRAYS | {"s.inner.A": A, "s.c{1}": B}).items():
        assert_array_equal(dense(found[name].matrix), dense(value), name)
    assert found["names"].text == ("é", "second")
    assert found["s.c{2}"].text == ("word",)


def test_big_endian_mat5_with_doubles_stored_as_bytes(tmp_path):
    body = struct.pack(">4I4I", 6, 8, 6, 0, 5, 8, 1, 2)
    body += struct.pack(">HH4sHH4B", 1, 1, b"C", 2, 2, 7, 200, 0, 0)
    head = b"MATLAB 5.0 MAT-file".ljust(124) + b"\1\0MI" + struct.pack(">II", 14, len(body))
    (tmp_path / "m.mat").write_bytes(head + body)
    assert_array_equal(matrix(tmp_path / "m.mat", "C"), [[7, 200]])


def test_mat4(tmp_path):
    content = {"A": A, "B": sp.csc_array(B), "t": np.array(["ab ", "cde"])}
    scipy.io.savemat(tmp_path / "m", content, format="4", appendmat=False)
    assert_array_equal(matrix(tmp_path / "m", "A"), A)
    assert_array_equal(matrix(tmp_path / "m", "B"), B)
    assert variables(tmp_path / "m")["t"].text == ("ab", "cde")


def test_mat73(tmp_path):
    content = {"B": B, "S": sp.csc_array(B), "N": [A, 2 * A], "names": ["ä", "bc"]}
    path = writing.mat73(tmp_path / "m.mat", lambda file: writing.put73(file, "sys", content))
    for name, value in {"sys.B": B, "sys.S": B, "sys.N{2}": 2 * A}.items():
        assert_array_equal(matrix(path, name), value)
    assert variables(path)["sys.names"].text == ("ä", "bc")


def test_octave(tmp_path):
    path = text(tmp_path / "m.mat", writing.OCTAVE)
    expected = {
        "sys.A": [[-1.5, 0], [0.25, -3]],
        "sys.B": [[1], [2.5]],
        "sys.C": [[4, -5]],
        "E": [[2, 0], [0, 0.5]],
        "z": [[1 - 2j, 0.5 + 3j]],
        "flag": [[1]],
    }
    for name, value in expected.items():
        assert_array_equal(matrix(path, name), value)
    assert variables(path)["input_names"].text == ("heater",)


@pytest.mark.parametrize(
    ("kind", "line", "row"),
    [("double_range", "0 0.3 0.1", [0, 0.1, 0.2, 0.3]), ("range", "5 0 -2", [5, 3, 1])],
)
def test_an_octave_range(tmp_path, kind, line, row):
    content = f"# name: C\n# type: {kind}\n# base, limit, increment\n{line}\n"
    assert matrix(text(tmp_path / "m.mat", content), "C") == pytest.approx(np.array([row]))


def test_numpy(tmp_path):
    np.save(tmp_path / "B.npy", np.asfortranarray(B).astype(">f8"))
    assert_array_equal(matrix(tmp_path / "B.npy"), B)
    np.savez_compressed(tmp_path / "m.npz", A=A, names=["a", "bc"])
    assert_array_equal(matrix(tmp_path / "m.npz", "A"), A)
    assert variables(tmp_path / "m.npz")["names"].text == ("a", "bc")


@pytest.mark.parametrize("layout", ["csr", "csc", "coo", "dia"])
def test_scipy_sparse(tmp_path, layout):
    sp.save_npz(tmp_path / "B.npz", sp.coo_array(B).asformat(layout))
    assert_array_equal(matrix(tmp_path / "B.npz"), B)


@pytest.mark.parametrize("kind", [np.asarray, sp.coo_array])
@pytest.mark.parametrize(
    "X",
    [B, SYMMETRIC, A - A.T, A * 1j, np.array([[1, 2], [3, 4]])],
    ids=["B", "sym", "skew", "cplx", "int"],
)
def test_matrix_market_as_scipy_writes_it(tmp_path, kind, X):
    with (tmp_path / "model.B").open("wb") as file:
        scipy.io.mmwrite(file, kind(X))
    assert_array_equal(matrix(tmp_path / "model.B"), X)


def _market(X):
    stream = io.BytesIO()
    scipy.io.mmwrite(stream, X)
    return stream.getvalue().decode()


EDITS = {
    "lower case": str.lower,
    "upper case": str.upper,
    "indented": lambda s: "  " + s.replace("\n", "\n\t"),
    "title": lambda s: "Exported matrix\n\n" + s,
    "empty rows": lambda s: s.replace("\n", "\n\n"),
    "decimal commas": lambda s: s.replace(".", ","),
    "tabs": lambda s: s.replace(" ", "\t"),
    "commas": lambda s: s.replace(" ", ","),
    "semicolons and decimal commas": lambda s: s.replace(" ", ";").replace(".", ","),
    "Fortran": lambda s: s.replace("E-", "D-").replace("e-", "d-"),
}


@pytest.mark.parametrize("kind", [np.asarray, sp.coo_array])
@pytest.mark.parametrize("edit", EDITS)
def test_matrix_market_as_people_save_it(tmp_path, edit, kind):
    content = EDITS[edit](_market(kind(A))).replace("\n", "\r\n")
    assert_array_equal(matrix(text(tmp_path / "A.txt", content, "utf-16")), A)


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("general\n2 2 2\n1 1 1\n", "truncated: it ends at line 3"),
        ("general\n2 2 1\n1 1 1\n2 2 1\n", "Line 4 holds more entries"),
        ("general\n2 2 1\n0 1 1\n", r"Line 3: \(0, 1\) is no position"),
        ("general\n2 2 1\n1.5 1 1\n", r"Line 3: \(1.5, 1\) is no position"),
        ("general\n2 2\n", "Line 2.*rows, columns and entries"),
        ("symmetric\n2 2 2\n1 2 1\n2 1 1\n", "both sides of the diagonal"),
        ("banded\n", "Line 1: the banner"),
    ],
)
def test_bad_matrix_market(tmp_path, body, cause):
    with pytest.raises(InputError, match=f"^A.mtx: .*{cause}"):
        matrix(text(tmp_path / "A.mtx", "%%MatrixMarket matrix coordinate real " + body))


def test_the_size_line_of_matrix_market_without_a_banner_is_no_entry(tmp_path):
    with pytest.raises(InputError, match="Line 1 is ambiguous"):
        matrix(text(tmp_path / "A.mtx", "3 3 3\n1 1 2.5\n2 2 1.5\n3 1 4\n"))


@pytest.mark.parametrize(("per_line", "width"), [(1, 25), (3, 20), (5, 13)])
def test_harwell_boeing(tmp_path, per_line, width):
    path = text(tmp_path / "K", writing.harwell_boeing(SYMMETRIC, "A title", per_line, width))
    assert_array_equal(matrix(path), SYMMETRIC)


def test_harwell_boeing_as_scipy_writes_it(tmp_path):
    scipy.io.hb_write(tmp_path / "A.rua", sp.csc_array(A))
    assert_array_equal(matrix(tmp_path / "A.rua"), A)


def test_abaqus(tmp_path):
    assert_array_equal(matrix(text(tmp_path / "K.txt", writing.abaqus(SYMMETRIC))), SYMMETRIC)
    path = text(tmp_path / "K.mtx", writing.abaqus(SYMMETRIC, [(-1, 1), (2, 1), (2, 6), (10, 2)]))
    assert_array_equal(matrix(path), np.tril(SYMMETRIC))
    assert variables(path)[""].labels == ("-1:1", "2:1", "2:6", "10:2")


@pytest.mark.parametrize(
    "X", [np.ones((6, 3)), [[1, 1, 0], [2, 2, 1]], np.array([[1, 1, 2], [2, 2, 3], [3, 3, 4]])]
)
def test_a_matrix_of_whole_numbers_is_no_list_of_entries(tmp_path, X):
    assert_array_equal(matrix(text(tmp_path / "B.csv", writing.rows(X, ","))), X)


@pytest.mark.parametrize("layout", ["dense", "sparse", "big"])
def test_text_op4(tmp_path, layout):
    path = text(tmp_path / "m.op4", writing.text_op4({"KAA": SYMMETRIC, "LOADS": B}, layout))
    assert_array_equal(matrix(path, "KAA"), SYMMETRIC)
    assert_array_equal(matrix(path, "LOADS"), B)


@pytest.mark.parametrize("layout", ["dense", "sparse", "big"])
@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize(("word", "single"), [(4, False), (4, True), (8, False)])
def test_binary_op4(tmp_path, layout, order, word, single):
    content = writing.binary_op4({"KAA": SYMMETRIC, "LOADS": B}, layout, order, word, single)
    (tmp_path / "m.op4").write_bytes(content)
    assert_array_equal(matrix(tmp_path / "m.op4", "KAA"), SYMMETRIC)
    assert_array_equal(matrix(tmp_path / "m.op4", "LOADS"), B)

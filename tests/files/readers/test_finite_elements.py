import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import engine
from engine import InputError
from engine.linalg.arrays import dense
from tests.files import writing
from tests.files.writing import SYMMETRIC, matrix, text, variables

LABELS = [(2, 1), (2, 3), (10, 1), (900, 0)]
MASS = np.diag([1.0, 0, 3, 4])


def structure(path, mapping=None):
    return engine.load_structure(engine.read_contents(path), mapping)


def test_calculix_names_its_unknowns(tmp_path):
    writing.calculix(tmp_path, "K", abs(SYMMETRIC), SYMMETRIC, LABELS)
    text(tmp_path / "K.dat", "E I G E N V A L U E   O U T P U T\n")
    found = structure(tmp_path)
    assert_array_equal(dense(found.M), abs(SYMMETRIC))
    assert_array_equal(dense(found.K), SYMMETRIC)
    assert found.labels == ("2:1", "2:3", "10:1", "900:0")
    text(tmp_path / "K.dof", "2.1\n2.3\n")
    with pytest.raises(InputError, match=r"K\.dof names 2 unknowns, but K\.sti has 4"):
        structure(tmp_path)


@pytest.mark.parametrize("together", [True, False])
def test_dmig_matrices_meet_on_the_unknowns_of_them_all(tmp_path, together):
    K, D = SYMMETRIC * np.outer([1, 1, 1, 0], [1, 1, 1, 0]), np.diag([0, 0, 0.5, 0])
    matrices = {"KAAX": K, "MAAX": MASS, "BAAX": D}
    for name, part in {"all": matrices}.items() if together else enumerate(matrices.items()):
        text(tmp_path / f"{name}.pch", writing.dmig(part if together else dict([part]), LABELS))
    text(tmp_path / "load.pch", "DMIG,PAX,0,9,1,,,,2\nDMIG,PAX,2,0,,10,1,2.5\n")
    found = structure(tmp_path, "B=PAX,C=PAX'")
    for X, expected in ((found.K, K), (found.M, MASS), (found.D, D)):
        assert_array_equal(dense(X), expected)
    assert_array_equal(found.B1, [[0, 0], [0, 0], [0, 2.5], [0, 0]])
    assert_array_equal(found.C, found.B1.T)
    assert found.labels == ("2:1", "2:3", "10:1", "900:0")


def fields(*lines):
    return "".join("".join(f"{cell:8}" for cell in line.split("|")) + "\n" for line in lines)


@pytest.mark.parametrize(
    "content",
    [
        fields("DMIG|S|0|1|1", "DMIG|S|5|1||5|1|1.5+3||+A", "+A|7|2|-2.-1", "DMIG|S|7|2||7|2|4."),
        fields("DMIG|S|7|2||7|2|.4D1", "$ x", "DMIG|S|5|1||7|2|-.2", "|5|1|1500.", "DMIG|S|0|1|2"),
        "dmig,s,0,1,1\ndmig,s,5,1,,5,1,1.5e3, $ x\n,7,2,-0.2\ndmig,s,7,2,,7,2,4.\nENDDATA\n",
        "DMIG,S,0,1,3,0,1\nDMIG,S,5,1,,5,1,1500.,0.,7,2,.2,180.\nDMIG*,S,7,2\n*,7,2,4.,0.\n",
    ],
    ids=["small fields", "any order", "free fields", "amplitude and phase"],
)
def test_the_ways_to_write_a_dmig(tmp_path, content):
    assert_allclose(matrix(text(tmp_path / "s.bdf", content), "S"), [[1500, 0], [-0.2, 4]])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("DMIG,S,5,1,,5,1,1.\n", "S has no header"),
        ("DMIG,S,0,6,1\nDMIG,S,5,1,,7,1,1.\nDMIG,S,7,1,,5,1,1.\n", "a position twice"),
        ("DMIG,S,0,6,1\nDMIG,S,5,1,,5,1\n", "line 2 on: it is truncated"),
        ("DMIG,S,0,6,1\nDMIG,S,5,9,,5,1,1.\n", "no grid point and component"),
        ("GRID,1,,0.,0.,0.\n", "holds no DMIG"),
    ],
)
def test_a_bad_dmig(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        variables(text(tmp_path / "s.pch", content))


@pytest.mark.parametrize("leftover", ["    7    8", " " * 57 + "CARD0006", "   99 junk"])
def test_a_harwell_boeing_block_ends_at_its_count(tmp_path, leftover):
    content = (
        "title\n 4 1 1 2 0\nRUA 2 2 3 0\n(16I5) (16I5) (2E16.8)\n"
        f"    1    2    4{leftover}\n    1    1    2{leftover}\n"
        f" -1.50000000E+00  2.50000000E-01{leftover}\n -2.50000000E+00{leftover}\n"
    )
    assert_array_equal(matrix(text(tmp_path / "A.rua", content)), [[-1.5, 0.25], [0, -2.5]])

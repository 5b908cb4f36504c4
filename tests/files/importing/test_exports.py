"""Finite-element exports as their programs leave them."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal

import engine
from engine import InputError
from engine.files.importing.questions import MappingNeededError
from engine.linalg.arrays import dense
from tests.files import writing
from tests.files.writing import SYMMETRIC, abaqus, mat, rows, text

LABELS = [(1, 2), (2, 2), (3, 2), (4, 2)]
M, K = np.diag([1.0, 2, 3, 4]), SYMMETRIC
CONSISTENT = abs(K)
PORTS = {"loads": 1, "sensors": 3}


def structure(path, mapping=None):
    return engine.load_structure(engine.read_contents(path), mapping)


def load(path, **options):
    notices = []
    model = engine.load_model(path, on_notice=notices.append, **options)
    return model, [notice.code for notice in notices]


@pytest.mark.parametrize("job", ["damper", "A-frame", "A", "K", "mass_2", "stiffener_B", "D.E"])
@pytest.mark.parametrize(
    "names",
    [
        ("{}_MASS1.mtx", "{}_STIF1.mtx"),
        ("{}MASS2.mtx", "{}STIF2.mtx"),
        ("{}_M.mtx", "{}_K.mtx"),
        ("mass-{}.mtx", "stiffness-{}.mtx"),
    ],
)
def test_the_name_of_the_job_decides_no_role(tmp_path, job, names):
    for name, X in zip(names, (M, K), strict=True):
        text(tmp_path / name.format(job), abaqus(X, LABELS))
    for suffix, content in (("com", "import driver"), ("dat", "1\nAbaqus"), ("sta", "1 1 0.5")):
        text(tmp_path / f"{job}.{suffix}", content)
    found = structure(tmp_path)
    assert_array_equal(dense(found.M), M)
    assert_array_equal(dense(found.K), K)
    assert not found.damped


@pytest.mark.parametrize("labels", [LABELS, None])
@pytest.mark.parametrize("node", [0, 3])
def test_one_dashpot(tmp_path, labels, node):
    D = np.diag(3.0 * (np.arange(4) == node))
    for name, X in (("MASS", M), ("STIF", K), ("DMPV", D)):
        text(tmp_path / f"j_{name}1.mtx", abaqus(X, labels))
    assert_array_equal(dense(structure(tmp_path).D), D)


def test_structural_damping_is_not_taken_for_viscous(tmp_path):
    for name, X in (("MASS", M), ("STIF", K), ("DMPS", 0.02 * K)):
        text(tmp_path / f"j_{name}1.mtx", abaqus(X, LABELS))
    assert not structure(tmp_path).damped
    assert load(tmp_path, rayleigh=(1, 5, 0.02), **PORTS)[1] == ["structural-damping"]


@pytest.mark.parametrize("labels", [LABELS, None])
@pytest.mark.parametrize("masses", [[1.0, 2, 3, 0], [1.0, 0, 0, 0], [0, 2.0, 3, 4]])
def test_massless_nodes_anywhere(tmp_path, labels, masses):
    text(tmp_path / "j_MASS1.mtx", abaqus(np.diag(masses), labels))
    text(tmp_path / "j_STIF1.mtx", abaqus(K, labels))
    text(tmp_path / "b.csv", "1\n0\n0\n0\n")
    found = structure(tmp_path)
    assert_array_equal(found.M.diagonal(), masses)
    assert_array_equal(found.B1, np.eye(4, 1))


@pytest.mark.parametrize("half", [np.triu, np.tril])
@pytest.mark.parametrize("mass", [M, CONSISTENT])
def test_a_stored_triangle_is_mirrored(tmp_path, half, mass):
    path = mat(tmp_path / "m.mat", M=sp.csc_array(half(mass)), K=half(K))
    assert_array_equal(dense(structure(path).K), K)
    assert_array_equal(dense(structure(path).M), mass)
    assert "mirrored-triangle" in load(path, rayleigh=(1, 5, 0.02), **PORTS)[1]


def test_one_way_coupling_is_mirrored_only_on_request(tmp_path):
    path = mat(tmp_path / "m.mat", M=M, K=np.tril(K), D=M, B=np.eye(4, 1), C=np.eye(1, 4))
    assert_array_equal(dense(structure(path).K), np.tril(K))
    (notice,) = engine.loading_remarks(engine.read_contents(path), None)
    assert_array_equal(dense(structure(path, notice.remedy.options["map"]).K), K)


def test_a_thermal_pair_with_its_own_ports(tmp_path):
    path = mat(tmp_path / "m.mat", K=K, M=M, B=np.eye(4, 1), C=np.eye(1, 4))
    with pytest.raises(InputError, match="--map A=-K,E=M"):
        engine.load_model(path)
    model, codes = load(path, map="A=-K,E=M")
    assert_array_equal(model.A, -K)
    assert_array_equal(model.E, M)
    assert not codes


@pytest.mark.parametrize("kind", ["mat", "calculix"])
def test_a_thermal_export_takes_supports_loads_and_sensors(tmp_path, kind):
    if kind == "mat":
        mat(tmp_path / "m.mat", K=K, C=CONSISTENT)
    else:
        writing.calculix(tmp_path, "j", CONSISTENT, K, LABELS)
        (tmp_path / "j.sti").rename(tmp_path / "j.con")
        (tmp_path / "j.mas").rename(tmp_path / "j.sph")
    with pytest.raises(InputError, match=r"thermal pair.*no loads"):
        load(tmp_path)
    model, codes = load(tmp_path, supports=4, **PORTS)
    assert_array_equal(dense(model.E), CONSISTENT[:3, :3])
    steady = -model.C @ np.linalg.solve(dense(model.A), model.B1)
    assert_allclose(steady, np.linalg.inv(K[:3, :3])[2, 0])
    assert codes == ["thermal-pair"]


@pytest.mark.parametrize("names", ["pq", "qp"])
def test_an_unnamed_pair_is_proposed_the_right_way_round(tmp_path, names):
    for name, X in zip(names, (CONSISTENT, K), strict=True):
        text(tmp_path / f"{name}.txt", rows(X))
    with pytest.raises(MappingNeededError, match=f"--map M={names[0]}.txt,K={names[1]}.txt$"):
        engine.load_model(tmp_path)

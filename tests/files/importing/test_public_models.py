"""Other people's files, against values that were computed independently."""

import numpy as np
import pytest
import scipy.io
import scipy.linalg
from numpy.testing import assert_allclose, assert_array_equal

import engine
from engine.linalg.arrays import dense
from tests.files.writing import matrix, variables


@pytest.mark.parametrize(
    ("name", "sizes", "norm"),
    [
        ("slicot/build.mat", (48, 1, 1), 4.530060518e-3),
        ("slicot/CDplayer.mat", (120, 2, 2), 1.102128907e6),
        ("slicot/iss.mat", (270, 3, 3), 1.005723271e-2),
        ("slicot/heat-cont.mat", (200, 1, 1), 1.126304423e-2),
        ("slicot/tline.mat", (256, 2, 2), 1.568201e9),
        ("rail/rail_371", (371, 7, 6), 4.301696927e-3),
        ("formats/dslinRenoLight.mat", (250, 56, 6), 2.537442714e-3),
        ("formats/v4_abcd_mimo.mat", (3, 2, 2), 1.303840481),
        ("formats/rlc_serkan200.mat", (200, 1, 1), 70.43065624),
    ],
)
def test_sizes_and_norms(public_models, name, sizes, norm):
    model = engine.load_model(public_models / name)
    assert (model.states, model.inputs, model.outputs, model.noises) == (*sizes, 0)
    assert engine.analyse(model).norm == pytest.approx(norm, rel=4e-7 if "tline" in name else 1e-8)


def test_a_second_order_file_against_the_sum_over_its_modes(public_models):
    path = public_models / "structures/LF10.mat"
    M, D, K, B, C = (dense(scipy.io.loadmat(path, spmatrix=False)[name]) for name in "MDKBC")
    k, shapes = scipy.linalg.eigh(K, M)
    d, residues = np.diag(shapes.T @ D @ shapes), (C @ shapes).ravel() * (shapes.T @ B).ravel()
    sums = np.add.outer(d, d)
    products = sums / (np.subtract.outer(k, k) ** 2 + sums * (np.outer(k, d) + np.outer(d, k)))
    model = engine.load_model(path)
    assert (model.states, model.inputs, model.outputs, model.noises) == (36, 1, 1, 0)
    assert engine.analyse(model).norm ** 2 == pytest.approx(
        residues @ products @ residues, rel=1e-8
    )


@pytest.mark.parametrize("name", ["rail_1357.mat", "rail_5177.mat", "rail_79841.mat"])
def test_the_rail_is_what_scipy_reads(public_models, name):
    model = engine.load_model(public_models / "rail" / name)
    content = scipy.io.loadmat(public_models / "rail" / name, spmatrix=False)
    assert (content["A"] != model.A).nnz == (content["E"] != model.E).nnz == 0
    assert_array_equal(model.B1, dense(content["B"]))
    assert_array_equal(model.C, dense(content["C"]))


def test_the_rail_as_matrix_market(public_models):
    model, twin = (
        engine.load_model(public_models / "rail" / f"rail_1357{e}") for e in ("_mtx", ".mat")
    )
    for name in ("A", "E", "B1", "C"):
        assert_allclose(dense(getattr(model, name)), dense(getattr(twin, name)), rtol=1e-14)


def test_feedthrough_and_signal_names(public_models):
    assert engine.load_model(public_models / "formats/rlc_serkan200.mat").D.tolist() == [[10]]
    assert engine.load_model(public_models / "formats/v4_abcd_mimo.mat").D.any()
    path = public_models / "formats/dslinRenoLight.mat"
    model, names = engine.load_model(path), scipy.io.loadmat(path)["xuyName"]
    assert [*model.input_names, *model.output_names] == [name.strip(" \0") for name in names[250:]]


def test_matlabs_own_files_in_hdf5(public_models):
    pytest.importorskip("h5py")
    folder = public_models / "formats"
    assert_array_equal(matrix(folder / "v73_sparse.mat", "sparse_eye"), np.eye(20))
    assert_array_equal(matrix(folder / "v73_sparse.mat", "sparse_logical"), np.eye(5))
    assert_array_equal(matrix(folder / "v73_sparse.mat", "sparse_zeros"), np.zeros((20, 20)))
    assert matrix(folder / "v73_sparse.mat", "sparse_empty").shape == (0, 0)
    assert_array_equal(matrix(folder / "v73_testfile13.mat", "A"), np.zeros((2, 3)))
    assert np.count_nonzero(matrix(folder / "v73_testfile1.mat", "data.sparse_")) == 2


def test_octaves_own_files(public_models):
    folder = public_models / "formats"
    west = matrix(folder / "octave_text_west0479.mat", "west0479")
    assert (west.shape, np.count_nonzero(west)) == ((479, 479), 1888)
    assert matrix(folder / "octave_text_penny.mat", "P").shape == (128, 128)


def test_binary_dense_and_text_sparse_op4_agree(public_models):
    folder = public_models / "structures/nastran"
    binary, text = (variables(folder / name) for name in ("mat_b_dn.op4", "mat_t_s1.op4"))
    assert binary.keys() == text.keys()
    for name in binary:
        assert_allclose(dense(binary[name].matrix), dense(text[name].matrix), rtol=1e-6)


def survey(path):
    return engine.survey_structure(engine.load_structure(engine.read_contents(path), None))


@pytest.mark.parametrize(
    ("name", "unknowns", "rigid"),
    [
        ("ansys_mm_rotor", 345, 6),
        ("abaqus_rotor", 345, 6),
        ("abaqus_beam", 14, 6),
        ("ansys_hb", 200, 0),
        ("nastran/inboard_mk.op4", 32, 6),
    ],
)
def test_each_structure_ends_in_a_reduced_model(public_models, name, unknowns, rigid):
    path = public_models / "structures" / name
    found = survey(path)
    assert (found.unknowns, found.rigid_modes) == (unknowns, rigid)
    rayleigh = (found.frequencies[0], found.frequencies[-1], 0.02)
    model = engine.load_model(path, rayleigh=rayleigh, drop_rigid_modes=True, loads=4, sensors=10)
    result = engine.reduce(model, 4, effort="quick")
    assert 0 < result.relative_error < 0.9


def test_published_frequencies(public_models):
    folder = public_models / "structures"
    assert survey(folder / "ansys_mm_rotor").frequencies[0] == pytest.approx(104.637, abs=5e-4)
    assert_allclose(
        survey(folder / "ansys_hb").frequencies[:3], [0.069704, 0.278901, 0.627841], atol=5e-7
    )


def test_the_title_marks_c_as_damping_and_the_mapping_file_names_nodes(public_models):
    contents = engine.read_contents(public_models / "structures/ansys_hb")
    assert engine.likely_map(contents) == {
        role: f"{name}Matrix.matrix" for role, name in ("MM", "KK", "DC")
    }
    assert engine.load_structure(contents, None).labels[:2] == ("1:ROTZ", "2:UY")
    with pytest.raises(engine.InputError, match="its damping matrix is zero"):
        engine.load_model(contents, loads="51:UY", sensors="51:UY")


@pytest.mark.parametrize(("name", "norm"), [("G", 1.837054e-6), ("Gm", 2.423820e-6)])
def test_state_space_objects(public_models, name, norm):
    model = engine.load_model(public_models / "formats/ss_object_piezo.mat", map=f"A={name}.A")
    assert (model.input_names, model.output_names, model.sample_time) == (("F",), ("x",), None)
    assert engine.analyse(model).norm == pytest.approx(norm, rel=1e-6)


def test_a_discrete_object_is_its_plain_twin(public_models):
    model = engine.load_model(public_models / "discrete/testSys_ss_object.mat")
    twin = scipy.io.loadmat(public_models / "discrete/testSys.mat")
    assert model.sample_time == -1
    for role, name in zip(("A", "B1", "C", "D"), "ABCD", strict=True):
        assert_array_equal(getattr(model, role), twin[name])


def test_a_wind_turbine(public_models):
    model = engine.load_model(public_models / "unstable/iea15.lin")
    assert (model.states, model.inputs, model.outputs) == (106, 10, 108)
    assert np.linalg.eigvals(model.A).real.max() == pytest.approx(0.009021445, rel=1e-6)
    assert (model.output_names[3], model.output_units[3]) == ("SrvD GenPwr", "kW")


def test_a_beam_from_calculix(public_models):
    found = survey(public_models / "structures/calculix_beam")
    assert_allclose(found.frequencies[:3], [36.62348, 49.92337, 229.3001], rtol=1e-6)

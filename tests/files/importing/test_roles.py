import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
from numpy.testing import assert_array_equal

import engine
from engine import InputError
from engine.files.importing.questions import MappingNeededError
from engine.linalg.arrays import dense
from tests.files import writing
from tests.files.writing import SYMMETRIC, A, B, C, cell, rows, text

PLAIN = {"A": A, "B": B, "C": C}
PAIR = {"M": np.diag([1.0, 2, 3, 4]), "K": SYMMETRIC}
SECOND = PAIR | {"D": 0.1 * SYMMETRIC, "B": np.eye(4, 1), "C": np.eye(1, 4, 3)}


@pytest.fixture
def load(tmp_path):
    return lambda content, **options: engine.load_model(
        writing.mat(tmp_path / "m.mat", **content), **options
    )


def assert_plain(model):
    for found, expected in ((model.A, A), (model.B1, B), (model.C, C)):
        assert_array_equal(dense(found), expected)


def question(load, content):
    with pytest.raises(MappingNeededError) as caught:
        load(content)
    return caught.value


@pytest.mark.parametrize(
    "content",
    [
        {"a": A, "b": B, "c": C},
        {"A": A, "B1": B, "C": C.T},
        PLAIN | {"n": 3, "k": 7.5, "m": 2, "e": 2.7, "d": [1, 2, 3]},
        PLAIN | {"a": 2 * A, "b": 2 * B},
        PLAIN | {"E": np.zeros((0, 0)), "D": 0, "S": A, "R": A, "Ar": A[:2, :2]},
        PLAIN | {"options": {"N": 5, "E": 2 * A}},
        PLAIN | {"rom": {"A": [[-1.0]], "B": [[1.0, 1]], "C": [[1.0]]}},
        {"sys": PLAIN, "options": {"K": 4}},
        {"Problem": {"A": A, "aux": {"B": B, "C": C}}},
    ],
)
def test_names_that_leave_no_doubt(load, content):
    model = load(content)
    assert_plain(model)
    assert (model.noise, model.E, model.D) == ("none", None, None)


@pytest.mark.parametrize(
    "noise",
    [
        {"N1": A, "N2": A.T},
        {"n1": A, "n2": A.T},
        {"N": cell(A, sp.csc_array(A.T))},
        {"N": np.stack([A, A.T], axis=2)},
        {"N": np.stack([A, A.T])},
    ],
)
def test_the_ways_to_store_multiplicative_noise(load, noise):
    model = load(PLAIN | noise | {"k": [[2, 1], [1, 3]]})
    assert_array_equal([dense(N) for N in model.N], [A, A.T])
    assert_array_equal(model.K, [[2, 1], [1, 3]])


def test_ten_or_more_noise_matrices_keep_their_order(load):
    model = load(PLAIN | {f"N{i}": i * A for i in range(12, 0, -1)})
    assert_array_equal(model.N, [i * A for i in range(1, 13)])


def test_noise_alone_drives_a_model(load):
    model = load({"A": A, "B2": B, "C": C, "x0": [1, 2, 3]})
    assert (model.inputs, model.noises) == (0, 2)
    assert_array_equal(model.x0, [1, 2, 3])


def test_second_order_names(load):
    model = load(SECOND | {"B2": np.ones((4, 1)), "cov": 9.0, "Cv": np.eye(1, 4), "A": 0.1})
    assert_array_equal(dense(model.A)[4:], -np.hstack([SYMMETRIC, 0.1 * SYMMETRIC]))
    assert_array_equal(dense(model.E)[4:, 4:], PAIR["M"])
    assert_array_equal(model.C, [[0, 0, 0, 1, 1, 0, 0, 0]])
    assert (model.dofs, model.K.item()) == (4, 9)


@pytest.mark.parametrize(
    ("content", "doubt", "flag"),
    [
        ({"Af": A, "Bw": B, "Bf": B, "Cf": C, "Ef": A}, "no variable is", "A=Af,B1=Bf,C=Cf,E=Ef"),
        ({"Af": A, "Bf": B, "Cf": C, "m": 2, "k": 3, "a": 1}, "no variable", "A=Af,B1=Bf,C=Cf"),
        (
            {f"{name}ff": X for name, X in SECOND.items()},
            "M or K",
            "M=Mff,K=Kff,D=Dff,B1=Bff,C=Cff",
        ),
        ({"A": A, "G": B, "H": C}, "no variable is named B1 or C", "B1=G,C=H"),
        ({"p": PLAIN, "q": PLAIN}, "A could be p.A or q.A", "A=p.A,B1=p.B,C=p.C"),
        (PLAIN | {"B1": 2 * B}, "B1 could be B or B1", "B1=B"),
        (PLAIN | {"M": 2 * np.eye(3)}, "M may be the matrix E", "E=M"),
        (PLAIN | {"N": A, "N1": A}, "N1 could be N or N1", "N1=N"),
        (PLAIN | {"N": 3}, "N is named like the matrix N1", "N1="),
        (PLAIN | {"K": np.ones((2, 3))}, "K is named like a covariance", "K="),
        (PLAIN | {"B2": B[:, :1], "k": 4.0}, "the scalar k may be", "K=k"),
        ({"A": -1, "B": 1, "C": 1, "n": 1}, "the scalar n may be", "N1=n"),
    ],
)
def test_a_doubt_is_asked_and_the_suggested_map_settles_it(load, content, doubt, flag):
    message = str(question(load, content))
    assert doubt in message
    assert message.endswith(f"--map {flag}")
    assert load(content, map=flag).outputs == 1


def test_the_suggestion_includes_what_the_names_do_settle(load):
    asked = question(load, {"Af": A, "Bf": B, "Cf": C, "x0": [1, 2, 3]})
    assert asked.suggestion == {"A": "Af", "B1": "Bf", "C": "Cf", "x0": "x0"}
    assert str(asked).endswith("C=Cf")


def test_the_question_lists_names_and_shapes(load):
    message = str(question(load, {"Af": sp.csc_array(A), "Bf": B, "Cf": C}))
    assert "Af  3 × 3 sparse\n  Bf  3 × 2\n  Cf  1 × 3\n" in message


@pytest.mark.parametrize("name", "CE")
def test_a_square_matrix_beside_mass_and_stiffness_may_be_the_damping(load, name):
    suggestion = question(load, PAIR | {name: 0.1 * SYMMETRIC}).suggestion
    assert (suggestion["D"], suggestion.get("C")) == (name, None)


def test_the_map_overrides_leaves_out_and_transposes(load):
    content = PLAIN | {"E": 2 * A, "other": -A, "noises": cell(A, A)}
    model = load(content, map={"a": "other", "E": None, "C": "B'", "N": "noises"})
    assert_array_equal(model.A, -A)
    assert_array_equal(model.B1, B)
    assert_array_equal(model.C, B.T)
    assert (model.E, model.noises) == (None, 2)


def test_mapping_one_noise_matrix_keeps_the_others_and_an_empty_one_ends_them(load):
    content = PLAIN | {"other": -A, "N1": A, "N2": 2 * A}
    assert_array_equal(load(content, map="N1=other").N, [-A, 2 * A])
    assert [load(content, map=text).noises for text in ("N=", "N2=")] == [0, 1]


def test_mapping_a_struct_brings_its_own_fields(load):
    assert_plain(load({"p": {"A": -A, "B": -B, "C": -C, "E": A}, "q": PLAIN}, map="A=q.A"))


@pytest.mark.parametrize(
    ("mapping", "cause"),
    [
        ("A=nothing", "no single variable called “nothing”. It holds"),
        ("Z=A", "unknown role “Z”"),
        ("A", "no “=”"),
        ("B=B,B1=B", "gives B1 twice"),
        ("Cv=C", "first-order model"),
    ],
)
def test_a_bad_map(load, mapping, cause):
    with pytest.raises(InputError, match=cause) as caught:
        load(PLAIN, map=mapping)
    assert caught.value.field == "map"


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"A": np.where(A == 4.5, np.nan, A)}, r"A has NaN at \(3, 2\)"),
        ({"B": sp.csc_array(np.where(B == 1, np.inf, B))}, "B: B1 has an infinite entry"),
        ({"A": A * 1j}, "A is complex"),
        ({"B": B[:2]}, "B: B1 is 2 × 2, but needs one row for each of the 3 states"),
        ({"E": np.eye(2)}, "E is 2 × 2"),
        ({"N1": A, "N3": A}, "N3, but no N2"),
        ({"E": "text"}, "E must be a matrix of numbers"),
    ],
)
def test_a_bad_matrix_is_named_with_its_file(load, change, cause):
    with pytest.raises(InputError, match=rf"m\.mat.*{cause}"):
        load(PLAIN | change)


def test_a_modelica_linearisation_keeps_its_signal_names(tmp_path):
    names = np.array(["x1", "x2", "x3", "valve", "heater.Q", "room.T"])
    content = {"nx": 3, "ABCD": np.block([[A, B], [C, np.array([[0, 2]])]]), "xuyName": names}
    scipy.io.savemat(tmp_path / "dslin.mat", content, format="4")
    model = engine.load_model(tmp_path / "dslin.mat")
    assert_plain(model)
    assert_array_equal(model.D, [[0, 2]])
    assert (model.input_names, model.output_names) == (("valve", "heater.Q"), ("room.T",))


@pytest.mark.parametrize(
    "pattern",
    ["{}.csv", "rail.{}", "rail_c60{}.mtx", "rail-{}.txt", "{}_2024.dat", "{}Matrix.txt", "{}"],
)
@pytest.mark.parametrize("as_folder", [True, False])
def test_the_file_name_gives_the_role(tmp_path, pattern, as_folder):
    paths = [text(tmp_path / pattern.format(role), rows(X)) for role, X in PLAIN.items()]
    text(tmp_path / "README.md", "About this model")
    text(tmp_path / "make_A.m", "A = 1;")
    assert_plain(engine.load_model(tmp_path if as_folder else paths))


def test_files_of_different_formats_make_one_model(tmp_path):
    writing.mat(tmp_path / "A.mat", data=sp.csc_array(A))
    np.save(tmp_path / "b.npy", B)
    text(tmp_path / "C.csv", rows(C.T))
    assert_plain(engine.load_model(tmp_path))


def test_lists_of_entries_take_their_size_from_the_model(tmp_path):
    text(tmp_path / "A.mtx", writing.abaqus(np.tril(A)))
    text(tmp_path / "B.mtx", "2 1 1.5\n")
    text(tmp_path / "C.mtx", "1 2 2.5\n")
    model = engine.load_model(tmp_path)
    assert_array_equal(dense(model.A), np.tril(A))
    assert_array_equal(model.B1, [[0], [1.5], [0]])
    assert_array_equal(model.C, [[0, 2.5, 0]])


@pytest.mark.parametrize(
    ("separator", "mark", "inputs"),
    [(",", ".", [[1, 5], [0, 5], [2, 5]]), (";", ",", [[1.5], [0.5], [2.5]])],
)
def test_the_other_files_show_what_a_comma_means(tmp_path, separator, mark, inputs):
    for role in "AC":
        text(tmp_path / f"{role}.csv", rows(PLAIN[role], separator).replace(".", mark))
    text(tmp_path / "B.csv", "1,5\n0,5\n2,5\n")
    assert_array_equal(engine.load_model(tmp_path).B1, inputs)


def test_a_damaged_optional_matrix_in_a_folder_is_not_skipped(tmp_path):
    for role, X in PLAIN.items():
        text(tmp_path / f"{role}.txt", rows(X))
    text(tmp_path / "E.txt", "1 0 0\n0 1 0\n0 0")
    with pytest.raises(InputError, match=r"E\.txt: Line 3"):
        engine.load_model(tmp_path)


def test_a_damaged_container_in_a_folder_is_not_skipped(tmp_path):
    writing.mat(tmp_path / "plant.mat", **PLAIN)
    noise = writing.mat(tmp_path / "noise.mat", N1=A)
    assert engine.load_model(tmp_path).noises == 1
    noise.write_bytes(noise.read_bytes()[:-9])
    with pytest.raises(InputError, match=r"noise\.mat: N1 is truncated"):
        engine.load_model(tmp_path)


def test_a_lumped_mass_takes_its_unknowns_from_the_stiffness(tmp_path):
    labels = [(1, 2), (1, 6), (7, 2), (7, 6)]
    M = np.diag([2.0, 0, 3, 0])
    text(tmp_path / "job_MASS1.mtx", writing.abaqus(M, labels))
    text(tmp_path / "job_STIF1.mtx", writing.abaqus(SYMMETRIC, labels))
    structure = engine.load_structure(engine.read_contents(tmp_path), None)
    assert_array_equal(dense(structure.M), M)
    assert_array_equal(dense(structure.K), SYMMETRIC)


def test_states_from_the_file_do_not_outlast_dropped_modes(load):
    with pytest.raises(InputError, match="changes the states"):
        load(SECOND | {"x0": np.ones(8)}, drop_rigid_modes=True)


def test_a_spare_square_file_is_asked_about(tmp_path):
    for role, X in (PLAIN | {"capacity": 2 * np.eye(3)}).items():
        text(tmp_path / f"{role}.txt", rows(X))
    with pytest.raises(MappingNeededError, match=r"--map E=capacity\.txt"):
        engine.load_model(tmp_path)
    assert_array_equal(engine.load_model(tmp_path, map="E=capacity").E, 2 * np.eye(3))


@pytest.mark.parametrize(("cut", "keep"), [("MASS", 5), ("STIF", 5), ("STIF", 9)])
def test_a_truncated_abaqus_file(tmp_path, cut, keep):
    for name, X in (("MASS", abs(SYMMETRIC)), ("STIF", SYMMETRIC)):
        lines = writing.abaqus(X).splitlines(keepends=True)
        text(tmp_path / f"job_{name}1.mtx", "".join(lines[: keep if name == cut else None]))
    with pytest.raises(InputError, match=rf"job_{cut}1\.mtx.*truncated"):
        engine.load_model(tmp_path)


@pytest.mark.parametrize("name", ["m.mat", "m.npz", "folder", "m.stochmor"])
def test_a_saved_model_opens_again_with_its_details(tmp_path, name):
    model = engine.example("tower", size=8)
    if name == "m.stochmor":
        engine.save_project(engine.Project(model), tmp_path / name)
    else:
        engine.save_model(model, tmp_path / name)
    again = engine.load_model(tmp_path / name)
    for field in ("A", "E", "B1", "B2", "C", "K"):
        assert_array_equal(dense(getattr(again, field)), dense(getattr(model, field)))
    for field in ("name", "input_names", "output_names", "dofs", "default_input", "default_t_end"):
        assert getattr(again, field) == getattr(model, field)


def test_a_variable_that_is_merely_called_dofs(load):
    assert load(PLAIN | {"dofs": 1}).dofs == 0


@pytest.mark.parametrize(
    ("source", "cause"),
    [("gone.mat", "gone.mat: There is no such file"), (".", "holds no files"), ([], "No model")],
)
def test_nothing_to_read(tmp_path, monkeypatch, source, cause):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=cause):
        engine.load_model(source)


@pytest.mark.parametrize(("name", "role"), [("A", "A"), ("B", "B1"), ("C", "C")])
def test_a_matrix_of_zeros_is_named(load, name, role):
    with pytest.raises(InputError, match=rf"{role} is all zeros \({name} in m\.mat\)"):
        load(PLAIN | {name: 0 * PLAIN[name]})


def test_zero_inputs_beside_noise_are_a_model(load):
    assert load(PLAIN | {"B": 0 * B, "B2": B}).noises == 2


@pytest.mark.parametrize("Bf", [1j * B, np.nan * B, 0 * B], ids=["complex", "NaN", "zero"])
def test_a_map_that_gives_no_model_is_not_proposed(load, Bf):
    message = str(question(load, {"Af": A, "Bf": Bf, "Cf": C}))
    assert "--map" not in message
    assert "gives no model" in message


def test_a_proposed_map_answers_the_questions_that_would_follow_it(load):
    content = {"Af": A, "Bf": B, "Cf": C, "M": 2 * np.eye(3), "N": 3}
    assert_array_equal(load(content, map=question(load, content).answer).E, 2 * np.eye(3))


def test_three_columns_that_fit_as_they_stand_are_no_list_of_entries(tmp_path):
    table = np.array([[1, 1, 0.5], [2, 2, 0.25], [3, 3, 1.5], [4, 4, 2.5]])
    for role, X in {"A": -SYMMETRIC, "B": table, "C": np.eye(1, 4), "E": table}.items():
        text(tmp_path / f"{role}.csv", rows(X, ","))
    with pytest.warns(UserWarning, match=r"B\.csv is read as a 4 × 3 matrix"):
        model = engine.load_model(tmp_path)
    assert_array_equal(model.B1, table)
    assert_array_equal(dense(model.E), np.diag(table[:, 2]))


def test_a_column_that_counts_is_kept_with_a_warning(tmp_path):
    for role, X in (PLAIN | {"B": [[1, 0.5], [2, 0], [3, 0]]}).items():
        text(tmp_path / f"{role}.txt", rows(X))
    with pytest.warns(UserWarning, match=r"B\.txt: Its first column counts upwards"):
        assert engine.load_model(tmp_path).inputs == 2


def test_the_guess_for_a_file_without_outputs_keeps_its_mass_matrix(tmp_path):
    np.savez(tmp_path / "circuit.npz", A=-np.eye(4), B=np.ones((4, 1)), E=2 * np.eye(4))
    guess = engine.likely_map(engine.read_contents(tmp_path / "circuit.npz"))
    assert guess == {"A": "A", "B1": "B", "E": "E"}

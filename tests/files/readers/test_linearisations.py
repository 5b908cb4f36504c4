import numpy as np
import pytest
from numpy.testing import assert_array_equal

import engine
from engine import InputError
from engine.files.readers.linearisations.rounding import rounding_doubt
from tests.files import writing
from tests.files.writing import A, B, C, text

D = np.array([[0.0, 2.0]])

pytestmark = pytest.mark.filterwarnings("error")


def assert_matrices(model):
    for found, expected in ((model.A, A), (model.B1, B), (model.C, C), (model.D, D)):
        assert_array_equal(found, expected)


def test_openfast_gives_names_and_units(tmp_path):
    model = engine.load_model(text(tmp_path / "turbine.1.lin", writing.openfast(A, B, C, D)))
    assert_matrices(model)
    assert model.input_names == ("ED Force, node 0", "ED Force, node 1")
    assert (model.input_units, model.output_units, model.x0) == (("N", "N"), ("rpm",), None)


def test_a_rotating_frame_is_pointed_out(tmp_path):
    with pytest.warns(UserWarning, match="this azimuth"):
        engine.load_model(text(tmp_path / "t.lin", writing.openfast(A, B, C, D, rotating="T")))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda s: s[: s.index("C: 1")], "truncated.*the matrix C"),
        (lambda s: s.replace("B: 3 x 2", "B: 3 x 1"), "“B: 3 x 1” does not fit"),
        (lambda s: s.replace("inputs:        2", "inputs:        0"), "no inputs. Set LinInputs"),
        (lambda s: s.replace("  4.5000000000000000E+00", "*" * 24), r"Line \d+, column 2"),
    ],
)
def test_a_bad_openfast_file(tmp_path, change, cause):
    with pytest.raises(InputError, match=cause):
        engine.load_model(text(tmp_path / "t.lin", change(writing.openfast(A, B, C, D))))


@pytest.mark.parametrize("language", ["m", "py", "mo"])
def test_openmodelica_without_its_operating_point_and_stop_time(tmp_path, language):
    path = text(tmp_path / f"linearized.{language}", writing.openmodelica(A, B, C, D, language))
    model = engine.load_model(path)
    assert_matrices(model)
    assert (model.x0, model.sample_time) == (None, None)
    assert language == "mo" or model.input_names == ("u(0)", "u(1)")


@pytest.mark.parametrize(
    ("language", "old", "new", "cause"),
    [
        ("m", "  inputVars", "  A = 2 * A;\n  inputVars", "computes A"),
        ("m", "  inputVars", "  B(1, 1) = 7;\n  inputVars", "computes B"),
        ("m", "-3];", "-3] * 2;", "computes A"),
        ("py", "    return", "    C *= 2\n    return", "computes C"),
        ("py", "4.5", "exit()", "Row 3 of A: “exit"),
        ("m", "p = 1", "p = 0", "no outputs. Declare top-level"),
        ("py", "m = 2", "m = 3", "B is not 3 × 3"),
    ],
)
def test_code_is_never_run_nor_passed_over(tmp_path, language, old, new, cause):
    content = writing.openmodelica(A, B, C, D, language).replace(old, new)
    with pytest.raises(InputError, match=cause):
        engine.load_model(text(tmp_path / f"model.{language}", content))


def test_older_openmodelica_counts_inputs_by_p_and_outputs_by_q(tmp_path):
    sizes = "".join(f"  parameter Integer {x};\n" for x in ("n = 1", "p = 1", "q = 2"))
    parts = ("A[n, n] = [-2]", "B[n, p] = [1]", "C[q, n] = [3; 4]", "D[q, p] = [0; 0]")
    matrices = "".join(f"  parameter Real {x};\n" for x in parts)
    (tmp_path / "m.mo").write_text(f"model linear_m\n{sizes}{matrices}end linear_m;\n")
    assert engine.analyse(engine.load_model(tmp_path / "m.mo")).norm == pytest.approx(2.5)


def test_few_digits_are_doubted_only_where_they_matter():
    B, C = np.array([[1.0], [0]]), np.array([[1.0, 0]])
    cancelling, plain = ([[-1.234, x], [x, -1.234]] for x in (1.233, 0.123))
    assert "only 4 digits" in rounding_doubt(np.array(cancelling), B, C)
    assert not rounding_doubt(np.array(plain), B, C)
    assert not rounding_doubt(np.array(cancelling) * np.pi, B, C)

import re
from pathlib import Path

import numpy as np
import pytest

import engine
from tests.files.writing import mat

SAMPLES = Path(__file__).parents[2] / "resources/samples"
BEAM = ["--rayleigh", "15,300,0.02", "--supports", "1:*", "--loads", "21:2", "--sensors", "21:2"]


@pytest.fixture
def scalar(tmp_path):
    return mat(tmp_path / "m.mat", A=-2.0, B=[[1.0, 2.0, 3.0]], C=5.0)


def test_noise_inputs_and_covariance(cli, scalar):
    run = cli("info", scalar, "--noise-inputs", "2,3", "--covariance", "1 0.5; 0.5 1", "--json")
    assert (run.json["inputs"], run.json["noises"], run.json["noise"]) == (1, 2, "additive")
    assert run.json["norm"] == pytest.approx(np.sqrt(25 * (1 + 4 + 9 + 6) / 4))


def test_noise_matrices_and_correlation_time(cli, scalar, tmp_path):
    (tmp_path / "N.txt").write_text("0.5\n")
    flags = ["--noise-inputs", "3", "--noise-matrices", tmp_path / "N.txt"]
    run = cli("info", scalar, *flags, "--correlation-time", "0.1", "--json")
    assert (run.json["states"], run.json["noises"], run.json["noise"]) == (2, 2, "mixed")


@pytest.mark.parametrize(("sigma", "stable"), [("0.9", True), ("1.1", False)])
def test_a_fluctuation_comes_with_its_limit(cli, scalar, sigma, stable):
    run = cli("info", scalar, "--fluctuation", sigma, "--json")
    assert run.json["stable"] is stable
    assert "not a tolerance" in run.err
    assert "σ = 1," in run.err
    assert ("NOT" in run.err) is not stable


def test_the_map_in_the_message_works(cli, tmp_path):
    path = mat(tmp_path / "m.mat", Af=-2.0, Bf=1.0, Cf=2.0)
    asked = cli("info", path)
    assert asked.status == 2
    assert cli("info", path, *asked.err.split()[-2:], "--json").json["norm"] == pytest.approx(1)


def test_several_files(cli):
    A, B, C = (SAMPLES / f"heated_rod/{role}.csv" for role in "ABC")
    assert cli("info", A, "--with", B, "--with", C, "--json").json["states"] == 12


def test_a_bare_pair_says_what_it_has_and_lacks(cli):
    run = cli("info", SAMPLES / "beam")
    assert run.status == 2
    for part in ("42 unknowns", "2 rigid-body", "--rayleigh", "--loads", "--drop-rigid-modes"):
        assert part in run.err


def test_the_recipe_repeats_the_flags_and_a_project_takes_more_noise(cli, tmp_path):
    path = tmp_path / "p.stochmor"
    flags = [*BEAM, "--loads", "11:2", "--noise-inputs", "2", "--save-project", path]
    assert cli("reduce", SAMPLES / "beam", "--order", "2", *flags).status == 0
    project = engine.load_project(path)
    load, noise = project.recipe
    model = engine.add_noise(engine.load_model(*load.arguments, **load.options), **noise.options)
    assert (model.A != project.model.A).nnz == 0
    assert np.array_equal(model.B2, project.model.B2)
    assert cli("info", path, "--noise-inputs", "1", "--json").json["noises"] == 2


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--noise-inputs", "4"], "no input 4"),
        (["--noise-inputs", "0"], "no input 0"),
        (["--covariance", "1"], "no noise"),
        (["--rayleigh", "1,2,0.1"], "first-order model"),
        (["--rayleigh", "one"], "not numbers"),
        (["--fluctuation", "nan"], "finite"),
        (["--fluctuating", "damping"], "give σ"),
        (["--noise-matrices", "gone.mtx"], "gone.mtx"),
    ],
)
def test_bad_flags(cli, scalar, flags, cause):
    run = cli("info", scalar, *flags)
    assert (run.status, run.out) == (2, "")
    assert cause in run.err


@pytest.mark.parametrize(
    ("name", "flags", "cause"),
    [
        ("hf2d9.mat", [], "--map A=Af,B1=Bf,C=Cf"),
        ("dslin.mat", [], "no inputs and no outputs"),
        ("heat-disc.mat", [], "unstable.*discrete-time"),
        ("Orr-Som.mat", [], "A is complex.*no input matrix B and no output matrix C"),
        ("MNA_1.mat", [], "no output matrix C"),
    ],
)
def test_public_models_that_cannot_be_reduced(cli, public_models, name, flags, cause):
    run = cli("reduce", public_models / "refused" / name, "--order", "4", *flags)
    assert run.status == 2
    assert re.search(cause, run.err), run.err


def test_a_public_ss_object_is_reduced(cli, public_models):
    path = public_models / "refused" / "ss_object_system.mat"
    assert cli("reduce", path, "--order", "4", "-o", "rom.mat").status == 0
    times = [cli("info", each, "--json").json["sample_time"] for each in (path, "rom.mat")]
    assert times[0] == times[1] is not None


def test_a_list_in_several_flags_counts_in_full(cli, scalar):
    run = cli("info", scalar, "--noise-inputs", "1", "--noise-inputs", "3", "--json")
    assert (run.json["inputs"], run.json["noises"]) == (1, 2)
    run = cli("info", SAMPLES / "beam", *BEAM, "--loads", "11:2", "--sensors", "11:2", "--json")
    assert (run.json["inputs"], run.json["outputs"]) == (2, 2)


def test_a_variable_that_the_map_passes_over_gets_a_warning(cli, tmp_path):
    path = mat(tmp_path / "m.mat", Af=-2.0, Bf=1.0, Cf=4.0, Ef=3.0)
    run = cli("info", path, "--map", "A=Af,B1=Bf,C=Cf", "--json")
    assert run.json["norm"] == pytest.approx(2)
    assert run.err.startswith("warning: Ef in m.mat is not used")


def test_the_result_replaces_no_file_of_the_model(cli, scalar, tmp_path):
    further = mat(tmp_path / "more.mat", E=2.0)
    run = cli("reduce", scalar, "--with", further, "--order", 1, "-o", further)
    assert (run.status, "overwrite" in run.err) == (2, True)


def test_a_project_as_a_reduced_model_gives_its_reduction(cli):
    cli("example", "wave-additive", "--size", 20, "-o", "wave.mat")
    cli("reduce", "wave.mat", "--order", 2, "--save-project", "p.stochmor")
    assert engine.load_reduced("p.stochmor").states == 2
    assert cli("reduce", "wave.mat", "--order", 2, "--start", "p.stochmor").status == 0
    cli("reduce", "p.stochmor", "--order", 4, "--save-project", "p.stochmor")
    run = cli("reduce", "wave.mat", "--order", 2, "--start", "p.stochmor")
    assert (run.status, "(Order 2, Order 4)" in run.err) == (2, True)


def test_flags_change_the_choices_of_a_project(cli):
    assert (
        cli("reduce", SAMPLES / "beam", *BEAM, "--order=2", "--save-project=p.stochmor").status == 0
    )
    changes = ["--sensors", "11:2,5:2", "--modal-damping", "0.03"]
    data = cli("info", "p.stochmor", *changes, "--json").json
    direct = cli("info", SAMPLES / "beam", *BEAM[2:6], *changes, "--json").json
    assert (data["outputs"], data["norm"]) == (2, pytest.approx(direct["norm"]))
    assert data["modes"]["damping"] == pytest.approx([0.03] * 20)


def test_info_lists_the_modes_of_a_structure_only(cli, scalar, tmp_path):
    pair = mat(
        tmp_path / "p.mat", M=np.eye(2), K=[[2.0, -1], [-1, 2]], B=[[1.0], [0]], C=[[1.0, 0]]
    )
    modes = cli("info", pair, "--modal-damping", 0.02, "--json").json["modes"]
    assert modes["frequency"] == pytest.approx(np.sqrt([1, 3]) / (2 * np.pi))
    assert re.search(r"1 +0\.159155 +2 ", cli("info", pair, "--modal-damping", 0.02).out)
    assert cli("info", scalar, "--json").json["modes"] is None


def test_a_new_spectrum_takes_the_place_of_a_project_s(cli, scalar):
    flags = ["--order=1", "--noise-inputs=2", "--spectrum", "1 4; 2 4", "--save-project=p.stochmor"]
    assert "note: " in cli("reduce", scalar, *flags).err
    before = cli("stationary", "p.stochmor", "--json").json["rms"]
    after = cli("stationary", "p.stochmor", "--spectrum", "1 36; 2 36", "--json").json["rms"]
    assert after == pytest.approx([3 * before[0]])

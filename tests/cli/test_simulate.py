from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import engine

SHORT = ("--steps", 50, "--paths", 200)


@pytest.fixture
def files(cli):
    """A full and a reduced model in the scratch folder."""
    full = engine.Model(np.diag([-1, -4]), [1, 1], [[1, 1], [1, 0]], B2=[1, 0.5])
    rom = engine.Model(-1, 1, [[1], [1]], B2=1)
    engine.save_model(full, "full.mat")
    engine.save_model(rom, "rom.mat")
    return full, rom


def test_json_holds_the_numbers_of_the_engine(cli, files):
    flags = ("--input", "-sin(t)", "--t-end", 2, "--seed", 4, "--jobs", 2)
    noise = ("--noise", "jump-diffusion", "--jump-rate", 3)
    data = cli("simulate", "full.mat", "rom.mat", *SHORT, *flags, *noise, "--json").json
    study = engine.simulate(
        *files,
        input="-sin(t)",
        noise="jump-diffusion",
        noise_parameters={"jump_rate": 3},
        t_end=2,
        steps=50,
        paths=200,
        seed=4,
    )
    assert_allclose(data["t"], np.linspace(0, 2, 51))
    assert_array_equal(data["output_mean"], study.outputs.mean)
    assert_array_equal(data["output_std"], study.outputs.std)
    assert data["paths"] == 200
    assert data["seconds"] > 0
    errors = ("mean_error", "mean_error_stderr", "rms_error", "mean_error_by_output")
    for key in (*errors, "worst_mean_error", "bound"):
        assert_array_equal(data[key], getattr(study.comparisons[0], key))


def test_one_model_alone_with_limits(cli, files):
    limits = ("--lower-limit", "-1e-1", "--upper-limit", ",1.5")
    data = cli("simulate", "rom.mat", *SHORT, *limits, "--json").json
    chance = engine.simulate(
        files[1], steps=50, paths=200, limits=(-0.1, [None, 1.5])
    ).outputs.exceedance
    assert "bound" not in data
    assert 0 < data["exceedance"]["probability"] == chance.probability[-1]
    assert data["exceedance"]["by_output"] == list(chance.by_output[-1])


def test_a_saved_example_keeps_its_input_and_horizon(cli):
    cli("example", "wave-multiplicative", "--size", 200, "-o", "wave.mat")
    data = cli("simulate", "wave.mat", "--paths", 2, "--json").json
    assert data["t"][-1] == 1
    assert data["exact_mean"][-1] == pytest.approx([-0.138317721], rel=1e-8)


def test_table_lists_each_reduced_model(cli, files):
    run = cli("simulate", "full.mat", "rom.mat", "full.mat", *SHORT)
    rows = {line.split()[0]: line.split() for line in run.out.splitlines() if line}
    expected = engine.simulate(files[0], [files[1], files[0]], steps=50, paths=200).comparisons
    assert rows["rom"][2] == f"{expected[0].worst_mean_error:.4g}"
    assert float(rows["full"][2]) == 0
    data = cli("simulate", "full.mat", "--seed", 1, "rom.mat", *SHORT, "full.mat", "--json").json
    assert [entry["order"] for entry in data["comparisons"]] == [1, 2]


def test_a_measured_input_and_a_saved_project(cli, files):
    Path("load.csv").write_text("t,u\n0,0\n1.5,3\n")
    flags = ("--input-file", "load.csv", "--upper-limit", 2, "--save-project", "study.stochmor")
    data = cli("simulate", "full.mat", "rom.mat", *SHORT, *flags, "--json").json
    assert data["exact_mean"][-1][1] == pytest.approx(2 * (0.5 + np.exp(-1.5)))
    project = engine.load_project("study.stochmor")
    (entry,) = project.studies
    assert_array_equal(entry.study.comparisons[0].mean_error, data["mean_error"])
    again = engine.simulate(project.model, project.reduced[0].reduction.model, **entry.options)
    assert_array_equal(again.outputs.mean, data["output_mean"])


def test_warnings_go_to_standard_error(cli):
    engine.save_model(engine.Model(-1, 1, 1, N=[1]), "noisy.mat")
    run = cli("simulate", "noisy.mat", "--t-end", 100, "--steps", 10, "--json")
    assert "warning: The step is too coarse" in run.err
    assert len(run.json["t"]) == 11


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (("--paths", 0), "number of paths"),
        (("--steps", -3), "number of steps"),
        (("--t-end", "-1e-3"), "horizon"),
        (("--input", "1/t"), "not finite at t = 0"),
        (("--input", "open('x')"), "'open' is unknown"),
        (("--input-file", "missing.csv"), "missing.csv"),
        (("--pahts", 3), "unrecognized arguments: --pahts 3"),
        (("--jump-rate", 3), "has no jump rate"),
        (("--upper-limit", "high"), "not a list of numbers"),
        (("rom.mat", "--covariance", 2), "another noise covariance"),
    ],
)
def test_bad_input_exits_with_its_cause(cli, files, words, message):
    run = cli("simulate", "full.mat", *words)
    assert (run.status, run.out) == (2, "")
    assert message in run.err


@pytest.mark.parametrize(
    "words", [("--paths", "10.000"), ("--upper-limit", "1.000,5"), ("--upper-limit", "1,000.5")]
)
def test_a_separator_of_thousands_is_never_misread(cli, files, words):
    run = cli("simulate", "full.mat", *words)
    assert (run.status, "separator of thousands" in run.err) == (2, True)


def test_a_jump_rate_that_follows_the_horizon_is_said(cli, files):
    words = ("simulate", "full.mat", *SHORT, "--noise", "compound-poisson", "--t-end", 4)
    assert "follows the horizon, and is 2.5" in cli(*words).err
    assert "follows the horizon" not in cli(*words, "--jump-rate", 2.5).err

"""``example``, ``info``, ``reduce`` and ``sweep``, checked against the files that they write."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.linalg

import engine
from engine.results.wording import percent
from tests.files.project.samples import assert_same

REDUCE_KEYS = {
    *("order", "orders", "norm", "error", "relative_error", "initial_error", "control_error"),
    *("noise_error", "below_floor", "stable", "converged", "iterations", "optimality_residual"),
    "seconds",
}


@pytest.fixture
def wave(cli):
    assert cli("example", "wave-additive", "--size", 24, "--alpha", 0.5, "-o", "w.mat").status == 0
    return "w.mat"


def h2_error(model, rom_file, name):
    """From SciPy's Lyapunov solver, for the inputs B1 or the additive noise B2."""
    rom = scipy.io.loadmat(rom_file)
    A = scipy.linalg.block_diag(scipy.sparse.csr_array(model.A).toarray(), rom["A"])
    B, C = np.vstack([getattr(model, name), rom[name]]), np.hstack([model.C, -rom["C"]])
    weight = model.K if name == "B2" else np.eye(model.inputs)
    return np.sqrt(np.trace(C @ scipy.linalg.solve_continuous_lyapunov(A, -B @ weight @ B.T) @ C.T))


@pytest.mark.parametrize("name", engine.EXAMPLES)
def test_an_example_is_saved_whole(cli, name):
    run = cli("example", name, "--size", 24, "-o", "model.mat", "--json")
    expected = engine.example(name, size=24)
    assert run.json["states"] == expected.states
    assert_same(expected, engine.load_model("model.mat"))


def test_an_example_takes_its_parameters(cli):
    flags = ["--size", 20, "--observe", "both", "--covariance", "2 0; 0 1", "--g1", "-z/9"]
    assert cli("example", "wave-multiplicative", *flags, "-o", "a.npz").status == 0
    parameters = {"size": 20, "observe": "both", "covariance": "2 0; 0 1", "g1": "-z/9"}
    assert_same(engine.example("wave-multiplicative", **parameters), engine.load_model("a.npz"))


def test_info_gives_the_closed_form_norm(cli):
    # For dx = -2x dt + u dt + x dM and y = 3x, the Gramian solves -4P + P + 1 = 0.
    engine.save_model(engine.Model([[-2]], [1], [3], N=[[[1]]]), "a.mat")
    expected = {"states": 1, "inputs": 1, "outputs": 1, "noises": 1, "noise": "multiplicative"}
    expected |= {"stable": True, "norm": pytest.approx(np.sqrt(3))}
    data = cli("info", "a.mat", "--json").json
    assert {key: data[key] for key in expected} == expected
    assert "1.73205" in cli("info", "a.mat").out


def test_an_unstable_model_is_no_error_for_info_but_is_for_reduce(cli):
    engine.save_model(engine.Model(np.diag([0.25, -1]), [1, 1], [1, 1]), "a.mat")
    data = cli("info", "a.mat", "--json").json
    assert (data["stable"], data["norm"]) == (False, None)
    run = cli("reduce", "a.mat", "--order", 1)
    assert (run.status, run.out) == (2, "")
    assert "0.25" in run.err


@pytest.mark.parametrize(
    ("flags", "orders"),
    [
        (["--order", 4], [4]),
        (["--order", 4, "--method", "bt"], [4]),
        (["--order", 4, "--two-step"], [4, 4]),
        (["--order", 4, "--two-step", "--noise-order", 2, "--noise-method", "bt"], [4, 2]),
    ],
)
def test_the_saved_model_has_the_reported_error(cli, wave, flags, orders):
    data = cli("reduce", wave, *flags, "-o", "rom.mat", "--json").json
    assert data.keys() >= REDUCE_KEYS
    assert (data["order"], data["orders"]) == (sum(orders), orders)
    E1, E2 = (h2_error(engine.load_model(wave), "rom.mat", name) for name in ("B1", "B2"))
    errors = [data[key] for key in ("initial_error", "control_error", "noise_error", "error")]
    assert errors == pytest.approx([0, E1, E2, np.hypot(E1, E2)], rel=1e-6)


def test_tolerances(cli, wave):
    relative = cli("reduce", wave, "--relative-tolerance", 0.05, "--json").json
    absolute = cli("reduce", wave, "--tolerance", 0.05 * relative["norm"], "--json").json
    assert relative["relative_error"] <= 0.05
    assert absolute["order"] == relative["order"]


def test_every_option_reaches_the_engine(cli, wave, monkeypatch):
    assert cli("reduce", wave, "--order", 2, "--method", "bt", "-o", "start.mat").status == 0
    real, seen = engine.reduce, {}
    monkeypatch.setattr(engine, "reduce", lambda m, **k: seen.update(k) or real(m, **k))
    flags = "--order 2 --weight 2 --output-weights 3 --start start.mat --effort quick"
    flags += " --convergence-tolerance 1e-6 --max-iterations 77 --method optimal"
    assert cli("reduce", wave, *flags.split()).status == 0
    assert_same(seen.pop("start"), engine.load_model("start.mat"))
    assert seen == {
        "order": 2,
        "weight": [[2]],
        "output_weights": [3],
        "effort": "quick",
        "convergence_tolerance": 1e-6,
        "max_iterations": 77,
        "method": "optimal",
    }


def test_the_table_says_what_the_json_says(cli, wave):
    data = cli("reduce", wave, "--order", 4, "--json").json
    text = cli("reduce", wave, "--order", 4).out
    for key in ("norm", "error", "control_error", "noise_error"):
        assert f"{data[key]:.4g}" in text
    assert text.count(percent(data["relative_error"])) == 2
    assert "never exceeds" in text


def test_not_converging_is_a_warning(cli, wave):
    flags = ["--order", 4, "--max-iterations", 1, "--convergence-tolerance", 1e-12, "--json"]
    run = cli("reduce", wave, *flags)
    assert not run.json["converged"]
    assert "warning:" in run.err
    assert "converge" in run.err


def test_an_unstable_result_is_a_warning_in_a_sweep_and_no_result_alone(cli):
    assert cli("example", "wave-additive", "--size", 40, "-o", "w.mat").status == 0
    sweep = cli("sweep", "w.mat", "--orders", "1:9:2", "--method", "irka", "--json")
    failed = next(result for result in sweep.json["results"] if not result["stable"])
    assert failed["error"] is None
    assert "unstable" in sweep.err
    files = ["-o", "rom.mat", "--save-project", "a.stochmor"]
    run = cli("reduce", "w.mat", "--order", failed["order"], "--method", "irka", *files)
    assert (run.status, run.out) == (3, "")
    assert "unstable" in run.err
    assert [path.name for path in Path().iterdir()] == ["w.mat"]


@pytest.mark.parametrize(
    ("text", "orders"), [("2:4", [2, 3, 4]), ("2:6:2", [2, 4, 6]), ("5,1", [1, 5]), ("3", [3])]
)
def test_a_sweep_gives_one_result_for_each_order(cli, wave, text, orders):
    results = cli("sweep", wave, "--orders", text, "--json").json["results"]
    assert [result["order"] for result in results] == orders
    assert all(result.keys() >= REDUCE_KEYS for result in results)
    lines = cli("sweep", wave, "--orders", text).out.splitlines()
    assert [line.split()[:2] for line in lines[1:]] == [
        [str(result["order"]), f"{result['error']:.4g}"] for result in results
    ]


@pytest.mark.parametrize("command", [["reduce", "--order", 4], ["sweep", "--orders", "2:4"]])
def test_a_saved_project_has_all_that_the_window_plots(cli, wave, command):
    data = cli(*command, wave, "--save-project", "a.stochmor", "--json").json
    project = engine.load_project("a.stochmor")
    results = data.get("results", [data])
    assert [e.reduction.error for e in project.reduced] == [result["error"] for result in results]
    assert project.analysis.norm == pytest.approx(results[0]["norm"])
    assert project.recipe[0].function == "load_model"
    for entry in project.reduced:
        assert entry.reduction.history
        assert_same(entry.response.omega, project.response.omega)
    assert cli("info", "a.stochmor", "--json").json["norm"] == pytest.approx(project.analysis.norm)


def test_saving_over_the_project_that_was_read_adds_to_it(cli, wave):
    save = ["--save-project", "a.stochmor"]
    assert cli("sweep", wave, "--orders", "2:3", *save).status == 0
    engine.save_project(replace(engine.load_project("a.stochmor"), notes="mine"), "a.stochmor")
    assert cli("sweep", "a.stochmor", "--orders", "2", "--method", "bt", *save).status == 0
    assert cli("reduce", wave, "--order", 2, "-o", "Order 2.mat").status == 0
    assert cli("simulate", "a.stochmor", "Order 2.mat", "--paths", 10, *save).status == 0
    project = engine.load_project("a.stochmor")
    assert [(entry.name, entry.sweep, entry.stale) for entry in project.reduced] == [
        ("Order 2", "Sweep", False),
        ("Order 3", "Sweep", False),
        ("Order 2 (2)", "Sweep (2)", False),
        ("Order 2 (3)", None, False),
    ]
    assert (project.notes, project.studies[0].reduced) == ("mine", ("Order 2 (3)",))
    assert project.reduced[3].reduction.error == pytest.approx(project.reduced[0].reduction.error)

    assert cli("reduce", "a.stochmor", "--order", 4, "--covariance", "2 0; 0 2", *save).status == 0
    project = engine.load_project("a.stochmor")
    assert [e.stale for e in (*project.studies, *project.reduced)] == [True] * 5 + [False]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("", "COMMAND"),
        ("example nothing -o a.mat", "wave-additive"),
        ("example plate --observe both -o a.mat", "no parameter 'observe'"),
        ("example tower --size -4 -o a.mat", "size must be"),
        ("info absent.mat", "absent.mat"),
        ("reduce w.mat", "--order"),
        ("reduce w.mat --order 2 --tolerance 1", "not allowed with"),
        ("reduce w.mat --order 0", "order"),
        ("reduce w.mat --order 25", "24"),
        ("reduce w.mat --tolerance nan", "tolerance"),
        ("reduce w.mat --order 2 --weight x", "not a number"),
        ("reduce w.mat --order 2 --noise-order 2", "two-step"),
        ("reduce w.mat --order 2 -o rom.xlsx", ".npz"),
        ("reduce w.mat --order 2 -o absent/rom.mat", "does not exist"),
        ("reduce w.mat --order 2 -o ./w.mat", "overwrite the full model"),
        ("reduce w.mat --tolerance -1e-3", "positive"),
        ("reduce --order 2 --save-project w.mat", "ends in .stochmor"),
        ("sweep w.mat --orders 5:2", "rising range"),
        ("sweep w.mat --orders 1:2:3:4", "rising range"),
        ("sweep w.mat --orders 2:1000000000000000000000", "24"),
    ],
)
def test_bad_input_names_its_cause(cli, wave, words, cause):
    run = cli(*words.split())
    assert (run.status, run.out) == (2, "")
    assert cause in run.err
    assert [path.name for path in Path().iterdir()] == [wave]


@pytest.mark.parametrize(("name", "order"), [("slicot/iss.mat", 10), ("rail/rail_1357.mat", 10)])
def test_public_models_reduce_to_the_reported_error(cli, public_models, name, order):
    data = cli("reduce", public_models / name, "--order", order, "-o", "rom.mat", "--json").json
    errors = engine.measure_error(*map(engine.load_model, (public_models / name, "rom.mat")))
    assert data["error"] == pytest.approx(errors.error, rel=1e-2 if data["accuracy"] else 1e-6)

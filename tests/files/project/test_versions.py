"""The files of every format version open for good, and the format is what its page says."""

import dataclasses
import re
from pathlib import Path

import numpy as np
import pytest

import engine
from engine.files.project.codec import RECORDS
from engine.files.project.migrations import current_version
from tests.files.project.make_fixture import FIXTURES


@pytest.fixture(params=range(1, current_version() + 1))
def project(request):
    return engine.load_project(FIXTURES / f"version-{request.param}.stochmor")


def test_the_page_lists_the_fields_of_every_record():
    page = (Path(__file__).parents[3] / "docs" / "project-format.md").read_text(encoding="utf-8")
    rows = [re.findall(r"`(\w+)`", line) for line in page.splitlines() if line.startswith("| `")]
    for tag, record in RECORDS.items():
        assert [tag, *(field.name for field in dataclasses.fields(record))] in rows


def test_the_model_and_what_the_user_typed(project):
    model = project.model
    assert (model.name, model.output_names, model.noise) == ("Two lags", ("Δp",), "additive")
    assert (model.A.toarray().tolist(), model.K.tolist()) == ([[-1, 0], [0, -2]], [[4]])
    assert project.notes == "Kept for good: ±√"
    assert project.settings == {"limit": np.inf, "by number": {1: "one"}}
    assert [(s.function, s.arguments) for s in project.recipe] == [("load_model", ("lags.mat",))]


def test_the_analysis(project):
    # The impulse responses are e^-t + e^-2t from the input and 2 e^-t from the noise.
    assert project.analysis.norm == pytest.approx(np.sqrt(17 / 12 + 2))
    assert np.sort(project.analysis.poles.real) == pytest.approx([-2, -1])
    s = 1j * np.array([0.5, 1, 2])
    assert project.response.values[:, 0, 0] == pytest.approx(1 / (s + 1) + 1 / (s + 2))


def test_the_reduced_models(project):
    assert [(e.name, e.sweep, e.stale, e.ticked, e.options) for e in project.reduced] == [
        ("Best", None, False, True, {"order": 1}),
        ("Truncated", "Sweep", True, False, {"orders": [1], "method": "bt"}),
    ]
    # The best response with the pole -a is the projection on e^-at.
    a = np.linspace(1, 2, 100_001)
    squares = 17 / 12 + 2 - 2 * a * ((1 / (a + 1) + 1 / (a + 2)) ** 2 + (2 / (a + 1)) ** 2)
    best = project.reduced[0].reduction
    assert best.error == pytest.approx(np.sqrt(squares.min()), rel=1e-5)
    assert best.model.A[0, 0] == pytest.approx(-a[squares.argmin()], rel=1e-3)
    assert best.history[0].error[-1] == pytest.approx(best.error, rel=1e-5)
    assert best.converged


def test_the_simulation(project):
    (entry,) = project.studies
    study, t = entry.study, np.linspace(0, 1, 11)
    assert (entry.reduced, entry.options["input"].name) == (("Best",), "constant")
    assert (study.paths, study.seed, study.t) == (400, 7, pytest.approx(t))
    mean, std = 1.5 - np.exp(-t) - np.exp(-2 * t) / 2, np.sqrt(2 - 2 * np.exp(-2 * t))
    assert study.outputs.exact_mean[:, 0] == pytest.approx(mean)
    assert study.outputs.exact_std[:, 0] == pytest.approx(std)
    assert study.outputs.mean[:, 0] == pytest.approx(mean, abs=4 * std[-1] / np.sqrt(400))
    assert 0 < study.outputs.exceedance.probability[-1] < 1
    assert 0 < study.comparisons[0].worst_mean_error < study.comparisons[0].bound


@pytest.fixture(params=range(2, current_version() + 1))
def later(request):
    """The two files of a version that has loads and risks."""
    names = (f"version-{request.param}{kind}.stochmor" for kind in ("", "-load"))
    return [engine.load_project(FIXTURES / name) for name in names]


def test_the_risk(later):
    risk, sampled = later[0].risks[0].result, later[0].studies[0].study.outputs.exceedance
    assert max(risk.low, sampled.low[-1]) < min(risk.high, sampled.high[-1])
    assert risk.worst_case.outputs.max() == pytest.approx(2, rel=1e-3)


def test_the_load_its_response_and_its_recipe(later):
    project = later[1]
    f = np.linspace(1, 10, 100_001)
    density = 4 / np.abs(400 - (2 * np.pi * f) ** 2 + 4j * np.pi * f) ** 2
    rms = np.sqrt(np.trapezoid(density, f))
    assert project.stationary[0].result.rms == pytest.approx([rms], rel=1e-4)
    assert project.modes.frequency == pytest.approx([20 / (2 * np.pi)])
    louder, _ = engine.build_recipe(engine.edit_recipe(engine.recipe_of(project), covariance=9))
    assert engine.stationary(louder).rms == pytest.approx([3 * rms], rel=1e-4)
    assert louder.output_units == ("m",)


def test_a_run_names_the_load_cases_that_it_was_made_for():
    model = engine.add_noise(
        engine.Model([[-1]], [1], [1]),
        noise_inputs=[1],
        spectrum="20 0.01; 80 0.04",
        cases=["low: level=0", "high: level=3"],
    )
    run = engine.Run("stationary", engine.stationary(model))
    assert engine.Project(model, runs=(run,)).runs[0].case == "low, high"

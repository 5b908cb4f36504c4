"""The paper's wave equation, and public benchmark models."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import engine
from engine.simulation import planning as preparation
from engine.simulation.schemes import trapezoidal


@pytest.mark.parametrize(
    ("options", "expected"), [({}, 3.521e-4), ({"two_step": True, "noise_order": 4}, 8.290e-4)]
)
def test_additive_wave(options, expected):
    model = engine.example("wave-additive")
    study = engine.simulate(model, engine.reduce(model, 16, **options).model, paths=4000)
    (result,) = study.comparisons
    assert study.outputs.exact_mean[-1, 0] == pytest.approx(-0.3433955, abs=1e-7)
    assert study.outputs.exact_std[-1, 0] == pytest.approx(0.8112185, abs=1e-7)
    assert result.exact_mean_error.max() == pytest.approx(expected, rel=2e-3)
    assert abs(result.worst_mean_error - expected) < 4 * result.worst_mean_error_stderr + 1e-6
    assert result.worst_mean_error < result.bound
    assert not study.warnings


def test_multiplicative_wave():
    model = engine.example("wave-multiplicative", size=200, observe="both")
    study = engine.simulate(model, engine.reduce(model, 6, effort="quick").model, paths=1000)
    (result,) = study.comparisons
    std = [0.0229702014, 0.0874485926]
    assert_allclose(study.outputs.exact_mean[-1], [-0.138317721, -0.0262315762], rtol=1e-8)
    assert_allclose(study.outputs.exact_std[-1], std, rtol=1e-7)
    assert_allclose(study.outputs.std[-1], std, rtol=0.1)
    assert result.rms_error.max() == pytest.approx(result.exact_rms_error.max(), rel=0.1)
    position, velocity = result.worst_mean_error_by_output
    assert 3 * position < velocity < result.bound
    assert not study.warnings


def test_the_schemes_agree_on_the_rail(public_models, monkeypatch):
    model = engine.load_model(public_models / "rail/rail_371", noise_inputs=[7])
    exact = engine.simulate(model, paths=1)
    monkeypatch.setattr(preparation, "choose_scheme", lambda _: trapezoidal)
    study = engine.simulate(model, paths=4000)
    assert 3600 < study.t[-1] < 1e6
    assert not study.warnings
    mean = engine.simulate(replace(model, B2=None, K=None), paths=1).outputs.mean
    size = np.abs(exact.outputs.exact_mean).max()
    assert_allclose(mean, exact.outputs.exact_mean, atol=5e-3 * size)
    # The far sensors read next to nothing until the heat arrives.
    std = exact.outputs.exact_std[10::110]
    assert_allclose(study.outputs.std[10::110], std, rtol=0.05, atol=1e-9 * std.max())


@pytest.mark.parametrize(
    ("name", "order", "grid"),
    [("CDplayer", 20, {"t_end": 1, "steps": 1000}), ("iss", 10, {}), ("tline", 20, {})],
)
def test_lightly_damped_models_stay_under_their_bound(public_models, name, order, grid):
    model = engine.load_model(public_models / f"slicot/{name}.mat", noise_inputs=[2])
    rom = engine.reduce(model, order, method="bt").model
    study = engine.simulate(model, rom, paths=300, **grid)
    (result,) = study.comparisons
    assert result.worst_mean_error < result.bound
    assert np.mean(result.mean_error) == pytest.approx(np.mean(result.exact_mean_error), rel=0.05)
    assert name != "tline" or study.t[-1] < 1e-4

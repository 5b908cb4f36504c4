"""Quantiles, the probability of leaving limits, and the bound."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import engine
from engine import Model
from engine.simulation import planning as preparation
from tests.simulation.reference import brute_force, numbers, random_model, truncated

BROWNIAN = Model(0, B2=1, C=1)


def test_quantiles_of_a_lognormal_output_are_as_accurate_as_stated():
    model = Model(0.2, C=1, N=[0.7], x0=1)
    quantiles = engine.simulate(model, t_end=1, steps=400, paths=20_000).quantiles
    t = quantiles.t[:, None]
    truth = np.exp((0.2 - 0.7**2 / 2) * t + 0.7 * np.sqrt(t) * stats.norm.ppf(quantiles.levels))
    assert np.mean(np.abs(quantiles.values[:, 0] - truth) <= quantiles.accuracy[:, 0]) > 0.9
    std = np.exp(0.2 * t) * np.sqrt(np.expm1(0.7**2 * t))
    assert np.all(quantiles.accuracy[:, 0] <= 0.2 * std)


@pytest.mark.parametrize("paths", [200, 50_000])
def test_quantile_accuracy_covers_without_being_idle(paths):
    # So stiff a pole makes the outputs at different times independent.
    quantiles = engine.simulate(
        Model(-5e5, B2=1000, C=1), t_end=1, steps=200, paths=paths
    ).quantiles
    errors = np.abs(quantiles.values[1:, 0] - stats.norm.ppf(quantiles.levels))
    assert np.mean(errors <= quantiles.accuracy[1:, 0]) >= 0.95
    assert quantiles.accuracy.mean() < 8 * errors.mean()


def test_quantiles_see_the_atom_of_a_jump_noise():
    study = engine.simulate(
        BROWNIAN, noise="compound-poisson", noise_parameters={"jump_rate": 0.05}, t_end=1, steps=10
    )
    assert np.all(np.abs(study.quantiles.values) <= study.quantiles.accuracy + 1e-12)
    assert study.quantiles.accuracy[..., 2].max() < 0.02


def test_quantile_times_are_thinned_for_many_outputs():
    gains = np.arange(1.0, 41)
    study = engine.simulate(Model(0, B2=1, C=gains[:, None]), t_end=1, steps=499, paths=2000)
    quantiles = study.quantiles
    assert len(quantiles.t) < 250
    assert quantiles.t[-1] == 1
    truth = 1.6449 * np.sqrt(quantiles.t)[:, None] * gains
    assert_allclose(quantiles.values[..., -1], truth, rtol=0.12)


def test_exceedance_counts_each_output_and_model():
    # In discrete time the samples are the whole path.
    model = random_model("mixed")
    model = replace(model, A=0.1 * model.A, N=[0.3 * Ni for Ni in model.N], sample_time=0.01)
    settings = {"reduced": replace(model, B2=1.1 * model.B2), "steps": 300, "paths": 5}
    y = engine.simulate(model, **settings).outputs.samples
    low, high = np.quantile(y[:, 0], 0.02), np.quantile(y[:, 1], 0.98)
    study = engine.simulate(model, limits=([low, None], [None, high]), **settings)
    for outputs in (study.outputs, study.comparisons[0].outputs):
        outside = np.stack([outputs.samples[:, 0] < low, outputs.samples[:, 1] > high], axis=1)
        left = np.maximum.accumulate(outside)
        assert 0 < left.mean() < 1
        assert_allclose(outputs.exceedance.by_output, left.mean(axis=2))
        assert_allclose(outputs.exceedance.probability, left.any(axis=1).mean(axis=1))


def test_results_are_read_only():
    model = random_model("additive")
    study = engine.simulate(model, truncated(model, 2), steps=5, limits=(-1, 1), peaks=True)
    arrays = [x for x in numbers(study) if isinstance(x, np.ndarray)]
    assert len(arrays) > 30
    assert not any(x.flags.writeable for x in arrays)


def test_rms_and_relative_errors_are_those_of_the_paths():
    model = random_model("mixed")
    study = engine.simulate(model, truncated(model, 2), t_end=2, steps=50, paths=5)
    (result,) = study.comparisons
    size, error = (
        np.trapezoid(np.mean(y**2, axis=2), study.t, axis=0) / 2
        for y in (study.outputs.samples, result.sample_errors)
    )
    assert_allclose(study.outputs.rms**2, size)
    assert_allclose(result.relative_error_by_output**2, error / size)
    assert result.relative_error**2 == pytest.approx(error.sum() / size.sum())


def test_bound_of_a_scalar_model_in_closed_form():
    # ∫ (e^{−t} − e^{−2t})² dt = 1/12, and ‖t‖² = 9 on [0, 3].
    full, rom = Model(-1, 1, 1, B2=2), Model(-2, 1, 1, B2=2)
    (result,) = engine.simulate(full, rom, input="t", t_end=3, paths=1).comparisons
    assert result.bound == pytest.approx((3 + 2) / np.sqrt(12))


@pytest.mark.parametrize("kind", ["none", "additive", "multiplicative", "mixed"])
def test_bound_adds_the_free_response_and_a_different_feedthrough(kind):
    model = random_model(kind)
    rom = replace(truncated(model, 3), D=model.D + np.array([[3, 0], [0, 4]]))
    study = engine.simulate(model, rom, t_end=4, steps=200, paths=200)
    unforced = [
        replace(m, B1=0 * m.B1, D=None, B2=None if m.B2 is None else 0 * m.B2) for m in (model, rom)
    ]
    errors = engine.measure_error(model, rom)
    expected = errors.control_error * np.sqrt(2 * 4) + errors.noise_error + 5
    expected += brute_force(*unforced, study.t).rms_error.max()
    assert study.comparisons[0].bound == pytest.approx(expected, rel=1e-6)
    assert study.comparisons[0].exact_rms_error.max() < expected


def test_an_error_above_its_bound_gets_a_warning_unless_chance_explains_it(monkeypatch):
    full, rom = Model(-1, B2=1, C=1), Model(-1, B2=1, C=0.5)
    settings = {"t_end": 20, "steps": 20, "paths": 100}
    worst = engine.simulate(full, rom, **settings).comparisons[0].worst_mean_error
    for share, codes in ((0.95, []), (0.5, ["above-bound"])):
        monkeypatch.setattr(preparation, "error_bounds", lambda *_, s=share: ([s * worst], []))
        study = engine.simulate(full, rom, **settings)
        assert [notice.code for notice in study.warnings] == codes
        assert ("within sampling error" in study.summary) == (not codes)


def test_an_unstable_model_is_simulated_without_a_bound():
    study = engine.simulate(Model(0.5, 1, 1, B2=1), Model(-1, 1, 1, B2=1), t_end=1, paths=10)
    assert study.comparisons[0].bound is None
    assert study.warnings[0].startswith("There is no bound.")


def test_several_reduced_models_share_one_run():
    model = engine.example("wave-multiplicative", size=40)
    roms = [engine.reduce(model, order, effort="quick").model for order in (2, 4, 6)]
    study = engine.simulate(model, roms, steps=200, paths=300, exact=False)
    worst = [result.worst_mean_error for result in study.comparisons]
    assert [result.outputs.states for result in study.comparisons] == [2, 4, 6]
    assert worst[0] > 3 * worst[1] > 9 * worst[2] > 0
    assert all(result.worst_mean_error < result.bound for result in study.comparisons)

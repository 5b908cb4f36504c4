"""Sampled and exact moments against brute force and closed forms."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import engine
from engine import Model
from engine.simulation.exact.moments import gaussian_mean_norm
from tests.simulation.reference import brute_force, copies, random_model, truncated

KINDS = ["additive", "multiplicative", "mixed"]
SETTINGS = {"input": "exp(-0.5*t)", "t_end": 1.5, "jobs": 1}


@pytest.mark.parametrize("kind", [*KINDS, "none"])
@pytest.mark.parametrize("count", [1, 10], ids=["dense", "block"])
def test_exact_moments_match_brute_force(kind, count):
    model = random_model(kind)
    rom = truncated(model, 2)
    study = engine.simulate(copies(model, count), rom, steps=30, paths=1, **SETTINGS)
    truth = brute_force(model, rom, study.t, 0.5)
    assert_allclose(study.outputs.exact_mean, truth.mean, atol=1e-11)
    assert_allclose(study.outputs.exact_std**2, truth.std**2, rtol=1e-6, atol=1e-12)
    assert_allclose(study.comparisons[0].exact_rms_error, truth.rms_error, rtol=1e-6)


def test_exact_moments_of_a_stiff_model():
    model = Model([[-1, 50], [0, -1e6]], [1, 1e6], [1, 1], N=[[[0.5, 0.2], [0, 700]]], x0=[1, -1])
    rom = truncated(model, 1)
    study = engine.simulate(model, rom, steps=30, paths=1, **SETTINGS)
    truth = brute_force(model, rom, study.t, 0.5)
    assert_allclose(study.outputs.exact_std[1:], truth.std[1:], rtol=1e-5)
    assert_allclose(study.comparisons[0].exact_rms_error, truth.rms_error, rtol=1e-5)


@pytest.mark.parametrize("noise", engine.NOISES)
@pytest.mark.parametrize("kind", KINDS)
def test_sampled_moments_match_brute_force(scheme, kind, noise, all_paths):
    model = random_model(kind)
    rom = truncated(model, 2)
    study = engine.simulate(model, rom, noise=noise, steps=150, paths=8000, **SETTINGS)
    truth = brute_force(model, rom, study.t, 0.5)
    assert study.scheme == scheme
    assert [w.code for w in study.warnings] == ["rate-follows-horizon"] * (noise != "wiener")
    # Jumps give heavy tails, so the standard errors come from the paths themselves.
    y, y_reduced = all_paths()
    deviations = y - y.mean(axis=2, keepdims=True)
    for sampled, exact, terms in (
        (study.outputs.mean, truth.mean, y),
        (study.outputs.std**2, truth.std**2, deviations**2),
        (study.comparisons[0].rms_error ** 2, truth.rms_error**2, np.sum((y - y_reduced) ** 2, 1)),
    ):
        scores = np.abs(sampled - exact)[25::25] / stats.sem(terms[25::25], axis=-1)
        assert scores.max() < 4


@pytest.mark.parametrize("form", ["block", "dense"])
def test_larger_models_take_the_same_paths_as_the_small_one_they_copy(form):
    small = random_model("mixed")
    large = copies(small, 10)
    if form == "dense":
        Q = np.linalg.qr(np.random.default_rng(1).standard_normal((40, 40))).Q
        large = replace(
            large,
            **{name: Q.T @ (getattr(large, name) @ Q) for name in ("A", "E")},
            **{name: Q.T @ getattr(large, name) for name in ("B1", "B2", "x0")},
            N=[Q.T @ (Ni @ Q) for Ni in large.N],
            C=large.C @ Q,
        )
    study = engine.simulate(large, small, steps=20, paths=20, exact=False, **SETTINGS)
    assert study.outputs.std[-1].min() > 0.1
    assert study.comparisons[0].worst_mean_error < 1e-12


def test_mean_error_of_a_gaussian_error_is_exact():
    model = random_model("additive")
    study = engine.simulate(model, truncated(model, 2), steps=20, paths=40_000, **SETTINGS)
    (result,) = study.comparisons
    distance = np.abs(result.mean_error - result.exact_mean_error)
    assert np.all(distance <= 4 * result.mean_error_stderr + 1e-8)
    assert result.mean_error_stderr.max() < 0.005 * result.worst_mean_error


def test_exact_mean_error_is_withheld_where_the_error_is_not_gaussian():
    for kind, noise in (("additive", "compound-poisson"), ("multiplicative", "wiener")):
        model = random_model(kind)
        study = engine.simulate(model, truncated(model, 2), noise=noise, steps=9, paths=2)
        assert study.comparisons[0].exact_mean_error is None
        assert study.comparisons[0].exact_rms_error is not None


def test_gaussian_mean_norm_matches_closed_forms():
    mu = np.array([0.0, 0.3, 5.0, 1e-9])
    folded = gaussian_mean_norm(mu[:, None], np.full((4, 1, 1), 0.25))
    assert_allclose(folded, stats.foldnorm(mu / 0.5, scale=0.5).mean(), rtol=1e-8)
    rice = gaussian_mean_norm(np.array([[3.0, 4.0]]), 4 * np.eye(2)[None])
    assert_allclose(rice, stats.rice(2.5, scale=2).mean(), rtol=1e-8)
    assert_allclose(gaussian_mean_norm(np.array([[3.0, 4], [0, 0]]), np.zeros((2, 2, 2))), [5, 0])


def test_standard_error_is_the_scatter_between_seeds():
    model = random_model("additive")
    runs = [
        engine.simulate(model, truncated(model, 2), steps=4, paths=50, seed=seed, exact=False)
        for seed in range(60)
    ]
    errors = [run.comparisons[0].mean_error[-1] for run in runs]
    stated = np.mean([run.comparisons[0].mean_error_stderr[-1] for run in runs])
    assert np.std(errors, ddof=1) == pytest.approx(stated, rel=0.3)


def test_statistics_are_those_of_the_paths():
    model = random_model("mixed")
    study = engine.simulate(model, truncated(model, 2), steps=20, paths=5, **SETTINGS)
    (result,) = study.comparisons
    y, errors = study.outputs.samples, result.sample_errors
    norms = np.linalg.norm(errors, axis=1)
    assert_allclose(errors, y - result.outputs.samples)
    assert_allclose(study.outputs.mean, y.mean(axis=2))
    assert_allclose(study.outputs.std, y.std(axis=2, ddof=1), atol=1e-14)
    assert_allclose(result.mean_error, norms.mean(axis=1))
    assert_allclose(result.mean_error_stderr, stats.sem(norms, axis=1), atol=1e-14)
    assert_allclose(result.rms_error, np.sqrt(np.mean(norms**2, axis=1)))
    assert_allclose(result.mean_error_by_output, np.abs(errors).mean(axis=2))
    assert result.worst_mean_error == pytest.approx(norms.mean(axis=1).max())
    interval = stats.t.interval(0.95, 4, norms[-1].mean(), stats.sem(norms[-1]))
    assert_allclose(
        [result.mean_error_low[-1], result.mean_error_high[-1]], np.maximum(interval, 0)
    )


def test_tiny_noise_on_a_large_mean_keeps_its_variance():
    study = engine.simulate(Model(-1, 1e9, 1, B2=1e-9), t_end=20, steps=20, paths=5000)
    assert study.outputs.std[-1, 0] == pytest.approx(1e-9 / np.sqrt(2), rel=0.04)

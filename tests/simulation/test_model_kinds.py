"""Discrete time, constraints, lasting poles, horizons, spectra and solids."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.linalg as la
from numpy.testing import assert_allclose
from scipy import signal, stats

import engine
from engine import Model
from engine.model.spectra import Spectrum
from engine.preparation.compression.second_order import compress_structure
from engine.simulation.exact.stationary import covariance_factor
from engine.simulation.schemes import trapezoidal_steps
from tests.simulation.reference import brute_force, random_model, truncated


def codes(study):
    return [notice.code for notice in study.warnings]


def discrete_model(kind):
    model = random_model(kind)
    D2 = None if model.B2 is None else [[0.3, 0], [0.1, -0.2]]
    A = model.E @ la.expm(0.3 * la.solve(model.E, model.A))
    return replace(model, A=A, N=[0.5 * Ni for Ni in model.N], sample_time=0.1, D2=D2)


def discrete_moments(model, rom, steps):
    """Mean, variance and squared error for u = 1, from E[z zᵀ] of z = (x, x̂, 1)."""
    n, q = model.states, model.noises
    size = n + rom.states + 1
    A, N, C = np.eye(size), np.zeros((q, size, size)), np.zeros((2, model.outputs, size))
    for each, k, rows in ((model, slice(n), C[0]), (rom, slice(n, -1), C[1])):
        inverse = la.inv(each.E)
        A[k, k], A[k, -1] = inverse @ each.A, inverse @ each.B1.sum(axis=1)
        for i, Ni in enumerate(each.N):
            N[i, k, k] = inverse @ Ni
        if each.B2 is not None:
            N[:, k, -1] = (inverse @ each.B2).T
        rows[:, k], rows[:, -1] = each.C, each.D.sum(axis=1)
    z = np.concatenate([model.x0, rom.x0, [1]])
    Z = [np.outer(z, z)]
    for _ in range(steps):
        Z.append(A @ Z[-1] @ A.T + np.einsum("ij,iab,bc,jdc->ad", model.K, N, Z[-1], N))
    D2 = np.zeros((2, q)) if model.D2 is None else model.D2
    direct, mean = np.diag(D2 @ model.K @ D2.T), np.array(Z)[:, -1] @ C[0].T
    variance = np.einsum("oi,tij,oj->to", C[0], Z, C[0]) - mean**2 + direct
    return mean, variance, np.einsum("oi,tij,oj->t", C[0] - C[1], Z, C[0] - C[1]) + direct.sum()


@pytest.mark.parametrize("kind", ["none", "additive", "multiplicative", "mixed"])
def test_discrete_time_matches_brute_force(kind):
    model = discrete_model(kind)
    rom = replace(truncated(model, 3), sample_time=0.1)
    study = engine.simulate(model, rom, t_end=3, paths=8000)
    (result,), (mean, variance, error) = study.comparisons, discrete_moments(model, rom, 30)
    assert (study.scheme, study.sample_time, codes(study)) == (
        "recursion",
        0.1,
        ["no-noise"] * (kind == "none"),
    )
    assert_allclose(study.t, 0.1 * np.arange(31))
    assert_allclose(study.outputs.exact_mean, mean, atol=1e-12)
    assert_allclose(study.outputs.exact_std**2, variance, atol=1e-11)
    assert_allclose(result.exact_rms_error**2, error)
    assert_allclose(study.outputs.std, study.outputs.exact_std, rtol=0.06, atol=1e-7)
    assert_allclose(result.rms_error, result.exact_rms_error, rtol=0.05)
    assert result.exact_rms_error.max() < result.bound


def test_the_discrete_bound_in_closed_form():
    # Σ (2⁻ᵏ − 4⁻ᵏ)² = 4/35, and ‖u‖² = 9 over nine steps.
    full, rom = (Model(a, 1, 1, B2=2, sample_time=0.5) for a in (0.5, 0.25))
    (result,) = engine.simulate(full, rom, steps=9, paths=2).comparisons
    assert result.bound == pytest.approx((3 + 2) * np.sqrt(4 / 35))


def test_in_discrete_time_only_the_samples_can_leave_a_limit():
    white = Model(0, B2=1, C=1, sample_time=-1)
    study = engine.simulate(white, steps=20, paths=20_000, limits=(None, 2))
    chance = study.outputs.exceedance
    assert chance.low[-1] < 1 - stats.norm.cdf(2) ** 20 < chance.high[-1]


@pytest.mark.parametrize(
    ("settings", "field"),
    [
        ({"t_end": 1, "steps": 7}, "steps"),
        ({"t_end": 0.01}, "t_end"),
        ({"reduced": Model(-1, 1, 1)}, "reduced"),
    ],
)
def test_a_grid_or_a_model_off_the_samples_is_refused(settings, field):
    with pytest.raises(engine.InputError) as caught:
        engine.simulate(Model(0.5, 1, 1, sample_time=0.1), **settings)
    assert caught.value.field == field


@pytest.mark.parametrize(("pole", "steps"), [(0.99, 400), (0, 100), (1, 100), (-1, 50)])
def test_the_discrete_horizon_follows_the_poles(pole, steps):
    study = engine.simulate(Model(pole, 1, 1, sample_time=0.5), paths=1)
    assert (len(study.t) - 1, "unstable" in codes(study)) == (steps, abs(pole) == 1)


def test_a_singular_mass_is_simulated_as_its_regular_part():
    # 0 = x1 − x2 + u, so y = x2 = x1 + u, in turned coordinates.
    Q = la.expm([[0, 0.7], [-0.7, 0]])
    A, E = np.array([[-3, 1], [1, -1]]), np.diag([1, 0])
    model = Model(Q @ A @ Q, Q @ [0, 1], [0, 1] @ Q, E=Q @ E @ Q, B2=Q @ [1, 0])
    by_hand = Model(-2, 1, 1, D=1, B2=1)
    study = engine.simulate(model, by_hand, steps=50, paths=20)
    assert_allclose(study.outputs.exact_std, brute_force(by_hand, by_hand, study.t).std, atol=1e-7)
    assert study.comparisons[0].worst_mean_error < 1e-12 < study.comparisons[0].bound < 1e-5


def test_a_pole_that_is_kept_has_a_bound():
    model = Model(np.diag([0.3, -1, -2, -5]), np.ones(4), np.ones(4), B2=[1, 1, -1, 1])
    study = engine.simulate(model, engine.reduce(model, 3).model, t_end=10, steps=100, paths=20)
    (result,) = study.comparisons
    assert result.bound / 30 < result.exact_mean_error.max() < result.bound


def test_a_model_for_a_horizon_has_a_bound_within_it_and_a_warning_past_it():
    model = random_model("mixed", extras=False)
    model = replace(model, A=model.A + 3 * np.eye(4))
    rom = engine.reduce(model, 3, horizon=0.5).model
    study = engine.simulate(model, rom, steps=100, paths=200)
    assert (study.t[-1], codes(study)) == (0.5, [])
    assert study.comparisons[0].exact_rms_error.max() < study.comparisons[0].bound
    for models in ((model, rom), (rom,)):
        study = engine.simulate(*models, t_end=0.6, steps=100, paths=200)
        assert codes(study) == ["past-horizon"]
        assert study.warnings[0].remedy.options == {"t_end": 0.5}
        assert all(result.bound is None for result in study.comparisons)


TABLE = Spectrum([5, 20, 80, 200], [0.01, 0.04, 0.04, 0.005])
OMEGA = 2 * np.pi * 30
SHAKEN = Model(
    OMEGA * np.array([[0, 1], [-1, -0.2]]),
    B2=[0, OMEGA],
    C=[[1, 0], [0, 0]],
    D2=[0, 1],
    spectra=[TABLE],
)


def density(f):
    """Of the oscillator's displacement, and of the load itself."""
    gain = 1 / ((1 - (f / 30) ** 2) ** 2 + (0.2 * f / 30) ** 2)
    return TABLE.density(f)[:, None] * np.column_stack([gain, np.ones_like(f)])


def test_paths_have_the_spectrum_from_the_start(all_paths):
    study = engine.simulate(SHAKEN, paths=300, jobs=1)
    f = np.linspace(5, 200, 20_000)
    rms = np.sqrt(np.trapezoid(density(f), f, axis=0))
    assert study.stationary
    assert "stationary" in study.summary
    assert_allclose(study.outputs.exact_std / rms, 1, rtol=5e-3)
    assert_allclose(study.outputs.rms, engine.stationary(SHAKEN).rms, rtol=0.02)
    assert_allclose(study.outputs.std[0], rms, rtol=0.15)
    f, power = signal.periodogram(all_paths()[0], 1 / study.t[1], "hann", axis=0)
    for low, high in ((8, 20), (20, 27), (27, 33), (33, 80), (80, 160)):
        band = (low <= f) & (f < high)
        assert_allclose(power[band].mean(axis=(0, 2)), density(f[band]).mean(axis=0), rtol=0.08)


def test_a_reduced_model_shares_the_load_and_its_stationary_start():
    reduction = engine.reduce(SHAKEN, 12)
    study = engine.simulate(SHAKEN, reduction.model, t_end=0.1, steps=100, paths=400, peaks=True)
    (result,) = study.comparisons
    assert_allclose(result.exact_rms_error, reduction.noise_error, rtol=1e-3)
    assert_allclose(result.rms_error, reduction.noise_error, rtol=0.2)
    assert result.worst_mean_error < result.bound
    alone = engine.simulate(reduction.model, stationary=True, t_end=0.1, steps=100, paths=2)
    assert_allclose(alone.outputs.exact_std, result.outputs.exact_std, rtol=1e-6)
    assert not engine.simulate(SHAKEN, stationary=False, steps=9, paths=2).outputs.std[0].any()


@pytest.mark.parametrize(
    ("model", "variance"),
    [
        (Model(-1, C=1, B2=1, N=[0.4]), 1 / (2 - 0.16)),
        (Model(0.5, C=1, B2=1, sample_time=0.1), 1 / 0.75),
        (Model(0.5, C=1, B2=1, N=[0.3], sample_time=0.1), 1 / (0.75 - 0.09)),
    ],
)
def test_a_stationary_start_in_closed_form(model, variance):
    outputs = engine.simulate(model, stationary=True, t_end=1, steps=10, paths=5000).outputs
    assert_allclose(outputs.exact_std**2, variance, rtol=1e-6)
    assert_allclose(outputs.std**2, variance, rtol=0.1)


def test_without_a_stationary_response_the_load_is_still_stationary():
    free = Model(0, B2=1, C=[[1], [0]], D2=[0, 1], spectra=[TABLE])
    study = engine.simulate(free, t_end=0.1, steps=50, paths=2)
    assert (study.stationary, codes(study)[0]) == (False, "not-stationary")
    assert study.outputs.exact_std[0, 0] == 0
    assert_allclose(study.outputs.exact_std[:, 1], TABLE.rms, rtol=0.01)
    with pytest.raises(engine.InputError, match="from rest"):
        engine.simulate(free, stationary=True)


@pytest.mark.parametrize("multiplicative", [False, True])
def test_a_solid_steps_its_own_matrices_with_one_factorisation(multiplicative, monkeypatch):
    solid = engine.example("bracket", size=4200)
    if multiplicative:
        solid = replace(solid, N=[1e-5 * solid.A] * solid.noises)
    small, sizes, fractions = compress_structure(solid, 1e-3).model, [], []
    factorise = trapezoidal_steps.factorise
    monkeypatch.setattr(
        trapezoidal_steps, "factorise", lambda X: sizes.append(X.shape[0]) or factorise(X)
    )
    grid = {"t_end": engine.default_grid(solid)[0] / 40, "steps": 25}
    with engine.Monitor(lambda progress: fractions.append(progress.fraction)):
        study = engine.simulate(solid, small, paths=2, exact=False, **grid)
    assert [size for size in sizes if size > 2 * small.states] == [solid.states // 2]
    assert (study.scheme, study.compressed_states) == ("trapezoidal", None)
    assert 0 < study.comparisons[0].relative_error < 1e-3
    assert len(set(fractions)) > 3
    if not multiplicative:
        watched = engine.simulate(solid, paths=2, peaks=True, **grid)
        assert watched.compressed_states == small.states
        assert "compression" in watched.summary


@pytest.fixture(scope="module")
def shaken_chain():
    n = 255
    K = 3e8 * (2 * np.eye(n) - np.eye(n, k=1) - np.eye(n, k=-1))
    chain = engine.second_order_model(
        np.eye(n), 1e-4 * K + 10 * np.eye(n), K, C=np.eye(n)[[100]], B2=np.ones(n)
    )
    f = np.linspace(5, 200, 4000)
    values, shapes = np.linalg.eigh(K)
    s = 2j * np.pi * f[:, None]
    H = (shapes[100] * shapes.sum(axis=0) / (s**2 + s * (1e-4 * values + 10) + values)).sum(axis=1)
    return replace(chain, spectra=[TABLE]), np.trapezoid(TABLE.density(f) * abs(H) ** 2, f) ** 0.5


@pytest.mark.parametrize("compress", [None, False])
def test_a_structure_gets_its_spectrum_with_or_without_compression(shaken_chain, compress):
    chain, rms = shaken_chain
    study = engine.simulate(chain, t_end=0.01, steps=10, paths=2, compress=compress)
    assert (study.compressed_states is None) == (compress is False)
    assert_allclose(study.outputs.exact_std, rms, rtol=5e-3)


@pytest.mark.parametrize("variance", [-1e-40, 0, 1e-70])
def test_round_off_in_an_unexcited_state_does_not_blow_up_the_start(variance):
    P = np.array([[4, 1, 1e-22], [1, 1, 0], [1e-22, 0, variance]])
    F = covariance_factor(P)
    assert_allclose(F @ F.T, P, atol=1e-12)

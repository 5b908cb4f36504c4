"""Order of convergence, stiffness, light damping, and the warnings about the step."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

import engine
from engine import Model
from engine.preparation.coordinates import pruned
from engine.simulation import planning as preparation
from engine.simulation.excitation.inputs import ControlInput
from engine.simulation.excitation.noise import make_noise
from engine.simulation.problem import SimulationProblem
from tests.simulation.reference import brute_force, copies, random_model, truncated


def drive(model, values, t_end=1.0):
    """The last y on given noise [step, path], which is ΔW/√h, with one substep."""
    steps, paths = values.shape
    noise = make_noise("wiener", None, model.K, t_end)
    problem = SimulationProblem([model], ControlInput(model, None, t_end), noise, steps)
    problem.refine = lambda attempt, *_: attempt(1)
    scheme = preparation.discretise(problem)
    advance, out = scheme.sampler.steppers[0].start(paths), np.empty((1, paths))
    for step in range(steps):
        terms = np.zeros((1, scheme.sampler.terms, 1, paths))
        terms[0, 0, 0] = values[step]
        advance(step, terms, out)
    return out[0] + scheme.free[0][-1]


def order(steps, errors):
    return -np.polyfit(np.log(steps), np.log(errors), 1)[0]


A, SIGMA = -1.0, 0.8
GBM = Model(A, C=1, N=[SIGMA], x0=1)


def test_strong_order_on_geometric_brownian_motion_is_one_half(scheme):
    dW = np.random.default_rng(0).standard_normal((512, 3000)) / np.sqrt(512)
    truth = np.exp(A - SIGMA**2 / 2 + SIGMA * dW.sum(axis=0))
    steps = [32, 128, 512]
    errors = [
        np.abs(drive(GBM, dW.reshape(s, -1, 3000).sum(axis=1) * np.sqrt(s)) - truth).mean()
        for s in steps
    ]
    assert order(steps, errors) == pytest.approx(0.5, abs=0.06)
    assert errors[-1] < 0.007


def test_weak_order_on_geometric_brownian_motion_is_one(scheme):
    # A step is linear in its increment, so ±1 gives E y² without sampling error. An error of h²
    # in each step adds up to h.
    lengths = np.array([0.02, 0.01, 0.005])
    errors = [
        abs(np.mean(drive(GBM, np.array([[1.0, -1]]), h) ** 2) - np.exp((2 * A + SIGMA**2) * h))
        for h in lengths
    ]
    assert order(1 / lengths, errors) == pytest.approx(2, abs=0.05)


@pytest.mark.parametrize("noise", ["wiener", "jump-diffusion"])
@pytest.mark.parametrize("rate", [30, 1e4, 1e8])
def test_additive_noise_gives_a_stiff_pole_its_variance_from_the_first_step(scheme, rate, noise):
    model = Model(np.diag([-1, -rate]), [1, rate], np.eye(2), B2=[1, np.sqrt(rate)])
    study = engine.simulate(model, noise=noise, t_end=1, steps=10, paths=40_000, jobs=1)
    settled = -np.expm1(-np.outer(study.t, [1, rate]))
    assert_allclose(study.outputs.std, np.sqrt(settled * (2 - settled) / 2), rtol=0.02)
    assert_allclose(study.outputs.mean, settled, atol=0.02)


def heated_rod(n, radius):
    """N = σA with the spectral radius ``radius``; the second output sees the stiffest poles."""
    A = 100 * sp.diags_array([1.0, -2, 1], offsets=[-1, 0, 1], shape=(n, n))
    A = sp.diags_array(np.geomspace(0.1, 10, n)) @ A @ sp.diags_array(np.geomspace(0.1, 10, n))
    sigma = np.sqrt(2 * radius / -np.linalg.eigvalsh(A.toarray()).min())
    return Model(A, np.ones(n), np.eye(n)[[0, -1]], N=[sigma * A])


def test_a_fluctuating_stiff_drift_stays_stable_and_accurate(scheme):
    model = heated_rod(6, 0.4)
    rom = truncated(model, 2)
    study = engine.simulate(model, rom, t_end=2, steps=20, paths=10_000, exact=False, jobs=1)
    truth = brute_force(model, rom, study.t)
    assert_allclose(study.outputs.std[5::5], truth.std[5::5], rtol=0.05)
    assert_allclose(study.outputs.mean[5::5], truth.mean[5::5], rtol=0.01)


def test_a_stiff_block_model_takes_the_paths_of_the_small_one_it_copies():
    small = heated_rod(6, 0.4)
    study = engine.simulate(copies(small, 8), small, t_end=2, steps=20, paths=20, exact=False)
    assert study.comparisons[0].worst_mean_error < 1e-9 * study.outputs.std.max()


def test_a_large_unstable_model_is_simulated():
    n = 3000
    A = n**2 * sp.diags_array([1.0, -2, 1], offsets=[-1, 0, 1], shape=(n, n)) + 11 * sp.eye_array(n)
    mode = np.sin(np.pi * np.arange(1, n + 1) / (n + 1))
    study = engine.simulate(Model(A, C=mode, x0=mode / (mode @ mode)), t_end=1, steps=100, paths=1)
    rate = 11 - (2 * n * np.sin(np.pi / (2 * n + 2))) ** 2
    assert_allclose(study.outputs.mean[:, 0], np.exp(rate * study.t), rtol=1e-4)


def test_mean_square_stability_holds_at_any_step(scheme):
    model = heated_rod(6, 0.97)
    study = engine.simulate(model, t_end=1e4, steps=100, paths=100, exact=False)
    limit = brute_force(model, model, np.array([0, 100.0])).std[-1]
    assert np.all(np.median(study.outputs.std, axis=0) < 1.5 * limit)


def oscillator(omega, damping, **terms):
    return Model([[0, 1], [-(omega**2), -2 * damping]], [0, omega**2], [1, 0], **terms)


def test_exponential_scheme_follows_many_oscillations_within_a_step():
    model = oscillator(2000.0, 0.3, B2=[0, 2000])
    study = engine.simulate(model, t_end=1, steps=40, paths=10_000, jobs=1)
    truth = brute_force(model, model, study.t)
    assert not study.warnings
    assert_allclose(study.outputs.exact_mean, truth.mean, atol=1e-8)
    assert_allclose(study.outputs.std[1:], truth.std[1:], rtol=0.03)


def test_an_undamped_oscillation_keeps_its_amplitude(scheme):
    model = Model([[0, 40], [-40, 0]], C=np.eye(2), x0=[1, 0])
    study = engine.simulate(model, t_end=50, steps=200, paths=1)
    assert_allclose(np.linalg.norm(study.outputs.mean, axis=1), 1, rtol=1e-9)


def test_a_result_is_accurate_or_comes_with_a_warning(scheme):
    for omega in (3.0, 30.0, 300.0, 3000.0, 1e5):
        model = oscillator(omega, 0.1, B2=[0, omega])
        study = engine.simulate(model, t_end=1, steps=20, paths=4000, jobs=1)
        truth = brute_force(model, model, study.t)
        wrong = max(
            np.abs(study.outputs.mean - truth.mean).max(),
            np.abs(study.outputs.std - truth.std).max(),
        )
        warned = any("too coarse" in warning for warning in study.warnings)
        assert warned == (wrong > 0.1), (omega, wrong)


def test_strong_multiplicative_noise_gets_substeps_and_then_a_warning(scheme):
    model = Model(-1, 1, 1, N=[1.0])
    assert engine.simulate(model, t_end=1, steps=200, paths=1).substeps == 1
    refined = engine.simulate(model, t_end=1, steps=20, paths=2)
    assert refined.substeps > 1
    assert not refined.warnings
    assert "too coarse" in engine.simulate(model, t_end=100, steps=20, paths=2).warnings[0]


@pytest.mark.parametrize(
    ("input", "solution"),
    [
        ("step(t - 0.333)", lambda t: np.where(t > 0.333, -np.expm1(0.333 - t), 0)),
        (
            "1000*pulse(t, 0.01, 0.011)",
            lambda t: 1000 * np.exp(0.01 - t) * np.expm1(1e-3) * (t > 0),
        ),
        ("sin(200*t)", lambda t: (np.sin(200 * t) + 200 * (np.exp(-t) - np.cos(200 * t))) / 40_001),
    ],
    ids=["step", "pulse", "sine"],
)
def test_an_input_is_followed_between_the_steps(scheme, input, solution):
    study = engine.simulate(Model(-1, 1, 1), input=input, t_end=1, steps=20, paths=1)
    expected = solution(study.t)
    tolerance = 3e-3 if scheme == "exponential" else 3e-2
    assert_allclose(study.outputs.mean[:, 0], expected, atol=tolerance * np.abs(expected).max())


def test_jordan_block_and_singular_drift():
    study = engine.simulate(Model([[0, 1], [0, 0]], [0, 1], [1, 0], B2=[0, 1]), t_end=3, steps=6)
    assert_allclose(study.outputs.exact_mean[:, 0], study.t**2 / 2)
    assert_allclose(study.outputs.exact_std[:, 0] ** 2, study.t**3 / 3)


def test_units_of_states_and_time_do_not_matter():
    model = random_model("mixed", extras=False)
    scale, speed = np.array([1e-6, 1, 1e7, 1e2]), 1e9
    similar = scale[:, None] / scale
    other = Model(
        speed * model.A * similar,
        speed * scale[:, None] * model.B1,
        model.C / scale,
        B2=scale[:, None] * model.B2,
        N=[Ni * similar for Ni in model.N],
        K=speed * model.K,
    )
    first = engine.simulate(model, t_end=1, steps=200, paths=50).outputs
    second = engine.simulate(other, t_end=1 / speed, steps=200, paths=50).outputs
    assert_allclose(second.samples, first.samples, atol=1e-9)
    assert_allclose(second.exact_std, first.exact_std, rtol=1e-5)


def test_a_growing_model_keeps_its_small_early_values():
    study = engine.simulate(Model(1.0, 1, 1, B2=1), t_end=60, steps=600, paths=4000)
    assert_allclose(study.outputs.std[1:, 0], np.sqrt(np.expm1(2 * study.t[1:]) / 2), rtol=0.05)


def test_pruning_drops_only_what_cannot_reach_an_output():
    A = -np.eye(6)
    A[1, 0] = A[3, 0] = A[0, 4] = 1  # 3 is driven but not seen, 4 is seen but not driven
    N = np.zeros((6, 6))
    N[2, 1] = 0.5
    E = np.eye(6)
    E[5, 2] = 0.3
    model = Model(A, np.eye(6)[0], np.eye(6)[5], E=E, N=[N])
    smaller = pruned(model).model
    assert smaller.states == 4
    truth = brute_force(model, smaller, np.linspace(0, 2, 3))
    assert truth.std[-1] > 1e-3
    assert truth.rms_error.max() < 1e-8
    assert pruned(replace(model, x0=np.eye(6)[4])).model.states == 5
    assert engine.simulate(model, paths=1, steps=5).outputs.states == 6


@pytest.mark.parametrize("kind", ["additive", "mixed"])
def test_a_large_sparse_model_takes_the_paths_of_the_small_one_it_copies(kind):
    # Copies that are coupled by their differences stay equal, but no longer form blocks.
    small, count = random_model(kind), 700
    large, difference = copies(small, count), sp.csr_array(np.diff(np.eye(count), axis=0))
    large = replace(large, A=large.A - sp.kron(difference.T @ difference, np.eye(4)))
    study = engine.simulate(large, small, t_end=1, steps=50, paths=8)
    assert study.scheme == "trapezoidal"
    assert study.outputs.std[-1].min() > 0.1
    assert study.comparisons[0].worst_mean_error < 1e-11


def test_noise_that_reaches_a_stiff_pole_only_through_a_slow_deviation(scheme):
    # The mean is zero, so nothing but the slow state's own noise drives the fast one.
    model = Model(np.diag([-1, -1e4]), C=[0.05, 1], B2=[1, 0], N=[[[0, 0], [140, 0]]])
    study = engine.simulate(model, t_end=3, steps=150, paths=10_000, exact=False, jobs=1)
    truth = brute_force(model, model, study.t)
    assert not study.warnings
    assert_allclose(study.outputs.std[50::50], truth.std[50::50], rtol=0.06)


def test_a_sampled_spread_far_from_the_exact_one_gets_a_warning():
    wild = Model(-4, C=1, N=[3.0], x0=1)
    unstable, warning = engine.simulate(wild, t_end=5, steps=5000, paths=1000).warnings
    assert "not mean-square stable" in unstable
    assert "differs from the exact one" in warning

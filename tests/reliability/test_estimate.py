"""Expectations against closed forms, and against exact sampling of a lognormal law."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.linalg as la
from scipy.special import ndtr

import engine
from tests import brute_force as bf

BROWNIAN = engine.Model([[0.0]], C=[[1.0]], B2=[[1.0]])
DECAYING = engine.Model([[-1.0]], C=[[1.0]], B2=[[1.0]])
PRICE = engine.Model([[0.05]], C=[[1.0]], N=[[[0.3]]], x0=[1])
_D = (0.05 + 0.045) / 0.3
CALL = np.exp(0.05) * ndtr(_D) - ndtr(_D - 0.3)


def holds(result, value, slack=1.6):
    """At 1.6 half-widths, one seed in 600 would fail by chance."""
    return abs(result.value - value) <= slack * (result.high - result.low) / 2


@pytest.mark.parametrize(
    ("model", "quantity", "value"),
    [
        (PRICE, "max(final(y1) - 1, 0)", CALL),
        (BROWNIAN, "max(y1)", np.sqrt(2 / np.pi)),
    ],
)
def test_the_interval_holds_a_closed_form_for_nine_seeds_in_ten(model, quantity, value):
    results = [
        engine.estimate(model, quantity=quantity, t_end=1, accuracy=0.1, seed=seed, jobs=1)
        for seed in range(200)
    ]
    assert sum(result.low <= value <= result.high for result in results) >= 180
    assert all(result.converged for result in results)


@pytest.mark.parametrize(
    ("model", "quantity", "value"),
    [
        (BROWNIAN, "min(y)", -np.sqrt(2 / np.pi)),
        (BROWNIAN, "max(abs(y1))", np.sqrt(np.pi / 2)),
        (BROWNIAN, "step(max(y1) - 1)", 2 * ndtr(-1)),
        (BROWNIAN, "max(step(-1 - y1))", 2 * ndtr(-1)),
        (BROWNIAN, "integral(t * y1^2)", 1 / 3),
        (BROWNIAN, "mean((y1 - mean(y1))^2)", 1 / 6),
        (BROWNIAN, lambda t, y: y[:, 0].max(axis=0), np.sqrt(2 / np.pi)),
        (DECAYING, "mean(y1^2)", 0.5 - (1 - np.exp(-2)) / 4),
        (PRICE, "final(log(y1)^2)", 0.09 + 0.005**2),
    ],
)
def test_closed_forms(model, quantity, value):
    result = engine.estimate(model, quantity=quantity, t_end=1, accuracy=0.03)
    assert result.converged
    assert holds(result, value)


@pytest.mark.parametrize("noise", ["compound-poisson", "jump-diffusion", "variance-gamma"])
def test_every_noise_has_the_same_second_moment(noise):
    result = engine.estimate(PRICE, quantity="final(y1^2)", t_end=1, noise=noise)
    assert holds(result, np.exp(0.1 + 0.09))


def test_discrete_time_and_a_spectrum():
    walk = engine.Model([[0.5]], C=[[1.0]], B2=[[1.0]], N=[[[0.4]]], sample_time=0.1)
    variance = 0.0
    for _ in range(20):
        variance = 0.41 * variance + 1
    assert holds(engine.estimate(walk, quantity="final(y^2)", t_end=2, accuracy=0.03), variance)
    loaded = engine.add_noise(DECAYING, spectrum="0.1 1; 2 1")
    square = (np.arctan(4 * np.pi) - np.arctan(0.2 * np.pi)) / (2 * np.pi)
    assert holds(engine.estimate(loaded, quantity="mean(y^2)", t_end=5, accuracy=0.02), square)


def test_a_pole_far_faster_than_the_first_grids_is_not_lost():
    model = engine.Model(
        np.diag([-1.0, -400]),
        C=[1, 1],
        B2=np.diag([1.0, 20]),
        N=[np.zeros((2, 2)), 1e-3 * np.eye(2)],
    )
    result = engine.estimate(model, quantity="final(y^2)", t_end=1, accuracy=0.1)
    assert holds(result, (1 - np.exp(-2)) / 2 + 0.5)


def test_a_short_pulse_is_not_stepped_over():
    model = engine.Model([[-200.0]], [[200.0]], [[1.0]], B2=[[1e-3]])
    result = engine.estimate(model, quantity="max(y)", input="pulse(t, 0.3, 0.33)", t_end=1)
    assert result.value == pytest.approx(1 - np.exp(-6), rel=0.01)


def test_a_call_on_a_basket_agrees_with_its_lognormal_law():
    model = engine.example("basket")
    sigma = np.array([N.sum() for N in model.N])
    W = np.linalg.cholesky(model.K) @ np.random.default_rng(1).standard_normal((50, 400_000))
    prices = model.x0[:, None] * np.exp((0.03 - sigma**2 / 2)[:, None] + sigma[:, None] * W)
    result = engine.estimate(model, quantity="max(final(y1) - 1, 0)")
    assert result.converged
    assert holds(result, np.maximum(prices.mean(axis=0) - 1, 0).mean())


@pytest.fixture(scope="module")
def plate():
    model = engine.example("plate", size=160)
    A, N, (_, B, _) = bf.explicit(model)
    u, n, h = np.array([30.0, 15, 5]), 160, 0.2
    half, kick = la.expm(A * h / 2), la.solve(A, (la.expm(A * h / 2) - np.eye(n)) @ B @ u)
    mean, P = np.zeros(n), np.zeros((n, n))
    for _ in range(1000):  # the moment equations, by Strang splitting
        mean, P = half @ mean + kick, half @ P @ half.T
        S = P + np.outer(mean, mean)
        added = h * sum(model.K[i, j] * N[i] @ S @ N[j].T for i in range(2) for j in range(2))
        mean, P = half @ mean + kick, half @ (P + added) @ half.T
    return model, model.C[0] @ (P + np.outer(mean, mean)) @ model.C[0]


def test_a_reduced_model_does_the_work_and_any_gives_the_right_answer(plate):
    model, square = plate
    settings = {"quantity": "final(y1^2)", "t_end": 200, "accuracy": 0.02}
    own = engine.estimate(model, **settings)
    assert holds(own, square)
    assert own.reduced_paths > 20 * own.full_paths
    assert own.speedup > 3
    good = engine.reduce(model, 6, method="bt").model
    biased = engine.estimate(model, replace(good, C=1.02 * good.C), **settings)
    assert holds(biased, square)
    assert holds(engine.estimate(model, replace(good, C=-3 * good.C[::-1]), **settings), square)


def test_any_number_of_workers_gives_the_same_result(plate):
    one, three = (
        engine.estimate(plate[0], quantity="max(y2)", t_end=100, accuracy=0.03, jobs=jobs)
        for jobs in (1, 3)
    )
    assert (one.value, one.low, one.full_paths) == (three.value, three.low, three.full_paths)


@pytest.mark.parametrize(
    ("quantity", "code"), [("final(y1)", "near-zero"), ("step(final(y1) - 9)", "all-alike")]
)
def test_a_value_near_zero_ends_and_says_what_it_reached(quantity, code):
    result = engine.estimate(BROWNIAN, quantity=quantity, t_end=1, accuracy=0.03)
    assert [warning.code for warning in result.warnings] == [code]
    assert not result.converged
    assert abs(result.value) < 0.05


def test_cancelling_keeps_the_estimate_so_far():
    def watch(progress):
        if progress.partial is not None:
            monitor.cancel()

    with engine.Monitor(watch) as monitor:
        result = engine.estimate(PRICE, quantity="final(y)", t_end=1, accuracy=0.001)
    assert not result.converged
    assert holds(result, np.exp(0.05))


@pytest.mark.parametrize(
    ("quantity", "cause"),
    [
        ("", "Give a quantity"),
        ("y1 + max(y1)", "varies with time"),
        ("max(y2)", "outputs are y1 to y1"),
        ("y1(T)^2", r"Write final\(y1\)"),
        ("max(y1) > 2", r"write step\(a - b\)"),
        ("mean(t)", "names no output"),
        ("final(y1, 2)", "wrong number"),
        ("mean(log(y1))", "no finite value"),
        (lambda t, y: y[-1], "one real number for each"),
    ],
)
def test_a_bad_quantity_is_refused_with_its_cause(quantity, cause):
    with pytest.raises(engine.InputError, match=cause):
        engine.estimate(BROWNIAN, quantity=quantity, t_end=1)

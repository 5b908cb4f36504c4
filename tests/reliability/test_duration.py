"""Risks over long horizons, against known rates and against sampling the whole horizon."""

import numpy as np
import pytest
from scipy import integrate, special

import engine

DECAYING = engine.Model([[-1.0]], [[1.0]], [[1.0]], B2=[[np.sqrt(2)]])


def passage_rate(level):
    """One over the mean time in which a standard Ornstein–Uhlenbeck process reaches a level."""
    time = integrate.quad(lambda x: np.exp(x * x / 2) * special.ndtr(x), 0, level)[0]
    return 1 / (np.sqrt(2 * np.pi) * time)


@pytest.mark.parametrize(("mean", "t_end"), [(0, 1e3), (0, 1e5), (2, 1e4)])
def test_the_rate_is_that_of_the_mean_passage_time(mean, t_end):
    result = engine.risk(DECAYING, upper_limit=5 + mean, t_end=t_end, input=str(mean))
    assert result.converged
    assert result.probability == pytest.approx(-np.expm1(-passage_rate(5) * t_end), rel=0.12)
    assert result.rate == pytest.approx(passage_rate(5), rel=0.12)
    assert result.steps <= 8192
    assert result.rice_estimate == pytest.approx(result.probability, rel=0.3)


def test_a_transient_counts_once():
    settings = {"upper_limit": 6, "input": "4 * exp(-t / 2)"}
    short, long = (engine.risk(DECAYING, t_end=t_end, **settings) for t_end in (30, 1e4))
    assert short.rate is None
    assert long.probability == pytest.approx(short.probability + 1e4 * passage_rate(6), rel=0.15)


@pytest.mark.parametrize("N", [[], [[[0.3]]]])
def test_discrete_time_against_one_long_path(N):
    model = engine.Model([[0.6]], C=[[1.0]], B2=[[1.0]], N=N, sample_time=1)
    x, passed, random = np.zeros(20_000), np.zeros(20_000, bool), np.random.default_rng(0)
    for _ in range(1000):
        x = 0.6 * x + (1 + 0.3 * len(N) * x) * random.standard_normal(len(x))
        passed |= x > 4.8 + 6 * len(N)
    result = engine.risk(model, upper_limit=4.8 + 6 * len(N), t_end=1000)
    assert result.rate is not None
    assert result.probability == pytest.approx(passed.mean(), rel=0.15)


def test_an_input_that_never_rests_is_refused_before_any_path():
    w = 2 * np.pi * 200
    model = engine.Model([[0, 1], [-w * w, -0.04 * w]], [0, 1], [1, 0], B2=[0, 1])
    stages = []
    with (
        engine.Monitor(lambda progress: stages.append(progress.stage)),
        pytest.raises(engine.InputError, match="comes to rest"),
    ):
        engine.risk(model, upper_limit=1e-3, t_end=10_800, input="sin(t)")
    assert not any("grid" in stage for stage in stages)

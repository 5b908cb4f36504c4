"""Workers, cancelling, bounds and bad input."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import engine
from engine import Model
from engine.reliability import api
from tests.reliability.known import CASES, DECAY, GEOMETRIC, RECURSION
from tests.simulation.reference import local_cluster

QUICK = {"upper_limit": 4, "t_end": 2, "accuracy": 0.3}


def assert_same(first, second):
    for key in ("probability", "low", "high", "full_paths", "reduced_paths", "steps"):
        assert getattr(first, key) == getattr(second, key)
    assert_array_equal(first.curve.probability, second.curve.probability)


@pytest.mark.parametrize("name", ["additive jump-diffusion", "multiplicative discrete"])
def test_the_seed_alone_decides(name):
    case = CASES[name]
    one, three, other = (
        engine.risk(case.model, accuracy=0.25, jobs=jobs, seed=seed, **case.options)
        for jobs, seed in ((1, 0), (3, 0), (1, 1))
    )
    assert_same(one, three)
    assert one.probability != other.probability


def test_a_cluster_gives_the_same_numbers():
    with local_cluster(1) as cluster:
        for model in (DECAY, GEOMETRIC):
            there = engine.risk(model, scheduler=cluster.scheduler_address, **QUICK)
            assert_same(there, engine.risk(model, **QUICK))
        assert cluster.scheduler.n_tasks >= 4


def test_cancelling_keeps_the_estimate_so_far():
    seen = []

    def watch(progress):
        if progress.partial is not None:
            seen.append(progress.partial)
            monitor.cancel()

    with engine.Monitor(watch) as monitor:
        result = engine.risk(DECAY, **QUICK | {"accuracy": 0.02})
    assert_same(result, seen[0])
    assert 0 < result.low < result.probability < result.high
    assert not result.converged
    assert [warning.code for warning in result.warnings] == ["accuracy-not-reached"]


def test_the_history_ends_at_the_result_which_is_read_only():
    result = engine.risk(DECAY, **QUICK | {"accuracy": 0.08})
    history = result.history
    assert (result.high - result.low) / 2 <= 0.08 * result.probability
    assert np.all(np.diff(history.paths) > 0)
    assert (history.low[-1], history.high[-1]) == (result.low, result.high)
    assert history.high[0] / history.low[0] > result.high / result.low
    with pytest.raises(ValueError, match="read-only"):
        result.worst_case.outputs[0] = 1


@pytest.mark.parametrize("noise", ["wiener", "compound-poisson"])
def test_a_limit_out_of_sight_gets_a_bound(noise):
    result = engine.risk(DECAY, upper_limit=2000, t_end=2, noise=noise)
    assert result.probability == result.low == 0
    assert 0 < result.high < 1e-30
    default = ["rate-follows-horizon"] * (noise != "wiener")
    assert [warning.code for warning in result.warnings] == [*default, "limit-not-reached"]
    assert "below" in result.summary


def test_jumps_too_rare_to_be_seen_get_a_bound_that_holds(monkeypatch):
    monkeypatch.setattr(api, "_PATIENCE", 1)
    rare = {"noise": "compound-poisson", "noise_parameters": {"jump_rate": 1e-8}}
    result = engine.risk(GEOMETRIC, **QUICK, **rare)
    assert result.low == 0
    assert 1e-8 < result.high < 1e-2  # half of the jumps pass the limit
    assert not result.converged


def test_a_sure_failure_has_an_interval_too():
    result = engine.risk(DECAY, upper_limit=0.5, lower_limit=-0.5, t_end=20)
    assert result.high == 1
    assert 0.85 < result.low < 1


def test_an_accuracy_that_would_take_hours_ends_with_the_one_reached(monkeypatch):
    monkeypatch.setattr(api, "_PATIENCE", 0.05)
    monkeypatch.setattr(api, "_HOPELESS", 1)
    result = engine.risk(RECURSION, upper_limit=4, t_end=50, accuracy=0.001)
    (warning,) = result.warnings
    assert warning.code == "accuracy-out-of-reach"
    assert engine.risk(RECURSION, upper_limit=4, t_end=50, **warning.remedy.options).converged


@pytest.mark.parametrize(
    ("model", "options", "field", "words"),
    [
        (DECAY, {"upper_limit": None}, "limits", "no limit"),
        (DECAY, {"lower_limit": 5}, "limits", "below its upper"),
        (DECAY, {"upper_limit": [1, 2]}, "limits", "one for each"),
        (DECAY, {"upper_limit": -1}, "limits", "passed at the start"),
        (GEOMETRIC, {"lower_limit": 1}, "limits", "passed at the start"),
        (Model(-1, 1, 1), {}, "model", "no noise"),
        (Model(-np.eye(2), [1, 0], [1, 0], B2=[0, 1]), {}, "limits", "No noise reaches"),
        (DECAY, {"accuracy": 0}, "accuracy", "between 0 and 1"),
        (DECAY, {"accuracy": 10}, "accuracy", "between 0 and 1"),
        (DECAY, {"accuracy": 1e-6}, "accuracy", "out of reach"),
        (DECAY, {"steps": 10**9}, "steps", "at most"),
        (RECURSION, {"t_end": 0.5}, "t_end", "sample time"),
        (DECAY, {"rom": replace(DECAY, K=2)}, "reduced", "covariance"),
        (DECAY, {"rom": RECURSION}, "reduced", "time"),
    ],
)
def test_bad_input_is_explained(model, options, field, words):
    with pytest.raises(engine.InputError, match=words) as raised:
        engine.risk(model, **QUICK | options)
    assert raised.value.field == field


def test_a_farther_limit_never_has_a_weaker_bound():
    model = engine.second_order_model(1, 0.4, 40, C=1, B2=1)
    risks = [engine.risk(model, upper_limit=limit, t_end=2) for limit in (3, 8, 1e4, 1e300)]
    assert [found.high for found in risks] == sorted((found.high for found in risks), reverse=True)
    assert (risks[-1].probability, risks[-1].upper_limit[0]) == (0, 1e300)
    assert risks[-1].high < 1e-70
    assert risks[-1].full_paths < 3 * risks[1].full_paths

"""A small model on its own runs in single precision, but only where that changes nothing."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import engine
from engine import Model
from engine.simulation import planning
from engine.simulation.schemes import precision
from tests.simulation.reference import assert_same_numbers

A = np.array([[-1.0, 6], [-6, -1]])
N = [np.array([[0.5, 0.1], [0, 0.4]])]


@pytest.fixture
def choices(monkeypatch):
    """Whether each study so far ran in single precision. Until one has, each counts as long."""
    made = []

    def record(sampler, problem, paths):
        sampler = precision.in_single_precision(sampler, problem, paths if any(made) else 10**5)
        made.append(sampler.precision is np.float32)
        return sampler

    monkeypatch.setattr(planning, "in_single_precision", record)
    return made


def outputs(model, **settings):
    return engine.simulate(model, paths=500, steps=400, t_end=2.0, jobs=1, **settings).outputs


@pytest.mark.parametrize("noise", engine.NOISES)
def test_both_precisions_give_the_same_statistics(noise, choices):
    model = Model(A, [[1], [0]], [[1, 2]], N=N)
    single = outputs(model, noise=noise)
    double = outputs(model, noise=noise)
    assert choices == [True, False]
    assert_allclose(single.std, double.std, rtol=1e-4)
    assert_allclose(single.samples, double.samples, rtol=0, atol=1e-4 * double.std.max())


@pytest.mark.parametrize("scale", [1e-39, 1e39])
def test_states_outside_its_range_stay_in_double_precision(scale, choices):
    scaled = outputs(Model(A, [[scale], [0]], [[1, 2]], N=N))
    assert choices == [False]
    assert_allclose(scaled.std, scale * outputs(Model(A, [[1], [0]], [[1, 2]], N=N)).std, rtol=1e-4)


def test_an_output_that_is_a_small_difference_stays_in_double_precision(choices):
    twins = Model(np.diag([-1, -1 - 4e-3]), [[1], [1]], [[1, -1]], N=[0.3 * np.eye(2)])
    result = outputs(twins)
    assert choices == [False]
    assert result.std[-1] == pytest.approx(result.exact_std[-1], rel=0.15)


def test_a_comparison_never_uses_single_precision(choices):
    model = Model(A, [[1], [0]], [[1, 2]], N=N)
    close = Model(A, [[1], [0]], (1 + 1e-9) * np.array([[1, 2]]), N=N)
    study = engine.simulate(model, close, paths=100, steps=200, t_end=2.0, jobs=1)
    size = np.sqrt(study.outputs.mean[-1, 0] ** 2 + study.outputs.std[-1, 0] ** 2)
    assert choices == [False]
    assert study.comparisons[0].rms_error[-1] == pytest.approx(1e-9 * size, rel=0.01)


def test_a_long_run_gives_the_same_numbers_for_any_jobs():
    model = Model(A, [[1], [0]], [[1, 2]], N=N)
    one, two = (
        engine.simulate(model, paths=300_000, steps=20, t_end=0.1, jobs=jobs) for jobs in (1, 2)
    )
    assert_same_numbers(one, two)
    assert one.outputs.std[-1] == pytest.approx(one.outputs.exact_std[-1], rel=0.01)
    centre = one.quantiles.values[-1, 0, 2] - one.outputs.exact_mean[-1, 0]
    assert abs(centre) < 0.1 * one.outputs.std[-1, 0]

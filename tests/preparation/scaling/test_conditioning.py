"""Models whose coordinates are too poor for double precision, against exact rational arithmetic."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
import scipy.signal

import engine
from engine.preparation import realisation, stages
from tests import brute_force
from tests.brute_force import random_model
from tests.exact import routh_norm


def companion(poles, zeros):
    b, a = np.poly(zeros).real, np.poly(poles).real
    A = np.eye(len(poles), k=-1)
    A[0] = -a[1:]
    return engine.Model(A, np.eye(len(A))[0], np.pad(b, (len(A) - len(b), 0))), b, a


def exact_error(b, a, rom):
    numerator, denominator = scipy.signal.ss2tf(rom.A, rom.B1, rom.C, 0)
    b, a, c, d = (np.array([*map(Fraction, x)]) for x in (b, a, numerator[0, 1:], denominator))
    return routh_norm(np.polysub(np.convolve(b, d), np.convolve(c, a)), np.convolve(a, d))


def lag_chain(order, slowest, fastest=1.0):
    poles = -np.geomspace(slowest, fastest, order)
    return companion(poles, -np.sqrt(poles[1:] * poles[:-1]) * 1.05)


@pytest.mark.parametrize(
    ("order", "slowest", "fastest"),
    [(22, 2e-3, 1), (34, 5e-3, 2), (18, 3e2, 2e5), (14, 1e-6, 1e-3)],
)
def test_a_companion_form_has_its_exact_norm_and_error(order, slowest, fastest):
    model, b, a = lag_chain(order, slowest, fastest)
    analysis = engine.analyse(model)
    assert analysis.stable
    assert analysis.norm == pytest.approx(routh_norm(b, a), rel=1e-9)
    result = engine.reduce(model, relative_tolerance=2e-3, effort="quick")
    assert result.error == pytest.approx(exact_error(b, a, result.model), rel=1e-3)


@pytest.fixture
def double_precision_only(monkeypatch):
    for module in (stages, realisation):
        monkeypatch.setattr(module, "MOST_STATES", 0)


@pytest.mark.usefixtures("double_precision_only")
@pytest.mark.parametrize("order", [19, 21, 23, 25, 27])
def test_without_more_digits_an_error_is_never_under_the_true_one(order):
    model, b, a = lag_chain(order, 1e-3)
    try:
        results = engine.sweep(model, range(2, 9), effort="quick")
    except engine.NoResultError as error:
        results, refusal = [], str(error)
    assert results or "too ill-conditioned to tell" in refusal
    for result in results:
        assert result.error > 0.99 * exact_error(b, a, result.model)


@pytest.mark.usefixtures("double_precision_only")
def test_without_more_digits_a_stable_model_is_not_called_unstable():
    model, b, a = lag_chain(46, 1e-3)
    assert routh_norm(b, a) is not None
    with pytest.raises(engine.NoResultError, match="too ill-conditioned to tell"):
        engine.analyse(model)


def test_an_unstable_companion_form_stays_unstable():
    model, _, _ = companion([0.3, *-np.geomspace(0.1, 1, 9)], [-0.5])
    assert "+0.3" in engine.analyse(model).verdict


@pytest.mark.parametrize("variant", [{}, {"n": 12, "blocks": [2, 2, 4, 4]}], ids=str)
def test_noise_terms_that_only_one_model_has_count(variant):
    noisy = random_model(7, "mixed", x0=True, **variant)
    quiet = replace(noisy, N=())
    for one, other in ((quiet, noisy), (noisy, quiet), (replace(noisy, B2=None), quiet)):
        errors = engine.measure_error(one, other)
        parts = [errors.initial_error, errors.control_error, errors.noise_error]
        assert parts == pytest.approx(brute_force.errors(one, other), rel=1e-8)


def test_results_are_read_only():
    model = random_model(0, "none")
    analysis, response = engine.analyse(model), engine.frequency_response(model)
    history = engine.reduce(model, 2).history[0]
    for X in (analysis.poles, analysis.hankel_singular_values, response.values, history.error):
        with pytest.raises(ValueError, match="read-only"):
            X /= 2


@pytest.mark.parametrize("n", [8, 90])
def test_a_rigid_body_is_never_called_stable_in_any_coordinates(n):
    A = np.diag(-np.linspace(-2.0, 5, n).clip(1))
    A[:2, :2] = [[0, 1], [0, 0]]
    for seed in range(12):
        T = np.random.default_rng(seed).standard_normal((n, n))
        model = engine.Model(T @ A @ np.linalg.inv(T), T.sum(axis=1), np.linalg.inv(T).sum(axis=0))
        analysis = engine.analyse(model)
        assert (analysis.stable, analysis.kept_states) == (False, 2)

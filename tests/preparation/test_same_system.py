"""One system in other coordinates or units gives the same answer, or says that it cannot.

Rounding the matrices of a disguise changes the system a little, so the reference is that of the
disguised matrices themselves, in exact arithmetic.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
import scipy.linalg as la
import scipy.signal

import engine
from engine.preparation import realisation, stages
from tests import brute_force, exact


def modal(seed, discrete, n=6):
    random = np.random.default_rng(seed)
    rates, ratios = 10 ** random.uniform(-1, 1, n // 2), 10 ** random.uniform(-1.5, 0, n // 2)
    A = la.block_diag(
        *(w * np.array([[-z, 1], [-1, -z]]) for w, z in zip(rates, ratios, strict=True))
    )
    A = la.expm(0.05 * A) if discrete else A
    return engine.Model(A, *random.standard_normal((2, n)), sample_time=0.05 * discrete)


def transformed(model, T):
    A, B = np.linalg.solve(T, model.A @ T), np.linalg.solve(T, model.B1)
    return replace(model, A=A, B1=B, C=model.C @ T)


def similar(seed, discrete, condition, n=6):
    U, V = np.linalg.qr(np.random.default_rng(seed).standard_normal((2, n, n)))[0]
    return transformed(modal(seed, discrete, n), U * np.geomspace(1, condition, n) @ V)


def in_other_units(seed, discrete):
    units = 10.0 ** np.random.default_rng(seed).choice([-8, 0, 8], 6)
    return transformed(similar(seed, discrete, 3), np.diag(units))


def in_other_time(seed, discrete):
    model, factor = similar(seed, discrete, 3), 10.0 ** [-9, -4, 5, 9][seed % 4]
    if discrete:
        return replace(model, sample_time=factor)
    return replace(model, A=factor * model.A, B1=factor * model.B1)


def clustered(seed, discrete):
    random = np.random.default_rng(seed)
    order, cutoff = 4 + seed % 4, 10 ** random.uniform(-2.2, -1)
    design = [scipy.signal.butter, scipy.signal.bessel][seed % 2]
    b, a = design(order, cutoff) if discrete else design(order, 1e4 * cutoff, analog=True)
    A = np.eye(order, k=-1)
    A[0], b = -a[1:], np.pad(b, (order + 1 - len(b), 0))
    return engine.Model(A, np.eye(order)[0], b[1:] - b[0] * a[1:], sample_time=1e-3 * discrete)


DISGUISES = {
    "clustered poles": clustered,
    "units": in_other_units,
    "time": in_other_time,
    **{
        f"condition 1e{k}": lambda seed, discrete, k=k: similar(seed, discrete, 10.0**k)
        for k in (3, 5, 7, 9, 12)
    },
}


def check_figures(model, may_refuse):
    truth = exact.norm(model)
    with suppress(*(engine.NoResultError, engine.InputError) * may_refuse):
        analysis = engine.analyse(model)
        if truth is None:
            assert not analysis.stable
            return
        assert analysis.stable
        assert analysis.norm == pytest.approx(truth, rel=max(analysis.accuracy or 0, 1e-3))
        result = engine.reduce(model, 2, effort="quick")
        error = exact.norm(model, result.model)
        assert result.error > 0.99 * error
        assert result.error_is_bound or result.error == pytest.approx(error, rel=0.03)
        noisy = engine.stationary(engine.add_noise(model, noise_inputs="1"))
        assert noisy.rms[0] == pytest.approx(truth, rel=max(noisy.accuracy or 0, 2e-3))


@pytest.mark.parametrize("discrete", [False, True])
@pytest.mark.parametrize("disguise", DISGUISES)
@pytest.mark.parametrize("seed", range(4))
def test_norm_error_and_rms_are_those_of_the_given_matrices(seed, disguise, discrete):
    may_refuse = disguise in ("condition 1e9", "condition 1e12")
    check_figures(DISGUISES[disguise](seed, discrete), may_refuse)


@pytest.fixture
def double_precision_only(monkeypatch):
    for module in (stages, realisation):
        monkeypatch.setattr(module, "MOST_STATES", 0)


@pytest.mark.usefixtures("double_precision_only")
@pytest.mark.parametrize("discrete", [False, True])
@pytest.mark.parametrize(
    "disguise", ["clustered poles", "condition 1e3", "condition 1e5", "condition 1e7"]
)
@pytest.mark.parametrize("seed", range(4))
def test_without_better_coordinates_a_figure_is_right_or_marked(seed, disguise, discrete):
    check_figures(DISGUISES[disguise](seed, discrete), may_refuse=True)


@pytest.mark.parametrize("condition", [1e2, 1e4, 1e6])
@pytest.mark.parametrize("discrete", [False, True])
def test_a_model_too_large_for_exact_arithmetic_is_right_or_marked(discrete, condition):
    plain, model = modal(1, discrete, 100), similar(1, discrete, condition, 100)
    with suppress(*[engine.NoResultError] * (condition > 1e2)):
        result = engine.reduce(model, 6, effort="quick")
        true = engine.measure_error(plain, result.model)
        assert result.norm == pytest.approx(true.norm, rel=0.01)
        assert result.error > 0.99 * true.error
        assert result.error_is_bound or result.error == pytest.approx(true.error, rel=0.03)


@pytest.mark.parametrize("condition", [1e3, 1e6])
@pytest.mark.parametrize("discrete", [False, True])
def test_noise_terms_and_a_horizon_in_poor_coordinates(discrete, condition):
    make = brute_force.random_discrete_model if discrete else brute_force.random_model
    plain = make(3, "multiplicative", strength=0.5)
    U, V = np.linalg.qr(np.random.default_rng(0).standard_normal((2, 8, 8)))[0]
    T = U * np.geomspace(1, condition, 8) @ V
    model = replace(transformed(plain, T), N=[np.linalg.solve(T, N @ T) for N in plain.N])
    for horizon in (None, 1.0):
        result = engine.reduce(model, 3, effort="quick", horizon=horizon)
        true = np.linalg.norm(brute_force.errors(plain, result.model, horizon))
        assert result.error == pytest.approx(true, rel=0.01)


@pytest.mark.parametrize("discrete", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_an_unstable_companion_form_keeps_its_decaying_part(seed, discrete):
    poles = np.append(-np.array([1, 1.3, 1.7, 2.2, 3]), 0.4) * [1, 3, 10][seed]
    poles = np.exp(0.01 * poles) if discrete else poles
    A = np.eye(6, k=-1)
    A[0] = -np.poly(poles)[1:]
    model = engine.Model(A, np.eye(6)[0], np.eye(6)[-1], sample_time=0.01 * discrete)
    residues = [1 / np.prod(np.delete(pole - poles, k)) for k, pole in enumerate(poles[:5])]
    decaying = replace(model, A=np.diag(poles[:5]), B1=np.ones(5), C=residues)
    result = engine.reduce(model, 3, effort="quick")
    assert result.kept_states == 1
    assert result.norm == pytest.approx(exact.norm(decaying), rel=0.01)


@pytest.mark.parametrize("mixed", [False, True])
@pytest.mark.parametrize("fast", [1e3, 1e6, 1e8, 1e10])
def test_a_slow_pole_decays_between_an_unstable_and_a_stiff_one(fast, mixed):
    poles, B = np.array([2.0, -2, -fast, -3 * fast]), np.sqrt([1, 1, fast, fast])
    model = engine.Model(np.diag(poles), B, [[1, 1, 1, 1], [0, 1, 1, 1]])
    if mixed:
        model = transformed(model, la.block_diag([[1, 0.4], [-0.3, 1]], [[1, 1], [0, 1]]))
    rms = np.sqrt(np.sum(np.outer(B, B)[1:, 1:] / -np.add.outer(poles[1:], poles[1:])))
    result = engine.reduce(model, 3, effort="quick")
    assert (result.kept_states, result.norm) == (1, pytest.approx(2**0.5 * rms, rel=1e-5))
    found = engine.stationary(engine.add_noise(model, noise_inputs="1"))
    assert found.rms == pytest.approx([np.inf, rms], rel=1e-3)


@pytest.mark.parametrize("share", [1e-4, 1e-9, 1e-14])
def test_a_faint_growing_pole_never_leaves_a_finite_rms_without_a_word(share):
    found = engine.stationary(engine.Model(np.diag([0.5, -1, -3]), C=[share, 1, 1], B2=np.ones(3)))
    assert np.isinf(found.rms[0]) or "unstable" in [notice.code for notice in found.warnings]
    assert np.isinf(found.rms[0]) or share < 1e-12


def test_a_tolerance_is_met_by_the_true_error():
    model = clustered(2, discrete=True)
    result = engine.reduce(model, relative_tolerance=0.01)
    assert exact.norm(model, result.model) < 0.01 * exact.norm(model)

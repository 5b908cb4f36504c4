"""The matched steady state, against step responses that are integrated by brute force."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.linalg as la

import engine
from tests import brute_force as bf


def matrices(model):
    A, _, (_, B, _) = bf.explicit(model)
    return A, B, model.C, np.zeros((model.outputs, model.inputs)) if model.D is None else model.D


def gain(model):
    A, B, C, D = matrices(model)
    return C @ np.linalg.solve(bool(model.sample_time) * np.eye(len(A)) - A, B) + D


def settling(model):
    A, B, C, _ = matrices(model)
    B = np.linalg.solve(A - bool(model.sample_time) * np.eye(len(A)), B)
    return engine.Model(A, B, C, sample_time=model.sample_time)


def step_distance(model, rom):
    return bf.errors(settling(model), settling(rom))[1]


def singular_perturbation(model, r):
    A, B, C, D = matrices(model)
    P, Q = bf.gramian(model, model, B @ B.T), bf.gramian(model, model, C.T @ C, True)
    R, L = la.cholesky(P, lower=True), la.cholesky(Q, lower=True)
    _, values, right = la.svd(L.T @ R)
    T = R @ right.T / np.sqrt(values)
    A, B, C = la.solve(T, A @ T), la.solve(T, B), C @ T
    X = la.inv(bool(model.sample_time) * np.eye(len(A) - r) - A[r:, r:])
    return engine.Model(
        A[:r, :r] + A[:r, r:] @ X @ A[r:, :r],
        B[:r] + A[:r, r:] @ X @ B[r:],
        C[:, :r] + C[:, r:] @ X @ A[r:, :r],
        D=D + C[:, r:] @ X @ B[r:],
        sample_time=model.sample_time,
    )


@pytest.mark.parametrize("make", [bf.random_model, bf.random_discrete_model])
@pytest.mark.parametrize("seed", range(3))
def test_the_gain_is_exact_and_the_step_beats_singular_perturbation(make, seed):
    model = replace(make(seed, "none", mass=True), D=np.eye(2))
    result = engine.reduce(model, 3, match_dc_gain=True)
    assert gain(result.model) == pytest.approx(gain(model), abs=1e-11)
    assert result.error == pytest.approx(step_distance(model, result.model), rel=1e-6)
    assert result.step_error == pytest.approx(result.error, rel=1e-6)
    assert result.norm == pytest.approx(bf.norm(settling(model)), rel=1e-8)
    assert result.error <= step_distance(model, singular_perturbation(model, 3))
    assert result.gain_error < 1e-11
    assert "‖u′‖" in result.summary


@pytest.mark.parametrize("make", [bf.random_model, bf.random_discrete_model])
def test_the_rival_start_is_singular_perturbation(make):
    from engine.preparation.pipeline import GRAMIANS, prepare
    from engine.reduction.steady_state import singular_perturbation as ours

    model = make(4, "none")
    found = prepare(model, replace(GRAMIANS, settling=True)).realisation()
    rom = found.columns.reduced_model(ours(found.system(), 3), model)
    assert bf.errors(settling(singular_perturbation(model, 3)), rom)[1] < 1e-6


@pytest.mark.parametrize("settings", [{}, {"two_step": True}, {"each_output": True}])
def test_additive_noise_keeps_its_own_error(settings):
    model = bf.random_model(1, "additive", x0=True)
    model = replace(model, A=50 * model.A, B1=50 * model.B1)
    result = engine.reduce(model, relative_tolerance=0.05, match_dc_gain=True, **settings)
    assert gain(result.model) == pytest.approx(gain(model), abs=1e-10)
    assert result.noise_error == pytest.approx(bf.errors(model, result.model)[2], rel=1e-4)
    assert result.control_error == pytest.approx(step_distance(model, result.model), rel=1e-4)
    assert result.relative_error <= 0.05


def test_weights_leave_the_gain_exact():
    model = bf.random_model(2, "none")
    result = engine.reduce(
        model, 2, match_dc_gain=True, weight=[[1, 2], [0, 30]], output_weights=[5, 0.1]
    )
    assert gain(result.model) == pytest.approx(gain(model), abs=1e-10)


def test_multiplicative_noise_gains_a_feedthrough_that_the_bound_names():
    model = bf.random_model(0, "mixed")
    result, default = (engine.reduce(model, 3, match_dc_gain=on) for on in (True, False))
    assert gain(result.model) == pytest.approx(gain(model), abs=1e-11)
    assert result.error == default.error
    assert result.added_feedthrough == pytest.approx(la.norm(result.model.D, 2))
    assert "|u(t)|" in result.summary


def test_an_integrator_is_kept_and_the_ramps_coincide():
    stable = bf.random_model(3, "none")
    model = engine.Model(
        la.block_diag(stable.A, 0), np.vstack([stable.B1, [1, 2]]), np.c_[stable.C, [1, 1]]
    )
    rom = engine.reduce(model, 3, match_dc_gain=True).model
    times = np.linspace(0, 400, 5)
    full, reduced = (engine.step_response(each, times).values for each in (model, rom))
    assert reduced[-1] == pytest.approx(full[-1], abs=1e-8)


def test_a_slow_pole_that_the_default_drops_is_warned_of_with_the_remedy():
    model = engine.Model(np.diag([-1e-4, -1.0, -2.0]), [1e-4, 1, 1], [1, 1, 1])
    (warning,) = (w for w in engine.reduce(model, 2).warnings if w.code == "gain-error")
    cured = engine.reduce(model, 2, **warning.remedy.options)
    assert gain(cured.model) == pytest.approx(2.5)
    assert not cured.warnings


def test_a_large_sparse_model(public_models):
    rail = engine.load_model(public_models / "rail" / "rail_1357.mat")
    result = engine.reduce(rail, 10, match_dc_gain=True)
    assert gain(result.model) == pytest.approx(gain(rail), abs=1e-9 * abs(gain(rail)).max())
    assert result.relative_error < 0.005


@pytest.mark.parametrize(
    ("settings", "cause"), [({"horizon": 1}, "horizon"), ({"band": (1, 2)}, "two aims")]
)
def test_other_aims_are_refused_with_the_cause(settings, cause):
    with pytest.raises(engine.InputError, match=cause):
        engine.reduce(bf.random_model(0, "none"), 2, match_dc_gain=True, **settings)

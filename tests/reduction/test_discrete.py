"""Discrete time against Stein equations in Kronecker form."""

from dataclasses import replace

import numpy as np
import pytest

import engine
from engine.analysis.fluctuation import largest_stable_scale
from tests import brute_force
from tests.brute_force import KINDS, random_discrete_model


@pytest.mark.parametrize("variant", [{}, {"mass": True, "x0": True, "blocks": [2, 2, 4]}], ids=str)
@pytest.mark.parametrize("kind", KINDS)
def test_norm_and_errors_from_the_saved_file(kind, variant, tmp_path):
    model = random_discrete_model(2, kind, **variant)
    analysis, result = engine.analyse(model), engine.reduce(model, 3)
    engine.save_model(result.model, tmp_path / "rom.mat")
    rom = engine.load_model(tmp_path / "rom.mat")
    assert rom.sample_time == 0.1
    assert analysis.norm == result.norm == pytest.approx(brute_force.norm(model), rel=1e-10)
    A = brute_force.explicit(model)[0]
    assert np.abs(analysis.poles).max() == pytest.approx(np.abs(np.linalg.eigvals(A)).max())
    parts = [result.initial_error, result.control_error, result.noise_error]
    assert parts == pytest.approx(brute_force.errors(model, rom), rel=1e-8)
    gains = [m.C @ np.linalg.solve(np.eye(m.states) - A, G[1]) for m in (model, rom)
             for A, _, G in [brute_force.explicit(m)]]  # fmt: skip
    assert result.gain_error == pytest.approx(np.linalg.norm(gains[0] - gains[1]))


def test_the_frequency_response_lies_on_the_unit_circle():
    model = replace(random_discrete_model(1, "additive"), D=np.ones((2, 2)), D2=np.ones((2, 3)))
    response = engine.frequency_response(model)
    assert 0.95 * np.pi < 0.1 * response.omega.max() < np.pi
    z = np.exp(0.1j * response.omega)[:, None, None]
    expected = model.C @ np.linalg.solve(z * np.eye(8) - model.A, np.hstack([model.B1, model.B2]))
    np.testing.assert_allclose(response.values, expected + 1, rtol=1e-9)


@pytest.mark.parametrize("pole", [1, -1, 1.2, -1.5])
def test_a_pole_outside_the_unit_circle_is_named_and_kept(pole):
    model = engine.Model(np.diag([pole, 0.5, -0.3, 0]), np.ones(4), np.ones(4), sample_time=-1)
    analysis, result = engine.analyse(model), engine.reduce(model, 3)
    assert not analysis.stable
    assert f"eigenvalue at {pole}," in analysis.verdict
    assert result.kept_states == analysis.kept_states == 1
    assert np.isclose(np.linalg.eigvals(result.model.A), pole).any()
    assert engine.measure_error(model, result.model).error == pytest.approx(result.error)
    expected = (1 / (np.exp(1j) - np.diag(model.A))).sum()
    assert engine.frequency_response(model, [1]).values.item() == pytest.approx(expected)


@pytest.mark.parametrize("kind", ["additive", "mixed"])
def test_a_horizon_in_discrete_time(kind):
    model = random_discrete_model(4, kind)
    model = replace(model, A=1.6 * model.A)
    result = engine.reduce(model, 4, horizon=1.3, effort="quick")
    true = np.linalg.norm(brute_force.errors(model, result.model, 1.3))
    assert result.error == pytest.approx(true, rel=1e-6)


def test_models_in_different_times_do_not_compare():
    model = random_discrete_model(0, "none")
    with pytest.raises(engine.InputError, match="continuous time"):
        engine.measure_error(model, replace(model, sample_time=None))


def test_the_strongest_stable_fluctuation_of_a_recursion():
    """x₊ = a (1 + σ w) x is mean-square stable while a² (1 + σ²) < 1."""
    model = engine.Model(0.6, 1, 1, N=[0.6], sample_time=1)
    assert largest_stable_scale(model) == pytest.approx(4 / 3)

"""Models at the edge of what a simulation expects: far-apart scales, no drift, slow growth."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.linalg as la

import engine
from engine.simulation.schemes import noise_basis
from tests import brute_force
from tests.preparation.splitting import models

FAST = {"lag": [[-2e4]], "oscillator": [[0, 300], [-300, -900]]}


def two_scales(fast, unit):
    A = la.block_diag([[-0.5]], FAST[fast])
    units = np.append(1 / unit, np.full(len(A) - 1, unit))
    sources = np.append(1, np.full(len(A) - 1, 60))
    return engine.Model(A, C=np.eye(len(A))[:2].sum(axis=0) / units, B2=sources * units)


@pytest.mark.parametrize("unit", [1e-8, 1e-4, 1e8])
@pytest.mark.parametrize("fast", FAST)
def test_a_fast_state_keeps_its_variance_in_any_unit(fast, unit):
    study = engine.simulate(two_scales(fast, unit), t_end=8, steps=80, paths=2000)
    true = brute_force.norm(two_scales(fast, 1), horizon=8)
    assert study.outputs.exact_std[-1, 0] == pytest.approx(true, rel=1e-5)
    assert study.outputs.std[-1, 0] == pytest.approx(true, rel=0.06)
    assert not study.warnings


def test_a_scheme_that_loses_variance_is_caught_by_the_gramian(monkeypatch):
    monkeypatch.setattr(noise_basis, "_unit_rows", lambda Z, _: Z[0])
    study = engine.simulate(two_scales("oscillator", 1), t_end=8, steps=80, paths=10)
    assert study.outputs.exact_std is None
    assert "coarse-step" in [notice.code for notice in study.warnings]


def test_a_noisy_model_without_drift_opens_with_a_warning(tmp_path):
    np.savez(path := tmp_path / "price.npz", A=[[0.0]], N1=[[0.2]], x0=[50.0], C=[[1.0]])
    with pytest.warns(UserWarning, match="all zeros"):
        study = engine.simulate(engine.load_model(path), t_end=2, paths=10)
    assert study.outputs.exact_mean[-1, 0] == pytest.approx(50)
    assert study.outputs.exact_std[-1, 0] == pytest.approx(50 * np.expm1(0.08) ** 0.5, rel=1e-5)
    np.savez(path, A=[[0.0]], B=[[3.0]], C=[[1.0]])
    with pytest.raises(engine.InputError, match="no dynamics"):
        engine.load_model(path)
    with pytest.warns(UserWarning, match="all zeros"):
        brownian = engine.load_model(path, noise_inputs="1")
    assert engine.simulate(brownian, t_end=4, paths=2).outputs.exact_std[-1, 0] == pytest.approx(6)


def test_only_fast_growth_casts_doubt_on_the_sign_of_a():
    prices = engine.Model(0.03 * np.eye(2), C=[1, 1], N=[0.2 * np.eye(2)], x0=[1, 2])
    slow, fast = (engine.simulate(prices, t_end=T, steps=20, paths=2).warnings for T in (1, 100))
    assert "sign of A" not in " ".join(slow)
    assert "sign of A" in " ".join(fast)
    with pytest.raises(engine.InputError) as caught:
        engine.reduce(prices, 1)
    assert caught.value.remedy.options == {"horizon": 1}


@pytest.mark.parametrize("index", [1, 2])
@pytest.mark.parametrize("seed", range(4))
def test_constraints_beside_a_pole_at_zero_and_noise_terms(seed, index):
    truth = brute_force.random_model(seed, "mixed", n=5)
    values, vectors = np.linalg.eig(truth.A)
    values[np.abs(values.imag).argmin()] = 0
    truth = replace(truth, A=(vectors * values @ np.linalg.inv(vectors)).real)
    model = models.disguised(models.with_constraints(truth, index)[0], "mixed")
    result = engine.reduce(model, 2, horizon=1.5, method="bt")
    assert result.norm == pytest.approx(brute_force.norm(truth, horizon=1.5), rel=1e-3)


def test_an_orbit_has_no_pole_that_decays():
    n = 1.1e-3  # the equations of Clohessy and Wiltshire
    A = np.block(
        [
            [np.zeros((3, 3)), np.eye(3)],
            [np.diag([3 * n**2, 0, -(n**2)]), np.array([[0, 2 * n, 0], [-2 * n, 0, 0], [0, 0, 0]])],
        ]
    )
    verdict = engine.analyse(engine.Model(A, np.eye(6)[:, 3:], np.eye(6)[:3])).verdict
    assert "No pole that decays" in verdict
    assert "horizon" in verdict.remedy.options


def test_an_integrator_below_the_band_has_a_finite_rms():
    mass = engine.Model([[0, 1], [0, 0]], [0, 1], [1, 0])
    found = engine.stationary(engine.add_noise(mass, spectrum="10 2; 40 2"))
    assert found.rms[0] ** 2 == pytest.approx(
        2 * (10**-3 - 40**-3) / 3 / (2 * np.pi) ** 4, rel=1e-4
    )
    assert [notice.code for notice in found.warnings] == ["drift-left-out"]

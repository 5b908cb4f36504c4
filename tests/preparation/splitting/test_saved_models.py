"""The reported error of each kind of model, confirmed from the saved file by SciPy alone."""

import json

import numpy as np
import pytest
import scipy.io

import engine
from engine.cli import main
from engine.preparation.splitting import regular_part
from tests import brute_force as brute
from tests.preparation.splitting import models


@pytest.fixture
def reduced(tmp_path, capsys):
    """The command's JSON, and the matrices in the file that it saves."""

    def run(model, *flags):
        full, small = tmp_path / "full.mat", tmp_path / "small.mat"
        engine.save_model(model, full)
        assert main(["reduce", str(full), *map(str, flags), "--json", "-o", str(small)]) == 0
        saved = scipy.io.loadmat(small)
        N = [saved[f"N{i + 1}"] for i in range(len(model.N))]
        terms = {name: saved.get(name) for name in ("D", "B2", "K", "x0")}
        step = saved["Ts"].item() if "Ts" in saved else None
        rom = engine.Model(saved["A"], saved["B1"], saved["C"], N=N, sample_time=step, **terms)
        return json.loads(capsys.readouterr().out), rom

    return run


@pytest.mark.parametrize(("index", "discrete"), [(1, False), (2, False), (3, False), (2, True)])
def test_constraints(reduced, index, discrete):
    truth = (brute.random_discrete_model if discrete else brute.random_model)(0, "mixed", x0=True)
    model, constant = models.with_constraints(truth, index)
    result, rom = reduced(models.disguised(model, "both"), "--order", 3)
    errors = [result[f"{part}_error"] for part in ("initial", "control", "noise")]
    assert errors == pytest.approx(brute.errors(truth, rom), rel=0.01)
    assert np.allclose(rom.D, constant)
    assert rom.sample_time == truth.sample_time


@pytest.mark.parametrize("noise", [False, True])
def test_a_sparse_constrained_model(reduced, noise):
    model, truth = models.flow(100, noise=noise)
    result, rom = reduced(model, "--order", 3, "--route", "krylov")
    assert result["error"] == pytest.approx(models.norm(truth, rom), rel=0.01)


@pytest.mark.parametrize("masses", [60, 70, 80, 90, 100])
def test_round_off_never_turns_a_rigid_body_into_a_slow_oscillator(masses):
    small = regular_part(models.mechanism(masses, free=True)[0], 1e-3, "krylov").model
    assert 0 < np.linalg.eigvals(small.A).real.max() < 1e-7


@pytest.mark.parametrize("route", ["auto", "krylov"])
def test_a_constrained_model_with_a_rigid_body(reduced, route):
    model, truth = models.mechanism(60, free=True)
    result, rom = reduced(model, "--order", 8, "--route", route)
    assert (result["order"], result["kept_states"]) == (8, 2)
    decaying = models.stable_part(truth), models.stable_part(rom)
    assert result["error"] == pytest.approx(models.norm(*decaying), rel=0.01)
    assert result["norm"] == pytest.approx(models.norm(decaying[0]), rel=1e-4)
    # Near zero the rigid body is all of the response.
    assert models.response(rom, 1e-4j) == pytest.approx(models.response(model, 1e-4j), rel=1e-4)


@pytest.mark.parametrize("discrete", [False, True])
def test_a_growing_pole_cancels_in_the_error(reduced, discrete):
    stable = (brute.random_discrete_model if discrete else brute.random_model)(0, "additive")
    model = models.disguised(models.beside(stable, [[1.02 if discrete else 0.05]]), "mixed")
    result, rom = reduced(model, "--order", 4)
    assert result["kept_states"] == 1
    # The whole responses, growing parts and all, until what decays has gone.
    true = np.linalg.norm(brute.errors(model, rom, horizon=10 if discrete else 60))
    assert result["error"] == pytest.approx(true, rel=0.01)


def test_a_horizon_for_a_constrained_model_with_too_much_noise(reduced):
    truth = brute.random_model(0, "multiplicative", strength=1.5)
    model = models.disguised(models.with_constraints(truth, 2)[0], "mixed")
    result, rom = reduced(model, "--order", 4, "--horizon", 2, "--effort", "quick")
    true = np.linalg.norm(brute.errors(truth, rom, horizon=2))
    assert result["error"] == pytest.approx(true, rel=0.01)

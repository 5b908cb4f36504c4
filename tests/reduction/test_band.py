"""Reduction for a band, against adaptive quadrature of direct solves."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import quad

import engine
from tests import brute_force as bf


def response(model, f):
    A, _, parts = bf.explicit(model)
    s = np.exp(2j * np.pi * f * model.time_step) if model.time_step else 2j * np.pi * f
    initial, control, noise = (model.C @ np.linalg.solve(s * np.eye(len(A)) - A, G) for G in parts)
    return np.hstack([initial, control + (0 if model.D is None else model.D), noise])


def band_error(model, rom, band):
    def square(f):
        return np.sum(np.abs(response(model, f) - (0 if rom is None else response(rom, f))) ** 2)

    return np.sqrt(2 * (model.time_step or 1) * quad(square, *band, epsabs=0, epsrel=1e-8)[0])


@pytest.mark.parametrize(
    ("model", "band"),
    [
        (bf.random_model(0, "none", 12, mass=True), (0.1, 0.3)),
        (bf.random_model(1, "additive", 12, x0=True), (0, 0.05)),
        (bf.random_discrete_model(2, "additive", n=12), (1, 2.5)),
        (bf.random_discrete_model(3, "none", n=12), (3, 5)),
    ],
)
def test_the_error_is_that_over_the_band_and_under_the_default(model, band):
    result, default = engine.reduce(model, 3, band=band), engine.reduce(model, 3)
    assert result.error == pytest.approx(band_error(model, result.model, band), rel=1e-5)
    assert result.norm == pytest.approx(band_error(model, None, band), rel=1e-5)
    assert result.error < 0.9 * band_error(model, default.model, band)
    assert bf.is_stable(result.model)
    assert "Hz only" in result.summary


def test_a_tolerance_finds_the_order_and_weights_count():
    model, band = bf.random_model(4, "none", 12), (0.1, 0.3)
    result = engine.reduce(model, relative_tolerance=0.003, band=band, output_weights=[1, 10])
    assert (
        engine.reduce(model, result.order - 1, band=band, output_weights=[1, 10]).relative_error
        > 0.003
    )

    def weighted(each):
        scale = np.array([[1], [10]])
        return replace(each, C=scale * each.C, D=None if each.D is None else scale * each.D)

    assert result.error == pytest.approx(
        band_error(*map(weighted, (model, result.model)), band), rel=1e-4
    )
    assert result.relative_error <= 0.003


@pytest.mark.parametrize("suffix", ["mat", "npz", "mtx"])
def test_a_saved_model_keeps_its_band_and_a_simulation_says_so(tmp_path, suffix):
    model = bf.random_model(0, "additive")
    engine.save_model(engine.reduce(model, 2, band=(0.1, 0.3)).model, tmp_path / f"r.{suffix}")
    rom = engine.load_reduced(tmp_path / f"r.{suffix}")
    assert rom.band == (0.1, 0.3)
    assert "band-only" in [w.code for w in engine.simulate(model, rom, paths=8, t_end=1).warnings]


@pytest.mark.parametrize(
    ("name", "omega", "order", "truncation"),
    [("build", (15, 40), 8, 0.418), ("iss", (15, 45), 8, 0.0684)],
)
def test_frequency_limited_truncation_is_matched(public_models, name, omega, order, truncation):
    model = engine.load_model(public_models / "slicot" / f"{name}.mat")
    result = engine.reduce(model, order, band=np.array(omega) / (2 * np.pi))
    assert result.relative_error < 1.05 * truncation


@pytest.mark.parametrize(
    ("model", "settings", "cause"),
    [
        (bf.random_model(0, "mixed"), {}, "Multiplicative"),
        (bf.random_model(0, "none"), {"horizon": 1}, "horizon"),
        (bf.random_model(0, "none"), {"method": "bt"}, "optimal"),
        (bf.random_model(0, "none"), {"band": (3, 1)}, "lower one first"),
        (bf.random_discrete_model(0, "none"), {"band": (6, 7)}, "sampling rate"),
    ],
)
def test_refusals_name_the_cause(model, settings, cause):
    with pytest.raises(engine.InputError, match=cause):
        engine.reduce(model, 2, **{"band": (1, 2)} | settings)

"""Stratonovich's noise, against the solution that ordinary calculus gives."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp

import engine
from tests import brute_force as bf


def test_the_median_follows_the_drift_as_in_ordinary_calculus():
    model = engine.add_noise(
        engine.Model([[-1.0]], C=[[1.0]], x0=[1]), fluctuation=0.8, stratonovich=True
    )
    result = engine.estimate(model, quantity="final(log(y))", t_end=1)
    assert result.value == pytest.approx(-1, abs=0.02)


@pytest.mark.parametrize("form", [np.asarray, sp.csr_array])
def test_correlated_channels_and_a_mass(form):
    model = bf.random_model(0, "multiplicative", mass=True)
    model = replace(model, A=form(model.A), E=form(model.E), N=list(map(form, model.N)))
    A, N, _ = bf.explicit(model)
    shift = sum(model.K[i, j] * N[i] @ N[j] for i in range(3) for j in range(3)) / 2
    assert bf.explicit(engine.add_noise(model, stratonovich=True))[0] == pytest.approx(A + shift)


def test_only_a_damping_gains_a_drift_and_its_limit_falls():
    spring = engine.second_order_model([[2.0]], [[0.4]], [[8.0]], [1], [1])
    plain, converted = (
        engine.add_noise(spring, fluctuation=0.1, stratonovich=on) for on in (False, True)
    )
    assert np.array_equal(bf.full(plain.A), bf.full(converted.A))
    limit = engine.fluctuation_limit(spring, fluctuating="damping", stratonovich=True)
    assert limit == pytest.approx(np.sqrt(2.0 / 0.4), rel=2e-3)


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (bf.random_model(0, "mixed"), "constant drift"),
        (bf.random_model(0, "additive"), "no multiplicative"),
        (bf.random_discrete_model(0, "multiplicative"), "discrete time"),
    ],
)
def test_refusals_name_the_cause(model, cause):
    with pytest.raises(engine.InputError, match=cause):
        engine.add_noise(model, stratonovich=True)


def test_jumps_are_refused_by_all_that_comes_of_the_model(tmp_path):
    model = engine.add_noise(bf.random_model(0, "multiplicative"), stratonovich=True)
    roms = [
        engine.reduce(model, 2, effort="quick", **options).model
        for options in ({}, {"horizon": 1, "method": "bt"}, {"match_dc_gain": True})
    ]
    engine.save_project(engine.Project(model), tmp_path / "a.stochmor")
    stored = engine.load_project(tmp_path / "a.stochmor").model
    for each in (engine.relabel(model, name="x"), stored, *roms):
        with pytest.raises(engine.InputError, match="Wiener noise only"):
            engine.simulate(each, noise="compound-poisson", t_end=1)
        with pytest.raises(engine.InputError, match="Wiener noise only"):
            engine.estimate(each, quantity="final(y1)", noise="variance-gamma", t_end=1)
    with pytest.raises(engine.InputError, match="twice"):
        engine.add_noise(stored, stratonovich=True)
    engine.save_model(model, tmp_path / "a.mat")
    plain = engine.load_model(tmp_path / "a.mat")
    assert pytest.approx(model.A) == plain.A
    assert not plain.wiener_only

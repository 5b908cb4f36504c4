"""The check against the given matrices notices a computation that has gone wrong."""

from dataclasses import replace

import numpy as np
import pytest

import engine
from engine.analysis import measure
from engine.equations import standard_form
from engine.linalg.resolvent import sampled
from engine.preparation import realisation, transfer
from engine.preparation.compression.first_order import basis
from tests import brute_force


@pytest.mark.parametrize("n", [6, 70])
def test_samples_are_the_transfer_function_and_its_kernels(n):
    model = brute_force.random_model(0, "multiplicative", mass=True) if n == 6 else None
    model = model or engine.example("wave-multiplicative", size=n)
    A, N, (_, B, _) = brute_force.explicit(model)
    R = np.linalg.inv((0.3 + 2j) * np.eye(len(A)) - A)
    terms = realisation.SystemMatrices(model.A, model.E, model.B1, model.C, model.N)
    values = sampled(terms, np.array([0.3 + 2j])).values[0]
    assert values == pytest.approx(
        np.array([model.C @ R @ B, *(model.C @ R @ X @ R @ B for X in N)])
    )


@pytest.mark.parametrize("factor", [1e-6, 0.8, 3.0])
def test_a_wrong_error_of_a_small_model_is_computed_again(monkeypatch, factor):
    model = brute_force.random_model(0, "additive")
    rom, right = engine.reduce(model, 2, method="bt").model, measure.distance
    monkeypatch.setattr(measure, "distance", lambda *pair: factor * right(*pair))
    errors = engine.measure_error(model, rom)
    true = brute_force.errors(model, rom)
    assert [errors.control_error, errors.noise_error] == pytest.approx(true[1:], rel=1e-5)
    assert errors.control_error_by_output == pytest.approx(
        brute_force.errors_by_output(model, rom)[1], rel=1e-5
    )


@pytest.mark.parametrize(
    ("model", "route"),
    [
        (brute_force.random_model(0, "multiplicative"), "auto"),
        (brute_force.random_discrete_model(0, "mixed"), "auto"),
        (engine.example("plate", size=400), "krylov"),
    ],
)
def test_an_error_that_the_samples_refute_becomes_a_bound(monkeypatch, model, route):
    true = engine.reduce(model, 2, method="bt", route=route).error
    monkeypatch.setattr(measure, "distance", lambda *_: 1e-4 * true)
    result = engine.reduce(model, 2, method="bt", route=route)
    assert result.error_is_bound
    assert result.error > true
    assert "ill-conditioned" in [notice.code for notice in result.warnings]
    with pytest.raises(engine.NoResultError, match="tolerance is out of reach"):
        engine.reduce(model, tolerance=1.01 * true, method="bt", route=route)


@pytest.mark.parametrize("term", ["G", "N"])
@pytest.mark.parametrize(("module", "route"), [(realisation, "direct"), (basis, "krylov")])
def test_coordinates_that_lose_the_model_are_noticed(monkeypatch, module, route, term):
    def wrong(A, E, G, C, N):
        G, N = (0.6 * G, N) if term == "G" else (G, [0.1 * X for X in N])
        return standard_form.dense_form(A, E, G, C, N)

    model = engine.example("plate", size=200, intensity=13)
    assert engine.analyse(replace(model), route=route).stable
    monkeypatch.setattr(module, "dense_form", wrong)
    with pytest.raises(engine.NoResultError, match="round-off decides"):
        engine.analyse(model, route=route)


def test_a_wrong_spectrum_is_sampled_again_by_direct_solves(monkeypatch):
    model, right = brute_force.random_model(0, "additive"), transfer.Transfer
    monkeypatch.setattr(transfer, "Transfer", lambda A, G, C: right(A, G, C * [[1], [1.05]]))
    true = np.sqrt(brute_force.inner_products(model, model)[2])
    assert engine.stationary(model).rms == pytest.approx(true, rel=1e-4)

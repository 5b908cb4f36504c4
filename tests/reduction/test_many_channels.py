"""Many channels of multiplicative noise, against closed forms and brute force."""

import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp
from scipy.integrate import simpson

import engine
from engine.equations.solvers.noise_terms import NoiseTerms, RotatedNoise
from tests import brute_force as bf


def free_squares(model, rom, times):
    """E(y − ŷ)² of a basket, each of whose prices has its own small equation with the rom."""
    sigma, w = np.array([N.sum() for N in model.N]), model.C[0] * model.x0
    rates = 0.06 + model.K * np.outer(sigma, sigma)
    mixed = 0.03 * np.eye(rom.states) + rom.A + np.tensordot(sigma[:, None] * model.K, rom.N, 1)
    own, c, x = sum(bf.operators(rom, rom)), rom.C[0], rom.x0
    return np.array(
        [
            w @ np.exp(rates * t) @ w
            - 2 * w @ (la.expm(mixed * t) @ x @ c)
            + np.kron(c, c) @ la.expm(own * t) @ np.kron(x, x)
            for t in times
        ]
    )


def test_a_large_basket_has_a_measured_error_a_final_one_and_a_bound():
    model = engine.example("basket", size=104)
    result = engine.reduce(model, 2, horizon=1, effort="quick")
    times = np.linspace(0, 1, 21)
    squares = free_squares(model, result.model, times)
    assert not result.error_is_bound
    assert result.measured_on == "the full model"
    assert result.error == pytest.approx(np.sqrt(simpson(squares, x=times)), rel=0.01)
    assert result.final_error == pytest.approx(np.sqrt(squares[-1]), rel=0.01)
    (comparison,) = engine.simulate(model, result.model, paths=64, steps=20).comparisons
    assert comparison.bound == pytest.approx(np.sqrt(squares.max()), rel=0.02)


@pytest.mark.parametrize("make", [bf.random_model, bf.random_discrete_model])
@pytest.mark.parametrize("kind", ["none", "multiplicative"])
def test_the_error_at_the_horizon(make, kind):
    model = make(1, kind, x0=True)
    result = engine.reduce(model, 3, horizon=1, effort="quick")
    square = 0.0
    for one, other, factor in (
        (model, model, 1),
        (model, result.model, -2),
        (result.model, result.model, 1),
    ):
        X = sum(bf.operators(one, other))
        flow = np.linalg.matrix_power(np.eye(len(X)) + X, 10) if model.sample_time else la.expm(X)
        square += factor * (one.C.T @ other.C).ravel() @ flow @ np.kron(one.x0, other.x0)
    assert result.final_error == pytest.approx(np.sqrt(square), rel=1e-3)


def test_a_random_field_on_both_routes():
    model = engine.example("random-field", size=36, channels=12, intensity=4.0)
    direct = engine.reduce(model, 3, effort="quick")
    assert direct.error == pytest.approx(la.norm(bf.errors(model, direct.model)), rel=1e-6)
    assert engine.analyse(model).spectral_radius == pytest.approx(bf.radius(model), rel=1e-6)
    sparse = engine.example("random-field", size=196, channels=12, intensity=4.0)
    radius = engine.analyse(sparse, route="direct").spectral_radius
    assert engine.analyse(sparse, route="krylov").spectral_radius == pytest.approx(radius, rel=2e-3)
    factor = np.sqrt(1.02 / radius)
    with pytest.raises(engine.InputError, match="not mean-square stable"):
        engine.reduce(
            engine.example("random-field", size=196, channels=12, intensity=4 * factor),
            3,
            route="krylov",
        )


@pytest.mark.parametrize("with_mass", [False, True])
@pytest.mark.parametrize("shape", ["diagonal", "dense", "few states"])
def test_many_channels_in_each_form_that_is_kept(shape, with_mass):
    random, n = np.random.default_rng(0), 36
    N = 0.05 * random.standard_normal((10, n, n))
    if shape == "diagonal":
        N = 4 * N * np.eye(n)
    if shape == "few states":
        N[:, 5:] = N[:, :, :20] = 0
    A, E = (c * np.eye(n) + 0.05 * random.standard_normal((n, n)) for c in (-2, 1))
    B, C = random.standard_normal((2, 2, n))
    model = engine.Model(A, B.T, C, N=list(N), E=E if with_mass else None)
    result = engine.reduce(model, 3, effort="quick")
    assert result.error == pytest.approx(la.norm(bf.errors(model, result.model)), rel=1e-8)
    assert result.converged
    assert np.max(bf.optimality_misfit(model, result.model)) < 1e-3


def test_sparse_channels_stay_sparse_in_a_dense_form():
    random, n = np.random.default_rng(0), 210
    N = [sp.random_array((n, n), density=0.01, rng=random).tocsr() for _ in range(4)]
    V, W, Y = random.standard_normal((3, n, n))
    X, small = random.standard_normal((4, n, 2)), random.standard_normal((4, 2, 2))
    noise, plain = RotatedNoise(NoiseTerms(N, n), V, W), np.array([W.T @ (Nk @ V) for Nk in N])
    for terms, M in (noise, plain), (noise.transposed, plain.mT):
        assert np.allclose(terms.times(X[0]), M @ X[0])
        assert np.allclose(terms.summed(X), np.sum(M @ X, axis=0))
        assert np.allclose(terms.coupling(small)(X[0]), np.sum(M @ X[0] @ small.mT, axis=0))
        assert np.allclose(terms.congruence(Y + Y.T), np.sum(M @ (Y + Y.T) @ M.mT, axis=0))


def test_a_compression_under_very_many_channels():
    model = engine.example("random-field", size=196, channels=30, intensity=4.0)
    result = engine.reduce(model, 2, effort="quick", route="krylov")
    exact = engine.measure_error(model, result.model, route="direct")
    assert result.error == pytest.approx(exact.error, rel=max(result.accuracy, 1e-5))

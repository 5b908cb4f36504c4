from dataclasses import replace

import numpy as np
import pytest
import scipy.io
import scipy.linalg as la

import engine
from engine.linalg import memory
from tests import brute_force
from tests.brute_force import KINDS, random_model

VARIANTS = [
    {},
    {"mass": True, "x0": True, "singular": True},
    {"n": 12},
    {"n": 12, "mass": True, "x0": True, "blocks": [1, 2, 2, 3, 4]},
]


@pytest.mark.parametrize("variant", VARIANTS, ids=str)
@pytest.mark.parametrize("kind", KINDS)
def test_against_kronecker_products(kind, variant):
    model = random_model(1, kind, **variant)
    analysis = engine.analyse(model)
    assert analysis.stable
    assert analysis.accuracy is None
    assert analysis.norm == pytest.approx(brute_force.norm(model), rel=1e-11)
    assert analysis.spectral_radius == pytest.approx(brute_force.radius(model), rel=1e-6)
    expected = brute_force.hankel_singular_values(model)[:5]
    assert analysis.hankel_singular_values[:5] == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("strength", [0.9, 0.999, 1.001, 1.5, 400])
@pytest.mark.parametrize("seed", range(4))
def test_the_stability_verdict_on_both_sides_of_the_limit(seed, strength):
    model = random_model(seed, "mixed", 10, strength=strength, mass=True)
    analysis = engine.analyse(model)
    assert analysis.stable == brute_force.is_stable(model) == (strength < 1)
    assert analysis.spectral_radius == pytest.approx(strength, rel=1e-6)
    if strength > 1:
        assert analysis.norm is None
        factor = float(analysis.verdict.split("factor of ")[1].split()[0])
        assert factor - 1 == pytest.approx(np.sqrt(strength) - 1, rel=0.01)


@pytest.mark.parametrize("variant", VARIANTS, ids=str)
@pytest.mark.parametrize("kind", KINDS)
def test_the_error_of_an_unrelated_model(kind, variant):
    model = random_model(2, kind, **variant)
    rom = random_model(3, kind, 3, strength=0.01, mass=True, x0=True)
    rom = replace(rom, K=None if kind == "none" else model.K)
    errors = engine.measure_error(model, rom)
    parts = [errors.initial_error, errors.control_error, errors.noise_error]
    assert parts == pytest.approx(brute_force.errors(model, rom), rel=1e-9)


def test_a_tiny_error_keeps_its_digits():
    """Scaling C by 1 + δ gives the error δ times the norm; three traces would lose it."""
    model = random_model(4, "multiplicative", 12)
    errors = engine.measure_error(model, replace(model, C=model.C * (1 + 3e-7)))
    assert errors.error == pytest.approx(3e-7 * errors.norm, rel=1e-6)
    same = engine.measure_error(model, model)
    assert same.below_floor
    assert same.error == pytest.approx(1e-7 * same.norm)


def test_a_faint_part_keeps_its_own_error_when_the_whole_is_under_the_floor():
    model = engine.Model(-np.eye(2), [1, 0], [1, 1], B2=[0, 1e-9])
    errors = engine.measure_error(model, engine.Model(-1, 1, 1, B2=0))
    assert errors.below_floor
    assert errors.noise_error == pytest.approx(1e-9 / np.sqrt(2))


def test_a_reduced_model_must_fit_and_be_stable():
    model = random_model(0, "additive")
    for rom, words in [
        (replace(model, K=2 * model.K), "covariance"),
        (random_model(0, "none"), "0 noises"),
        (replace(model, A=-model.A), "not mean-square stable"),
    ]:
        with pytest.raises(engine.InputError, match=words):
            engine.measure_error(model, rom)


def test_hidden_modes_count_for_stability_but_not_for_the_norm():
    def with_hidden(pole, noise):
        N = np.diag([1, noise, 0])
        return engine.analyse(engine.Model(np.diag([-1, pole, -3]), [1, 1, 0], [1, 0, 1], N=[N]))

    stable = with_hidden(-0.5, 0.9)
    assert (stable.norm, stable.spectral_radius) == pytest.approx((1, 0.81))
    assert sorted(stable.poles.real) == [-3, -1, -0.5]
    assert not with_hidden(0.5, 0).stable
    assert not with_hidden(-0.5, 1.1).stable


def test_the_scalar_closed_form():
    a, b, c, nu, k = -2.0, 3.0, 0.5, 1.1, 1.7
    analysis = engine.analyse(engine.Model(a, b, c, N=[nu], K=k))
    assert analysis.norm**2 == pytest.approx(-((b * c) ** 2) / (2 * a + k * nu**2), rel=1e-13)


def test_a_noise_channel_in_tiny_units_counts():
    model = engine.Model(-1, None, 1, B2=[[1, 1e10]], K=np.diag([1, 1e-20]))
    assert engine.analyse(model).norm == pytest.approx(1, rel=1e-13)


def test_a_stiff_beam_against_its_exact_modes():
    """Stiffness-proportional damping spreads the poles over eleven decades."""
    n, beta = 60, 0.5
    curvature = 512 * la.toeplitz([2, -1, *[0] * (n - 2)])
    K = curvature @ curvature * 2**14
    load = np.eye(n)[20]
    angles = np.pi * np.arange(1, n + 1) / (n + 1)
    k, weights = (
        2**14 * (2048 * np.sin(angles / 2) ** 2) ** 2,
        2 * np.sin(21 * angles) ** 2 / (n + 1),
    )
    d, ki, di = beta * k, k[:, None], beta * k[:, None]
    products = (d + di) / ((k - ki) ** 2 + (d + di) * (d * ki + di * k))
    analysis = engine.analyse(engine.second_order_model(np.eye(n), beta * K, K, load, load))
    assert analysis.norm == pytest.approx(np.sqrt(weights @ products @ weights), rel=1e-8)


@pytest.mark.parametrize("form", ["second order", "explicit", "reordered"])
def test_a_fine_beam_mesh_in_any_first_order_form(form):
    """A cantilever whose tip deflection has long converged, so 20 elements give the answer."""

    def cantilever(elements):
        h = 2 / elements
        units = np.outer([1, h, 1, h], [1, h, 1, h])
        stiffness = [[12, 6, -12, 6], [6, 4, -6, 2], [-12, -6, 12, -6], [6, 2, -6, 4]] * units
        mass = [[156, 22, 54, -13], [22, 4, 13, -3], [54, 13, 156, -22], [-13, -3, -22, 4]] * units
        M, K = np.zeros((2, 2 * elements + 2, 2 * elements + 2))
        for first in range(0, 2 * elements, 2):
            K[first : first + 4, first : first + 4] += 2e4 / h**3 * stiffness
            M[first : first + 4, first : first + 4] += 5 * h / 420 * mass
        M, K, tip = M[2:, 2:], K[2:, 2:], np.eye(2 * elements)[-2]
        return engine.second_order_model(M, 4.8 * M + 1.5e-5 * K, K, tip, tip)

    model = cantilever(230)
    A, E = model.A.toarray(), model.E.toarray()
    if form == "explicit":
        model = engine.Model(np.linalg.solve(E, A), np.linalg.solve(E, model.B1), model.C)
    elif form == "reordered":
        model = engine.Model(A[::-1, ::-1], model.B1[::-1], model.C[:, ::-1], E=E[::-1, ::-1])
    assert engine.analyse(model).norm == pytest.approx(engine.analyse(cantilever(20)).norm, 1e-5)


@pytest.mark.parametrize(("name", "size"), [("B1", 1e160), ("C", 1e-170), ("A", -1e90)])
def test_entries_that_would_overflow_are_refused(name, size):
    with pytest.raises(engine.InputError, match="Change the units") as caught:
        engine.analyse(engine.Model(**{"A": -1, "B1": 1, "C": 1, name: size}))
    assert caught.value.field == name


@pytest.mark.parametrize(
    ("A", "words"),
    [
        (np.diag([-1, 0.25]), r"unstable: A has an eigenvalue at +0.25"),
        ([[0.1, 3], [-3, 0.1]], "+0.1 ± 3i"),
        ([[0, 2], [-2, 0]], "marginally stable: A has an eigenvalue at 0 ± 2i"),
        (np.zeros((2, 2)), "marginally stable"),
        (np.diag([0.9, 0.5]), "discrete-time"),
        (la.circulant([-2, 1, *[0] * 17, 1]) / 3, "marginally stable"),
        (la.circulant([-3, 1, *[0] * 17, 2]) / 7, "marginally stable"),
    ],
)
def test_the_offending_eigenvalue_is_named(A, words):
    model = engine.Model(A, np.ones(len(A)), np.ones(len(A)))
    assert words in engine.analyse(model).verdict
    with pytest.raises(engine.InputError, match="horizon"):
        engine.reduce(model, 1)


@pytest.mark.parametrize("n", [3, 20])
def test_a_singular_mass_matrix_leaves_the_response_of_the_free_states(n):
    model = engine.Model(-np.eye(n), np.ones(n), np.ones(n), E=np.diag(np.arange(n)))
    k = np.arange(1, n)
    assert engine.analyse(model).norm ** 2 == pytest.approx(np.sum(1 / (k + k[:, None])))
    assert engine.reduce(model, 1).model.D.item() == pytest.approx(1)
    rank_one = replace(model, E=np.ones((n, n)))
    assert engine.analyse(rank_one).norm ** 2 == pytest.approx(n / 2)


def test_a_dense_model_beyond_the_memory_is_refused(monkeypatch):
    monkeypatch.setattr(memory, "physical_memory", lambda: 10_000)
    with pytest.raises(engine.InputError, match="dense model with 12 states needs"):
        engine.analyse(random_model(0, "none", 12))


@pytest.mark.parametrize("variant", VARIANTS[2:], ids=str)
def test_the_frequency_response_against_direct_solves(variant):
    model = replace(random_model(5, "mixed", **variant), D=[[1, 2], [3, 4]])
    response = engine.frequency_response(model)
    E = np.eye(12) if model.E is None else model.E
    resolvents = np.linalg.inv(1j * response.omega[:, None, None] * E - model.A)
    expected = model.C @ resolvents @ np.hstack([model.B1, model.B2])
    expected[:, :, :2] += model.D
    np.testing.assert_allclose(response.values, expected, rtol=1e-9)


@pytest.mark.parametrize("name", ["build", "CDplayer", "iss", "heat-cont"])
def test_published_singular_values_and_frequency_responses(public_models, name):
    published = scipy.io.loadmat(public_models / "slicot" / f"{name}.mat", spmatrix=False)
    model = engine.Model(published["A"], published["B"], published["C"])
    expected = np.sort(published["hsv"].ravel())[::-1][:6]
    assert engine.analyse(model).hankel_singular_values[:6] == pytest.approx(expected, rel=1e-6)
    values = engine.frequency_response(model, published["w"]).values
    magnitudes = np.abs(values.mT).reshape(len(values), -1)
    np.testing.assert_allclose(
        magnitudes, published["mag"], rtol=1e-6, atol=1e-12 * magnitudes.max()
    )


def test_badly_scaled_and_stiff_public_models(public_models):
    """LF10's norm is from an eigendecomposition in 50 digits."""
    line = engine.analyse(engine.load_model(public_models / "slicot" / "tline.mat"))
    assert line.norm == pytest.approx(1.568201e9, rel=3e-7)
    beam = engine.analyse(engine.load_model(public_models / "structures" / "LF10.mat"))
    assert beam.norm == pytest.approx(1.458850127066e-2, rel=1e-10)

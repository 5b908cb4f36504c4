from dataclasses import replace

import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp

import engine
from engine.errors import InputError, NoResultError
from engine.preparation.splitting import regular_part, split_poles
from tests import brute_force as brute
from tests.preparation.splitting import models

LASTING = {
    "growing": [[0.4]],
    "integrator": [[0]],
    "rigid body": [[0, 1], [0, 0]],
    "triple": np.eye(3, k=1),
    "undamped": [[0, 3], [-3, 0]],
    "flutter": [[0.1, 20], [-20, 0.1]],
    "two bodies": np.kron(np.eye(2), [[0, 1], [0, 0]]),
}


def rod(n=150):
    A = 30 * (models.laplacian(n) + 0.1 * (sp.eye_array(n, k=-1) - sp.eye_array(n)))
    return engine.Model(A, np.eye(n)[:, [3, 40]], np.eye(n)[[5, 50]], D=np.ones((2, 2)))


def check_split(model, truth, kept, hidden, accuracy=1e-6, route="auto"):
    split = split_poles(model, accuracy, route)
    assert (split.kept.model.states if split.kept else 0, split.hidden) == (kept, hidden)
    assert models.distance(truth, split.decaying.model) < accuracy
    parts = [part.model for part in (split.decaying, split.kept) if part]
    for s in (1.2 + 0.1j, 5j):
        expected = models.response(model, s)
        total = sum(models.response(part, s) for part in parts)
        assert total == pytest.approx(expected, abs=accuracy * np.abs(expected).max())
    return split


@pytest.mark.parametrize("how", ["plain", "units", "mixed", "both"])
@pytest.mark.parametrize("kind", LASTING)
@pytest.mark.parametrize("discrete", [False, True])
def test_poles_that_do_not_decay_are_kept(kind, how, discrete):
    truth = (brute.random_discrete_model if discrete else brute.random_model)(
        0, "additive", x0=True
    )
    A = la.expm(0.1 * np.array(LASTING[kind])) if discrete else LASTING[kind]
    split = check_split(models.disguised(models.beside(truth, A), how), truth, len(A), 0)
    assert not split.kept.model.B2.any()


@pytest.mark.parametrize("how", ["plain", "mixed", "both"])
@pytest.mark.parametrize("side", ["reached", "seen"])
@pytest.mark.parametrize("noise", ["none", "mixed"])
def test_hidden_poles_are_left_out(noise, side, how):
    truth = brute.random_model(0, noise)
    model = models.beside(truth, LASTING["rigid body"], **{side: False})
    check_split(models.disguised(model, how), truth, 0, 2)


def test_of_three_integrators_on_two_inputs_one_is_hidden():
    truth = brute.random_model(0, "none")
    check_split(models.disguised(models.beside(truth, np.zeros((3, 3))), "mixed"), truth, 2, 1)


@pytest.mark.parametrize("unit", [1e-15, 1e15])
def test_the_unit_of_an_integrator_does_not_hide_it(unit):
    model = engine.Model(np.diag([-1, -2, 0]), [1, 1, unit], [1, 1, 1 / unit])
    kept = split_poles(model, 1e-3).kept.model
    assert pytest.approx(1) == kept.C @ kept.B1


def test_a_rigid_body_that_rounding_has_split_is_kept_whole():
    truth = brute.random_model(0, "none")
    check_split(models.beside(truth, [[0, 1], [1e-12, 0]]), truth, 2, 0)


def test_a_slow_pole_and_a_stable_multiple_pole_still_decay():
    truth = engine.Model(np.diag([-1e-5, -1, -1, -1e4]) + np.diag([0, 1, 0], 1), [1] * 4, [1] * 4)
    check_split(models.disguised(models.beside(truth, [[0.5]]), "mixed"), truth, 1, 0, 1e-5)


def test_a_stable_model_comes_back_unchanged():
    model = brute.random_model(0, "none")
    assert split_poles(model, 1e-3).decaying.model is model


def test_multiplicative_noise_asks_for_a_horizon():
    with pytest.raises(InputError, match=r"pole at 0\.4 .* finite horizon") as caught:
        split_poles(models.beside(brute.random_model(0, "multiplicative"), [[0.4]]), 1e-3)
    assert caught.value.remedy.options["horizon"] > 0


def test_a_modal_model_stays_modal():
    blocks = [[[0, 1], [-(w**2), -0.01 * w]] for w in range(3000)]
    model = engine.Model(
        sp.block_diag([sp.coo_array(X) for X in blocks]),
        np.tile([0, 1], 3000),
        np.tile([1, 0], 3000),
    )
    split = split_poles(model, 1e-3)
    assert (split.kept.model.states, split.decaying.error) == (2, 0)
    assert (model.A[2:, 2:] != split.decaying.model.A).nnz == 0


@pytest.mark.parametrize("kind", LASTING)
def test_a_sparse_model_is_deflated(kind):
    model = models.disguised(models.beside(rod(), LASTING[kind]), "neighbours")
    check_split(model, rod(), len(LASTING[kind]), 0, 1e-4, "krylov")


@pytest.mark.parametrize("pole", [1, -1, 1.05, -3])
def test_a_sparse_discrete_model_is_deflated(pole):
    truth = replace(rod(), A=sp.eye_array(150) + rod().A / 70, sample_time=1)
    check_split(
        models.disguised(models.beside(truth, [[pole]]), "neighbours"), truth, 1, 0, 1e-4, "krylov"
    )


@pytest.mark.parametrize("how", ["plain", "neighbours"])
def test_a_sparse_model_loses_its_hidden_poles(how):
    model = models.disguised(models.beside(rod(), np.diag([0, 0, 2.0]), seen=False), how)
    split = check_split(model, rod(), 0, 3, 1e-4, "krylov")
    assert (split.decaying.error == 0) == (how == "plain")


@pytest.mark.parametrize("route", ["auto", "krylov"])
@pytest.mark.parametrize(
    ("model", "truth", "kept"), [(*models.mechanism(60, free=True), 2), (*models.flow(100, 40), 1)]
)
def test_constraints_together_with_poles_that_do_not_decay(model, truth, kept, route):
    regular = regular_part(replace(model), 1e-5, route).model
    check_split(regular, models.stable_part(truth), kept, 0, 1e-4, route)


def test_a_wrong_sign_of_a_sparse_model_is_suspected():
    with pytest.raises(NoResultError, match="change the sign of A"):
        split_poles(replace(rod(), A=-rod().A), 1e-3, "krylov")


def test_a_fine_free_beam():
    """Its rates span twelve decades. One force and one sensor see two of its four rigid poles."""
    n = 500
    curvature = n**2 * sp.diags_array([1.0, -2.0, 1.0], offsets=[0, 1, 2], shape=(n - 2, n))
    K, identity = curvature.T @ curvature, np.eye(2 * n)
    A = sp.block_array([[None, sp.eye_array(n)], [-K, -1e-3 * K]])
    split = split_poles(engine.Model(A, n * identity[n + n // 3], identity[0]), 1e-4)
    assert (split.kept.model.states, split.hidden) == (2, 2)
    squares, shapes = np.linalg.eigh(K.toarray())
    w2, gains = squares[2:40], n * shapes[0, 2:40] * shapes[n // 3, 2:40]
    modes = la.block_diag(*([[0, 1], [-w, -1e-3 * w]] for w in w2))
    truth = engine.Model(modes, np.kron(gains, [0, 1]), np.tile([1, 0], len(w2)))
    assert models.distance(truth, split.decaying.model) < 1e-4


def test_a_reduced_model_keeps_a_rigid_body_that_does_not_decay():
    for seed in range(20):
        random = np.random.default_rng(seed)
        n, k = int(random.integers(3, 40)), 10 ** random.uniform(-2, 8)
        links = np.diff(np.eye(n), axis=0)
        K = k * links.T @ np.diag(random.uniform(1, 3, n - 1)) @ links
        M = np.diag(random.uniform(1, 2, n))
        chain = engine.second_order_model(M, 0.05 * K / k**0.5, K, np.eye(n)[0], np.eye(n)[[-1]])
        analysis = engine.analyse(engine.reduce(chain, 4, effort="quick").model)
        assert (analysis.stable, analysis.kept_states) == (False, 2)

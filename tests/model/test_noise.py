from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal

import engine
from engine import InputError
from engine.linalg.arrays import dense
from tests.files.writing import SYMMETRIC, mat

RANDOM = np.random.default_rng(1)
A = RANDOM.standard_normal((4, 4)) - 3 * np.eye(4)
B, C = RANDOM.standard_normal((4, 3)), RANDOM.standard_normal((2, 4))
N = 0.3 * RANDOM.standard_normal((4, 4))
E = np.eye(4) + 0.1 * RANDOM.standard_normal((4, 4))


@pytest.fixture
def plain():
    return engine.Model(A, B, C, E=E, input_names="abc", default_input="1; t; 2*t")


@pytest.fixture
def structure():
    M = np.diag([1.0, 2, 3, 4])
    return engine.second_order_model(M, 0.05 * SYMMETRIC + 0.1 * M, SYMMETRIC, B, C)


def growth_rate(model):
    """Of the second moment, from the Kronecker matrix."""
    inverse = np.linalg.inv(dense(model.E)) if model.E is not None else np.eye(model.states)
    drift, noises = inverse @ dense(model.A), [inverse @ dense(Ni) for Ni in model.N]
    identity = np.eye(model.states)
    operator = np.kron(drift, identity) + np.kron(identity, drift)
    for i, Ni in enumerate(noises):
        for j, Nj in enumerate(noises):
            operator += model.K[i, j] * np.kron(Ni, Nj)
    return np.linalg.eigvals(operator).real.max()


def test_inputs_move_in_the_order_given(plain):
    model = engine.add_noise(replace(plain, D=[[0, 7, 0], [0, 8, 0]]), noise_inputs=[3, 1])
    assert_array_equal(model.B2, B[:, [2, 0]])
    assert_array_equal(model.B1, B[:, [1]])
    assert_array_equal(model.D, [[7], [8]])
    assert (model.input_names, model.default_input) == (("b",), "t")


def test_every_input_may_be_noise(plain):
    model = engine.add_noise(plain, noise_inputs="1-3")
    assert (model.inputs, model.noises, model.default_input) == (0, 3, None)


def test_new_channels_are_independent_of_the_old(plain):
    own = replace(plain, N=[N], K=[[4.0]])
    model = engine.add_noise(own, noise_inputs=[2], noise_matrices=[2 * N], fluctuation=0.1)
    assert_array_equal(model.K, np.diag([4, 1, 1, 1]))
    assert_array_equal(model.B2, np.outer(B[:, 1], [0, 1, 0, 0]))
    assert_array_equal([dense(Ni) for Ni in model.N], [N, 0 * N, 2 * N, 0.1 * A])


def test_noise_matrices_from_files(plain, tmp_path):
    np.save(tmp_path / "anything.npy", N)
    several = mat(tmp_path / "n.mat", N2=3 * N, N1=sp.csc_array(2 * N), A=A, n=4)
    model = engine.add_noise(plain, noise_matrices=[tmp_path / "anything.npy", several])
    assert_array_equal([dense(Ni) for Ni in model.N], [N, 2 * N, 3 * N])
    with pytest.raises(InputError, match=r"N in n\.mat is 4 × 3, but .* 4 × 4"):
        engine.add_noise(plain, noise_matrices=mat(tmp_path / "n.mat", N=B))


@pytest.mark.parametrize("typed", ["2 0.5; 0.5 1", "[2, 0.5; 0.5, 1]", "2 0.5\n0.5 1"])
def test_a_typed_covariance(plain, typed):
    model = engine.add_noise(plain, noise_inputs="2,3", covariance=typed)
    assert_array_equal(model.K, [[2, 0.5], [0.5, 1]])


@pytest.mark.parametrize("kind", [np.asarray, sp.csr_array])
def test_a_correlation_time_is_a_low_pass_filter_on_the_noise_alone(plain, kind):
    base = replace(plain, A=kind(A), x0=np.ones(4))
    model = engine.add_noise(base, noise_inputs=[2, 3], correlation_time=[0.7, 0])
    for s in (0, 2j):
        white = C @ np.linalg.solve(s * E - A, B)
        inputs = np.hstack([model.B1, model.B2])
        coloured = model.C @ np.linalg.solve(s * dense(model.E) - dense(model.A), inputs)
        assert_allclose(coloured, white * [1, 1 / (1 + 0.7 * s), 1], rtol=1e-12)
    assert_array_equal(model.x0, [1, 1, 1, 1, 0])
    assert sp.issparse(model.A) == (kind is sp.csr_array)


@pytest.mark.parametrize(("part", "start"), [(None, 0), ("stiffness", 0), ("damping", 4)])
def test_stiffness_or_damping_fluctuates(structure, part, start):
    (found,) = engine.add_noise(structure, fluctuation=0.1, fluctuating=part).N
    expected = np.zeros((8, 8))
    expected[4:, start : start + 4] = 0.1 * dense(structure.A)[4:, start : start + 4]
    assert_array_equal(dense(found), expected)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("plain", {}),
        ("plain", {"covariance": "9"}),
        ("plain", {"noise_inputs": [1], "correlation_time": 1e-3}),
        ("plain", {"noise_matrices": [N]}),
        ("plain", {"noise_matrices": [N], "covariance": "1 -0.9; -0.9 1"}),
        ("structure", {}),
        ("structure", {"fluctuating": "damping"}),
        ("structure", {"fluctuating": "A"}),
    ],
)
def test_stability_ends_at_the_limit(request, name, options):
    model = request.getfixturevalue(name)
    limit = engine.fluctuation_limit(model, **options)
    below, above = (
        growth_rate(engine.add_noise(model, fluctuation=factor * limit, **options))
        for factor in (0.9999, 1.0001)
    )
    assert below < 0 < above


@pytest.mark.parametrize("part", ["A", "stiffness", "damping"])
def test_the_fastest_modes_of_a_large_sparse_model_set_the_limit(part):
    n = 3000 if part == "A" else 1500
    K = n**2 * sp.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(n, n))
    highest = (2 * n * np.cos(np.pi / (2 * n + 2))) ** 2
    smooth, identity = np.ones(n), sp.eye_array(n)
    if part == "A":
        model, square = engine.Model(-K, smooth, smooth), 2 / highest
    else:
        model = engine.second_order_model(identity, identity + 1e-3 * K, K, smooth, smooth)
        damping = 1 + 1e-3 * highest
        square = 2 * damping / highest if part == "stiffness" else 2 / damping
    assert engine.fluctuation_limit(model, fluctuating=part) == pytest.approx(square**0.5, rel=5e-3)


def test_an_unstable_model_has_no_stable_range(plain):
    assert engine.fluctuation_limit(replace(plain, A=-A)) == 0
    assert engine.fluctuation_limit(plain, noise_matrices=[30 * N]) == 0


@pytest.mark.parametrize(
    ("options", "field", "cause"),
    [
        ({"noise_inputs": [2, 2]}, "noise_inputs", "twice"),
        ({"noise_inputs": [1.5]}, "noise_inputs", "whole number"),
        ({"noise_inputs": "3-2"}, "noise_inputs", "backwards"),
        ({"noise_inputs": [1]}, "noise_inputs", "column of D is not zero"),
        ({"noise_inputs": [2], "covariance": "1 0; 0 1"}, "covariance", "must be 1 × 1"),
        ({"noise_inputs": [2, 3], "covariance": "1 2; 2 1"}, "covariance", "semidefinite"),
        ({"noise_inputs": [2, 3], "covariance": "1 0,5; 0,5 1"}, "covariance", "must be 2 × 2"),
        ({"correlation_time": 1}, "correlation_time", "Only additive"),
        ({"noise_inputs": [2], "correlation_time": -1}, "correlation_time", "positive"),
        ({"fluctuation": -1}, "fluctuation", "0 or more"),
        ({"fluctuation": 1, "fluctuating": "stiffness"}, "fluctuating", "second-order"),
    ],
)
def test_bad_options_name_their_field(plain, options, field, cause):
    with pytest.raises(InputError, match=cause) as caught:
        engine.add_noise(replace(plain, D=np.eye(2, 3) * [1, 0, 0]), **options)
    assert caught.value.field == field


def test_coloured_noise_may_pass_through_d():
    plant = engine.Model([[-2.0]], [[1, 1]], [[3.0]], D=[[0.5, 0]])
    model = engine.add_noise(plant, noise_inputs="1", correlation_time=0.25)
    # The response to the white noise is 4 (3 / (s + 2) + 0.5) / (s + 4).
    assert engine.stationary(model).rms[0] ** 2 == pytest.approx(9 - 8 + 2, rel=1e-5)
    with pytest.raises(engine.InputError, match="correlation time above 0"):
        engine.add_noise(plant, noise_inputs="1,2", correlation_time=[0, 1])


@pytest.mark.parametrize(
    "written", [lambda K: K.round(2), lambda K: (400 * K).round(1), lambda K: K.astype(np.float32)]
)
def test_a_covariance_that_rounding_has_spoilt_is_repaired(written):
    factors = np.random.default_rng(0).standard_normal((9, 3))
    factors /= np.linalg.norm(factors, axis=1, keepdims=True)
    K, notices = np.array(written(factors @ factors.T), float), []
    assert np.linalg.eigvalsh(K)[0] < -1e-9
    plant = engine.Model(-np.eye(9), C=np.ones(9), B2=np.eye(9))
    repaired = engine.add_noise(plant, covariance=K, on_notice=notices.append).K
    assert [notice.code for notice in notices] == ["nearest-covariance"]
    assert repaired.diagonal() == pytest.approx(K.diagonal())
    assert repaired == pytest.approx(K, abs=0.01 * K.max())


@pytest.mark.parametrize("K", ["1 1.01 0; 1.01 1 0; 0 0 1", "1 0.9 0.9; 0.9 1 0.5; 0.9 0.5 1"])
def test_a_covariance_that_rounding_cannot_explain_is_refused(K):
    with pytest.raises(engine.InputError, match="not positive semidefinite"):
        engine.add_noise(engine.Model(-np.eye(3), C=np.ones(3), B2=np.eye(3)), covariance=K)

from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp

import engine
from engine.errors import InputError, NoResultError
from engine.preparation.splitting import constraints, regular_part, regularity
from tests import brute_force as brute
from tests.preparation.splitting import models


def codes(surrogate):
    return [notice.code for notice in surrogate.notices]


@pytest.mark.parametrize("discrete", [False, True])
@pytest.mark.parametrize("how", ["plain", "units", "mixed", "both"])
@pytest.mark.parametrize("index", [1, 2, 3])
def test_constraints_in_any_coordinates(index, how, discrete):
    make = brute.random_discrete_model if discrete else brute.random_model
    truth = make(index, "mixed", mass=True, x0=True)
    model, constant = models.with_constraints(truth, index)
    found = regular_part(models.disguised(model, how), 1e-3)
    assert (found.model.states, found.error, found.notices) == (truth.states, 0, ())
    assert pytest.approx(constant, rel=1e-8) == found.model.D
    assert found.model.D2 is None
    assert brute.errors(truth, found.model).max() < 1e-6 * brute.norm(truth)


@pytest.mark.parametrize("how", ["plain", "units", "mixed"])
@pytest.mark.parametrize("stiffness", [1e-4, 1, 1e4])
def test_a_mechanism_whose_constraint_forces_carry_noise(stiffness, how):
    model, truth = models.mechanism(16, stiffness, noise=True)
    found = regular_part(models.disguised(model, how), 1e-3).model
    assert (found.states, found.D) == (truth.states, None)
    assert models.distance(truth, found) < 1e-5


@pytest.mark.parametrize("stiffness", [1e-8, 1e10, 1e16])
def test_the_time_scale_does_not_matter(stiffness):
    model, truth = models.mechanism(16, stiffness)
    found, s = regular_part(model, 1e-3), 0.3j * np.sqrt(stiffness)
    assert (found.model.states, found.notices) == (truth.states, ())
    assert models.response(found.model, s) == pytest.approx(models.response(model, s), 1e-8, 0)


def test_constraints_far_weaker_than_the_dynamics_they_are_mixed_with():
    model, truth = models.flow(200)
    found = regular_part(models.disguised(model, "both"), 1e-3).model
    assert (found.states, found.D) == (truth.states, None)
    # Mixing has cost the matrices themselves about ε (‖A‖ / ‖G‖)², which is 6e-6.
    assert models.distance(truth, found) < 1e-4


def test_a_tiny_capacitance_is_a_pole_and_no_constraint():
    E = np.array([[1, -1, 0], [-1, 1, 0], [0, 0, 1e-15]])
    model = engine.Model(models.laplacian(3).toarray(), [1, 0, 1], [0, 1, 1], E=E)
    found = regular_part(model, 1e-3).model
    assert found.states == 2
    assert np.linalg.eigvals(brute.explicit(found)[0]).real.min() == pytest.approx(-1.5e15)


@pytest.mark.parametrize("how", ["units", "neighbours"])
@pytest.mark.parametrize("make", [models.flow, models.mechanism])
def test_a_sparse_model_is_projected_to_the_accuracy_asked_for(make, how):
    model, truth = make(100)
    found = regular_part(models.disguised(model, how), 1e-4, "krylov")
    assert found.model.D is None
    assert how == "neighbours" or not found.notices
    assert 0 < found.error <= 1e-4
    assert models.distance(truth, found.model) < 1e-4


@pytest.mark.parametrize("make", [models.flow, models.mechanism])
def test_a_sparse_model_with_multiplicative_noise(make):
    model, truth = make(100, noise=True)
    assert models.norm(truth) > 1.01 * models.norm(replace(truth, N=[0 * truth.A]))
    assert models.distance(truth, regular_part(model, 1e-3, "krylov").model) < 1e-3


@pytest.mark.parametrize("index", [1, 2, 3])
def test_a_sparse_discrete_model_and_its_constant(index):
    A = np.eye(120) + 0.45 * models.laplacian(120).toarray() - 0.01 * np.eye(120, k=1)
    truth = engine.Model(A, np.eye(120)[:, [3, 40]], np.eye(120)[[5, 50]], sample_time=1)
    model, constant = models.with_constraints(truth, index)
    found = regular_part(models.disguised(model, "neighbours"), 1e-4, "krylov").model
    assert pytest.approx(constant, rel=1e-8) == found.D
    assert models.distance(truth, found) < 1e-4


def test_index_one_stays_sparse_and_exact_where_it_can():
    n = 5000
    identity = sp.eye_array(n)
    A = sp.block_array([[models.laplacian(n), identity], [identity, -2 * identity]])
    B = np.ones(2 * n)
    model = engine.Model(A, B, B / n, E=sp.diags_array(1.0 * (np.arange(2 * n) < n)))
    found = regular_part(model, 1e-3)
    assert (found.error, found.model.A.nnz) == (0, 3 * n - 2)
    assert pytest.approx(0.5) == found.model.D
    assert models.response(found.model, 2j) == pytest.approx(models.response(model, 2j))


def test_a_mass_matrix_is_passed_without_a_factorisation(monkeypatch):
    monkeypatch.setattr(regularity, "_by_factorisation", None)
    line = sp.eye_array(20) + models.laplacian(20) / 6
    E = sp.kron(sp.kron(line, line), line)
    model = engine.Model(-sp.eye_array(8000), np.ones(8000), np.ones(8000), E=E)
    assert regular_part(model, 1e-3).model is model


def chain(source, index=2, **terms):
    """One state, and y = x − (the derivative of order ``index`` − 1 of the source)."""
    E = np.eye(index + 1, k=1)
    E[0] = np.eye(index + 1)[0]
    inputs = {"B1": E[0], source: E[0] + np.eye(index + 1)[-1]}
    return engine.Model(
        np.diag([-0.5] + [1] * index), C=E[0] + np.eye(index + 1)[1], E=E, **inputs, **terms
    )


@pytest.mark.parametrize("sparse", [False, True])
@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (chain("B1"), r"grows with frequency.*output 1 \(y1\).* derivative of input 1"),
        (chain("B1", 3), "second derivative"),
        (chain("B1", sample_time=1), "not causal"),
        (chain("B2", 1), "variance of output 1 .* is infinite.* noise channel 1"),
        (chain("B1", 1, N=[np.eye(2, k=-1)]), "infinite.*multiplicative noise N1"),
        (chain("B1", 1, N=[np.eye(2, k=1)]), "N1 acts on an algebraic unknown"),
        (engine.Model(np.diag([-1, 0]), [1, 1], [1, 1], E=np.diag([1, 0])), "singular for every s"),
        (engine.Model(np.eye(2), [1, 1], [1, 1], E=np.zeros((2, 2))), "no poles"),
    ],
)
def test_refusals_name_their_cause(model, cause, sparse):
    route = "krylov" if sparse and cause != "no poles" else "auto"
    with pytest.raises(InputError, match=cause):
        regular_part(models.disguised(model, "mixed"), 1e-3, route)


def test_in_discrete_time_noise_may_reach_an_output_directly():
    assert pytest.approx(-1) == regular_part(chain("B2", 1, sample_time=1), 1e-3).model.D2


def test_an_initial_state_that_breaks_a_constraint_gets_a_warning():
    model = replace(chain("B1"), B1=[1, 0, 0], x0=[2, 0, 1])
    found = regular_part(model, 1e-3)
    assert codes(found) == ["inconsistent-initial-state"]
    assert found.model.C @ found.model.x0 == pytest.approx(2)


@pytest.mark.parametrize("digits", [10, 11, 12, 13])
def test_an_unclear_rank_is_never_decided_in_silence(digits):
    truth = brute.random_model(0, "none")
    model = models.disguised(models.with_constraints(truth, 2)[0], "mixed")
    found = regular_part(replace(model, E=model.E.round(digits)), 1e-3)
    assert found.model.states == truth.states or codes(found) == ["unclear-rank"]


def test_a_wrong_result_does_not_pass_the_direct_solves(monkeypatch):
    def slightly_wrong(model, tolerance, right=constraints.staircase_parts):
        parts = right(model, tolerance)
        wrong = replace(parts.finite.model, A=1.001 * parts.finite.model.A)
        return replace(parts, finite=replace(parts.finite, model=wrong))

    monkeypatch.setattr(constraints, "staircase_parts", slightly_wrong)
    with pytest.raises(NoResultError, match="differs from direct solves"):
        regular_part(models.mechanism(16)[0], 1e-3)

import numpy as np
import pytest
import scipy.sparse as sp

from engine import CancelledError, Monitor
from engine.linalg.factorisation import factorise, is_positive_definite, ldlt, superlu


def mesh(side=11):
    """The 27-point matrix of a cube, with eigenvalues above 0."""
    K, M = (
        sp.diags_array(row, offsets=[-1, 0, 1], shape=(side, side))
        for row in ([-1.0, 2, -1], [1.0, 5, 1])
    )
    return sp.csr_array(
        sum(sp.kron(sp.kron(*X[:2]), X[2]) for X in ((K, M, M), (M, K, M), (M, M, K)))
    )


def assert_solves(X, factors, transposed=False):
    for shape in ((X.shape[0],), (X.shape[0], 3)):
        F = np.random.default_rng(1).standard_normal(shape)
        solution = factors.solve(F, transposed)
        np.testing.assert_allclose((X.T if transposed else X) @ solution, F, atol=1e-9)


@pytest.mark.parametrize("shift", [0, -30.0, 30j])
def test_a_symmetric_mesh_gets_ldlt(shift):
    X = mesh() + shift * sp.eye_array(11**3)
    factors = factorise(X)
    assert isinstance(factors, ldlt.LdltFactors)
    assert_solves(X, factors)


def test_an_unsymmetric_mesh_gets_superlu():
    X = mesh() + 1e-6 * sp.eye_array(11**3, k=1)
    assert_solves(X, factorise(X), transposed=True)
    assert isinstance(factorise(X), superlu.LuFactors)


def test_wrong_factors_are_caught_by_their_residual(monkeypatch):
    right = ldlt.factorise
    monkeypatch.setattr(ldlt, "factorise", lambda X: right(X * (1 + 1e-7)))
    assert_solves(mesh(), factorise(mesh()))


def test_definiteness_from_the_inertia():
    X = mesh()
    lowest = sp.linalg.eigsh(X, 1, sigma=0)[0][0]
    shifted = [X - share * lowest * sp.eye_array(11**3) for share in (0.99, 1.01)]
    assert [is_positive_definite(Y) for Y in shifted] == [True, False]


def test_a_singular_matrix_raises_as_with_superlu():
    with pytest.raises(RuntimeError):
        factorise(sp.block_diag([mesh(), sp.csr_array((1, 1))], format="csr"))


def test_a_singular_pattern_is_refused_before_superlu_sees_it():
    with pytest.raises(RuntimeError, match="structurally"):
        factorise(sp.csr_array([[1.0, 2, 3], [4, 0, 0], [5, 0, 0]]))


def test_a_factorisation_can_be_cancelled():
    with Monitor() as monitor:
        monitor.cancel()
        with pytest.raises(CancelledError):
            factorise(mesh())


def test_a_panic_in_the_other_solver_leaves_the_work_to_superlu(monkeypatch):
    def panic(*_, **__):
        raise type("PanicException", (BaseException,), {})("no memory size")

    monkeypatch.setattr("rslab.analyze", panic)
    assert_solves(mesh(), factorise(mesh()))


@pytest.mark.parametrize("error", [SystemError("gstrf"), RuntimeError("SUPERLU_MALLOC fails")])
def test_a_failed_allocation_is_a_lack_of_memory(monkeypatch, error):
    def failing(*_, **__):
        raise error

    monkeypatch.setattr(superlu, "splu", failing)
    with pytest.raises(MemoryError):
        factorise(sp.eye_array(5, format="csc"))

"""Every back end against every kind of matrix that it can take, by its residuals."""

import threading

import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp

from engine.equations.solvers.backends.sparse import ShiftedFactors, SparseBackend
from engine.equations.standard_form import block_form, dense_form
from engine.linalg.factorisation import factorise, is_positive_definite
from engine.linalg.lapack import gramian_factor, schur
from engine.linalg.sparsity import diagonal_blocks
from tests.brute_force import full

RANDOM = np.random.default_rng(0)
JORDAN = [[0, 1], [-1, -2]]
MATRICES = {
    "diagonal": np.diag(-np.geomspace(1, 1e4, 70)),
    "jordan": la.block_diag(*[JORDAN] * 3, [[-1, 1], [0, -1]], -2),
    "many modes": la.block_diag(*([[0, k], [-k, -0.1]] for k in range(1, 140))),
    "mixed blocks": la.block_diag(
        *(RANDOM.standard_normal((b, b)) - 4 * np.eye(b) for b in [1, 2, 3, 5] * 12)
    ),
}
SMALL = {
    "real": np.diag([-1.0, -3]) + np.eye(2, k=1),
    "jordan": np.array(JORDAN, float),
    "general": RANDOM.standard_normal((7, 7)) - 4 * np.eye(7),
    "large": RANDOM.standard_normal((60, 60)) - 10 * np.eye(60),
}


def prepared(kind, A):
    ones = np.ones((len(A), 1))
    if kind == "block":
        system = block_form(A, None, ones, ones.T, [], diagonal_blocks(A))
    else:
        rotation = la.qr(np.random.default_rng(1).standard_normal(A.shape))[0]
        system = dense_form(rotation @ A @ rotation.T, None, ones, ones.T, [])
    return full(system.A), system.backend


def assert_solves(A, X, other, F):
    assert la.norm(A @ X + other - F) <= 1e-14 * (la.norm(A) * la.norm(X) + la.norm(other))


@pytest.mark.parametrize("transposed", [False, True])
@pytest.mark.parametrize("small", SMALL)
@pytest.mark.parametrize("matrix", MATRICES)
@pytest.mark.parametrize("kind", ["block", "schur", "sparse"])
def test_sylvester(kind, matrix, small, transposed):
    A = MATRICES[matrix]
    E = np.eye(len(A))
    if kind == "sparse":
        E += 0.2 * np.eye(len(A), k=1)
        A = E @ A
        backend = SparseBackend(ShiftedFactors(sp.csr_array(A), sp.csr_array(E), False, 10**5))
    else:
        A, backend = prepared(kind, A)
    if transposed:
        A, E, backend = A.T, E.T, backend.transposed()
    T = schur(SMALL[small])[0]
    F = np.random.default_rng(2).standard_normal((len(A), len(T)))
    X = backend.sylvester(T)(F)
    assert_solves(A, X, E @ X @ T.T, F)


@pytest.mark.parametrize("transposed", [False, True])
@pytest.mark.parametrize("matrix", MATRICES)
@pytest.mark.parametrize("kind", ["block", "schur"])
def test_lyapunov(kind, matrix, transposed):
    A, backend = prepared(kind, MATRICES[matrix])
    if transposed:
        A, backend = A.T, backend.transposed()
    F = np.random.default_rng(3).standard_normal(A.shape)
    X = backend.lyapunov(F + F.T)
    assert_solves(A, X, X @ A.T, F + F.T)


def test_a_large_schur_form_is_right_and_lets_other_threads_run():
    A, results, turns = RANDOM.standard_normal((400, 400)), [], 0
    worker = threading.Thread(target=lambda: results.append(schur(A)))
    worker.start()
    while worker.is_alive():
        worker.join(1e-4)
        turns += 1
    T, U = results[0]
    assert la.norm(U @ T @ U.T - A) < 1e-13 * la.norm(A)
    assert not np.tril(T, -2).any()
    assert turns > 10


@pytest.mark.parametrize("transposed", [False, True])
def test_a_reused_ordering_gives_the_same_right_solution(transposed):
    line = sp.diags_array([-1.3, 2.1, -0.7], offsets=[-1, 0, 1], shape=(150, 150))
    X, F = sp.kronsum(line, line), np.random.default_rng(0).standard_normal((150**2, 2))
    first, second = (factorise(X).solve(F, transposed) for _ in range(2))
    assert np.array_equal(first, second)
    assert la.norm((X.T if transposed else X) @ first - F) < 1e-12 * la.norm(F)


def test_a_gramian_factor_keeps_states_in_small_units():
    Z = RANDOM.standard_normal((30, 5)) * np.geomspace(1, 1e-6, 30)[:, None]
    factor = gramian_factor(Z @ Z.T)
    assert factor.shape[1] <= 8
    np.testing.assert_allclose(factor @ factor.T, Z @ Z.T, rtol=1e-7)


@pytest.mark.parametrize(("shift", "expected"), [(1e-6, True), (0, False), (-1e-6, False)])
def test_definiteness_of_a_matrix_that_is_not_diagonally_dominant(shift, expected):
    bending = sp.diags_array([1.0, -2.0, 1.0], offsets=[0, 1, 2], shape=(48, 50))
    assert is_positive_definite(bending.T @ bending + shift * sp.eye_array(50)) is expected

"""Constrained models that are built from a known model without constraints."""

from dataclasses import replace

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

import engine
from tests import brute_force as brute


def with_constraints(model, index, seed=0):
    """Two chains of ``index`` algebraic unknowns beside the states, and the constant they add to D.

    The inputs enter at the head of each chain, so no derivative shows, and the noise nowhere.
    """
    random, k = np.random.default_rng(seed), 2 * index
    heads = np.zeros(k)
    heads[::index] = 1
    B = heads[:, None] * random.standard_normal((k, model.inputs))
    C = random.standard_normal((model.outputs, k))
    E = np.eye(model.states) if model.E is None else model.E
    whole = replace(
        model,
        A=la.block_diag(model.A, np.eye(k)),
        E=la.block_diag(E, *[np.eye(index, k=1)] * 2),
        N=[la.block_diag(N, np.zeros((k, k))) for N in model.N],
        B1=np.vstack([model.B1, B]),
        B2=None if model.B2 is None else np.pad(model.B2, ((0, k), (0, 0))),
        C=np.hstack([model.C, C]),
        x0=None if model.x0 is None else np.pad(model.x0, (0, k)),
    )
    return whole, -C @ B


def beside(model, A, reached=True, seen=True):
    """With further states, whose matrix is A, and which the noise leaves alone."""
    random, k = np.random.default_rng(1), len(A)
    return replace(
        model,
        A=la.block_diag(brute.full(model.A), A),
        N=[la.block_diag(N, np.zeros((k, k))) for N in model.N],
        B1=np.vstack([model.B1, reached * random.standard_normal((k, model.inputs))]),
        B2=None if model.B2 is None else np.pad(model.B2, ((0, k), (0, 0))),
        C=np.hstack([model.C, seen * random.standard_normal((model.outputs, k))]),
        x0=None if model.x0 is None else np.pad(model.x0, (0, k)),
    )


def transformed(model, left, right):
    """The equations combined by ``left``, with x = ``right`` z."""
    E = sp.eye_array(model.states) if model.E is None else model.E
    x0 = None if model.x0 is None else np.linalg.solve(brute.full(right), model.x0)
    return replace(
        model,
        A=left @ model.A @ right,
        E=left @ E @ right,
        N=[left @ N @ right for N in model.N],
        B1=left @ model.B1,
        B2=None if model.B2 is None else left @ model.B2,
        C=model.C @ right,
        x0=x0,
    )


def disguised(model, how, seed=0):
    """In other ``units``, densely ``mixed``, ``both``, with ``neighbours`` mixed, or ``plain``."""
    random, n = np.random.default_rng(seed), model.states

    def rotation():
        return np.linalg.qr(random.standard_normal((n, n)))[0] * random.uniform(0.5, 2, n)

    def units():
        return sp.diags_array(10 ** random.uniform(-6, 6, n)).tocsr()

    def shear():
        beside = sp.diags_array(random.uniform(0.2, 0.5, n - 1), offsets=1)
        order = random.permutation(n)
        return sp.csr_array(sp.eye_array(n) + beside)[order][:, order]

    for step in {"mixed": [rotation], "units": [units], "both": [rotation, units]}.get(how, []):
        model = transformed(model, step(), step())
    return transformed(model, shear(), shear()) if how == "neighbours" else model


def laplacian(n):
    return sp.diags_array([1.0, -2.0, 1.0], offsets=[-1, 0, 1], shape=(n, n), format="csr")


def flow(n, growth=0.0, noise=False):
    """Index 2, as in incompressible flow; and the same on a basis of the admissible velocities."""
    random, c = np.random.default_rng(0), n // 5
    M = sp.eye_array(n) + laplacian(n) / 6
    A = n**2 * laplacian(n) + 3 * n * (sp.eye_array(n, k=-1) - sp.eye_array(n)) + growth * M
    G = sp.csr_array(sp.eye_array(n) - sp.eye_array(n, k=1))[::5][:c]
    B, C, x0 = random.random((n, 2)), random.random((2, n)), random.random(n)
    N = [sp.diags_array(2 * np.sin(np.linspace(0, 3, n)))] if noise else []
    B2 = random.random((n, 1)) if noise else None
    Z = la.null_space(G.toarray())
    x0 = Z @ (Z.T @ x0)
    constrained = engine.Model(
        sp.block_array([[A, G.T], [G, None]]),
        np.pad(B, ((0, c), (0, 0))),
        np.pad(C, ((0, 0), (0, c))),
        E=sp.block_diag([M, sp.csr_array((c, c))]),
        N=[sp.block_diag([X, sp.csr_array((c, c))]) for X in N],
        B2=None if B2 is None else np.pad(B2, ((0, c), (0, 0))),
        x0=np.pad(x0, (0, c)),
    )
    terms = {"N": [Z.T @ X @ Z for X in N], "B2": None if B2 is None else Z.T @ B2, "x0": Z.T @ x0}
    return constrained, engine.Model(Z.T @ A @ Z, Z.T @ B, C @ Z, E=Z.T @ M @ Z, **terms)


def mechanism(n, stiffness=1.0, free=False, noise=False):
    """Index 3: a chain of masses with rigid bars; and the same in minimal coordinates."""
    random = np.random.default_rng(0)
    K = sp.lil_array(-stiffness * laplacian(n))
    if free:
        K[0, 0] = K[-1, -1] = stiffness
    K, M = sp.csr_array(K), sp.diags_array(random.uniform(1, 2, n))
    D = K / np.sqrt(stiffness) + (0 if free else 0.05 * np.sqrt(stiffness)) * M
    G = sp.csr_array(sp.eye_array(n) - sp.eye_array(n, k=3))[1 : n - 3 : 7]
    c, F, H = G.shape[0], np.eye(n)[:, [1, n // 2]], np.eye(n)[[0, 2]]
    S = 0.4 * stiffness**0.75 * sp.diags_array(1.0 * (np.arange(n) == 1))
    I, zero = sp.eye_array(n), sp.csr_array((c, c))  # noqa: E741
    constrained = engine.Model(
        sp.block_array([[None, I, None], [-K, -D, G.T], [G, None, zero]]),
        np.pad(F, ((n, c), (0, 0))),
        np.pad(H, ((0, 0), (0, n + c))),
        E=sp.block_diag([I, M, zero]),
        N=[sp.block_diag([sp.kron(np.eye(2, k=-1), S), zero])] if noise else [],
    )
    Z = la.null_space(G.toarray())
    k = Z.shape[1]
    K, D, M, S = (Z.T @ X @ Z for X in (K, D, M, S))
    minimal = engine.Model(
        np.block([[np.zeros((k, k)), np.eye(k)], [-K, -D]]),
        np.pad(Z.T @ F, ((k, 0), (0, 0))),
        np.pad(H @ Z, ((0, 0), (0, k))),
        E=la.block_diag(np.eye(k), M),
        N=[np.kron(np.eye(2, k=-1), S)] if noise else [],
    )
    return constrained, minimal


def response(model, s):
    E = sp.eye_array(model.states) if model.E is None else model.E
    X = sp.linalg.splu(sp.csc_array(complex(s) * sp.csc_array(E) - sp.csc_array(model.A)))
    return model.C @ X.solve(model.B1 + 0j) + (0 if model.D is None else model.D)


def norm(*models):
    """That of the first model less the others, from SciPy's Lyapunov solvers."""
    parts = [brute.explicit(model) for model in models]
    A = la.block_diag(*(part[0] for part in parts))
    N = [la.block_diag(*terms) for terms in zip(*(part[1] for part in parts), strict=True)]
    G = np.vstack([np.hstack(part[2]) for part in parts])
    C = np.hstack([models[0].C, *(-model.C for model in models[1:])])
    A, (scale, _) = la.matrix_balance(A, permute=False, separate=True)
    G, C, N = G / scale[:, None], C * scale, [X * scale / scale[:, None] for X in N]
    if models[0].sample_time is not None:
        assert not N
        return np.sqrt(abs(np.trace(C @ la.solve_discrete_lyapunov(A, G @ G.T) @ C.T)))
    T, U = la.schur(A)
    assert T.diagonal().max() < 0
    G, C, N = U.T @ G, C @ U, [U.T @ X @ U for X in N]
    F, total, K = G @ G.T, 0.0, models[0].K
    first = np.abs(F).max()
    while np.abs(F).max() > 1e-12 * first:
        P = la.lapack.dtrsyl(T, T, -F, tranb="T")[0]
        total += np.trace(C @ P @ C.T)
        terms = (K[i, j] * X @ P @ Y.T for i, X in enumerate(N) for j, Y in enumerate(N))
        F = sum(terms, np.zeros_like(P))
    return np.sqrt(abs(total))


def distance(truth, model):
    return norm(truth, model) / norm(truth)


def stable_part(model):
    """From the eigenvectors, for a model without noise whose decaying poles are simple."""
    A, _, (x0, B, _) = brute.explicit(model)
    poles, left, right = la.eig(A, left=True)
    stable = np.abs(poles) < 1 - 1e-6 if model.sample_time else poles.real < -1e-6
    V, W = (
        la.orth(np.hstack([X[:, stable].real, X[:, stable].imag]), 1e-11) for X in (right, left)
    )
    W = np.linalg.solve(W.T @ V, W.T)
    return replace(model, A=W @ A @ V, E=None, B1=W @ B, C=model.C @ V, x0=W @ x0)

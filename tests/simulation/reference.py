"""Small models, and their moments by brute force: one exponential of a Kronecker matrix."""

from dataclasses import dataclass, is_dataclass

import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp

from engine import Model
from engine.linalg.arrays import dense

K = np.array([[1.0, -0.4], [-0.4, 0.5]])


def random_model(noise, n=4, seed=0, *, extras=True):
    """Two inputs, outputs and noises; with ``extras`` also E, D and x0."""
    rng = np.random.default_rng(seed)
    draw = rng.standard_normal
    skew = draw((n, n)) / np.sqrt(n)
    return Model(
        3 * (skew - skew.T) - np.diag(rng.uniform(1, 3, n)),
        draw((n, 2)),
        draw((2, n)),
        E=np.eye(n) + 0.2 * draw((n, n)) / np.sqrt(n) if extras else None,
        D=np.array([[0.5, 0], [0, -1]]) if extras else None,
        x0=draw(n) if extras else None,
        B2=draw((n, 2)) if noise in ("additive", "mixed") else None,
        N=list(0.4 * draw((2, n, n)) / np.sqrt(n)) if noise in ("multiplicative", "mixed") else (),
        K=None if noise == "none" else K,
    )


def truncated(model, order):
    """A poor but valid reduced model: the leading states."""
    k = slice(order)
    return Model(
        dense(model.A)[k, k],
        model.B1[k],
        model.C[:, k],
        E=None if model.E is None else dense(model.E)[k, k],
        D=model.D,
        x0=None if model.x0 is None else model.x0[k],
        B2=None if model.B2 is None else model.B2[k],
        N=[dense(Ni)[k, k] for Ni in model.N],
        K=model.K if model.noises else None,
    )


def copies(model, count):
    """A sparse block model with the outputs of ``model``: the average of identical copies."""

    def blocks(X):
        return None if X is None else sp.block_diag([sp.csr_array(X)] * count, format="csr")

    def stacked(X):
        return None if X is None else np.concatenate([X] * count)

    return Model(
        blocks(model.A),
        stacked(model.B1),
        stacked(model.C.T).T / count,
        E=blocks(model.E),
        D=model.D,
        x0=stacked(model.x0),
        B2=stacked(model.B2),
        N=[blocks(Ni) for Ni in model.N],
        K=model.K if model.noises else None,
    )


@dataclass
class Reference:
    mean: np.ndarray
    std: np.ndarray
    rms_error: np.ndarray


def brute_force(model, rom, t, decay=0.0):
    """For u = exp(−decay·t) on every input, from E[z zᵀ] of z = (x, x̂, u, 1)."""
    n, size = model.states, model.states + rom.states + 2
    A, N = np.zeros((size, size)), np.zeros((model.noises, size, size))
    A[-2, -2] = -decay
    z, C = np.zeros(size), np.zeros((2, model.outputs, size))
    z[-2:] = 1
    for each, k, output in ((model, slice(n), C[0]), (rom, slice(n, -2), C[1])):
        inverse = np.eye(each.states) if each.E is None else la.inv(dense(each.E))
        A[k, k], A[k, -2] = inverse @ dense(each.A), inverse @ each.B1.sum(axis=1)
        for i, Ni in enumerate(each.N):
            N[i, k, k] = inverse @ dense(Ni)
        if each.B2 is not None:
            N[:, k, -1] = (inverse @ each.B2).T
        z[k] = 0 if each.x0 is None else each.x0
        output[:, k], output[:, -2] = each.C, 0 if each.D is None else each.D.sum(axis=1)
    generator = np.kron(A, np.eye(size)) + np.kron(np.eye(size), A)
    for (i, j), k in np.ndenumerate(model.K):
        generator += k * np.kron(N[i], N[j])
    step = la.expm(generator * t[1])
    Z = [np.kron(z, z)]
    for _ in t[1:]:
        Z.append(step @ Z[-1])
    Z = np.reshape(Z, (-1, size, size))
    mean = Z[:, :, -1] @ C[0].T
    variance = np.einsum("oi,tij,oj->to", C[0], Z, C[0]) - mean**2
    error = np.einsum("oi,tij,oj->t", C[0] - C[1], Z, C[0] - C[1])
    return Reference(mean, np.sqrt(np.maximum(variance, 0)), np.sqrt(np.maximum(error, 0)))


def numbers(value):
    """Every array and number in a study, apart from the timings and the paths asked for."""
    if is_dataclass(value):
        for name, item in vars(value).items():
            if name not in ("seconds", "seconds_left", "speed_up", "requested_paths"):
                yield from numbers(item)
    elif isinstance(value, tuple):
        for item in value:
            yield from numbers(item)
    elif not isinstance(value, str | None):
        yield value


def assert_same_numbers(first, second):
    for a, b in zip(numbers(first), numbers(second), strict=True):
        np.testing.assert_array_equal(a, b)


def local_cluster(workers):
    """A real Dask cluster, bound to loopback."""
    return pytest.importorskip("distributed").LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        silence_logs=50,
    )

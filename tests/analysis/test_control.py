"""Step responses, peak errors and bases, against brute force."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.linalg as la

import engine
from tests import brute_force as bf
from tests.reduction.test_steady_state import matrices, step_distance

MAKERS = [bf.random_model, bf.random_discrete_model]


def hamiltonian_has_crossing(A, B, C, D, level):
    """Whether ``level`` is a singular value somewhere on the axis (Boyd and others, 1989)."""
    R = la.inv(level**2 * np.eye(D.shape[1]) - D.T @ D)
    F = A + B @ R @ D.T @ C
    H = np.block([[F, B @ R @ B.T], [-C.T @ (np.eye(len(C)) + D @ R @ D.T) @ C, -F.T]])
    poles = la.eigvals(H)
    return bool(np.any(np.abs(poles.real) < 1e-9 * np.abs(poles)))


def test_the_peak_error_of_lightly_damped_modes():
    random = np.random.default_rng(0)
    A = la.block_diag(*([[-1e-3 * w, w], [-w, -1e-3 * w]] for w in random.uniform(1, 50, 20)))
    model = engine.Model(A, random.standard_normal((40, 2)), random.standard_normal((3, 40)))
    result = engine.reduce(model, 8)
    (A, B, C, D), (Ar, Br, Cr, Dr) = matrices(model), matrices(result.model)
    error = la.block_diag(A, Ar), np.vstack([B, Br]), np.hstack([C, -Cr]), D - Dr
    assert hamiltonian_has_crossing(*error, 0.999 * result.peak_error)
    assert not hamiltonian_has_crossing(*error, 1.001 * result.peak_error)


@pytest.mark.parametrize("make", MAKERS)
@pytest.mark.parametrize("kind", ["none", "mixed"])
def test_the_errors_of_a_step_and_at_the_peak(make, kind):
    model = make(1, kind, mass=True, x0=True)
    rom = replace(engine.reduce(model, 3).model, D=0.1 * np.eye(2))
    assert engine.step_error(model, rom) == pytest.approx(step_distance(model, rom), rel=1e-6)
    omega = np.linspace(0, np.pi / 0.1, 4001)
    points = (np.exp(0.1j * omega) if model.time_step else 1j * omega)[:, None, None]
    full, reduced = (
        C @ np.linalg.solve(points * np.eye(len(A)) - A, B[None]) + D
        for A, B, C, D in map(matrices, (model, rom))
    )
    sizes, peak = np.linalg.norm(full - reduced, 2, axis=(1, 2)), engine.peak_error(model, rom)
    assert peak.value == pytest.approx(sizes.max(), rel=1e-3)
    assert 2 * np.pi * peak.frequency == pytest.approx(omega[sizes.argmax()], abs=0.02)


@pytest.mark.parametrize("make", MAKERS)
def test_the_step_response(make):
    model = replace(make(0, "mixed", mass=True, x0=True), D=np.ones((2, 2)))
    found, (A, B, C, D) = engine.step_response(model), matrices(model)
    rest, k = bool(model.sample_time) * np.eye(8), len(found.t) // 7
    flow = np.linalg.matrix_power(A, k) if model.sample_time else la.expm(A * found.t[k])
    assert found.values[k] == pytest.approx(C @ (flow - np.eye(8)) @ la.solve(A - rest, B) + D)
    settled = D - C @ la.solve(A - rest, B)
    assert found.values[-1] == pytest.approx(settled, abs=0.02 * np.abs(settled).max())
    with pytest.raises(engine.InputError, match="rise from 0"):
        engine.step_response(model, [0, 1, 3])


def test_hankel_values_in_discrete_time_are_those_of_its_own_gramians():
    model = bf.random_discrete_model(0, "none", mass=True)
    assert engine.analyse(model).hankel_singular_values == pytest.approx(
        bf.hankel_singular_values(model), rel=1e-6
    )


@pytest.mark.parametrize("make", MAKERS)
@pytest.mark.parametrize(("kind", "horizon"), [("mixed", None), ("none", 2.0), ("mixed", 2.0)])
def test_the_bases_are_the_best_estimate_and_project_the_start(make, kind, horizon):
    model = make(2, kind, mass=True, x0=True)
    rom = engine.reduce(model, 3, horizon=horizon, effort="quick").model
    found, (G, H) = engine.bases(model, rom), (np.hstack(bf.explicit(m)[2]) for m in (model, rom))
    P, P2, Pr = (
        bf.gramian(*pair, F, horizon=horizon)
        for pair, F in (((model, model), G @ G.T), ((model, rom), G @ H.T), ((rom, rom), H @ H.T))
    )
    V = P2 @ la.inv(Pr)
    assert pytest.approx(V, abs=2e-3 * np.abs(V).max()) == found.V
    assert found.missed**2 == pytest.approx(1 - np.trace(V @ P2.T) / np.trace(P), rel=5e-3)
    assert pytest.approx(np.eye(3), abs=1e-9) == found.W.T @ model.E @ found.V
    if horizon is None:
        assert found.W.T @ model.E @ model.x0 == pytest.approx(rom.x0, abs=1e-3 * la.norm(rom.x0))


@pytest.mark.parametrize(("first", "seen"), [(0.5, 1), (-0.5, 0)])
def test_the_bases_hold_kept_poles_and_states_that_no_output_sees(first, seen):
    model = engine.Model(np.diag([first, -1.0, -1.0]), [1, 1, 3], [1, 1, seen])
    rom = engine.reduce(model, 2).model
    found = engine.bases(model, rom)
    rebuilt = found.V @ la.expm(rom.A) @ rom.B1
    assert rebuilt[:, 0] == pytest.approx([np.exp(first), np.exp(-1), 3 * np.exp(-1)])


def test_the_bases_of_a_structure_are_in_its_unknowns(tmp_path):
    n = 6
    K = 100 * (2 * np.eye(n) - np.eye(n, k=1) - np.eye(n, k=-1))
    M, load = np.diag(np.arange(1.0, n + 1)), np.eye(n)[2]
    np.savez(tmp_path / "part.npz", M=M, K=K, D=0.01 * K, B=load[:, None], C=np.eye(n)[[4]])
    model = engine.load_model(tmp_path / "part.npz")
    rom = engine.reduce(model, 2 * n).model
    found = engine.bases(model, rom)
    static = -found.V @ la.solve(rom.A, rom.B1)
    assert static[:, 0] == pytest.approx(la.solve(K, load), rel=1e-4)
    back = found.W.T @ found.V + found.W_velocity.T @ M @ found.V_velocity
    assert back == pytest.approx(np.eye(rom.states), abs=1e-6)


def test_a_model_whose_only_source_is_x0_has_an_empty_frequency_response():
    assert engine.frequency_response(engine.example("basket", size=3)).values.shape[1:] == (1, 0)

"""Large sparse models, against the same models solved without compression."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp

import engine
from engine.linalg import memory
from engine.linalg.factorisation import factorise
from engine.memory import check_mesh_fits
from engine.preparation import realisation
from engine.preparation.compression.first_order import projections
from tests import brute_force


def transport(side=20, wind=0.3, growth=0.0):
    """Convection and diffusion, in coordinates that hide its stability."""
    line = side**2 * sp.diags_array(
        [1 + wind, -2.0, 1 - wind], offsets=[-1, 0, 1], shape=(side, side)
    )
    random = np.random.default_rng(0)
    scale = random.uniform(0.3, 3, side**2)
    A = sp.diags_array(1 / scale) @ sp.kronsum(line, line) @ sp.diags_array(scale)
    B, C = np.eye(side**2)[:, [3, 170]], random.random((2, side**2))
    return engine.Model(A + growth * sp.eye_array(side**2), B, C, x0=random.random(side**2))


def tower_with_unsteady_stiffness():
    tower = engine.example("tower", size=300)
    k = tower.dofs
    N = sp.block_array([[None, sp.csr_array((k, k))], [0.03 * tower.A[k:, :k], None]])
    return replace(tower, B2=None, K=None, N=[N])


def tower_with_a_follower_force():
    tower = engine.example("tower", size=300)
    A = tower.A.tolil()
    A[-1, 140] += 1e-4 * A[-1, 149]
    return replace(tower, A=A)


def tower_in_coloured_wind():
    tower = engine.example("tower", size=300)
    A = sp.block_array([[tower.A, sp.csr_array(tower.B1)], [None, sp.csr_array([[-0.5]])]])
    E, C = sp.block_diag([tower.E, [[1.0]]]), np.pad(tower.C, ((0, 0), (0, 1)))
    return engine.Model(A, None, C, E=E, B2=np.eye(301)[-1])


MODELS = {
    "transport": transport,
    "tower": lambda: engine.example("tower", size=400),
    "unsteady stiffness": tower_with_unsteady_stiffness,
    "follower force": tower_with_a_follower_force,
    "coloured wind": tower_in_coloured_wind,
    "modes": lambda: engine.example("wave-additive", size=1200),
}


@pytest.mark.parametrize("name", MODELS)
def test_a_compressed_result_is_as_accurate_as_it_says(name):
    model = MODELS[name]()
    result, analysis = (
        engine.reduce(model, 8, route="krylov"),
        engine.analyse(model, route="krylov"),
    )
    truth = engine.measure_error(model, result.model, route="direct")
    true_analysis = engine.analyse(model, route="direct")
    assert truth.accuracy is None
    assert result.converged
    assert abs(result.error / truth.error - 1) <= result.accuracy < 0.01
    assert abs(analysis.norm / truth.norm - 1) <= max(analysis.accuracy, 1e-9)
    assert analysis.spectral_radius == pytest.approx(true_analysis.spectral_radius, rel=1e-2)
    assert result.error <= 1.02 * engine.reduce(model, 8, route="direct").error


def plate_error(model, rom):
    """Theorem 2.2 in all the modes of the plate, with each Gramian as its series in the noise."""
    mass, L = model.E.diagonal()[0], np.linalg.cholesky(model.K)
    poles, V = np.linalg.eigh(model.A.toarray() / mass)
    B, C = V.T @ model.B1 / mass, model.C @ V
    shares = L.T @ np.array([N.diagonal() for N in model.N]) / mass
    small = np.tensordot(L.T, np.array(rom.N), 1)
    shifted = rom.A + poles[:, None, None] * np.eye(rom.states)
    Z, F, energy, term = B, B @ rom.B1.T, 0, np.inf
    while abs(term) > 1e-13 * abs(energy):
        P = Z @ Z.T / -(poles[:, None] + poles)
        P2 = -np.linalg.solve(shifted, F[..., None])[..., 0]
        energy += (term := np.vdot(C, C @ P) - 2 * np.vdot(C @ P2, rom.C))
        factor, order, rank, _ = scipy.linalg.lapack.dpstrf(P, 1e-15 * P.max(), lower=1)
        Z, P2 = V @ np.tril(factor[:, :rank])[np.argsort(order)], V @ P2
        Z = V.T @ np.hstack([share[:, None] * Z for share in shares])
        F = V.T @ sum(share[:, None] * P2 @ N.T for share, N in zip(shares, small, strict=True))
    return np.sqrt(energy + brute_force.norm(rom) ** 2)


def test_multiplicative_noise_at_two_thousand_states():
    model = engine.example("plate", size=2000)
    result = engine.reduce(model, 12)
    assert abs(result.error / plate_error(model, result.model) - 1) <= result.accuracy < 0.01
    assert "compressed" in result.summary


def test_a_model_that_will_not_compress_is_known_as_such(monkeypatch):
    K = 1e4 * sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(150, 150))
    mass, point = sp.eye_array(150), np.eye(150)[40]
    ringing = engine.second_order_model(mass, 0.1 * mass, K, point, C_velocity=point)
    assert not realisation.CompressedRealisation(ringing).settles_within(100)
    assert realisation.CompressedRealisation(engine.example("plate", size=600)).settles_within(200)

    monkeypatch.setattr(projections, "_MOST_DIRECTIONS", (100, 100))
    with pytest.raises(engine.NoResultError, match="does not compress"):
        engine.reduce(replace(ringing), 4, route="krylov")
    ringing = engine.second_order_model(mass, 0.1 * mass + 3e-4 * K, K, point, point)
    assert (
        "only estimates" in engine.reduce(ringing, 4, effort="quick", route="krylov").warnings[-1]
    )


def chain_in(form):
    """One chain of unequal masses, as people write it in first order."""
    k, random = 120, np.random.default_rng(0)
    masses = random.uniform(1, 3, k)
    M, Mi, unit = sp.diags_array(masses), sp.diags_array(1 / masses), sp.eye_array(k)
    K = 1e4 * sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(k, k))
    D, b, c, z = 0.2 * M + 1e-2 * K, np.eye(k)[30], np.eye(k)[70], np.zeros(k)
    q, v = np.linspace(0, 1e-2, k) ** 2, 0.01 * np.sin(np.arange(k) / 40)
    A, E, B, C, x0 = {
        "standard": ([[None, unit], [-K, -D]], [[unit, None], [None, M]], [z, b], [c, c], [q, v]),
        "explicit": ([[None, unit], [-Mi @ K, -Mi @ D]], None, [z, Mi @ b], [c, c], [q, v]),
        "velocity first": (
            [[-D, -K], [unit, None]],
            [[M, None], [None, unit]],
            [b, z],
            [c, c],
            [v, q],
        ),
        "symmetric": ([[-K, None], [None, M]], [[D, M], [M, None]], [b, z], [c, c], [q, v]),
        "energy": ([[None, K], [-K, -D]], [[K, None], [None, M]], [z, b], [c, c], [q, v]),
        "momentum": ([[None, Mi], [-K, -D @ Mi]], None, [z, b], [c, Mi @ c], [q, M @ v]),
    }[form]
    B, C, x0 = map(np.concatenate, (B, C, x0))
    return engine.Model(sp.block_array(A), B, C, E=E and sp.block_array(E), x0=x0)


@pytest.mark.parametrize(
    "form", ["standard", "explicit", "velocity first", "symmetric", "energy", "momentum"]
)
def test_a_structure_is_recognised_in_any_first_order_form(form):
    model = chain_in(form)
    A, _, parts = brute_force.explicit(model)
    G = np.hstack(parts)
    P = scipy.linalg.solve_continuous_lyapunov(A, -G @ G.T)
    analysis = engine.analyse(model, route="krylov")
    assert analysis.norm**2 == pytest.approx(np.trace(model.C @ P @ model.C.T), rel=1e-6)
    assert analysis.accuracy is not None
    assert "not a proof" not in analysis.verdict


def test_the_full_model_exposes_a_compression_that_only_seems_settled(monkeypatch):
    monkeypatch.setattr(projections, "grow", lambda *_: None)
    monkeypatch.setattr("engine.reduction.full_check._MOST_CORRECTIONS", 0)
    result = engine.reduce(chain_in("standard"), 12, effort="quick", route="krylov")
    assert result.accuracy > 0.01
    assert "never exceeds" not in result.summary


def test_no_dense_square_matrix_is_made():
    model = engine.example("plate", size=12_000)
    tracemalloc.start()
    result = engine.reduce(model, 4, effort="quick")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.converged
    assert peak < 0.1 * 8 * model.states**2


def test_earlier_work_on_a_model_does_not_change_a_result():
    fresh, used = (engine.example("plate", size=1000) for _ in range(2))
    engine.reduce(used, 14, effort="quick")
    assert np.array_equal(engine.reduce(fresh, 3).model.A, engine.reduce(used, 3).model.A)


@pytest.mark.parametrize("growth", [95.0, 400.0, 1e4])
def test_an_unstable_pole_is_found(growth):
    model = transport(growth=growth)
    assert np.linalg.eigvals(model.A.toarray()).real.max() > 0
    assert "unstable: A has an eigenvalue at +" in engine.analyse(model, route="krylov").verdict


def test_an_unproven_verdict_is_called_an_estimate():
    assert "not a proof" in engine.analyse(transport(), route="krylov").verdict
    assert (
        "not a proof"
        not in engine.analyse(engine.example("plate", size=300), route="krylov").verdict
    )


def test_one_barely_unstable_resonance_among_many_is_found():
    k = 200
    K = k**2 * sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(k, k))
    shape = np.sin(7 * np.pi * np.arange(1, k + 1) / (k + 1)) * np.sqrt(2 / (k + 1))
    D = 1e-3 * K + 0.1 * sp.eye_array(k) - 0.6 * np.outer(shape, shape)
    model = engine.second_order_model(sp.eye_array(k), D, K, np.eye(k)[10], np.eye(k)[50])
    with pytest.raises(engine.InputError, match=r"eigenvalue at \+0.0.* ± 21.8"):
        realisation.CompressedRealisation(model).system()


def test_an_insulated_plate_is_marginally_stable():
    plate = engine.example("plate", size=3000)
    insulated = replace(plate, N=(), K=None, A=plate.A - sp.diags_array(plate.A.sum(axis=1)))
    assert "marginally stable" in engine.analyse(insulated).verdict


@pytest.mark.parametrize("radius", [0.8, 1.2])
def test_noise_on_the_fastest_poles_is_seen(radius):
    """For N = σ A the radius is σ² |λ| / 2, at a pole that smooth inputs do not excite."""
    line = sp.diags_array([1.0, -2.0, 1.0], offsets=[-1, 0, 1], shape=(40, 40))
    A, fastest = sp.kronsum(line, line), 4 + 4 * np.cos(np.pi / 41)
    smooth = np.ones(1600)
    analysis = engine.analyse(
        engine.Model(A, smooth, smooth, N=[np.sqrt(2 * radius / fastest) * A])
    )
    assert analysis.stable == (radius < 1)
    assert analysis.spectral_radius == pytest.approx(radius, rel=0.01)


def test_noise_on_a_constraint_of_a_large_model_is_refused():
    plate = engine.example("plate", size=3000)
    with pytest.raises(engine.InputError, match="algebraic unknown"):
        engine.analyse(replace(plate, E=plate.A - sp.diags_array(plate.A.sum(axis=1))))


def test_a_sparse_model_beyond_the_memory_is_refused_with_a_size_that_fits(monkeypatch):
    monkeypatch.setattr("engine.memory.physical_memory", lambda: 4 * 10**8)
    with pytest.raises(engine.InputError, match="would fit") as caught:
        engine.reduce(engine.example("plate", size=120_000), 4)
    size = int(str(caught.value).split(" with ")[1].split()[0].replace(",", ""))
    smaller = engine.example("plate", size=size).A
    check_mesh_fits(size, 3 * memory.factor_bytes(smaller))
    assert size > 40_000
    assert memory.factor_bytes(smaller) == pytest.approx(12 * factorise(smaller).entries, rel=0.5)


def test_a_dear_check_on_the_full_model_is_left_to_the_effort_thorough(monkeypatch):
    monkeypatch.setattr("engine.reduction.full_check._MOST_STATES", 0)
    model = engine.example("plate", size=900)
    normal, thorough = (
        engine.reduce(model, 1, effort=effort, route="krylov") for effort in ("normal", "thorough")
    )
    assert [note.code for note in normal.warnings] == ["not-checked"]
    assert "compressed" in normal.measured_on
    assert not thorough.warnings

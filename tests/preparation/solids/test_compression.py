"""Against the sparse model itself, on a bracket that is small enough for dense equations."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp
from scipy.sparse.linalg import splu

import engine
from engine import CancelledError, Monitor
from engine.linalg.factorisation import latest, superlu
from engine.model.examples.bracket import bracket_structure
from engine.model.examples.bricks import brick_mesh
from engine.model.second_order import second_order_model
from engine.model.spectra import Spectrum
from engine.model.structures import ritz
from engine.model.structures.structural_model import structural_model
from engine.preparation.compression.second_order import (
    compress_structure,
    compression,
    is_large_structure,
)
from tests.model.structures.frames import beam, structure

PAIR = bracket_structure(1)[0]
N = PAIR.unknowns
ENDS = {"rayleigh": (300, 3000, 0.02), "loads": [N, 301], "sensors": [N - 40, 155]}


def solid(pair=PAIR, **options):
    return structural_model(pair, most_modes=0, **ENDS | options)


def dashpots():
    return solid(replace(PAIR, D=sp.diags_array(200.0 * np.isin(np.arange(N), [N - 7, 400, 90]))))


def general_damping():
    lossy = sp.diags_array(np.linspace(0, 1, N))
    spin = sp.kron(sp.eye_array(N // 3), [[0, 1, 0], [-1, 0, 0], [0, 0, 0]])
    return solid(replace(PAIR, D=sp.csr_array(2e-6 * lossy @ PAIR.K @ lossy + 200 * PAIR.M @ spin)))


def free():
    """The bracket with springs in place of its bricks' stiffness, which leaves it free to move."""
    links = sp.csr_array(PAIR.M - sp.diags_array(PAIR.M.diagonal()))
    K = 1e12 * (sp.diags_array(links.sum(axis=1)) - links)
    return solid(replace(PAIR, K=sp.csr_array(K)), drop_rigid_modes=True, sensors=[N - 3, 154])


KINDS = {
    "rayleigh": solid,
    "velocity": lambda: solid(sensor_type="both", sensors=N),
    "acceleration": lambda: solid(sensor_type="acceleration", base="*:3", loads=None),
    "dashpots": dashpots,
    "general": general_damping,
    "free": free,
    "coloured": lambda: engine.add_noise(solid(), noise_inputs=[2], correlation_time=1e-4),
    "released": lambda: replace(solid(), x0=np.sin(np.arange(2 * N) / 90) * (np.arange(2 * N) < N)),
}


def responses(model, omega):
    E = sp.eye_array(model.states) if model.E is None else model.E
    x0 = None if model.x0 is None else (E @ model.x0)[:, None]
    G = np.hstack([B for B in (model.B1, model.B2, x0) if B is not None])
    return np.array([model.C @ splu(sp.csc_array(1j * w * E - model.A)).solve(G) for w in omega])


@pytest.mark.parametrize("kind", KINDS)
def test_the_response_is_that_of_direct_solves(kind):
    model = KINDS[kind]()
    small = compress_structure(model, 1e-3)
    assert small.error <= 1e-3
    assert small.model.dofs < N / 2
    omega = np.geomspace(1e2, 1e8, 13)
    expected, found = (responses(m, omega) for m in (model, small.model))
    miss, size = (omega @ np.abs(X.transpose(1, 0, 2)) ** 2 for X in (found - expected, expected))
    assert np.all(np.sqrt(miss.sum(axis=1) / size.sum(axis=1)) < 1e-3)


def test_a_stiff_structure_gets_further_shifts(monkeypatch):
    ends = {"supports": "1,2", "loads": 601, "sensors": 601, "sensor_type": "acceleration"}
    model = structural_model(structure(*beam(300)), rayleigh=(0.5, 10, 0.03), **ends)
    shifted, factorise = [], ritz.factorise
    monkeypatch.setattr(ritz, "factorise", lambda X: shifted.append(X) or factorise(X))
    small, omega = compress_structure(model, 1e-4).model, np.geomspace(1e4, 1e12, 9)
    assert shifted
    np.testing.assert_allclose(responses(small, omega), responses(model, omega), rtol=1e-3)


@cache
def all_modes():
    return scipy.linalg.eigh(PAIR.K.toarray(), PAIR.M.toarray())


def norm_from_all_modes(model, on_q=0.0, on_v=0.0):
    """For N = on_q K q + on_v D v, where each pair of modes has its own four second moments."""
    values, shapes = all_modes()
    d = np.sum(shapes * (-model.A[N:, N:] @ shapes), axis=0)
    b, c = shapes.T @ model.B1[N:], model.C[:, :N] @ shapes
    (ki, kj), (di, dj) = ((x[:, None], x[None]) for x in (values, d))
    # E q_i v_j = −E v_i q_j = w E q_i q_j, and E v_i v_j = u E q_i q_j.
    w = (ki - kj) / (di + dj)
    u = kj + dj * w
    loss = (di + dj - on_v**2 * di * dj) * u + (ki - kj) * w - on_q**2 * ki * kj
    return np.sqrt(np.sum(c.T @ c * (b @ b.T) / loss))


@pytest.mark.parametrize(
    ("part", "on_q", "on_v"), [(None, 0, 0), ("stiffness", 1.5e-3, 0), ("damping", 0, 3e-5)]
)
def test_the_norm_is_that_of_all_modes(part, on_q, on_v):
    model = solid()
    expected = norm_from_all_modes(model, on_q, on_v)
    if part:
        model = engine.add_noise(model, fluctuation=on_q + on_v, fluctuating=part)
    small = compress_structure(model, 1e-2).model
    assert engine.analyse(small).norm == pytest.approx(expected, rel=1e-6)


def in_all_modes(model):
    n = model.dofs
    values, shapes = scipy.linalg.eigh(-model.A[n:, :n].toarray(), model.E[n:, n:].toarray())
    d = np.sum(shapes * (-model.A[n:, n:] @ shapes), axis=0)
    ends = shapes.T @ model.B1[n:], model.C[:, :n] @ shapes
    return second_order_model(sp.eye_array(n), sp.diags_array(d), sp.diags_array(values), *ends)


def test_the_reported_error_is_that_against_all_modes():
    M, K, _ = brick_mesh(np.full((21, 3, 3), 2700.0), np.array([0.01, 0.012, 0.008]), clamped=0)
    model = solid(structure(M, K), loads=[1008, 301], sensors=[968, 155])
    assert is_large_structure(model)
    result = engine.reduce(model, 16, effort="quick")
    true = engine.measure_error(in_all_modes(model), result.model)
    assert result.error == pytest.approx(true.error, rel=1e-3)
    assert "compressed" in result.measured_on


def test_a_spectrum_needs_only_the_modes_of_its_band():
    white = solid(rayleigh=(300, 1e5, 0.002), sensor_type="acceleration", sensors=N, loads=N)
    band = Spectrum(np.array([20.0, 5000]), np.ones(2))
    model = replace(
        white, B1=None, D=None, B2=white.B1, D2=white.D, spectra=[band], K=None, input_names=()
    )
    small = compress_structure(model, 1e-4).model
    assert small.dofs < 100
    ours, theirs = (responses(m, [1e3, 3e4]) + model.D2 for m in (small, model))
    np.testing.assert_allclose(ours, theirs, rtol=1e-6)


def test_a_strain_gauge_on_a_free_structure_does_not_see_it_drift():
    n, band = 260, Spectrum([5, 200], [0.04, 0.04])
    links = np.diff(np.eye(n), axis=0)
    K = 3e7 * links.T @ links
    chain = second_order_model(np.eye(n), 2e-5 * K, K, C=links[[100]], B2=np.eye(n)[40])
    result = engine.reduce(replace(chain, spectra=[band]), 12, effort="quick")
    values, shapes = (X[..., 1:] for X in np.linalg.eigh(K))
    f = np.linspace(5, 200, 40_000)
    s = 2j * np.pi * f[:, None]
    H = (links[100] @ shapes * shapes[40] / (s**2 + (1 + 2e-5 * s) * values)).sum(axis=1)
    assert "compressed" in result.measured_on
    assert result.norm == pytest.approx(np.trapezoid(0.04 * abs(H) ** 2, f) ** 0.5, rel=5e-3)


def test_noise_that_upsets_only_the_highest_mode_is_seen():
    shapes = all_modes()[1]
    limit = np.sqrt(2 / (shapes[:, -1] @ -solid().A[N:, N:] @ shapes[:, -1]))
    for share, stable in ((0.97, True), (1.03, False)):
        model = engine.add_noise(solid(), fluctuation=share * limit, fluctuating="damping")
        assert engine.analyse(compress_structure(model, 0.1).model).stable is stable


def test_loading_the_modes_and_the_compression_share_one_factorisation(monkeypatch):
    matrices, factorise = [], latest.factorise
    monkeypatch.setattr(latest, "factorise", lambda X: matrices.append(X) or factorise(X))
    model = engine.example("bracket", size=8001, damping=0.021)
    before = len(matrices)
    engine.modes(model, 3)
    compress_structure(model, 1e-2)
    assert len(matrices) == before <= 1


def test_a_solid_beyond_the_memory_is_refused_before_it_is_factorised(monkeypatch):
    monkeypatch.setattr(superlu, "factorise", None)
    monkeypatch.setattr("engine.memory.physical_memory", lambda: 3 * 10**7)
    larger = bracket_structure(5000)[0]
    with pytest.raises(engine.InputError, match="would fit") as caught:
        structural_model(replace(larger, K=1.5 * larger.K), **ENDS)  # whose factors are not kept
    size = int(str(caught.value).split(" with ")[1].split()[0].replace(",", ""))
    assert N < size < larger.unknowns


def test_a_compression_stops_where_the_memory_ends_and_says_how_far_it_got(monkeypatch):
    monkeypatch.setattr(compression, "physical_memory", lambda: 8 * N * 60 * 5)
    model = solid(rayleigh=(300, 1e5, 0.005), loads=N, sensors=N)
    small = compress_structure(model, 1e-6)
    assert 60 < small.model.dofs < 130
    true = engine.measure_error(in_all_modes(model), small.model)
    assert 1e-6 < true.error / true.norm < 2 * small.error


def test_a_result_owes_nothing_to_earlier_requests_or_to_a_cancellation():
    first, second = solid(), solid()
    stages = []
    monitor = Monitor(
        lambda progress: (stages.append(progress), len(stages) > 2 and monitor.cancel())
    )
    with monitor, pytest.raises(CancelledError):
        compress_structure(second, 1e-5)
    compress_structure(second, 1e-4)
    ours, theirs = (compress_structure(model, 1e-2).model for model in (first, second))
    np.testing.assert_array_equal(ours.C, theirs.C)


def test_what_is_cheap_or_no_structure_is_left_to_the_other_methods():
    lopsided = replace(PAIR, K=sp.csr_array(PAIR.K + 1e6 * sp.eye_array(N, k=1)))
    others = [engine.example(name, size=4000) for name in ("tower", "plate")]
    for model in (*others, solid(lopsided), replace(solid(), sample_time=1)):
        assert not is_large_structure(model)

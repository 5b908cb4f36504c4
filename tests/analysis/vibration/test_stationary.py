"""``stationary`` against closed forms, Lyapunov equations and adaptive quadrature."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp
from scipy.integrate import quad

import engine
from engine.files.spectrum import read_spectra
from engine.model.noise import with_spectra
from engine.preparation.pipeline import Needs, prepare


def oscillator(f, zeta, **fields):
    """Displacement and velocity, driven by a force."""
    w = 2 * np.pi * f
    return engine.Model([[0, 1], [-w * w, -2 * zeta * w]], None, np.eye(2), B2=[0, 1], **fields)


def random_model(seed, n=6, **fields):
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((n, n))
    A -= (np.linalg.eigvals(A).real.max() + 0.5) * np.eye(n)
    C, B2 = rng.standard_normal((3, n)), rng.standard_normal((n, 2))
    return engine.Model(A, None, C, B2=B2, K=[[1, 0.6], [0.6, 2]], **fields)


def under(model, spectrum):
    return with_spectra(model, read_spectra(spectrum))


def codes(result):
    return {warning.code for warning in result.warnings}


def brute_variance(model):
    """From the Kronecker form of the equation for the state's covariance."""
    n, K = model.states, model.K
    A, identity = sp.csr_array(model.A).toarray(), np.eye(n)
    N = [sp.csr_array(Ni).toarray() for Ni in model.N]
    L = np.kron(A, identity) + np.kron(identity, A)
    if model.sample_time:
        L = np.kron(A, A) - np.eye(n * n)
    L = L + sum(K[i, j] * np.kron(Ni, Nj) for i, Ni in enumerate(N) for j, Nj in enumerate(N))
    P = np.linalg.solve(L, -(model.B2 @ K @ model.B2.T).ravel()).reshape(n, n)
    direct = 0 if model.D2 is None else model.D2 @ K @ model.D2.T
    return np.diag(model.C @ P @ model.C.T + direct)


@pytest.mark.parametrize("zeta", [1e-7, 0.02, 1.0, 30.0])
def test_white_noise_on_an_oscillator_however_sharp(zeta):
    w = 2 * np.pi * 7
    result = engine.stationary(oscillator(7, zeta, K=3), duration=100)
    np.testing.assert_allclose(result.rms**2, 3 / (4 * zeta * w) / np.array([w * w, 1]), rtol=1e-4)
    assert result.crossing_rate == pytest.approx([7, np.inf], rel=1e-4)
    a = np.sqrt(2 * np.log(2 * 7 * 100))
    assert result.expected_peak[0] == pytest.approx((a + 0.5772 / a) * result.rms[0], rel=1e-4)
    assert np.isnan(result.expected_peak[1])
    assert codes(result) == {"infinite-crossing-rate"}
    drawn = np.trapezoid(result.psd, result.frequency, axis=0)
    np.testing.assert_allclose(drawn, result.rms**2, rtol=0.01)
    np.testing.assert_allclose(result.cumulative_rms[-1], result.rms, rtol=1e-3)


@pytest.mark.parametrize(
    "specs",
    [
        ["0.05 1; 0.3 4; 0.31 0.01; 2 0.5", "0 0; 1 2; 1.5 0"],
        ["kaimal sigma=2 length=30 speed=10", "jonswap hs=4 tp=5"],
        ["kanai-tajimi rms=1 omega_g=3", "white level=0.1"],
    ],
)
def test_correlated_channels_with_their_own_spectra(specs):
    model = under(random_model(1), specs)
    model = replace(model, D2=[[0, 0], [0, 0], [0.5, 0]])

    def density(f, k):
        H = model.C @ np.linalg.solve(2j * np.pi * f * np.eye(6) - model.A, model.B2) + model.D2
        h = H[k] * np.sqrt([spectrum.density(f) for spectrum in model.spectra])
        return (h @ model.K @ h.conj()).real

    edges = [0, 0.05, 0.2, 0.3, 0.31, 1, 1.5, 2, 20, np.inf]
    expected = [
        sum(quad(density, a, b, (k,), epsrel=1e-6)[0] for a, b in pairwise(edges)) for k in (0, 2)
    ]
    result = engine.stationary(model)
    np.testing.assert_allclose(result.rms[[0, 2]] ** 2, expected, rtol=1e-4)
    middle = len(result.frequency) // 2
    assert result.psd[middle, 0] == pytest.approx(density(result.frequency[middle], 0), rel=1e-3)


def test_an_output_far_beyond_a_chains_cutoff():
    """The response falls by 80 dB across the band, with no pole near it."""
    n = 12
    K = 2 * np.eye(n) - np.eye(n, k=1) - np.eye(n, k=-1)
    chain = engine.second_order_model(np.eye(n), 0.01 * K, K, np.eye(n)[0], np.eye(n)[-1])

    def density(f):
        s = 2j * np.pi * f
        return abs(np.linalg.inv(s * s * np.eye(n) + (0.01 * s + 1) * K)[-1, 0]) ** 2

    rms = engine.stationary(under(chain, "0.35 1; 0.45 1")).rms
    assert rms**2 == pytest.approx(quad(density, 0.35, 0.45, epsabs=0)[0], rel=1e-3)


@pytest.mark.parametrize("sample_time", [None, 0.1])
def test_multiplicative_noise_adds_variance_and_voids_the_peak(sample_time):
    model = random_model(2)
    N = np.random.default_rng(3).standard_normal((2, 6, 6)) * (0.03 if sample_time else 0.1)
    A = la.expm(sample_time * model.A) if sample_time else model.A
    model = replace(model, A=A, N=list(N), sample_time=sample_time)
    result = engine.stationary(model, duration=50)
    expected = brute_variance(model)
    assert np.all(expected > 1.05 * brute_variance(replace(model, N=())))
    np.testing.assert_allclose(result.rms**2, expected, rtol=1e-4)
    assert np.isnan([result.crossing_rate, result.expected_peak]).all()
    assert "not-gaussian" in codes(result)


def test_multiplicative_noise_under_a_spectrum():
    plant = oscillator(2, 0.05, N=[[[0, 0], [10, 0]]])
    wg, zg = 15, 0.6
    A = la.block_diag(plant.A, [[0, 1], [-wg * wg, -2 * zg * wg]])
    A[1, 2:] = wg * wg, 2 * zg * wg
    N = [la.block_diag(plant.N[0], np.zeros((2, 2)))]
    by_hand = engine.Model(A, None, np.eye(4)[:2], B2=[0, 0, 0, 1], N=N)
    result = engine.stationary(under(plant, "kanai-tajimi level=2"))
    np.testing.assert_allclose(result.rms**2, brute_variance(by_hand), rtol=1e-4)


def test_discrete_time():
    """x₊ = a x + w has the correlation a between neighbours; w itself has none."""
    model = engine.Model([[0.9]], None, [[1], [0]], B2=[[1]], D2=[[0], [1]], K=4, sample_time=0.01)
    result = engine.stationary(model)
    np.testing.assert_allclose(result.rms**2, [4 / (1 - 0.81), 4], rtol=1e-5)
    np.testing.assert_allclose(result.crossing_rate, np.arccos([0.9, 0]) / (2 * np.pi * 0.01), 1e-5)
    assert result.frequency[-1] == pytest.approx(50, rel=2e-3)

    result = engine.stationary(under(model, "10 1; 80 1"))
    expected = quad(lambda f: 4 / abs(np.exp(0.02j * np.pi * f) - 0.9) ** 2, 10, 50)[0]
    np.testing.assert_allclose(result.rms**2, [expected, 160], rtol=1e-5)
    assert "above-nyquist" in codes(result)
    with pytest.raises(engine.InputError, match="up to 50 Hz"):
        engine.stationary(under(model, "60 1; 80 1"))


@pytest.mark.parametrize("multiplicative", [0, 0.08])
def test_the_error_of_a_reduced_model(multiplicative):
    N = list(multiplicative * np.random.default_rng(5).standard_normal((2, 6, 6)))
    model = random_model(4, N=N if multiplicative else ())
    rom = engine.reduce(model, 3).model
    both = engine.Model(
        la.block_diag(model.A, rom.A),
        None,
        np.hstack([model.C, -rom.C]),
        B2=np.vstack([model.B2, rom.B2]),
        N=[la.block_diag(*pair) for pair in zip(model.N, rom.N, strict=True)],
        K=model.K,
    )
    result = engine.stationary(model, rom)
    np.testing.assert_allclose(result.rom_rms**2, brute_variance(rom), rtol=1e-4)
    np.testing.assert_allclose(result.rms_error**2, brute_variance(both), rtol=1e-3)


@pytest.mark.parametrize(
    ("spectrum", "step"), [("navmat", None), ("navmat", 1e-4), ("white level=50", None)]
)
def test_a_reduced_model_holds_the_filter_or_the_spectrum_or_is_told_apart(spectrum, step):
    white = oscillator(100, 0.03)
    if step:
        white = replace(white, A=la.expm(step * white.A), sample_time=step)
    model = under(white, spectrum)
    for rom in (prepare(model, Needs(white=True)).model, model):
        result = engine.stationary(model, replace(rom, C=1.01 * rom.C))
        np.testing.assert_allclose(result.rom_rms, 1.01 * result.rms, rtol=1e-3)
        np.testing.assert_allclose(result.rms_error, 0.01 * result.rms, rtol=1e-3)
        assert "other-load" not in codes(result)
    assert "other-load" in codes(engine.stationary(model, white))


def test_a_large_sparse_model_is_judged_output_by_output():
    """Heat flows along a rod, and the far sensor sees a thousandth of what the near one does."""
    n = 1500
    A = sp.diags_array([1.0, -2.0, 1.0], offsets=[-1, 0, 1], shape=(n, n)) * n**2
    model = engine.Model(A, np.eye(n)[10], np.eye(n)[[20, 900]])
    k = np.arange(1, n + 1) * np.pi / (n + 1)
    residues = 2 / (n + 1) * np.sin(11 * k) * np.sin(np.outer([21, 901], k))
    f = np.linspace(20, 60, 2001)
    H = residues @ (1 / (2j * np.pi * f + 2 * n**2 * (1 - np.cos(k))[:, None]))
    result = engine.stationary(under(model, "20 1; 60 1"))
    np.testing.assert_allclose(result.rms**2, np.trapezoid(abs(H) ** 2, f), rtol=2e-3)
    assert result.accuracy < 5e-3
    assert not result.warnings
    assert codes(engine.stationary(under(model, "white"))) == {"estimated-crossing-rate"}


def test_only_the_outputs_that_see_an_integrator_are_infinite():
    """A damped free mass: its velocity is stationary, and its position is not."""
    model = engine.Model([[0, 1], [0, -2]], None, np.eye(2), B2=[0, 1])
    result = engine.stationary(model, duration=10)
    assert result.rms == pytest.approx([np.inf, 0.5], rel=1e-5)
    assert np.isnan(result.psd[:, 0]).all()
    assert "infinite-rms" in codes(result)
    only_the_input = engine.Model(np.diag([1, -2]), [1, 0], [1, 1], B2=[0, 1])
    assert engine.stationary(only_the_input).rms == pytest.approx(0.5, rel=1e-5)
    assert engine.stationary(engine.Model([[1]], None, [[1]], B2=[[1]])).rms == np.inf


def test_what_cannot_be_answered_says_why():
    with pytest.raises(engine.InputError, match="needs additive noise"):
        engine.stationary(engine.Model([[-1]], [[1]], [[1]], N=[[[0.5]]]))
    with pytest.raises(engine.InputError, match="not mean-square stable"):
        engine.stationary(engine.Model([[-1]], None, [[1]], B2=[[1]], N=[[[2]]]))
    with pytest.raises(engine.InputError) as caught:
        engine.stationary(oscillator(1, 0.1), duration=0)
    assert caught.value.field == "duration"
    assert "short-duration" in codes(engine.stationary(oscillator(1, 0.1), duration=0.5))
    unseen = engine.stationary(replace(oscillator(1, 0.1), C=[[1, 0], [0, 0]]), duration=9)
    assert (unseen.rms[1], unseen.expected_peak[1], codes(unseen)) == (0, 0, {"zero-output"})

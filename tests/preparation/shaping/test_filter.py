"""The joined model, solved by SciPy, against integrals over the spectrum as given."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp

from engine import Model, Spectrum
from engine.files.spectrum import read_spectra
from engine.preparation.pipeline import load_filter
from engine.preparation.shaping.joining import join_load


def on_a_base(frequencies, zeta, spectra, **fields):
    """Oscillators with their absolute accelerations, and the first one's relative acceleration."""
    w = 2 * np.pi * np.array(frequencies)
    A = la.block_diag(*([[0, x], [-x, -2 * zeta * x]] for x in w))
    spectra = read_spectra(spectra)
    B2 = np.outer(np.tile([0, -1], len(w)), np.ones(len(spectra)))
    D2 = np.outer(np.eye(len(w) + 1)[-1], [-1 + spectrum.is_white for spectrum in spectra])
    return Model(A, None, A[[*range(1, len(A), 2), 1]], B2=B2, D2=D2, spectra=spectra, **fields)


def response(A, B, C, D, f, step=None):
    s = np.exp(2j * np.pi * f * step) if step else 2j * np.pi * f
    return C @ np.linalg.solve(s[:, None, None] * np.eye(len(A)) - A, B[None]) + D


def rms_as_given(model, f):
    H = response(model.A, model.B2, model.C, model.D2, f, model.time_step)
    H = H * np.sqrt([spectrum.density(f) for spectrum in model.spectra]).T[:, None]
    return np.sqrt(np.trapezoid(np.sum(H @ model.K * H.conj(), axis=2).real, f, axis=0))


def covariance(model):
    Q = model.B2 @ model.K @ model.B2.T
    if model.sample_time:
        return la.solve_discrete_lyapunov(model.A, Q)
    return la.solve_continuous_lyapunov(model.A, -Q)


def jagged():
    f = np.arange(10.0, 2000, 3)
    return Spectrum(f, np.random.default_rng(0).chisquare(4, len(f)) / (1 + (f / 300) ** 2))


@pytest.mark.parametrize(
    ("frequencies", "zeta", "spectra", "span"),
    [
        ([36, 230, 1250], 0.02, "navmat", (20, 2000)),
        ([5, 19, 2100], 0.002, "navmat", (20, 2000)),
        ([19.7, 20.2, 21, 1950, 2020], 0.003, "navmat", (20, 2000)),
        ([36, 230, 640], 0.003, jagged(), (10, 1999)),
        ([36, 170], 0.02, "0 1; 50 1; 100 0; 150 0; 200 2; 300 0", (1e-4, 300)),
        ([0.3, 2], 0.01, "kaimal sigma=2 length=340 speed=12", (1e-7, 1e7)),
        ([0.05, 0.3], 0.02, "jonswap hs=4 tp=9", (0.01, 100)),
        ([1, 3], 0.05, "clough-penzien rms=1", (1e-3, 1e7)),
        ([36, 230], 0.02, ["navmat", "30 0.1; 500 0.01"], (20, 2000)),
        ([1, 3], 0.05, ["kanai-tajimi rms=1", "white level=0.05"], (1e-5, 1e6)),
    ],
)
def test_the_filter_keeps_each_rms_and_says_by_how_much(frequencies, zeta, spectra, span):
    K = [[1, -0.7], [-0.7, 2]] if isinstance(spectra, list) else 3
    model = on_a_base(frequencies, zeta, spectra, K=K)
    joined = join_load(model, load := load_filter(model))
    P, C, k = covariance(joined), joined.C, load.states
    ratio = np.sqrt(np.diag(C @ P @ C.T)) / rms_as_given(model, np.geomspace(*span, 40_000))
    np.testing.assert_allclose(ratio, 1, atol=2e-3)
    np.testing.assert_allclose(ratio, load.rms_ratio, atol=1e-4)
    np.testing.assert_allclose(P[-k:, -k:], load.covariance, atol=1e-7)
    assert (joined.spectra, joined.D2) == ((), None)


def test_the_filter_follows_the_tables_shape_and_the_cross_density_is_real():
    model = on_a_base([100, 400], 0.05, ["navmat", "gevs"], K=[[1, 0.5], [0.5, 1]])
    load, f = load_filter(model), np.geomspace(30, 1500, 25)
    F = response(load.A, load.B, load.C, load.D, f)
    roots = np.sqrt([spectrum.density(f) for spectrum in model.spectra]).T
    cross = 2 * F @ model.K @ F.conj().mT
    np.testing.assert_allclose(cross.real, roots[:, :, None] * model.K * roots[:, None], rtol=0.1)
    assert np.abs(np.angle(cross)).max() < 1e-8


@pytest.mark.parametrize("spectrum", ["20 1; 300 0.1", "20 1; 900 0.1", "kanai-tajimi rms=1"])
def test_discrete_time(spectrum):
    model = on_a_base([36, 230], 0.02, spectrum)
    model = replace(model, A=la.expm(model.A / 1000), B2=model.B2 / 1000, sample_time=1e-3)
    joined = join_load(model, load_filter(model))
    C, D2 = joined.C, joined.D2
    rms = np.sqrt(np.diag(C @ covariance(joined) @ C.T + D2 @ D2.T))
    np.testing.assert_allclose(rms, rms_as_given(model, np.linspace(0, 500, 50_001)), rtol=2e-3)


def test_the_filter_depends_neither_on_the_outputs_units_nor_on_the_storage():
    model = on_a_base([36, 230], 0.02, "navmat")
    weights = np.array([[1e-6], [1], [1e3]])
    other = replace(model, A=sp.csr_array(model.A), C=weights * model.C, D2=weights * model.D2)
    np.testing.assert_allclose(load_filter(other).C, load_filter(model).C, atol=1e-6)
    assert sp.issparse(join_load(other, load_filter(other)).A)


def test_an_unstable_plant_gets_a_filter_for_the_load_alone():
    load = load_filter(on_a_base([100], -0.02, "navmat"))
    assert np.sqrt(load.C @ load.covariance @ load.C.T).item() == pytest.approx(6.058, rel=1e-3)

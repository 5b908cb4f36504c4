from dataclasses import replace

import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose

import engine
from engine.analysis.modal import modes
from engine.model.examples.bracket import bracket_structure
from engine.model.examples.bricks import brick
from engine.model.second_order import second_order_model
from engine.model.spectra import Spectrum
from engine.model.structures.damping import rayleigh_coefficients
from engine.model.structures.structural_model import structural_model
from tests.model.structures.frames import beam, structure


@pytest.mark.parametrize("large", [False, True])
def test_frequencies_damping_and_shares(large):
    pair = bracket_structure(1)[0] if large else structure(*(X[2:, 2:] for X in beam(9)))
    values, shapes = scipy.linalg.eigh(pair.K.toarray(), pair.M.toarray())
    omega, n = np.sqrt(values), pair.unknowns
    rayleigh = (omega[0] / 6, omega[4] / 6, 0.01)
    found = modes(structural_model(pair, rayleigh=rayleigh, loads=n - 1, sensors=[n - 1, 9]), 12)
    alpha, beta = rayleigh_coefficients(rayleigh)
    assert found.estimated is large
    assert_allclose(found.frequency, omega[:12] / (2 * np.pi), rtol=1e-7)
    assert_allclose(found.damping, (alpha / omega + beta * omega)[:12] / 2, rtol=1e-6)
    alone = [
        engine.analyse(second_order_model(1, alpha + beta * value, value, b, 1)).norm ** 2
        for value, b in zip(values[:2], shapes[n - 2], strict=False)
    ]
    parts = alone * shapes[8, :2] ** 2
    assert found.share[0, 1] / found.share[1, 1] == pytest.approx(parts[0] / parts[1], rel=1e-4)
    assert_allclose(found.share.sum(axis=0), 1, atol=0.02)


def test_under_a_spectrum_only_the_modes_in_its_band_have_a_share():
    K = np.diag((2 * np.pi * np.array([10, 50, 300])) ** 2)
    model = second_order_model(np.eye(3), np.eye(3), K, C=np.ones(3), B2=np.ones(3))
    band = Spectrum(np.array([20.0, 100]), np.ones(2))
    assert_allclose(modes(replace(model, spectra=[band])).share[:, 0], [0, 1, 0])


def test_rigid_modes_are_not_listed():
    M, K = brick(np.array([0.1, 0.2, 0.3]))
    found = modes(second_order_model(M, M, K, np.eye(24)[0], np.eye(24)[0]), 50)
    assert_allclose((2 * np.pi * found.frequency) ** 2, scipy.linalg.eigvalsh(K, M)[6:])


def test_a_model_that_is_no_structure_is_refused():
    for name in ("plate", "wave-additive"):  # the wave's displacements and velocities alternate
        with pytest.raises(engine.InputError, match="look at its poles"):
            modes(engine.example(name, size=60))
    with pytest.raises(engine.InputError, match="1 to 500"):
        modes(engine.example("tower"), 0)

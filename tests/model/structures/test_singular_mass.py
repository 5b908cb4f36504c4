"""Masses that are singular but for their rounding, and loads on motions without mass."""

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp
from numpy.testing import assert_allclose

import engine
from engine.model.structures.damping import rayleigh_coefficients
from engine.model.structures.structural_model import structural_model
from tests.model.structures.frames import beam, response, structure

RAYLEIGH = (0.5, 10, 0.02)


def masses_on_levers(elements, digits):
    """A clamped beam with a point mass beside each node: its exact M, that M rounded, and K."""
    arms = np.random.default_rng(1).uniform(0.3, 1, elements) / elements
    M = scipy.linalg.block_diag(*(np.outer([1, a], [1, a]) * np.pi / elements for a in arms))
    rounded = sp.csr_array(M)
    rounded.data = np.array([float(f"{x:.{digits - 1}e}") for x in rounded.data])
    return M, rounded, beam(elements)[1][2:, 2:]


@pytest.mark.parametrize("digits", [5, 7, 10])
@pytest.mark.parametrize("damping", [{"rayleigh": RAYLEIGH}, {"modal_damping": 0.02}])
def test_a_mass_that_rounding_left_negative_is_taken_as_singular(digits, damping):
    M, rounded, K = masses_on_levers(6, digits)
    assert np.linalg.eigvalsh(rounded.toarray())[0] < 0
    model = structural_model(structure(rounded, K), loads=11, sensors=11, **damping)
    masses, shapes = scipy.linalg.eigh(M, K)
    m, (alpha, beta) = np.maximum(masses, 0), rayleigh_coefficients(RAYLEIGH)
    d = alpha * m + beta if "rayleigh" in damping else 0.04 * np.sqrt(m)
    for s in (0, 1j, 30j):
        found = response(model, s) + (0 if model.D is None else model.D)
        assert_allclose(found, np.sum(shapes[10] ** 2 / (m * s * s + d * s + 1)), rtol=1e-3)
    assert engine.analyse(model).stable


def test_a_large_lumped_mass_that_rounding_left_negative_is_made_definite():
    M, rounded, K = masses_on_levers(520, 7)
    model = structural_model(structure(rounded, K), loads=1039, sensors=1039, rayleigh=RAYLEIGH)
    np.linalg.cholesky(model.E.toarray())
    alpha, beta = rayleigh_coefficients(RAYLEIGH)
    exact = np.linalg.solve((1j * alpha - 1) * M + (1 + 1j * beta) * K, np.eye(1040)[1038])[1038]
    assert_allclose(response(model, 1j), exact, rtol=1e-4)


@pytest.mark.parametrize("elements", [6, 520])
def test_a_negative_mass_that_rounding_cannot_explain_is_refused(elements):
    _, M, K = masses_on_levers(elements, 7)
    M[0, 1] = M[1, 0] = 1.01 * M[0, 1]
    with pytest.raises(engine.InputError, match="not positive definite"):
        structural_model(structure(M, K), loads=1, sensors=1, rayleigh=RAYLEIGH)


@pytest.mark.parametrize(("kind", "power"), [("velocity", 1), ("acceleration", 2)])
def test_modal_damping_bounds_the_motion_of_a_loaded_unknown_without_mass(kind, power):
    M, K = (X[2:, 2:] for X in beam(5, lumped=True))
    ends = {"loads": [10, 9], "sensors": 10, "sensor_type": kind}
    with pytest.warns(UserWarning, match="without mass.*right up to"):
        model = structural_model(structure(M, K), modal_damping=0.02, **ends)
    masses, shapes = scipy.linalg.eigh(M, K)
    m, s = np.maximum(masses, 0), 50j
    exact = s**power * (shapes[9] / (m * s * s + 0.04 * np.sqrt(m) * s + 1)) @ shapes[[9, 8]].T
    assert_allclose((response(model, s) + (0 if model.D is None else model.D))[0], exact, rtol=1e-4)

"""MATLAB's ``tf``, ``zpk`` and ``idss`` objects, against the responses that define them."""

from fractions import Fraction

import numpy as np
import pytest
import scipy.signal

import engine
from engine.files.readers.matlab.realisation import factored, realised
from tests.files import writing


def response(A, B, C, D, s):
    return C @ np.linalg.solve(s * np.eye(len(A)) - A, B) + (0 if D is None else D)


def opened(tmp_path, kind, **data):
    path = writing.ss_object(tmp_path / "g.mat", "5", kind=kind, IOSize_=np.array([1, 2]), **data)
    model = engine.load_model(path)
    return model, lambda s: response(model.A, model.B1, model.C, model.D, s)


def row(*items):
    return writing.cell(*(np.array([item]) for item in items))


def test_a_transfer_function_with_two_inputs(tmp_path):
    num, den = ([2.0, 1, 8], [0.0, 0, 0, 3]), ([1.0, 3, 2], [1.0, 3, 3, 1])
    _, G = opened(tmp_path, "tf", num=row(*num), den=row(*den), Ts=0.0)
    expected = [np.polyval(n, 2j) / np.polyval(d, 2j) for n, d in zip(num, den, strict=True)]
    assert G(2j)[0] == pytest.approx(expected, rel=1e-12)


def test_zeros_and_clustered_poles(tmp_path):
    z, p, k = scipy.signal.ellip(9, 1, 60, 0.002, output="zpk")
    data = {"z": row(z, [0.5]), "p": row(p, [0.0, 1.0]), "k": np.array([[k, 2]]), "Ts": 0.1}
    model, G = opened(tmp_path, "zpk", **data)
    for s in np.exp(1j * np.array([1e-3, 6e-3, 0.1])):
        expected = [k * np.prod(s - z) / np.prod(s - p), 2 * (s - 0.5) / s / (s - 1)]
        assert G(s)[0] == pytest.approx(expected, rel=1e-9)
    assert model.sample_time == 0.1


def test_polynomials_keep_the_response_of_exactly_their_coefficients():
    num, den = scipy.signal.butter(6, 0.004)
    exact = sum(map(Fraction, num)) / sum(map(Fraction, den))
    matrices = realised([factored(num, den)], 1, discrete=True)
    assert response(*matrices, 1.0).item() == pytest.approx(float(exact), rel=1e-10)


def test_an_improper_function_is_refused(tmp_path):
    with pytest.raises(engine.InputError, match="more zeros than poles"):
        opened(tmp_path, "tf", num=row([1.0, 0, 0], [1.0]), den=row([1.0, 1], [1.0, 1]))


def test_an_identified_model_says_that_its_noise_is_left_out(tmp_path):
    parts = {"a": -2.0, "b": np.array([[1.0, 3]]), "c": 4.0, "k": 0.5}
    with pytest.warns(UserWarning, match="noise model"):
        _, G = opened(tmp_path, "idss", Structure={n: {"Value_": x} for n, x in parts.items()})
    assert G(0)[0] == pytest.approx([2, 6])

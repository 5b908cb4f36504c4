import numpy as np
import pytest
from scipy.integrate import quad

import engine


def test_the_wave_matrices_are_the_papers_integrals():
    model = engine.example("wave-multiplicative", size=12, f1="z^2", g1="exp(z/3)", epsilon=0.2)

    def integral(f):
        return quad(f, 0, np.pi)[0]

    load = np.sqrt(2 / np.pi) * integral(lambda z: z**2 * np.sin(4 * z))
    coupling = 2 / (3 * np.pi) * integral(lambda z: np.sin(2 * z) * np.exp(z / 3) * np.sin(3 * z))
    sensor = np.cos(3 * (np.pi / 2 - 0.2)) - np.cos(3 * (np.pi / 2 + 0.2))
    assert model.B1[7, 0] == pytest.approx(load, rel=1e-12)
    assert model.N[0][3, 4] == pytest.approx(coupling, rel=1e-12)
    assert model.C[0, 4] == pytest.approx(sensor / (np.sqrt(2 * np.pi) * 9 * 0.2), rel=1e-12)


@pytest.mark.parametrize("size", [4, 150, 157])
def test_the_plate_loses_what_it_is_given(size):
    model = engine.example("plate", size=size)
    temperature = np.linalg.solve(-model.A.toarray(), model.B1[:, 0])
    cell_area = model.E[0, 0] / (2.43e6 * 0.002)
    assert model.states == size
    assert 50 * cell_area * temperature.sum() == pytest.approx(1, rel=1e-9)


def test_the_plates_noise_is_strong_and_covers_it():
    model = engine.example("plate")
    assert np.all(sum(model.N).diagonal() < 0)
    assert 0.3 <= engine.analyse(model).spectral_radius < 1


def test_the_tower_sways_like_a_tall_building():
    poles = engine.analyse(engine.example("tower")).poles
    first = poles[np.abs(poles).argmin()]
    assert abs(first) / (2 * np.pi) == pytest.approx(0.23, abs=0.02)
    assert -first.real / abs(first) == pytest.approx(0.015, rel=0.1)


@pytest.mark.parametrize(
    ("name", "parameters", "field"),
    [
        ("bridge", {}, "name"),
        ("plate", {"alpha": 1}, "alpha"),
        ("tower", {"size": 11}, "size"),
        ("wave-additive", {"size": 0}, "size"),
        ("wave-additive", {"size": 2.5}, "size"),
        ("wave-additive", {"observe": "strain"}, "observe"),
        ("wave-additive", {"f21": "log(z - 1)"}, "f21"),
        ("wave-additive", {"f1": "sin(t)"}, "f1"),
        ("wave-additive", {"covariance": "1 2; 2 1"}, "covariance"),
        ("wave-additive", {"covariance": "1 2; 2"}, "covariance"),
        ("wave-multiplicative", {"size": 10**6}, "size"),
    ],
)
def test_a_bad_parameter_is_named(name, parameters, field):
    with pytest.raises(engine.InputError) as caught:
        engine.example(name, **parameters)
    assert caught.value.field == field

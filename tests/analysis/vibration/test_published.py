"""Verification cases of random vibration, from their files to their published figures."""

import numpy as np
import pytest
import scipy.io

import engine

NAVMAT = "20 0.01; 80 0.04; 350 0.04; 2000 0.007 g^2/Hz"


@pytest.fixture
def shaken(tmp_path):
    def load(M, K, ratio, spectrum, sensor_type="acceleration", **options):
        scipy.io.savemat(tmp_path / "part.mat", {"M": M, "K": K})
        every = f"1-{len(M)}"
        options |= {"base": every, "sensors": every, "sensor_type": sensor_type}
        part = engine.load_model(tmp_path / "part.mat", modal_damping=ratio, **options)
        return engine.add_noise(part, spectrum=spectrum)

    return load


@pytest.mark.parametrize(
    ("sensor_type", "rms"),
    [("relative-acceleration", [9.059, 10.63]), ("acceleration", [8.749, 10.094])],
)
def test_two_masses_on_a_base(shaken, sensor_type, rms):
    """Ansys VM68 publishes the relative accelerations."""
    K = np.array([[42_832 + 32_416, -32_416], [-32_416, 32_416]])
    model = shaken(np.diag([0.5, 1]), K, 0.02, "10 0.1; 100 0.1 g^2/Hz", sensor_type)
    result = engine.stationary(model)
    assert result.rms == pytest.approx(rms, rel=4e-4)
    assert result.output_units == ("g", "g")


def test_vibration_response_spectrum(shaken):
    """Irvine's, as pyYeti's manual gives it: one oscillator at a time under MIL-STD-1540B."""
    K = np.diag((2 * np.pi * np.array([100, 200, 1000])) ** 2)
    result = engine.stationary(shaken(np.eye(3), K, 0.05, "mil-std-1540b"))
    assert result.rms == pytest.approx([6.38, 11.09, 16.06], abs=0.005)


def test_a_displacement_in_the_models_units_by_miles_equation(shaken):
    w = 2 * np.pi * np.array([100, 150])
    options = {"sensor_type": "displacement", "gravity": 9806.65}
    model = shaken(np.eye(2), np.diag(w**2), 0.001, "1 0.04; 1e4 0.04 g^2/Hz", **options)
    result = engine.stationary(model)
    assert result.rms == pytest.approx(9806.65 * np.sqrt(0.04 * w / 0.008) / w**2, rel=1e-4)
    assert result.output_units == ("mm", "mm")


def test_a_plate_under_random_pressure():
    """NAFEMS 13R: 10 m × 10 m × 0.05 m, simply supported, in Navier's modes."""
    side, thickness, nu = 10, 0.05, 0.3
    rigidity = 200e9 * thickness**3 / (12 * (1 - nu**2))
    m, n = (x.ravel() for x in np.meshgrid(*[np.arange(1, 16, 2)] * 2))
    kx, ky = m * np.pi / side, n * np.pi / side
    w = (kx**2 + ky**2) * np.sqrt(rigidity / (8000 * thickness))
    centre = np.sin(m * np.pi / 2) * np.sin(n * np.pi / 2)
    stress = 6 * rigidity / thickness**2 * (kx**2 + nu * ky**2) * centre
    pressure = 16 / (np.pi**2 * m * n) / (8000 * thickness)
    plate = engine.second_order_model(
        np.eye(len(w)), np.diag(0.04 * w), np.diag(w**2), pressure, [1e3 * centre, 1e-6 * stress]
    )
    result = engine.stationary(engine.add_noise(plate, spectrum="white level=10000 unit=Pa"))
    assert result.frequency[result.psd[:, 0].argmax()] == pytest.approx(2.377, rel=1e-3)
    assert result.psd.max(axis=0) == pytest.approx([2063.20, 1025.44], rel=2e-3)


@pytest.fixture
def beam(public_models):
    def load(direction):
        options = {"base": f"*:{direction}", "sensors": f"189:{direction}", "modal_damping": 0.02}
        folder = public_models / "structures" / "calculix_beam"
        part = engine.load_model(folder, sensor_type="acceleration", **options)
        return engine.add_noise(part, spectrum=NAVMAT)

    return load


@pytest.mark.parametrize(("direction", "rms", "rate"), [(3, 23.620, 614.4), (2, 26.318, 691.2)])
def test_a_solid_beam_under_navmat(beam, direction, rms, rate):
    result = engine.stationary(beam(direction))
    assert result.rms == pytest.approx(rms, rel=1e-4)
    assert result.crossing_rate == pytest.approx(rate, rel=2e-4)


def test_its_reduced_model_is_within_one_percent(beam):
    model = beam(3)
    reduction = engine.reduce(model, relative_tolerance=0.01, each_output=True)
    result = engine.stationary(model, reduction.model)
    assert result.rom_rms == pytest.approx(23.620, rel=0.01)
    assert result.rms_error / result.rms <= 0.01
    assert result.rms_error / result.rms == pytest.approx(reduction.noise_error_by_output, rel=0.01)

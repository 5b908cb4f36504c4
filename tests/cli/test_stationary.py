import numpy as np
import pytest
import scipy.io


@pytest.fixture
def oscillator(tmp_path):
    """At 10 Hz with 5 % damping; the outputs are its displacement and its velocity."""
    w = 20 * np.pi
    matrices = {"A": [[0, 1], [-w * w, -0.1 * w]], "B": [[0], [1]], "C": np.eye(2)}
    scipy.io.savemat(tmp_path / "mass.mat", matrices)
    return "mass.mat", np.sqrt(1 / (0.2 * w) / np.array([w * w, 1]))


def test_what_is_infinite_is_null_and_is_explained(cli, oscillator):
    path, rms = oscillator
    run = cli("stationary", path, "--noise-inputs", 1, "--duration", 60, "--json")
    assert run.json["rms"] == pytest.approx(rms, rel=1e-4)
    assert run.json["crossing_rate"] == [pytest.approx(10, rel=1e-4), None]
    assert run.json["expected_peak"] == [pytest.approx(3.919 * rms[0], rel=1e-3), None]
    assert np.shape(run.json["psd"]) == (len(run.json["frequency"]), 2)
    assert "crossing rate is infinite" in run.err
    text = cli("stationary", path, "--noise-inputs", 1, "--duration", 60).out
    assert "infinite" in text
    assert "does not apply" in text


def test_a_spectrum_from_a_file_and_a_reduced_model_for_it(cli, oscillator, tmp_path):
    path, rms = oscillator
    (tmp_path / "load.csv").write_text("Hz;N^2/Hz\n0,1;2\n1000;2\n")
    load = "--spectrum", "load.csv"
    assert cli("reduce", path, *load, "--order", 8, "-o", "rom.mat").status == 0
    run = cli("stationary", path, "rom.mat", *load, "--json")
    assert "overall RMS 44.72 N" in run.err
    assert run.json["rms"] == pytest.approx(rms, rel=1e-3)
    assert run.json["expected_peak"] is None
    assert run.json["rom_rms"] == pytest.approx(rms, rel=5e-3)
    assert cli("stationary", "rom.mat", "--json").json["rms"] == pytest.approx(run.json["rom_rms"])


def test_bad_input(cli, oscillator):
    run = cli("stationary", oscillator[0], "--spectrum", "20 1; 10 1")
    assert (run.status, "Row 2: the frequency falls" in run.err) == (2, True)
    run = cli("stationary", oscillator[0])
    assert (run.status, "give a spectrum" in run.err) == (2, True)


def test_a_spectrum_in_g_on_a_force_of_the_file_is_doubted(cli):
    scipy.io.savemat("pair.mat", {"M": 2.0, "K": 8e4, "B": 1.0, "C": 1.0})
    flags = ("--map", "M=M,K=K,B1=B,C=C", "--modal-damping", 0.02, "--spectrum", "navmat")
    assert "is a force" in cli("stationary", "pair.mat", *flags).err

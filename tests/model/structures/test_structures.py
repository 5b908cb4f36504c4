import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp
from numpy.testing import assert_allclose

import engine
from engine import InputError
from engine.linalg.arrays import dense
from engine.model.structures import modal
from engine.model.structures.damping import rayleigh_coefficients
from engine.model.structures.structural_model import structural_model
from tests.model.structures.frames import beam, response, structure

SAMPLE = Path(__file__).parents[3] / "resources/samples/beam"
RAYLEIGH = (0.5, 10, 0.03)
ALPHA, BETA = rayleigh_coefficients(RAYLEIGH)


def receptance(M, K, s, D=0):
    return np.linalg.inv(s**2 * M + s * (ALPHA * M + BETA * K + D) + K)


def rigid_receptance(M, K, s, drag=0):
    motions = scipy.linalg.null_space(K)
    return motions @ np.linalg.solve(motions.T @ M @ motions, motions.T) / (s * (s + ALPHA + drag))


def test_the_sample_beam_has_the_frequencies_of_beam_theory():
    pair = engine.load_structure(engine.read_contents(SAMPLE), None)
    unit = np.sqrt(210e9 * 0.02**2 / 12 / 7850) / (2 * np.pi)
    free, clamped = (engine.survey_structure(pair, supports) for supports in (None, "1:*"))
    assert (free.rigid_modes, clamped.rigid_modes) == (2, 0)
    assert_allclose(free.frequencies[:2], unit * np.array([4.730041, 7.853205]) ** 2, rtol=1e-4)
    assert_allclose(clamped.frequencies[:2], unit * np.array([1.875104, 4.694091]) ** 2, rtol=1e-4)
    assert engine.survey_structure(pair, "1:2").rigid_modes == 1


def test_rayleigh_damping_has_its_ratio_at_both_frequencies():
    K = np.diag((2 * np.pi * np.array(RAYLEIGH[:2])) ** 2)
    model = structural_model(structure(np.eye(2), K), rayleigh=RAYLEIGH, loads=1, sensors=1)
    poles = np.linalg.eigvals(dense(model.A))
    assert_allclose(-poles.real / np.abs(poles), 0.03)


@pytest.mark.parametrize("lumped", [False, True])
def test_supports_loads_and_sensors_keep_the_files_numbering(lumped):
    M, K = beam(6, lumped)
    model = structural_model(
        structure(M, K),
        rayleigh=RAYLEIGH,
        supports="1-2",
        loads=[13, 7],
        sensors="14",
        sensor_type="both",
    )
    expected = receptance(M[2:, 2:], K[2:, 2:], 9j)[11, [10, 4]]
    assert_allclose(response(model, 9j), [expected, 9j * expected], rtol=1e-9)
    assert model.dofs == (6 if lumped else 12)
    assert model.input_names == ("load at 13", "load at 7")
    assert model.output_names == ("displacement at 14", "velocity at 14")


@pytest.mark.parametrize("most_modal", [2000, 0], ids=["modal", "sparse"])
@pytest.mark.parametrize("lumped", [False, True])
@pytest.mark.parametrize("own_damping", [0, 1])
def test_dropping_rigid_modes_leaves_the_elastic_response(most_modal, lumped, own_damping):
    M, K = beam(8, lumped)
    D = own_damping * (0.2 * M + 1e-3 * K)
    model = structural_model(
        structure(M, K, D=D),
        rayleigh=RAYLEIGH,
        drop_rigid_modes=True,
        loads=[1, 5],
        sensors=[17, 2],
        most_modes=most_modal,
    )
    for s in (3j, 40j):
        elastic = receptance(M, K, s, D) - rigid_receptance(M, K, s, 0.2 * own_damping)
        assert_allclose(response(model, s), elastic[np.ix_([16, 1], [0, 4])], rtol=1e-7)
    assert engine.analyse(model).stable


def test_a_large_free_structure_stays_sparse():
    n = 20_000
    drift = (sp.eye_array(n, k=1) - sp.eye_array(n)).tocsr()[:-1]
    chain = structure(sp.eye_array(n) / n, n * drift.T @ drift)
    tracemalloc.start()
    model = structural_model(chain, rayleigh=RAYLEIGH, drop_rigid_modes=True, loads=1, sensors=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * n * n / 30
    # A free rod of unit length, pushed at one end, yields by 1/3 there about its centre of mass.
    gain = model.C @ sp.linalg.spsolve(sp.csc_array(-model.A), model.B1)
    assert gain.item() == pytest.approx(1 / 3, rel=2e-4)


def test_a_finely_meshed_free_beam_has_the_norm_of_a_coarse_one():
    def norm(elements):
        free = structure(*beam(elements))
        model = structural_model(free, rayleigh=RAYLEIGH, drop_rigid_modes=True, loads=1, sensors=1)
        return engine.analyse(model).norm

    assert norm(modal.MOST_MODAL // 2 + 10) == pytest.approx(norm(60), rel=1e-3)


@pytest.mark.parametrize("digits", [16, 11, 7])
def test_rigid_modes_are_found_despite_rounding(digits):
    M, K = beam(7)
    K = np.vectorize(lambda x: float(f"{np.pi * x:.{digits}e}"))(K)
    assert engine.survey_structure(structure(M, K)).rigid_modes == 2


def test_a_soft_mode_is_not_taken_for_a_rigid_one():
    M, K = beam(600)
    survey = engine.survey_structure(structure(M, K), [1, 2])
    assert survey.rigid_modes == 0
    assert survey.frequencies[0] == pytest.approx(1.875104**2 / (2 * np.pi), rel=1e-4)
    M, K = beam(7)
    K[[0, -2], [0, -2]] += np.pi * 1e-3
    assert engine.survey_structure(structure(M, np.e * K)).rigid_modes == 0


def test_many_separate_bodies():
    M, K = (scipy.linalg.block_diag(*[X] * 15) for X in beam(3))
    assert engine.survey_structure(structure(M, K)).rigid_modes == 30


def test_a_massless_combination_and_an_unconnected_unknown():
    M = scipy.linalg.block_diag([[1.0, 2], [2, 4]], 3, 0)
    K = scipy.linalg.block_diag([[5.0, -1, 0], [-1, 4, -2], [0, -2, 6]], 0)
    model = structural_model(structure(M, K), rayleigh=RAYLEIGH, loads=3, sensors=1)
    assert model.dofs == 2
    assert_allclose(response(model, 2j), receptance(M[:3, :3], K[:3, :3], 2j)[0, 2], rtol=1e-12)


@pytest.mark.parametrize("free", [False, True])
def test_a_load_and_a_sensor_on_massless_unknowns(free):
    M, K = beam(4, lumped=True)
    held = {"drop_rigid_modes": True} if free else {"supports": "1,2"}
    model = structural_model(
        structure(M, K), rayleigh=RAYLEIGH, loads=10, sensors=10, sensor_type="both", **held
    )
    s, kept = 30j, slice(0 if free else 2, None)
    expected = (
        receptance(M[kept, kept], K[kept, kept], s) - free * rigid_receptance(M, K, s)[kept, kept]
    )
    assert_allclose(
        response(model, s) + model.D, expected[-1, -1] * np.array([[1], [s]]), rtol=1e-9
    )


GOOD = {"rayleigh": RAYLEIGH, "supports": "1,2", "loads": 9, "sensors": 9}


@pytest.mark.parametrize(
    ("change", "field", "cause"),
    [
        ({"supports": None}, "supports", "2 rigid-body modes"),
        ({"supports": 1}, "supports", "1 rigid-body mode.*more supports"),
        ({"supports": "1-10"}, "supports", "Every unknown is fixed"),
        ({"supports": "1-99999999999999"}, "supports", "the model has 10"),
        ({"supports": "1:UY"}, "supports", "name no nodes"),
        ({"loads": 1}, "loads", "Unknown 1 is a support"),
        ({"loads": []}, "loads", "Pick from 1"),
        ({"sensors": None}, "sensors", "no sensors"),
        ({"sensor_type": "strain"}, "sensor_type", "not strain"),
        ({"rayleigh": None}, "rayleigh", "no damping"),
        ({"rayleigh": (1, 2)}, "rayleigh", "three positive numbers"),
        ({"rayleigh": (1, 2, 2)}, "rayleigh", "For 2 % give 0.02"),
    ],
)
def test_bad_options_name_their_field(change, field, cause):
    with pytest.raises(InputError, match=cause) as caught:
        structural_model(structure(*beam(4, lumped=True)), **GOOD | change)
    assert caught.value.field == field


def test_what_cannot_be_done_exactly_is_refused():
    M, K = beam(4)
    damper = np.diag(np.arange(10) == 5) * 1.0
    free = GOOD | {"supports": None, "drop_rigid_modes": True}
    cases = [
        (structure(M, K, D=damper), free, "couples the rigid-body modes"),
        (structure(*beam(4, lumped=True), D=damper), GOOD, "dampers act on them"),
        (structure(M, -K), GOOD, "negative eigenvalue"),
        (structure(-M, K), GOOD, "negative diagonal"),
        (structure(M, np.tril(K)), GOOD, "one side of its diagonal"),
        (structure(sp.diags_array(np.arange(8000) % 2 * 1.0), sp.eye_array(8000)), GOOD, "K dense"),
    ]
    for pair, options, cause in cases:
        with pytest.raises(InputError, match=cause):
            structural_model(pair, **options)

"""Stresses and fields, against CalculiX's own modes and against sensors at the same nodes."""

import re
import shutil

import numpy as np
import pytest
from numpy.testing import assert_allclose

import engine
from engine.files.importing.contents import read_contents
from engine.model.structures.stress import COMPONENTS, VON_MISES, StressRecovery
from tests.model.structures.calculix import arm, exported, needs_ccx, solved

pytestmark = needs_ccx
SHAKEN = {"units": "si", "spectrum": "gevs"}


def modal_results(folder):
    return read_contents(folder).named("K")


def distorted(deck):
    rng = np.random.default_rng(1)

    def moved(row):
        point = np.array(row.groups()[1:], float) + rng.uniform(-1, 1, 3) * [4e-3, 1.5e-3, 6e-4]
        return ", ".join([row[1], *(f"{x:.9f}" for x in point)])

    return re.sub(r"(?m)^(\d+)" + r", (\d\.\d{9})" * 3 + "$", moved, deck)


@pytest.mark.parametrize("kind", [4, 10, 6, 15, 8, "8I", "8R", 20, "20R"])
def test_stresses_are_those_of_calculix(tmp_path, kind):
    found = modal_results(solved(tmp_path, distorted(arm(f"C3D{kind}", 6)), 2))
    ours = StressRecovery(found.mesh, calculix=True).stresses(found.results.shapes)
    theirs = found.results.stresses
    assert np.all(np.abs(ours - theirs).max(axis=(0, 1)) < 1e-2 * np.abs(theirs).max(axis=(0, 1)))


@pytest.mark.parametrize("kind", ["C3D6", "C3D8I", "C3D8R"])
def test_the_hot_spot_of_an_export_is_that_of_the_solvers_stresses(tmp_path, kind):
    deck, options = distorted(arm(kind, 12)), {"base": "z", "modal_damping": 0.02, **SHAKEN}
    ours, theirs = (
        engine.stationary(engine.load_model(folder, on_notice=[].append, **options))
        for folder in (exported(tmp_path / "a", deck), solved(tmp_path / "b", deck, 20))
    )
    assert_allclose(ours.hot_spots[0].rms_von_mises, theirs.hot_spots[0].rms_von_mises, rtol=1e-2)
    assert ("wedge-stress" in [notice.code for notice in ours.warnings]) == (kind == "C3D6")


POINT_MASS = "*ELEMENT, TYPE=MASS, ELSET=Tip\n99, 20\n*MASS, ELSET=Tip\n0.05"


@pytest.mark.parametrize(
    ("kind", "more", "has_deck"),
    [("C3D8", "", False), ("C3D8I", "", False), ("B31", "", True), ("S4", POINT_MASS, True)],
)
def test_incompatible_modes_do_not_triple_the_load_of_modal_results(tmp_path, kind, more, has_deck):
    deck, options = arm(kind, 24, more=more), {"base": "z", "modal_damping": 0.02, **SHAKEN}
    folders = exported(tmp_path / "a", deck), solved(tmp_path / "b", deck, 10)
    if not has_deck:
        (folders[1] / "job.inp").unlink()
    ours, theirs = (engine.load_model(x, on_notice=[].append, **options) for x in folders)
    largest = (np.nanmax(engine.stationary(x).field.rms_displacement) for x in (ours, theirs))
    assert_allclose(*largest, rtol=5e-3)
    assert_allclose(engine.modes(theirs, 2).mass, 0.243 + 0.05 * bool(more), rtol=0.03)


def test_a_wedge_of_another_solver_has_the_stress_of_its_bending(tmp_path):
    mesh = modal_results(solved(tmp_path, arm("C3D6", 2), 1)).mesh
    x, _, z = mesh.points.T
    stress = StressRecovery(mesh).stresses(np.column_stack([x * z, 0 * x, 0 * x])[:, :, None])
    assert_allclose(stress[:, 0, 0], 7e10 * 0.67 / (1.33 * 0.34) * z, atol=1)


@pytest.mark.parametrize("damping", [{"modal_damping": 0.02}, {"rayleigh": (100, 1500, 0.02)}])
def test_a_field_is_that_of_the_solvers_modes(tmp_path, damping):
    deck = arm("C3D10", 20)
    model = engine.load_model(exported(tmp_path / "a", deck), base="z", **damping, **SHAKEN)
    field, modes = engine.stationary(model).field, modal_results(solved(tmp_path / "b", deck, 40))
    modes, f = modes.results, np.geomspace(20, 2000, 6000)
    w, w0 = 2 * np.pi * f, 2 * np.pi * modes.frequency[:, None]
    low, high = 2 * np.pi * 100, 2 * np.pi * 1500
    ratio = 0.02 * ((low * high / w0 + w0) / (low + high) if "rayleigh" in damping else 1)
    z = -9.80665 * modes.participation[:, 2:] / (w0**2 - w**2 + 2j * ratio * w0 * w)
    weights = engine.read_spectrum("gevs").density(f) * np.gradient(f)
    covariance = (z * weights @ z.conj().T).real
    moved = -(w**2) / 9.80665 * (modes.shapes @ z) + np.array([0, 0, 1])[:, None]
    stresses = modes.stresses
    for ours, squares in (
        (field.rms_displacement, np.sum(modes.shapes @ covariance * modes.shapes, axis=2)),
        (field.rms_acceleration, np.abs(moved) ** 2 @ weights),
        (field.rms_von_mises, np.sum(VON_MISES @ stresses @ covariance * stresses, axis=(1, 2))),
    ):
        assert_allclose(ours, np.sqrt(squares), atol=5e-3 * ours.max())
    assert field.hot_spots[0].rms_von_mises == field.rms_von_mises.max()
    assert (field.displacement_unit, field.acceleration_unit, field.stress_unit) == ("m", "g", "Pa")


def test_sensors_of_every_kind_agree_with_the_field(tmp_path):
    sensors = "Probe:z," + ",".join(f"7:{name}" for name in COMPONENTS)
    model = engine.load_model(
        exported(tmp_path, arm("C3D8I")),
        base="x,z",
        modal_damping=0.03,
        sensors=sensors,
        sensor_type="acceleration,displacement,base-force",
        **SHAKEN,
    )
    assert model.output_units == ("g", *["Pa"] * 6, "m", "N", "N")
    for case in engine.stationary(model).cases:
        field = case.field
        probe, node = np.searchsorted(field.mesh.nodes, [field.mesh.node_sets["PROBE"][0], 7])
        assert_allclose(case.rms[1:7], field.rms_stress[node], atol=1e-3 * case.rms[1:7].max())
        ours = field.rms_acceleration[probe, 2], field.rms_displacement[probe, 2]
        assert_allclose(case.rms[[0, 7]], ours, rtol=1e-3)


def test_modal_results_are_a_model_like_the_matrices(tmp_path):
    deck = arm("C3D20R")
    options = {"base": "z", "modal_damping": 0.02, "sensors": "Probe:z,9:sxx", **SHAKEN}
    options["sensor_type"] = "acceleration,base-force"
    with pytest.warns(UserWarning, match=r"30 modes.*% along z"):
        modal = engine.load_model(solved(tmp_path / "a", deck, 30) / "job.frd", **options)
    whole = engine.load_model(exported(tmp_path / "b", deck), **options)
    ours, theirs = engine.stationary(whole), engine.stationary(modal)
    assert_allclose(ours.rms, theirs.rms, rtol=5e-3)
    assert_allclose(ours.hot_spots[0].rms_von_mises, theirs.hot_spots[0].rms_von_mises, rtol=5e-3)
    listed, printed = engine.modes(whole, 4), modal_results(tmp_path / "a").results
    assert_allclose(listed.effective_mass, printed.participation[:4] ** 2, atol=1e-6)
    assert listed.mass == pytest.approx(0.3 * 0.03 * 0.01 * 2700)


def test_a_shell_has_its_stress_from_the_results_alone(tmp_path):
    options, deck = (
        {"base": "z", "modal_damping": 0.02, "on_notice": [].append, **SHAKEN},
        arm("S8"),
    )
    matrices = engine.stationary(engine.load_model(exported(tmp_path / "a", deck), **options))
    assert matrices.field.rms_von_mises is None
    assert "12 S8" in matrices.field_notices[0]
    modal = engine.stationary(engine.load_model(solved(tmp_path / "b", deck), **options))
    assert modal.hot_spots[0].point[0] < 0.03
    largest = (np.nanmax(each.field.rms_displacement) for each in (matrices, modal))
    assert_allclose(*largest, rtol=5e-3)
    for suffix in (".frd", ".dat"):
        shutil.copy(tmp_path / "b" / f"job{suffix}", tmp_path / "a")
    with pytest.raises(engine.InputError, match=r"job\.frd has stresses: open that file"):
        engine.fatigue(
            engine.load_model(tmp_path / "a", **options), sn_curve="1 1 slope=4", duration=1
        )
    advised = engine.stationary(engine.load_model(tmp_path / "a" / "job.frd", **options))
    assert advised.hot_spots[0].rms_von_mises == modal.hot_spots[0].rms_von_mises


def test_hot_spots_margins_and_files(tmp_path):
    folder = exported(tmp_path / "job", arm("C3D8"))
    model = engine.load_model(folder, base="y,z", modal_damping=0.02, **SHAKEN)
    result = engine.stationary(model, yield_strength=2e8, yield_factor=1.25)
    worst = result.hot_spots[0]
    assert (worst.singular, worst.case, worst.point[0]) == (True, "z", 0)
    assert result.margins[1].margin == pytest.approx(2e8 / (3.75 * worst.rms_von_mises) - 1)
    assert result.passes
    assert not engine.stationary(model, ultimate_strength=2.9 * worst.rms_von_mises).passes
    assert not engine.stationary(model, exclude="foot").hot_spots[0].singular
    engine.save_field(result.field, tmp_path / "field.vtu")
    engine.save_field(result.field, tmp_path / "field.csv")
    table = np.genfromtxt(tmp_path / "field.csv", delimiter=",", names=True, encoding="utf-8-sig")
    assert_allclose(table["rms_von_mises"], result.field.rms_von_mises)
    grid = pytest.importorskip("meshio").read(tmp_path / "field.vtu")
    assert_allclose(grid.point_data["rms_acceleration"], result.field.rms_acceleration)
    assert grid.cells_dict["hexahedron"].shape == (12, 8)


def test_stress_on_a_base_needs_the_value_of_g(tmp_path):
    options = {"base": "z", "modal_damping": 0.02, "spectrum": "gevs"}
    folder = exported(tmp_path, arm("C3D8"))
    assert engine.stationary(engine.load_model(folder, **options)).field.rms_von_mises is None
    with pytest.raises(engine.InputError, match="value of g") as refusal:
        engine.load_model(folder, sensors="5:sxx", **options)
    assert refusal.value.remedy.options == {"units": "si"}


PAD = """*NODE
101, 0.275, 0, 0.01
102, 0.3, 0, 0.01
103, 0.3, 0.03, 0.01
104, 0.275, 0.03, 0.01
105, 0.275, 0, 0.02
106, 0.3, 0, 0.02
107, 0.3, 0.03, 0.02
108, 0.275, 0.03, 0.02
*ELEMENT, TYPE=C3D8, ELSET=Pad
99, 101, 102, 103, 104, 105, 106, 107, 108
*SOLID SECTION, ELSET=Pad, MATERIAL=Alloy
*SURFACE, NAME=Under
99, S1
*SURFACE, NAME=Top
12, S2
"""
CONTACT = """*SURFACE INTERACTION, NAME=Glue
*SURFACE BEHAVIOR, PRESSURE-OVERCLOSURE=LINEAR
1e13
*CONTACT PAIR, INTERACTION=Glue, TYPE=SURFACE TO SURFACE"""


def test_contact_that_the_export_leaves_open_is_told(tmp_path):
    for joint, codes in ((CONTACT, ["open-contact"]), ("*TIE, NAME=Glue", [])):
        told, deck = [], arm("C3D8", more=f"{PAD}{joint}\nUnder, Top")
        with pytest.raises(engine.InputError, match="no damping"):
            engine.load_model(exported(tmp_path / str(len(codes)), deck), on_notice=told.append)
        assert [notice.code for notice in told] == codes


def test_white_noise_on_massless_motions_leaves_a_finite_field_and_says_so(tmp_path):
    options = {"modal_damping": 0.02, "loads": "Probe:z", "sensors": "Probe:z"}
    folder = exported(tmp_path, arm("C3D20R", 6))
    model = engine.load_model(folder, **options, noise_inputs="1", correlation_time=1e-4)
    result = engine.stationary(model)
    assert "massless-field" in [notice.code for notice in result.warnings]
    assert result.field.rms_displacement.max() == pytest.approx(result.rms[0], rel=0.02)

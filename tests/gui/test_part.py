"""From a CalculiX folder to contours, by clicks alone."""

from pathlib import Path

import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QLabel, QMessageBox, QTableWidgetItem

from stochmor_gui.importing.structure_dialog import StructureDialog
from stochmor_gui.recipe.cases_dialog import CasesDialog

BRACKET = Path(__file__).parents[2] / "resources" / "samples" / "bracket"
CORNER = [62, 0, 58]


def drawn(user, view, title):
    user.wait(lambda: view.canvas.scene and title in view.canvas.scene.title)
    user.wait(lambda: view.canvas.settled and user.window.settled)
    return view.canvas.scene


def shake(user, source=BRACKET / "bracket.frd", look=lambda dialog: None):
    """Three axes under GEVS, with a sensor on the payload's corner."""
    user.open_files(source)
    dialog = user.dialog(StructureDialog)
    mesh = drawn(user, dialog.part, "Mesh").mesh
    for box in dialog.fields.base.boxes.values():
        user.click(box)
    user.choose(dialog.spectrum.presets, "GEVS")
    drawn(user, dialog.part, "Mesh")
    [node] = mesh.nodes[(mesh.points == CORNER).all(axis=1)]
    user.click(dialog.part.canvas, dialog.part.canvas.position(node).toPoint())
    look(dialog)
    user.click(dialog.ok_button)
    user.wait(lambda: user.document.model is not None)
    user.settle()
    return node


def test_three_axes_of_contours_in_twelve_clicks(user):
    node = shake(user)
    user.press("Find the RMS")
    scene = drawn(user, user.simulation.part, "RMS von Mises stress, All cases")
    assert user.clicks <= 12
    result = user.document.latest("stationary").result
    assert (scene.unit, scene.levels[-1]) == ("MPa", result.hot_spots[0].rms_von_mises)
    assert [row["Output"] for row in user.answers()] == [
        f"acceleration at {node}:{axis} (g)" for axis in "123"
    ]
    assert {"RMS, x", "RMS, y", "RMS, z", "Envelope", "3σ"} <= user.answers()[0].keys()
    assert list(user.series("psd")) == ["x", "y", "z"]

    view = user.simulation.part
    user.choose(view.quantity.editor, "RMS acceleration Z")
    user.choose(view.case.editor, "z")
    scene = drawn(user, view, "RMS acceleration Z, z")
    at = scene.mesh.nodes.searchsorted(node)
    assert scene.values[at] == pytest.approx(result.cases[2].rms[2], rel=1e-3)
    QTest.mouseMove(view.canvas, view.canvas.position(node).toPoint())
    user.wait(lambda: view.canvas.reading.startswith(f"Node {node}: "))
    assert view.canvas.renderer or not view.canvas.still.isNull()
    user.choose(view.quantity.editor, "A random path")
    scene = drawn(user, view, "A path of the compression in the case z")
    path = scene.frames @ scene.shapes[at, 2]
    assert 0.5 < path.std() / result.cases[2].field.rms_displacement[at, 2] < 2


def test_a_simulation_plays_on_the_part_from_the_reduced_model(user):
    user.open_example("shaker", size=1000)
    user.step(2)
    user.run(goal="Order", order=12)
    user.step(3)
    user.run(mode="Sample paths", paths=4)
    scene = drawn(user, user.simulation.part, f"A path of “{user.document.selected.name}”")
    assert scene.frames.shape == (len(user.document.latest("simulate").result.t), 12)


def test_fatigue_has_an_input_of_its_own(user):
    user.open_example("shaker", size=1000)
    user.step(3)
    user.run(mode="Fatigue life", sn_curve="1e3 300; 1e7 71 MPa", duration=120)
    assert user.document.latest("fatigue").result.method == "dirlik"
    assert "fatigue.input" in user.simulation.controls.machines.shown_fields


def test_modes_sets_and_cases_in_the_model_panel(user):
    shake(user)
    panel = user.model
    assert len(drawn(user, panel.part, "Mesh").markers["Supports"]) == 18
    QTest.mouseClick(panel.modes.viewport(), Qt.MouseButton.LeftButton)
    scene = drawn(user, panel.part, "Mode ")
    assert np.abs(scene.at_frame(6) - scene.points).max() > 0.03

    user.choose(panel.part.kind.editor, "a stress sensor, zz")
    next(x for x in panel.part.sets.menu().actions() if x.text() == "PROBE").trigger()
    user.press("Load cases")
    dialog = user.dialog(CasesDialog)
    for place, text in enumerate(["qual", "z", "3"]):
        dialog.table.setItem(0, place, QTableWidgetItem(text))
    user.click(dialog.ok_button)
    user.wait(lambda: user.document.model.cases[0].name == "qual")
    user.settle()
    model = user.document.model
    assert (model.output_units[-1], model.K.item()) == ("MPa", pytest.approx(10**0.3))
    assert not panel.recipe.unapplied


def test_a_deck_without_matrices_is_drawn_and_refused(user):
    user.open_files(BRACKET / "bracket.inp")
    box = user.dialog(QMessageBox)
    assert box.iconPixmap().width() > 300
    assert "MATRIXSTORAGE" in box.text()
    box.accept()


def test_no_caption_is_clipped_after_an_edit_of_the_spectrum(user):
    user.open_example("shaker", size=1000)
    field = user.model.recipe.noise.spectrum
    for size, text in (((1366, 768), "gevs"), ((1000, 600), "20 1; 10 2"), ((1800, 900), "navmat")):
        user.window.resize(*size)
        user.type(field.editor, text)
        user.wait(lambda text=text: text in field.hint.lower() or "falls" in field.error)
        user.settle()
        user.qtbot.wait(50)
        for label in user.model.findChildren(QLabel):
            if label.isVisible() and label.wordWrap():
                assert label.height() >= label.heightForWidth(label.width()), label.text()


def test_the_shaker_example_shows_its_part(user):
    user.open_example("shaker", size=1000)
    scene = drawn(user, user.model.part, "Mesh")
    assert (scene.shaken, len(scene.markers["Sensors"])) == (("z",), 3)


def test_the_plate_example_shows_its_cells(user):
    user.open_example("plate", size=24)
    scene = drawn(user, user.model.part, "Mesh of 35 nodes and 24 elements")
    assert scene.mesh.points_of(scene.markers["Loads"])[0] == pytest.approx([0.1, 0.15, 0])


def test_a_verdict_and_its_report_in_twenty_clicks(user, tmp_path):
    shake(user)
    user.step(3)
    user.run(mode="Fatigue life", sn_curve="1e3 300; 1e7 71", duration=120, yield_strength=240)
    drawn(user, user.simulation.part, "Damage, All cases")
    assert [row[-1] for row in user.simulation.details.rows] == ["passes"] * 4
    margins = [float(row[-2]) for row in user.simulation.details.rows]
    assert margins == sorted(margins)
    assert not user.simulation.channels.isVisible()
    duration = user.simulation.controls.aim.fields["duration"].editor
    assert duration.placeholderText() == "of each load case"
    assert not user.simulation.controls.machines.fields["fatigue.accuracy"].isVisible()
    user.press("Report")
    user.name_files(tmp_path / "bracket.pdf")
    user.wait((tmp_path / "bracket.pdf").exists)
    assert user.clicks <= 20
    assert (tmp_path / "bracket.pdf").read_bytes().count(b"/Subtype /Image") >= 10

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFileDialog, QLabel, QMessageBox, QPushButton, QWidget

import engine
from engine.linalg.arrays import dense
from stochmor_gui.importing import Importer
from stochmor_gui.importing.mapping_dialog import MappingDialog
from stochmor_gui.importing.structure_dialog import StructureDialog
from stochmor_gui.places import RESOURCES
from tests.files.writing import SYMMETRIC, A, B, C, mat

SAMPLES = RESOURCES / "samples"


@pytest.fixture
def importer(qtbot, jobs):
    window = QWidget()
    qtbot.addWidget(window)
    window.show()
    importer = Importer(window, jobs)
    importer.results = []
    importer.loaded.connect(lambda *result: importer.results.append(result))
    yield importer
    del window


@pytest.fixture
def open_(importer, user):
    def open_(path, **options):
        importer.open([path], **options)
        user.wait()
        return importer.dialog

    return open_


def loaded(importer):
    """The one model that arrived, after checking that its recipe makes it again."""
    ((model, (step,)),) = importer.results
    arguments, options = json.loads(json.dumps([step.arguments, step.options]))
    again = getattr(engine, step.function)(*arguments, **options)
    for name in ("A", "B1", "C"):
        assert_array_equal(dense(getattr(again, name)), dense(getattr(model, name)))
    assert importer.dialog is None
    return model


def choose(qtbot, field, name):
    qtbot.keyClicks(field.editor, name)
    assert field.value() == (None if name == "none" else name)


@pytest.mark.parametrize(("name", "states"), [("rlc_ladder.mat", 60), ("heated_rod", 12)])
def test_a_plain_model_opens_without_questions(importer, open_, name, states):
    open_(SAMPLES / name)
    assert loaded(importer).states == states
    assert not importer.parent().findChildren(QMessageBox)


@pytest.mark.parametrize(
    ("answer", "step"), [("0.02", 0.02), ("not known", -1), ("continuous", None)]
)
def test_a_model_that_looks_discrete_gets_a_question(importer, open_, user, tmp_path, answer, step):
    dialog = open_(mat(tmp_path / "m.mat", A=np.diag([0.9, 0.5, 0.2]), B=B, C=C))
    buttons = [b for b in dialog.findChildren(QPushButton) if answer in b.text()]
    if not buttons:
        user.type(dialog.form.fields["sample_time"], answer)
    user.click(buttons[0] if buttons else dialog.ok_button)
    assert loaded(importer).sample_time == step


def test_a_stored_triangle_is_mirrored_by_a_button(importer, open_, user, tmp_path):
    dialog = open_(mat(tmp_path / "m.mat", M=np.eye(4), K=np.triu(SYMMETRIC), B=np.ones((4, 1))))
    user.click(dialog.remarks.findChild(QPushButton))
    dialog = importer.dialog
    assert not dialog.remarks.text
    for name in ("loads", "sensors"):
        user.type(dialog.signals.fields[name], "4")
    user.click(dialog.ok_button)
    assert_array_equal(dense(loaded(importer).A)[4:, :4], -SYMMETRIC)


def test_a_negated_variable_makes_a_thermal_pair(importer, open_, user, qtbot, tmp_path):
    dialog = open_(mat(tmp_path / "m.mat", M=2 * np.eye(4), K=SYMMETRIC))
    user.click(dialog.extra_buttons[0])
    dialog = importer.dialog
    qtbot.keyClicks(dialog.kind.editor, "First")
    choose(qtbot, dialog.form.fields["A"], "K")
    choose(qtbot, dialog.form.fields["E"], "M")
    qtbot.keyClicks(dialog.form.fields["A"].change, "negated")
    user.click(dialog.ok_button)
    dialog = importer.dialog
    for name in ("loads", "sensors"):
        user.type(dialog.form.fields[name], "4")
    user.click(dialog.ok_button)
    assert_array_equal(dense(loaded(importer).A), -SYMMETRIC)


def test_doubtful_names_are_asked_about(importer, open_, user, qtbot, tmp_path):
    dialog = open_(mat(tmp_path / "m.mat", Af=A, Bf=B, Wind=2 * B, Cf=C))
    assert isinstance(dialog, MappingDialog)
    assert not importer.results
    listed = [dialog.variables.topLevelItem(i) for i in range(4)]
    assert [(item.text(0), item.text(1)) for item in listed[:2]] == [
        ("Af", "3 × 3"),
        ("Bf", "3 × 2"),
    ]
    choose(qtbot, dialog.form.fields["B2"], "Wind")
    user.click(dialog.ok_button)
    assert_array_equal(loaded(importer).B2, 2 * B)


def test_a_choice_that_does_not_fit_keeps_the_dialog_open(importer, open_, user, qtbot, tmp_path):
    dialog = open_(mat(tmp_path / "m.mat", Af=A, Bf=B, Cf=C))
    choose(qtbot, dialog.form.fields["E"], "Bf")
    user.press(dialog, Qt.Key.Key_Return)
    assert "E is 3 × 2" in dialog.problem.text
    user.press(dialog, Qt.Key.Key_Escape)
    assert (importer.dialog, importer.results) == (None, [])


def test_the_roles_can_be_chosen_although_the_names_are_certain(
    importer, open_, user, qtbot, tmp_path
):
    dialog = open_(mat(tmp_path / "m.mat", A=A, B=B, C=C, Closed=2 * A), ask=True)
    choose(qtbot, dialog.form.fields["A"], "Closed")
    user.click(dialog.ok_button)
    assert_array_equal(loaded(importer).A, 2 * A)


def test_a_variable_with_a_roles_name_is_not_left_out_unseen(open_, qtbot, tmp_path):
    dialog = open_(mat(tmp_path / "m.mat", A=A, B=B, C=C, E=2 * np.eye(3)), ask=True)
    assert not dialog.left_out.text
    qtbot.keyClick(dialog.form.fields["E"].editor, Qt.Key.Key_Home)
    assert dialog.left_out.text.endswith("left out of the model: E.")


def test_a_free_pair_needs_only_a_load_and_a_sensor(importer, open_, user):
    dialog = open_(SAMPLES / "beam")
    assert "42 unknowns, 2 rigid-body modes" in dialog.survey.text
    assert dialog.damping.fields["first"].value() == pytest.approx(106.3)
    user.click(dialog.ok_button)
    assert "where the loads are" in dialog.signals.fields["loads"].error
    user.type(dialog.signals.fields["loads"], "1:2")
    user.type(dialog.signals.fields["sensors"], "21:2")
    user.click(dialog.ok_button)
    model = loaded(importer)
    assert (model.dofs, model.output_names) == (40, ("displacement at 21:2",))
    assert engine.analyse(model).stable


def test_an_unclear_number_of_rigid_modes_is_asked_for(importer, open_, user, qtbot, tmp_path):
    beam = engine.load_structure(engine.read_contents([SAMPLES / "beam"]), None)
    K = np.vectorize(lambda entry: float(f"{entry:.3g}"))(dense(beam.K))
    dialog = open_(mat(tmp_path / "m.mat", M=dense(beam.M), K=K))
    assert "perhaps" in dialog.survey.text
    for name in ("loads", "sensors"):
        user.type(dialog.signals.fields[name], "1")
    user.click(dialog.ok_button)
    count = dialog.support.fields["rigid_modes"]
    assert "Say how many of them are rigid (a free solid has 6)" in count.error
    [words] = [words for words in count.findChildren(QLabel) if words.text() == count.error]
    qtbot.waitUntil(lambda: words.height() >= words.heightForWidth(words.width()))
    user.type(count, "2")
    user.click(dialog.ok_button)
    assert loaded(importer).dofs == 40


def test_supports_change_the_modes_and_errors_find_their_field(importer, open_, user, qtbot):
    dialog = open_(SAMPLES / "beam")
    user.type(dialog.damping.fields["second"], "500")
    user.type(dialog.support.fields["supports"], "1:*")
    qtbot.waitUntil(lambda: "rigid" not in dialog.survey.text, timeout=30_000)
    assert dialog.fields.choices()["rayleigh"] == [16.71, 500, 0.02]
    user.type(dialog.signals.fields["loads"], "1:2")
    user.type(dialog.signals.fields["sensors"], "41")
    qtbot.keyClicks(dialog.signals.fields["sensor_type"].editor, "V")
    user.click(dialog.ok_button)
    assert "is a support" in dialog.signals.fields["loads"].error
    user.type(dialog.signals.fields["loads"], "21:2")
    user.click(dialog.ok_button)
    model = loaded(importer)
    assert_array_equal(np.flatnonzero(model.C), [78])


def test_the_mapping_leads_on_to_the_structure(importer, open_, user, tmp_path):
    dialog = open_(mat(tmp_path / "m.mat", M=np.eye(4), K=SYMMETRIC, C=0.1 * SYMMETRIC))
    assert dialog.form.fields["D"].value() == "C"
    user.click(dialog.ok_button)
    dialog = importer.dialog
    assert isinstance(dialog, StructureDialog)
    for name in ("loads", "sensors"):
        user.type(dialog.signals.fields[name], "4")
    user.click(dialog.ok_button)
    assert_array_equal(dense(loaded(importer).A)[4:, 4:], -0.1 * SYMMETRIC)


def test_a_refused_file_gets_a_plain_message(importer, open_, tmp_path):
    (tmp_path / "m.csv").write_text("1.5,2\n<b>3</b>,4\n5,6\n")
    open_(tmp_path / "m.csv")
    box = importer.parent().findChild(QMessageBox)
    assert "m.csv: Line 2, column 1: “<b>3</b>”" in box.text()
    assert box.textFormat() == Qt.TextFormat.PlainText
    assert not importer.results


def test_a_deck_from_elsewhere_is_chosen_in_the_dialog(importer, open_, user, tmp_path):
    job = Path(
        shutil.copytree(
            Path(__file__).parents[2] / "model/structures/shell_export", tmp_path / "job"
        )
    )
    deck = (job / "job.inp").rename(tmp_path / "part.inp")
    dialog = open_(job / "job.sti")
    user.click(dialog.deck_button)
    chooser = dialog.findChild(QFileDialog)
    chooser.selectFile(str(deck))
    chooser.accept()
    user.wait()
    dialog = importer.dialog
    user.type(dialog.signals.fields["base"], "z")
    user.type(dialog.signals.fields["sensors"], "probe:z")
    user.click(dialog.ok_button)
    assert loaded(importer).output_names == ("acceleration at 9:3",)

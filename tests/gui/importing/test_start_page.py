from pathlib import Path

import pytest
from PySide6.QtWidgets import QScrollArea

import engine
from engine.results import ANALYSES
from stochmor_gui.frame import window
from stochmor_gui.importing.structure_dialog import StructureDialog
from stochmor_gui.places import RESOURCES
from stochmor_gui.recipe.example import build_example


def test_the_start_page_opens_a_folder(new_user):
    user = new_user()
    user.click(user.window.start_page.folder_button)
    user.name_files(Path(__file__).parents[2] / "model/structures/shell_export")
    dialog = user.dialog(StructureDialog)
    user.settle()
    assert "Lowest elastic modes" in dialog.survey.text
    dialog.reject()


@pytest.mark.parametrize(
    ("task", "size", "step", "kind"),
    [
        ("reduce", 40, 0, None),
        ("qualify", 1000, 2, "fatigue"),
        ("export", 24, 1, None),
        ("estimate", 3, 2, "estimate"),
    ],
)
def test_a_job_opens_ready_to_run(new_user, monkeypatch, task, size, step, kind):
    user = new_user()
    monkeypatch.setattr(
        window, "build_example", lambda name, _: build_example(name, {"size": size})
    )
    user.click(user.window.start_page.task_tiles[task])
    user.wait(lambda: user.document.model is not None)
    user.settle()
    assert user.window.workspace.steps.currentIndex() == step
    assert user.window.activity.text.text() == window.TASKS[task].advice
    user.window.run()
    user.settle()
    assert [run.kind for run in user.document.runs] == ([kind] if kind else [])
    assert user.window.export_action.isEnabled() == (kind is None)
    assert user.window.activity.text.text() != window.TASKS[task].advice


def test_a_job_hides_the_controls_of_the_others_unless_they_are_in_use(new_user):
    user = new_user()
    user.open_example("tower", size=20)
    job, mode = user.workspace.task.editor, user.simulation.controls.mode

    def offered():
        view = mode.editor.view()
        modes = [kind for row, kind in enumerate(ANALYSES) if not view.isRowHidden(row)]
        controls = {
            "cases": not user.model.recipe.noise.cases_button.isHidden(),
            "rms": not user.model.rms_button.isHidden(),
            "gain": "match_dc_gain" in user.reduction.controls.basic.shown_fields,
            "limits": not user.simulation.limits.isHidden(),
        }
        return modes, {name for name, shown in controls.items() if shown}

    assert offered() == ([*ANALYSES], {"cases", "rms", "gain", "limits"})
    user.choose(job, "Reduce a noisy model")
    assert offered() == (["simulate"], set())
    user.choose(job, "Qualify a part for a vibration test")
    assert offered() == (["stationary", "fatigue"], {"cases", "rms", "limits"})
    user.choose(job, "Take a model into another tool")
    assert offered() == (["simulate"], {"gain"})
    user.reduction.enter({"match_dc_gain": True})
    user.choose(job, "Estimate an expectation or a risk")
    assert offered() == (["risk", "estimate"], {"gain"})
    user.press("Choose what to find")
    assert user.workspace.panel is user.simulation
    assert not user.document.entries


def test_the_start_page_fits_1280_by_720(new_user):
    user = new_user()
    page = user.window.start_page
    page.set_recent([Path(f"{number}.stochmor") for number in range(9)])
    user.window.resize(1280, 720)
    user.settle()
    scroll = page.findChild(QScrollArea)
    assert (scroll.horizontalScrollBar().maximum(), scroll.verticalScrollBar().maximum()) == (0, 0)


def test_every_example_has_its_icon():
    assert [x for x in engine.EXAMPLES if not (RESOURCES / f"icons/example-{x}.svg").exists()] == []

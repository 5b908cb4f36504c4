"""Six jobs that an engineer brings, each done with the mouse and the keyboard."""

import shutil
from itertools import combinations, product

import numpy as np
import pytest
import scipy.linalg
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QMessageBox

from stochmor_gui import demo
from stochmor_gui.places import RESOURCES
from stochmor_gui.recipe.example import build_example
from tests.files.writing import mat

Key, CTRL = Qt.Key, Qt.KeyboardModifier.ControlModifier


def value(cell):
    return float(cell.split()[0].replace("−", "-"))


def export_post(folder):
    """A braced post of 2 × 2 × 7 nodes, fixed at its foot, in the files that CalculiX writes."""
    nodes = 0.02 * np.array([(x, 1.3 * y, z) for z, y, x in product(range(7), range(2), range(2))])
    K = np.zeros((len(nodes), 3, len(nodes), 3))
    for a, b in combinations(range(len(nodes)), 2):
        if abs((bar := nodes[a] - nodes[b])[2]) < 0.03:
            block = 1e5 * np.outer(bar, bar) / np.linalg.norm(bar) ** 3
            for i, j in product((a, b), repeat=2):
                K[i, :, j] += block if i == j else -block
    K = K[4:, :, 4:].reshape(72, 72)
    M = 0.01 * np.eye(72)
    for suffix, X in ((".sti", K), (".mas", M)):
        entries = [f"{i + 1} {j + 1} {X[i, j]:.15e}" for j in range(72) for i in range(j + 1)]
        (folder / f"post{suffix}").write_text("\n".join(entries))
    (folder / "post.dof").write_text("\n".join(f"{n}.{d}" for n in range(5, 29) for d in (1, 2, 3)))
    return M, K


def test_the_papers_demo(user, monkeypatch):
    monkeypatch.setattr(demo, "build_example", lambda name, _: build_example(name, {"size": 40}))
    demo.play(user.window)
    user.wait(lambda: user.document.latest("simulate") is not None)
    user.settle()
    [row] = user.answers()
    study = user.document.latest("simulate").result
    rms = np.sqrt(np.mean(study.outputs.mean**2 + study.outputs.std**2))
    assert value(row["RMS"]) == pytest.approx(rms, rel=0.01)
    assert value(row["RMS, reduced"]) == pytest.approx(rms, rel=0.05)
    assert "under its bound" in user.simulation.notice.text
    user.step(2)
    assert user.reduction.notice.headline.startswith("6 states in place of 40")


def test_an_exported_solid_on_a_shaker_to_its_rms_and_a_report_in_ten_clicks(user, tmp_path):
    M, K = export_post(tmp_path)
    user.open_files(*sorted(tmp_path.glob("post.*")))
    user.wait(lambda: user.window.importer.dialog is not None)
    dialog = user.dialog()
    user.fill(dialog, base="*:1")
    user.type_by_tab(dialog.signals.fields["sensors"].editor, "28:1")
    user.choose(dialog.spectrum.presets, "NAVMAT")
    user.wait(lambda: "overall RMS 6.058 g" in dialog.spectrum.hint)
    user.press("Build the model", dialog)
    user.wait(lambda: user.document.model is not None)
    user.settle()
    squares, shapes = scipy.linalg.eigh(K, M)
    modes = np.sqrt(squares) / (2 * np.pi)
    assert value(user.model.modes.rows[0][1]) == pytest.approx(modes[0], rel=1e-4)
    assert user.model.modes.rows[0][2] == "2"

    user.press("Find the RMS")
    user.settle()
    f = np.linspace(20, 2000, 40_000)
    level = np.exp(
        np.interp(np.log(f), np.log([20, 80, 350, 2000]), np.log([0.01, 0.04, 0.04, 0.007]))
    )
    ratio = f[:, None] / modes
    weights = shapes[69] * (shapes.T @ M @ np.tile([1, 0, 0], 24))
    gain = 1 + (ratio**2 / (1 - ratio**2 + 0.04j * ratio)) @ weights
    [row] = user.answers()
    assert row["Output"] == "acceleration at 28:1 (g)"
    assert value(row["RMS"]) == pytest.approx(
        np.sqrt(np.sum(abs(gain) ** 2 * level) * (f[1] - f[0])), rel=5e-3
    )
    assert user.plot("psd").figure.y.label == "Density (g²/Hz)"
    assert user.series("cumulative")["Full model"].y[-1] == pytest.approx(
        value(row["RMS"]), rel=5e-3
    )

    user.press("Report")
    user.name_files(tmp_path / "post.pdf")
    user.settle()
    report = (tmp_path / "post.pdf").read_bytes()
    assert report.startswith(b"%PDF")
    assert report.count(b"/Type /Page\n") >= 2
    assert report.count(b"/Subtype /Image") >= 2  # the spectra of the load and of the response
    assert user.clicks <= 10


def open_beam(user, folder, **more):
    user.open_files(*folder.iterdir())
    user.wait(lambda: user.window.importer.dialog is not None)
    dialog = user.dialog()
    user.fill(dialog, supports="1:*", loads="21:2", sensors="21:2", kind="Modal", **more)
    user.press("Build the model", dialog)
    user.wait(lambda: user.document.model is not None)
    user.settle()


def test_a_sensor_is_moved_and_the_damping_changed_and_both_are_undone(user):
    open_beam(user, RESOURCES / "samples" / "beam")
    user.press("Reduce to 1 % error")
    user.settle()
    first, analysis = user.document.model, user.document.analysis
    user.step(1)
    user.apply(sensors="11:2")
    assert user.document.model.output_names == ("displacement at 11:2",)
    # A cantilever's first mode has 0.3395 of its tip's amplitude at its middle.
    assert user.document.analysis.norm / analysis.norm == pytest.approx(0.34, abs=0.015)
    moved = user.document.analysis.norm
    user.fill(ratio="0.08")
    user.key(Key.Key_Return)
    user.settle()
    assert user.model.modes.rows[0][2] == "8"
    assert user.document.analysis.norm == pytest.approx(moved / 2, rel=0.01)
    assert user.rows()[0][5] == "Stale"

    user.key(Key.Key_Z, CTRL)
    user.settle()
    assert (user.model.modes.rows[0][2], user.rows()[0][5]) == ("2", "Stale")
    user.press("Undo")
    user.settle()
    assert (user.document.model, user.document.analysis) == (first, analysis)
    assert user.model.recipe.structure.fields.choices()["sensors"] == "21:2"
    assert user.rows()[0][5] == "Converged"
    user.press("Redo")
    assert user.document.analysis.norm == moved


def test_an_unstable_model_goes_from_its_file_to_a_checked_reduction(user, tmp_path):
    rng = np.random.default_rng(1)
    T = np.eye(20) + 0.1 * rng.normal(size=(20, 20))
    A = T @ np.diag([0.4, *-np.geomspace(1, 100, 19)]) @ np.linalg.inv(T)
    user.open_files(
        mat(
            tmp_path / "plant.mat",
            A=A,
            B=T @ np.ones((20, 1)),
            C=np.ones((1, 20)) @ np.linalg.inv(T),
        )
    )
    user.wait(lambda: user.document.analysis is not None)
    user.settle()
    assert user.model.notice.property("kind") == "warning"
    user.press("Reduce to 1 % error")
    user.settle()
    reduction = user.document.selected.reduction
    assert (reduction.kept_states, reduction.order < 10) == (1, True)
    assert np.linalg.eigvals(reduction.model.A).real.max() == pytest.approx(0.4)
    user.press("Check by simulation")
    user.settle()
    paths = user.series("trajectories")
    t, poles = paths["Full model"].x, np.linalg.eigvals(A).real
    step_response = (np.expm1(np.outer(t, poles)) / poles).sum(axis=1)
    assert paths[user.document.selected.name].y == pytest.approx(step_response, rel=0.01, abs=0.02)


def test_a_limit_leads_to_a_probability_near_one_in_a_million(user, tmp_path):
    # An oscillator of 1 Hz and 20 % damping, with the variance 1.
    omega, limit, t_end = 2 * np.pi, 5.6, 10
    A, B2 = (
        np.array([[0, 1], [-(omega**2), -0.4 * omega]]),
        np.array([[0], [np.sqrt(0.8 * omega**3)]]),
    )
    user.open_files(mat(tmp_path / "oscillator.mat", A=A, B2=B2, C=np.array([[1.0, 0]])))
    user.wait(lambda: user.document.analysis is not None)
    user.step(3)
    user.run(t_end=t_end, limits=limit, paths=100)
    assert user.answers()[0]["Past its limit"].startswith("under")
    user.press("Estimate the risk")
    user.settle()
    risk = user.document.latest("risk").result
    # Rice's rate, over the horizon less the time in which the variance builds up from rest.
    assert 7.5 < risk.probability / np.exp(-(limit**2) / 2) < 9.5
    assert "one in " in user.simulation.notice.headline
    assert user.series("estimate")["Estimate"].y[-1] == risk.probability
    assert user.series("worst_path")["Full model"].y.max() == pytest.approx(limit, rel=0.02)
    assert np.all(np.diff(user.series("levels")["Full model"].y) <= 0)
    assert not user.plot("worst_load").blank


@pytest.mark.parametrize("keyboard", [False, True], ids=["mouse", "keyboard"])
def test_save_quit_reopen_change_the_load_and_run_again(new_user, tmp_path, keyboard):
    user = new_user()
    files = shutil.copytree(RESOURCES / "samples" / "beam", tmp_path / "beam")
    open_beam(user, files, spectrum="5 1; 200 1")
    user.step(2)
    user.run()
    full, reduced = user.series("response").values()
    assert reduced.y.max() == pytest.approx(full.y.max(), rel=0.02)
    user.press("Find the RMS")
    user.settle()
    before = user.document.latest("stationary").result.rms[0]
    user.key(Key.Key_Q, CTRL)
    QTest.keyClick(user.dialog(QMessageBox), Key.Key_Return)
    user.name_files(tmp_path / "beam.stochmor")
    user.wait(lambda: not user.window.isVisible())
    shutil.rmtree(files)

    user = new_user()
    if keyboard:
        user.key(Key.Key_O, CTRL)
        user.name_files(tmp_path / "beam.stochmor")
    else:
        user.press("beam.stochmor")
    user.wait(lambda: user.document.project is not None)
    user.settle()
    assert value(user.answers()[0]["RMS"]) == pytest.approx(before, rel=1e-3)
    recipe = user.model.recipe
    if keyboard:
        user.key(Key.Key_1, CTRL)
        user.type_by_tab(recipe.noise.spectrum.editor, "5 4; 200 4")
        user.type_by_tab(recipe.structure.fields.damping.fields["ratio"].editor, "0.005")
        user.key(Key.Key_Return)
        user.settle()
        user.key(Key.Key_3, CTRL)
        assert "stale" in user.simulation.notice.text
        user.key(Key.Key_F5)
        user.settle()
        assert user.clicks == 1  # the file dialog's Enter
    else:
        user.step(1)
        user.apply(spectrum="5 4; 200 4", ratio="0.005")
        user.press("Find the RMS")
        user.settle()
    # Four times the density doubles the RMS, and so does a quarter of the damping.
    assert user.document.model.noises == 1
    assert value(user.answers()[0]["RMS"]) == pytest.approx(4 * before, rel=0.01)

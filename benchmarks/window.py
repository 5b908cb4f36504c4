"""How the window feels: its start-up, its longest stalls, and how soon Cancel stops the work.

    xvfb-run -s "-screen 0 1920x1080x24" python benchmarks/window.py [demo] [dense] [solid] [rail]

``demo`` is ``stochmor --demo``, a report and a change of theme. ``solid`` is the built-in bracket,
from its files on a shaker to its RMS, an edit and its undoing. ``dense`` is the paper's
multiplicative example in rotated coordinates, so that all its matrices are full. ``rail`` is
rail/rail_79841.mat in the folder that STOCHMOR_MODELS names.

Beside each stall stands the longest time for which the window itself computed in one turn. The rest
is waiting for the GIL or, on a crowded machine, for a core.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from functools import partial
from itertools import pairwise
from pathlib import Path

from PySide6.QtCore import QEventLoop, Qt, QTimer
from PySide6.QtWidgets import QApplication

from stochmor_gui import demo, theme
from stochmor_gui.app import open_window
from stochmor_gui.jobs import MainThreadCollector

IMPORTS = "import PySide6.QtWidgets, pyqtgraph; print(flush=True)"
FIRST_PAINT = """
import os
from stochmor_gui import app
from stochmor_gui.frame.start_page import StartPage
StartPage.paintEvent = lambda *_: (print(flush=True), os._exit(0))
app.main([])
"""
DENSE = """
import sys, dataclasses, numpy as np, engine
m = engine.example("wave-multiplicative")
Q = np.linalg.qr(np.random.default_rng(0).standard_normal((m.states, m.states)))[0]
A, *N = (Q.T @ (X @ Q) for X in (m.A, *m.N))
engine.save_model(dataclasses.replace(m, A=A, N=N, B1=Q.T @ m.B1, C=m.C @ Q), sys.argv[1])
"""
SOLID = """
import sys, scipy.io, engine
m = engine.example("bracket")
n = m.dofs
scipy.io.savemat(sys.argv[1], {"M": m.E[n:, n:], "K": -m.A[n:, :n]})
"""
SETTINGS = {
    "dense": ({"goal": "order", "order": 6}, {"paths": 200}),
    "solid": ({}, {"paths": 200}),
    "rail": ({"goal": "order", "order": 20}, {}),
}
JOURNEYS = ("demo", *SETTINGS)


def seconds_to_first_line(code):
    start = time.perf_counter()
    with subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE) as process:
        if not process.stdout.readline():
            sys.exit("The window did not start.")
        return time.perf_counter() - start


def start_up():
    pairs = [[seconds_to_first_line(code) for code in (IMPORTS, FIRST_PAINT)] for _ in range(7)]
    imports, window = (statistics.median(times) for times in zip(*pairs, strict=True))
    print(
        f"Start-up: {window:.2f} s to the first paint, {imports:.2f} s to import PySide6's widgets "
        f"and pyqtgraph: ratio {window / imports:.2f} (limit 2)"
    )


def watch(act, done):
    """Run the event loop from ``act`` until ``done``.

    Return the seconds, the longest stall, and the most processor time that one turn took.
    """
    loop, beats = QEventLoop(), [(time.perf_counter(), time.thread_time())]

    def beat():
        beats.append((time.perf_counter(), time.thread_time()))
        if done():
            loop.quit()

    pulse = QTimer(interval=2, timerType=Qt.TimerType.PreciseTimer)
    pulse.timeout.connect(beat)
    QTimer.singleShot(0, lambda: (act(), pulse.start()))
    loop.exec()
    pulse.stop()
    stall, own = (max(b - a for a, b in pairwise(times)) for times in zip(*beats, strict=True))
    return beats[-1][0] - beats[0][0], stall, own


def phase(window, name, title, act, result, done=None):
    seconds, stall, own = watch(act, done or (lambda: window.settled))
    if not result():
        sys.exit(f"{title} failed for {name}. {window.workspace.panel.failure}")
    took = f"{name:6}{title:11}{seconds:7.1f} s"
    print(
        f"{took}   longest stall {1000 * stall:4.0f} ms (limit 100), own work {1000 * own:3.0f} ms",
        flush=True,
    )
    return seconds


def demonstrate(window, folder):
    document, app = window.document, QApplication.instance()
    phase(
        window,
        "demo",
        "all of it",
        lambda: demo.play(window),
        lambda: document.latest("simulate"),
        lambda: document.latest("simulate") and window.settled,
    )
    for suffix in (".pdf", ".html"):
        path = folder / f"report{suffix}"
        phase(window, "demo", suffix, partial(window.storage.save_report, path), path.exists)
    for look in ("dark", "light"):
        end = time.perf_counter() + 2
        phase(
            window,
            "demo",
            look,
            lambda look=look: theme.choose(app, look),
            lambda look=look: theme.current() is theme.THEMES[look],
            lambda end=end: time.perf_counter() > end and window.settled,
        )


def measure(window, name, path, folder):
    document, jobs, workspace = window.document, window.jobs, window.workspace
    reduction, simulation = SETTINGS[name]
    saved = folder / f"{name}.stochmor"

    def load():
        document.load(None)
        window.open([path])

    def loaded():
        return document.model is not None or jobs.idle

    def complete():
        dialog = window.importer.dialog
        unknowns = int(dialog.survey.text.split()[0].replace(",", ""))
        dialog.signals.set_values(
            {"base": f"3-{unknowns}/3", "sensors": unknowns, "sensor_type": "acceleration"}
        )
        dialog.spectrum.set_value("navmat")
        dialog.ok_button.click()

    def reduce():
        workspace.reduction.enter(reduction)
        workspace.run_panel(workspace.reduction)

    def simulate(mode="simulate"):
        workspace.simulation.enter({"mode": mode, **simulation})
        workspace.run_panel(workspace.simulation)

    def edit():
        workspace.show_panel(workspace.model)
        workspace.model.recipe.apply({"spectrum": "gevs"})

    def save():
        document.path = saved
        window.storage.save()

    def cancel(act, after):
        deadline = time.perf_counter() + after
        watch(act, lambda: time.perf_counter() > deadline or jobs.idle)
        if jobs.idle:
            return "it had finished"
        return f"{watch(jobs.cancel, lambda: jobs.idle)[0]:.2f} s"

    run, solid = partial(phase, window, name), name == "solid"
    if solid:
        run("surveying", load, lambda: window.importer.dialog, lambda: jobs.idle)
    seconds = {
        "loading": run("loading", complete if solid else load, lambda: document.model, loaded),
        "checking": run("checking", lambda: None, lambda: document.analysis),
        "reducing": run("reducing", reduce, lambda: document.ticked),
        "simulating": run("simulating", simulate, lambda: document.latest("simulate")),
    }
    run("saving", save, saved.exists)
    if solid:
        run("RMS", partial(simulate, "stationary"), lambda: document.latest("stationary"))
        workspace.simulation.enter({"limits": 6 * document.latest("stationary").result.rms[0]})
        run("risk", partial(simulate, "risk"), lambda: document.latest("risk"))
        run("editing", edit, lambda: not document.usable)
        run("undoing", document.undo, lambda: document.usable)
    for title, act in (("simulating", simulate), ("reducing", reduce), ("checking", load))[
        : 3 - solid
    ]:
        after = seconds[title] / 3 + (seconds["loading"] if act is load else 0)
        print(
            f"{name:6}Cancel while {title} stops the work after: {cancel(act, after)}", flush=True
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("models", nargs="*", metavar="|".join(JOURNEYS), default=JOURNEYS)
    names = parser.parse_args().models
    if unknown := set(names) - set(JOURNEYS):
        parser.error(f"there is no model {unknown.pop()}")
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        folder = Path(scratch)
        os.environ["STOCHMOR_HOME"] = scratch
        start_up()
        paths = {name: folder / f"{name}.mat" for name in ("dense", "solid") if name in names}
        for name, path in paths.items():
            subprocess.run(
                [sys.executable, "-c", DENSE if name == "dense" else SOLID, path], check=True
            )
        if models := os.environ.get("STOCHMOR_MODELS"):
            paths["rail"] = Path(models, "rail", "rail_79841.mat")
        app = QApplication()
        sys.excepthook = lambda *error: (sys.__excepthook__(*error), os._exit(1))
        MainThreadCollector(app)
        window = open_window(app)
        window.resize(window.screen().availableSize())
        watch(lambda: None, window.windowHandle().isExposed)
        stall = watch(lambda: None, lambda: bool(window.start_page.tiles))[1]
        print(f"Longest stall while SciPy loads: {1000 * stall:.0f} ms")
        print(f"The window is {window.width()} × {window.height()}.")
        for name in names:
            if name == "demo":
                demonstrate(window, folder)
            elif name in paths:
                measure(window, name, paths[name], folder)
            else:
                print(f"{name} is left out, because STOCHMOR_MODELS is not set.")
        window.close_without_asking()
        window.jobs.shut_down(60)


if __name__ == "__main__":
    main()

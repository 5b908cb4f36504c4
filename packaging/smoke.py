"""Try an installed StochMOR from outside the checkout. This needs a display.

Without options it tries the package that is installed in this Python's own environment.
"""

import argparse
import io
import json
import math
import os
import pickle
import shutil
import socket
import subprocess
import sys
import sysconfig
import tempfile
import zipfile
from pathlib import Path

import deb
import exe
import h5py
import numpy as np
from bootstrap import ROOT
from PySide6.QtGui import QImage

import engine
import stochmor_gui


class Installation:
    """The two programs in ``programs``, run in ``scratch``, and inside ``root`` if that is set."""

    def __init__(self, programs, scratch, root, wine):
        self.programs, self.scratch = programs, scratch
        self.prefix, self.suffix = (["wine"], ".exe") if wine else ([], "")
        if root:
            self.prefix = ["chroot", root, "env", f"--chdir=/{scratch.relative_to(root)}"]

    def run(self, program, *words, status=0):
        print(" ", program, *words, flush=True)
        result = subprocess.run(
            [*self.prefix, self.programs / f"{program}{self.suffix}", *words],
            cwd=self.scratch,
            env=os.environ | {"STOCHMOR_HOME": "home"},
            input="",
            capture_output=True,
            encoding="utf-8",
            errors="replace",
            timeout=600,
        )
        text = result.stdout + result.stderr
        assert result.returncode == status, f"exit status {result.returncode}:\n{text}"
        assert "Traceback" not in text, text
        return result

    def cli(self, line):
        return json.loads(self.run("stochmor-cli", *line.split(), "--json", "--quiet").stdout)

    def in_helper(self, function, argument):
        """A helper process answers a plan with True, and then each batch with its result."""
        questions = pickle.dumps(pickle.dumps(function)) + pickle.dumps(argument)
        command = [*self.prefix, self.programs / f"stochmor-cli{self.suffix}", "serve-batches"]
        ran = subprocess.run(command, input=questions, capture_output=True, timeout=600)
        assert ran.returncode == 0, ran.stderr
        answers = io.BytesIO(ran.stdout)
        assert pickle.load(answers) is True
        return pickle.load(answers)


def check_files(package):
    for source in (*ROOT.glob("resources/**/*.*"), *ROOT.glob("docs/**/*.*")):
        copy = package / source.relative_to(ROOT)
        assert copy.exists(), f"{copy} is missing"
        assert copy.read_bytes() == source.read_bytes(), f"{copy} is out of date"


def check_reading(app, package):
    # dx = -2 x dt + 3 u dt, y = 4 x has the norm 3 * 4 / sqrt(2 * 2).
    with h5py.File(app.scratch / "v73.mat", "w", userblock_size=512) as file:
        for name, value in {"A": -2.0, "B": 3.0, "C": 4.0}.items():
            file.create_dataset(name, data=[[value]]).attrs["MATLAB_class"] = np.bytes_("double")
    with (app.scratch / "v73.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    assert math.isclose(app.cli("info v73.mat")["norm"], 6.0)

    shutil.copytree(package / "resources" / "samples", app.scratch / "samples")
    assert app.cli("info samples/rlc_ladder.mat --noise-inputs 2")["noise"] == "additive"
    beam = "samples/beam --supports 1:* --rayleigh 17,300,0.02 --loads 21:2 --sensors 21:2"
    assert app.cli(f"info {beam} --fluctuation 1e-4")["noise"] == "multiplicative"


def check_computing(app):
    app.cli("example wave-multiplicative --size 60 -o wave.mat")
    reduction = app.cli("reduce wave.mat --order 6 -o rom --save-project wave.stochmor")
    model, rom = (engine.load_model(app.scratch / name) for name in ("wave.mat", "rom"))
    assert math.isclose(reduction["error"], engine.measure_error(model, rom).error, rel_tol=1e-6)

    study = app.cli("simulate wave.stochmor rom --paths 600 --steps 200 --jobs 2 --exact")
    serial = engine.simulate(model, rom, paths=600, steps=200, jobs=1, exact=False)
    np.testing.assert_allclose(study["output_mean"], serial.outputs.mean, atol=1e-10)
    assert 0 < study["worst_mean_error"] < study["bound"]

    with socket.create_server(("127.0.0.1", 0)) as server:
        words = ["simulate", "wave.mat", "--scheduler", "tcp://{}:{}".format(*server.getsockname())]
        assert "needs Dask" in app.run("stochmor-cli", *words, status=2).stderr


def check_vibration_and_risk(app):
    """These load their parts of the engine and of SciPy only when they run."""
    noisy = "v73.mat --noise-inputs 1"
    assert math.isclose(app.cli(f"stationary {noisy}")["rms"][0], 6.0, rel_tol=1e-3)
    risk = app.cli(f"risk {noisy} --upper-limit 24 --t-end 2")
    here = engine.add_noise(engine.load_model(app.scratch / "v73.mat"), noise_inputs=[1])
    expected = engine.risk(here, upper_limit=24, t_end=2).probability
    assert math.isclose(risk["probability"], expected, rel_tol=0.25)

    app.cli("example shaker -o shaker.mat")
    expected = engine.stationary(engine.load_model(app.scratch / "shaker.mat")).rms
    np.testing.assert_allclose(app.cli("stationary shaker.mat")["rms"], expected, rtol=1e-2)


def check_sparse_solver(app):
    """If rslab cannot load, SuperLU steps in without a word, so this asks which one has run."""
    load = "__import__('importlib').import_module"
    band = f"{load}('scipy.sparse').diags([-1.0] * 6 + [13] + [-1] * 6, range(-6, 7), (2000, 2000))"
    factors = f"{load}('engine.linalg.factorisation').factorise({band}.tocsr())"
    assert app.in_helper(eval, f"type({factors}).__name__") == "LdltFactors", "rslab did not run"
    app.cli("example bracket --size 4000 -o bracket.mat")
    assert app.cli("info bracket.mat")["stable"]


def check_exchange(app):
    """A project from this system, and a name that code page 1252 has and one that it lacks."""
    wave = app.scratch / "wave.mat"
    words = ["reduce", wave, "--order", "4", "--save-project", app.scratch / "linux.stochmor"]
    command = [Path(sysconfig.get_path("scripts"), "stochmor-cli"), *words, "--quiet", "--json"]
    here = json.loads(subprocess.check_output(command))
    name = "Träger σ 1.mat"
    there = app.run(
        "stochmor-cli", "reduce", "linux.stochmor", "--order", "4", "-o", name, "--json"
    )
    assert math.isclose(json.loads(there.stdout)["error"], here["error"], rel_tol=1e-4)
    assert len(engine.load_model(app.scratch / name).C.T) == 4
    text = app.run("stochmor-cli", "reduce", name, "--order", "2").stdout
    assert "\\u" not in text, text


def check_window(app, subject, keep):
    """With ``--screenshot``, the exit status is 1 if the work failed or a message was shown."""
    said = app.run("stochmor", subject, "--screenshot", "window.png").stdout
    image = QImage(str(app.scratch / "window.png")).convertToFormat(QImage.Format.Format_RGBX8888)
    pixels = np.frombuffer(image.constBits(), np.uint8).reshape(image.height(), image.width(), 4)
    plots = pixels[image.height() // 5 : -image.height() // 4, image.width() // 3 :].astype(int)
    assert np.sum(np.ptp(plots[..., :3], axis=2) > 80) > 1000, "the plots show no curves"
    if keep:
        shutil.copyfile(app.scratch / "window.png", keep)
    return said


def check_part(app, keep):
    """A bundle that lacks a piece of OpenGL would fall back on the still picture without a word."""
    said = check_window(app, "part.stochmor", keep and keep.with_stem(f"{keep.stem}-part"))
    assert ("with OpenGL" if has_opengl() else "without OpenGL") in said, said


def has_opengl():
    code = "from PySide6.QtGui import *; a = QGuiApplication(); exit(not QOpenGLContext().create())"
    key = os.environ.get("HOST_XAUTHORITY")
    variables = os.environ | ({"XAUTHORITY": key} if key else {})
    return subprocess.call([sys.executable, "-c", code], env=variables) == 0


def check_package(package):
    """What only a wheel has, and the help and icons as the installed code finds them."""
    from PySide6.QtWidgets import QApplication, QWidget

    from stochmor_gui import theme
    from stochmor_gui.frame.help import HelpWindow

    assert package.is_relative_to(sys.prefix), f"{package} is not an installed package"
    assert (package / "py.typed").exists()
    assert (package.parent / "engine" / "py.typed").exists()
    _application, parent = QApplication(), QWidget()
    assert not theme.icon("stochmor").pixmap(64).isNull()
    manual = HelpWindow(parent)
    manual.show_page("installing")
    assert manual.browser.toPlainText().startswith("Installing")


def check_bundle(folder):
    """Without these plug-ins, Qt leaves the icons blank and says nothing."""
    names = {path.stem.removeprefix("lib") for path in folder.rglob("*qsvg*")}
    assert names >= {"qsvg", "qsvgicon"}, names


def check_life_and_estimate(app):
    part = "samples/bracket --units mm-t-s --modal-damping 0.02 --base z --spectrum gevs"
    flags = "--sensors Probe:z --duration 120 --json --quiet --sn-curve"
    words = f"fatigue {part} --save-project part.stochmor {flags}".split()
    found = app.run("stochmor-cli", *words, "1e3 300; 1e7 71")
    assert 0 < json.loads(found.stdout)["life"] < math.inf

    app.cli("example basket --size 5 -o basket.mat")
    price = app.cli("estimate basket.mat --quantity final(y1)")
    assert math.isclose(price["value"], math.exp(0.03), rel_tol=0.02), price


def check_fmu(app):
    """An installed app has no compiler, so each of these libraries is one that it carries."""
    app.cli("reduce wave.mat --order 4 -o wave.fmu")
    with zipfile.ZipFile(app.scratch / "wave.fmu") as fmu:
        names = set(fmu.namelist())
    for library in ("win64/wave.dll", "linux64/wave.so", "darwin64/wave.dylib"):
        assert f"binaries/{library}" in names, names
    assert "sources/wave.c" in names, names

    app.cli("reduce v73.mat --order 1 -o lag.fmu")
    python = ["wine", exe.PYTHON / "python.exe"] if app.suffix else [sys.executable]
    command = [*python, Path(__file__).absolute().with_name("run_fmu.py"), "lag.fmu"]
    ran = subprocess.run(command, cwd=app.scratch, input=b"", capture_output=True, timeout=600)
    assert ran.returncode == 0, ran.stderr
    assert math.isclose(float(ran.stdout), 6 * (1 - math.exp(-2)), rel_tol=1e-6)


def check_notices(folder):
    text = (folder / "THIRD-PARTY-NOTICES.txt").read_text(encoding="utf-8")
    for words in (
        "PYTHON SOFTWARE FOUNDATION LICENSE",
        "4. Combined Works.",
        "Milan Rother",
        "Johann Tuffe",
    ):
        assert words in text, f"the notices lack “{words}”"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--app", type=Path, help="try the frozen app in this folder instead")
    parser.add_argument("--root", type=Path, help="try the .deb that is installed in this root")
    parser.add_argument("--picture", type=Path, help="keep the window's picture here")
    parser.add_argument("--wine", action="store_true", help="the app is for Windows: use Wine")
    parser.add_argument("--scratch", type=Path, help="work in this folder, and keep its files")
    args = parser.parse_args()
    if args.app or args.root:
        folder = args.root / deb.APP if args.root else args.app.resolve()
        programs = Path("/usr/bin") if args.root else folder
        inside = folder.parent / "Frameworks" if sys.platform == "darwin" else folder / "_internal"
        package = inside / "stochmor_gui"
        check_bundle(inside)
        check_notices(folder.parent / "Resources" if sys.platform == "darwin" else folder)
    else:
        programs, package = Path(sysconfig.get_path("scripts")), Path(stochmor_gui.__file__).parent
        check_package(package)
    check_files(package)
    temporary = tempfile.TemporaryDirectory(dir=args.root and args.root / "tmp")
    with temporary:
        app = Installation(programs, args.scratch or Path(temporary.name), args.root, args.wine)
        for program in ("stochmor", "stochmor-cli"):
            assert app.run(program, "--version").stdout.split()[-1] == engine.__version__
        check_reading(app, package)
        check_computing(app)
        check_vibration_and_risk(app)
        check_sparse_solver(app)
        check_exchange(app)
        check_life_and_estimate(app)
        if args.app or args.root:
            check_fmu(app)
            check_part(app, args.picture)
        check_window(app, "--demo", args.picture)
        if args.wine:
            check_window(app, "linux.stochmor", None)


if __name__ == "__main__":
    main()

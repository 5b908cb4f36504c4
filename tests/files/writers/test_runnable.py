"""The FMU and the C code, run against the matrices."""

import ctypes
import shutil
import subprocess
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import scipy.linalg

import engine
from engine.files.writers.fmu import runtimes

pytestmark = pytest.mark.skipif(not shutil.which("cc"), reason="There is no C compiler")

ODD = 'a*/ "b"\\ ??/ <&>\n%s é'
A = np.array([[-1.0, 4, 0], [-4, -1, 1], [0, 0, -1e4]])
B, C, D = np.array([[1.0, 0], [0, 2], [1e4, 0]]), np.array([[1.0, 0, 1], [0, 1, 0]]), np.eye(2)
E = np.diag([2.0, 1, 1])
PLAIN = engine.Model(
    E @ A,
    E @ B,
    C,
    E=E,
    D=D,
    x0=[1, 0, 0],
    name=ODD,
    input_names=[ODD, "x1"],
    output_units=["K", ""],
)
NOISY = engine.Model(A, B, C, B2=B, K=[[2, 0.5], [0.5, 1]])
PRODUCT = engine.Model([[-2.0]], [1], [1], B2=[1], N=[[[0.6]]])
DISCRETE = engine.Model([[0.5]], [1], [2], D=[3], x0=[1], sample_time=0.25)


def exact(t, u):
    rest = -np.linalg.solve(A, B @ u)
    return np.array([C @ (rest + scipy.linalg.expm(A * s) @ (PLAIN.x0 - rest)) + u for s in t])


@pytest.fixture
def fmu(tmp_path, monkeypatch):
    """Saves a model with the system's own compiler, and returns a function that runs it."""
    fmpy = pytest.importorskip("fmpy")
    monkeypatch.setattr(runtimes, "find_spec", lambda name: None)

    def export(model):
        engine.save_model(model, path := str(tmp_path / "my model.fmu"), description="Off by 1 %.")
        assert pytest.importorskip("fmpy.validation").validate_fmu(path) == []
        folder = str(fmpy.extract(path, tmp_path / "two words 100%25"))

        def run(kind, stop, step, u=(), **values):
            described = fmpy.read_model_description(folder)
            inputs = [v.name for v in described.modelVariables if v.causality == "input"]
            found = fmpy.simulate_fmu(
                folder,
                fmi_type=kind,
                stop_time=stop,
                output_interval=step,
                relative_tolerance=1e-9,
                record_events=False,
                start_values=dict(zip(inputs, u, strict=False)) | values,
            )
            return found["time"], np.column_stack([found[n] for n in found.dtype.names[1:]])

        run.folder, run.description = folder, fmpy.read_model_description(path)
        return run

    return export


@pytest.mark.parametrize(
    ("kind", "step", "tolerance"),
    [("CoSimulation", 1e-3, 1e-12), ("CoSimulation", 1.5, 1e-11), ("ModelExchange", 0.1, 1e-6)],
)
def test_an_fmu_follows_the_matrices(fmu, kind, step, tolerance):
    run = fmu(replace(PLAIN, band=(1, 20)))
    t, y = run(kind, 3, step, [2, -1])
    assert y == pytest.approx(exact(t, np.array([2, -1])), abs=tolerance)
    assert "1 to 20 Hz only. Off by 1 %." in run.description.description
    assert run.description.modelVariables[0].name == ODD.replace("\n", " ")
    assert run.description.outputs[0].variable.unit == "K"


def test_additive_noise_has_its_variance_at_a_long_step_and_follows_its_seed(fmu):
    run = fmu(NOISY)
    P = scipy.linalg.solve_continuous_lyapunov(A, -B @ NOISY.K @ B.T)
    y = run("CoSimulation", 20_000, 2)[1]
    assert y.var(axis=0) == pytest.approx(np.diag(C @ P @ C.T), rel=0.05)
    assert np.array_equal(run("CoSimulation", 10, 2)[1], y[:6])
    assert not np.array_equal(run("CoSimulation", 10, 2, seed=2)[1], y[:6])
    assert not run("CoSimulation", 10, 2, noise=False)[1].any()


@pytest.mark.parametrize(
    ("kind", "stop", "step", "share"),
    [("CoSimulation", 8000, 0.01, 0.1), ("ModelExchange", 300, 0.05, 0.4)],
)
def test_multiplicative_noise_is_itos(fmu, kind, stop, step, share):
    y = fmu(PRODUCT)(kind, stop, 1, [6], noise_step=step)[1][5:]
    # Stratonovich's mean would be 3.46.
    assert y.mean() == pytest.approx(3, abs=share / 1.6)
    assert y.var() == pytest.approx((1 + 0.6 * 3) ** 2 / (4 - 0.36), rel=share)


@pytest.mark.parametrize("kind", ["CoSimulation", "ModelExchange"])
def test_a_discrete_model_steps_at_its_samples(fmu, kind):
    t, y = fmu(DISCRETE)(kind, 1.2, 0.1, [1])
    between = np.abs(t / 0.25 - np.round(t / 0.25)) > 0.01
    assert y[between, 0] == pytest.approx(2 * (2 - 0.5 ** np.floor(t[between] / 0.25)) + 3)


def test_instances_run_side_by_side_even_without_a_location(fmu):
    run = fmu(PLAIN)
    [path] = Path(run.folder).glob("binaries/*/*")
    library = ctypes.CDLL(str(path))
    library.fmi2Instantiate.restype = ctypes.c_void_p
    guid, double = run.description.guid.encode(), ctypes.c_double
    both = [ctypes.c_void_p(library.fmi2Instantiate(b"", 1, guid, None, None, 0, 0)) for _ in "ab"]
    assert not library.fmi2Instantiate(b"", 1, b"{other}", None, None, 0, 0)
    for instance, step in zip(both, (0.3, 0.7), strict=True):
        library.fmi2DoStep(instance, double(0), double(step), 1)
    for instance, step in zip(both, (0.3, 0.7), strict=True):
        y = (double * 2)()
        library.fmi2GetReal(instance, (ctypes.c_uint * 2)(3, 4), ctypes.c_size_t(2), y)
        assert list(y) == pytest.approx(exact([step], np.zeros(2))[0])
        library.fmi2FreeInstance(instance)


def run_c(folder, model, steps, u, w=None, **options):
    engine.save_model(model, folder / "m.c", **options)
    flags = "-std=c99 -pedantic -Wall -Wextra -Wconversion -Wdouble-promotion -Wshadow -Werror"
    command = ["cc", *flags.split(), "-shared", "-fPIC", "m.c", "-o", "m.so"]
    subprocess.run(command, cwd=folder, check=True)
    library = ctypes.CDLL(str(folder / "m.so"))
    real = np.float32 if options.get("precision") == "single" else float
    x, y, u = (
        np.zeros(model.states, real),
        np.zeros((steps, model.outputs), real),
        np.array(u, real),
    )
    library.m_init(x.ctypes)
    for k in range(steps):
        library.m_step(x.ctypes, u.ctypes, None if w is None else w[k].ctypes, y[k].ctypes)
    return library, y


@pytest.mark.parametrize(("precision", "tolerance"), [("double", 1e-11), ("single", 1e-5)])
def test_c_code_compiles_cleanly_and_follows_the_matrices(tmp_path, precision, tolerance):
    library, y = run_c(tmp_path, PLAIN, 50, [2, -1], step=0.05, precision=precision)
    assert y == pytest.approx(exact(0.05 * np.arange(50), np.array([2, -1])), abs=tolerance)
    assert ctypes.c_char_p.in_dll(library, "m_input_names").value.decode() == ODD


@pytest.mark.parametrize(("model", "step", "u"), [(NOISY, 2, [0, 0]), (PRODUCT, 0.025, [0])])
def test_c_code_gives_noise_its_variance(tmp_path, model, step, u):
    w = np.random.default_rng(0).standard_normal((40_000, 3))
    y = run_c(tmp_path, model, len(w), u, w, step=step)[1]
    P = scipy.linalg.solve_continuous_lyapunov(A, -B @ NOISY.K @ B.T)
    expected = np.diag(C @ P @ C.T) if model is NOISY else [1 / 3.64]
    assert y.var(axis=0) == pytest.approx(expected, rel=0.03 if model is NOISY else 0.15)


def test_single_precision_warns_where_it_spoils_the_model(tmp_path):
    slow = engine.Model([[-1.0]], [1], [1], x0=[0.9])
    with pytest.warns(UserWarning, match="single precision"):
        y = run_c(tmp_path, slow, 1000, [1], step=1e-7, precision="single")[1]
    assert y[-1] == y[0]


def test_what_cannot_be_exported_is_refused_with_its_cause(tmp_path):
    (tmp_path / "own.h").write_text("int mine;")
    singular = engine.Model(A, B, C, E=np.diag([1, 1, 0]))
    for model, name, options, cause in (
        (PLAIN, "a.c", {}, "fixed step"),
        (PLAIN, "a.mat", {"step": 1}, "Only a model that is saved as C"),
        (PLAIN, "own.c", {"step": 1}, "would replace own.h"),
        (DISCRETE, "a.c", {"step": 1}, "its step is 0.25"),
        (singular, "a.fmu", {}, "regular E"),
    ):
        with pytest.raises(engine.InputError, match=cause):
            engine.save_model(model, tmp_path / name, **options)
    assert [path.name for path in tmp_path.iterdir()] == ["own.h"]


def test_carried_runtimes_need_no_compiler_and_their_lack_is_said(tmp_path, monkeypatch):
    monkeypatch.setattr(runtimes, "find_spec", lambda name: None)
    monkeypatch.setattr(runtimes, "CARRIED", tmp_path)
    monkeypatch.setenv("PATH", "")
    with pytest.warns(UserWarning, match="runs on no system"):
        engine.save_model(PLAIN, tmp_path / "a.fmu")
    assert "sources/a.c" in zipfile.ZipFile(tmp_path / "a.fmu").namelist()
    for system in runtimes.PLATFORMS:
        (tmp_path / runtimes.file_name(system)).write_text(system)
    engine.save_model(PLAIN, tmp_path / "a.fmu", on_notice=(said := []).append)
    assert said == ["The FMU runs on Windows, Linux and macOS."]
    assert zipfile.ZipFile(tmp_path / "a.fmu").read("binaries/win64/a.dll") == b"Windows"

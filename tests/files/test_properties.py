"""What must hold for every model and every file, tried on seeded random ones."""

import tempfile
import tracemalloc
from contextlib import suppress
from dataclasses import fields
from itertools import count
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import engine
from engine.files.readers import limits
from engine.linalg.arrays import dense
from engine.model.spectra import Spectrum
from tests.files import writing
from tests.files.readers.test_damage import FILES
from tests.files.test_signal import HALF_SECONDS
from tests.files.writing import rows, text

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "error::RuntimeWarning")

SEEDED = settings(derandomize=True, database=None, deadline=None)
EXACT = "{:.16e}".format
LABEL = st.text(st.characters(categories=("L", "N", "P", "S")), min_size=1, max_size=6)


@st.composite
def systems(draw):
    """A, B, C and D, with zeros among entries of very different sizes."""
    n, m, p = (draw(st.integers(1, most)) for most in (7, 5, 5))
    random = np.random.default_rng(draw(st.integers(0, 2**32)))

    def matrix(*shape):
        X = random.standard_normal(shape) * 10.0 ** random.integers(-12, 12, shape)
        X[random.random(shape) < 0.4] = 0
        X[-1, -1] = -3.5
        return X

    return {"A": matrix(n, n), "B": matrix(n, m), "C": matrix(p, n), "D": matrix(p, m)}


def each(suffix, write):
    def write_all(folder, X):
        for name, Y in X.items():
            write(folder / f"plant_{name}.{suffix}", Y)

    return write_all


def whole(name, spell):
    return lambda folder, X: text(folder / name, spell(X))


FORMATS = {
    "mat4": lambda folder, X: scipy.io.savemat(folder / "m.mat", X, format="4"),
    "mat5": lambda folder, X: scipy.io.savemat(folder / "m.mat", {"sys": X}, do_compression=True),
    "mat73": lambda folder, X: writing.mat73(folder / "m.mat", lambda f: writing.put73(f, "s", X)),
    "ss": lambda folder, X: writing.ss_object(
        folder / "m.mat", "5", **{name.lower(): Y for name, Y in X.items()}
    ),
    "npz": lambda folder, X: np.savez(folder / "m.npz", **X),
    "npy": each("npy", np.save),
    "market": each("mtx", lambda path, Y: scipy.io.mmwrite(path, sp.coo_array(Y), precision=17)),
    "csv": each("csv", lambda path, Y: text(path, rows(Y, ",", EXACT))),
    "German": each("csv", lambda path, Y: text(path, rows(Y, ";", EXACT).replace(".", ",") + "\n")),
    "op4": whole("m.op4", writing.text_op4),
    "OpenFAST": whole("m.lin", lambda X: writing.openfast(**X)),
    "OpenModelica": whole("m.py", lambda X: writing.openmodelica(**X, language="py")),
}


@settings(SEEDED, max_examples=12)
@pytest.mark.parametrize("kind", FORMATS)
@given(X=systems())
def test_the_model_does_not_depend_on_the_format(kind, X):
    assume(kind != "German" or len(X["A"]) > 1)  # “3,5” alone is rightly asked about
    with tempfile.TemporaryDirectory() as folder:
        FORMATS[kind](Path(folder), X)
        model = engine.load_model(folder, sample_time=0)
    for name, role in zip("ABCD", ("A", "B1", "C", "D"), strict=True):
        assert_array_equal(dense(getattr(model, role)), X[name])


@st.composite
def models(draw):
    X = draw(systems())
    (n, m), p = X["B"].shape, len(X["C"])
    store = draw(st.sampled_from([np.asarray, sp.csr_array]))

    def maybe(value):
        return value if draw(st.booleans()) else None

    def labels(size, *more):
        return draw(st.lists(st.one_of(LABEL, *more), min_size=size, max_size=size))

    B2, step = maybe(X["B"]), draw(st.sampled_from([None, -1, 1e-3]))
    N = maybe([store(X["A"] * i) for i in range(m)]) or ()
    q = m if N or B2 is not None else 0
    table = Spectrum(np.array([1.5, 20]), np.array([0.1, 1 / 3]), "g", draw(LABEL))
    spectra = maybe([table] * m) if B2 is not None and step is None else None
    return engine.Model(
        store(X["A"]),
        X["B"],
        X["C"],
        E=maybe(store(X["A"].T)),
        D=maybe(X["D"]),
        B2=B2,
        N=N,
        K=maybe(np.eye(q) + 1 / 3) if q else None,
        x0=maybe(np.arange(1.0, n + 1)),
        D2=maybe(X["D"]) if B2 is not None and (step or spectra) else None,
        spectra=spectra or (),
        sample_time=step,
        horizon=maybe(2 / 3),
        name=draw(LABEL),
        **{f"{side}_names": labels(k) for side, k in (("input", m), ("output", p), ("noise", q))},
        **{
            f"{side}_units": labels(k, st.just(""))
            for side, k in (("input", m), ("output", p), ("noise", q))
        },
    )


@settings(SEEDED, max_examples=15)
@pytest.mark.parametrize("name", ["m.mat", "m.npz", "m.mtx"])
@given(model=models())
def test_a_saved_model_loads_to_the_same_value(name, model):
    with tempfile.TemporaryDirectory() as folder:
        engine.save_model(model, Path(folder, name))
        again = engine.load_model(Path(folder, name))
    for field in fields(model):
        old, new = getattr(model, field.name), getattr(again, field.name)
        for a, b in zip(*((old, new) if field.name == "N" else ([old], [new])), strict=True):
            if hasattr(a, "shape"):
                assert_array_equal(dense(b), dense(a), field.name)
            else:
                assert b == a, field.name


TOKENS = [b"", b"-1", b"0", b"1e999", b"nan", b"9" * 11, b"\n", b",", b'"', b"\xff" * 4, b"\0" * 4]
EDITS = st.lists(
    st.tuples(
        st.integers(0, 2**16),
        st.integers(0, 8),
        st.sampled_from(TOKENS) | st.binary(max_size=4),
        st.booleans(),
    ),
    min_size=1,
    max_size=3,
)
MOST_CHECKPOINTS = 20_000


def edited(content, edits):
    """Each edit overwrites, or else replaces, a few bytes."""
    for place, length, token, overwrites in edits:
        place = place * 7919 % (len(content) + 1)
        content = (
            content[:place] + token + content[place + (len(token) if overwrites else length) :]
        )
    return content


def survives(read, path):
    """Readers pass a checkpoint in each of their loops, so the count of those caps the time."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(limits, "physical_memory", lambda: 2**25)
        passed = count()

        def checkpoint():
            assert next(passed) < MOST_CHECKPOINTS

        for module in ("limits", "text", "matlab.mat5"):
            patch.setattr(f"engine.files.readers.{module}.checkpoint", checkpoint)
        tracemalloc.start()
        try:
            with suppress(engine.InputError):
                read(path)
        finally:
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
    assert peak < 2**27


@settings(SEEDED, max_examples=15)
@pytest.mark.parametrize("kind", FILES)
@given(edits=EDITS)
def test_any_edited_file_gives_a_model_or_our_own_error(kind, edits):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "edited")
        path.write_bytes(edited(FILES[kind](Path(folder)), edits))
        survives(engine.load_model, path)


@settings(SEEDED, max_examples=100)
@given(layout=st.sampled_from(sorted(HALF_SECONDS)), edits=EDITS)
def test_any_edited_table_gives_a_signal_or_our_own_error(layout, edits):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "A.csv")
        path.write_bytes(edited(HALF_SECONDS[layout].encode(), edits))
        survives(engine.read_signal, path)
        survives(engine.load_model, path)

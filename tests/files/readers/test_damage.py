"""Damaged and oversized files get a message, and take neither the process nor its memory."""

import io
import pickle
import struct
import tracemalloc
import zipfile
import zlib

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp

import engine
from engine import InputError
from engine.files.readers import limits
from engine.files.readers.formats import read_file
from tests.files import writing
from tests.files.writing import SYMMETRIC, A, B, C, cell, text, variables

MODEL = {"A": sp.csc_array(A), "B": B, "C": C}
MAT5_HEAD = b"MATLAB 5.0 MAT-file".ljust(124) + b"\0\1IM"


def saved(write, *arguments, **options):
    stream = io.BytesIO()
    write(stream, *arguments, **options)
    return stream.getvalue()


def mat73_bytes(folder):
    fill = lambda file: writing.put73(file, "s", MODEL | {"N": [A], "name": "x"})  # noqa: E731
    return writing.mat73(folder / "whole", fill).read_bytes()


PAIR = {"KAA": SYMMETRIC, "MAA": np.eye(4)}
NESTED = {"s": MODEL, "N": cell(A), "input_names": cell("u", "v")}
FILES = {
    "mat4": lambda _: saved(scipy.io.savemat, MODEL, format="4"),
    "mat5": lambda _: saved(scipy.io.savemat, NESTED),
    "mat7": lambda _: saved(scipy.io.savemat, NESTED, do_compression=True),
    "mat73": mat73_bytes,
    "npy": lambda _: saved(np.save, A),
    "npz": lambda _: saved(np.savez_compressed, A=A, B=B, C=C),
    "sparse npz": lambda _: saved(sp.save_npz, sp.csr_array(A)),
    "op4": lambda _: writing.binary_op4(PAIR, "sparse"),
    "text op4": lambda _: writing.text_op4(PAIR, "big").encode(),
    "octave": lambda _: writing.OCTAVE.encode(),
    "market": lambda _: saved(scipy.io.mmwrite, sp.coo_array(SYMMETRIC)),
    "harwell-boeing": lambda _: writing.harwell_boeing(SYMMETRIC, "K", 3).encode(),
    "abaqus": lambda _: writing.abaqus(SYMMETRIC, [(1, 1), (1, 2), (2, 1), (2, 2)]).encode(),
    "dmig": lambda _: writing.dmig(PAIR, [(1, 1), (1, 2), (2, 1), (2, 2)]).encode(),
    "openfast": lambda _: writing.openfast(A, B, C, C @ B).encode(),
    "openmodelica": lambda _: writing.openmodelica(A, B, C, C @ B, "m").encode(),
    "ss": lambda folder: writing.ss_object(folder / "whole", "5", a=A, b=B, c=C).read_bytes(),
}


@pytest.mark.parametrize("kind", FILES)
def test_no_cut_or_changed_byte_raises_anything_but_an_input_error(tmp_path, kind):
    whole, path = FILES[kind](tmp_path), tmp_path / "damaged"
    random = np.random.default_rng(0)
    refused = 0
    for place in random.integers(len(whole), size=100):
        for data in (whole[:place], whole[:place] + random.bytes(1) + whole[place + 1 :]):
            path.write_bytes(data)
            try:
                engine.load_model(path)
            except InputError:
                refused += 1
    assert refused


@pytest.mark.parametrize("kind", sorted(FILES.keys() - {"abaqus"}))
def test_a_truncated_file_is_called_so(tmp_path, kind):
    whole = FILES[kind](tmp_path)
    marks = {"octave": b"2 2 -3", "openmodelica": b"4.5", "dmig": b" 6.25"}
    cut = whole.index(marks[kind]) if kind in marks else len(whole) - 30
    (tmp_path / "cut.dat").write_bytes(whole[:cut])
    with pytest.raises(InputError, match=r"^cut\.dat: .*truncated"):
        variables(tmp_path / "cut.dat")


def test_a_changed_number_in_compressed_data_is_noticed(tmp_path):
    plain = saved(scipy.io.savemat, {"A": A})[128:]
    packed = zlib.compress(plain, 0).replace(struct.pack("<d", 4.5), struct.pack("<d", 5.5))
    (tmp_path / "m.mat").write_bytes(MAT5_HEAD + struct.pack("<II", 15, len(packed)) + packed)
    with pytest.raises(InputError, match=r"m\.mat: A is damaged"):
        variables(tmp_path / "m.mat")


def test_a_sparse_index_out_of_range(tmp_path):
    X = sp.csc_array(A)
    X.indices[-1] = 10**6
    with pytest.raises(InputError, match=r"m\.mat: A is damaged: an index lies outside"):
        variables(writing.mat(tmp_path / "m.mat", A=X))


def huge_npy(shape):
    header = {"descr": "<f8", "fortran_order": False, "shape": shape}
    return saved(np.lib.format.write_array_header_1_0, header)


def huge_npz(path):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("A.npy", huge_npy((10**6, 10**6)))


def huge_mat5(path):
    small = saved(scipy.io.savemat, {"A": A})
    path.write_bytes(small.replace(struct.pack("<2i", 3, 3), struct.pack("<2i", 10**6, 10**6)))


def huge_mat73(path):
    writing.mat73(path, lambda file: file.create_dataset("A", (10**6, 10**6), "f8", chunks=(8, 8)))


MARKET = "%%MatrixMarket matrix "
HUGE = {
    "rows": lambda p: text(p, f"{MARKET}coordinate real general\n{10**12} {10**12} 1\n1 1 1\n"),
    "entries": lambda p: text(p, f"{MARKET}coordinate real general\n5 5 {10**12}\n1 1 1\n"),
    "array": lambda p: text(p, f"{MARKET}array real general\n{10**6} {10**6}\n1\n"),
    "octave": lambda p: text(
        p, f"# name: A\n# type: matrix\n# rows: {10**12}\n# columns: 2\n1 2\n"
    ),
    "abaqus": lambda p: text(p, f"1 1 1.5\n2 2 1\n3 3 1\n{10**12} {10**12} 2.5\n"),
    "harwell": lambda p: text(p, f"K\n3 1 1 1 0\nRSA {10**12} {10**12} 1 0\n(I8) (I8) (D25.15)\n"),
    "op4": lambda p: text(p, "99999999-9999999       6       2KAA     1P,3E23.16\n 1 1 1\n"),
    "npy": lambda p: p.write_bytes(huge_npy((10**12,))),
    "npz": huge_npz,
    "mat4": lambda p: p.write_bytes(struct.pack("<5i2s", 0, 10**6, 10**6, 0, 2, b"A")),
    "mat5": huge_mat5,
    "mat73": huge_mat73,
}


@pytest.mark.parametrize("kind", HUGE)
def test_a_huge_claim_is_refused_before_allocating(tmp_path, kind):
    HUGE[kind](tmp_path / "huge")
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=r"^huge: .*past the limit"):
            variables(tmp_path / "huge")
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 5e6


def test_the_memory_limit_holds_for_all_variables_together(tmp_path):
    np.savez_compressed(tmp_path / "m.npz", **{name: np.zeros((250, 250)) for name in "ABC"})
    with pytest.raises(InputError, match=r"C \(250 × 250\) would bring the import"):
        read_file(tmp_path / "m.npz", limits.Budget(1_200_000))


def test_sparse_inputs_too_large_to_be_dense(tmp_path):
    identity = sp.eye_array(10**5, format="csc")
    with pytest.raises(InputError, match=r"B in m\.mat.*past the limit"):
        engine.load_model(writing.mat(tmp_path / "m.mat", A=-identity, B=identity, C=identity[:1]))


def test_nesting_is_limited(tmp_path):
    deep = {"A": A}
    for _ in range(40):
        deep = {"s": deep}
    with pytest.raises(InputError, match="nested deeper"):
        variables(writing.mat(tmp_path / "m.mat", **deep))
    with pytest.raises(InputError, match="nested deeper"):
        variables(
            text(tmp_path / "m.txt", "# name: s\n# type: scalar struct\n# length: 1\n" * 2000)
        )


def test_hdf5_cycles_and_links(tmp_path):
    def cycle(file):
        group = file.create_group("s")
        group["again"] = group

    def link(file):
        file["A"] = pytest.importorskip("h5py").ExternalLink(str(tmp_path / "other.h5"), "A")

    def external(file):
        file.create_dataset("A", (1, 1), "f8", external=[(str(tmp_path / "other.bin"), 0, 8)])

    for fill, cause in ((cycle, "nested deeper"), (link, "A is a link"), (external, "A is a link")):
        with pytest.raises(InputError, match=cause):
            variables(writing.mat73(tmp_path / "m.mat", fill))


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return open, (str(self.path), "w")


def test_pickles_are_never_loaded(tmp_path):
    trap = Trap(tmp_path / "sprung")
    np.savez(tmp_path / "m.npz", A=np.array([trap]), B=B, C=C)
    (tmp_path / "m.pkl").write_bytes(pickle.dumps(trap))
    for name in ("m.npz", "m.pkl"):
        with pytest.raises(InputError, match="pickle"):
            engine.load_model(tmp_path / name)
    assert not trap.path.exists()

"""Every path of a study in a file, written as the batches come, in memory that does not grow."""

import csv
import io
import shutil
import struct
import tempfile
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO

import numpy as np
import scipy.io
from numpy.lib import format as npy

from engine.errors import InputError
from engine.files.atomic import PathLike, atomic_file, check_destination
from engine.linalg.arrays import Array
from engine.simulation.study import PathBatch

PATH_SUFFIXES = (".npz", ".mat", ".csv")
_LARGEST_VARIABLE = 2**31 - 256  # bytes, in a MATLAB v5 file
_INT8, _INT32, _UINT32, _DOUBLE, _MATRIX, _DOUBLE_CLASS = 1, 5, 6, 9, 14, 6


@contextmanager
def saving_paths(path: PathLike) -> Iterator[Callable[[PathBatch], None]]:
    """Gives what ``simulate`` takes as ``on_paths``. The file appears whole when the block ends.

    A ``.npz`` or ``.mat`` file has ``t``, and ``y``, ``y_reduced``, ``y_reduced_2`` and so on as
    [time, output, path]. A ``.csv`` file has a row for each time of each path.
    """
    suffix = Path(path).suffix.lower()
    if suffix not in PATH_SUFFIXES:
        raise InputError(
            f"Paths are saved as {', '.join(PATH_SUFFIXES)}, and not as {path}.", "path"
        )
    check_destination(path)
    with ExitStack() as stack:
        stream = stack.enter_context(atomic_file(path))
        if suffix == ".csv":
            yield lambda batch: _write_rows(stream, batch)
            return
        spools: list[IO[bytes]] = []
        last: list[PathBatch] = []

        def spool(batch: PathBatch) -> None:
            while len(spools) < len(batch.outputs):
                spools.append(stack.enter_context(tempfile.TemporaryFile(dir=Path(path).parent)))
            for file, Y in zip(spools, batch.outputs, strict=True):
                file.write(Y.astype("<f8").tobytes(order="F"))
            if suffix == ".mat" and spools[0].tell() > _LARGEST_VARIABLE:
                raise InputError(
                    "So many paths do not fit a MATLAB file. Save them as .npz.", "path"
                )
            last[:] = [batch]

        yield spool
        if not last:
            raise InputError("There were no paths to save.", "path")
        times, outputs, count = last[0].outputs.shape[1:]
        arrays = dict(zip(_names(len(spools)), spools, strict=True))
        write = _write_npz if suffix == ".npz" else _write_mat
        write(stream, last[0].t, arrays, (times, outputs, last[0].first + count))


def _names(models: int) -> list[str]:
    return ["y", "y_reduced", *(f"y_reduced_{k}" for k in range(2, models))][:models]


def _write_rows(stream: IO[bytes], batch: PathBatch) -> None:
    models, _, outputs, count = batch.outputs.shape
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    if not batch.first:
        captions = (f"y{k + 1}{name[1:]}" for name in _names(models) for k in range(outputs))
        writer.writerow(["path", "t", *captions])
    for k in range(count):
        rows = np.column_stack([batch.t, *batch.outputs[..., k]]).tolist()
        writer.writerows([batch.first + k + 1, *row] for row in rows)
        stream.write(text.getvalue().encode())
        text.seek(0)
        text.truncate()


def _write_npz(
    stream: IO[bytes], t: Array, arrays: dict[str, IO[bytes]], shape: tuple[int, ...]
) -> None:
    with zipfile.ZipFile(stream, "w") as archive:
        with archive.open("t.npy", "w") as member:
            npy.write_array(member, t)
        for name, spool in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                header = {"descr": "<f8", "fortran_order": True, "shape": shape}
                npy.write_array_header_1_0(member, header)
                spool.seek(0)
                shutil.copyfileobj(spool, member)


def _write_mat(
    stream: IO[bytes], t: Array, arrays: dict[str, IO[bytes]], shape: tuple[int, ...]
) -> None:
    scipy.io.savemat(stream, {"t": t[:, None]})
    for name, spool in arrays.items():
        size = spool.tell()
        head = b"".join(
            struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)
            for kind, data in (
                (_UINT32, struct.pack("<II", _DOUBLE_CLASS, 0)),
                (_INT32, struct.pack("<3i", *shape)),
                (_INT8, name.encode()),
            )
        )
        stream.write(struct.pack("<II", _MATRIX, len(head) + 8 + size) + head)
        stream.write(struct.pack("<II", _DOUBLE, size))
        spool.seek(0)
        shutil.copyfileobj(spool, stream)

"""The ``.stochmor`` file: a zip of one JSON document and NumPy arrays."""

import json
import math
import os
import zipfile
import zlib
from functools import cache, partial
from tokenize import TokenError
from typing import Any

import numpy as np

import engine
from engine.errors import InputError
from engine.files.atomic import PathLike, atomic_file
from engine.files.kinds import check_kind
from engine.files.project import migrations
from engine.files.project.codec import NUMERIC_KINDS, decode, encode
from engine.files.project.filters import with_checked_filters
from engine.files.project.value import Project
from engine.linalg.arrays import Array
from engine.memory import physical_memory
from engine.monitor import checkpoint

_FORMAT = "stochmor-project"
_DOCUMENT = "project.json"
_LARGEST_DOCUMENT = 64 * 2**20
_SAMPLE = 4096

_DAMAGE = (
    ValueError,
    TypeError,
    ArithmeticError,
    LookupError,
    EOFError,
    RuntimeError,
    SyntaxError,
    TokenError,
    zipfile.BadZipFile,
    zlib.error,
)


class _NotOpenedError(Exception):
    """Why a file that may well be whole is not opened."""


def save_project(project: Project, path: PathLike) -> None:
    """Write ``project`` to ``path``. If that fails, an earlier file there stays as it was."""
    check_kind(project, Project, "project")
    arrays: dict[int, tuple[str, Array]] = {}

    def store(array: Array) -> str:
        return arrays.setdefault(id(array), (f"arrays/{len(arrays)}.npy", array))[0]

    try:
        document = {
            "format": _FORMAT,
            "version": migrations.current_version(),
            "written_by": f"StochMOR {engine.__version__}",
            "project": encode(project, store, {}),
        }
        text = json.dumps(document, indent=1, allow_nan=False)
        if len(text) > _LARGEST_DOCUMENT:
            raise ValueError("its notes and settings are too large; pass numbers as arrays")
    except ValueError as error:
        raise InputError(f"Cannot save {os.fspath(path)}: {error}.", "project") from None
    with atomic_file(path) as stream, zipfile.ZipFile(stream, "w", compresslevel=1) as archive:
        archive.writestr(_DOCUMENT, text, zipfile.ZIP_DEFLATED)
        for name, array in arrays.values():
            archive.compression = zipfile.ZIP_DEFLATED if _packs(array) else zipfile.ZIP_STORED
            # NumPy writes to a zip in pieces, and zlib lets other threads run on each.
            with archive.open(name, "w", force_zip64=array.nbytes > 2**30) as member:
                np.lib.format.write_array(member, array, allow_pickle=False)


def load_project(path: PathLike) -> Project:
    """Read a project of this or any earlier version.

    Nothing is computed, unless it holds a reduction under a spectrum without the load's filter.
    """
    return with_checked_filters(read_project(path))


def read_project(path: PathLike) -> Project:
    """The project as it was stored."""
    from engine.files.recipe import note_rebuild  # a recipe may read a project in its turn

    name = os.fspath(path)
    try:
        with open(path, "rb") as stream:
            try:
                with zipfile.ZipFile(stream) as archive:
                    note_rebuild(project := _read(archive))
                    return project
            except (OSError, *_DAMAGE) as error:
                # A wrong offset in a zip's directory shows as a failed seek.
                cause = str(error).rstrip(".") or "it ends too soon"
                if isinstance(error, zipfile.BadZipFile) and not zipfile.is_zipfile(stream):
                    cause = "it is cut short, or is not a zip archive at all"
                raise _NotOpenedError(
                    f"is damaged or is not a project: {cause}. Open another copy of it."
                ) from None
    except _NotOpenedError as refusal:
        raise InputError(f"{name} {refusal}", "path") from None
    except OSError as error:
        raise InputError(f"Cannot open {name}: {error.strerror}.", "path") from None


def is_project(path: PathLike) -> bool:
    """Whether the file starts as a project does, even if the rest is damaged."""
    try:
        with open(path, "rb") as stream:
            # The name of a zip's first member starts at byte 30.
            start = stream.read(30 + len(_DOCUMENT))
            if not start.startswith(b"PK"):
                return False
            if start.endswith(_DOCUMENT.encode()):
                return True
            with zipfile.ZipFile(stream) as archive:
                return _DOCUMENT in archive.namelist()
    except (OSError, *_DAMAGE):
        return False


def _packs(array: Array) -> bool:
    """Whether deflating pays. On computed numbers it takes long and saves nearly nothing."""
    middle = array.size // 2
    sample = np.asarray(array.flat[middle : middle + _SAMPLE]).tobytes()
    return len(zlib.compress(sample, 1)) < 0.7 * len(sample)


def _read(archive: zipfile.ZipFile) -> Project:
    content = _content(archive)
    # The model copies its matrices, so they are in memory twice for a moment.
    size, room = sum(member.file_size for member in archive.infolist()), physical_memory() // 2
    if size > room:
        raise _NotOpenedError(
            f"unpacks to {size / 1e9:,.1f} GB, and this machine has room for {room / 1e9:,.1f} GB."
        )
    project = decode(content, cache(partial(_read_array, archive)), {})
    if not isinstance(project, Project):
        raise ValueError(f"{_DOCUMENT} holds no project")
    return project


def _content(archive: zipfile.ZipFile) -> Any:
    member = _member(archive, _DOCUMENT)
    if member.file_size > _LARGEST_DOCUMENT:
        raise ValueError(f"{_DOCUMENT} is larger than {_LARGEST_DOCUMENT // 2**20} MiB")
    with archive.open(member) as stream:
        document = json.loads(stream.read(member.file_size))
    if not isinstance(document, dict) or document.get("format") != _FORMAT:
        raise ValueError(f"{_DOCUMENT} is of another format")
    version, newest = document.get("version"), migrations.current_version()
    if type(version) is not int or version < 1:
        raise ValueError("it has no valid format version")
    if version > newest:
        raise _NotOpenedError(
            f"was saved by a newer StochMOR, in format version {version}. This one "
            f"({engine.__version__}) reads up to version {newest}: update StochMOR to open it."
        )
    return migrations.upgraded(document.get("project"), version)


def _member(archive: zipfile.ZipFile, name: str) -> zipfile.ZipInfo:
    try:
        member = archive.getinfo(name)
    except KeyError:
        raise ValueError(f"{name} is missing") from None
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ValueError(f"{name} is packed by a method other than deflate")
    return member


def _read_array(archive: zipfile.ZipFile, name: str) -> Array:
    checkpoint()
    member = _member(archive, name)
    with archive.open(member) as stream:
        if np.lib.format.read_magic(stream) != (1, 0):
            raise ValueError(f"{name} is not in version 1.0 of the NPY format")
        shape, _, dtype = np.lib.format.read_array_header_1_0(stream)
        if dtype.kind not in NUMERIC_KINDS:
            raise ValueError(f"{name} does not hold numbers")
        if math.prod(shape) * dtype.itemsize != member.file_size - stream.tell():
            raise ValueError(f"{name} claims the shape {shape}, which does not fit its size")
        stream.seek(0)
        array: Array = np.lib.format.read_array(stream, allow_pickle=False)
    array.flags.writeable = False
    return array

"""Writing so that a crash or a full disk leaves what was there before whole."""

import errno
import os
import re
import secrets
import shutil
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, TypeAlias

from filelock import FileLock, Timeout

from engine.errors import InputError

PathLike: TypeAlias = str | os.PathLike[str]

_FOLDER_VIEW = re.compile(r"(?i)\.DS_Store|\._.*|Thumbs\.db|ehthumbs\.db|desktop\.ini|\.directory")
"""What file managers leave in a folder that they have shown."""
_PAUSES = (0.01, 0.03, 0.1, 0.3, 1.0)  # seconds
_LONGEST_WAIT = 600  # seconds


def check_destination(path: PathLike, *, folder: bool = False) -> None:
    """Refuse a path that plainly cannot be written, before the work of filling it."""
    with _explained(path):
        target = Path(os.path.realpath(path))
        if not target.parent.is_dir():
            raise _refusal(path, f"the folder {target.parent} does not exist")
        if target.exists() and not (target.is_dir() if folder else target.is_file()):
            raise _refusal(path, f"it is not a {'folder' if folder else 'regular file'}")
        # A rename would replace a read-only file without complaint.
        if not all(os.access(p, os.W_OK) for p in (target.parent, target) if p.exists()):
            raise _refusal(path, "you may not write there")


@contextmanager
def atomic_file(path: PathLike) -> Iterator[BinaryIO]:
    """A new binary file that takes the place of ``path`` once the block has ended well."""
    check_destination(path)
    target = Path(os.path.realpath(path))
    draft = _temporary_path(target)
    with _explained(path):
        try:
            with draft.open("xb") as stream:
                _inherit_mode(draft, target)
                yield stream
                stream.flush()
                os.fsync(stream.fileno())
            _move(draft, target)
        finally:
            draft.unlink(missing_ok=True)
    _sync_folder(target.parent)


@contextmanager
def atomic_folder(path: PathLike, replaceable: Callable[[str], object]) -> Iterator[Path]:
    """A new folder that takes the place of ``path`` once the block has ended well.

    An existing folder is replaced only if every name in it is ``replaceable``.
    """
    check_destination(path, folder=True)
    target = Path(os.path.realpath(path))
    draft, old = _temporary_path(target), _temporary_path(target, "old")
    with _explained(path):
        if target.exists():
            if target == Path.cwd():
                raise _refusal(path, "it is the working folder")
            for item in target.iterdir():
                ours = replaceable(item.name) or _FOLDER_VIEW.fullmatch(item.name)
                if not (item.is_file() and ours):
                    raise _refusal(path, f"that folder holds other things, such as {item.name}")
        try:
            draft.mkdir()
            _inherit_mode(draft, target)
            yield draft
            if target.exists():
                _move(target, old)
            _move(draft, target)
        finally:
            if old.exists() and not target.exists():
                _move(old, target)
            for leftover in (draft, old):
                shutil.rmtree(leftover, ignore_errors=True)
    _sync_folder(target.parent)


@contextmanager
def locked(path: PathLike) -> Iterator[None]:
    """Keeps other writers of ``path`` waiting. The lock lapses if its process dies."""
    check_destination(path)
    target = Path(os.path.realpath(path))
    with _explained(path):
        try:
            with FileLock(target.with_name(f".{target.name[:40]}.lock"), _LONGEST_WAIT):
                yield
        except Timeout:
            raise _refusal(path, "another program has been saving it for ten minutes") from None


def save_bytes(path: PathLike, content: bytes) -> None:
    """Write ``content`` to ``path``, atomically."""
    with atomic_file(path) as stream:
        stream.write(content)


def _move(source: Path, target: Path) -> None:
    """Windows refuses while a file is open, as virus scanners keep a new one for a moment."""
    for pause in _PAUSES:
        with suppress(PermissionError):
            return os.replace(source, target)
        time.sleep(pause)
    return os.replace(source, target)


def _temporary_path(target: Path, kind: str = "part") -> Path:
    return target.with_name(f".{target.name[:40]}.{secrets.token_hex(4)}.{kind}")


def _inherit_mode(draft: Path, target: Path) -> None:
    with suppress(OSError):
        shutil.copymode(target, draft)


def _sync_folder(folder: Path) -> None:
    """Make the rename survive a power cut. Windows and some file systems cannot."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


@contextmanager
def _explained(path: PathLike) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cause = "the disk is full" if error.errno == errno.ENOSPC else error.strerror or str(error)
        raise _refusal(path, cause[:1].lower() + cause[1:]) from error


def _refusal(path: PathLike, cause: str) -> InputError:
    return InputError(
        f"Cannot save {os.fspath(path)}: {cause}. Nothing was changed; choose another place.",
        "path",
    )

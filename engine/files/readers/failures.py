"""Turns whatever goes wrong while a file is read into a message that names the file."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from engine.errors import InputError, StochMORError


@contextmanager
def reading(path: Path) -> Iterator[None]:
    try:
        if not path.exists():
            raise InputError("There is no such file or folder.")
        if not (path.is_file() or path.is_dir()):
            raise InputError("This is a pipe or a device. Save its content to a file first.")
        yield
    except InputError as error:
        raise type(error)(f"{path.name or path}: {error}", error.field) from None
    except OSError as error:
        raise InputError(f"{path.name} cannot be read: {error.strerror or error}.") from None


@contextmanager
def library(what: str) -> Iterator[None]:
    """Around a library's reader, which meets a damaged file with an exception of any type."""
    try:
        yield
    except StochMORError:
        raise
    except Exception as error:
        detail = str(error).strip("'\".")[:160] or type(error).__name__
        raise InputError(f"{what} is damaged or truncated ({detail}).") from error

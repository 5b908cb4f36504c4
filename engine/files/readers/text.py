"""The one place where bytes become lines of text, however they were saved."""

import codecs
import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from engine.errors import InputError
from engine.files.readers.limits import MAX_LINE
from engine.monitor import checkpoint

_CHUNK = 2**17  # characters: small enough that parsing one holds the GIL for milliseconds
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_ADVICE = {
    (b"\x1f\x8b", b"BZh", b"\xfd7zXZ", b"7z\xbc"): "This file is compressed. Unpack it first.",
    (b"PK\3\4",): "This is a spreadsheet or an archive. Save the sheet as CSV, or unpack it.",
    (b"Octave-1-",): "This is Octave's binary format. Save the matrices with save -v7.",
    (b"\x89HDF",): "This is plain HDF5, which does not say whether matrices are stored "
    "transposed. Save them as .mat or .npz.",
    (b"\xd0\xcf\x11\xe0",): "This is an Office document. Save each sheet as a CSV file.",
    (b"\x80\2", b"\x80\3", b"\x80\4", b"\x80\5"): "This is a Python pickle, which could run code "
    "when loaded. Save the matrices with numpy.savez.",
}
_LOOK_ALIKES = {
    **dict.fromkeys("\ufeff\u200b", ""),
    **dict.fromkeys("\u00a0\u2009\u202f", " "),
    **dict.fromkeys("\u0085\u2028\u2029", "\n"),
    **dict.fromkeys("\u2212\u2013", "-"),
}


def _as_legacy(error: UnicodeError) -> tuple[str, int]:
    """Numbers are the same in all code pages, so a wrong guess can only garble a caption."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("stochmor.legacy", _as_legacy)


def encoding_of(head: bytes) -> str | None:
    """The encoding of a file that begins so, or ``None`` if it is not text."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if b"\0" not in head.rstrip(b"\0") and not head.startswith(b"\0"):
        return "utf-8"
    for encoding, low, high in (("utf-16-le", 0, 1), ("utf-16-be", 1, 0)):
        if b"\0" not in head[low::2] and head[high::2].count(0) > len(head) / 4:
            return encoding
    return None


class Lines:
    """The lines that are not blank, in order, with their numbers in the file."""

    def __init__(self, stream: TextIO) -> None:
        self.number = 0
        """The number of the line that was last taken."""
        self._stream = stream
        self._numbers: list[int] = []
        self._lines: list[str] = []
        self._next = 0
        self._read = 0

    def ahead(self, count: int) -> list[str]:
        """Up to ``count`` of the next lines, without taking them; fewer if they are long."""
        rounds = 0
        while len(self._lines) - self._next < count and rounds < 8 and self._read_more():
            rounds += self._next < len(self._lines)
        return self._lines[self._next : self._next + count]

    def take(self, most: int = _CHUNK) -> tuple[list[int], list[str]]:
        """The numbers and texts of a handy block of lines; empty at the end of the file."""
        checkpoint()
        self.ahead(1)
        start, stop = self._next, min(self._next + most, len(self._lines))
        self._next = stop
        if stop > start:
            self.number = self._numbers[stop - 1]
        return self._numbers[start:stop], self._lines[start:stop]

    def pop(self, expected: str) -> str:
        if not self.ahead(1):
            raise cut_off(self.number, expected)
        self.number = self._numbers[self._next]
        self._next += 1
        return self._lines[self._next - 1]

    def _read_more(self) -> bool:
        checkpoint()
        text = self._stream.read(_CHUNK)
        if not text:
            return False
        rest = self._stream.readline(MAX_LINE)
        text = (text + rest).replace("\x1a", "")  # DOS ends a file with this
        if not text.isascii():
            for odd, plain in _LOOK_ALIKES.items():
                text = text.replace(odd, plain)
        if "\0" in text:
            line = self._read + 1 + text.count("\n", 0, text.index("\0"))
            raise InputError(f"Line {line} holds binary data, so the file is damaged.")
        if len(rest) == MAX_LINE:
            line = self._read + 1 + text.count("\n")
            raise InputError(f"Line {line} is longer than the limit of {MAX_LINE:,} characters.")
        lines = text.removesuffix("\n").split("\n")
        # A spreadsheet saves an empty row as a row of separators.
        kept = [i for i, line in enumerate(lines) if line.strip(' \t\f\v,;"')]
        self._numbers = self._numbers[self._next :] + [self._read + 1 + i for i in kept]
        self._lines = self._lines[self._next :] + [lines[i] for i in kept]
        self._next = 0
        self._read += len(lines)
        return True


@contextmanager
def open_lines(
    path: Path, refusal: str = "This is not a text file. Save the table as CSV."
) -> Iterator[Lines]:
    with path.open("rb") as raw:
        head = raw.read(1024)
        for marks, advice in _ADVICE.items():
            if head.startswith(marks):
                raise InputError(advice)
        encoding = encoding_of(head)
        if encoding is None:
            raise InputError(refusal)
        raw.seek(0)
        errors = "stochmor.legacy" if encoding == "utf-8" else "replace"
        with io.TextIOWrapper(raw, encoding, errors) as stream:
            yield Lines(stream)


def cut_off(line: int, expected: str) -> InputError:
    return InputError(f"The file is truncated: it ends at line {line}, before {expected}.")

"""The lines of a deck, with those of the files that it includes in their places."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple, TypeAlias

from engine.errors import InputError
from engine.files.readers.limits import MAX_DEPTH, Budget
from engine.files.readers.text import open_lines

_BYTES_PER_LINE = 300


class Line(NamedTuple):
    text: str
    number: int
    file: str
    """The name of the included file that holds it; empty in the deck itself."""

    @property
    def place(self) -> str:
        return f"line {self.number}" + (f" of {self.file}" if self.file else "")


Expander: TypeAlias = Callable[[Iterator[Line]], Iterator[tuple[Line, str | None]]]
"""Pairs each line of one file with the name of a file to read in its place, or with ``None``."""


def deck_lines(path: Path, budget: Budget, expand: Expander) -> Iterator[Line]:
    """A name is looked for beside the deck, and then beside the file that includes it."""

    def lines_of(chain: tuple[Path, ...]) -> Iterator[Line]:
        for line, name in expand(_own_lines(chain[-1], chain[-1].name * bool(chain[1:]), budget)):
            if name is None:
                yield line
                continue
            start = f"{line.place[0].upper()}{line.place[1:]} includes “{name[:200]}”"
            file = _located(name, (path.parent, chain[-1].parent))
            if file is None:
                raise InputError(f"{start}, which is not there. Put it beside {path.name}.")
            if file in chain or len(chain) > MAX_DEPTH:
                raise InputError(f"{start}, so the files include one another without end.")
            budget.include(file)
            yield from lines_of((*chain, file))

    return lines_of((path.resolve(),))


def _own_lines(path: Path, name: str, budget: Budget) -> Iterator[Line]:
    with open_lines(path, f"{path.name} is not a text file.") as lines:
        while (block := lines.take())[1]:
            budget.spend(_BYTES_PER_LINE * len(block[1]), "The deck")
            for number, text in zip(*block, strict=True):
                yield Line(text, number, name)


def _located(name: str, folders: tuple[Path, ...]) -> Path | None:
    """A deck from another machine may have its folders, its separators and its letter case."""
    given = Path(name.replace("\\", "/"))
    for file in (folder / each for each in (given, given.name) for folder in folders):
        if file.is_file():
            return file.resolve()
    beside = (file for folder in folders for file in sorted(folder.iterdir()))
    alike = (file for file in beside if file.name.lower() == given.name.lower() and file.is_file())
    return next((file.resolve() for file in alike), None)

"""A project's file that several windows and commands may write, none erasing another's work."""

import os
import shutil
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from engine.errors import InputError, Notice
from engine.files.atomic import PathLike, atomic_file, locked
from engine.files.project.archive import load_project, read_project, save_project
from engine.files.project.merge import free_name, is_same_model, merged
from engine.files.project.value import Project


@dataclass(frozen=True, eq=False)
class ProjectFile:
    """A file as one writer last saw it. ``ProjectFile(path)`` has not seen it at all."""

    path: PathLike
    project: Project | None = None
    """What the file held then."""
    stamp: tuple[int, ...] = ()
    """Tells whether anyone has written the file since."""
    notices: tuple[Notice, ...] = ()
    """What the user should hear of the save that led to this state."""

    @classmethod
    def open(cls, path: PathLike) -> Self:
        # In this order, a write in between costs only a needless merge.
        stamp = _stamp(path)
        return cls(path, load_project(path), stamp)

    def save(self, project: Project, *, overwrite: bool = False) -> Self:
        """Write ``project``, joined with what others have saved since, and return the new state.

        A file whose model would be lost is kept as a copy, which a notice names.
        """
        notices: list[Notice] = []
        with locked(self.path):
            if not overwrite and _stamp(self.path) not in ((), self.stamp):
                project, notices = self._joined(project)
            save_project(project, self.path)
            return type(self)(self.path, project, _stamp(self.path), tuple(notices))

    def _joined(self, mine: Project) -> tuple[Project, list[Notice]]:
        try:
            theirs = read_project(self.path)
        except InputError:
            return mine, [self._set_aside("could not be read")] if _stamp(self.path)[1] else []
        base = self.project
        if is_same_model(mine.model, theirs.model) or (
            base is not None and is_same_model(base.model, theirs.model)
        ):
            return merged(mine, theirs, base), []
        if base is not None and is_same_model(base.model, mine.model):
            text = (
                f"Another window or command has changed the model in {Path(self.path).name}. That "
                "change stays, and the results for the model as it was are kept, marked as stale."
            )
            return merged(mine, theirs, base), [Notice(text, "model-changed-elsewhere")]
        if base is not None or _identities(mine) & _identities(theirs):
            cause = "held a change to the model that was made elsewhere"
            return merged(mine, theirs, base), [self._set_aside(cause)]
        return mine, [self._set_aside("held another model")]

    def _set_aside(self, cause: str) -> Notice:
        path = Path(self.path)
        # Some file systems ignore the case of names.
        used = [other.stem.casefold() for other in path.parent.iterdir()]
        suffix = free_name(path.stem.casefold(), used).removeprefix(path.stem.casefold())
        copy = path.with_stem(path.stem + suffix)
        with atomic_file(copy) as target, path.open("rb") as source:
            shutil.copyfileobj(source, target)
        return Notice(f"{path.name} {cause}. It is kept whole as {copy}.", "project-set-aside")


def _identities(project: Project) -> set[str]:
    return {entry.id for entry in project.reduced} | {run.id for run in project.runs}


def _stamp(path: PathLike) -> tuple[int, ...]:
    """Every save makes a new file, so its number tells what a coarse clock would hide."""
    try:
        status = os.stat(path)
    except OSError:
        return ()
    return status.st_mtime_ns, status.st_size, status.st_ino

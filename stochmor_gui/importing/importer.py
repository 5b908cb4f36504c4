"""Takes paths to a model, through whichever dialogs their content calls for."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from PySide6.QtCore import QObject, Qt, Signal
from PySide6.QtGui import QImage, QPixmap
from PySide6.QtWidgets import QFileDialog, QWidget

import engine
from engine.results import scenes
from engine.results.picture import picture
from stochmor_gui.importing.dialog import AskingDialog
from stochmor_gui.importing.files import DECK_FILTER, FILE_FILTER
from stochmor_gui.importing.mapping_dialog import MappingDialog
from stochmor_gui.importing.option_dialog import QUESTIONS, OptionDialog
from stochmor_gui.importing.structure_dialog import StructureDialog
from stochmor_gui.importing.text_dialog import TextDialog
from stochmor_gui.jobs import JobRunner
from stochmor_gui.places import settings
from stochmor_gui.widgets import show_message
from stochmor_gui.widgets.files import ask_files
from stochmor_gui.widgets.questions import ask

if TYPE_CHECKING:
    from engine import InputError, Model, ModelFiles
    from engine.model.structures.structure import Structure

_JOB = "import"
_PICTURE = 380, 260  # pixels
_CHOOSE = engine.Remedy("Choose variables…", {"map": None})
_Options = dict[str, Any]


@dataclass(frozen=True)
class _Loaded:
    model: Model
    recipe: tuple[engine.Step, ...]


@dataclass(frozen=True)
class _AskRoles:
    files: ModelFiles
    suggestion: dict[str, str | None]
    reason: str


@dataclass(frozen=True)
class _AskStructure:
    files: ModelFiles
    options: dict[str, Any]
    structure: Structure
    remarks: Sequence[str]


@dataclass(frozen=True)
class _AskOptions:
    files: ModelFiles
    options: dict[str, Any]
    error: InputError


@dataclass(frozen=True)
class _BareMesh:
    picture: bytes
    refusal: str


_Outcome = _Loaded | _BareMesh | _AskRoles | _AskStructure | _AskOptions


class Importer(QObject):
    loaded = Signal(object, object)
    """The model and its recipe. Nothing is emitted for a file that is refused."""

    def __init__(self, parent: QWidget, jobs: JobRunner) -> None:
        super().__init__(parent)
        self.dialog: AskingDialog | None = None
        self._window, self._jobs = parent, jobs

    def choose(self) -> None:
        ask_files(self._window, "Open a model", FILE_FILTER, self.open, several=True)

    def choose_with_roles(self) -> None:
        """Like ``choose``, but ask which variable is which even if the names say so."""
        title = "Open a model and choose its variables"
        ask_files(self._window, title, FILE_FILTER, lambda p: self.open(p, ask=True), several=True)

    def choose_folder(self) -> None:
        start = str(settings().value("folder", ""))
        dialog = QFileDialog(self._window, "Open a folder of matrices", start)
        dialog.setFileMode(QFileDialog.FileMode.Directory)
        dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        dialog.accepted.connect(lambda: self.open([Path(dialog.selectedFiles()[0])]))
        dialog.open()

    def write(self) -> None:
        """Let the user write a model, from a template."""

        def build(text: str) -> None:
            self._run(lambda _: _Loaded(*engine.Recipe.written(text).build()))

        if self.dialog is not None:
            self.dialog.reject()
        self.dialog = dialog = TextDialog(self._window)
        dialog.submitted.connect(build)
        dialog.finished.connect(self._dialog_closed)
        dialog.open()

    def open(self, paths: list[Path], *, ask: bool = False) -> None:
        if self.dialog is not None:
            self.dialog.reject()
        self._run(lambda cures: _read(paths, ask, cures))

    def _run(self, work: Callable[[_Options], _Outcome], cures: _Options | None = None) -> None:
        """``cures`` are the options of the remedies that the user has chosen so far."""

        def refuse(error: engine.StochMORError) -> None:
            title = "The model cannot be opened"
            if self.dialog is not None:
                self.dialog.show_error(error)
            elif (remedy := error.remedy) is not None:
                again = partial(self._run, work, {**(cures or {}), **remedy.options})
                ask(
                    self._window, title, str(error), accept=(remedy.label.replace("&", "&&"), again)
                )
            else:
                show_message(self._window, title, str(error))

        job = partial(work, cures or {})
        self._jobs.start(_JOB, "Reading the model", job, self._proceed, on_error=refuse)

    def _proceed(self, outcome: _Outcome) -> None:
        if isinstance(outcome, _AskOptions) and isinstance(
            self.dialog, OptionDialog | StructureDialog
        ):
            self.dialog.show_error(outcome.error)
            return
        if self.dialog is not None:
            self.dialog.accept()
        if isinstance(outcome, _Loaded):
            self.loaded.emit(outcome.model, outcome.recipe)
            return
        if isinstance(outcome, _BareMesh):
            box = show_message(self._window, "This mesh has no matrices", outcome.refusal)
            image = QImage.fromData(outcome.picture)
            image.setDevicePixelRatio(image.width() / _PICTURE[0])
            box.setIconPixmap(QPixmap.fromImage(image))
            return
        files, window = outcome.files, self._window
        dialog: AskingDialog
        if isinstance(outcome, _AskRoles):
            dialog = MappingDialog(window, files.contents, outcome.suggestion, outcome.reason)
        elif isinstance(outcome, _AskOptions):
            dialog = OptionDialog(window, files.contents.title, outcome.error)
        else:
            dialog = StructureDialog(
                window, self._jobs, outcome.structure, files.contents.title, outcome.remarks
            )
            dialog.deck_button.clicked.connect(partial(self._choose_deck, dialog, outcome))

        def attempt(answer: _Options, cures: _Options) -> _Outcome:
            if isinstance(outcome, _AskRoles):
                return _with_roles(files, answer, cures)
            return _load(files, outcome.options | answer | cures)

        self.dialog = dialog
        dialog.submitted.connect(
            lambda answer: self._run(partial(attempt, answer), dict(dialog.cures))
        )
        dialog.remapped.connect(lambda roles: self._run(partial(_with_roles, files, roles)))
        dialog.finished.connect(self._dialog_closed)
        dialog.open()

    def _choose_deck(self, dialog: QWidget, asked: _AskStructure) -> None:
        def take(paths: list[Path]) -> None:
            options: _Options = asked.options | {"mesh": str(paths[0])}
            self._run(lambda _: _with_roles(asked.files, options.get("map") or {}, options))

        ask_files(dialog, "Choose the deck of the matrices", DECK_FILTER, take)

    def _dialog_closed(self) -> None:
        self.dialog = None
        self._jobs.drop(_JOB)


def _read(paths: list[Path], ask: bool, cures: _Options) -> _Outcome:
    if (files := engine.ModelFiles.read(paths)) is None:
        project = engine.load_project(paths[0])
        return _Loaded(project.model, project.recipe)
    if files.contents.matrices and (ask or cures == _CHOOSE.options):
        return _AskRoles(files, files.likely_map(), "")
    try:
        structure = files.structure(cures.get("map"))
        if structure is not None and not structure.complete:
            return _ask_structure(files, cures, structure)
        return _load(files, cures)
    except engine.MappingNeededError as question:
        return _AskRoles(files, question.suggestion, question.reason)
    except engine.InputError as error:
        meshes = [variable.mesh for variable in files.contents.variables if variable.mesh]
        if meshes and not files.contents.matrices:
            return _BareMesh(picture(scenes.mesh_scene(meshes[0]), *_PICTURE), str(error))
        if error.remedy is None and files.contents.matrices[1:]:
            error.remedy = _CHOOSE
        raise


def _with_roles(files: engine.ModelFiles, roles: _Options | None, cures: _Options) -> _Outcome:
    if roles is None:
        return _AskRoles(files, files.likely_map(), "")
    options = {"map": roles, **cures}
    structure = files.structure(options["map"], options.get("mesh"))
    return _load(files, options) if structure is None else _ask_structure(files, options, structure)


def _ask_structure(
    files: engine.ModelFiles, options: _Options, structure: Structure
) -> _AskStructure:
    remarks = files.remarks(options.get("map"))
    return _AskStructure(files, options, structure, remarks)


def _load(files: engine.ModelFiles, options: _Options) -> _Loaded | _AskOptions:
    try:
        return _Loaded(*engine.Recipe.loading(files, **options).build())
    except engine.InputError as error:
        if error.field not in QUESTIONS:
            raise
        return _AskOptions(files, options, error)

"""What the File menu does with projects and exports."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from datetime import datetime
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any, Protocol

from PySide6.QtCore import QObject, QTimer, Signal
from PySide6.QtWidgets import QWidget

import engine
from engine.results.charts import Chart
from stochmor_gui.document import Document
from stochmor_gui.jobs import RESULT_JOBS, JobRunner
from stochmor_gui.storage import model_export, recent, report
from stochmor_gui.storage.autosave import Autosave, work_name
from stochmor_gui.storage.slots import Slot
from stochmor_gui.widgets import show_message
from stochmor_gui.widgets.questions import ask, choose_destination

SUFFIX = ".stochmor"


class Edits(Protocol):
    """Changes to the model that have been typed, but are not in the project yet."""

    @property
    def unapplied(self) -> bool: ...

    def apply_then(self, then: Callable[[], None], otherwise: Callable[[], None]) -> None: ...

    def revert(self) -> None: ...


class Storage(QObject):
    """Files are read and written on background jobs, and a failure leaves the open work alone.

    ``figures`` lists the plots for a report.
    """

    SUFFIX = SUFFIX

    recent_changed = Signal()
    message = Signal(str)
    """A line for the status bar."""

    def __init__(
        self,
        parent: QWidget,
        document: Document,
        jobs: JobRunner,
        figures: Callable[[], list[Chart]] = list,
        edits: Edits | None = None,
    ) -> None:
        super().__init__(parent)
        self._window, self._document, self._jobs, self._figures = parent, document, jobs, figures
        self._edits, self._writes = edits, count()
        self.drawing: set[report.Drawing] = set()
        """The reports that are being drawn."""
        self._autosave = Autosave(self, document, jobs)
        self._autosave.failed.connect(self.message)

    def open(self, path: Path) -> None:
        path = path.absolute()

        def opened(file: engine.ProjectFile) -> None:
            self._document.load(file.project, path, file=file)
            self.remember(path)
            self.message.emit(f"Opened {path.name}")

        def failed() -> None:
            if not os.path.exists(path):
                recent.remove(path)
                self.recent_changed.emit()

        self._read(path, f"Opening {path.name}", opened, failed)

    def save(self, then: Callable[[], None] | None = None) -> None:
        """Save, asking for a name if there is none. ``then`` runs only if that succeeds."""
        if self._document.path is None:
            self.save_as(then)
        else:
            self._save(self._document.path, then)

    def save_as(self, then: Callable[[], None] | None = None) -> None:
        name, kinds = work_name(self._document), {SUFFIX: "StochMOR project"}
        self._choose("Save project", name, kinds, lambda path: self._save(path, then))

    @property
    def has_unsaved_work(self) -> bool:
        busy = self._jobs.result_job is not None or bool(self._edits and self._edits.unapplied)
        return self._document.project is not None and (self._document.modified or busy)

    def confirm_discard(self, then: Callable[[], None]) -> None:
        """Call ``then`` once no unsaved work stands in its way."""
        if not self.has_unsaved_work:
            then()
            return

        def save() -> None:
            if self._jobs.result_job:
                self._jobs.cancel()
            # The project may change while the file is being written.
            self._jobs.when_ended(
                RESULT_JOBS, lambda: self.save(lambda: self.confirm_discard(then))
            )

        text = f"Save your work on “{work_name(self._document)}” first?"
        if key := self._jobs.result_job:
            text += f" A {key} is running: Save stops it and keeps what it has so far."
        ask(self._window, "Unsaved work", text, accept=("&Save", save), discard=then)

    def recent(self) -> list[Path]:
        return recent.paths()

    def remember(self, path: Path) -> None:
        recent.add(path)
        self.recent_changed.emit()

    def offer_recovery(self) -> None:
        """Offer the newest autosave that a window left behind when it did not close properly."""
        slot = next(Slot.abandoned(), None)
        if slot is None:
            return
        name, path, stamp = slot.origin()
        when = datetime.fromtimestamp(slot.saved_at).strftime("%Y-%m-%d at %H:%M")

        def recovered(copy: engine.ProjectFile) -> None:
            self._autosave.resume(slot, copy.project, path, stamp)
            self.message.emit(f"Recovered “{name}”. It is not saved yet.")

        def discard() -> None:
            slot.discard()
            self.offer_recovery()

        ask(
            self._window,
            "Recover unsaved work",
            f"StochMOR did not close properly. It kept your work on “{name}” on {when}.",
            accept=(
                "&Recover",
                lambda: self._read(slot.file, "Recovering", recovered, slot.release),
            ),
            discard=discard,
            reject=("&Later", slot.release),
        )

    def close(self) -> None:
        """The window is closing properly, so there will be nothing to recover."""
        self._autosave.close()

    def export_model(self, entry: engine.ReducedEntry | None) -> None:
        """Export a reduced model or, without one, the full model."""
        if entry is not None and not entry.reduction.stable:
            text = (
                f"“{entry.name}” is unstable, so it is of no use. Choose another order or method."
            )
            show_message(self._window, "Export model", text)
            return
        # The file's name becomes that of the C header, and an argument of other programs.
        name = (work_name(self._document) + (f" {entry.name}" if entry else "")).replace(" ", "_")

        project = self._document.project
        if project is None:
            return

        def write(path: Path, options: Mapping[str, Any]) -> None:
            def tell(notices: list[engine.Notice]) -> None:
                text, cure = " ".join(notices), next((n.remedy for n in notices if n.remedy), None)
                if cure is not None:
                    again = partial(write, path, {**options, **cure.options})
                    keep = ("&Keep It", lambda: None)
                    ask(self._window, "Exported", text, accept=(cure.label, again), reject=keep)
                elif [notice.code for notice in notices] == ["fmu-all-systems"]:
                    self.message.emit(f"Saved {path.name}. {text}")
                elif text:
                    show_message(self._window, "Exported", text)

            self._write(
                path, partial(model_export.write, project.model, entry, path, **options), tell
            )

        def chosen(path: Path) -> None:
            model_export.remember_kind(path)
            if path.suffix.lower() != ".c":
                write(path, {})
                return
            dialog = model_export.CodeDialog(
                self._window, entry.reduction.model if entry else project.model
            )
            dialog.submitted.connect(lambda options: write(path, options))
            dialog.submitted.connect(dialog.accept)
            dialog.open()

        choose = partial(self._choose, "Export model", name, model_export.kinds(), chosen)
        if entry is not None and entry.stale:
            caution = (
                f"“{entry.name}” is stale: it stands for the model as it was before your change."
            )
            ask(self._window, "Export model", caution, accept=("&Export Anyway", choose))
        else:
            choose()

    def export_bases(self) -> None:
        """Export V and W of the selected reduced model."""
        if (entry := self._document.selected) is not None:
            rom = entry.reduction.model
            self._export(
                "Export bases",
                f"{work_name(self._document)} {entry.name} bases",
                {".mat": "MATLAB"},
                lambda project, path: engine.save_bases(engine.bases(project.model, rom), path),
            )

    def export_report(self) -> None:
        self._choose("Export report", work_name(self._document), report.KINDS, self.save_report)

    def save_report(self, path: Path) -> None:
        def proceed(drawing: report.Drawing) -> None:
            self.drawing.discard(drawing)
            try:
                next(drawing)
            except StopIteration as end:
                self._write(path, end.value)
            else:
                self.drawing.add(drawing)
                QTimer.singleShot(5, self, lambda: proceed(drawing))

        if (project := self._document.project) is not None:
            self.message.emit("Drawing the report…")
            figures = self._figures()
            self._jobs.start(
                f"report {path}",
                "Drawing the report",
                lambda: report.text_for(project, path),
                lambda html: proceed(report.draw(project, html, figures, path)),
            )

    def export_script(self) -> None:
        caution = ""
        if any(e.stale for e in self._document.entries) or any(
            r.stale for r in self._document.runs
        ):
            caution = "The script leaves out the stale results, because their model has changed."
        # A script named after a model called "signal" would hide the module of that name.
        self._export(
            "Export script",
            f"repeat {work_name(self._document)}".replace(" ", "_"),
            {".py": "Python script"},
            lambda project, path: engine.save_script(project, path),
            caution,
        )

    def _read(
        self,
        path: Path,
        title: str,
        on_done: Callable[[engine.ProjectFile], None],
        on_failure: Callable[[], None],
    ) -> None:
        def start() -> None:
            given_up = self._document.project

            def loaded(file: engine.ProjectFile) -> None:
                if self._document.project is given_up:
                    on_done(file)
                else:
                    self.confirm_discard(lambda: on_done(file))

            def failed(error: engine.StochMORError) -> None:
                on_failure()
                show_message(self._window, "Cannot open the project", str(error))

            self._jobs.start(
                "open",
                title,
                lambda: engine.ProjectFile.open(path),
                loaded,
                on_error=failed,
                lane="files",
            )

        self.confirm_discard(start)

    def _save(self, path: Path, then: Callable[[], None] | None) -> None:
        if (edits := self._edits) is not None and edits.unapplied:

            def discard() -> None:
                edits.revert()
                self._save(path, then)

            text = (
                "Your last changes to the model cannot be applied; the Model panel says why. "
                "Save without them?"
            )
            answer = ("&Save Without Them", discard)
            edits.apply_then(
                lambda: self._save(path, then),
                lambda: ask(self._window, "Changes not applied", text, accept=answer),
            )
            return
        document = self._document
        project, loads, seen = document.project, document.loads, document.file
        if project is None:
            return

        def write() -> engine.ProjectFile:
            if seen is not None and path == document.path:
                return seen.save(project)
            # The user has agreed to replace any other file.
            return engine.ProjectFile(path).save(project, overwrite=True)

        def saved(file: engine.ProjectFile) -> None:
            self.remember(path)
            if document.loads != loads:
                return
            merged = None if file.project is project else file.project
            # An edit during the write keeps the merged work out, so the next save merges again.
            behind = merged is not None and document.project is not project
            document.file = replace(file, project=project, stamp=()) if behind else file
            document.mark_saved(project, path, merged)
            if merged is not None:
                self.message.emit(f"Saved {path.name}, with the work that was added elsewhere")
            if file.notices:
                box = show_message(self._window, "The file had changed", " ".join(file.notices))
                box.finished.connect(lambda: then and then())
            elif then is not None:
                then()

        self._write(path, write, saved)

    def _export(
        self,
        title: str,
        name: str,
        kinds: Mapping[str, str],
        write: Callable[[engine.Project, Path], None],
        caution: str = "",
    ) -> None:
        """With a ``caution``, the user has to agree first."""
        if caution:
            agreed = partial(self._export, title, name, kinds, write)
            ask(self._window, title, caution, accept=("&Export Anyway", agreed))
        elif (project := self._document.project) is not None:
            self._choose(
                title, name, kinds, lambda path: self._write(path, lambda: write(project, path))
            )

    def _choose(
        self, title: str, name: str, kinds: Mapping[str, str], then: Callable[[Path], None]
    ) -> None:
        if self._document.project is not None:
            folder = self._document.path.parent if self._document.path else None
            choose_destination(self._window, title, name, kinds, then, folder)

    def _write(
        self, path: Path, work: Callable[[], Any], then: Callable[[Any], None] = lambda _: None
    ) -> None:
        def written(result: Any) -> None:
            self.message.emit(f"Saved {path.name}")
            then(result)

        def failed(error: engine.StochMORError) -> None:
            show_message(self._window, "Not saved", str(error))

        # A key for each write, or a later one would hide the failure of an earlier one.
        self._jobs.start(
            f"write-{next(self._writes)}",
            f"Saving {path.name}",
            work,
            written,
            on_error=failed,
            lane="files",
            cancellable=False,
        )

"""Adds noise to the open model. Every Apply starts again from the model as it was opened."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QPushButton, QWidget

import engine
from stochmor_gui.importing.covariance_dialog import CovarianceDialog
from stochmor_gui.importing.files import FILE_FILTER
from stochmor_gui.importing.fluctuation_editor import FluctuationEditor
from stochmor_gui.importing.input_list import InputList
from stochmor_gui.jobs import JobRunner
from stochmor_gui.widgets import ActionButton, Form, Notice, NumberField, column, label, row
from stochmor_gui.widgets.files import ask_files

_JOB = "noise"
_MOST_IN_A_TABLE = 100

_Channel = tuple[str, str]
"""A key that outlasts other channels' coming and going, and a caption."""


class NoiseEditor(QWidget):
    applied = Signal(object, object)
    """The model with its noise, and its recipe."""

    def __init__(self, jobs: JobRunner) -> None:
        super().__init__()
        self._jobs = jobs
        self._model: engine.Model | None = None
        self._recipe: tuple[engine.Step, ...] = ()
        self._in_force: dict[str, Any] = {}
        self._files: list[str] = []
        self._matrix_count = 0
        self.unapplied = False
        self._entries: dict[tuple[str, str], float] = {}
        self.covariance_dialog: CovarianceDialog | None = None

        self._inputs_caption = label("Tick the inputs that are white noise:")
        self.inputs = InputList()
        self.form = Form(label_width=104)
        self.correlation_time = self.form.add(
            "correlation_time",
            "Correlation time",
            NumberField(minimum=0, optional=True, placeholder="none: white"),
            "Passes the additive noise through a low-pass filter with this time constant τ. Slow "
            "variations keep their strength, and the variance becomes K/(2τ).",
        )
        self.fluctuation = FluctuationEditor(jobs, self._other_options)
        self.load_button = QPushButton("Load N₁, N₂…")
        self.load_button.setToolTip("Add multiplicative noise from files that hold its matrices")
        self.covariance_button = QPushButton("Edit K…")
        self._loaded = label(role="hint")
        self.unload_button = QPushButton("Remove")
        self.unload_button.setObjectName("link")
        self.problem = Notice()
        self.apply_button = ActionButton("Apply noise")
        loaded = row()
        loaded.addWidget(self._loaded, 1)
        loaded.addWidget(self.unload_button)
        self.setLayout(
            column(
                self._inputs_caption,
                self.inputs,
                self.form,
                self.fluctuation,
                row(self.load_button, self.covariance_button),
                loaded,
                self.problem,
                self.apply_button,
                spacing=6,
            )
        )
        self.inputs.changed.connect(self._edited)
        self.form.changed.connect(self._edited)
        self.fluctuation.changed.connect(self._edited)
        self.load_button.clicked.connect(self._choose_matrices)
        self.unload_button.clicked.connect(lambda: self._take_matrices([], 0))
        self.covariance_button.clicked.connect(self._edit_covariance)
        self.apply_button.clicked.connect(self.apply)
        self.correlation_time.editor.returnPressed.connect(self.apply)
        self.fluctuation.sigma.editor.returnPressed.connect(self.apply)
        self.setEnabled(False)

    def set_model(self, model: engine.Model, recipe: tuple[engine.Step, ...]) -> None:
        self._jobs.drop(_JOB)
        if self.covariance_dialog is not None:
            self.covariance_dialog.reject()
        self._model, self._recipe, self._in_force = model, recipe, {}
        self._files, self._matrix_count, self._entries = [], 0, {}
        self.inputs.set_names(model.input_names)
        self._inputs_caption.setVisible(model.inputs > 0)
        self.correlation_time.set_value(None)
        self.fluctuation.set_model(model)
        self.setEnabled(True)
        self._edited()

    def load_matrices(self, paths: list[Path]) -> None:
        model, files = self._model, [str(path.resolve()) for path in paths]
        assert model is not None
        self._jobs.start(
            _JOB,
            "Reading the noise matrices",
            lambda: engine.add_noise(model, noise_matrices=files).noises - model.noises,
            lambda count: self._take_matrices(files, count),
            on_error=self._show_error,
        )

    def apply(self) -> None:
        if not self.apply_button.reason:
            self._apply(self._entries)

    def _apply(self, entries: dict[tuple[str, str], float]) -> None:
        model, options = self._model, self._options(entries)
        assert model is not None

        def done(noisy: engine.Model) -> None:
            self._entries, self._in_force = entries, options
            if self.covariance_dialog is not None:
                self.covariance_dialog.accept()
            self._edited()
            # Without a recipe for the model itself, one more step would repeat nothing.
            steps = (engine.Step("add_noise", (), options),) if options and self._recipe else ()
            self.applied.emit(noisy, self._recipe + steps)

        self._jobs.start(
            _JOB,
            "Adding noise",
            lambda: engine.add_noise(model, **options),
            done,
            on_error=self._show_error,
        )

    def _options(self, entries: dict[tuple[str, str], float]) -> dict[str, Any]:
        options = self._sources() | self.fluctuation.options() | (self.form.values() or {})
        if entries:
            K = self._covariance(entries)
            options["covariance"] = K if self._covariance({}) != K else None
        return {name: value for name, value in options.items() if value}

    def _sources(self) -> dict[str, Any]:
        return {"noise_inputs": [i + 1 for i in self.inputs.ticked], "noise_matrices": self._files}

    def _other_options(self) -> dict[str, Any]:
        """What the limit of the fluctuation depends on."""
        covariance = self._covariance(self._entries) if self._entries else None
        return self._sources() | {"covariance": covariance}

    def _channels(self) -> list[_Channel]:
        """In the order of ``engine.add_noise``."""
        model = self._model
        assert model is not None
        return [
            *((f"own {i}", "the model's own") for i in range(model.noises)),
            *((f"input {i}", model.input_names[i]) for i in self.inputs.ticked),
            *((f"file {i}", f"loaded N{i + 1}") for i in range(self._matrix_count)),
            *[("fluctuation", "fluctuation")] * self.fluctuation.enabled.value(),
        ]

    def _covariance(self, entries: dict[tuple[str, str], float]) -> list[list[float]]:
        """What was entered, over the model's own K and an identity for the new channels."""
        assert self._model is not None
        own, keys = self._model.K.tolist(), [key for key, _ in self._channels()]
        return [
            [
                entries.get((a, b), own[i][j] if max(i, j) < len(own) else float(i == j))
                for j, b in enumerate(keys)
            ]
            for i, a in enumerate(keys)
        ]

    def _edited(self) -> None:
        assert self._model is not None
        self.problem.set_text("")
        additive = self._model.B2 is not None or bool(self.inputs.ticked)
        self.form.set_shown("correlation_time", additive)
        self.form.setVisible(additive)
        names = ", ".join(Path(file).name for file in self._files)
        self._loaded.setText(f"{self._matrix_count} from {names[:60]}")
        self._loaded.setVisible(bool(self._files))
        self.unload_button.setVisible(bool(self._files))
        count, problem = len(self._channels()), self.form.problem or self.fluctuation.problem
        self.covariance_button.setEnabled(0 < count <= _MOST_IN_A_TABLE and not problem)
        if count > _MOST_IN_A_TABLE:
            problem_with_K = "There are too many channels for a table: put K in the model's file"
        else:
            problem_with_K = problem if count else "There is no noise yet for K to describe"
        self.covariance_button.setToolTip(problem_with_K or "The covariance of the noise channels")
        self.unapplied = bool(problem) or self._options(self._entries) != self._in_force
        self.apply_button.set_blocked(problem if self.unapplied else "No changes to apply.")
        self.fluctuation.update_limit()

    def _choose_matrices(self) -> None:
        ask_files(self, "Load noise matrices", FILE_FILTER, self.load_matrices, several=True)

    def _take_matrices(self, files: list[str], count: int) -> None:
        self._files, self._matrix_count = files, count
        self._entries = {k: v for k, v in self._entries.items() if "file" not in k[0] + k[1]}
        self._edited()

    def _edit_covariance(self) -> None:
        keys, captions = zip(*self._channels(), strict=True)

        def submit(K: list[list[float]]) -> None:
            self._apply({(a, b): K[i][j] for i, a in enumerate(keys) for j, b in enumerate(keys)})

        def closed() -> None:
            self.covariance_dialog = None
            self._jobs.drop(_JOB)

        dialog = CovarianceDialog(self, captions, self._covariance(self._entries))
        dialog.submitted.connect(submit)
        dialog.finished.connect(closed)
        self.covariance_dialog = dialog
        dialog.open()

    def _show_error(self, error: Exception) -> None:
        if self.covariance_dialog is not None:
            self.covariance_dialog.show_error(error)
        elif not (self.form.show_error(error) or self.fluctuation.form.show_error(error)):
            self.problem.set_text(str(error), "error")

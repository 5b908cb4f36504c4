"""The random load: which inputs are noise, how strong it is, its spectrum, and what fluctuates."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import engine
from engine.options import NOISE
from stochmor_gui.importing import FILE_FILTER
from stochmor_gui.importing.spectrum_field import SpectrumField
from stochmor_gui.jobs import JobRunner
from stochmor_gui.panel import LABEL_WIDTH
from stochmor_gui.recipe.cases_dialog import CasesDialog
from stochmor_gui.recipe.covariance_dialog import CovarianceDialog
from stochmor_gui.recipe.fluctuation import FluctuationEditor
from stochmor_gui.recipe.input_list import InputList
from stochmor_gui.recipe.part import BUILD_JOB, Facts, Part
from stochmor_gui.widgets import ChoiceField, Form, Notice, TextField, column, label, link, row
from stochmor_gui.widgets.fields import parse_entry
from stochmor_gui.widgets.files import ask_files

JOB = "noise"
_MOST_IN_A_TABLE = 100
_INTENSITY = (
    "The variance that each noise channel adds in a unit of time, or the factor on its spectrum: "
    "the diagonal of K. Give one number for all channels, or one for each."
)


class NoisePart(Part):
    """Each channel has a key that outlasts other channels' coming and going."""

    def __init__(self, jobs: JobRunner) -> None:
        super().__init__()
        self._jobs = jobs
        self._plant: engine.Model | None = None
        self._files: Any = None
        self._matrix_count = 0
        self._entries: dict[tuple[str, str], float] = {}
        self._intensities: dict[str, float] = {}
        self.covariance_dialog: CovarianceDialog | None = None

        self._inputs_caption = label("Tick the inputs that are random:")
        self.inputs = InputList()
        self.form = Form(LABEL_WIDTH)
        self.spectrum = self.form.add("spectrum", "Spectrum", SpectrumField(jobs, "White noise"))
        self.intensity = self.form.add(
            "covariance", "Intensity", TextField(parse=self._parse_intensities), _INTENSITY
        )
        self.correlation_time = self.form.add_option(NOISE["correlation_time"])
        self.case = self.form.add("only_case", "Load case", ChoiceField({None: ""}))
        self._cases: Any = None
        self._offers_cases, self._additive = True, False
        self.cases_dialog: CasesDialog | None = None
        self.cases_button = link("Load cases…")
        self.cases_button.clicked.connect(self._edit_cases)
        self.fluctuation = FluctuationEditor(jobs, self._other_options)
        self.sense = Form(LABEL_WIDTH)
        self.stratonovich = self.sense.add_option(NOISE["stratonovich"])
        self.stratonovich.set_hint(NOISE["stratonovich"].help)
        self.covariance_button, self.load_button = link("Correlations…"), link("Load N₁, N₂…")
        self.load_button.setToolTip("Add multiplicative noise from files that hold its matrices")
        self.unload_button = link("")
        self.refusal = Notice()
        buttons = row(self.covariance_button, self.load_button, self.unload_button, None)
        self.setLayout(
            column(
                self._inputs_caption,
                self.inputs,
                self.form,
                row(self.cases_button, None),
                self.fluctuation,
                self.sense,
                buttons,
                self.refusal,
                spacing=6,
            )
        )
        self.watch(self.form, self.fluctuation.form, self.sense)
        self.inputs.changed.connect(self._count_channels)
        self.fluctuation.enabled.changed.connect(self._count_channels)
        self.load_button.clicked.connect(
            lambda: ask_files(
                self, "Load noise matrices", FILE_FILTER, self.load_matrices, several=True
            )
        )
        self.unload_button.clicked.connect(lambda: self._take_matrices(None, 0))
        self.covariance_button.clicked.connect(self._edit_covariance)

    def show_facts(self, facts: Facts) -> bool:
        self._jobs.drop(JOB)
        if self.covariance_dialog is not None:
            self.covariance_dialog.accept()
        plant, model, choices = facts.plant, facts.loaded, facts.choices
        if self.cases_dialog is not None:
            self.cases_dialog.accept()
        cases = choices.get("cases")
        self._cases = cases if cases is None or isinstance(cases, list | tuple) else [cases]
        self.case.set_choices({None: "All, in turn", **{name: name for name in facts.cases}})
        self.form.set_shown("only_case", len(facts.cases) > 1)
        self._plant = plant
        # A spectrum alone takes the last inputs: the base, or all of them.
        ticked = choices.get("noise_inputs") or range(model.inputs + 1, plant.inputs + 1)
        self.inputs.set_names(plant.input_names, [number - 1 for number in ticked])
        self._inputs_caption.setVisible(plant.inputs > 0)
        self.fluctuation.set_model(plant, choices)
        self._files, self._matrix_count = choices.get("noise_matrices"), 0
        self._matrix_count = model.noises - len(self._channels())
        keys, K = list(self._channels()), model.K.tolist()
        self._entries, self._intensities = {}, {}
        if "covariance" in choices:
            self._take_covariance(keys, K)
        self.form.show_values(choices)
        self.sense.show_values(choices)
        coloured = [i for i, s in enumerate(model.spectra) if not s.is_white]
        self.spectrum.intensities = [model.K[i, i] for i in coloured] or [1.0]
        self.spectrum.describe([model.spectra[i] for i in coloured])
        self._show_intensities()
        self._show_relevant()
        return True

    def choices(self) -> dict[str, Any]:
        values = self.form.read()
        colour = {name: values.get(name) for name in ("spectrum", "correlation_time")}
        if (times := colour["correlation_time"]) and len(times) == 1:
            colour["correlation_time"] = times[0]
        cases = {"cases": self._cases, "only_case": values.get("only_case")}
        return self._other_options() | self.fluctuation.choices() | colour | cases

    def show_error(self, error: Exception) -> bool:
        field = getattr(error, "field", None)
        if dialog := self.covariance_dialog or self.cases_dialog:
            dialog.show_error(error)
        elif not (
            super().show_error(error)
            or (field == "K" and self.form.show_error(error, "covariance"))
        ):
            if field not in NOISE:
                return False
            self.refusal.set_text(str(error), "error")
        return True

    def edited(self) -> None:
        if self.intensity.editor.isModified() and self.intensity.validate():
            self._intensities = dict(zip(self._channels(), self.intensity.value(), strict=True))
        self._show_relevant()
        super().edited()

    def load_matrices(self, paths: list[Path]) -> None:
        plant, files = self._plant, [str(path.resolve()) for path in paths]
        assert plant is not None
        self._jobs.start(
            JOB,
            "Reading the noise matrices",
            lambda: engine.add_noise(plant, noise_matrices=files).noises - plant.noises,
            lambda count: self._take_matrices(files, count),
            on_error=lambda error: self.refusal.set_text(str(error), "error"),
        )

    def _other_options(self) -> dict[str, Any]:
        """What the limit of the fluctuation depends on."""
        K = self._covariance() if self._entries or self._intensities else None
        return {
            "noise_inputs": [i + 1 for i in self.inputs.ticked] or None,
            "noise_matrices": self._files,
            "covariance": None if self._matrix({}) == K else K,
            "stratonovich": (self._has_a_sense and self.stratonovich.value()) or None,
        }

    def _channels(self) -> dict[str, str]:
        """The caption for each key, in the order of ``engine.add_noise``."""
        plant = self._plant
        if plant is None:
            return {}
        return {
            **{f"own {i}": name for i, name in enumerate(plant.noise_names)},
            **{f"input {i}": plant.input_names[i] for i in self.inputs.ticked},
            **{f"file {i}": f"loaded N{i + 1}" for i in range(self._matrix_count)},
            **({"fluctuation": "fluctuation"} if self.fluctuation.enabled.value() else {}),
        }

    def _matrix(self, entries: dict[tuple[str, str], float]) -> list[list[float]]:
        """These entries, over the plant's own K and an identity for the new channels."""
        own, keys = self._plant.K.tolist() if self._plant else [], list(self._channels())
        return [
            [
                entries.get((a, b), own[i][j] if max(i, j) < len(own) else float(i == j))
                for j, b in enumerate(keys)
            ]
            for i, a in enumerate(keys)
        ]

    def _covariance(self) -> list[list[float]]:
        """Another intensity leaves a channel's correlations as they are."""
        K = self._matrix(self._entries)
        wanted = [self._intensities.get(key, K[i][i]) for i, key in enumerate(self._channels())]
        scales = [(k / K[i][i]) ** 0.5 if K[i][i] > 0 else 1.0 for i, k in enumerate(wanted)]
        return [
            [
                wanted[i] if i == j else entry * (scales[i] * scales[j])
                for j, entry in enumerate(line)
            ]
            for i, line in enumerate(K)
        ]

    def _take_covariance(self, keys: list[str], K: list[list[float]]) -> None:
        self._entries = {(a, b): K[i][j] for i, a in enumerate(keys) for j, b in enumerate(keys)}
        self._intensities = {}

    def _parse_intensities(self, text: str) -> list[float]:
        numbers, count = parse_entry(NOISE["correlation_time"], text) or [], len(self._channels())
        if len(numbers) not in (1, count):
            raise ValueError(
                "Enter a number" + f", or one for each of {count} channels" * (count > 1) + "."
            )
        if not all(0 <= number < float("inf") for number in numbers):
            raise ValueError("An intensity is a finite number of at least 0.")
        return list(numbers * count if len(numbers) == 1 else numbers)

    def _show_intensities(self) -> None:
        diagonal = [line[i] for i, line in enumerate(self._covariance())]
        self.intensity.set_value(diagonal if len(set(diagonal)) > 1 else diagonal[:1])

    def _count_channels(self) -> None:
        self._show_intensities()
        self.edited()

    @property
    def _has_a_sense(self) -> bool:
        """Whether there is multiplicative noise in continuous time."""
        plant, fluctuates = self._plant, self.fluctuation.enabled.value()
        if plant is None or plant.sample_time is not None:
            return False
        return bool(plant.N or self._matrix_count or fluctuates)

    def _show_relevant(self) -> None:
        assert self._plant is not None
        self.refusal.set_text("")
        additive, count = (
            self._plant.B2 is not None or bool(self.inputs.ticked),
            len(self._channels()),
        )
        self.form.set_shown("spectrum", additive)
        self.form.set_shown("covariance", count > 0)
        self.form.set_shown("correlation_time", additive and not self.spectrum.value())
        self.form.setVisible(count > 0 or "only_case" in self.form.shown_fields)
        self._additive = additive
        self.offer_cases(self._offers_cases)
        self.sense.setVisible(self._has_a_sense)
        self.covariance_button.setVisible(1 < count <= _MOST_IN_A_TABLE)
        self.load_button.setVisible(not self._matrix_count)
        self.unload_button.setVisible(self._matrix_count > 0)
        self.unload_button.setText(f"Remove the {self._matrix_count} loaded N")
        self.fluctuation.update_limit()

    def _take_matrices(self, files: list[str] | None, count: int) -> None:
        self._files, self._matrix_count = files, count
        self._entries = {k: v for k, v in self._entries.items() if "file" not in k[0] + k[1]}
        self._count_channels()

    def offer_cases(self, offered: bool) -> None:
        self._offers_cases = offered
        self.cases_button.setVisible(self._additive and bool(offered or self._cases))

    def _edit_cases(self) -> None:
        before = self._cases

        def submit(cases: list[str]) -> None:
            self._cases = cases or None
            self.case.set_value(None)
            self.edited()
            self.submitted.emit()
            if not self._jobs.running(BUILD_JOB):
                dialog.accept()

        def closed(accepted: int) -> None:
            self.cases_dialog = None
            if not accepted:
                self._cases = before
                self.edited()

        self.cases_dialog = dialog = CasesDialog(self, before or [])
        dialog.submitted.connect(submit)
        dialog.finished.connect(closed)
        dialog.open()

    def _edit_covariance(self) -> None:
        channels, before = self._channels(), (self._entries, self._intensities)

        def submit(K: list[list[float]]) -> None:
            self._take_covariance(list(channels), K)
            self._count_channels()
            self.submitted.emit()
            if not self._jobs.running(BUILD_JOB):
                dialog.accept()

        def closed(accepted: int) -> None:
            self.covariance_dialog = None
            if not accepted:
                self._entries, self._intensities = before
                self._count_channels()

        dialog = CovarianceDialog(self, list(channels.values()), self._covariance())
        dialog.submitted.connect(submit)
        dialog.finished.connect(closed)
        self.covariance_dialog = dialog
        dialog.open()

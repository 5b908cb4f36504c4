"""A load's spectrum: a standard one, a typed table or a file, with its overall RMS."""

from __future__ import annotations

from itertools import cycle, islice
from pathlib import Path
from typing import Any

from PySide6.QtCore import QTimer

import engine
from engine.options import NOISE
from stochmor_gui.jobs import JobRunner
from stochmor_gui.widgets import TextField, plain_tooltip
from stochmor_gui.widgets.columns import choose_columns
from stochmor_gui.widgets.fields import ComboBox
from stochmor_gui.widgets.files import ask_files

_TABLE, _FILE = "A table", "A file…"
_EXAMPLE_TABLE = "Hz g^2/Hz; 20 0.01; 80 0.04; 350 0.04; 2000 0.007"
_SEPARATOR = " | "


class SpectrumField(TextField):
    """The list fills in the text, which has one spectrum for all channels or one for each."""

    def __init__(self, jobs: JobRunner, unset: str) -> None:
        super().__init__(placeholder="or type: 20 0.01; 80 0.04")
        self._jobs, self._unset = jobs, unset
        self._job = f"spectrum {id(self)}"
        self._held: dict[str, object] = {}
        self.intensities = [1.0]
        """The factor on the levels of each channel."""
        self.presets = ComboBox()
        self.presets.setAccessibleName("Kind of spectrum")
        self.presets.setMaxVisibleItems(20)
        self._layout.insertWidget(0, self.presets)
        self.setTabOrder(self.presets, self.editor)
        self.editor.setToolTip(plain_tooltip(f"{NOISE['spectrum'].help} Separate them with |."))
        self._pause = QTimer(self, singleShot=True, interval=250)
        self._pause.timeout.connect(self._describe)
        self.changed.connect(self._pause.start)
        self.presets.activated.connect(self._choose)

    def showEvent(self, event: object) -> None:
        # Not earlier, as the engine is not loaded when the window is built.
        if not self.presets.count():
            self.presets.addItem(self._unset, "")
            for name, text in engine.Spectrum.presets().items():
                standard = text == name or name[-1].isdigit()
                if name != "white":
                    self.presets.addItem(name.upper() if standard else name.title(), text)
            self.presets.addItem(_TABLE, _EXAMPLE_TABLE)
            self.presets.addItem(_FILE)
            self._show_kind()

    def hideEvent(self, event: object) -> None:
        self._pause.stop()
        self._jobs.drop(self._job)

    def value(self) -> Any:
        texts = [text for part in self.editor.text().split("|") if (text := part.strip())]
        spectra = [self._held.get(text, text) for text in texts]
        return spectra if spectra[1:] else next(iter(spectra), None)

    def set_value(self, value: Any) -> None:
        spectra = value if isinstance(value, list | tuple) else [value] if value else []
        texts = [
            str(s) if isinstance(s, str | Path) else getattr(s, "name", "") or f"table {i + 1}"
            for i, s in enumerate(spectra)
        ]
        self._held = dict(zip(texts, spectra, strict=True))
        super().set_value(_SEPARATOR.join(texts))
        self._show_kind()

    def describe(self, spectra: list[engine.Spectrum]) -> None:
        count = max(len(spectra), len(self.intensities))
        pairs = islice(zip(cycle(spectra), cycle(self.intensities)), count)
        self.set_hint("\n".join(dict.fromkeys(s.summary_at(k) for s, k in pairs)))

    def _show_kind(self) -> None:
        text = self.editor.text().lower()
        names = [self.presets.itemData(i).split()[:1] for i in range(self.presets.count() - 2)]
        other = self.presets.findText(_TABLE if ";" in text else _FILE)
        name = text.split()[:1]
        self.presets.setCurrentIndex(names.index(name) if name in names else other)

    def _choose(self) -> None:
        def enter(text: object) -> None:
            self.set_value(str(text))
            self._edited()

        def choose(paths: list[Path]) -> None:
            choose_columns(
                self,
                self._jobs,
                paths[0],
                "frequency",
                lambda columns: engine.read_spectrum(paths[0], columns=columns).summary,
                lambda columns: enter(f"{paths[0]} columns={columns}" if columns else paths[0]),
            )

        if self.presets.currentText() == _FILE:
            self._show_kind()
            ask_files(self, "Spectrum", "All files (*)", choose)
        else:
            enter(self.presets.currentData())

    def _describe(self) -> None:
        value = self.value()
        given = value if isinstance(value, list) else [value] if value else []
        self._show_kind()
        self.set_hint("")
        self._jobs.start(
            self._job,
            "",
            lambda: [engine.read_spectrum(text) for text in given],
            self.describe,
            on_error=lambda error: self.set_error(str(error)),
            lane="spectrum",
            quiet=True,
        )

"""The figures of poles and frequency responses, which the Model and Reduction panels share."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

import engine
from engine.results.charts import FREQUENCY, Axis, Chart, Series, Values
from stochmor_gui.plots.picker import ChannelPicker

MOST_POLES = 3000
FLOOR, ESTIMATED_FLOOR = 1e-13, 1e-10
"""The shares of its peak under which a response, or an estimated one, is not drawn."""


def hertz(response: engine.FrequencyResponse) -> Values:
    return response.omega / (2 * np.pi)


def pole_series(label: str, poles: Values, colour: int | str, marker: str, **style: bool) -> Series:
    if len(poles) > MOST_POLES:
        label = f"{label} (slowest {MOST_POLES:,})"
        poles = poles[np.argsort(np.abs(poles))[:MOST_POLES]]
    return Series(label, poles.real, poles.imag, colour, width=0, marker=marker, **style)  # type: ignore[arg-type]


def pole_figure(title: str, series: Sequence[Series], empty: str, note: str = "") -> Chart:
    real = np.concatenate([np.empty(0), *(s.x for s in series if s.in_range)])
    spread = len(real) > 0 and real.max() < 0 and real.min() < 100 * real.max()
    x = Axis("Real part", "negative log" if spread else "linear", holds=0)
    return Chart(title, x, Axis("Imaginary part"), series, empty, note)


class ResponsePicker(ChannelPicker):
    """Chooses one path from an input or a noise to an output, at first the strongest."""

    def __init__(self) -> None:
        super().__init__("From", "To")
        self._response: engine.FrequencyResponse | None = None
        self._model: engine.Model | None = None

    def fit(self, project: engine.Project | None) -> None:
        response = project.response if project else None
        if project is None or response is None:
            for caption in self.boxes:
                self.offer(caption, ())
        elif response is not self._response or project.model is not self._model:
            model, peaks = project.model, np.nan_to_num(np.abs(response.values)).max(axis=0)
            to, source = divmod(int(peaks.argmax()), peaks.shape[1]) if peaks.size else (0, 0)
            sources = [*model.input_names, *model.noise_names][: peaks.shape[1]]
            self.offer("From", sources, source)
            self.offer("To", model.output_names, to)
        self._response, self._model = response, project.model if project else None

    @property
    def path(self) -> str:
        return f"{self.name('From')} → {self.name('To')}"

    def _channel(self, response: engine.FrequencyResponse) -> Values:
        """NaN at the ends where the full model's response has sunk into its own round-off."""
        if not response.values.size:
            return np.full(len(response.omega), np.nan)
        at = slice(None), self.index("To"), self.index("From")
        same = self._response is not None and np.array_equal(self._response.omega, response.omega)
        full = self._response if same and self._response else response
        size = np.nan_to_num(np.abs(full.values[at]))
        above = size > (ESTIMATED_FLOOR if full.estimated else FLOOR) * size.max()
        inside = np.logical_or.accumulate(above) & np.logical_or.accumulate(above[::-1])[::-1]
        return np.where(inside, response.values[at], np.nan)

    def magnitude(self, response: engine.FrequencyResponse) -> Values:
        channel = self._channel(response)
        # The last bit of np.abs depends on where a strided array lies in memory.
        return np.asarray(np.hypot(channel.real, channel.imag))

    def phase(self, response: engine.FrequencyResponse, near: Values | None = None) -> Values:
        """In degrees and unwrapped, or with the whole turns that bring it closest to ``near``."""
        degrees = np.angle(self._channel(response), deg=True)
        known = np.isfinite(degrees)
        degrees[known] = np.unwrap(degrees[known], period=360)
        if near is not None and known.any():
            peak = np.nanargmax(self.magnitude(self._response or response))
            degrees += 360 * np.nan_to_num(np.round((near[peak] - degrees[peak]) / 360))
        return np.asarray(degrees)

    def _quantity(self) -> str:
        if self._model is None or self._response is None or not self._response.values.size:
            return "Magnitude"
        to = self._model.output_units[self.index("To")]
        source = (*self._model.input_units, *self._model.noise_units)[self.index("From")]
        return f"Magnitude ({to} per {source or 'unit'})" if to else "Magnitude"

    def figure(self, series: Sequence[Series], waiting: str) -> Chart:
        """``waiting`` is what to say while the full model's response is missing."""
        response = self._response
        empty, note = waiting, ""
        if response is not None and response.values.size:
            empty = "This input does not reach this output. Pick another channel above."
            note = f"estimated; {self.path}" if response.estimated else self.path
        elif response is not None:
            empty = "A model without inputs has no frequency response."
        return Chart(
            "Frequency response", FREQUENCY, Axis(self._quantity(), "log"), series, empty, note
        )

"""The stationary response: its table, and the spectra of the load and the outputs."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

import engine
from engine.options import STATIONARY, without_flags
from engine.results.charts import FREQUENCY, FULL, Axis, Chart, Series, full_line
from engine.results.description import Facts, RunDescription, Table
from engine.results.survival import (
    ALL,
    fields_of,
    findings_table,
    least_margin,
    margin_table,
    spot_table,
    verdict,
    verdict_data,
    where,
)
from engine.results.wording import listed, number, percent, signals

if TYPE_CHECKING:
    from engine.analysis.vibration.result import Field

MOST_LOADS = 6
_ROUND_OFF = 1e-9  # of the envelope: less is what a load case leaves in an output that it misses
_ASSUMPTIONS = {
    "model": "The model is linear, and its response is stationary.",
    "cases": "The load cases act one after another, and never together.",
    "field": "On a shaken base, displacements are relative to it, and accelerations are absolute.",
    "stress": "Stresses are those of the vibration alone, averaged at the nodes. At a support or a "
    "sharp corner they grow as the mesh is refined.",
    "margins": "A margin of safety is what is allowed, over the value times its factor, less 1. A "
    "peak is taken as a multiple of the RMS. That is a convention: a long test has higher peaks, "
    "and the von Mises stress is not Gaussian.",
}


def _density(unit: str) -> Axis:
    return Axis(f"Density ({engine.density_unit(unit)})" if unit else "Density (per Hz)", "log")


def _data(result: engine.Stationary) -> dict[str, Any]:
    keys = [
        *("rms", "crossing_rate", "expected_peak", "frequency", "psd", "cumulative_rms"),
        *("output_names", "output_units", "load_rms", "load_units", "accuracy", "seconds"),
    ]
    if result.reduced is not None:
        keys += ["rom_rms", "rms_error", "filter_misfit"]
    data = {key: getattr(result, key) for key in keys} | verdict_data(result.margins, result.field)
    if result.cases:
        data["cases"] = [{"name": case.name, **_data(case)} for case in result.cases]
    return data


class StationaryDescription(RunDescription):
    kind = "stationary"
    returns = "Stationary"
    title = "RMS and spectra"
    purpose = "give each output's RMS, spectrum and peak under the load"
    hint = "The stationary response, without sampling."
    action = "Find the RMS"
    invitation = "Find the RMS, the spectrum and the expected peak of each output."
    help_page = "random-vibration"
    options, asked_first = STATIONARY, ("duration",)
    pages = {"Spectra": ("load", "cumulative", "psd")}
    printed = ("psd",)
    has_fields = True
    rom_help = "a reduced model to compare"
    scripted = ("responses", 'f"RMS: {result.rms}, with the units {result.output_units}"')

    @property
    def response(self) -> engine.Stationary:
        return self.result  # type: ignore[no-any-return]

    @property
    def fields(self) -> dict[str, Field]:
        return {} if self.result is None else fields_of(self.response)

    def headline(self) -> str:
        """Of the outputs in the unit of the chosen one, that with the largest RMS."""
        result = self.response
        alike = np.equal(result.output_units, result.output_units[self.output])
        k = int(np.argmax(np.where(alike, result.rms, -1)))
        value = f"{number(result.rms[k])} {result.output_units[k]}".strip()
        text = f"RMS of {result.output_names[k]}: {value}"
        text += f", in the case {self._worst_cases()[k]}" if result.cases else ""
        return verdict(result.margins) + text

    def _worst_cases(self) -> list[str]:
        cases = self.response.cases
        return [cases[i].name for i in np.argmax([case.rms for case in cases], axis=0)]

    def sentences(self) -> list[str]:
        result = self.response
        found = [f"Load: {summary}." for summary in dict.fromkeys(result.load_summaries)][:2]
        if result.duration is not None:
            found.append(f"Peaks are those in {number(result.duration)} s.")
        elif result.expected_peak is None:
            found.append("A duration would give the expected peak.")
        for spot in result.hot_spots[:1]:
            stress = f"{number(spot.rms_von_mises)} {self.fields[ALL].stress_unit}".strip()
            found.append(f"The largest RMS von Mises stress is {stress}, {where(spot)}.")
        return [*found, *least_margin(result.margins), *map(without_flags, result.field_notices)]

    def passed(self) -> bool:
        return self.response.passes is not False and not self.doubts()

    def accuracy(self) -> str:
        if (accuracy := self.response.accuracy) is None:
            return "Computed without sampling."
        return f"Computed on a compressed model, to about {percent(max(accuracy, 1e-5))}."

    def tables(self) -> list[Table]:
        result = self.response
        error, cases = result.rms_error, result.cases
        with np.errstate(all="ignore"):
            answers = {
                **{f"RMS, {x.name}": x.rms * (x.rms > _ROUND_OFF * result.rms) for x in cases},
                "Envelope" if cases else "RMS": result.rms,
                "RMS, reduced": result.rom_rms,
                "3σ": 3 * result.rms,
                "Worst case": self._worst_cases() if cases else None,
                "Expected peak": result.expected_peak,
                "Expected peak, reduced": getattr(result.reduced, "expected_peak", None),
                "Crossings (Hz)": result.crossing_rate,
                "Error": None if error is None else list(map(percent, error / result.rms)),
            }
        tables = [
            Table.of({"Output": self.outputs, **x}) for x in (answers, {"RMS of y − ŷ": error})
        ]
        return [*tables, margin_table(result.margins), spot_table(result.field)]

    def checks(self) -> Table:
        return margin_table(self.response.margins)

    def assumptions(self) -> list[str]:
        result = self.response
        topics: dict[str, object] = {
            "cases": result.cases,
            "field": result.field,
            "stress": result.hot_spots,
        }
        topics |= {"margins": result.margins, "model": True}
        return [text for topic, text in _ASSUMPTIONS.items() if topics[topic]]

    def findings(self) -> Table:
        result = self.response
        return findings_table(result.margins) if result.margins else spot_table(result.field)

    def facts(self) -> Facts:
        result, misfit = self.response, self.response.filter_misfit
        moved = "" if misfit is None else f"moves an RMS by {percent(misfit.max())} at most"
        return [
            *zip(result.load_names, result.load_summaries, strict=False),
            ("Reduced model", listed(self.reduced)),
            ("Load's filter", moved),
            ("Seconds", number(result.seconds, 3)),
        ]

    def data(self) -> dict[str, Any]:
        return _data(self.response)

    def _chart(self, title: str, y: Axis, series: list[Series], sight: str, note: str) -> Chart:
        if self.result is None:
            empty = "Computing…" if self.waiting else f"Find the RMS to see {sight}."
        else:
            empty = "This has no spectrum that could be drawn."
        return Chart(title, FREQUENCY, y, series, empty, self.note or note)

    def _lines(self, field: str) -> list[Series]:
        if (result := self.result and self.response) is None:
            return []
        f, own = result.frequency, getattr(result.full, field)[:, self.output]
        if result.cases:
            curves = [getattr(case.full, field)[:, self.output] for case in result.cases]
            least = _ROUND_OFF * result.rms[self.output]
            return [
                Series(case.name, f, curves[i], i, in_range=bool(case.rms[self.output] >= least))
                for i, case in enumerate(result.cases)
            ]
        if result.reduced is None:
            return [Series(FULL, f, own)]
        reduced = getattr(result.reduced, field)[:, self.output]
        # The tails of the load's filter, outside the load's band, would squeeze the plot.
        name = "".join(self.reduced[:1])
        line = Series(name, f, reduced, self.colours.get(name, 0), in_range=False)
        return [full_line(f, own), line]

    @property
    def _signal(self) -> tuple[str, str]:
        if self.result is None:
            return "", ""
        return self.response.output_names[self.output], self.response.output_units[self.output]

    def psd(self) -> Chart:
        name, unit = self._signal
        sight = "the spectrum of each output"
        return self._chart("Response spectrum", _density(unit), self._lines("psd"), sight, name)

    def cumulative(self) -> Chart:
        name, unit = self._signal
        y = Axis(engine.with_unit("RMS", unit), holds=0)
        sight = "which frequencies make up the RMS"
        return self._chart("Cumulative RMS", y, self._lines("cumulative_rms"), sight, name)

    def load(self) -> Chart:
        series, unit, note = [], "", ""
        if (result := self.result and self.response) is not None and result.load_psd is not None:
            names = signals(result.load_names, result.load_units)[:MOST_LOADS]
            series = [
                Series(n, result.frequency, result.load_psd[:, i], i) for i, n in enumerate(names)
            ]
            unit = result.load_units[0] if len(set(result.load_units)) == 1 else ""
            note = "one-sided"
            if len(names) == 1 and result.load_rms is not None and np.isfinite(result.load_rms[0]):
                note += f"; overall RMS {number(result.load_rms[0])} {unit}"
        return self._chart("Load spectrum", _density(unit), series, "the load's spectrum", note)

"""The damage and the life of a part, by each method and in each load case."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

import engine
from engine.options.fatigue import FATIGUE, MATERIAL, METHODS, PATHS, RAINFLOW, SPECTRAL
from engine.results.charts import Axis, Chart, Series, level
from engine.results.description import Facts, RunDescription, Table
from engine.results.stationary import StationaryDescription
from engine.results.survival import (
    fields_of,
    findings_table,
    least_margin,
    margin_table,
    spot_table,
    verdict,
    verdict_data,
)
from engine.results.wording import number, time_span

if TYPE_CHECKING:
    from engine.analysis.vibration.result import Field


def _place(result: engine.Fatigue) -> str:
    if result.node is None:
        return result.output_names[int(np.nanargmax(result.damage_by_output))]
    return f"node {result.node}"


def _data(result: engine.Fatigue) -> dict[str, Any]:
    keys = ["damage", "life", "node", "damage_by_output", "duration", "method", "by_method"]
    keys += ["low", "high"] * (result.method == RAINFLOW) + ["output_names", "seconds"]
    data = {key: getattr(result, key) for key in keys} | verdict_data(result.margins, result.field)
    if result.cases:
        data["cases"] = [{"name": case.name, **_data(case)} for case in result.cases]
    return data


class FatigueDescription(RunDescription):
    kind = "fatigue"
    returns = "Fatigue"
    title = "Fatigue life"
    purpose = "give the fatigue damage and the life under the load"
    hint = "Miner's sum over all load cases."
    action = "Find the life"
    invitation = "Enter an S-N curve and a duration, to find whether the part lasts."
    help_page = "fatigue"
    options, asked_first, unshared = FATIGUE, MATERIAL, PATHS
    pages = {"Life": ("sn_curve",)}
    rom_help = "a reduced model on whose paths the cycles are counted"
    has_fields, plots_one_output = True, False
    scripted = ("lives", 'f"Damage: {result.damage:.4g}, life: {result.life:.4g} s"')

    @classmethod
    def idle_options(cls, asked: Mapping[str, Any]) -> Collection[str]:
        return ("accuracy",) if asked["fatigue_method"] in SPECTRAL else ()

    @property
    def fields(self) -> dict[str, Field]:
        return {} if self.result is None else fields_of(self.result)

    def basis(self) -> RunDescription:
        assert self.run is not None
        run = replace(self.run, kind=StationaryDescription.kind, result=self.result.response)
        return StationaryDescription(run, self.model)

    def headline(self) -> str:
        result = self.result
        damage = f"Damage {number(result.damage, 3)} at {_place(result)}"
        life = f"{damage}: the life is {time_span(result.life)}"
        failed = [each.what for each in result.margins if each.margin < 0]
        if failed and not any(what.startswith("Damage") for what in failed):
            return f"Fails at its peak, though not by fatigue. {life}"
        return verdict(result.margins) + life

    def sentences(self) -> list[str]:
        result = self.result
        cases = f", over {len(result.cases)} load cases" * bool(result.cases)
        found = [f"Miner's sum for {number(result.duration)} s{cases}{self.under_noise}."]
        given = self.run.options if self.run else {}
        if (drive := given.get("input")) is not None:
            named = f"u(t) = {drive}" if isinstance(drive, str) else "A measured input"
            found.append(f"{named} acts too, but the spectral formulas leave it out.")
        if result.method == RAINFLOW and given.get("stationary") is False:
            found.append("The counted paths start from rest.")
        if result.node is None:
            found.append("Each output is taken as a stress.")
        field = result.field
        for spot in (x for x in (field.hot_spots if field else ()) if x.node == result.node):
            stress = f"{number(spot.rms_von_mises)} {field and field.stress_unit}".strip()
            found.append(f"The RMS von Mises stress at that node is {stress}.")
            if spot.singular:
                found.append("It lies at a support or a load, and is likely singular.")
        return [*found, *least_margin(result.margins)]

    def accuracy(self) -> str:
        result = self.result
        if result.method != RAINFLOW:
            return f"By the formula for Gaussian loads: {METHODS[result.method]}."
        where = " at the hot spots" * (result.node is not None)
        interval = f"95 % interval: {number(result.low, 3)} to {number(result.high, 3)}"
        return f"From about {number(result.cycles, 2)} rainflow cycles{where} ({interval})."

    def passed(self) -> bool:
        return self.result.passes and not self.doubts()

    def tables(self) -> list[Table]:
        result, cases = self.result, self.result.cases
        damages = list(result.by_method.values())
        methods = {
            f"Method, at {_place(result)}": [METHODS[name] for name in result.by_method],
            "Damage": damages,
            "Life": [time_span(result.duration / x if x else np.inf) for x in damages],
        }
        each_case = {
            "Case": [case.name for case in cases],
            "Duration (s)": [case.duration for case in cases],
            "Its worst place": list(map(_place, cases)),
            "Damage there": [case.damage for case in cases],
            "Life under it alone": [time_span(case.life) for case in cases],
        }
        known = np.flatnonzero(np.isfinite(result.damage_by_output))
        outputs = {
            "Output": [self.outputs[k] for k in known],
            "Damage": result.damage_by_output[known],
        }
        tables = map(Table.of, (methods, each_case, outputs))
        return [*tables, margin_table(result.margins), spot_table(result.field)]

    def checks(self) -> Table:
        return margin_table(self.result.margins)

    def findings(self) -> Table:
        result = self.result
        return findings_table(result.margins) if result.margins[1:] else spot_table(result.field)

    def facts(self) -> Facts:
        result, curve = self.result, self.result.curve
        rows = (
            f"{number(S)} at {number(N)}"
            for N, S in zip(curve.cycles, curve.amplitude, strict=True)
        )
        return [
            (engine.with_unit("Amplitude", curve.unit) + " at cycles", "; ".join(rows)),
            ("Slopes k", ", ".join(number(segment[2]) for segment in curve.segments())),
            ("Endurance limit", number(curve.endurance) if curve.endurance else "none"),
            ("Stress concentration", number(result.stress_concentration)),
            ("Seconds", number(result.seconds, 3)),
        ]

    def assumptions(self) -> list[str]:
        equivalent = "The cycles are those of an equivalent stress with the von Mises stress's RMS."
        return [
            "Damage adds up by Miner's rule, with no correction for a mean stress. The S-N curve "
            "gives amplitudes, and is continued past both its ends.",
            *[equivalent] * (self.result.node is not None),
        ]

    def data(self) -> dict[str, Any]:
        return _data(self.result)

    def repetition(self) -> Mapping[str, Any]:
        return {**super().repetition(), "sn_curve": str(self.result.curve)}

    def sn_curve(self) -> Chart:
        series, unit = [], ""
        if (result := self.result) is not None:
            curve, unit = result.curve, result.curve.unit
            S = np.geomspace(1.2 * curve.amplitude[0], curve.amplitude[-1] / 2, 200)
            S = S[curve.endurance <= S]
            N = np.array(curve.cycles)
            series = [
                Series("S-N curve", 1 / curve.damage(S), S),
                Series("Its points", N, np.array(curve.amplitude), width=0, marker="o"),
            ]
            if curve.endurance:
                series.append(
                    level("Endurance limit", np.append(N, 10 * N[-1]), curve.endurance, 2)
                )
            rms = [spot.rms_von_mises for spot in result.field.hot_spots] if result.field else []
            rms = rms or ([] if result.node else [result.response.rms.max()])
            for peak in 3 * result.stress_concentration * np.array(rms[:1]):
                series.append(level("3σ at the worst", N, peak, "error"))
        y = Axis(engine.with_unit("Stress amplitude", unit), "log")
        empty = "Computing…" if self.waiting else "Find the life to see the S-N curve."
        return Chart("S-N curve", Axis("Cycles to failure", "log"), y, series, empty, self.note)

"""The answers of a study, a stationary analysis and a risk estimate, with a row for each output."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from engine.files.project.entries import RiskEntry, StationaryEntry, StudyEntry
from engine.files.writers.report.markup import table, tag, text
from engine.files.writers.report.wording import listed, signals
from engine.simulation import Exceedance, Outputs


def stationary_answers(entry: StationaryEntry, most: int | None = None) -> Iterator[str]:
    result, reduced = entry.result, entry.result.reduced
    peak = f"Expected peak in {text(result.duration)} s"
    columns = {
        "RMS": result.full.rms,
        "RMS, reduced": reduced and reduced.rms,
        peak: result.full.expected_peak,
        "Peak, reduced": reduced and reduced.expected_peak,
        "Crossing rate (Hz)": result.full.crossing_rate,
    }
    yield from _by_output(signals(result.output_names, result.output_units), columns, most)


def study_answers(entry: StudyEntry, most: int | None = None) -> Iterator[str]:
    """Those of the model that was simulated, beside those of the first reduced one."""
    study = entry.study
    own = _figures(study.outputs)
    beside = _figures(study.comparisons[0].outputs) if study.comparisons else {}
    columns: dict[str, Any] = {}
    for name, values in own.items():
        columns |= {name: values, f"{name}, reduced": beside.get(name)}
    yield from _by_output(signals(study.output_names, study.output_units), columns, most)
    if (chance := study.outputs.exceedance) is not None:
        ranges = limits(study.output_names, chance.lower_limit, chance.upper_limit)
        yield tag("p", f"Probability of leaving the limits ({ranges}): {probability(chance)}.")


def risk_answer(entry: RiskEntry, units: Sequence[str]) -> str:
    result = entry.result
    names = signals(result.output_names, () if entry.stale else units)
    return tag(
        "p", f"{result.summary} Limits: {limits(names, result.lower_limit, result.upper_limit)}."
    )


def probability(chance: Exceedance) -> str:
    p, low, high = (text(x[-1]) for x in (chance.probability, chance.low, chance.high))
    figure = f"{p} (95 % interval {low} to {high})"
    if chance.resolved:
        return figure
    rice = (
        "" if chance.rice_estimate is None else f"; Rice's estimate is {chance.rice_estimate:.2g}"
    )
    return f"{figure}, which is too low because the time grid misses crossings{rice}"


def limits(names: Sequence[str], lower: Any, upper: Any) -> str:
    def side(limit: float | None, absent: str) -> str:
        return absent if limit is None or math.isinf(limit) else f"{limit:g}"

    sides = [(side(a, "−∞"), side(b, "∞")) for a, b in zip(lower, upper, strict=True)]
    rows = zip(names, sides, strict=True)
    return listed([f"{name} from {a} to {b}" for name, (a, b) in rows if (a, b) != ("−∞", "∞")])


def _figures(outputs: Outputs) -> dict[str, Any]:
    figures: dict[str, Any] = {"RMS": outputs.rms, "Expected peak": outputs.expected_peak}
    if outputs.rms is None:
        figures |= {"Final mean": outputs.mean[-1], "Final std": outputs.std[-1]}
    chance = outputs.exceedance
    # A figure that is too low is given only in words, with its caveat.
    if chance is not None and chance.resolved:
        cells = list(chance.by_output[-1])
        if (high := chance.by_output_high) is not None:
            cells = [p or f"under {most:.2g}" for p, most in zip(cells, high, strict=True)]
        rows = zip(cells, chance.lower_limit, chance.upper_limit, strict=True)
        figures["Probability"] = [None if a is b is None else p for p, a, b in rows]
    return figures


def _by_output(names: Sequence[str], columns: Mapping[str, Any], most: int | None) -> Iterator[str]:
    given = {heading: values for heading, values in columns.items() if values is not None}
    cells = (["infinite" if x == math.inf else x for x in values] for values in given.values())
    yield table(["Output", *given], list(zip(names, *cells, strict=True))[:most])
    if most is not None and len(names) > most:
        yield tag("p", f"The other {len(names) - most:,} outputs are in the details.", "aside")

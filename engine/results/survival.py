"""Words and tables for what a part must survive: its hot spots and its margins."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict
from math import inf
from typing import TYPE_CHECKING, Any

import engine
from engine.results.description import Table
from engine.results.wording import number, time_span

if TYPE_CHECKING:
    from engine.analysis.vibration.result import Field, HotSpot, Margin

ALL = "All cases"


def fields_of(result: Any) -> dict[str, Field]:
    named = [(ALL, result), *((case.name, case) for case in result.cases)]
    return {name: each.field for name, each in named if each.field is not None}


def verdict(margins: Sequence[Margin]) -> str:
    """The start of a headline; empty where nothing is demanded."""
    if not margins:
        return ""
    return "Passes. " if all(each.margin >= 0 for each in margins) else "Fails. "


def least_margin(margins: Sequence[Margin]) -> list[str]:
    return [
        f"The least margin is {_signed(each.margin)}{_in_case(each.case)}: "
        f"{each.what[0].lower()}{each.what[1:]}."
        for each in sorted(margins, key=lambda each: each.margin)[:1]
    ]


def where(spot: HotSpot) -> str:
    doubt = ", which lies at a support or a load and is likely singular" * spot.singular
    return f"{_in_case(spot.case)} at node {spot.node}{doubt}".strip()


def _in_case(name: str) -> str:
    return f" in the case {name}" * bool(name)


def _signed(margin: float) -> str:
    return "+" * (0 <= margin < float("inf")) + number(margin, 3)


def margin_table(margins: Sequence[Margin]) -> Table:
    return Table.of(
        {
            "Check": [engine.with_unit(each.what, each.unit) for each in margins],
            "Case": [each.case for each in margins] if any(x.case for x in margins) else None,
            "Value": [each.value for each in margins],
            "Factor": [each.factor for each in margins],
            "Allowed": [each.allowed for each in margins],
            "Margin": [_signed(each.margin) for each in margins],
            "Verdict": ["passes" if each.margin >= 0 else "FAILS" for each in margins],
        }
    )


def findings_table(margins: Sequence[Margin]) -> Table:
    """The least margin comes first, since the window shows only a few rows."""
    return margin_table(sorted(margins, key=lambda each: each.margin))


def spot_table(field: Field | None) -> Table:
    if field is None or not (spots := field.hot_spots):
        return Table(["Hot spot"], [])
    damage = None if field.damage is None else [spot.damage or 0 for spot in spots]
    return Table.of(
        {
            "Hot spot": [f"node {spot.node}" for spot in spots],
            "At x, y, z": [", ".join(number(round(x, 9)) for x in spot.point) for spot in spots],
            engine.with_unit("RMS von Mises", field.stress_unit): [x.rms_von_mises for x in spots],
            "3σ": [3 * spot.rms_von_mises for spot in spots],
            "Damage": damage,
            "Life": damage and [time_span(field.duration / x if x else inf) for x in damage],
            "Worst case": [spot.case for spot in spots] if spots[0].case else None,
            "Remark": ["likely singular" * x.singular for x in spots]
            if any(x.singular for x in spots)
            else None,
        }
    )


def verdict_data(margins: Sequence[Margin], field: Field | None) -> dict[str, Any]:
    data: dict[str, Any] = {}
    if field is not None and field.rms_von_mises is not None:
        data = {"hot_spots": list(map(asdict, field.hot_spots)), "stress_unit": field.stress_unit}
    if margins:
        data["margins"] = [asdict(each) | {"margin": each.margin} for each in margins]
        data["passes"] = all(each.margin >= 0 for each in margins)
    return data

"""What tells the versions of one model apart, for plots that show results of several."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import count
from typing import Any

import engine
from engine.results.charts import Chart
from engine.results.wording import number, setting

_TEXTS = ("text", "set", "edit", "edit_set")
_MOST_NAMED = 3


def version_labels(recipes: Sequence[tuple[engine.Step, ...]]) -> list[str]:
    """For each recipe, the choices in which it differs from the others, as in ``sigma = 0.5``.

    Versions that no short choice tells apart are numbered.
    """
    made = [_choices(engine.Recipe(recipe)) if recipe else {} for recipe in recipes]
    keys = [
        key
        for key in dict.fromkeys(key for each in made for key in each)
        if len({each.get(key) for each in made}) > 1
    ]
    short = [key for key in keys if all(len(each.get(key, "")) <= 24 for each in made)]
    labels = [
        ", ".join(
            f"{key} = {each[key]}" if key in each else f"no {key}" for key in short[:_MOST_NAMED]
        )
        for each in made
    ]
    versions = [tuple(each.get(key) for key in keys) for each in made]
    distinct = list(dict.fromkeys(versions))
    if len(set(labels)) == len(distinct):
        return labels
    numbered = (f"version {distinct.index(version) + 1}" for version in versions)
    return [", ".join(filter(None, pair)) for pair in zip(labels, numbered, strict=True)]


def overlaid(chart: Chart, label: str, others: Mapping[str, Chart]) -> Chart:
    """The chart with the main curves of others over the same axes, each run in one colour."""
    alike = {
        name: other
        for name, other in others.items()
        if (other.x.label, other.y.label) == (chart.x.label, chart.y.label) and not other.blank
    }
    if not alike:
        return chart
    series = [
        replace(s, label=f"{s.label} (run {label})") if s.in_legend else s for s in chart.series
    ]
    free = (colour for colour in count() if colour not in {s.colour for s in chart.series})
    for (name, other), colour in zip(alike.items(), free, strict=False):
        main = [s for s in other.series if s.in_legend and s.upper is None and len(s.x)]
        series += [
            replace(
                s,
                label=f"{s.label} (run {name})",
                colour=colour,
                dashed=bool(i),
                width=min(s.width, 1.3),
                picks=(),
            )
            for i, s in enumerate([s for s in main if not s.is_level][:2])
        ]
    return replace(
        chart,
        series=series,
        x=replace(chart.x, span=None) if chart.x.span else chart.x,
        y=replace(chart.y, span=None),
    )


def _choices(recipe: engine.Recipe) -> dict[str, str]:
    values: dict[str, Any] = {}
    if recipe[0].function == "example":
        known = engine.EXAMPLES.get(recipe[0].arguments[0])
        values = {p.name: p.default for p in (known.parameters if known else ())}
    labels = {key for step in recipe if step.function == "relabel" for key in step.options}
    values |= {k: x for k, x in recipe.choices.items() if k not in _TEXTS and k not in labels}
    for key, numbers in recipe.numbers.items():
        values |= {f"{name} ({key})" if name in values else name: x for name, x in numbers.items()}
    shown = {
        key.replace("_", " "): number(x, 10) if isinstance(x, float) else setting(x)
        for key, x in values.items()
    }
    # These are too long to show, but they tell versions apart.
    sources = {"source": repr(recipe[0].arguments), **recipe.texts}
    return shown | {f" {key}": text.ljust(25) for key, text in sources.items()}

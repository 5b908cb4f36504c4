"""The figures that describe the full model."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

import engine
from engine.results.charts import FULL, Axis, Chart, Series, Tip
from stochmor_gui.plots.spectra import pole_figure, pole_series

MOST_CELLS = 120
# More would lie too close together to be clicked.
LEADING_VALUES = 60


def matrices(model: engine.Model) -> dict[str, Any]:
    mass = {} if model.E is None else {"E": model.E}
    return {"A": model.A, **mass, **{f"N{i + 1}": N for i, N in enumerate(model.N)}}


def pattern(name: str, matrix: Any) -> Series:
    """Where the matrix is not zero, in cells about as small as the screen can show."""
    n = matrix.shape[0]
    side = -(-n // MOST_CELLS)
    filled = np.zeros((n // side + 1,) * 2, dtype=bool)
    entries = 0
    for first in range(0, n, 1000):
        rows, columns = matrix[first : first + 1000].nonzero()
        filled[(rows + first) // side, columns // side] = True
        entries += len(rows)
    y, x = (side * cells + (side + 1) / 2 for cells in filled.nonzero())
    return Series(f"{entries:,} nonzero entries of {name}", x, y, cell=side)


def sparsity(series: Series | None, states: int) -> Chart:
    span = (0.5, states + 0.5)
    return Chart(
        "Sparsity",
        Axis("Column", "count", span),
        Axis("Row", "count", span[::-1]),
        [series] if series else [],
        "This matrix is zero." if series else "Reading the matrix…",
    )


def poles(project: engine.Project | None, waiting: str) -> Chart:
    if project is None or project.analysis is None:
        return pole_figure("Poles", [], waiting)
    found = project.analysis.poles
    note = "" if len(found) == project.model.states else "estimates of those that matter"
    return pole_figure("Poles", [pole_series(FULL, found, 0, "o")], "None were found.", note)


def hankel(analysis: engine.Analysis | None, order: int | None, waiting: str) -> Chart:
    series = []
    if analysis is not None:
        values = analysis.hankel_singular_values
        orders = np.arange(1, len(values) + 1)
        lead = LEADING_VALUES if len(values) > 1.5 * LEADING_VALUES else len(values)
        label = (
            FULL if lead == len(values) else f"The first {lead} of {len(values)}; zoom out for more"
        )
        dots = Series(
            label, orders[:lead], values[:lead], width=0, marker="o", picks=range(1, lead + 1)
        )
        rest = replace(
            dots,
            label=FULL,
            x=orders[lead:],
            y=values[lead:],
            picks=range(lead + 1, len(values) + 1),
        )
        series = [dots, replace(rest, in_legend=False, in_range=False)] if len(rest.x) else [dots]
        if order is not None and order <= len(values):
            kept = slice(order - 1, order)
            series.append(Series(f"Order {order}", orders[kept], values[kept], 1, marker="ring"))
    return Chart(
        "Hankel singular values",
        Axis("Order", "count"),
        Axis("Singular value", "log"),
        series,
        waiting if analysis is None else "Only a stable model with a response has them.",
        Tip("click one to set the order") if series else "",
    )

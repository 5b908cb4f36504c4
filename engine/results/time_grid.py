"""The horizon and the input that a run gets in the window, where the user may leave them blank."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import engine
from engine.results.charts import TIME, Axis, Chart, Series
from engine.results.wording import signals

_MOST_INPUTS = 6
NO_INPUT = Chart("Input", TIME, Axis("u(t)", holds=0), (), "The preview appears here.")


def fitted_grid(
    model: engine.Model, roms: Sequence[engine.Model], keywords: dict[str, Any]
) -> tuple[float, int]:
    """The horizon and the steps. A model that was reduced for a horizon runs over just that."""
    t_end = keywords.get("t_end")
    if t_end is None and model.time_step is not None and "steps" in keywords:
        t_end = keywords["steps"] * model.time_step
    horizon = min((rom.horizon for rom in roms if rom.horizon), default=None)
    return engine.fitting_grid(model, keywords.get("input"), t_end or horizon)


def input_preview(
    model: engine.Model, roms: Sequence[engine.Model], keywords: dict[str, Any]
) -> tuple[float, int, Chart]:
    """The horizon, the steps, and a chart of the input up to that horizon."""
    t_end, steps = fitted_grid(model, roms, keywords)
    if not model.inputs:
        return t_end, steps, NO_INPUT
    t, u = engine.preview_input(model, keywords.get("input"), t_end)
    names = signals(model.input_names, model.input_units)
    names = names[: 1 if (u == u[:, :1]).all() else _MOST_INPUTS]
    series = [Series(n, t, u[:, i], i, in_legend=len(names) > 1) for i, n in enumerate(names)]
    return t_end, steps, Chart(NO_INPUT.title, TIME, NO_INPUT.y, series)

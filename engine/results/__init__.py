"""One description of each result: its headline, tables, charts, units and doubts.

The command line, the window and the report draw these, so their figures and words agree. They also
offer every analysis in ``ANALYSES``, and know none by name. Nothing here loads SciPy or Qt.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import engine
from engine.results.charts import Axis, Chart, Series
from engine.results.description import Description, RunDescription, Table
from engine.results.estimate import EstimateDescription
from engine.results.fatigue import FatigueDescription
from engine.results.reduction import ReductionDescription, mode_table
from engine.results.risk import RiskDescription
from engine.results.stationary import StationaryDescription
from engine.results.study import StudyDescription
from engine.results.time_grid import input_preview
from engine.results.wording import number

ANALYSES: Mapping[str, type[RunDescription]] = {
    each.kind: each
    for each in (
        StudyDescription,
        StationaryDescription,
        RiskDescription,
        EstimateDescription,
        FatigueDescription,
    )
}

__all__ = [
    "ANALYSES",
    "Axis",
    "Chart",
    "Description",
    "ReductionDescription",
    "RunDescription",
    "Series",
    "Table",
    "describe",
    "input_preview",
    "mode_table",
    "number",
]


def describe(run: engine.Run, model: engine.Model, **focus: Any) -> RunDescription:
    """The description of a run in a project with this model. ``focus`` sets its other fields."""
    analysis = ANALYSES.get(run.kind)
    if analysis is None or not isinstance(run.result, getattr(engine, analysis.returns)):
        raise engine.InputError(f"{run.kind!r} is no analysis that gives such a result.", "run")
    return analysis(run, model, **focus)

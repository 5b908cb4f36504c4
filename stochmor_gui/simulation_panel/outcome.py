"""What a study found, in a sentence or two."""

from __future__ import annotations

import engine
from stochmor_gui.plots.axes import number


def outcome(
    study: engine.Study, subject: str, comparison: engine.Comparison | None
) -> tuple[str, str]:
    """The text and the kind of its notice. ``subject`` names the model that it speaks of."""
    paths = f"{study.paths:,} path{'' if study.paths == 1 else 's'}"
    if study.paths < study.requested_paths:
        paths = f"{study.paths:,} of {study.requested_paths:,} paths"
    doubtful = bool(study.warnings)
    if comparison is None:
        parts = [f"Simulated {paths} of {subject}."]
    else:
        worst, spread = comparison.worst_mean_error, comparison.worst_mean_error_stderr
        text = f"Over {paths}, the worst mean error of {subject} is {number(worst)}"
        text += f" ± {number(spread, 2)}" if spread else ""
        if comparison.bound is not None:
            under = worst <= comparison.bound
            text += f", {'under' if under else 'above'} its bound of {number(comparison.bound)}"
            doubtful |= not under
        parts = [f"{text}."]
        if comparison.speed_up >= 1.5:
            parts.append(
                f"It ran {number(comparison.speed_up, 2)} times as fast as the full model."
            )
    if limit := study.outputs.exceedance:
        chance, low, high = (
            number(100 * p[-1]) for p in (limit.probability, limit.low, limit.high)
        )
        parts.append(f"The chance of leaving the limits is {chance} % ({low} to {high} %).")
    return " ".join([*parts, *study.warnings]), "warning" if doubtful else "good"

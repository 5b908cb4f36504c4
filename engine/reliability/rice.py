"""What the time scales of a task tell before any path: Rice's estimate, and a hopeless horizon."""

import numpy as np

from engine.errors import InputError
from engine.reliability.paths import ConvolvedPaths
from engine.reliability.task import Task
from engine.simulation.peaks.rice import rice_estimate
from engine.simulation.peaks.time_scales import TimeScales, time_scales
from engine.simulation.schemes.stepping import additive_directions

_STEPS = 256
_LEAST_POINTS = 4  # in a period of an output, for its peaks to be seen


def scales_of(task: Task) -> TimeScales | None:
    """Under additive noise in continuous time; else the task's paths must tell them."""
    dynamics = task.dynamics
    if task.multiplicative or dynamics.samples:
        return None
    G = additive_directions(dynamics.model, dynamics.noise.L)
    return time_scales(dynamics.model, G, dynamics.control)


def first_estimate(task: Task, window: Task, scales: TimeScales | None) -> float | None:
    """Rice's, for Gaussian outputs. The state at the end of ``window`` lasts to the horizon."""
    dynamics, barriers = window.dynamics, task.barriers
    if scales is None or dynamics.noise.kind != "wiener":
        return None
    paths, t = ConvolvedPaths(dynamics, barriers, _STEPS, task.gain), dynamics.times(_STEPS)
    mean, std = np.zeros((2, _STEPS + 2, dynamics.model.outputs))
    mean[:, barriers.watched], std[:, barriers.watched] = (
        np.vstack([X, X[-1]]) for X in (paths.mean, paths.std)
    )
    limits = np.outer([-np.inf, np.inf], np.ones(dynamics.model.outputs))
    limits[:, barriers.watched] = barriers.limits[:, barriers.watched]
    return rice_estimate(np.append(t, task.dynamics.control.t_end), mean, std, limits, scales)


def check_can_be_followed(task: Task, scales: TimeScales | None) -> None:
    if scales is None:
        return
    watched, t_end = task.barriers.watched, task.dynamics.control.t_end
    smooth = scales.roughness[watched] <= 1e-3 * (scales.variance * scales.frequency)[watched]
    periods = np.max(scales.frequency[watched] * smooth) * t_end / (2 * np.pi)
    if _LEAST_POINTS * periods > task.most_steps:
        raise InputError(
            f"The horizon is too long for these outputs: it holds about {periods:.2g} of their "
            "periods. Any horizon will do if the response becomes stationary within a small part "
            "of it, which needs a stable model and an input that comes to rest. Else shorten it.",
            "t_end",
        )

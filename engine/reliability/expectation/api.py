"""``estimate``: plan, sample until the accuracy is met, and report."""

import time
from collections.abc import Mapping

import numpy as np
from scipy import special

from engine.errors import CancelledError, NoResultError, Notice, Remedy
from engine.model.system import Model, check_is_model
from engine.monitor import report
from engine.options import ESTIMATE
from engine.reliability.expectation.functional import Functional, NotFiniteError, PathFunction
from engine.reliability.expectation.planning import FEWEST_VALUES, Planner
from engine.reliability.expectation.result import Estimate
from engine.reliability.expectation.sampling import COARSER, LOST, SURROGATE, VALUE, Sampling, Sums
from engine.reliability.gathering import Course, gather
from engine.reliability.limits import Barriers
from engine.reliability.task import TOLERANCE, check_steps, make_task
from engine.simulation.excitation.inputs import Input, Signal
from engine.simulation.runner.machines import machines

_SAMPLING = "Estimating the expectation"
_GRID_SHARE = 1 / 4  # of the wanted half-width, for the time step
_SURROGATE_SHARE = 0.03  # of the accuracy, as the tolerance of a large model's compression
_PATIENCE, _HOPELESS = 20, 900
"""In ``Paths.work``: after so much we give up, if the accuracy would need so much."""
_POSITIVE_STEPS = 256  # from which on the step is no cause of a value that is not finite
_MOST_ALIKE = 20_000  # paths that all give one value


def estimate(
    model: Model,
    rom: Model | None = None,
    *,
    quantity: str | PathFunction | None = None,
    accuracy: float = 0.01,
    input: Input = None,
    noise: str = "wiener",
    noise_parameters: Mapping[str, float | None] | None = None,
    t_end: float | None = None,
    steps: int | None = None,
    paths: int | None = None,
    seed: int = 0,
    jobs: int | None = None,
    scheduler: str | None = None,
    stationary: bool | None = None,
) -> Estimate:
    """The expectation of a ``quantity`` of the paths of ``model``.

    It is an expression such as ``max(final(y1) - 1, 0)``, or a function ``f(t, y)`` that gives one
    number for each path of y [time, output, path]. Paths are added until half the 95 % interval is
    within ``accuracy`` of the value, or until there are about ``paths`` of them. A reduced model
    ``rom`` only saves time; without one, one is made where that pays. The grid refines itself from
    at least ``steps`` steps. The other arguments are those of ``simulate``.

    A ``Monitor`` receives the ``Estimate`` so far as the partial result, and cancelling returns it.
    """
    started = time.perf_counter()
    check_is_model(model, "model")
    functional = Functional.of(quantity, model.outputs, model.time_step)
    accuracy, most = ESTIMATE["accuracy"].check(accuracy), ESTIMATE["paths"].check(paths)
    if t_end is None and model.default_t_end is None and not isinstance(input, Signal):
        t_end = model.horizon or getattr(rom, "horizon", None)
    with machines(jobs, scheduler) as batches:
        report("Preparing the model")
        task = make_task(
            model,
            rom,
            lambda start: Barriers.watching(functional.watched, len(start)),
            accuracy=accuracy,
            input=input,
            noise=noise,
            noise_parameters=noise_parameters,
            t_end=t_end,
            steps=steps,
            seed=seed,
            stationary=stationary,
            tolerance=max(_SURROGATE_SHARE * accuracy, TOLERANCE),
        )
        check_steps(task)
        planner, name = Planner(task, functional), functional.text or str(quantity).strip()
        steps, kept = planner.first_steps(), None
        while True:
            run = None
            try:
                run = _Run(planner, steps, name, most, started)
                gather(batches(run.sampling), run.take, _SAMPLING, run.result)
                if (factor := run.finer_grid()) == 1:
                    return run.result()
                kept = run.result()
            except NotFiniteError:
                if not task.multiplicative or task.dynamics.samples or steps >= _POSITIVE_STEPS:
                    raise
                factor = 4
            except (CancelledError, NoResultError) as error:
                if isinstance(error, NoResultError):
                    text = f"The run ended early. {error}"
                    planner.warnings.append(Notice(text, "stopped-early"))
                if run is not None and run.has_value:
                    return run.result()
                if kept is None:
                    raise
                return kept
            planner.spent.merge(run.total if run else Sums())
            steps *= factor


class _Run:
    """The batches on one grid. They are merged in order, so any workers give the same result."""

    def __init__(
        self, planner: Planner, steps: int, name: str, most: int | None, started: float
    ) -> None:
        self.sampling: Sampling = planner.plan(steps)
        self.total, self._planner, self._task = Sums(), planner, planner.task
        self._name, self._most, self._started = name, most or np.inf, started
        self._begun = time.perf_counter()
        self._course = Course()
        self._cause = "the run was stopped", "accuracy-not-reached"

    @property
    def has_value(self) -> bool:
        counts = self.total.counts
        return bool(counts[0] > 1 and (self.sampling.reduced is None or counts[1] > 1))

    def take(self, sums: Sums) -> float | None:
        self.total.merge(sums)
        if not self.has_value:
            return None
        self._update()
        share = self._share_done()
        return 1.0 if share >= 1 or self.finer_grid() > 1 else share

    def _update(self) -> None:
        total, factor = self.total, self.sampling.functional.step_factor
        means, variances = total.terms()
        mean, squares = means.sum(axis=0), variances / np.maximum(total.moments[0], 1)
        quantiles = special.stdtrit(np.maximum(total.counts - 1, 1), 0.975)
        errors = np.sqrt(quantiles**2 @ squares)
        self._value, self._std = self.sampling.centre + mean[VALUE], np.sqrt(variances[0, VALUE])
        self._plain_variance = variances[:, VALUE].max()
        self._sampled = float(np.hypot(errors[VALUE], factor * errors[COARSER]))
        self._step_error = float(factor * abs(mean[COARSER]) + abs(mean[LOST]))
        self._step_doubt = float(factor * errors[COARSER] + errors[LOST])
        self._surrogate_error = float(abs(mean[SURROGATE]))
        self._half = self._sampled + self._step_error + self._surrogate_error
        # A value that cannot be told from 0 is judged against the scatter of the paths.
        self._near_zero = abs(self._value) < 1.5 * self._sampled
        self._wanted = self._task.accuracy * (self._std if self._near_zero else abs(self._value))
        ends = self._value - self._half, self._value + self._half
        self._course.add(total.full_paths + total.reduced_paths, self._value, *ends)

    def finer_grid(self) -> int:
        """By what factor the paths so far ask for more steps; 1 if they do not."""
        room = self._task.most_steps // self.sampling.full.steps
        scale = max(self._wanted, self._task.accuracy * self._sampled, 1e-300)
        excess = (self._step_error - self._step_doubt) / (_GRID_SHARE * scale)
        if self._sampled <= scale / 2:
            excess = max(excess, 2 * self._step_error / scale)
        if excess <= 1 or room < 2 or self.total.counts[0] < min(FEWEST_VALUES / 4, self._most):
            return 1
        return min(2 ** int(np.clip(np.ceil(np.log2(excess) / 1.5), 1, 3)), room)

    def _share_done(self) -> float:
        """Of the paths that are needed; 1 also if more would be of no use."""
        total, values = self.total, self.total.counts[0]
        if total.counts.sum() >= self._most:
            self._cause = f"the {self._most:,} paths that were allowed are done", "too-few-paths"
            return 1.0
        if total.lowest == total.highest:
            return float(max(values / _MOST_ALIKE, total.work / _PATIENCE))
        room = max(self._wanted - (self._half - self._sampled), self._wanted / 3)
        share = min((room / (self._sampled + 1e-300)) ** 2, values / FEWEST_VALUES)
        if total.work > max(_PATIENCE, share * _HOPELESS):
            self._cause = "that would take far longer", "accuracy-out-of-reach"
            return 1.0
        return float(share)

    def result(self) -> Estimate:
        task, total, spent, sampling = self._task, self.total, self._planner.spent, self.sampling
        rom, now, speedup = sampling.reduced, time.perf_counter(), 1.0
        if rom is not None and self._sampled:
            plain = self._plain_variance * (special.ndtri(0.975) / self._sampled) ** 2
            speedup = plain * sampling.cost(sampling.full) / total.work
        saved = (now - self._begun) * speedup - (now - self._started) if rom is not None else 0
        return Estimate(
            float(self._value),
            float(self._value - self._half),
            float(self._value + self._half),
            quantity=self._name,
            accuracy=float(task.accuracy),
            converged=not self._shortcomings(),
            std=float(self._std),
            step_error=self._step_error,
            t_end=task.dynamics.control.t_end,
            steps=sampling.full.steps,
            full_paths=spent.full_paths + total.full_paths,
            reduced_paths=spent.reduced_paths + total.reduced_paths,
            reduced_order=None if rom is None else rom.dynamics.model.states,
            speedup=float(speedup),
            seconds=now - self._started,
            seconds_saved=max(float(saved), 0.0),
            noise=task.dynamics.noise.kind,
            noise_parameters=tuple(task.dynamics.noise.parameters.items()),
            seed=task.seed,
            history=self._course.columns(),
            warnings=(*self._planner.warnings, *self._planner.unused_rom(), *self._shortcomings()),
        )

    def _shortcomings(self) -> list[Notice]:
        total, accuracy = self.total, self._task.accuracy
        if total.lowest == total.highest:
            count = int(total.counts[0])
            text = (
                f"All {count:,} paths gave the same value, so the interval leaves out whatever has "
                f"a chance under {3 / count:.1g}. For a rare event, estimate the risk."
            )
            return [Notice(text, "all-alike")]
        if self._half <= accuracy * abs(self._value):
            return []
        if self._near_zero:
            text = (
                f"The value cannot be told from 0, so it has no relative accuracy. It is known to "
                f"±{self._half:.2g}, beside a scatter of {self._std:.3g} from path to path."
            )
            return [Notice(text, "near-zero")]
        (cause, code), reached = self._cause, self._half / abs(self._value)
        if self._step_error > max(self._wanted / 2, self._surrogate_error, self._sampled):
            cause, code = "the time step leaves too large an error", "coarse-grid"
        elif self._surrogate_error > max(self._wanted / 2, self._sampled):
            cause, code = "the compression or the load's filter leaves too much", "surrogate-error"
        text = f"The accuracy is {reached:.2%}, not the {accuracy:.2%} asked for: {cause}."
        enough = float(f"{1.2 * reached:.2g}")
        helps = enough < 1 and code not in ("accuracy-not-reached", "too-few-paths")
        return [
            Notice(
                text, code, Remedy(f"Ask for {enough:.1%}", {"accuracy": enough}) if helps else None
            )
        ]

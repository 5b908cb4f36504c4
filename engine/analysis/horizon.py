"""The norm and the errors over [0, T]."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from engine.analysis.results import Errors, relative_by_output
from engine.equations.horizon_gramians import (
    Propagator,
    by_crank_nicolson,
    by_doubling,
    by_recursion,
    squared_differences,
)
from engine.equations.systems.full import ROUND_OFF_FLOOR
from engine.equations.systems.inputs import InputLayout
from engine.equations.systems.reduced import ReducedSystem
from engine.equations.systems.weights import Weights
from engine.errors import InputError
from engine.linalg.arrays import Array
from engine.linalg.lapack import balancing_scale
from engine.linalg.scaling import regressed
from engine.model.cache import kept_with
from engine.model.system import Model
from engine.monitor import report
from engine.preparation.pipeline import Needs, Preparation, prepare

_TOLERANCE = 1e-5  # errors over a horizon are small, so a surrogate must be close
_FIRST_STEPS = 24  # of Crank–Nicolson, and four more for each factor e of growth
_MOST_REFINEMENTS = 5
_WANTED_ACCURACY = 5e-3  # the relative accuracy of an error that is aimed for
_CLAIMED = 0.02  # beyond this, an error is given as a bound

Scheme = Callable[[Propagator, Propagator, Array, int], Array]


@dataclass(frozen=True, eq=False)
class _Gramians:
    """For x0, the inputs and the noise: the diagonal of C P Cᵀ, its round-off, C P₂ and P̂."""

    energies: Array
    round_off: Array
    mixed: Array
    reduced: Array

    def extrapolated(self, coarse: "_Gramians") -> "_Gramians":
        """Richardson's, for a scheme of the second order."""
        pairs = zip(vars(self).values(), vars(coarse).values(), strict=True)
        return _Gramians(*((4 * fine - rough) / 3 for fine, rough in pairs))

    def squared_errors(self, C: Array) -> Array:
        """[source, output], by Theorem 2.2; no lower than round-off lets one tell."""
        squares = self.energies + np.sum(C * (C @ self.reduced - 2 * self.mixed), axis=2)
        return np.asarray(np.maximum(squares, self.floors(C)))

    def floors(self, C: Array) -> Array:
        own = 1e-15 * np.sum(np.abs(C) * (np.abs(C) @ np.abs(self.reduced)), axis=2)
        return np.asarray(np.maximum(ROUND_OFF_FLOOR**2 * self.energies, self.round_off + own))


class HorizonNorm:
    """Measures reduced models against one reference, whose own Gramians are computed once."""

    def __init__(self, full: Preparation, horizon: float) -> None:
        self.reference, self.horizon = full, horizon
        self._flows: dict[int, Propagator] = {}
        self._own: dict[tuple[int, int, int], tuple[Array, Array]] = {}

    def norms(self) -> Array:
        """[x0, inputs or noise; output], with 0 for what could be round-off."""
        model = self.reference.model
        layout = InputLayout.of(model)
        one = layout.model_of(layout.explicit(model).restricted(slice(1)), model)
        gramians = self._settled(replace(one, A=0 * one.A, C=0 * one.C), 1)[0]
        return np.where(gramians.energies > 100 * gramians.round_off, gramians.energies**0.5, 0)

    def judged(self, rom: Model, refit: bool) -> tuple[Errors, Model]:
        """Rough errors, to choose between models; with ``refit``, after improving ``rom``.

        Its Ĉ then meets condition (a) of Theorem 2.4 for the Gramians over [0, T].
        """
        gramians = self._settled(rom, 1)[0]
        if refit:
            P, H = gramians.reduced.sum(axis=0), gramians.mixed.sum(axis=0)
            C = rom.C + regressed(H - rom.C @ P, P, 1e-9)
            best = min(C, rom.C, key=lambda X: gramians.squared_errors(X).sum())
            rom = replace(rom, C=best)
        return self._errors(rom, gramians, 0.0), rom

    def errors(self, rom: Model) -> Errors:
        return self._errors(rom, *self._settled(rom, _MOST_REFINEMENTS))

    def free_errors(self, rom: Model) -> Array:
        """The RMS error of the response to x0, at equal steps from 0 to T."""
        layout, step = InputLayout.of(self.reference.model, rom), rom.time_step
        theirs = layout.explicit(rom).equilibrated()
        ours = self._flow(layout, len(theirs.N))[1].system
        ours, theirs = (
            X.with_inputs(X.G[:, layout.initial]).with_channels(len(ours.N)) for X in (ours, theirs)
        )
        with np.errstate(over="ignore", invalid="ignore"):
            steps = self._first_steps(theirs)
            squares = squared_differences(ours, theirs, self.horizon, step, steps)
        return np.sqrt(np.maximum(squares, 0))

    def _flow(self, layout: InputLayout, channels: int) -> tuple[int, Propagator]:
        key = hash((layout.initial.stop, layout.noise.stop, channels))
        if key not in self._flows:
            ours = layout.explicit(self.reference.model).with_channels(channels)
            self._flows[key] = Propagator(ours, self.horizon)
        return key, self._flows[key]

    def _first_steps(self, rom: ReducedSystem) -> int:
        growth = max(self.reference.discount, rom.poles.real.max() - 8 / self.horizon)
        return _FIRST_STEPS + 8 * int(np.ceil(growth * self.horizon / 2))

    def _errors(self, rom: Model, gramians: _Gramians, unsettled: float) -> Errors:
        squares, energies = gramians.squared_errors(rom.C), gramians.energies
        parts, lacking = np.sqrt(squares.sum(axis=1)), self.reference.horizon_error
        error = float(np.linalg.norm(parts))
        # What the reference lacks is nearly orthogonal to the error, so the squares add.
        accuracy = unsettled + (lacking / error) ** 2 / 2 if error else 0.0
        is_bound = bool(accuracy > _CLAIMED)
        if is_bound:
            parts = (parts * (1 + 3 * unsettled) + lacking) * (parts > 0)
            squares = (np.sqrt(squares) * (1 + 3 * unsettled) + lacking) ** 2
            error = error * (1 + 3 * unsettled) + lacking
        nonzero = np.where(energies > 100 * gramians.round_off, energies, np.nan)
        _, control, noise = map(relative_by_output, np.sqrt(squares / nonzero))
        return Errors(
            float(np.sqrt(energies.sum())),
            error,
            parts[0].item(),
            parts[1].item(),
            parts[2].item(),
            bool(squares.sum() <= 2 * gramians.floors(rom.C).sum()),
            float(accuracy) if lacking and not is_bound else None,
            control,
            noise,
            self.horizon,
            is_bound,
        )

    def _settled(self, rom: Model, refinements: int) -> tuple[_Gramians, float]:
        """The Gramians, and the relative uncertainty that the grid leaves in the error."""
        model = self.reference.model
        layout = InputLayout.of(model, rom)
        given, C = layout.explicit(rom), rom.C
        theirs, scale = given.equilibrated(), balancing_scale(given.A)
        key, full = self._flow(layout, len(theirs.N))
        ours, channels = full.system, len(full.system.N)
        reduced = Propagator(theirs.with_channels(channels), self.horizon)

        def gramians(scheme: Scheme, grid: int) -> _Gramians:
            report("Measuring the error over the horizon")
            rows = []
            for index, group in enumerate(layout.groups):
                G, H = ours.G[:, group], theirs.G[:, group]
                if not G.size:
                    p, r = len(C), theirs.order
                    rows.append((np.zeros(p), np.zeros(p), np.zeros((p, r)), np.zeros((r, r))))
                    continue
                if (key, index, grid) not in self._own:
                    P, size = scheme(full, full, G @ G.T, grid), np.abs(ours.C)
                    self._own[key, index, grid] = (
                        np.abs(np.sum(ours.C * (ours.C @ P), axis=1)),
                        1e-15 * np.sum(size * (size @ np.abs(P)), axis=1),
                    )
                mixed = ours.C @ scheme(full, reduced, G @ H.T, grid) * scale
                own = scheme(reduced, reduced, H @ H.T, grid) * scale * scale[:, None]
                rows.append((*self._own[key, index, grid], mixed, own))
            found = _Gramians(*map(np.array, zip(*rows, strict=True)))
            if not all(np.isfinite(X).all() for X in vars(found).values()):
                raise InputError(
                    "The reduced model's response overflows within the horizon.", "rom"
                )
            return found

        with np.errstate(over="ignore", invalid="ignore"):
            if model.time_step is not None:
                return gramians(by_recursion, int(self.horizon / model.time_step + 1e-9)), 0.0
            if not channels:
                return gramians(by_doubling, max(full.halvings(), reduced.halvings())), 0.0
            steps = self._first_steps(theirs)
            fine, last = gramians(by_crank_nicolson, steps), None
            for refinement in range(1, refinements + 1):
                coarse, fine = fine, gramians(by_crank_nicolson, steps << refinement)
                best = fine.extrapolated(coarse)
                new, old = (np.sqrt(g.squared_errors(C).sum(axis=1)) for g in (best, last or fine))
                unsettled = float(np.max(np.abs(new - old) / np.maximum(new, 1e-300)))
                if last is not None and unsettled < _WANTED_ACCURACY:
                    break
                last = best
        return best, unsettled


def horizon_norm(plant: Model, horizon: float, weights: Weights) -> HorizonNorm:
    def made() -> HorizonNorm:
        full = prepare(plant, Needs(_TOLERANCE, horizon=horizon, weights=weights))
        # What is kept with the plant must not refer to it.
        return HorizonNorm(replace(full, plant=full.model), horizon)

    return made() if weights else kept_with(plant, ("horizon", horizon), made)


def errors_over_horizon(plant: Model, rom: Model, horizon: float, weights: Weights) -> Errors:
    return horizon_norm(plant, horizon, weights).errors(prepare(rom, Needs(weights=weights)).model)

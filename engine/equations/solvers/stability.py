"""Mean-square stability, and the words for its absence."""

import numpy as np

from engine.equations.solvers.backends import Backend
from engine.equations.solvers.generalised import is_mean_square_stable, noise_radius
from engine.equations.solvers.noise_terms import NoiseTerms
from engine.errors import InputError, NoResultError, Remedy
from engine.linalg.arrays import Array
from engine.linalg.krylov import SpectralRadius
from engine.model.system import Model

UNSETTLED_RADIUS = "That happens with strong convection, or with many lightly damped modes."


class UnstableError(InputError):
    """Has the ``pole`` at fault, or else the noise map's spectral ``radius`` if that is known."""

    def __init__(
        self, message: str, radius: float | None = None, pole: complex | None = None
    ) -> None:
        super().__init__(message, "N" if pole is None else "A")
        self.radius, self.pole = radius, pole


def check_poles(poles: Array, perturbation: float | Array) -> None:
    """A pole within a few times the round-off in A of the imaginary axis counts as on it."""
    round_off = np.broadcast_to(4 * perturbation, poles.shape)
    failing = np.flatnonzero(poles.real >= -round_off)
    if len(failing):
        worst = failing[poles.real[failing].argmax()]
        discrete = 0.5 < np.abs(poles).max() < 1 + 1e-9 and len(failing) > 1
        raise pole_error(poles[worst], round_off[worst], bool(discrete))


def pole_error(pole: complex, round_off: float, looks_discrete: bool = False) -> UnstableError:
    if pole.real <= round_off:
        return marginal_error(1j * pole.imag if abs(pole.imag) > round_off else 0j)
    pole = pole if abs(pole.imag) > round_off else complex(pole.real)
    advice = (
        "All its eigenvalues lie in the unit circle, so it looks like a discrete-time model: if it "
        "is one, give its sample time."
        if looks_discrete
        else "If the real system is stable, check the sign of A, and add the damping, supports or "
        "feedback that hold it."
    )
    cause = f"The model is unstable: A has an eigenvalue at {pole.real:+.3g}{_imaginary(pole)}."
    return UnstableError(f"{cause} {advice}", pole=pole)


def marginal_error(pole: complex) -> UnstableError:
    return UnstableError(
        f"The model is only marginally stable: A has an eigenvalue at {pole.real + 0:.3g}"
        f"{_imaginary(pole)}, which round-off cannot tell from the imaginary axis, so the response "
        "does not die out. Damping or supports cure that, if the real system has them.",
        pole=pole,
    )


def discrete_pole_error(z: complex) -> UnstableError:
    return UnstableError(
        f"The discrete-time model is not stable: A has an eigenvalue at {z.real:.6g}{_imaginary(z)}"
        ", which is not inside the unit circle.",
        pole=z,
    )


def horizon_remedy(model: Model, growth: float = 0.0) -> Remedy:
    """A first horizon to try: the model's own, or else one unit of time or a hundred steps.

    It is shorter where the ``growth`` in a unit of time, or in a step, makes that tenfold sooner.
    """
    step = model.time_step
    horizon = min(100 * (step or 0.01), (step or 1) * 2.3 / max(growth, 1e-300))
    horizon = model.default_t_end or float(f"{max(horizon, 10 * (step or 0)):.1g}")
    return Remedy(f"Reduce for the horizon {horizon:g}", {"horizon": horizon})


def ill_conditioned_error(what: str) -> NoResultError:
    return NoResultError(
        f"The model is too ill-conditioned to tell {what}: round-off decides. Give the states "
        "units in which they are of similar size, use a coarser mesh, or, in place of one transfer "
        "function of high order, a chain of small ones."
    )


def _imaginary(pole: complex) -> str:
    return f" ± {abs(pole.imag):.4g}i" if pole.imag else ""


def check_noise(backend: Backend, noise: NoiseTerms) -> None:
    tolerated = is_mean_square_stable(backend, noise)
    if tolerated is None:
        raise undecided_error()
    if not tolerated:
        raise noise_error(noise_radius(backend, noise))


def noise_error(root: SpectralRadius, estimated: bool = False) -> UnstableError:
    cause = "The model is not mean-square stable: the multiplicative noise is too strong"
    if not root.is_known or root.value < 0.99:
        return UnstableError(f"{cause}. Weaken the N_i or K, or add damping.")
    radius = max(root.value, 1)
    digits = digits_apart_from_one(radius, 4)
    return UnstableError(
        f"{cause} by a factor of {radius**0.5:.{digits}g} (spectral radius {radius:.{digits}g}"
        f"{', estimated from a compressed model' if estimated else ''}). Divide the N_i by more "
        "than that, or K by its square, or add damping.",
        radius,
    )


def undecided_error() -> NoResultError:
    return NoResultError(
        "Whether the model is mean-square stable could not be decided: the spectral radius of its "
        f"noise does not settle. {UNSETTLED_RADIUS} Weaken the multiplicative noise, or give the "
        "states units in which they are of similar size."
    )


def digits_apart_from_one(radius: float, least: int) -> int:
    """How many digits show on which side of 1 a radius lies."""
    return max(least, int(2.5 - np.log10(max(abs(radius - 1), 1e-7))))

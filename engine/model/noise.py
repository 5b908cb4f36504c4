"""Giving a model noise. Each function returns a new model."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import cycle
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from engine.errors import InputError, Notice, Remedy
from engine.linalg.arrays import Array, Matrix, nonzeros, real_matrix
from engine.model.covariance import parse_matrix, repaired_covariance
from engine.model.labels import FORCE_INPUT, is_base
from engine.model.spectra import Spectrum, plain_white
from engine.model.spectra.units import STANDARD_GRAVITY, conversion, is_acceleration, times_seconds
from engine.model.structures.positions import positions
from engine.model.system import Model


def with_channels(model: Model, *, B2: Array | None = None, N: Sequence[Matrix] = ()) -> Model:
    """With further channels, additive or multiplicative, independent and of unit intensity."""
    return replace(model, **_channels(model, B2, N))


def _channels(model: Model, B2: Array | None, N: Sequence[Matrix]) -> dict[str, Any]:
    n, old = model.states, model.noises
    new = len(N) if B2 is None else B2.shape[1]
    changes: dict[str, Any] = {"K": scipy.linalg.block_diag(model.K, np.eye(new))}
    if B2 is not None or model.B2 is not None:
        blocks = ((model.B2, old), (B2, new))
        changes["B2"] = np.hstack([np.zeros((n, q)) if X is None else X for X, q in blocks])
    if model.D2 is not None:
        changes["D2"] = np.pad(model.D2, ((0, 0), (0, new)))
    if model.spectra:
        changes["spectra"] = (*model.spectra, *[plain_white(model.time_step)] * new)
    changes["noise_names"] = (*model.noise_names, *(f"w{old + i + 1}" for i in range(new)))
    changes["noise_units"] = (*model.noise_units, *[""] * new)
    if N or model.N:
        zero = sp.csr_array((n, n))
        changes["N"] = (*(model.N or [zero] * old), *(N or [zero] * new))
    return changes


def inputs_as_noise(model: Model, inputs: Sequence[int] | str) -> Model:
    moved = positions(inputs, model.inputs, "noise_inputs", "input")
    return _rebuilt(model, _moved(model, moved), moved) if moved else model


def inputs_as_coloured_noise(model: Model, inputs: Sequence[int] | str) -> tuple[Model, Array]:
    """The model without the feedthrough of those inputs, and that D2, which awaits their filter."""
    fields = _moved(model, positions(inputs, model.inputs, "noise_inputs", "input"))
    D2, fields["D2"] = fields["D2"], None
    return replace(model, **fields), D2


def with_spectra(
    model: Model,
    spectra: Sequence[Spectrum],
    inputs: Sequence[int] | str | None = None,
    on_notice: Callable[[Notice], None] | None = None,
) -> Model:
    """With one spectrum for all channels of additive noise, or one for each.

    ``inputs`` become such channels first. If there are none at all, a shaken base becomes one, or
    else every input.
    """
    moved = [] if inputs is None else positions(inputs, model.inputs, "noise_inputs", "input")
    if not moved and not additive_channels(model.B2, model.D2, model.noises).any():
        moved = [i for i, name in enumerate(model.input_names) if is_base(name)]
        moved = moved or list(range(model.inputs))
        if not moved:
            raise InputError(
                "A spectrum describes additive noise, and the model has neither that nor an input "
                "through which a load could enter.",
                "spectrum",
            )
    fields = {key: getattr(model, key) for key in ("B2", "D2", "noise_names", "noise_units")}
    fields |= _moved(model, moved) if moved else {}
    count = len(fields["noise_names"])
    loaded = additive_channels(fields["B2"], fields["D2"], count)
    channels = range(count) if len(spectra) == count > 1 else np.flatnonzero(loaded).tolist()
    if len(spectra) not in (1, len(channels)):
        raise InputError(
            f"There are {len(spectra)} spectra, but additive noise acts through {len(channels)} "
            f"{'channel' if len(channels) == 1 else 'channels'}. Give one spectrum for all, or one "
            "for each.",
            "spectrum",
        )
    fields["spectra"] = [plain_white(model.time_step)] * count
    fields["noise_units"] = list(fields["noise_units"])
    alone = loaded.sum() == 1 or (len(spectra) == 1 and all(map(is_base, fields["noise_names"])))
    is_only_load = alone and model.inputs == len(moved)
    for channel, spectrum in zip(channels, cycle(spectra)):
        name, unit = fields["noise_names"][channel], fields["noise_units"][channel]
        # Whatever else drives a structure is a force, unless its unit says otherwise.
        is_force = name.startswith(FORCE_INPUT) or (model.dofs and not unit)
        if is_base(name) and spectrum.unit:
            _check_is_acceleration(spectrum)
            if is_only_load and (units := _in_unit(model.output_units, unit, spectrum.unit)):
                fields["output_units"], unit = units, spectrum.unit
            elif not unit and spectrum.unit.endswith("g") and on_notice:
                on_notice(_gravity_unknown(spectrum.unit))
        elif is_force and is_acceleration(spectrum.unit) and on_notice:
            on_notice(_acceleration_as_force(name, spectrum.unit))
        fields["spectra"][channel] = _converted(spectrum, unit, name)
        fields["noise_units"][channel] = unit or spectrum.unit
    return _rebuilt(model, fields, moved)


def additive_channels(B2: Array | None, D2: Array | None, channels: int) -> Array:
    """Which channels act additively."""
    acting = [X.any(axis=0) for X in (B2, D2) if X is not None]
    return np.asarray(np.any([np.zeros(channels, bool), *acting], axis=0))


def _moved(model: Model, moved: list[int]) -> dict[str, Any]:
    """The fields that change when these inputs become further noise channels."""
    kept = [i for i in range(model.inputs) if i not in moved]
    signals = (model.default_input or "").split(";")
    if len(signals) == model.inputs > 1:
        signals = [signals[i].strip() for i in kept]
    D = np.zeros((model.outputs, model.inputs)) if model.D is None else model.D
    D2 = np.zeros((model.outputs, model.noises)) if model.D2 is None else model.D2
    return _channels(model, model.B1[:, moved], ()) | {
        "B1": model.B1[:, kept],
        "D": D[:, kept],
        "D2": np.hstack([D2, D[:, moved]]),
        "input_names": [model.input_names[i] for i in kept],
        "input_units": [model.input_units[i] for i in kept],
        "noise_names": [*model.noise_names, *(model.input_names[i] for i in moved)],
        "noise_units": [*model.noise_units, *(model.input_units[i] for i in moved)],
        "default_input": "; ".join(signals) if kept and any(signals) else None,
    }


def _rebuilt(model: Model, fields: dict[str, Any], moved: list[int]) -> Model:
    spectra = fields.get("spectra")
    for channel, i in enumerate(moved, model.noises):
        is_white = not spectra or spectra[channel].is_white
        if is_white and model.sample_time is None and fields["D2"][:, channel].any():
            raise InputError(
                f"Input {i + 1} cannot be white noise, because its column of D is not zero: the "
                "noise would reach the output directly, with infinite variance. Give it a "
                "spectrum or a correlation time.",
                "noise_inputs",
            )
    return replace(model, **fields)


def _check_is_acceleration(spectrum: Spectrum) -> None:
    if not is_acceleration(spectrum.unit):
        road = " Add quantity=acceleration to the road." if "ISO 8608" in spectrum.name else ""
        raise InputError(
            f"The base is shaken by its acceleration, but the spectrum is that of a load in "
            f"{spectrum.unit}.{road}",
            "spectrum",
        )


def _acceleration_as_force(channel: str, unit: str) -> Notice:
    return Notice(
        f"“{channel}” is a force, but its spectrum is that of an acceleration: each {unit} is "
        "taken as one unit of force. For a part on a shaker, shake the base (--base) instead.",
        "acceleration-as-force",
    )


def _gravity_unknown(unit: str) -> Notice:
    return Notice(
        f"The base is shaken in {unit}, but forces act beside it, so the model is in its own "
        f"units. Its response to the base comes in {unit}, {times_seconds(unit, 1)} or "
        f"{times_seconds(unit, 2)}, and does not add to that of the forces. Give the value of g "
        "in the model's units (--gravity).",
        "gravity-unknown",
        Remedy("Use g = 9.80665 m/s²", {"gravity": STANDARD_GRAVITY}),
    )


def _in_unit(units: Sequence[str], old: str, new: str) -> list[str] | None:
    """The outputs' units if the base moves in ``new``; ``None`` if gravity has fixed one."""
    renamed = {times_seconds(old, k): times_seconds(new, k) for k in range(3)} if old else {}
    return [renamed[unit] for unit in units] if set(units) <= set(renamed) else None


def _converted(spectrum: Spectrum, unit: str, channel: str) -> Spectrum:
    """In the channel's unit, if it has one."""
    if not unit or unit == spectrum.unit:
        return spectrum
    if not spectrum.unit:
        name = f"{spectrum.name or 'Table'} (no unit stated, so taken in the model's {unit})"
        return replace(spectrum, unit=unit, name=name)
    factor = conversion(spectrum.unit, unit)
    if factor is None:
        raise InputError(
            f"The spectrum is that of a load in {spectrum.unit}, but the model takes “{channel}” "
            f"in {unit}. Convert its levels, or leave its unit out to use them as they are.",
            "spectrum",
        )
    return spectrum.scaled(factor, unit)


def with_fluctuation(
    model: Model, sigma: float, part: str | None, on_notice: Callable[[Notice], None] | None = None
) -> Model:
    """N = σA, or σ times the block of A that holds the stiffness or the damping."""
    strength = _numbers(sigma, "fluctuation", "The fluctuation σ")
    if strength.size != 1 or strength.item() < 0:
        raise InputError("The fluctuation σ must be one number, 0 or more.", "fluctuation")
    d = model.dofs
    part = part or ("stiffness" if d else "A")
    if part not in ("A", "stiffness", "damping"):
        raise InputError(f"What fluctuates is A, stiffness or damping, not {part}.", "fluctuating")
    N = model.A
    if part != "A":
        if not d:
            raise InputError(
                f"Only a second-order model has a {part} that can fluctuate. Let A fluctuate.",
                "fluctuating",
            )
        block = np.arange(model.states) // d
        rows, columns = (sp.diags_array(1.0 * (block == i)) for i in (1, part == "damping"))
        N = rows @ sp.csr_array(N) @ columns
        if not nonzeros(N):
            raise InputError(f"The model has no {part} that could fluctuate.", "fluctuating")
    if strength.item() and (notice := omitted_acceleration(model)):
        (on_notice or warnings.warn)(notice)
    return with_channels(model, N=[strength.item() * N]) if strength.item() else model


def omitted_acceleration(model: Model) -> Notice | None:
    """What to tell of a model with multiplicative noise, if it has acceleration sensors."""
    if not any(
        name.removeprefix("relative ").startswith("acceleration at") for name in model.output_names
    ):
        return None
    return Notice(
        "Multiplicative noise is a white force, which would give an acceleration infinite "
        "variance. The acceleration sensors leave that part out.",
        "white-acceleration",
    )


def with_covariance(model: Model, covariance: Any, tell: Callable[[Notice], None]) -> Model:
    if not model.noises:
        raise InputError(
            "The model has no noise that a covariance could describe. Mark inputs as noise, or "
            "add multiplicative noise.",
            "covariance",
        )
    try:
        K = parse_matrix(covariance, "K") if isinstance(covariance, str) else covariance
        return replace(model, K=repaired_covariance(K, tell))
    except InputError as error:
        raise InputError(str(error), "covariance") from None


def with_correlation_time(
    model: Model, times: float | Sequence[float], D2: Array | None = None
) -> Model:
    """Drives the model with z in place of dM/dt, where τ dz = −z dt + dM and z(0) = 0.

    Below the frequency 1/τ, z has the spectrum of the white noise, and its variance tends to
    K/(2τ). A channel with τ = 0 stays white, and so does all multiplicative noise. ``D2``
    feeds the z of the first channels through to the outputs.
    """
    tau = _numbers(times, "correlation_time", "The correlation time").ravel()
    if tau.size not in (1, model.noises) or np.any(tau < 0) or np.any((tau > 0) & (tau < 1e-100)):
        raise InputError(
            "The correlation time must be positive, or 0 for white noise: one number, or one for "
            f"each of the model's {model.noises} noise channels.",
            "correlation_time",
        )
    D2 = np.zeros((model.outputs, 0)) if D2 is None else D2
    D2 = np.pad(D2, ((0, 0), (0, model.noises - D2.shape[1])))
    if (white := np.flatnonzero(D2.any(axis=0) & (tau == 0))).size:
        raise InputError(
            f"Noise channel {white[0] + 1} reaches an output directly, through D, so as white "
            "noise it has infinite variance there. Give it a correlation time above 0.",
            "correlation_time",
        )
    if not tau.any():
        return model
    if model.spectra or model.sample_time is not None:
        cause = "already has a spectrum" if model.spectra else "is in discrete time"
        raise InputError(
            f"A correlation time colours white noise in continuous time, but this noise {cause}. "
            "Describe it by a spectrum alone.",
            "correlation_time",
        )
    if model.B2 is None:
        raise InputError(
            "Only additive noise can have a correlation time, and the model has none. Mark an "
            "input as noise.",
            "correlation_time",
        )
    tau = np.broadcast_to(tau, model.noises)
    coloured = (tau > 0) & additive_channels(model.B2, D2, model.noises)
    rates, k = 1 / tau[coloured], int(coloured.sum())

    def grown(X: Matrix, corner: Array, right: Array | None = None) -> Matrix:
        blocks = [[sp.csr_array(X), right], [None, sp.csr_array(np.diag(corner))]]
        Y = sp.block_array(blocks, format="csr")
        return Y if sp.issparse(X) else Y.toarray()

    return replace(
        model,
        A=grown(model.A, -rates, model.B2[:, coloured]),
        E=None if model.E is None else grown(model.E, np.ones(k)),
        N=tuple(grown(Ni, np.zeros(k)) for Ni in model.N),
        B1=np.pad(model.B1, ((0, k), (0, 0))),
        B2=np.vstack([model.B2 * ~coloured, rates[:, None] * np.eye(model.noises)[coloured]]),
        C=np.hstack([model.C, D2[:, coloured]]),
        x0=None if model.x0 is None else np.pad(model.x0, (0, k)),
    )


def _numbers(value: Any, field: str, what: str) -> Array:
    try:
        return np.asarray(real_matrix(value, what))
    except InputError:
        raise InputError(f"{what} must be a finite number.", field) from None

"""What a simulation returns. Arrays run over ``Study.t`` first, and every interval is at 95 %."""

from dataclasses import dataclass

from engine.immutable import ReadOnly
from engine.linalg.arrays import Array


@dataclass(frozen=True, eq=False)
class Exceedance(ReadOnly):
    """The probability that an output has left its limits by each time, between steps too."""

    lower_limit: tuple[float | None, ...]
    upper_limit: tuple[float | None, ...]
    """One entry for each output; ``None`` where there is no limit."""
    probability: Array
    """[time], for any output. The last entry is that of the whole horizon."""
    low: Array
    high: Array
    """[time]: the Clopper–Pearson interval of ``probability``."""
    by_output: Array
    """[time, output]"""
    by_output_low: Array | None = None
    by_output_high: Array | None = None
    """[output]: the interval of ``by_output`` over the whole horizon."""
    resolved: bool = True
    """If not, a fine enough grid was unaffordable, and the probability is likely too low."""
    rice_estimate: float | None = None
    """From the rate of crossings, for Gaussian outputs: rough, and rather too high."""


@dataclass(frozen=True, eq=False)
class Outputs(ReadOnly):
    """The outputs of one model, as [time, output]. An exact value is ``None`` if out of reach."""

    name: str
    states: int
    samples: Array
    """[time, output, path]: the first few paths. All models share the noise of each."""
    mean: Array
    std: Array
    exact_mean: Array | None
    exact_std: Array | None
    exceedance: Exceedance | None
    seconds: float
    """The processor time that this model's paths took, with their noise and set-up."""
    rms: Array | None = None
    """[output]: over the paths and the horizon, with the mean."""
    expected_peak: Array | None = None
    expected_peak_stderr: Array | None = None
    """[output]: E max |y| over the continuous path, if ``peaks`` were asked for."""
    rms_low: Array | None = None
    rms_high: Array | None = None
    expected_peak_low: Array | None = None
    expected_peak_high: Array | None = None
    """[output]: the 95 % intervals from sampling; ``None`` for a single path."""


@dataclass(frozen=True, eq=False)
class PathBatch(ReadOnly):
    """Some paths of a study. All models share the noise of each."""

    t: Array
    outputs: Array
    """[model, time, output, path], with the full model first."""
    first: int
    """The number of paths before these."""


@dataclass(frozen=True, eq=False)
class Quantiles(ReadOnly):
    """Quantiles of the outputs over all paths."""

    t: Array
    """``Study.t``, thinned if there are very many steps and outputs."""
    levels: tuple[float, ...]
    """0.05, 0.25, 0.5, 0.75 and 0.95."""
    values: Array
    """[time, output, level]"""
    accuracy: Array
    """[time, output, level]: how far off a value may be, from sampling and binning together."""


@dataclass(frozen=True, eq=False)
class Comparison(ReadOnly):
    """A reduced model against the full one on the same noise. Errors are [time] unless noted."""

    outputs: Outputs
    """Those of the reduced model; ``outputs.states`` is its order."""
    sample_errors: Array
    """[time, output, path]: y − ŷ on the sample paths."""
    mean_error: Array
    """E‖y − ŷ‖"""
    mean_error_stderr: Array
    mean_error_low: Array
    mean_error_high: Array
    """The confidence band of ``mean_error``."""
    mean_error_by_output: Array
    mean_error_by_output_low: Array
    mean_error_by_output_high: Array
    """[time, output]"""
    rms_error: Array
    worst_mean_error: float
    worst_mean_error_stderr: float
    worst_mean_error_by_output: Array
    """[output]"""
    exact_rms_error: Array | None
    exact_mean_error: Array | None
    """Known where the error is Gaussian: without multiplicative noise or jumps."""
    bound: float | None
    """On the mean error over the whole horizon. If ``None``, a warning says why."""
    speed_up: float
    """The full model's ``seconds`` over the reduced model's."""
    relative_error: float | None = None
    relative_error_by_output: Array | None = None
    """The RMS of y − ŷ over that of y, each over the paths and the horizon."""


@dataclass(frozen=True, eq=False)
class Study(ReadOnly):
    """A Monte Carlo study of a model, and of any reduced models beside it."""

    t: Array
    input: Array
    """[time, input]"""
    output_names: tuple[str, ...]
    outputs: Outputs
    quantiles: Quantiles
    comparisons: tuple[Comparison, ...]
    """One for each reduced model, in the order given."""
    paths: int
    """Those done: fewer than ``requested_paths`` while it runs and after a cancellation."""
    requested_paths: int
    seed: int
    noise: str
    noise_parameters: tuple[tuple[str, float], ...]
    scheme: str
    """``exponential``, ``trapezoidal``, or in discrete time ``recursion``."""
    substeps: int
    """The steps that the scheme took for each step of ``t``."""
    seconds: float
    seconds_left: float
    """An estimate, while it runs."""
    summary: str
    """The outcome in a sentence or two."""
    warnings: tuple[str, ...]
    input_units: tuple[str, ...] = ()
    output_units: tuple[str, ...] = ()
    stationary: bool = False
    """Whether the response to the noise is stationary from t = 0 on, or starts from rest."""
    sample_time: float | None = None
    compressed_states: int | None = None
    """If the full model was simulated through a compression, its states, with any filter's."""

"""A model as one C99 file and its header, which advance it by a fixed step."""

import math
import textwrap
from collections.abc import Callable, Iterable
from pathlib import Path
from string import Template

import numpy as np
import scipy.linalg

from engine.errors import InputError, Notice, Remedy
from engine.files.atomic import PathLike, check_destination, save_bytes
from engine.files.writers.explicit import Explicit, described, identifier
from engine.linalg.arrays import Array
from engine.model.covariance import noise_factor
from engine.model.system import Model

_MARK = "/* Written by StochMOR. */"
_MOST_STRING_BYTES = 4000  # C99 promises 4,095
_SPOILT = 1e-3

_HEADER = Template("""$mark
#ifndef ${NAME}_MODEL_H
#define ${NAME}_MODEL_H

#ifdef __cplusplus
extern "C" {
#endif

#define ${NAME}_STATES $states
#define ${NAME}_INPUTS $inputs
#define ${NAME}_OUTPUTS $outputs
#define ${NAME}_NOISES $noises
#define ${NAME}_STEP $step

typedef $real ${name}_real;
typedef struct { ${name}_real x[${NAME}_STATES]; } ${name}_state;

/* Texts in UTF-8. Each list ends in a null pointer. */
extern const char ${name}_description[];
extern const char *const ${name}_input_names[], *const ${name}_input_units[];
extern const char *const ${name}_output_names[], *const ${name}_output_units[];

/* Puts the state at its initial value. */
void ${name}_init(${name}_state *state);

/* Writes the present outputs to y, and then advances the state by one step, over which the
   inputs u are held. w holds ${NAME}_NOISES independent standard normal numbers, drawn anew
   for each step. A null pointer for w switches the noise off. */
void ${name}_step(${name}_state *state, const ${name}_real *u, const ${name}_real *w,
    ${name}_real *y);

#ifdef __cplusplus
}
#endif
#endif
""")

_SOURCE = Template("""$mark
#include "$header"

$texts

$tables

static void add_product($real *sum, const $real *matrix, int rows, int columns,
    const $real *vector, $real factor)
{
    int i, j;
    for (i = 0; i < rows; i++) {
        $real row = 0;
        for (j = 0; j < columns; j++) row += matrix[i * columns + j] * vector[j];
        sum[i] += factor * row;
    }
}

void ${name}_init(${name}_state *state)
{
    int i;
    for (i = 0; i < ${NAME}_STATES; i++) state->x[i] = X0[i];
}

/* The change of the state is summed apart from the state, which keeps its digits at short steps. */
void ${name}_step(${name}_state *state, const ${name}_real *u, const ${name}_real *w,
    ${name}_real *y)
{
    $real change[${NAME}_STATES] = {0}, output[${NAME}_OUTPUTS] = {0};
    int i;
    (void)u;
    (void)w;
$products
    for (i = 0; i < ${NAME}_OUTPUTS; i++) y[i] = output[i];
    for (i = 0; i < ${NAME}_STATES; i++) state->x[i] += change[i];
}
""")


def write_c(
    model: Model,
    path: PathLike,
    step: float | None,
    precision: str,
    description: str,
    tell: Callable[[Notice], None],
) -> None:
    header = Path(path).with_suffix(".h")
    check_header(header)
    step, form = checked_step(model, step), Explicit.of(model, "A C file")
    held = None if model.sample_time else step
    X = _recursion(form, held)
    real = np.float32 if precision == "single" else np.float64
    if not all(np.abs(table).max(initial=0) <= np.finfo(real).max for table in X.values()):
        raise InputError(f"Over this step the model overflows {precision} precision.", "step")
    if form.N.size and (held or 0) > form.noise_step:
        text = (
            "Multiplicative noise is only approximated within a step. The mean is exact, but for "
            f"the variance a step of {form.noise_step:.2g} or less is advised."
        )
        tell(Notice(text, "coarse-noise-step"))
    if precision == "single" and (error := _rounding_error(X)) > _SPOILT:
        size = f"by up to about {100 * error:.2g} %" if error < 1 else "beyond recognition"
        text = (
            f"At this step, single precision may change an output {size}. Use double precision, "
            "or a longer step."
        )
        remedy = Remedy("Use double precision", {"precision": "double"})
        tell(Notice(text, "single-precision", remedy))
    name, n, q = identifier(path), model.states, X["G"].shape[1]
    tables = {key: table for key, table in X.items() if table.any() or key in ("C", "X0")}
    products = [
        f"{'if (w) ' * (vector == 'w')}add_product({total}, {key}, {len(X[key])}, "
        f"{X[key].shape[1]}, {vector}, 1);"
        for total, keys in (("output", "CDH"), ("change", "FBG"))
        for key, vector in zip(keys, ("state->x", "u", "w"), strict=True)
        if key in tables
    ]
    if "N" in tables:
        products += [
            f"for (i = 0; w && i < {q}; i++)",
            f"    add_product(change, N + i * {n * n}, {n}, {n}, state->x, w[i]);",
        ]
    texts = [f"const char {name}_description[] = {_string(described(model, description))};"]
    for key in ("input_names", "input_units", "output_names", "output_units"):
        words = ", ".join([*map(_string, getattr(model, key)), "0"])
        texts.append(f"const char *const {name}_{key}[] = {{{words}}};")
    kind, suffix = ("float", "f") if precision == "single" else ("double", "")
    fields = {
        "mark": _MARK,
        "name": name,
        "NAME": name.upper(),
        "real": kind,
        "header": header.name,
        "step": repr(float(step)),
        "texts": "\n".join(texts),
        "tables": "\n\n".join(
            _table(kind, key, (f"{x!s}{suffix}" for x in table.astype(real).ravel()))
            for key, table in tables.items()
        ),
        "products": "\n".join(f"    {line}" for line in products),
    }
    sizes = {"states": n, "inputs": model.inputs, "outputs": model.outputs, "noises": q}
    save_bytes(header, _HEADER.substitute(fields, **sizes).encode())
    save_bytes(path, _SOURCE.substitute(fields).encode())


def check_header(header: Path) -> None:
    """Nobody is asked about the header, so it replaces only one of ours."""
    if any(c in "\"'\\?" or not c.isprintable() for c in header.name):
        raise InputError("C cannot include a header of this name. Choose a plainer one.", "path")
    check_destination(header)
    if header.exists() and not header.read_bytes().startswith(_MARK.encode()):
        raise InputError(
            f"The header would replace {header.name}, which StochMOR did not write. Choose "
            "another name.",
            "path",
        )


def checked_step(model: Model, step: float | None) -> float:
    own = model.time_step
    if step is None and own is None:
        raise InputError("A C file advances by a fixed step. Give that step.", "step")
    if step and own and model.sample_time != -1 and not math.isclose(step, own):
        raise InputError(f"This model is in discrete time, so its step is {own:g}.", "step")
    return float(step or own or 0)


def _recursion(form: Explicit, step: float | None) -> dict[str, Array]:
    """The matrices of x₊ = x + F x + B u + G w + Σ w_i N_i x and y = C x + D u + H w."""
    n = len(form.A)
    F, B, G, N, H = form.A - np.eye(n), form.B, form.G, form.N, form.H
    if step is not None:
        with np.errstate(all="ignore"):
            F, B, covariance = _held(form, step)
            if N.size:
                half = np.eye(n) + _held(form, step / 2)[0]
                G, N = math.sqrt(step) * half @ G, math.sqrt(step) * half @ N @ half
            else:
                G = noise_factor(covariance) if np.isfinite(covariance).all() else covariance
        H = np.zeros((len(form.C), G.shape[1]))
    return {"X0": form.x0, "F": F, "B": B, "G": G, "N": N, "C": form.C, "D": form.D, "H": H}


def _held(form: Explicit, step: float) -> tuple[Array, Array, Array]:
    """exp(A h) − I, the response to held inputs, and the covariance that the noise adds.

    They come from a short step by doubling, since Van Loan's exponential overflows if A is stiff.
    """
    A, n = form.A, len(form.A)
    doublings = max(0, math.frexp(step * np.linalg.norm(A, 1))[1] + 1)
    h, zero, identity = math.ldexp(step, -doublings), np.zeros((n, n)), np.eye(n)
    integral = h * scipy.linalg.expm(np.block([[h * A, identity], [zero, zero]]))[:n, n:]
    F, B = A @ integral, integral @ form.B
    size = np.abs(intensity := form.G @ form.G.T).max() or 1
    joint = scipy.linalg.expm(np.block([[h * A, intensity / size], [zero, -h * A.T]]))
    Q = h * size * joint[:n, n:] @ (identity + F).T
    for _ in range(doublings):
        F, B, Q = 2 * F + F @ F, 2 * B + F @ B, Q + (identity + F) @ Q @ (identity + F).T
    return F, B, (Q + Q.T) / 2


def _rounding_error(X: dict[str, Array]) -> float:
    """The share of an output's peak gain that rounding to single precision may add to it.

    Each step rounds the state and its change, and the model amplifies that like any input.
    """
    F, C, sources = X["F"], X["C"], np.column_stack([X["B"], X["G"]])
    sources = sources if sources.any() else X["X0"][:, None]
    poles = 1 + np.linalg.eigvals(F)
    largest = np.abs(poles).max()
    # A pole that does not decay is judged over some ten thousand steps.
    radius = 1.0 if largest < 1 - 1e-14 else largest + 1e-4
    angles = np.unique(np.abs(np.angle(poles[np.argsort(-np.abs(poles))[:20]])))
    gains, errors = [], []
    for angle in (0.0, *angles):
        resolvent = np.linalg.inv((radius * np.exp(1j * angle) - 1) * np.eye(len(F)) - F)
        x = np.abs(states := resolvent @ sources)
        rounded = x + np.abs(F) @ x + np.abs(sources)
        gains.append(np.abs(C @ states).max(axis=1))
        errors.append((np.abs(C @ resolvent) @ rounded + np.abs(C) @ x).max(axis=1))
    gain, error = np.max(gains, axis=0), 2.0**-24 * np.max(errors, axis=0)
    tiny = np.finfo(np.float32).tiny * 2.0**24
    if any(0 < np.abs(table).max(initial=0) < tiny for table in (sources, C)):
        return math.inf
    return float((error[gain > 0] / gain[gain > 0]).max(initial=0))


def _table(kind: str, name: str, numbers: Iterable[str]) -> str:
    lines = textwrap.wrap(", ".join(numbers), 96, break_on_hyphens=False)
    return "\n    ".join([f"static const {kind} {name}[] = {{", *lines]) + "\n};"


def _string(text: str) -> str:
    """A literal with no quote, backslash, trigraph or line break in it."""
    data = text.encode(errors="replace")[:_MOST_STRING_BYTES].decode(errors="ignore").encode()
    plain = (chr(b) if 32 <= b < 127 and chr(b) not in '"\\?' else f"\\{b:03o}" for b in data)
    return f'"{"".join(plain)}"'

"""``stochmor-cli simulate``: Monte Carlo paths of a model, alone or beside reduced ones."""

import argparse
import re
from pathlib import Path
from typing import Any

import numpy as np

import engine
from engine.cli.model_flags import add_model_arguments, open_model
from engine.cli.output import Outcome, facts, table
from engine.cli.saving import add_save_project, entry_for, save_project

_PARAMETERS = {p.name: p for noise in engine.NOISES.values() for p in noise.parameters}


def configure(parser: argparse.ArgumentParser) -> None:
    add_model_arguments(parser)
    _relax(parser)
    add = parser.add_argument
    add("roms", nargs="*", metavar="ROM", help="reduced models to run on the same noise")
    source = parser.add_mutually_exclusive_group().add_argument
    source(
        "--input",
        metavar="EXPR",
        help="an expression in t for all inputs, or one for each, separated by ';' "
        "(default: the example's own, or 1)",
    )
    source("--input-file", metavar="CSV", help="a measured signal: times, then values")
    add("--t-end", type=float, metavar="T", help="the horizon (default: from the model's poles)")
    add("--steps", type=int, metavar="S", help="time steps (default: 1000 to 5000, by the poles)")
    add("--paths", type=int, default=1000, metavar="P", help="noise paths (default: 1000)")
    add("--seed", type=int, default=0, help="of the random numbers (default: 0)")
    add("--noise", choices=list(engine.NOISES), default="wiener", help="default: wiener")
    for name, parameter in _PARAMETERS.items():
        default = "" if parameter.default is None else f" Default: {parameter.default}."
        flag = "--" + name.replace("_", "-")
        add(flag, type=float, metavar="X", help=parameter.description + default)
    for side in ("lower", "upper"):
        add(
            f"--{side}-limit",
            type=_limit,
            metavar="Y",
            help="give the probability that an output crosses this; one number, or one for each "
            "output, separated by commas and left blank for none",
        )
    add(
        "--exact",
        action=argparse.BooleanOptionalAction,
        help="insist on the exact moments, or skip them (default: where they are cheap)",
    )
    add("--jobs", type=int, metavar="J", help="threads (default: all cores)")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster, as tcp://host:8786")
    add_save_project(parser)


def _relax(parser: Any) -> None:
    """argparse takes the values -1e-3 and -sin(t) for flags, and overlooks a ROM after a flag."""
    parser._negative_number_matcher = re.compile(r"-[^-]")
    parse = parser.parse_known_args

    def parse_with_late_roms(*arguments: Any) -> tuple[argparse.Namespace, list[str]]:
        args, rest = parse(*arguments)
        if any(word.startswith("-") for word in rest):
            return args, rest
        args.roms += rest
        return args, []

    parser.parse_known_args = parse_with_late_roms


def _limit(text: str) -> list[float | None]:
    try:
        return [float(part) if part.strip() else None for part in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a list of numbers") from None


def run(args: argparse.Namespace) -> Outcome:
    model, recipe = open_model(args)
    roms = [engine.load_reduced(path) for path in args.roms]
    names = _distinct([Path(path).stem for path in args.roms])
    settings = {
        "input": args.input if args.input_file is None else engine.read_signal(args.input_file),
        "noise": args.noise,
        "noise_parameters": {
            name: value for name in _PARAMETERS if (value := getattr(args, name)) is not None
        },
        "limits": (args.lower_limit, args.upper_limit),
        **{name: getattr(args, name) for name in ("t_end", "steps", "paths", "seed", "exact")},
    }
    study = engine.simulate(model, roms, jobs=args.jobs, scheduler=args.scheduler, **settings)
    if args.save_project:
        entries = tuple(entry_for(model, rom, name) for rom, name in zip(roms, names, strict=True))
        studies = (engine.StudyEntry(study, settings, tuple(names)),)
        save_project(args, engine.Project(model, recipe, reduced=entries, studies=studies))
    return Outcome(_data(study), _text(study, names), study.warnings)


def _distinct(names: list[str]) -> list[str]:
    return [name if names.count(name) == 1 else f"{name} ({k})" for k, name in enumerate(names, 1)]


def _data(study: engine.Study) -> dict[str, Any]:
    comparisons = [_comparison(comparison) for comparison in study.comparisons]
    quantiles = study.quantiles
    data = {
        "t": study.t,
        "output_mean": study.outputs.mean,
        "output_std": study.outputs.std,
        "paths": study.paths,
        "seconds": study.seconds,
        "exact_mean": study.outputs.exact_mean,
        "exact_std": study.outputs.exact_std,
        "quantiles": {
            key: getattr(quantiles, key) for key in ("t", "levels", "values", "accuracy")
        },
        "exceedance": _exceedance(study.outputs.exceedance),
    }
    if comparisons:
        data |= comparisons[0]
    if len(comparisons) > 1:
        data["comparisons"] = comparisons
    return data


def _comparison(comparison: engine.Comparison) -> dict[str, Any]:
    keys = (
        *("mean_error", "mean_error_stderr", "rms_error", "mean_error_by_output"),
        *("worst_mean_error", "bound", "exact_mean_error", "exact_rms_error", "speed_up"),
    )
    return {"order": comparison.outputs.states, **{key: getattr(comparison, key) for key in keys}}


def _exceedance(chance: engine.Exceedance | None) -> dict[str, Any] | None:
    if chance is None:
        return None
    return {key: getattr(chance, key)[-1] for key in ("probability", "low", "high", "by_output")}


def _text(study: engine.Study, names: list[str]) -> str:
    outputs, blank = study.outputs, [None] * len(study.output_names)
    columns = {
        "output at T": study.output_names,
        "mean": outputs.mean[-1],
        "exact mean": blank if outputs.exact_mean is None else outputs.exact_mean[-1],
        "std": outputs.std[-1],
        "exact std": blank if outputs.exact_std is None else outputs.exact_std[-1],
        "5 %": study.quantiles.values[-1, :, 0],
        "95 %": study.quantiles.values[-1, :, -1],
        "quantiles ±": [f"{x:.2g}" for x in study.quantiles.accuracy[-1][:, [0, -1]].max(axis=1)],
    }
    parts = [
        facts(
            [
                ("horizon T", study.t[-1]),
                ("steps", len(study.t) - 1),
                ("noise", study.noise),
                *((name.replace("_", " "), value) for name, value in study.noise_parameters),
                ("seconds", f"{study.seconds:.3g}"),
            ]
        ),
        table(list(columns), zip(*columns.values(), strict=True)),
    ]
    if names:
        headings = ["ROM", "order", "worst mean error", "std error", "exact", "bound", "speed-up"]
        rows = [
            (
                name,
                c.outputs.states,
                c.worst_mean_error,
                f"{c.worst_mean_error_stderr:.2g}",
                None if c.exact_mean_error is None else np.max(c.exact_mean_error),
                c.bound,
                f"{c.speed_up:.3g}",
            )
            for name, c in zip(names, study.comparisons, strict=True)
        ]
        parts.append(table(headings, rows))
    return "\n\n".join([*parts, study.summary])

"""``stochmor-cli info``: a model's size, noise, stability and norm, and a structure's modes."""

import argparse
from contextlib import suppress
from dataclasses import asdict
from typing import Any

import engine
from engine.cli.model_flags import add_model_arguments, open_model
from engine.cli.output import Outcome, facts, table, with_remedy
from engine.model.labels import labels_of
from engine.results import mode_table


def configure(parser: argparse.ArgumentParser) -> None:
    add_model_arguments(parser)


def run(args: argparse.Namespace) -> Outcome:
    model, _ = open_model(args)
    analysis, modes = engine.analyse(model), modes_of(model)
    data = sizes(model) | {"stable": analysis.stable, "norm": analysis.norm}
    rows = [(key.capitalize(), value) for key, value in data.items()]
    extras = {
        "sample_time": model.sample_time,
        "horizon": model.horizon,
        "band": model.band,
        "kept_states": analysis.kept_states,
    }
    rows += [(key.replace("_", " ").capitalize(), x) for key, x in extras.items() if x is not None]
    if mass := modes and modes.mass:
        rows.append((engine.with_unit("Mass", modes.mass_unit), mass))
    cases = [case.name for case in model.cases]
    rows += [("Load cases", ", ".join(cases))] if cases else []
    data |= {"mass": mass, "cases": cases}
    spectra = [s.summary_at(model.K[i, i]) for i, s in enumerate(model.spectra)]
    rows += zip(model.noise_names, spectra, strict=False)
    parts = [
        facts([("Model", model.name or args.model), *rows, *_accuracy_rows(analysis.accuracy)]),
        with_remedy(analysis.verdict),
        *([] if modes is None else [table(*mode_table(modes, model))]),
    ]
    data |= {"accuracy": analysis.accuracy, "spectral_radius": analysis.spectral_radius}
    data["hankel_singular_values"] = analysis.hankel_singular_values
    data |= extras | labels_of(model) | {"spectra": spectra, "modes": modes and asdict(modes)}
    return Outcome(data, "\n\n".join(parts))


def modes_of(model: engine.Model) -> engine.Modes | None:
    """The lowest modes, if the model is a structure that has real ones."""
    with suppress(engine.InputError, engine.NoResultError):
        return engine.modes(model) if model.dofs else None
    return None


def sizes(model: engine.Model) -> dict[str, Any]:
    return {key: getattr(model, key) for key in ("states", "inputs", "outputs", "noises", "noise")}


def _accuracy_rows(accuracy: float | None) -> list[tuple[str, str]]:
    if accuracy is None:
        return []
    return [("Accuracy", f"about {accuracy:.1g} (relative), from a compressed model")]

"""``stochmor-cli sweep``: the error against the order."""

import argparse

import engine
from engine.cli.flags import add_flags, given, taken_by
from engine.cli.model_flags import add_model_arguments, open_model
from engine.cli.output import Outcome, as_coded, table
from engine.cli.saving import add_save_project, save_project
from engine.options import REDUCTION
from engine.results import ReductionDescription
from engine.results.reduction import sweep_headline
from engine.results.wording import percent

_OPTIONS = taken_by(engine.sweep, REDUCTION)
_PARTS = ("E0, initial state", "E1, inputs", "E2, additive noise")
_LAST_COLUMNS = ("Relative error", "Worst output", "Status", "Seconds")
_MOST_FILTER_STATES = 10_000
"""Under a spectrum, the load's filter adds to the states that a reduction may keep."""


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--orders",
        type=_orders,
        required=True,
        metavar="FIRST:LAST[:STEP]",
        help="both ends count; a list such as 2,4,8 works too",
    )
    add_flags(parser.add_argument_group("method"), _OPTIONS)
    add_save_project(parser)
    add_model_arguments(parser)


def run(args: argparse.Namespace) -> Outcome:
    model, recipe = open_model(args)
    # One more than fits is enough for the engine to refuse an endless range.
    options = {
        "orders": list(args.orders[: _MOST_FILTER_STATES * bool(model.spectra) + model.states + 1]),
        **given(args, _OPTIONS),
    }
    results = engine.sweep(model, **options)
    described = [ReductionDescription(result, model) for result in results]
    if args.save_project:
        # Orders above the minimal one all give the minimal model, which is kept once.
        named = {f"Order {d.row()['Order']}": d.result for d in described}
        best = min(named.values(), key=lambda result: result.error)
        entries = tuple(
            engine.ReducedEntry(name, result, options, sweep="Sweep", ticked=result is best)
            for name, result in named.items()
        )
        save_project(args, engine.Project(model, recipe, reduced=entries))
    warnings = [warning for result in results for warning in result.warnings]
    facts = [
        dict(d.facts(), **{"Worst output": percent(d.result.worst_output_error)}) for d in described
    ]
    parts = [c for c in _PARTS if any(c in known for known in facts)]
    head = ["Order", "Error", *parts * (len(parts) > 1), *_LAST_COLUMNS]
    text = table(head, [[known.get(c, "–") for c in head] for known in facts])
    text = "\n\n".join(filter(None, [text, sweep_headline(results)]))
    data = [d.data() | {"warnings": list(map(as_coded, d.result.warnings))} for d in described]
    return Outcome({"results": data}, text, warnings)


def _orders(text: str) -> range | list[int]:
    try:
        if ":" not in text:
            return sorted({int(order) for order in text.split(",")})
        first, last, step = [*map(int, text.split(":")), *[1] * (text.count(":") == 1)]
        if first <= last and step > 0:
            return range(first, last + 1, step)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(
        f"{text!r} is not a rising range of whole numbers such as 2:18 or 2:18:2"
    )

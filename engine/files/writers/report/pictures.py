"""The parts of a report that have pictures: the part, its loads, its fields and its charts."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from engine.errors import StochMORError
from engine.files.writers.report.markup import image, table, tag
from engine.model.cases import case_models
from engine.model.spectra import Spectrum
from engine.model.spectra.units import density_unit
from engine.model.system import Model
from engine.results import RunDescription, Table, scenes
from engine.results.charts import FREQUENCY, Axis, Chart, Series
from engine.results.picture import picture
from engine.results.plotting import chart_svg
from engine.results.wording import number

_MOST_OUTPUTS, _MOST_SPECTRA, _MOST_BREAKPOINTS, _MOST_CASES = 12, 6, 30, 9


def part(model: Model) -> Iterator[str]:
    with suppress(StochMORError):
        if scene := scenes.model_scene(model):
            yield image(scene.title, picture(scene, height=260), captioned=False)


def case_table(model: Model) -> Table:
    cases = model.cases
    columns = {
        "Axis": [case.base.upper() * (case.base != case.name) for case in cases],
        "Spectrum": [(x.spectrum.name or "its own") if x.spectrum else "" for x in cases],
        "Level (dB)": [number(case.level) if case.level else "" for case in cases],
        "Duration (s)": [number(x.duration) if x.duration else "" for x in cases],
        "Damping ratio": [number(x.damping) if x.damping else "" for x in cases],
    }
    used = {heading: [x or "–" for x in cells] for heading, cells in columns.items() if any(cells)}
    return Table.of({"Load case": [case.name for case in cases], **used})


def loads(model: Model) -> Iterator[str]:
    """The breakpoints and the plot of each spectrum, at each level at which it acts."""
    users: dict[tuple[Spectrum, float], list[str]] = {}
    for name, case in case_models(model).items():
        for spectrum, intensity in zip(case.spectra, case.K.diagonal().tolist(), strict=False):
            if intensity and not spectrum.is_white:
                users.setdefault((spectrum, intensity), []).append(name)
    for i, ((spectrum, intensity), names) in enumerate(list(users.items())[:_MOST_SPECTRA]):
        yield from [tag("h2", "Load spectra")] * (i == 0)
        cases = f"In {', '.join(dict.fromkeys(names))}: " * any(names)
        yield tag("p", f"{cases}{spectrum.summary_at(intensity)}.")
        f, levels = spectrum.curve()
        y = Axis(f"Density ({density_unit(spectrum.unit) if spectrum.unit else 'per Hz'})", "log")
        if spectrum.kind == "table" and len(f) <= _MOST_BREAKPOINTS:
            yield table(
                ["Frequency (Hz)", y.label], np.column_stack([f, intensity * levels]).tolist()
            )
        line = Series("", f, intensity * levels, in_legend=False)
        yield from _charts([Chart(spectrum.name or "Load spectrum", FREQUENCY, y, [line])])


def contours(description: RunDescription) -> Iterator[str]:
    """The damage; or else the motions of all cases together, and the stress of each."""
    fields = list(description.fields.items())[: 1 + _MOST_CASES]
    for i, (case, field) in enumerate(fields):
        known = scenes.quantities(field)
        if field.damage is not None:
            shown = [scenes.DAMAGE] * (i == 0)
        else:
            shown = [scenes.VON_MISES, *[scenes.DISPLACEMENT, scenes.ACCELERATION] * (i == 0)]
        for quantity in (name for name in shown if name in known):
            scene = scenes.field_scene(field, quantity, case if fields[1:] else "")
            yield image(scene.title, picture(scene, height=290), captioned=False)


def charts(description: RunDescription) -> Iterator[str]:
    """Those of every output, without repeating one that is the same for all."""
    names = description.printed or [name for page in description.pages.values() for name in page]
    count = len(description.output_names)
    each_output = [replace(description, output=k) for k in range(min(count, _MOST_OUTPUTS))]
    yield from _charts([each.chart(name) for name in names for each in each_output])
    if count > _MOST_OUTPUTS:
        yield tag("p", f"Only the first {_MOST_OUTPUTS} outputs are plotted.", "aside")


def _charts(given: list[Chart]) -> Iterator[str]:
    drawn = {chart_svg(chart): chart.title for chart in given if not chart.blank}
    yield from (image(title, content, captioned=False) for content, title in drawn.items())

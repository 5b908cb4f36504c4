"""The ``modelDescription.xml`` of an FMU. Its value references are those of ``runtime.c``."""

from itertools import count
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import engine
from engine.files.writers.explicit import Explicit
from engine.model.system import Model


def model_description(model: Model, form: Explicit, name: str, guid: str, text: str) -> bytes:
    continuous = model.sample_time is None
    root = Element(
        "fmiModelDescription",
        fmiVersion="2.0",
        modelName=_text(model.name) or name,
        guid=guid,
        description=_text(text),
        generationTool=f"StochMOR {engine.__version__}",
        variableNamingConvention="flat",
        numberOfEventIndicators="0",
    )
    shared = {
        "modelIdentifier": name,
        "canNotUseMemoryManagementFunctions": "true",
        "canGetAndSetFMUstate": "true",
    }
    for kind, own in (
        ("ModelExchange", "completedIntegratorStepNotNeeded"),
        ("CoSimulation", "canHandleVariableCommunicationStepSize"),
    ):
        sources = SubElement(SubElement(root, kind, shared | {own: "true"}), "SourceFiles")
        SubElement(sources, "File", name=f"{name}.c")
    if units := sorted(set(map(_text, (*model.input_units, *model.output_units))) - {""}):
        definitions = SubElement(root, "UnitDefinitions")
        for unit in units:
            SubElement(definitions, "Unit", name=unit)
    experiment = SubElement(root, "DefaultExperiment", startTime="0")
    if end := model.horizon or model.default_t_end:
        experiment.set("stopTime", repr(float(end)))
    if not continuous:
        experiment.set("stepSize", repr(model.time_step))

    variables = _Variables(SubElement(root, "ModelVariables"))
    if form.G.shape[1]:
        variables.parameter("noise", "Boolean", "true", "Whether the noise acts")
        variables.parameter("seed", "Integer", "1", "The same seed gives the same noise")
    if form.G.shape[1] and continuous:
        about = "The step of the noise in model exchange, and of multiplicative noise"
        variables.parameter("noise_step", "Real", repr(form.noise_step), about)
    inputs = [
        variables.real(signal, {"causality": "input"}, start="0", unit=_text(unit))
        for signal, unit in zip(model.input_names, model.input_units, strict=True)
    ]
    outputs = [
        variables.real(signal, {"causality": "output"}, unit=_text(unit))
        for signal, unit in zip(model.output_names, model.output_units, strict=True)
    ]
    state = {"initial": "exact"} | ({} if continuous else {"variability": "discrete"})
    states = [
        variables.real(f"x{i}", state, start=repr(x)) for i, x in enumerate(form.x0.tolist(), 1)
    ]
    rates = [
        variables.real(f"der(x{i})", {}, derivative=index)
        for i, index in enumerate(states if continuous else (), 1)
    ]

    structure = SubElement(root, "ModelStructure")
    listed = SubElement(structure, "Outputs")
    for index, row in zip(outputs, form.D, strict=True):
        # Naming only the inputs that are fed through spares an importer an algebraic loop.
        direct = [u for u, gain in zip(inputs, row, strict=True) if gain]
        SubElement(
            listed, "Unknown", index=index, dependencies=" ".join(direct + states * continuous)
        )
    for tag, indices in (("Derivatives", rates), ("InitialUnknowns", outputs + rates)):
        if indices:
            listed = SubElement(structure, tag)
            for index in indices:
                SubElement(listed, "Unknown", index=index)
    indent(root)
    return bytes(tostring(root, "UTF-8", xml_declaration=True))


class _Variables:
    def __init__(self, parent: Element) -> None:
        self._parent, self._references = parent, count(1)
        self._names = {"time"}

    def parameter(self, name: str, kind: str, start: str, description: str) -> None:
        role = {"causality": "parameter", "variability": "fixed", "description": description}
        SubElement(self._added(name, 0, role), kind, start=start)

    def real(self, name: str, role: dict[str, str], **details: str) -> str:
        """Add the next real variable, and return its index."""
        variable = self._added(name, next(self._references), role)
        SubElement(variable, "Real", {key: value for key, value in details.items() if value})
        return str(len(self._parent))

    def _added(self, wish: str, reference: int, role: dict[str, str]) -> Element:
        wish = _text(wish) or "signal"
        names = (wish if number == 1 else f"{wish}_{number}" for number in count(1))
        self._names.add(name := next(name for name in names if name not in self._names))
        known = {"name": name, "valueReference": str(reference)}
        return SubElement(self._parent, "ScalarVariable", known | role)


def _text(text: str) -> str:
    """On one line, and without the characters that XML cannot hold."""
    return "".join(c if c.isprintable() else " " for c in text).strip()

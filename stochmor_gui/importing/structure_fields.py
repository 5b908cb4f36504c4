"""The fields for a structure's supports, loads, sensors and damping."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from PySide6.QtWidgets import QCheckBox

from engine.options import STRUCTURE
from engine.options.structure import SENSOR_TYPES
from stochmor_gui.widgets import ChoiceField, Form, NumberField, TextField, row
from stochmor_gui.widgets.fields import as_text

if TYPE_CHECKING:
    from engine.model.structures.structure import Structure

_RAYLEIGH = ("first", "second")
_KINDS = {"rayleigh": "Rayleigh", "modal_damping": "Modal", "damping_table": "Modal, by a table"}
_DAMPING = "Rayleigh damping has the ratio at two frequencies, and modal damping in every mode."
_SUPPORT = ("supports", "drop_rigid_modes", "rigid_modes", "mesh")
_SETS_SHOWN = 10
_USUAL_RATIO = 0.02
_READINGS: dict[str | None, str] = {
    None: "Displacement",
    **{kind: title for kind, title in SENSOR_TYPES.items() if kind != "displacement"},
    "acceleration,displacement": "Acceleration and displacement",
    "acceleration,base-force": "Acceleration and base force",
    "acceleration,displacement,base-force": "Acceleration, displacement, base force",
}


class AxesField(TextField):
    """A box to tick for each axis, over the text that they fill in."""

    def __init__(self) -> None:
        super().__init__(parse=lambda text: text or None)
        self.boxes = {axis: QCheckBox(axis.upper()) for axis in "xyz"}
        self._layout.insertLayout(0, row(*self.boxes.values(), None))
        for axis, box in self.boxes.items():
            box.setAccessibleName(f"Shake along {axis.upper()}")
            box.clicked.connect(self._ticked)
        self.editor.textChanged.connect(self._follow)

    def _ticked(self) -> None:
        self.editor.setText(",".join(axis for axis, box in self.boxes.items() if box.isChecked()))
        self._edited()

    def _follow(self, text: str) -> None:
        for axis, box in self.boxes.items():
            box.setChecked(axis in text.lower().replace(",", " ").split())


class StructureFields:
    """Three forms, for the import dialog and the Model panel to lay out."""

    def __init__(self, label_width: int) -> None:
        self.support, self.signals, self.damping = self.forms = [
            Form(label_width) for _ in range(3)
        ]
        add = self.damping.add
        self.kind = add("kind", "Damping", ChoiceField(_KINDS), _DAMPING)
        add("ratio", "Damping ratio", NumberField(above=0, maximum=1, hint="0.02 is 2 %."))
        self.frequencies = [
            add(name, f"Frequency {number} (Hz)", NumberField(above=0))
            for number, name in enumerate(_RAYLEIGH, start=1)
        ]
        self.base, self.reading = AxesField(), ChoiceField(_READINGS)
        own = {"base": self.base, "sensor_type": self.reading}
        for name, option in STRUCTURE.items():
            if name in own:
                self.signals.add(name, option.label, own[name], option.help)
            elif name not in ("rayleigh", "modal_damping"):
                places = dict.fromkeys(_SUPPORT, self.support)
                places |= dict.fromkeys(("max_frequency", "damping_table"), self.damping)
                places.get(name, self.signals).add_option(option)
        for form in self.forms:
            form.changed.connect(self._show_relevant)

    def show(self, structure: Structure, choices: Mapping[str, Any]) -> None:
        own = {None: "As in the files"} if structure.damped else {}
        self.kind.set_choices({**own, **_KINDS})
        reading = as_text(choices.get("sensor_type")).replace(" ", "") or None
        self.reading.set_choices({**_READINGS, reading: _READINGS.get(reading, reading or "")})
        for form in self.forms:
            form.show_values({**choices, "sensor_type": reading})
        *frequencies, ratio = choices.get("rayleigh") or (choices.get("modal_damping"),)
        kind = next((name for name in _KINDS if choices.get(name)), None)
        self.damping.set_values(
            {
                "kind": kind,
                "ratio": ratio or _USUAL_RATIO,
                **dict(zip(_RAYLEIGH, frequencies, strict=False)),
            }
        )
        is_held = structure.mesh is not None and len(structure.mesh.supports) > 0
        unset = "only the deck's" if is_held else STRUCTURE["supports"].unset
        self.support.set_placeholder("supports", unset)
        last, direction = str(structure.unknowns), "1-2"
        if structure.labels:
            node, axis = _sample(structure)
            last, direction = f"{node}:{axis}", f"*:{axis}"
        for name, text in {
            "loads": "as in the files" if structure.loaded else f"such as {last}",
            "sensors": "as in the files" if structure.observed else f"such as {last}",
            "base": f"or such as {direction}",
        }.items():
            is_clicked = structure.mesh and name != "base" and text.startswith("such")
            self.signals.set_placeholder(name, "click on the part" if is_clicked else text)
        self._show_relevant()

    def choices(self) -> dict[str, Any]:
        """The keywords of ``engine.load_model``, with ``None`` for what is not chosen."""
        values = {name: value for form in self.forms for name, value in form.read().items()}
        kind, ratio = values.pop("kind"), values.pop("ratio", None)
        rayleigh = [*(values.pop(name, None) for name in _RAYLEIGH), ratio]
        values["drop_rigid_modes"] = values.get("drop_rigid_modes") or None
        damping = {k: x for k, x in (("rayleigh", rayleigh), ("modal_damping", ratio)) if k == kind}
        return dict.fromkeys(STRUCTURE) | values | damping

    def show_error(self, error: Exception) -> bool:
        field = getattr(error, "field", None)
        if field == "rigid_modes":
            self.support.set_shown(field, True)
        if field in _KINDS and self.kind.value() != "damping_table":
            return self.damping.show_error(error, "ratio" if self.kind.value() else "kind")
        return any(form.show_error(error) for form in self.forms)

    def _show_relevant(self) -> None:
        kind, entered = self.kind.value(), self.support.entered() | self.signals.entered()
        self.damping.set_shown("ratio", kind in ("rayleigh", "modal_damping"))
        self.damping.set_shown("damping_table", kind == "damping_table")
        for name in _RAYLEIGH:
            self.damping.set_shown(name, kind == "rayleigh")
        if "max_frequency" in self.damping.fields:
            self.damping.set_shown("max_frequency", kind in ("modal_damping", "damping_table"))
        needs_g = entered["base"].strip() and (entered["gravity"] or not entered["units"])
        self.signals.set_shown("gravity", bool(needs_g))
        self.support.set_shown(
            "rigid_modes", bool(entered["drop_rigid_modes"] or entered["rigid_modes"])
        )


def _sample(structure: Structure) -> tuple[str, str]:
    """The last point, and the first direction that it has, as the later ones may be rotations."""
    rows = structure.rows
    node = str([rows.nodes[-1], *rows.nodes[~rows.internal][-1:]][-1])
    first = next(label for label in structure.labels if label.startswith(f"{node}:"))
    return node, first.partition(":")[2]


def naming(structure: Structure) -> str:
    text = f"Unknowns are the matrices' rows, 1 to {structure.unknowns}; list them as in 1-6, 9."
    if structure.labels:
        node, direction = _sample(structure)
        text += (
            f" Or give node and direction, as in {node}:{direction}. {node}:* is the whole node, "
            f"and *:{direction} that direction of every node."
        )
    if structure.mesh is not None and (sets := list(structure.mesh.node_sets)):
        more = ", …" * (len(sets) > _SETS_SHOWN)
        text += f" The deck's sets stand for their nodes: {', '.join(sets[:_SETS_SHOWN])}{more}."
    return text

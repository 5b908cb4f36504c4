"""The part under the choices of what a click places on it, or of which field it shows."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QMenu, QPushButton, QWidget

import engine
from engine.results import RunDescription, scenes
from engine.results.scene import Scene
from stochmor_gui.jobs import MODEL_LANE, JobRunner
from stochmor_gui.part.canvas import PartCanvas
from stochmor_gui.widgets import ChoiceField, TextField, column, label, row

if TYPE_CHECKING:
    from engine.analysis.vibration.result import Field
    from engine.model.structures.structure import Structure
    from stochmor_gui.importing.structure_fields import StructureFields

_PLACED = {
    ("sensors", "*"): "a sensor",
    **{("sensors", axis): f"a sensor along {axis.upper()}" for axis in "xyz"},
    **{("sensors", f"s{x}"): f"a stress sensor, {x}" for x in ("xx", "yy", "zz", "xy", "yz", "zx")},
    **{("loads", axis): f"a load along {axis.upper()}" for axis in "xyz"},
    ("supports", "*"): "a support",
}
_PATH = "A random path"
_MOST_SETS = 200


class _View(QWidget):
    """Hidden while there is no mesh. Scenes are made in the background."""

    def __init__(self, jobs: JobRunner, controls: QWidget) -> None:
        super().__init__()
        self._jobs, self._job = jobs, f"scene {id(self)}"
        self.canvas = PartCanvas(jobs)
        layout = column(controls, spacing=4)
        layout.addWidget(self.canvas, 1)
        self.setLayout(layout)

    def draw(self, make: Callable[[], Scene | None], lane: str = "part") -> None:
        def show(scene: Scene | None, message: str = "") -> None:
            self.canvas.show_scene(scene, message)
            self.setVisible(bool(scene or message))

        self._jobs.start(
            self._job, "", make, show, on_error=lambda e: show(None, str(e)), lane=lane, quiet=True
        )

    def clear(self) -> None:
        self._jobs.drop(self._job)
        self.canvas.show_scene(None)
        self.hide()


class PlacingView(_View):
    """A click on a node, or a set, enters it in the fields. A second one takes it out."""

    placed = Signal()

    def __init__(self, jobs: JobRunner, fields: StructureFields) -> None:
        self._controls = QWidget()
        super().__init__(jobs, self._controls)
        self._fields = fields
        self._structure: Structure | None = None
        self.kind, self.sets = ChoiceField(_PLACED), QPushButton("On a set", autoDefault=False)
        self.kind.editor.setAccessibleName("What a click places")
        self.sets.setMenu(QMenu(self.sets))
        parts = row(label("A click places", wrap=False), self.kind, self.sets)
        parts.setStretch(1, 1)
        self._controls.setLayout(parts)
        self.canvas.clicked.connect(self.place)
        for form in (fields.support, fields.signals):
            form.changed.connect(self.refresh)

    def show_structure(self, structure: Structure | None) -> None:
        self._structure = structure if structure and structure.mesh else None
        self._controls.setVisible(self._structure is not None)
        if structure is None or structure.mesh is None:
            self.clear()
            return
        names = list(dict.fromkeys([*structure.mesh.node_sets, *structure.mesh.element_sets]))
        self.sets.menu().clear()
        for name in names[:_MOST_SETS]:
            self.sets.menu().addAction(name.replace("&", "&&"), partial(self.place, name))
        self.sets.setVisible(bool(names))
        self.refresh()

    def refresh(self) -> None:
        if (structure := self._structure) is not None:
            entered = self._fields.support.entered() | self._fields.signals.entered()
            self.draw(lambda: scenes.placed_scene(structure, entered))

    def place(self, name: int | str) -> None:
        if self._structure is None:
            return
        key, direction = self.kind.value()
        field = (self._fields.support if key == "supports" else self._fields.signals).fields[key]
        assert isinstance(field, TextField)
        words, word = field.entered().replace(",", " ").split(), f"{name}:{direction}"
        field.set_value([x for x in words if x != word] if word in words else [*words, word])
        field.changed.emit()
        self.placed.emit()


class FieldView(_View):
    def __init__(self, jobs: JobRunner) -> None:
        super().__init__(jobs, controls := QWidget())
        self.quantity, self.case = ChoiceField({}), ChoiceField({})
        self._fields: Mapping[str, Field] = {}
        self._shown: object = None
        self._path: Callable[[str], Scene | None] = lambda _: None
        controls.setLayout(row(self.quantity, self.case))
        for name, field in {"Quantity": self.quantity, "Load case": self.case}.items():
            field.editor.setAccessibleName(name)
            field.changed.connect(self._refresh)

    def show_run(self, found: RunDescription, entry: engine.ReducedEntry | None) -> None:
        """Its fields, and a path from the state of this reduced model if it is given."""
        fields, model, rom = found.fields, found.own_model, entry and entry.reduction.model
        study = found.result if found.compares and not found.waiting else None
        shown = (fields, model, rom, entry and entry.name, study)
        if shown == self._shown:
            return
        self._shown, self._fields = shown, fields
        plays = model is not None and bool(fields or (study and rom and model.dofs))
        names = [*scenes.quantities(next(iter(fields.values())))] if fields else []
        if not (names := names + [_PATH] * plays):
            self.clear()
            return
        keywords = scenes.path_keywords(found) if study else None
        named = replace(entry.reduction.model, name=entry.name) if entry else None
        if model is not None:
            self._path = partial(scenes.path_scene, model, rom=named, study=keywords)
        is_new_kind = names[0] != self.quantity.editor.itemText(0)
        self.quantity.set_choices({name: name for name in names})
        if is_new_kind:
            self.quantity.set_value(names[0])
        self.quantity.setVisible(bool(fields))
        self.case.set_choices({name: name for name in fields or [""]})
        self.case.setVisible(len(fields) > 1)
        self._refresh()

    def _refresh(self) -> None:
        quantity, case = self.quantity.value(), self.case.value()
        if quantity == _PATH:
            self.draw(partial(self._path, case), MODEL_LANE)
        else:
            name = case if len(self._fields) > 1 else ""
            self.draw(partial(scenes.field_scene, self._fields[case], quantity, name))

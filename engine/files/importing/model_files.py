"""The files of a model, read once, and what a dialog needs to know before it builds the model."""

from dataclasses import dataclass
from os import PathLike
from typing import ClassVar, Self

from engine.errors import Notice
from engine.files.importing.contents import Contents, Source, read_contents
from engine.files.importing.loading import is_one_project, load_structure, loading_remarks
from engine.files.importing.names import FIRST_ORDER_ROLES, SECOND_ORDER_ROLES
from engine.files.importing.role_map import RoleMap
from engine.files.importing.roles import likely_map
from engine.model.structures.structure import Structure
from engine.model.structures.survey import survey_structure


@dataclass(frozen=True)
class ModelFiles:
    roles: ClassVar = (FIRST_ORDER_ROLES, SECOND_ORDER_ROLES)
    """What a variable can be in a model of first order, and in one of second order."""
    survey = staticmethod(survey_structure)

    contents: Contents

    @classmethod
    def read(cls, source: Source) -> Self | None:
        """The files at one path or several; ``None`` if that is a project."""
        return None if is_one_project(source) else cls(read_contents(source))

    def likely_map(self) -> dict[str, str | None]:
        return likely_map(self.contents)

    def structure(
        self, roles: RoleMap | None, mesh: str | PathLike[str] | None = None
    ) -> Structure | None:
        """The mass and stiffness pair, if the files hold one."""
        return load_structure(self.contents, roles, mesh)

    def remarks(self, roles: RoleMap | None) -> list[Notice]:
        """What ``load_model`` warns of, as far as the files and the roles decide it."""
        return loading_remarks(self.contents, roles)

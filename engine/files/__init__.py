"""Reading models and signals, keeping projects, and exporting results."""

from engine.files.atomic import save_bytes
from engine.files.importing.contents import Contents, read_contents
from engine.files.importing.loading import (
    add_noise,
    fluctuation_limit,
    is_one_project,
    load_model,
    load_reduced,
    load_structure,
    loading_remarks,
    loading_step,
    read_noise_matrices,
)
from engine.files.importing.model_files import ModelFiles
from engine.files.importing.names import FIRST_ORDER_ROLES, SECOND_ORDER_ROLES
from engine.files.importing.questions import MappingNeededError
from engine.files.importing.roles import likely_map
from engine.files.importing.written import edit_model
from engine.files.project.archive import load_project, save_project
from engine.files.project.entries import RiskEntry, StationaryEntry, StudyEntry
from engine.files.project.file import ProjectFile
from engine.files.project.value import Project, ReducedEntry, Run, Step
from engine.files.readers.columns import preview_table
from engine.files.recipe import (
    Recipe,
    build_recipe,
    edit_recipe,
    recipe_of,
    with_model,
)
from engine.files.signal import read_signal
from engine.files.spectrum import read_spectrum
from engine.files.state_space import from_state_space, to_state_space
from engine.files.writers.bases import save_bases
from engine.files.writers.field import save_field
from engine.files.writers.model import save_model
from engine.files.writers.paths import saving_paths
from engine.files.writers.report import Figure, report_html, save_report
from engine.files.writers.script import save_script
from engine.files.writers.table import save_csv
from engine.model.structures.survey import survey_structure
from engine.results.reduction import headline

__all__ = [
    "FIRST_ORDER_ROLES",
    "SECOND_ORDER_ROLES",
    "Contents",
    "Figure",
    "MappingNeededError",
    "ModelFiles",
    "Project",
    "ProjectFile",
    "Recipe",
    "ReducedEntry",
    "RiskEntry",
    "Run",
    "StationaryEntry",
    "Step",
    "StudyEntry",
    "add_noise",
    "build_recipe",
    "edit_model",
    "edit_recipe",
    "fluctuation_limit",
    "from_state_space",
    "headline",
    "is_one_project",
    "likely_map",
    "load_model",
    "load_project",
    "load_reduced",
    "load_structure",
    "loading_remarks",
    "loading_step",
    "preview_table",
    "read_contents",
    "read_noise_matrices",
    "read_signal",
    "read_spectrum",
    "recipe_of",
    "report_html",
    "save_bases",
    "save_bytes",
    "save_csv",
    "save_field",
    "save_model",
    "save_project",
    "save_report",
    "save_script",
    "saving_paths",
    "survey_structure",
    "to_state_space",
    "with_model",
]

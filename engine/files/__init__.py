"""Reading models and signals, keeping projects, and exporting results."""

from engine.files.atomic import save_bytes
from engine.files.project.archive import load_project, save_project
from engine.files.project.value import Project, ReducedEntry, Step, StudyEntry
from engine.files.signal import read_signal
from engine.files.writers.model import save_model
from engine.files.writers.report import Figure, save_report
from engine.files.writers.script import save_script
from engine.files.writers.table import save_csv

__all__ = [
    "Figure",
    "Project",
    "ReducedEntry",
    "Step",
    "StudyEntry",
    "load_project",
    "read_signal",
    "save_bytes",
    "save_csv",
    "save_model",
    "save_project",
    "save_report",
    "save_script",
]

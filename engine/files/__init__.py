"""Reading models and signals, keeping projects, and exporting results."""

from engine.files.project.value import Project, ReducedEntry, Step, StudyEntry

__all__ = [
    "Project",
    "ReducedEntry",
    "Step",
    "StudyEntry",
]

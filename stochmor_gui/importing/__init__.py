"""From files to a model, and from a model to a noisy one."""

from stochmor_gui.importing.files import FILE_FILTER
from stochmor_gui.importing.importer import Importer
from stochmor_gui.importing.noise_editor import NoiseEditor

__all__ = ["FILE_FILTER", "Importer", "NoiseEditor"]

"""The system, its noise, its checks and the built-in examples."""

from engine.model.examples import EXAMPLES, Example, Parameter, example
from engine.model.labels import relabel, with_unit
from engine.model.second_order import second_order_model
from engine.model.spectra import Spectrum
from engine.model.spectra.named import NAMED_SPECTRA
from engine.model.spectra.units import density_unit
from engine.model.structures.structure import Structure
from engine.model.structures.survey import Survey
from engine.model.system import Model

__all__ = [
    "EXAMPLES",
    "NAMED_SPECTRA",
    "Example",
    "Model",
    "Parameter",
    "Spectrum",
    "Structure",
    "Survey",
    "density_unit",
    "example",
    "relabel",
    "second_order_model",
    "with_unit",
]

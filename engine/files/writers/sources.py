"""Whether the files of a recipe still hold what was read from them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy.sparse as sp

from engine.errors import InputError
from engine.files.importing.contents import Contents, read_contents
from engine.files.importing.loading import read_noise_matrices
from engine.files.project.value import Step
from engine.files.spectrum import read_spectra
from engine.model.spectra import Spectrum


def files_unchanged(step: Step) -> bool:
    """A folder may have gained files, such as a saved result."""
    try:
        if step.arguments and isinstance(source := step.held.get("source"), Contents):
            now = {v.name: v for v in read_contents(step.arguments[0]).variables}
            if not all(
                v.name in now and _same(v.matrix, now[v.name].matrix) for v in source.matrices
            ):
                return False
        return all(
            _same(held, read_noise_matrices(path, held[0].shape[0]))
            for path, held in step.held.get("noise_matrices", {}).items()
        ) and all(
            _same(held, read_spectra(path)) for path, held in step.held.get("spectrum", {}).items()
        )
    except InputError:
        return False


def _same(a: Any, b: Any) -> bool:
    if isinstance(a, Spectrum):
        a, b = ([s.frequency, s.level, s.unit, s.parameters] for s in (a, b))
    if isinstance(a, list | tuple):
        return len(a) == len(b) and all(map(_same, a, b))
    if isinstance(a, str | Mapping):
        return bool(a == b)
    if np.shape(a) != np.shape(b):
        return False
    if sp.issparse(a) or sp.issparse(b):
        return not (sp.csr_array(a) != sp.csr_array(b)).nnz
    return bool(np.array_equal(a, b, equal_nan=True))

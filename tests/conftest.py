import os
from pathlib import Path

import pytest

# Each parallel worker has one core. BLAS reads this as it loads, so nothing above imports NumPy.
if "PYTEST_XDIST_WORKER" in os.environ:
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ.setdefault(variable, "1")


@pytest.fixture(scope="session")
def public_models():
    """The folder of public benchmark models, which are not ours to ship."""
    folder = os.environ.get("STOCHMOR_MODELS")
    if not folder:
        pytest.skip("STOCHMOR_MODELS is not set")
    return Path(folder).resolve()

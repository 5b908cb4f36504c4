import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def public_models():
    """The folder of public benchmark models, which are not ours to ship."""
    folder = os.environ.get("STOCHMOR_MODELS")
    if not folder:
        pytest.skip("STOCHMOR_MODELS is not set")
    return Path(folder).resolve()

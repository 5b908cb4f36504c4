import tomllib

import pytest


def test_every_dependency_has_a_lower_bound_to_test(load):
    lowest = load("lowest")
    project = tomllib.loads((lowest.ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    project["dependencies"].append("some-name>=6.10,!=6.11.0")
    assert "some-name==6.10" in lowest.lowest_versions(project)
    project["dependencies"].append("unbounded")
    with pytest.raises(lowest.SetupError, match="unbounded"):
        lowest.lowest_versions(project)

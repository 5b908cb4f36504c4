import pytest

import engine


@pytest.mark.parametrize("save", ["save_model", "save_project", "save_report", "save_script"])
def test_a_reduction_is_saved_as_nothing_else(tmp_path, save):
    path = tmp_path / "kept.mat"
    path.write_text("earlier work")
    with pytest.raises(engine.InputError, match="not Reduction"):
        getattr(engine, save)(engine.reduce(engine.Model(-1, 1, 1), 1), path)
    assert path.read_text() == "earlier work"

"""The Debian package, made of a small app."""

import shutil
import subprocess
from itertools import pairwise

import pytest

pytestmark = pytest.mark.skipif(
    not (shutil.which("dpkg-deb") and shutil.which("objdump")), reason="needs Debian's tools"
)


@pytest.fixture
def deb(load, tmp_path):
    deb = load("deb")
    deb.BUILD = deb.DIST = tmp_path
    return deb


@pytest.fixture
def app(tmp_path):
    """Every Debian has dpkg-deb, which needs zlib and liblzma."""
    app = tmp_path / "app"
    app.mkdir(mode=0o700)
    shutil.copy(shutil.which("dpkg-deb"), app / "stochmor")
    return app


def test_it_depends_on_the_libraries_that_the_app_does_not_hold(deb, app):
    assert {"liblzma5", "zlib1g"} <= set(deb.dependencies(app))
    (app / "liblzma.so.5").touch()
    packages = deb.dependencies(app)
    assert "liblzma5" not in packages
    assert packages[0].startswith("libc6 (>= 2.")
    assert "fonts-dejavu-core" in packages


def test_a_library_that_no_package_has_stops_the_build(deb):
    with pytest.raises(deb.SetupError, match=r"libstray\.so\.1"):
        deb.package_of("libstray.so.1")


def test_everyone_can_read_it_and_root_owns_it(deb, app, tmp_path):
    (tmp_path / "icon.png").touch(mode=0o600)
    package = deb.build(app, tmp_path / "icon.png", "1.2.0", quick=True)
    rows = [line.split() for line in deb.output("dpkg-deb", "--contents", package).splitlines()]
    assert {row[0] for row in rows} == {"drwxr-xr-x", "-rwxr-xr-x", "-rw-r--r--", "lrwxrwxrwx"}
    assert {row[1] for row in rows} == {"root/root"}
    assert deb.output("dpkg-deb", "--field", package, "Version") == "1.2.0\n"


def test_pre_releases_sort_before_their_release(deb):
    versions = ["0.9.0", "1.0.0.dev1", "1.0.0a1", "1.0.0rc1", "1.0.0", "1.0.0.post1", "1.0.1"]
    for older, newer in pairwise(map(deb.debian_version, versions)):
        assert subprocess.call(["dpkg", "--compare-versions", older, "lt", newer]) == 0, older

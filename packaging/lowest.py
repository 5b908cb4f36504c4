"""Run the tests on the lowest versions that pyproject.toml allows. Options go to pytest."""

import re
import sys

from bootstrap import (
    ROOT,
    TEST_PROGRAMS,
    SetupError,
    install_system_packages,
    qt_packages,
    run,
    venv_packages,
)
from environment import Environment, announce, run_script


def lowest_versions(project):
    pins = []
    extras = project["optional-dependencies"]
    for requirement in (*project["dependencies"], *extras["cluster"], *extras["dev"]):
        if not (bound := re.match(r"([\w.-]+)>=([\w.]+)", requirement)):
            raise SetupError(f"{requirement} has no lower bound in pyproject.toml.")
        pins.append(f"{bound[1]}=={bound[2]}")
    return sorted(set(pins))


def main():
    import tomllib  # an older Python lacks it, and should hear that it is too old

    pins = lowest_versions(tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"])
    install_system_packages(venv_packages() + qt_packages(TEST_PROGRAMS))
    announce(f"Installing {' '.join(pins)}")
    environment = Environment("lowest")
    environment.make_anew()
    environment.pip("install", "--no-compile", "--editable", ".[dev]", *pins)
    run([environment.python, "-m", "pytest", *sys.argv[1:]], "Tests failed.")


if __name__ == "__main__":
    run_script(main)

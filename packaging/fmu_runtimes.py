"""Builds the runtime of an FMU for Windows, Linux and macOS, for an installer to carry.

    python packaging/fmu_runtimes.py FOLDER

It needs StochMOR with its extra ``fmu``. An installed StochMOR looks for the files in
``engine/files/writers/fmu/binaries``.
"""

import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from engine.files.writers.fmu.runtimes import PLATFORMS, cross_compiled, file_name


def build(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    with ThreadPoolExecutor() as pool:
        for system, runtime in zip(PLATFORMS, pool.map(cross_compiled, PLATFORMS), strict=True):
            (folder / file_name(system)).write_bytes(runtime)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    build(Path(sys.argv[1]))

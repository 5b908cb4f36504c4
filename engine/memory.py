"""How much memory the machine has, so that a hopeless job is refused before it starts."""

import ctypes
import os
import sys
from contextlib import suppress
from pathlib import Path

from engine.errors import InputError

_LONG_VECTORS = 330  # a basis that settles, the work on it, and the copies of the matrices


def physical_memory() -> int:
    """In bytes: the machine's, or the limit of a container or of this process if that is lower."""
    if sys.platform == "win32":
        status = (ctypes.c_uint64 * 8)(64)  # MEMORYSTATUSEX: its length first, then the total
        ctypes.windll.kernel32.GlobalMemoryStatusEx(status)
        total = int(status[1])
    else:
        import resource

        total = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
        if (limit := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
            total = min(total, limit)
        with suppress(OSError, ValueError):
            total = min(total, int(Path("/sys/fs/cgroup/memory.max").read_text(encoding="ascii")))
    return total


def check_mesh_fits(unknowns: int, matrix_bytes: float) -> None:
    """Before a mesh is compressed, whose matrices and factors take ``matrix_bytes``."""
    need, have = 8 * unknowns * _LONG_VECTORS + matrix_bytes, physical_memory()
    if need > have:
        # The need grows at least in proportion to the mesh.
        fitting = float(f"{0.9 * unknowns * have / need:.2g}")
        raise InputError(
            f"This model needs about {need / 2**30:,.1f} GB, and this machine has "
            f"{have / 2**30:,.1f} GB. A mesh of the same kind with {fitting:,.0f} unknowns in "
            f"place of {unknowns:,} would fit.",
            "A",
        )

"""What one import may hold. Readers ask here before they allocate what a header claims."""

import math
from collections.abc import Sequence
from pathlib import Path

from engine.errors import InputError
from engine.memory import physical_memory
from engine.monitor import checkpoint

MAX_BYTES = 4 * 2**30
MAX_SIDE = 20_000_000
MAX_DEPTH = 32
MAX_VARIABLES = 100_000
MAX_FILES = 2_000
MAX_LINE = 2**26

_BYTES_PER_NUMBER = 8
_BYTES_PER_SPARSE_ENTRY = 24


class Budget:
    """Counts the memory and the variables of all the files that are read together."""

    def __init__(self, most_bytes: int = MAX_BYTES) -> None:
        self._limit = min(most_bytes, physical_memory() // 2)
        self._spent = 0
        self._variables = 0
        self.included: list[Path] = []
        """The files that were read as a part of another."""

    def spend(self, size: int, what: str) -> None:
        self._spent += size
        if self._spent > self._limit:
            self._spent -= size
            raise InputError(
                f"{what} would bring the import to {(self._spent + size) / 2**30:,.1f} GB, past "
                f"the limit of {self._limit / 2**30:.3g} GB. Save only the model's matrices, and "
                "large ones as sparse."
            )

    def dense(self, shape: Sequence[int], name: str, item: int = _BYTES_PER_NUMBER) -> None:
        size = _checked_size(shape, name)
        self.spend(math.prod(shape) * max(item, _BYTES_PER_NUMBER), f"{name} ({size})")

    def sparse(self, shape: Sequence[int], entries: int, name: str) -> None:
        size = _checked_size(shape, name)
        if entries < 0:
            raise InputError(f"{name} is damaged: it claims {entries} entries.")
        self.spend(
            entries * _BYTES_PER_SPARSE_ENTRY + max(shape) * _BYTES_PER_NUMBER,
            f"{name} ({size}, {entries:,} entries)",
        )

    def include(self, file: Path) -> None:
        self.included.append(file)
        if len(self.included) > MAX_FILES:
            raise InputError(f"More files are included than the limit of {MAX_FILES:,}.")

    def variable(self, name: str, depth: int = 0) -> None:
        """Count one variable, field or cell, ``depth`` containers deep."""
        checkpoint()
        self._variables += 1
        if depth > MAX_DEPTH:
            raise InputError(
                f"{name[:40]}… is nested deeper than the limit of {MAX_DEPTH} structs and cells."
            )
        if self._variables > MAX_VARIABLES:
            raise InputError(
                f"There are more variables, fields and cells than the limit of {MAX_VARIABLES:,}. "
                "Save only the model's matrices."
            )


def _checked_size(shape: Sequence[int], name: str) -> str:
    size = " × ".join(f"{side:,}" for side in shape)
    if any(side < 0 for side in shape) or len(shape) > MAX_DEPTH:
        raise InputError(f"{name} is damaged: it claims the size {size[:80]}.")
    if any(side > MAX_SIDE for side in shape):
        raise InputError(
            f"{name} claims the size {size}, past the limit of {MAX_SIDE:,} rows or columns."
        )
    return size

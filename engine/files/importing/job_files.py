"""The files that one finite-element job writes together, so that any of them finds the others."""

import re
from pathlib import Path

_CALCULIX = ((".sti", ".mas", ".dof"), (".con", ".sph", ".dof"))
_ABAQUS = re.compile(r"(.+?)(_?)(?:STIF|MASS)(\d+)\.mtx")


def companion_files(given: list[Path]) -> list[Path]:
    """Those beside the ``given`` files that belong to their job, and are of a further kind."""
    found: list[Path] = []
    suffixes = {path.suffix.lower() for path in given}
    for path in given:
        suffix, deck, others = path.suffix.lower(), path.stem, []
        if job := _ABAQUS.fullmatch(path.name):
            deck, kinds = job[1], ("STIF", "MASS", "DMPV") * (len(given) == 1)
            others = [f"{deck}{job[2]}{kind}{job[3]}.mtx" for kind in kinds]
        elif suffix == ".frd" and len(given) == 1:
            others = [f"{deck}.dat"]
        elif suffix in (".pch", ".pch1"):
            others = [f"{deck}.bdf"] * (".bdf" not in suffixes)
        elif any(suffix in group for group in _CALCULIX):
            group = _CALCULIX[bool(suffixes & {".con", ".sph"})]
            # Beside a matrix of another kind, only the labels can be lacking.
            wanted = group if suffixes <= {*group, ".inp"} else group[2:]
            others = [path.stem + each for each in wanted if each not in suffixes]
        else:
            continue
        decks = [f"{deck}{each}" for each in (".inp", ".frd") if not suffixes & {".inp", each}]
        others += [name for name in decks if path.with_name(name).is_file()][:1]
        found += [file for name in others if (file := path.with_name(name)).is_file()]
    return [file for file in dict.fromkeys(found) if file not in given]

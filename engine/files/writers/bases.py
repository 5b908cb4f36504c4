"""The bases of a reduced model as a MATLAB v5 file."""

import scipy.io

from engine.analysis.state_bases import Bases
from engine.files.atomic import PathLike, atomic_file, check_destination
from engine.files.kinds import check_kind


def save_bases(bases: Bases, path: PathLike) -> None:
    """Write ``V``, ``W`` and the other fields of ``bases`` to a ``.mat`` file."""
    check_kind(bases, Bases, "bases")
    check_destination(path)
    with atomic_file(path) as stream:
        scipy.io.savemat(stream, {name: X for name, X in vars(bases).items() if X is not None})

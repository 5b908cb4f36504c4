"""A first look at a structure: its supports, its rigid-body modes and its lowest frequencies."""

from dataclasses import dataclass

import scipy.sparse as sp

from engine.errors import InputError, Remedy
from engine.model.structures.massless import condensed
from engine.model.structures.modes import LowestModes, lowest_modes, rounding_of
from engine.model.structures.positions import Positions
from engine.model.structures.ritz import Pencil
from engine.model.structures.structure import Structure
from engine.model.structures.supports import fixed_unknowns, penalty_supports, supported
from engine.model.structures.unknowns import listed
from engine.options.structure import STRUCTURE

_DROP = Remedy("Drop the rigid-body modes", {"drop_rigid_modes": True})
_PERHAPS_SOFT = 1e-8  # of an elastic eigenvalue: a "rigid" one so large may be a soft mount
_CONDENSING = 30  # how much larger the errors in K are, beside the entries that condensing leaves


@dataclass(frozen=True)
class Survey:
    """What one needs to know of a structure to choose its supports and its damping."""

    unknowns: int
    massless: int
    rigid_modes: int
    frequencies: tuple[float, ...]
    """The lowest elastic frequencies in Hz; none if M or K is not symmetric."""
    found_supports: tuple[str, ...] = ()
    """The unknowns that huge diagonal entries of K hold. They are not among ``unknowns``."""
    rigid_is_clear: bool = True
    """Whether K has the digits to show the count. If not, ``rigid_modes`` is the likeliest."""
    lowest: tuple[float, ...] = ()
    """The lowest frequencies in Hz, with those that round-off gives the rigid-body modes."""

    def __str__(self) -> str:
        parts = [f"{self.unknowns:,} unknown{'s' * (self.unknowns > 1)}"]
        if self.massless:
            parts.append(f"{self.massless:,} of them without mass (these are condensed)")
        if self.rigid_modes:
            perhaps = "" if self.rigid_is_clear else "perhaps "
            parts.append(
                f"{perhaps}{self.rigid_modes} rigid-body mode{'s' * (self.rigid_modes > 1)}"
            )
        text = ", ".join(parts) + "."
        if self.found_supports:
            text += f" Supports found in K: {listed(self.found_supports)}."
        if self.rigid_modes and not self.rigid_is_clear:
            return f"{text} Lowest modes: {_hertz(self.lowest)}."
        return text + (
            f" Lowest elastic modes: {_hertz(self.frequencies)}." * bool(self.frequencies)
        )


def _hertz(frequencies: tuple[float, ...]) -> str:
    return ", ".join(f"{frequency:.6g}" for frequency in frequencies) + " Hz"


def survey_structure(
    structure: Structure, supports: Positions | None = None, rigid_modes: int | None = None
) -> Survey:
    """The survey with these supports fixed, and with that many rigid-body modes if given."""
    whole = supported(structure, fixed_unknowns(structure, supports))
    massive = condensed(whole)[0] if whole.symmetric else whole
    modes = _modes(whole, massive, STRUCTURE["rigid_modes"].check(rigid_modes))
    return _survey(structure, whole, massive, modes)


def _modes(
    whole: Structure, massive: Structure, rigid: int | None, free: bool = False, elastic: int = 8
) -> LowestModes | None:
    """The lowest modes of the part of ``whole`` that has mass; none unless it is symmetric."""
    if not whole.symmetric:
        if not (sp.triu(whole.K, 1).nnz and sp.tril(whole.K, -1).nnz):
            raise InputError(
                "The stiffness K has entries on only one side of its diagonal. If the file holds "
                "one triangle, declare it as symmetric, or export the whole matrix.",
                "K",
            )
        return None
    if rigid is not None and rigid >= massive.unknowns:
        raise InputError(
            f"The structure has only {massive.unknowns:,} modes, so {rigid:,} rigid-body modes "
            "would leave no elastic one.",
            "rigid_modes",
        )
    rounding = rounding_of(whole.K, free)
    if massive is not whole:
        rounding *= min(_CONDENSING, abs(whole.K).max() / (abs(massive.K).max() or 1))
    return lowest_modes(Pencil(massive.M, massive.K), rounding, rigid=rigid, elastic=elastic)


def _survey(
    given: Structure, whole: Structure, massive: Structure, modes: LowestModes | None
) -> Survey:
    n, found = whole.unknowns, given.rows.names(penalty_supports(given))
    if modes is None:
        return Survey(n, 0, 0, (), found)
    lowest = tuple(modes.frequencies.tolist())
    massless = n - massive.unknowns
    return Survey(n, massless, modes.rigid, lowest[modes.rigid :], found, modes.clear, lowest)


def checked_modes(
    given: Structure,
    whole: Structure,
    massive: Structure,
    drop: bool,
    rigid: int | None,
    has_supports: bool,
) -> LowestModes | None:
    """The lowest modes, once it is clear that any rigid ones are known and may be dropped."""
    modes = _modes(whole, massive, rigid, drop, elastic=1)
    if modes is None and drop:
        raise InputError(
            "Rigid-body modes can be dropped only if M and K are symmetric. Fix supports.",
            "drop_rigid_modes",
        )
    if modes is None or (modes.clear if drop else not modes.rigid):
        return modes
    survey = _survey(given, whole, massive, _modes(whole, massive, rigid, drop))
    if drop:
        count = survey.rigid_modes
        raise InputError(
            "K has too few digits to show which modes are rigid-body motions. The lowest lie at "
            f"{_hertz(survey.lowest)}. Say how many of them are rigid, as with --rigid-modes "
            f"{count} (a free solid has 6), or export K with more digits.",
            "rigid_modes",
            Remedy(f"Take {count} as rigid", {"rigid_modes": count}),
        )
    doubt = " If it is held, and those modes are only soft, give --rigid-modes 0."
    raise InputError(
        f"The structure can move freely, so it is not stable: it has {survey} Fix "
        f"{'more ' * has_supports}supports, or drop the rigid-body modes."
        + doubt
        * bool(modes.values[0] > _PERHAPS_SOFT * modes.values[-1]),
        "supports",
        _DROP,
    )


def check_complete(
    structure: Structure, damped: bool, supports: Positions | None, drop: bool, rigid: int | None
) -> None:
    damping = "damping (its damping matrix is zero)" if structure.D_given else "damping"
    needs = {
        "rayleigh": (
            damping,
            "--rayleigh F1,F2,RATIO (or --modal-damping RATIO)",
            structure.damped or damped,
        ),
        "loads": ("loads", "--loads UNKNOWNS (or --base UNKNOWNS)", structure.loaded),
        "sensors": ("sensors", "--sensors UNKNOWNS", structure.observed),
    }
    lacking = {field: (noun, flag) for field, (noun, flag, has) in needs.items() if not has}
    if not lacking:
        return
    nouns, flags = (list(column) for column in zip(*lacking.values(), strict=True))
    try:
        survey = survey_structure(structure, supports, rigid)
        facts = f"It has {survey}"
        if survey.rigid_modes and not drop:
            flags.append("and either --supports UNKNOWNS or --drop-rigid-modes")
    except InputError as error:
        facts = f"It has {structure.unknowns:,} unknowns. {error}"
    raise InputError(
        f"This mass and stiffness pair has no {', no '.join(nouns)}. {facts}\n"
        f"Add {' '.join(flags)} (in Python, the keywords of these names).",
        next(iter(lacking)),
    )

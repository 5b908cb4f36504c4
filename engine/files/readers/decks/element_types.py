"""The families and the numbers of nodes of Abaqus's and CalculiX's element types."""

import re

# A type's number of nodes is given, or else is the number in its name.
_TYPES: tuple[tuple[str, str, int], ...] = (
    (r"(?:D?C3D|F3D|SC|CSS)(\d+)[A-Z]*", "solid", 0),
    (r"STRI65", "shell", 6),
    (r"(?:D?S|STRI|US)([34689])(?:[A-Z]+5?[A-Z]*)?", "shell", 0),
    (r"(?:S?F?M|R)3D([34689])R?", "membrane", 0),
    (r"(?:CPS|CPEG?|CAX|DC2D|DCAX)([3468])[A-Z]*", "plane", 0),
    (r"(?:B|PIPE)[23][13][A-Z]*|U1", "beam", 2),
    (r"(?:B|PIPE)[23]2[A-Z]*", "beam", 3),
    (r"T[23]D([23])[A-Z]*", "truss", 0),
    (r"(?:SPRING|DASHPOT)[A2]|GAPUNI|CONN[23]D2", "link", 2),
    (r"(?:SPRING|DASHPOT)1|MASS|ROTARYI|DCOUP[23]D", "point", 1),
)


def element_type(kind: str) -> tuple[str, int]:
    """The family and the number of nodes; ``other`` and 0 for a type that is not known."""
    for pattern, family, count in _TYPES:
        if match := re.fullmatch(pattern, kind):
            return family, count or int(match[1])
    return "other", 0

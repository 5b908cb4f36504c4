"""The roles that variables play, and what the name of a variable or a file says about its role."""

import re

from engine.files.readers.variable import Variable

FIRST_ORDER_ROLES = {
    "A": "System matrix, n × n",
    "B1": "Inputs, n × m",
    "C": "Outputs, p × n",
    "E": "Left-hand matrix, n × n",
    "D": "Feedthrough, p × m",
    "B2": "Additive noise, n × q",
    "K": "Noise covariance, q × q",
    "x0": "Initial state, n",
}
SECOND_ORDER_ROLES = {
    "M": "Mass, n × n",
    "K": "Stiffness, n × n",
    "D": "Damping, n × n",
    "B1": "Loads, n × m",
    "C": "Displacement outputs, p × n",
    "Cv": "Velocity outputs, p × n",
    "B2": "Noise loads, n × q",
    "cov": "Noise covariance, q × q",
    "x0": "Initial state, 2n",
}
DAMPING = "damping"
"""Unlike ``D``, this word cannot mean a feedthrough."""

_SPELLINGS = {role.lower(): role for role in FIRST_ORDER_ROLES | SECOND_ORDER_ROLES}
_SPELLINGS |= {"b": "B1", "n": "N1", "cp": "C"}
_WORDS = {"mass": "M", "stif": "K", "damp": DAMPING, "dmpv": DAMPING}
_NASTRAN = re.compile(r"([MKB])(?:GG|NN|FF|AA|XX|HH|DD|LL)X?")
_LETTER = r"(?:[ADEKM]|B[12]?|C[pv]?|N\d{0,3}|[xX]0|cov)"


def role_of(word: str) -> str | None:
    """The role that a word spells, in any letter case."""
    if match := re.fullmatch(r"[Nn]0*([1-9][0-9]{0,3})", word):
        return f"N{match[1]}"
    return "D" if word == DAMPING else _SPELLINGS.get(word.lower())


def split_name(name: str) -> tuple[str, str]:
    """The struct or file that holds a variable (or ""), and the variable's own name."""
    owner, own = re.findall(r"(?s)^(?:(.*)[.:])?(.*)$", name)[0]
    return owner, own


def word_of_variable(name: str) -> str | None:
    own = re.sub(r"^([Nn])(?:\{(\d+)\}|_(\d+))$", r"\1\2\3", split_name(name)[1])
    if nastran := _NASTRAN.fullmatch(own):
        return DAMPING if nastran[1] == "B" else nastran[1]
    if own.lower() in ("mass", "stiffness", "damping"):
        return _WORDS[own.lower()[:4]].lower() if own.islower() else _WORDS[own.lower()[:4]]
    return own if role_of(own) else None


def word_of_file(name: str, variable: Variable) -> str | None:
    """From ``A.mtx``, ``rail.A``, ``rail_c60A.mtx``, ``KMatrix.txt``, ``job_STIF1.mtx``."""
    if variable.matrix is None and not variable.problem:
        return None
    # Ansys says in the title what a matrix is.
    if titled := re.match(r"(mass|stif|damp)\w* matrix", variable.title.lower()):
        return _WORDS[titled[1]]
    stem, _, suffix = name.rpartition(".") if "." in name else (name, "", "")
    if variable.problem and suffix.lower() in _NEVER_MATRICES:
        return None
    if re.fullmatch(_LETTER, suffix, 0 if variable.problem else re.IGNORECASE):
        return role_of(suffix)
    stem = re.sub(r"(?i)[-_. ]?mat(?:rix)?(?![a-z])|(?<![a-z])[123]D$", "", stem)
    if word := word_of_variable(stem.replace(".", "_")):
        return word if word == DAMPING else role_of(word)
    ends = (
        re.search(rf"(?<=[a-z0-9_. -]){_LETTER}$", stem),
        re.search(r"(?<=[-_. ])(?:[acdekm]|b[12]?)$", stem),
        re.match(rf"{_LETTER}(?=[-_. ])", stem),
    )
    roles = {role_of(match[0]) for match in ends if match}
    if roles:
        return roles.pop() if len(roles) == 1 else None
    words = re.findall("|".join(_WORDS), stem.lower())
    return _WORDS[words[-1]] if words else None


# What lies beside the matrices in a job's folder, often under the same stem.
_NEVER_MATRICES = frozenset(
    ("m", "py", "md", "inp", "log", "msg", "odb", "full", "mapping", "pdf", "png", "jpg", "xlsx")
)

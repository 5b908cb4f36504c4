"""What the words around a spectrum's numbers say: units, sidedness, and which column is which."""

import re
from dataclasses import dataclass, field

from engine.errors import InputError
from engine.files.readers.numbers import quoted
from engine.model.spectra.units import DensityUnit, hertz_in, parse_density_unit

SLOPE = re.compile(r"(?i)[(\[]?db *(?:/|per) *(oct|dec)[a-z]*\.?[)\]]?")

_FREQUENCY = re.compile(r"(?i)\b(f|freq\w*|fréq\w*|frec\w*|omega|ω|hz|khz)\b|^(f|omega|ω)_|^freq")
_PER_FREQUENCY = re.compile(
    r"(?i)(?:/|\bper\b)\s*\(?\s*(?:√|sqrt|rt)?\(?(?:k?hz|rads?/s)|hz\^?[-⁻]"
)
_BRACKETED = re.compile(r"\[([^\[\]]*)\]|\(((?:[^()]|\((?:[^()]|\([^()]*\))*\))*)\)")
_REMARK = re.compile(r"(?i)[-xyz]?|(one|two|single|double|[12])[- ]?sided|psd|asd")
_OTHER_AXIS = re.compile(r"(?i)(t|time|zeit|period|wave[ _]?(length|number))(\b|_)")
# Neither after a number nor squared, rad/s may well speak of the frequencies.
_LOOSE_RADIANS = re.compile(r"(?i)(?:[a-z:] +|[a-z ][(\[])rads?/s(?:ec)?(?![)\]]?[\w^²/*])")
_QUANTITY = re.compile(r"(?i)(?<![\w^])\d[\d.,]*[\s\"]*[\t;,|]?[\s\"(\[]*(k?hz|rpm|rads?/s(ec)?)\b")
_SETTING = re.compile(
    r"(?i)(\b(sampl|rate|resol|range|span|step|spacing|bandw|max|min|limit|cut|delta|[dΔ]f\b|fs\b))"
    r"[^\t;,|]*[\t;,|:=][\s\"]*\d[-\d.,;e ]*(k?hz|rpm|rad/s)?\W*$"
)
_SIDES = re.compile(
    r"(?i)\b(not |non-?)?(one|single|1|two|double|2)[- ]?sided(\W+(?:no|false|off|0)\W*$)?"
)
_SCALED_CAPTION = re.compile(
    r"(?i)(?<![a-z-])(log(10|2)?|ln|lg|db[a-z]?|decibels?)(?![a-z-])|10 ?(\^|\*\*|[⁻³⁶])"
    r"|\b\d+(\.\d*)?e[-+]?\d|(?:[x×*/(\[] ?)(10+|0[.,]0*1)\b"
)
_SCALED_TITLE = re.compile(
    r"(?i)\bdB\W*re[fl]?\b|\b(scal\w+|(?<!crest )(?<!q )factor|multiplier)[\s\"]*[\t;,:=][\s\"]*"
    r"(?!1([.,]0*)?\W*$)(\d|dB)"
)
_AMPLITUDE = re.compile(
    r"(?i)(amplitude|linear)[\s_-]*(spectral[\s_-]*)?density|amplitudendichte"
    r"|(√|sqrt|root)[\s_(-]*(of )?psd"
)
_UNIT_WORD = re.compile(
    r"(?i)[a-z]{0,4}hz|[a-z]*hertz|rad(ian)?s?|per|cp[dhy]|rps|cyc(les?)?|revs?|deg|orders?|sqrt|g?rms"
)
_SPELLINGS = (
    (r"(?<=freq)(?=rad|k?hz)|(?<=frequency)(?=rad|k?hz)|(?<=omega)(?=rad|k?hz)", "_"),
    (r"(?<=[a-z]2)(?=hz)|(?<=m2)_(?=s3)|(?<=_1)_(?=s\b)", "/"),
    (
        r"(?<![a-z])rad(?:ian)?s?(?:[_ ]?(?:per|p)[_ ]?|_| ?/ ?|(?-i:(?=S\b)))"
        r"s(?:ec(?:ond)?)?(?![a-z])",
        "rad/s",
    ),
    (r"(?<![a-z])rad[ ·*.]?s(?:\^?-1|⁻¹)", "rad/s"),
    (r"_per_|(?<=[a-z]2)_(?=hz|rad/s)|_(?=(?:sqrt|rt)_?hz)", "/"),
    (r"(?<=sqrt)_(?=hz)|(?<=/rt)_(?=hz)", ""),
    (r"(?<![a-z])(m|mm|in)_s2", r"(\1/s2)"),
)
_LONGEST = 300  # characters of a line in which units are sought


@dataclass
class Conventions:
    """What the table has stated so far. It must not contradict itself."""

    place: str
    hertz: float | None = None
    density: DensityUnit | None = None
    sides: int | None = None
    amplitude: bool = False
    """Whether the levels are called an amplitude density. A stated unit overrules this."""
    lines: dict[str, int] = field(default_factory=dict)

    def read_title(self, line: int, text: str) -> None:
        """Any line of words: what looks like the unit of a density must be one that we know."""
        text = text[:_LONGEST]
        for negated, sides, denied in _SIDES.findall(text):
            is_one = (sides.lower() in ("one", "single", "1")) != bool(negated or denied)
            self._state("sides", 1 if is_one else 2, line)
        if _SCALED_TITLE.search(text):
            raise self._scaled(line, text)
        if is_setting(text):
            return
        self.amplitude |= bool(_AMPLITUDE.search(text))
        text = _QUANTITY.sub("", text)
        for cell in re.split(r"[\t;,|]", text.replace('"', " ")):
            if density := _density_in(cell):
                self._state("density", density, line)
            elif _PER_FREQUENCY.search(cell) and not is_frequency_caption(cell):
                raise self.unknown_level_unit(line, cell)
            if hertz_in(cell.strip(" #%()[]")):
                self.read_frequency_unit(line, cell.strip(" #%()[]"))
            elif _LOOSE_RADIANS.search(_per_removed(cell)):
                self.lines.setdefault("angular", line)
        if units := re.match(r"(?i)\W*units?\s*[:=]\s*(\w.*)", text):
            self._check_unscaled(line, units[1])
            words = re.split(r"[\s,;]+", units[1].strip(" ,;"))
            if not self.density and not all(map(hertz_in, words)):
                raise self.unknown_level_unit(line, units[1])
        axis = r"(?i)\b(?:f|freq\w*|omega|ω)\b[\w ]{0,8}?[\s:=(\[/]+(k?hz|rads?/s(?:ec)?|rpm)\b"
        if stated := re.search(axis, text.replace("_", " ")):
            self._state("hertz", hertz_in(stated[1]), line)

    def read_frequency_caption(self, line: int, caption: str) -> None:
        if _OTHER_AXIS.match(caption):
            raise InputError(
                f"{self.place} {line}: the first column is headed {quoted(caption)}, but a "
                "spectrum has frequencies there. A signal in time is an input, not a spectrum."
            )
        self._check_unscaled(line, caption := _QUANTITY.sub("", caption))
        units = [*_bracketed(caption), *re.findall(r"(?:\sin|\s/)\s+(\S+)$", caption)]
        is_angular = re.match(
            r"(?i)(omega|ω|w|ang(ular)?|circular|kreisfrequenz|pulsation)(\b|_)", caption
        )
        for words in units:
            # An angular frequency in 1/s counts radians.
            self.read_frequency_unit(line, "rad/s" if is_angular and words == "1/s" else words)
        self.lines |= {"angular": line} if is_angular else {}
        for word in [] if units else re.split(r"[\s_]+", caption):
            word = word if hertz_in(word) else word.partition("/")[2] or word
            if hertz_in(word) or _UNIT_WORD.fullmatch(word) or f"/{word}" in caption:
                self.read_frequency_unit(line, "rad/s" if is_angular and word == "1/s" else word)

    def read_level_caption(self, line: int, caption: str) -> None:
        if not _density_in(caption):
            for words in [
                *_bracketed(caption),
                *re.findall(r"\bdB\b|\S+/\S+|\S+(?:\^2|²)", caption),
                *filter(_UNIT_WORD.fullmatch, re.split(r"[\s_]+", _QUANTITY.sub("", caption))),
            ]:
                raise self.unknown_level_unit(line, words)
        self._check_unscaled(line, caption)

    def read_frequency_unit(self, line: int, words: str) -> None:
        hertz = hertz_in(words.strip(":="))
        if hertz is None:
            raise InputError(
                f"{self.place} {line}: {quoted(words)} is not a known unit of frequency. Use Hz, "
                "kHz, rad/s or rpm."
            )
        self._state("hertz", hertz, line)

    def read_level_unit(self, line: int, words: str) -> None:
        if not _density_in(words) and not _REMARK.fullmatch(words):
            raise self.unknown_level_unit(line, words)
        self._check_unscaled(line, words)
        self.read_title(line, words)

    def unknown_level_unit(self, line: int, words: str) -> InputError:
        return InputError(
            f"{self.place} {line}: {quoted(words.strip())} has no known unit of a spectral "
            "density. Write one such as g^2/Hz, (m/s^2)^2/Hz or N^2/(rad/s), or leave it out to "
            "use the levels as they are, per Hz."
        )

    def settled(self) -> tuple[float, DensityUnit]:
        """The size of the frequencies' unit, and the levels' unit with the sides counted in."""
        radian = hertz_in("rad/s")
        if self.hertz is None and "angular" in self.lines:
            raise InputError(
                f"{self.place} {self.lines['angular']}: the frequencies may be angular ones, "
                "but have no unit. Head their column with rad/s or Hz."
            )
        per_radian = self.density is not None and self.density.factor > 1
        if self.hertz not in (None, 1) and self.density is None:
            raise InputError(
                f"{self.place} {self.lines['hertz']}: the frequencies are not in Hz, and nothing "
                "says whether the levels are per Hz. State their unit, such as g^2/Hz or "
                "g^2/(rad/s); write unit^2 if the load has none."
            )
        if per_radian and self.hertz is None and radian:
            raise InputError(
                f"{self.place} {self.lines['density']}: the levels are per rad/s, and nothing says "
                "whether the frequencies are in rad/s or in Hz. Head their column with the unit."
            )
        unit = self.density or DensityUnit("", power=2 if self.amplitude else 1)
        return self.hertz or 1.0, DensityUnit(
            unit.load, unit.factor * (self.sides or 1), unit.power
        )

    def _check_unscaled(self, line: int, caption: str) -> None:
        if _SCALED_CAPTION.search(SLOPE.sub("", caption)):
            raise self._scaled(line, caption)

    def _scaled(self, line: int, words: str) -> InputError:
        return InputError(
            f"{self.place} {line}: {quoted(words.strip())} speaks of a factor, a logarithm or "
            "decibels. Convert the numbers to a plain unit, such as Hz and g^2/Hz, and delete "
            "those words."
        )

    def _state(self, what: str, value: object, line: int) -> None:
        if getattr(self, what) not in (None, value):
            noun = {"hertz": "unit of frequency", "density": "unit", "sides": "number of sides"}
            first = self.lines[what]
            earlier = "it did before" if first == line else f"{self.place.lower()} {first}"
            raise InputError(
                f"{self.place} {line} gives another {noun[what]} than {earlier}. A spectrum has "
                "one."
            )
        setattr(self, what, value)
        self.lines.setdefault(what, line)


def with_plain_units(text: str) -> str:
    """Units as a program spells them in a name, such as rad_per_s, in their usual form."""
    if len(text) <= _LONGEST and re.search(r"(?i)_|rad|[a-z2]hz", text):
        for spelling, plain in _SPELLINGS:
            text = re.sub(f"(?i){spelling}", plain, text)
    return text


def is_setting(text: str) -> bool:
    """Whether a line gives a value of the measurement, whose unit need not be the table's."""
    return bool(_SETTING.search(text[:_LONGEST])) and not _density_in(text.replace(",", " "))


def is_frequency_caption(caption: str) -> bool:
    caption = _QUANTITY.sub("", caption[:_LONGEST])
    if _density_in(caption) or _PER_FREQUENCY.search(caption):
        return bool(
            re.fullmatch(r"(?i)\W*(f|fr[eé]q\w*|omega|ω) ?/ ?\(?(k?hz|rad/s)\)? *", caption)
        )
    return bool(_FREQUENCY.search(caption) or hertz_in(caption.strip("()[] ")))


def split_captions(text: str) -> list[str]:
    """A header whose captions are parted by spaces. A unit stays with the caption before it."""
    text = text.strip()[:_LONGEST]
    if re.search(r"\S {2,}\S", text):
        return re.split(r" {2,}", text)
    captions: list[str] = []
    for word in text.split():
        is_unit = word[0] in "([/" or word == "in" or hertz_in(word) or _density_in(word)
        is_open = captions and captions[-1].count("(") > captions[-1].count(")")
        starts_level = len(captions) == 1 and _density_in(word)
        if captions and (is_open or len(captions) > 1 or (is_unit and not starts_level)):
            captions[-1] += f" {word}"
        else:
            captions.append(word)
    return captions


def _per_removed(text: str) -> str:
    return re.sub(r"(?i)(/|\bper )\s*[(\[]?rads?/s(ec)?", "", text).strip()


def _bracketed(caption: str) -> list[str]:
    found = (square or round_ for square, round_ in _BRACKETED.findall(caption[:_LONGEST]))
    return [words.strip() for words in found if not _REMARK.fullmatch(words.strip())]


def _density_in(text: str) -> DensityUnit | None:
    """The longest run of words, or the bracket, that is the unit of a density."""
    words = re.split(r"[\s_:=]+", text[:_LONGEST].strip(" #%!."))
    runs = (
        " ".join(words[first : first + count])
        for count in range(min(len(words), 5), 0, -1)
        for first in range(len(words) - count + 1)
    )
    for candidate in (*_bracketed(text), *runs):
        # In "PSD in g²/Hz" the word is no inch, and in "PSD/g²/Hz" the slash no division.
        candidate = re.sub(r"^(in |[A-Z]SD/)", "", candidate)
        if unit := parse_density_unit(candidate):
            return unit
    return None

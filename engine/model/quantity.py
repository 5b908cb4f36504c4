"""A quantity of a path that users type, such as ``max(final(y1) - 1, 0)``."""

from collections.abc import Mapping
from dataclasses import dataclass

from engine.errors import InputError
from engine.model.expression import Instruction, parse_code

OVER_TIME = ("final", "mean", "integral", "max", "min")
"""These make one number of a function of time. With two arguments, max and min compare them."""


@dataclass(frozen=True)
class Quantity:
    """Postfix code, in which a name stands for the time, an output or one of ``OVER_TIME``."""

    code: tuple[Instruction, ...]
    outputs: Mapping[str, int]
    """The index of each output that it reads."""


def parse_quantity(text: str, outputs: int) -> Quantity:
    names = {f"y{k + 1}": k for k in range(outputs)} | ({"y": 0} if outputs == 1 else {})
    if not text.strip():
        raise InputError("Give a quantity, such as max(abs(y1)) or final(y1)^2.", "quantity")
    code = parse_code(text, "t", "quantity", tuple(names), OVER_TIME)
    varies: list[bool] = []
    for instruction in code:
        if isinstance(instruction, tuple):
            varies[-instruction[1] :] = [any(varies[-instruction[1] :])]
        elif instruction in OVER_TIME:
            varies[-1] = False
        else:
            varies.append(not isinstance(instruction, float))
    used = {name: index for name, index in names.items() if name in code}
    if not used:
        raise InputError("The quantity names no output. They are y1, y2 and so on.", "quantity")
    if varies[0]:
        raise InputError(
            "The quantity still varies with time. Make it one number for each path with final, "
            f"mean, integral, max or min, as in final({text.strip()}).",
            "quantity",
        )
    return Quantity(code, used)

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import chirp

from engine import InputError
from engine.model.expression import parse_expression

t = np.linspace(0, 2, 9)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1", np.ones(9)),
        (" exp(-0.1*t) ", np.exp(-0.1 * t)),
        ("sin(2*pi*t) + e", np.sin(2 * np.pi * t) + np.e),
        ("-t^2", -(t**2)),
        ("2^-t", 0.5**t),
        ("2**3^2", np.full(9, 512)),
        ("8/4/2 - 1 - t", -t),
        ("1.5E+1 + .5e-1*t + 2.", 17 + 0.05 * t),
        ("t.^2 .* 3 − π×t", 3 * t**2 - np.pi * t),
        ("step(t - 1)", t >= 1),
        ("step(t, 1)", t >= 1),
        ("pulse(t, 0.5, 1)", (t >= 0.5) & (t < 1)),
        ("chirp(t, 1, 2, 5)", chirp(t, 1, 2, 5)),
        ("max(min(t, 1), mod(t, 0.75))", np.maximum(np.minimum(t, 1), t % 0.75)),
        ("+".join(["t"] * 4000), 4000 * t),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_values(text, expected):
    assert_allclose(parse_expression(text)(t), expected, atol=1e-12)


def test_another_variable_and_any_shape():
    z = t.reshape(3, 3)
    result = parse_expression("z", variable="z")(z)
    assert_allclose(result, z)
    assert not np.shares_memory(result, z)
    with pytest.raises(InputError, match="'t' is unknown"):
        parse_expression("t", variable="z")


@pytest.mark.filterwarnings("error")
def test_what_has_no_finite_value_comes_back_as_such():
    for text in ("9^9^9^9", "1/0", "(-8)^0.5", "1" + "0" * 5000):
        assert not np.isfinite(parse_expression(text)(t)).any()


@pytest.mark.parametrize(
    ("text", "cause", "pointed_at"),
    [
        ("1 + sine(t)", "Did you mean sin", "sine"),
        ("Exp(t)", "Did you mean exp", "Exp"),
        ("2t", "Write \\* to multiply", "t"),
        ("3*(t + (1)", "never closed", "(t +"),
        ("t + 1)", "does not belong", ")"),
        ("t * / 2", "is missing", "/ 2"),
        ("0,5*t", "Decimals take a point", ",5"),
        ("sin t", "needs brackets", "t"),
        ("pulse(t, 1)", r"pulse\(t, start, end\)", "pulse"),
        ("2*step(0.5)", r"step\(t - start\)", "step"),
        ("t.real", "does not belong", ".real"),
        ("t[0]", "does not belong", "[0]"),
        ("__import__('os')", "unknown", "__import__"),
        ("lambda: 1", "unknown", "lambda"),
        ("t + " * 30 + "?", "is missing", "?"),
        ("(" * 2000 + "t" + ")" * 2000, "nested", "("),
        ("-" * 5000 + "t", "nested", "-"),
        ("2^" * 2000 + "t", "nested", "2^"),
    ],
    ids=lambda value: value[:20],
)
def test_a_mistake_is_pointed_at(text, cause, pointed_at):
    with pytest.raises(InputError, match=cause) as caught:
        parse_expression(text, field="shape")
    _, excerpt, caret = str(caught.value).split("\n")
    assert excerpt[caret.index("^") :].startswith(pointed_at)
    assert caught.value.field == "shape"


@pytest.mark.parametrize(
    ("text", "cause"), [("  ", "empty"), ("t+" * 6000 + "t", "longer than")], ids=["empty", "long"]
)
def test_empty_and_endless_text_is_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_expression(text)

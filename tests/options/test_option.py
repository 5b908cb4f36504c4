import ast
import inspect
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import engine
from engine.options import (
    ESTIMATE,
    LOADING,
    NOISE,
    REDUCTION,
    RISK,
    SIMULATION,
    STATIONARY,
    STRUCTURE,
    without_flags,
)

ALL = {**LOADING, **STRUCTURE, **NOISE, **REDUCTION, **SIMULATION, **RISK}


@pytest.mark.parametrize(
    ("function", "options", "others"),
    [
        ("reduce", REDUCTION, "model start"),
        ("simulate", SIMULATION, "model reduced noise_parameters limits on_paths"),
        ("stationary", STATIONARY, "model rom"),
        ("risk", RISK, "model rom noise_parameters"),
        ("estimate", ESTIMATE, "model rom noise_parameters"),
        ("add_noise", NOISE, "model on_notice"),
        ("load_model", {**LOADING, **STRUCTURE}, "source text set on_notice noise_options"),
    ],
)
def test_a_table_has_the_keywords_and_defaults_of_its_function(function, options, others):
    parameters = inspect.signature(getattr(engine, function)).parameters
    defaults = {name: p.default for name, p in parameters.items() if name not in others.split()}
    assert defaults == {name: option.default for name, option in options.items()}


def test_the_choice_of_noises_is_that_of_the_simulation():
    assert SIMULATION["noise"].choices == {name: n.title for name, n in engine.NOISES.items()}


@pytest.mark.parametrize(
    ("name", "text", "value"),
    [
        ("order", " 12 ", 12),
        ("paths", "1e4", 10_000),
        ("paths", "", 1000),
        ("seed", str(2**70 + 1), 2**70 + 1),
        ("sample_time", "−1", -1.0),
        ("rayleigh", "10, 200 0.02", [10.0, 200.0, 0.02]),
        ("covariance", "[1, 0.5; 0.5 1]", [[1.0, 0.5], [0.5, 1.0]]),
        ("upper_limit", ",-2e-3,", [None, -0.002, None]),
        ("sensors", "1-6, 12:UY", "1-6, 12:UY"),
    ],
)
def test_text_becomes_a_plain_value(name, text, value):
    assert repr(ALL[name].parse(text)) == repr(value)


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("order", "2.5", "whole number of at least 1, not 2.5"),
        ("order", "many", "not 'many'"),
        ("tolerance", "0", "positive"),
        ("tolerance", "inf", "positive"),
        ("tolerance", "1" + "0" * 400, "positive"),
        ("fluctuation", "nan", "finite"),
        ("method", "best", "one of optimal, irka, bt"),
        ("rayleigh", "1,x", "not numbers"),
        ("covariance", "1 2; 3", "rows of equal length"),
    ],
    ids=lambda value: value[:20],
)
def test_a_refusal_names_the_option_and_its_range(name, text, words):
    with pytest.raises(engine.InputError, match=words) as caught:
        ALL[name].parse(text)
    assert caught.value.field == name


def test_numpy_numbers_count_and_truth_values_do_not():
    assert repr(REDUCTION["order"].check(np.int8(3))) == "3"
    with pytest.raises(engine.InputError):
        REDUCTION["order"].check(True)


def test_the_options_load_no_numerics():
    script = "import sys; from engine import options; assert 'numpy' not in sys.modules"
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


@pytest.mark.parametrize(
    ("message", "shown"),
    [
        ("Use a finite horizon (--horizon T).", "Use a finite horizon."),
        ("Say how many, as with --rigid-modes 6 (or none).", "Say how many (or none)."),
        ("For that, give --sample-time 0.", "For that, give “Sample time” = 0."),
        ("Give --loads UNKNOWNS (or --base UNKNOWNS).", "Give “Loads” (or “Shaken base”)."),
        ("Then use --map A=-K,E=M", "Then use “Variables” A=-K,E=M"),
        ("job--map.mat and --loads-2.csv are empty.", "job--map.mat and --loads-2.csv are empty."),
    ],
)
def test_a_message_names_fields_in_place_of_flags(message, shown):
    assert without_flags(message) == shown


def test_every_flag_in_a_message_of_the_engine_has_a_field():
    root, flagged = Path(engine.__file__).parent, []
    for path in set(root.rglob("*.py")) - set(root.glob("cli/**/*.py")):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Constant) and re.search("(^|[ (])--[a-z]", str(node.value)):
                flagged.append(without_flags(node.value))
    assert len(flagged) > 10
    assert [text for text in flagged if re.search("(^|[ (])--[a-z]", text)] == []

"""Damage against published values, quadrature, counted cycles and closed forms."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from scipy.special import gamma

import engine
from engine.durability.controls import Controls
from engine.durability.curve import read_curve
from engine.durability.rainflow import Counter, History, closed_cycles
from engine.durability.spectral import damage_rate
from engine.durability.stepping import Stepper
from engine.simulation.excitation.noise import make_noise

BRACKET = Path(__file__).parents[2] / "resources" / "samples" / "bracket"
CURVE = "1e3 300; 1e7 71"
FLAT = np.array([[(5.0 ** (j + 1) - 1) / (j + 1)] for j in (0, 1, 2, 4)])  # from 1 to 5 Hz


def oscillator(hertz=7.0, ratio=0.05, **noise):
    """Its output has the RMS 1 under the white noise."""
    w = 2 * np.pi * hertz
    force = [[np.sqrt(4 * ratio * w**3)]]
    model = engine.second_order_model([[1]], [[2 * ratio * w]], [[w**2]], None, [[1]], B2=force)
    return engine.add_noise(model, **noise)


def bracket(**options):
    shaken = {"units": "mm-t-s", "modal_damping": 0.02, "base": "x,y,z", "spectrum": "gevs"}
    return engine.load_model(BRACKET, **shaken | options, on_notice=[].append)


@pytest.mark.parametrize(("k", "ratio"), [(3, 0.97986), (5, 0.92010), (7, 0.86716)])
def test_tovo_benasciutti_over_dirlik_is_as_published(k, ratio):
    rates = (
        damage_rate(x, FLAT, read_curve(f"1 1 slope={k}")) for x in ("tovo-benasciutti", "dirlik")
    )
    assert np.divide(*rates) == pytest.approx(ratio, abs=1e-5)


def test_a_bent_curve_against_quadrature():
    curve, S = read_curve("1e3 9; 1e5 4; 1e8 2 endurance=2.5"), np.linspace(0, 30, 300_001)
    m0, _, m2, _ = FLAT[:, 0]
    expected = np.trapezoid(S / m0 * np.exp(-(S**2) / (2 * m0)) * curve.damage(S), S)
    assert_allclose(damage_rate("narrow-band", FLAT, curve), np.sqrt(m2 / m0) * expected, 1e-4)
    bands = np.dot([0, 0.271, 0.0433], curve.damage(np.array([2.0, 4, 6])))
    assert_allclose(damage_rate("steinberg", FLAT, curve), np.sqrt(m2 / m0) * bands)


@pytest.mark.parametrize(
    ("text", "amplitude", "cycles"),
    [
        ("1e3 300; 1e7 30", 3, 1e11),
        ("1e7 30, 1e3 300".replace(",", ";"), 3000, 0.1),
        ("1e6 100 slope=3 range", 25, 8e6),
        ("1e6 100 slope=3 knee=8e6", 49, np.inf),
        ("1e6 100 slope=3 knee=8e6 slope2=5", 25, 256e6),
        ("1e3 300; 1e7 30; 1e9 30", 29, np.inf),
        ("Stress (MPa), Cycles\n300, 1000\n30, 1e7\n", 30, 1e7),
        ("Alloy data\nCycles [-], Stress range [MPa]\n1000, 300\n1e7, 30\n", 15, 1e7),
        ("N;S\n1000;2,5\n1e7;0,25\n", 0.25, 1e7),
    ],
)
def test_the_forms_of_a_curve(tmp_path, text, amplitude, cycles):
    (tmp_path / "curve.csv").write_text(text)
    for given in (text, tmp_path / "curve.csv", str(read_curve(text))):
        assert_allclose(read_curve(given).damage(np.array([amplitude])), 1 / cycles)


@pytest.mark.parametrize(
    "text", ["", "1e3 300", "1e3 71; 1e7 300", "300 1e3; 71 1e7", "1e3 -3; 1e7 1", "lacking.csv"]
)
def test_a_faulty_curve_is_refused(text):
    with pytest.raises(engine.InputError, match="S-N curve"):
        read_curve(text)


def test_the_example_of_astm_e1049():
    points = np.array([-2.0, 1, -3, 5, -1, 3, -4, 4, -2])
    ranges, _, left = closed_cycles(points)
    assert ranges.tolist() == [4]
    assert sorted(np.abs(np.diff(points[left]))) == [3, 4, 6, 8, 8, 9]


@pytest.mark.parametrize("decimals", [0, 9])
def test_counting_in_blocks_is_the_packages_counting(decimals):
    rainflow = pytest.importorskip("rainflow")
    Y = np.round(np.random.default_rng(0).standard_normal((3, 2000)).cumsum(axis=1), decimals)
    Y[2] = np.round(Y[2] + 90 * np.sin(np.arange(2000)) * 0.98 ** (np.arange(2000) % 300), decimals)
    counter = Counter(Y[:, 0], lambda S: S**3, smooth=False)
    for block in np.array_split(Y[:, 1:], 7, axis=1):
        counter.add(block)
    expected = [sum(n * (span / 2) ** 3 for span, n in rainflow.count_cycles(y)) for y in Y]
    assert_allclose(counter.totals(), expected)


def test_joined_signals_are_counted_as_one():
    rainflow = pytest.importorskip("rainflow")
    Y, history = np.random.default_rng(0).standard_normal((12, 300)), History(lambda S: S**3, 5)
    for block in np.split(Y, 4):
        counter = Counter(block[:, 0], lambda S: S**3, smooth=False)
        counter.add(block[:, 1:])
        history.add(*counter.residue())
    for own in (slice(5), slice(5, 10), slice(10, 12)):
        expected = sum(n * (span / 2) ** 3 for span, n in rainflow.count_cycles(Y[own].ravel()))
        assert history.totals()[own].sum() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("noise", "parameters"),
    [
        ("compound-poisson", {"jump_rate": 3}),
        ("jump-diffusion", {"jump_rate": 2, "jump_share": 0.7}),
        ("variance-gamma", {"variance_rate": 0.2}),
    ],
)
def test_the_controls_have_the_mean_zero(noise, parameters):
    source, rng = make_noise(noise, parameters, np.eye(1), 1), np.random.default_rng(0)
    stepper = Stepper(oscillator(ratio=0.2), source, 0.01)
    z = 0.1 * source.draw(rng, 3200, np.array([0.01]), 1, 400)[:, 0, 0]
    Y = stepper.advance(np.zeros((2, 400)), z, np.zeros((3200, 0)))[1][:, :, 200:]
    shares = Controls(stepper, read_curve("1 1 slope=4"), 1).sums(Y)[0] / 3000
    assert np.all(np.abs(shares.mean(axis=0)) < np.minimum(3 * shares.std(axis=0) / 20, 0.2))


def test_rare_kicks_do_the_damage_of_whole_histories():
    """The reference steps through whole durations, and skips no calm between two kicks."""
    rng, w, h = np.random.default_rng(0), 14 * np.pi, 1 / 168
    kicks = np.sqrt(rng.poisson(0.5 * h, (2000, 1512)) / 0.5) * rng.standard_normal((2000, 1512))
    pole = np.exp(h * w * (-0.2 + 1j * np.sqrt(0.96)))
    gain = np.sqrt(0.8 * w / 0.96) * pole.imag
    Y = lfilter([0, gain], [1, -2 * pole.real, abs(pole) ** 2], kicks)[:, 168:].copy()
    counter = Counter(Y[:, 0], lambda S: S**2)
    counter.add(Y[:, 1:])
    # The mean square is known, and takes out most of the reference's own scatter.
    expected = counter.totals().mean() / np.mean(Y**2)
    jumps = {"noise": "compound-poisson", "noise_parameters": {"jump_rate": 0.5}}
    result = engine.fatigue(oscillator(ratio=0.2), sn_curve="1 1 slope=2", duration=8, **jumps)
    assert result.damage == pytest.approx(expected, rel=0.015)
    assert not [notice for notice in result.warnings if notice.code == "accuracy-not-reached"]


def test_a_sine_on_a_faint_noise_does_the_damage_of_its_amplitude():
    w = 14 * np.pi
    model = engine.second_order_model([[1]], [[w]], [[w**2]], [[w**2]], [[1]], B2=[[0.01]])
    options = {"sn_curve": "1e6 1 slope=4", "duration": 1e4, "t_end": 20}
    for hertz in (3, 20):
        result = engine.fatigue(model, input=f"sin(2*pi*{hertz}*t)", **options)
        amplitude = 1 / abs(1 - (hertz / 7) ** 2 + 1j * hertz / 7)
        assert result.damage == pytest.approx(
            1e4 * hertz * amplitude**4 / 1e6, rel=0.01 + hertz / 200
        )
    with pytest.raises(engine.InputError, match="know no input"):
        engine.fatigue(model, input="1", fatigue_method="dirlik", **options)
    with pytest.raises(engine.InputError, match="shorter horizon"):
        engine.fatigue(model, input="1", sn_curve=CURVE, duration=1e7)


def test_a_start_from_rest_builds_up_its_damage():
    """The variance grows as 1 − exp(−2ζωt), and the damage as its square."""
    model, decay = oscillator(hertz=50, ratio=0.002), 0.4 * np.pi
    options = {"sn_curve": "1e6 1 slope=4", "t_end": 2, "accuracy": 0.05}
    result, t = engine.fatigue(model, stationary=False, **options), np.linspace(0, 2, 1000)
    share = np.mean(np.expm1(-decay * t) ** 2)
    assert result.damage == pytest.approx(share * result.by_method["narrow-band"], rel=0.08)
    assert result.duration == 2


def test_more_steps_and_workers_change_no_count():
    options = {"sn_curve": "1e6 1 slope=4", "duration": 30, "fatigue_method": "rainflow"}
    one, two = (engine.fatigue(oscillator(), jobs=jobs, **options) for jobs in (1, 2))
    finer = engine.fatigue(oscillator(), steps=40_000, **options)
    assert one.damage == two.damage != finer.damage == pytest.approx(one.damage, rel=0.01)


def test_a_count_without_damage_ends_and_says_so():
    options = {"sn_curve": "1e6 20 slope=5 endurance=19", "fatigue_method": "rainflow"}
    result = engine.fatigue(oscillator(), duration=0.1, **options)
    assert (result.damage, result.life) == (0, np.inf)
    assert any("did any damage" in notice for notice in result.warnings)


def test_a_narrow_band_is_counted_as_its_formula_says():
    options = {"sn_curve": "1e6 1 slope=4", "duration": 1e4, "fatigue_method": "rainflow"}
    result = engine.fatigue(oscillator(ratio=0.01), **options)
    exact = 7 * 1e4 * 4 * gamma(3) / 1e6
    assert result.by_method["narrow-band"] == pytest.approx(exact, rel=1e-3)
    assert result.damage == pytest.approx(exact, rel=0.025)
    assert result.low < result.damage < result.high < 1.0101 * result.damage
    assert (result.node, result.life) == (None, 1e4 / result.damage)


def test_kicks_do_the_damage_that_their_fourth_moment_implies():
    """A narrow band's E S⁴ is 8/3 of E y⁴, which the kicks' fourth cumulant raises."""
    jumps = {"noise": "compound-poisson", "noise_parameters": {"jump_rate": 0.5}}
    model = oscillator(ratio=0.01)
    result = engine.fatigue(model, sn_curve="1e6 1 slope=4", duration=1e4, accuracy=0.04, **jumps)
    expected = 7 * 1e4 * 8 * (1 + 1.5 * 0.01 * 14 * np.pi / 0.5) / 1e6
    assert result.method == "rainflow"
    assert result.damage == pytest.approx(expected, rel=0.07)
    options = {"sn_curve": CURVE, "duration": 1, "fatigue_method": "dirlik", "upper_limit": 9}
    codes = {notice.code for notice in engine.fatigue(model, **options, **jumps).warnings}
    assert {"spectral-not-gaussian", "peaks-not-gaussian"} <= codes


def test_a_fluctuating_stiffness_against_its_averaged_law():
    """Averaged over a cycle, the squared amplitude has a Lomax law, here of the order 7."""
    w = 14 * np.pi
    model = oscillator(ratio=0.01, fluctuation=np.sqrt(8 * 0.01 / w / 8), fluctuating="stiffness")
    result = engine.fatigue(model, sn_curve="1e6 1 slope=4", duration=1e4, accuracy=0.04)
    square = 2 * result.response.rms[0] ** 2
    assert result.damage == pytest.approx(7e4 * 2 * square**2 * 6 / 5 / 1e6, rel=0.07)


def test_the_damage_of_a_part_is_the_sum_of_its_cases():
    result = engine.fatigue(bracket(), sn_curve=f"{CURVE} MPa", duration=60, scatter_factor=4)
    alone = [engine.fatigue(bracket(base=x), sn_curve=CURVE, duration=60) for x in "xyz"]
    summed = np.sum([each.field.damage for each in alone], axis=0)
    assert_allclose(result.field.damage, summed, rtol=1e-3, atol=1e-6 * summed.max())
    assert result.damage == result.field.damage.max() == result.field.hot_spots[0].damage
    assert (result.node, result.life) == (result.field.hot_spots[0].node, 180 / result.damage)
    assert result.margins[0].margin == pytest.approx(1 / (4 * result.damage) - 1)
    notched = engine.fatigue(
        bracket(), sn_curve="1e3 .3; 1e7 .071 GPa", duration=60, stress_concentration=2
    )
    assert notched.damage / result.damage == pytest.approx(2 ** (np.log(1e4) / np.log(300 / 71)))


def test_the_hot_spots_of_a_part_are_counted():
    options = {"sn_curve": "1e6 50 slope=4", "duration": 60, "fatigue_method": "rainflow"}
    result = engine.fatigue(bracket(base="z", sensors="6:szz"), accuracy=0.05, **options)
    assert result.damage == pytest.approx(result.by_method["dirlik"], rel=0.12)
    assert np.isfinite(result.field.damage).sum() == 5
    spectral = engine.fatigue(
        bracket(base="z", sensors="6:szz"), sn_curve="1e6 50 slope=4", duration=60
    )
    assert_allclose(result.damage_by_output, spectral.damage_by_output, rtol=0.12)


@pytest.mark.parametrize(
    ("model", "options", "cause"),
    [
        (oscillator, {"duration": None}, "how long"),
        (lambda: engine.Model([[-1]], None, [[1]], B2=[[1]]), {}, "infinitely often"),
        (lambda: bracket(units=None), {}, "value of g"),
        (lambda: bracket(units=None, gravity=9810), {"sn_curve": f"{CURVE} MPa"}, "not known"),
        (bracket, {"exclude": "Nodes"}, "left out"),
    ],
)
def test_what_cannot_be_judged_is_refused(model, options, cause):
    with pytest.raises(engine.InputError, match=cause):
        engine.fatigue(model(), **{"sn_curve": CURVE, "duration": 1} | options)


@pytest.mark.parametrize(
    ("method", "life"),
    [("dirlik", 717046.578), ("tovo-benasciutti", 731976.584), ("narrow-band", 379562.816)],
)
def test_two_resonances_have_the_life_that_flife_gives(method, life):
    """The lives are those of FLife 2.3."""
    f = np.linspace(0, 400, 40001)
    density = 5 / (1 + ((f - 40) / 3) ** 2) + 1 / (1 + ((f - 260) / 8) ** 2)
    moments = np.array([[np.trapezoid(f**j * density, f)] for j in (0, 1, 2, 4)])
    assert_allclose(1 / damage_rate(method, moments, read_curve("1e15 1 slope=6")), life, 1e-6)


def test_a_limit_under_the_expected_peak_passes_with_a_warning():
    result = engine.stationary(oscillator(), duration=3600, upper_limit=3.6, lower_limit=-6)
    assert_allclose([each.margin for each in result.margins], [1, 0.2], rtol=1e-3)
    assert (result.passes, [each.code for each in result.warnings]) == (True, ["peak-past-limit"])
    assert not engine.stationary(oscillator(), duration=3600, upper_limit=6).warnings

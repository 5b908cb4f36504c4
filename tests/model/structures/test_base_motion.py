from dataclasses import replace

import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose

from engine import InputError, add_noise
from engine.model.examples import bricks
from engine.model.examples.bracket import bracket_structure
from engine.model.structures.structural_model import structural_model
from engine.model.structures.unknowns import Unknowns
from tests.model.structures.frames import beam, response, structure

SHAKEN = {"supports": "1,2", "base": "1-8/2", "sensors": "3,7"}


def modal_damping(M, K, ratio):
    values, shapes = scipy.linalg.eigh(K, M)
    return M @ shapes * (2 * ratio * np.sqrt(np.abs(values))) @ shapes.T @ M


def whole_response(model, s):
    return response(model, s) + (0 if model.D is None else model.D)


@pytest.mark.parametrize("gravity", [None, 9806.65])
@pytest.mark.parametrize(
    "kind", ["displacement", "velocity", "acceleration", "relative-acceleration"]
)
def test_a_shaken_base_agrees_with_an_imposed_motion_of_the_support(kind, gravity):
    M, K = beam(3)
    D = modal_damping(M[2:, 2:], K[2:, 2:], 0.05)
    model = structural_model(
        structure(M, K), modal_damping=0.05, sensor_type=kind, gravity=gravity, **SHAKEN
    )
    for s in (3j, 80j, 1e5j):
        # In absolute coordinates, with the support displaced by 1 and dampers tied to the base.
        Z = s**2 * M + K
        x = np.linalg.solve(Z[2:, 2:] + s * D, s * D @ np.tile([1, 0], 3) - Z[2:, 0])[[0, 4]]
        g = gravity or 1
        expected = {
            "displacement": g * (x - 1) / s**2,
            "velocity": g * (x - 1) / s,
            "acceleration": x,
            "relative-acceleration": x - 1,
        }
        assert_allclose(whole_response(model, s)[:, 0], expected[kind], rtol=1e-8)
    units = {"displacement": ("g·s²", "mm"), "velocity": ("g·s", "mm/s")}.get(kind, "gg")
    assert model.output_units == (units[bool(gravity)],) * 2
    assert (model.input_names, model.input_units) == (("base acceleration",), ("g",))


def test_an_absolute_acceleration_has_no_feedthrough_if_the_supports_are_gone():
    M, K = (X[2:, 2:] for X in beam(5))
    options = {"rayleigh": (1, 9, 0.02), "base": "1-9/2", "sensors": 1, "loads": 1}
    model = structural_model(structure(M, K), sensor_type="acceleration", **options)
    assert model.input_names == ("load at 1", "base acceleration")
    assert_allclose(model.D, [[np.linalg.inv(M)[0, 0], 0]], atol=0)
    assert whole_response(model, 0)[0, 1] == pytest.approx(1)


@pytest.mark.parametrize("kind", ["displacement", "acceleration"])
def test_modal_damping_of_a_large_structure_is_that_of_all_its_modes_in_the_band(kind):
    pair, _ = bracket_structure(1)
    options = {"modal_damping": 0.02, "base": "*:3", "sensors": "200:*", "sensor_type": kind}
    exact, notices = structural_model(pair, **options), []
    options["most_modes"] = 0
    structural_model(pair, on_notice=notices.append, **options)
    model = structural_model(pair, max_frequency=9e4, on_notice=notices.append, **options)
    assert [notice.code for notice in notices] == ["modal-truncation"]
    assert model.dofs < exact.dofs
    assert model.D is None
    for hertz in (0, 400, 3e4, 8e4):
        expected = response(exact, 2j * np.pi * hertz)
        assert_allclose(
            response(model, 2j * np.pi * hertz), expected, atol=1e-5 * abs(expected).max()
        )


def test_modal_damping_of_a_large_free_structure():
    options = {"modal_damping": 0.02, "drop_rigid_modes": True, "loads": 1, "sensors": 7}
    exact = structural_model(structure(*beam(60)), **options)
    model = structural_model(structure(*beam(60)), max_frequency=100, most_modes=0, **options)
    for s in (0, 22j, 300j):
        assert_allclose(response(model, s), response(exact, s), rtol=1e-5)


def test_a_mass_from_reduced_integration_takes_modal_damping(monkeypatch):
    brick = bricks.brick
    at_the_centre = np.kron(np.full((8, 8), 1e-6 / 64), np.eye(3))
    monkeypatch.setattr(bricks, "brick", lambda edges: (at_the_centre, brick(edges)[1]))
    M, K, _ = bricks.brick_mesh(np.full((22, 3, 3), 2700.0), np.full(3, 0.01), clamped=0)
    options = {"base": "3-1056/3", "sensors": 1056, "sensor_type": "acceleration"}
    model = structural_model(structure(M, K), modal_damping=0.02, max_frequency=5e3, **options)
    inverses, shapes = (X[..., -500:] for X in scipy.linalg.eigh(M.toarray(), K.toarray()))
    omega, s = inverses**-0.5, 2j * np.pi * 2500
    parts = shapes[-1] * (shapes.T @ M @ np.tile([0, 0, 1], 352)) * omega**2
    expected = 1 - s**2 * np.sum(parts / (s**2 + 0.04 * omega * s + omega**2))
    assert whole_response(model, s).item() == pytest.approx(expected, rel=1e-5)
    with pytest.raises(InputError, match=r"singular.*modal damping"):
        structural_model(structure(M, K), rayleigh=(400, 5000, 0.02), **options)


def test_one_direction_of_every_node():
    labels = ("1:UX", "1:UZ", "2:UY", "3:UZ")
    for word in ("*:3", "*:uz", "*:Z", "2-4/2"):
        assert Unknowns(4, labels).rows(word, "base") == [1, 3]
    with pytest.raises(InputError, match="only the directions UX, UZ, UY"):
        Unknowns(4, labels).rows("*:4", "base")


@pytest.mark.parametrize(
    ("change", "field", "cause"),
    [
        ({"base": None, "gravity": 9.81}, "base", "needs a base"),
        ({"base": None, "sensor_type": "relative-acceleration"}, "base", "needs a base"),
        ({"base": []}, "base", "nothing shakes"),
        ({"base": "*:3"}, "base", "name no nodes.*every third"),
        ({"gravity": -1}, "gravity", "positive"),
        ({"modal_damping": 2}, "modal_damping", "For 2 % give 0.02"),
        ({"rayleigh": (1, 2, 0.1)}, "modal_damping", "not both"),
        ({"supports": None, "drop_rigid_modes": True}, "supports", "cannot shake"),
    ],
)
def test_bad_options_name_their_field(change, field, cause):
    with pytest.raises(InputError, match=cause) as caught:
        structural_model(structure(*beam(3)), **SHAKEN | {"modal_damping": 0.02} | change)
    assert caught.value.field == field


def test_white_noise_on_an_accelerometer_is_refused():
    pair = replace(structure(*beam(3)), B2=np.eye(8)[:, 6:7])
    with pytest.raises(InputError, match="infinite"):
        structural_model(pair, modal_damping=0.02, sensor_type="acceleration", **SHAKEN)


def test_a_spectrum_in_g_beside_forces_asks_for_the_value_of_g():
    options = {"modal_damping": 0.05, "loads": 7, **SHAKEN}
    notices = []
    model = structural_model(structure(*beam(3)), **options)
    bare = add_noise(model, spectrum="navmat", on_notice=notices.append)
    assert [notice.code for notice in notices] == ["gravity-unknown"]
    model = structural_model(structure(*beam(3)), **options, **notices[0].remedy.options)
    cured = add_noise(model, spectrum="navmat", on_notice=notices.append)
    assert len(notices) == 1
    assert cured.output_units == ("m", "m")
    assert_allclose(cured.B2, 9.80665 * bare.B2)


def test_a_spectrum_in_g_on_a_force_is_questioned():
    model = structural_model(
        structure(*beam(3)), modal_damping=0.05, supports="1,2", loads=7, sensors=7
    )
    with pytest.warns(UserWarning, match="“load at 7” is a force"):
        add_noise(model, spectrum="navmat")

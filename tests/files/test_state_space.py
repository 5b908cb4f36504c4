import numpy as np
import pytest
import scipy.signal
import scipy.sparse as sp

import engine

A, B, C, D = np.array([[-0.5, 0.2], [0, -0.25]]), np.eye(2), np.array([[1.0, 3]]), np.ones((1, 2))


@pytest.mark.parametrize("step", [None, 0.1])
@pytest.mark.parametrize("library", ["scipy", "control", "pymor"])
def test_a_model_goes_there_and_back_with_its_response(library, step):
    pytest.importorskip(library)
    E = sp.diags_array([2.0, 1])
    model = engine.Model(sp.csr_array(A), B, C, D=D, E=E, sample_time=step, output_names=["T"])
    back = engine.from_state_space(engine.to_state_space(model, library))
    s = np.exp(2j * step) if step else 2j
    expected = C @ np.linalg.solve(s * E.toarray() - A, B) + D
    assert engine.frequency_response(back, [2]).values[0] == pytest.approx(expected)
    assert back.sample_time == step
    assert back.output_names == (("T",) if library == "control" else ("y1",))
    assert sp.issparse(back.A) == (library == "pymor")


def test_an_unknown_step_survives():
    assert engine.from_state_space(scipy.signal.StateSpace(A, B, C, D, dt=True)).sample_time == -1


def test_additive_noise_becomes_inputs_and_what_is_lost_is_said():
    with pytest.warns(UserWarning, match="leaves out the multiplicative noise"):
        system = engine.to_state_space(engine.Model(A, B, C, B2=[5, 6], N=[0.1 * A]))
    assert system.B.tolist() == [[1, 0, 5], [0, 1, 6]]
    with pytest.raises(engine.InputError, match="no state-space object"):
        engine.from_state_space(scipy.signal.TransferFunction([1], [1, 1]))

import numpy as np
import pytest

from tickvol.kernels.elementary import decay, sine_cosine


def test_decay_agrees_with_the_library():
    x = np.concatenate([[0.0], np.geomspace(1e-300, 699, 2000), np.linspace(0, 3, 2000)])
    left, lost = np.transpose([*map(decay, x)])
    np.testing.assert_allclose(left, np.exp(-x), rtol=1e-15)
    np.testing.assert_allclose(lost, -np.expm1(-x), rtol=1e-15)


@pytest.mark.parametrize("x", [700.0, 1e18, np.inf])
def test_decay_ends_at_nothing(x):
    assert decay(x) == (0.0, 1.0)


def test_sine_and_cosine_are_as_accurate_as_their_angle():
    x = np.concatenate([[0.0], np.geomspace(1e-20, 1e9, 4000)])
    sine, cosine = np.transpose([*map(sine_cosine, x)])
    assert np.all(np.abs(sine - np.sin(x)) <= 1e-15 * x)
    assert np.all(np.abs(cosine - np.cos(x)) <= 1e-15 * (1 + x))

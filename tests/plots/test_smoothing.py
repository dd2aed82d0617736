import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from bifur.plots.smoothing import smoothed

UNIT = np.ones(2)


def test_a_coarse_circle_comes_out_round():
    angles = np.linspace(0, 2 * np.pi, 13)
    curve, _ = smoothed(np.column_stack([np.cos(angles), np.sin(angles)]), 2 * UNIT)
    polygon = 1 - np.cos(np.pi / 12)
    assert abs(np.hypot(*curve.T) - 1).max() < polygon / 5


def test_a_corner_stays_a_corner():
    x = np.array([-1, -0.6, -0.3, 0, 0.2, 0.7, 1])
    curve, _ = smoothed(np.column_stack([x, abs(x)]), UNIT)
    np.testing.assert_allclose(curve[:, 1], abs(curve[:, 0]), atol=1e-12)


@settings(derandomize=True, max_examples=100, deadline=None)
@given(st.lists(st.tuples(st.floats(-2, 2), st.floats(-1e3, 1e3)), min_size=1, max_size=8))
def test_the_curve_meets_its_points_and_never_overshoots(pairs):
    points = np.array(pairs)
    curve, indices = smoothed(points, np.array([1, 100.0]))
    np.testing.assert_array_equal(curve[indices], points)
    for i in range(len(points) - 1):
        direction = np.where(points[i + 1] >= points[i], 1, -1)
        assert (np.diff(curve[indices[i] : indices[i + 1] + 1], axis=0) * direction >= -1e-9).all()


def test_a_point_that_is_not_finite_leaves_a_gap():
    curve, indices = smoothed(np.array([[0, 0], [1, 1], [2, np.inf], [3, 3], [4, 4.0]]), UNIT)
    assert np.flatnonzero(np.isnan(curve[:, 1])).tolist() == [indices[2]]
    np.testing.assert_allclose(curve[:, 0], curve[:, 1])

import numpy as np
import pytest
from scipy.spatial import ConvexHull

from optimiser.kernels.concave import cover


def covered(xs, ys, most):
    line = np.empty((2, 2 * most))
    return line[:, : cover(np.array(xs, dtype=float), np.array(ys, dtype=float), most, 0.0, line)]


@pytest.mark.parametrize("seed", range(5))
def test_with_room_for_its_corners_the_line_is_the_top_of_the_convex_hull(seed):
    xs, ys = np.random.default_rng(seed).random((2, 60))
    points = np.column_stack([[*xs, xs.min(), xs.max()], [*ys, -1, -1]])
    top = sorted(tuple(points[each]) for each in ConvexHull(points).vertices if each < 60)
    assert pytest.approx(np.array(top)) == covered(xs, ys, 30).T


@pytest.mark.parametrize("seed", range(5))
def test_with_few_corners_it_is_still_above_every_point_and_close(seed):
    xs = np.random.default_rng(seed).permutation(np.linspace(-1, 1, 201))
    line = covered(xs, -(xs**2), 8)
    above = np.interp(xs, *line) + xs**2
    assert (line.shape[1], line[0, 0], line[0, -1]) == (8, -1, 1)
    assert above.min() > -1e-12
    assert above.max() < 4 * (1 / 7) ** 2  # seven even tangents would be (1/7)^2 above


def test_a_short_piece_gives_way_to_its_neighbours():
    assert covered([0, 4, 5, 9], [0, 4, 4, 0], 3).tolist() == [[0, 4.5, 9], [0, 4.5, 0]]

"""Concave, piecewise linear functions that lie above given points.

A `line` has two rows, x and y, and its first `count` columns are its corners from left to right.
"""

import math

from optimiser.kernels.compiler import called, compiled, inner
from optimiser.series import Floats

_SAME = 1e-12
"""Two x that differ by this share are one."""


@inner
def slope_of(line: Floats, piece: int) -> float:
    return float((line[1, piece + 1] - line[1, piece]) / (line[0, piece + 1] - line[0, piece]))


@inner
def _removed(line: Floats, count: int, corner: int) -> int:
    for each in range(corner, count - 1):
        line[0, each], line[1, each] = line[0, each + 1], line[1, each + 1]
    return count - 1


@inner
def _is_under(line: Floats, left: int, right: int, x: float, y: float) -> bool:
    """Tell whether a point is on or under the straight line between two corners."""
    rise, run = line[1, right] - line[1, left], line[0, right] - line[0, left]
    return bool((y - line[1, left]) * run <= rise * (x - line[0, left]))


@called
def add_point(line: Floats, count: int, x: float, y: float) -> int:
    """Raise and widen the line as little as will cover this point. Return the new count.

    A line that is then full loses a corner, so there is always room for the next point.
    """
    place, near = count, _SAME * abs(x)
    while place > 0 and line[0, place - 1] >= x - near:
        place -= 1
    if place < count and line[0, place] <= x + near:
        if y <= line[1, place]:
            return count
        line[1, place] = y
    elif 0 < place < count and _is_under(line, place - 1, place, x, y):
        return count
    else:
        for each in range(count, place, -1):
            line[0, each], line[1, each] = line[0, each - 1], line[1, each - 1]
        line[0, place], line[1, place], count = x, y, count + 1
    while place + 2 < count and _is_under(line, place, place + 2, line[0, place + 1], line[1, place + 1]):
        count = _removed(line, count, place + 1)
    while place > 1 and _is_under(line, place - 2, place, line[0, place - 1], line[1, place - 1]):
        count, place = _removed(line, count, place - 1), place - 1
    return simplify(line, count, count - 1, 0.0) if count == line.shape[1] else count


@inner
def _without_piece(line: Floats, count: int, piece: int) -> tuple[float, float]:
    """Find where the pieces on each side would meet: the share of the way along this piece, and how far above it."""
    width, own = line[0, piece + 1] - line[0, piece], slope_of(line, piece)
    before = max(slope_of(line, piece - 1) - own, 0.0) if piece > 0 else 0.0
    after = max(own - slope_of(line, piece + 1), 0.0) if piece < count - 2 else 0.0
    if piece == 0:
        return 0.0, width * after
    share = 1.0 if piece == count - 2 or before + after == 0 else after / (before + after)
    return share, width * share * before


@called
def simplify(line: Floats, count: int, most: int, tolerance: float) -> int:
    """Drop corners until `most` are left, and then those that cost under `tolerance`. The line only rises."""
    while count > 2:
        piece, share, rise = 0, 0.0, math.inf
        for each in range(count - 1):
            along, above = _without_piece(line, count, each)
            if above < rise:
                piece, share, rise = each, along, above
        if count <= most and rise > tolerance:
            break
        for row in range(2):
            line[row, piece] = (1 - share) * line[row, piece] + share * line[row, piece + 1]
        line[1, piece] += rise
        count = _removed(line, count, piece + 1)
    return count


@compiled
def cover(xs: Floats, ys: Floats, most: int, tolerance: float, line: Floats) -> int:
    """Fill `line` with at most `most` corners above all the points. It needs room for more than that."""
    count = 0
    for each in range(xs.size):
        count = add_point(line, count, xs[each], ys[each])
    return simplify(line, count, most, tolerance)

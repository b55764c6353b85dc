"""Two local searches for the highest point of a score that has corners. A point has a row for each curve."""

from typing import Generic, Protocol, TypeVar

import numpy as np

from optimiser.series import Floats

Run = TypeVar("Run")

_FIRST_STEP = 0.15
_LONGEST_STEP = 0.4
_PATIENCE, _ENOUGH = 4, 1e-4


class Landscape(Protocol[Run]):
    """Coordinates are shares of a pool's range, and scores are shares of the river's energy."""

    @property
    def low(self) -> Floats: ...

    @property
    def high(self) -> Floats: ...

    def score(self, point: Floats, like: Run | None = None, row: int = 0) -> tuple[float, Run]:
        """Also return the work done. `like` is that for a point that differs only in `row`."""

    def gradient(self, point: Floats, run: Run) -> Floats: ...

    def filled(self, point: Floats, row: int, shares: Floats) -> Floats:
        """Give a row of the point with these shares of its live storage added."""


class Climber(Generic[Run]):
    """Holds the best point so far. No search ever leaves it for a lower one."""

    def __init__(self, landscape: Landscape[Run], start: Floats) -> None:
        self._landscape, self.point = landscape, np.clip(start, landscape.low, landscape.high)
        self.score, self._run = landscape.score(self.point)

    def _moves_to(self, point: Floats, row: int | None = None) -> bool:
        point = np.clip(point, self._landscape.low, self._landscape.high)
        if np.array_equal(point, self.point):
            return False
        score, run = self._landscape.score(point, None if row is None else self._run, row or 0)
        if better := score > self.score + 1e-9:
            self.point, self.score, self._run = point, score, run
        return better

    def by_gradient(self, steps: int, first_step: float = _FIRST_STEP) -> "Climber[Run]":
        """Take projected BFGS steps with Powell's damping, until a few in a row gain next to nothing.

        A line search that asks only for a gain gets past corners, at which one with Wolfe's conditions gives up.
        """
        landscape, scores = self._landscape, [self.score]
        slope, curvature, fresh = np.zeros(0), np.zeros(0), True
        moved = np.zeros(0)
        for _ in range(steps):
            start, before = self.point, slope
            if moved.size or not slope.size:
                slope = np.nan_to_num(landscape.gradient(start, self._run), posinf=0.0, neginf=0.0)
            free = np.where(slope > 0, start < landscape.high, start > landscape.low) & (slope != 0)
            if not free.any():
                break
            if fresh:
                steepest = np.abs(slope * free).max(axis=1)
                curvature = np.diag(np.repeat(np.maximum(steepest, 0.02 * steepest.max()), start.shape[1]) / first_step)
            else:
                curvature = _updated(curvature, moved, (before - slope).ravel())
            step = np.zeros(start.shape)
            step[free] = np.linalg.solve(curvature[np.ix_(free.ravel(), free.ravel())], slope[free])
            step *= min(_LONGEST_STEP / np.abs(step).max(), 1.0)
            share = next((each for each in (1, 0.35, 0.1, 0.02) if self._moves_to(start + each * step)), 0)
            if share == 1 and self.score - scores[-1] > 0.7 * np.sum(slope * (self.point - start)):
                self._moves_to(start + 2.5 * step)
            if not share and fresh:
                break
            moved, fresh = (self.point - start).ravel() if share else np.zeros(0), not share
            first_step = first_step if share else first_step / 3
            scores.append(self.score)
            if len(scores) > _PATIENCE and self.score - scores[-1 - _PATIENCE] < _ENOUGH:
                break
        return self

    def by_pattern(self, directions: Floats, step: float, rounds: int, in_volume: bool = False) -> "Climber[Run]":
        """Try each direction on each curve. Its step grows after a gain and shrinks after a failure.

        With `in_volume`, a step is a share of the live storage, and not of the range of levels.
        """
        steps = np.full((len(self.point), len(directions)), step)
        for _ in range(rounds):
            for row, index in np.ndindex(*steps.shape):
                for tried in (steps[row, index], -steps[row, index]):
                    point, change = self.point.copy(), tried * directions[index]
                    point[row] = self._landscape.filled(point, row, change) if in_volume else point[row] + change
                    if self._moves_to(point, row):
                        steps[row, index] = 1.3 * tried
                        break
                else:
                    steps[row, index] *= 0.4
        return self


def _updated(curvature: Floats, moved: Floats, change: Floats) -> Floats:
    expected = curvature @ moved
    along, seen = float(moved @ expected), float(moved @ change)
    if seen < 0.2 * along:
        share = 0.8 * along / (along - seen)
        change, seen = share * change + (1 - share) * expected, 0.2 * along
    return np.asarray(curvature - np.outer(expected, expected) / along + np.outer(change, change) / seen)

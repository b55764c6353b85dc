"""A linear program of changes to a long run, written for all steps at once and solved a window of steps at a time."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from optimiser.linear.program import Arrays
from optimiser.series import Floats, Ints

_NEGLIGIBLE = 1e-8


@dataclass(frozen=True, eq=False)
class Change:
    """For each step, a weighted sum of variables. Each term has a variable and a weight for each step."""

    terms: tuple[tuple[Ints, Floats], ...] = ()

    __array_ufunc__ = None  # so that an array times a change is a change

    def __add__(self, other: "Change") -> "Change":
        return Change(self.terms + other.terms)

    def __sub__(self, other: "Change") -> "Change":
        return self + -1.0 * other

    def times(self, factor: float | Floats) -> "Change":
        return Change(tuple((variables, weights * factor) for variables, weights in self.terms))

    __rmul__ = times

    def earlier(self, steps: int = 1) -> "Change":
        """The change that many steps before. Before the run there is none, and after it the last one holds."""
        terms = []
        for variables, weights in self.terms:
            step = np.arange(variables.size) - steps
            within = step.clip(0, variables.size - 1)
            terms.append((variables[within], weights[within] * (step >= 0)))
        return Change(tuple(terms))

    def at(self, solution: Floats) -> Floats:
        return np.asarray(sum(solution[variables] * weights for variables, weights in self.terms))


class Staircase:
    """Maximises. Changing nothing must be a solution, so that any window can be solved while the others are held."""

    def __init__(self, steps: int) -> None:
        self._steps = steps
        self._bounds: list[Floats] = []
        self._limits: list[Floats] = []
        self._cells: list[tuple[Ints, Ints, Floats]] = []
        self._gain = Change()

    def variable(self, low: float | Floats = -math.inf, high: float | Floats = math.inf) -> Change:
        """Add a variable for each step. Its bounds are widened to include 0."""
        first = self._steps * len(self._bounds)
        self._bounds.append(self._around_zero(low, high))
        return Change(((first + np.arange(self._steps), np.ones(self._steps)),))

    def total(self, change: Change) -> Change:
        """Add one variable for a long sum, to keep the rows that use it short."""
        if len(change.terms) <= 1:
            return change
        total = self.variable()
        self.require(change - total, 0, 0)
        return total

    def require(
        self,
        change: Change,
        low: float | Floats = -math.inf,
        high: float | Floats = math.inf,
        sum_at: Ints | None = None,
    ) -> int:
        """Add a row for each step, with limits widened to include 0, and return the number of this set of rows.

        `sum_at` gives the row that each step adds to.
        """
        rows = self._steps * len(self._limits) + (np.arange(self._steps) if sum_at is None else sum_at)
        self._limits.append(limits := self._around_zero(low, high))
        limited = (np.isfinite(limits[0]) | np.isfinite(limits[1]))[rows % self._steps]
        for variables, weights in change.terms:
            kept = limited & (np.abs(weights) > _NEGLIGIBLE)
            self._cells.append((rows[kept], variables[kept], weights[kept]))
        return len(self._limits) - 1

    def reward(self, change: Change) -> None:
        self._gain += change

    def _around_zero(self, low: float | Floats, high: float | Floats) -> Floats:
        zeros = np.zeros(self._steps)
        return np.array([np.minimum(low, zeros), np.maximum(high, zeros)])

    def _packed(self) -> tuple[Floats, Floats, Floats, sparse.csc_array]:
        """Give the variables' bounds, the rows' limits, the variables' gains and the matrix."""
        bounds, limits = np.hstack(self._bounds), np.hstack(self._limits)
        gain = np.zeros(bounds.shape[1])
        for variables, weights in self._gain.terms:
            np.add.at(gain, variables, weights)
        rows, columns, weights = map(np.concatenate, zip(*self._cells, strict=True))
        return bounds, limits, gain, sparse.csc_array((weights, (rows, columns)), shape=(limits.shape[1], gain.size))

    def _free(self, bounds: Floats, first: int, end: int) -> Ints:
        """List the variables of these steps that have room to move."""
        own = (np.arange(0, bounds.shape[1], self._steps)[:, None] + np.arange(first, end)).ravel()
        return np.asarray(own[bounds[0, own] < bounds[1, own]])

    def shadow_prices(self, windows: list[tuple[int, int]]) -> Floats:
        """Find what a unit more in each row's limit would gain, as sets of rows by steps.

        The windows are solved from the last to the first, each with the later rows at their prices. Where they overlap,
        the earlier one's prices stand. A window that the solver fails on leaves the prices as they were, at first 0.
        """
        bounds, limits, gain, matrix = self._packed()
        prices, step = np.zeros(limits.shape[1]), np.arange(limits.shape[1]) % self._steps
        for first, end in reversed(windows):
            free, rows = self._free(bounds, first, end), np.flatnonzero((step >= first) & (step < end))
            columns_of, linear = matrix[:, free], np.zeros(free.size, dtype=np.bool_)
            cost = columns_of.T @ (prices * (step >= end)) - gain[free]
            (low, high), (row_low, row_high) = bounds[:, free], limits[:, rows]
            found = Arrays(cost, low, high, linear, row_low, row_high, columns_of.tocsr()[rows]).shadow_prices()
            if found is not None:
                prices[rows] = -found
        return prices.reshape(-1, self._steps)

    def solve(self, windows: list[tuple[int, int]]) -> tuple[Floats, Floats]:
        """Solve each window, from its first step to before its last, in turn. Return the solution and their gains.

        A window that the solver fails on keeps its variables, and its gain is NaN.
        """
        bounds, limits, gain, matrix = self._packed()
        solution, gains, activity = np.zeros(gain.size), np.full(len(windows), np.nan), np.zeros(limits.shape[1])
        for number, (first, end) in enumerate(windows):
            free = self._free(bounds, first, end)
            columns_of = matrix[:, free]
            used, places = np.unique(columns_of.indices, return_inverse=True)
            part = sparse.csc_array((columns_of.data, places, columns_of.indptr), shape=(used.size, free.size)).tocsr()
            (low, high), (row_low, row_high) = bounds[:, free], limits[:, used] - activity[used]
            linear = np.zeros(free.size, dtype=np.bool_)
            found = Arrays(-gain[free], low, high, linear, row_low.clip(max=0), row_high.clip(0), part).optimum()
            if found is not None:
                solution[free], gains[number] = found, gain[free] @ found
                activity[used] += part @ found
        return solution, gains

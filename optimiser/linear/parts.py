"""One part of a program, such as a river, as a small linear program of its own."""

import numpy as np
from scipy import sparse

from optimiser.linear.program import Arrays, Solution, searched
from optimiser.linear.relaxation import Choices, Mask, Relaxation
from optimiser.series import Floats

_WIDTHS, _SPREADS = np.array([0.04, 0.08]), np.array([0.01, 0.05])
"""The other parts give way by these shares of their sum in a row, at prices this far from its shadow price."""


def _rows_with(whole: Arrays, variables: Mask) -> Mask:
    return np.asarray(abs(whole.matrix) @ variables.astype(np.float64) > 0)


def lagrangian_move(
    whole: Arrays, own: Mask, integer: Mask, x: Floats, shadow_prices: Floats, *, tolerance: float, seconds: float
) -> Solution | None:
    """Make some of a part's variables whole, with the rows that it shares priced and not kept (Lagrangian relaxation).

    `x` and `shadow_prices` solve the linear relaxation of the whole. The objective and the bound are counted from it.
    The bounds of parts with no variable in common add up, to a bound on what the whole must lose.
    """
    shared = _rows_with(whole, ~own)
    cost = (whole.cost - np.where(shared, shadow_prices, 0.0) @ whole.matrix)[own]
    matrix = sparse.csr_array(whole.matrix[~shared][:, own])
    part = Arrays(
        cost, whole.low[own], whole.high[own], integer[own], whole.row_low[~shared], whole.row_high[~shared], matrix
    )
    options = {"mip_rel_gap": 0.0, "mip_abs_gap": float(tolerance), "time_limit": float(seconds)}
    if (found := searched(part.solver(part.low, part.high, part.integer), options)) is None:
        return None
    moved, before = x.copy(), float(cost @ x[own])
    moved[own] = found.x
    return Solution(moved, found.objective - before, found.bound - before)


class Part(Relaxation):
    """The variables in `own`, with their rows. In a row that they share, the other variables are a constant."""

    def __init__(self, choices: Choices, own: Mask) -> None:
        whole = choices.arrays
        mine, theirs = _rows_with(whole, own), _rows_with(whole, ~own)
        rows, self._own, self._whole = np.flatnonzero(mine | ~theirs), own, whole
        self._shared, self._places = np.flatnonzero(mine & theirs), np.flatnonzero(theirs[rows])
        self._others = whole.matrix[self._shared][:, ~own]
        places = np.tile(self._places, 2 * _WIDTHS.size)
        self._give, none = own.sum() + np.arange(places.size), np.zeros(places.size)
        give = sparse.csr_array((none + 1, (places, np.arange(places.size))), shape=(rows.size, places.size))
        cost, low, high = (np.append(each[own], none) for each in (whole.cost, whole.low, whole.high))
        matrix = sparse.csr_array(sparse.hstack([whole.matrix[rows][:, own], give]))
        arrays = Arrays(
            cost, low, high, np.zeros(cost.size, dtype=np.bool_), whole.row_low[rows], whole.row_high[rows], matrix
        )
        super().__init__(arrays, choices.option_of[own], choices.choice_of.size)

    def in_whole(self, x: Floats) -> Floats:
        """Place a solution among the whole's variables. The others are 0."""
        placed = np.zeros(self._own.size)
        placed[self._own] = x[: np.count_nonzero(self._own)]
        return placed

    def add_cuts(self, cuts: sparse.csr_array) -> None:
        """The rows are given in the whole's variables."""
        super().add_cuts(cuts[:, self._own])

    def surround(self, x: Floats, shadow_prices: Floats, give: float) -> None:
        """Put the other parts where the whole solution `x` has them.

        With `give` 0 they stand still, so a solution here is one of the whole. With 1 they move a little at about the
        shadow prices, as they would if the whole were solved again.
        """
        if not self._shared.size:
            return
        rest, prices = self._others @ x[~self._own], shadow_prices[self._shared]
        self.set_limits(
            self._places, *(each[self._shared] - rest for each in (self._whole.row_low, self._whole.row_high))
        )
        widths = np.outer(give * _WIDTHS, np.abs(rest)).ravel()
        spreads = np.outer(_SPREADS, np.maximum(np.abs(prices), np.median(np.abs(prices)))).ravel()
        self.set_bounds(self._give, np.append(0 * widths, -widths), np.append(widths, 0 * widths))
        self.set_costs(self._give, np.tile(prices, 2 * _WIDTHS.size) + np.append(spreads, -spreads))

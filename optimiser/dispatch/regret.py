"""Where a plan loses against the relaxation, by river and step.

At the relaxation's shadow prices, the loss is a sum: each variable's move times its reduced cost, and each row's move
times its price. This only steers the search.
"""

import numpy as np

from optimiser.linear.relaxation import Choices
from optimiser.series import Floats, Ints

GRID = -1
"""In place of a river's number, for what belongs to no one river."""


class Regret:
    """`rivers` is by variable, and `steps` by choice. Anything else takes the mean step of what it is tied to."""

    def __init__(self, choices: Choices, rivers: Ints, steps: Ints, relaxed: Floats, shadow_prices: Floats) -> None:
        self._matrix, self._relaxed = choices.arrays.matrix, relaxed
        self._prices = shadow_prices[: self._matrix.shape[0]]
        self._reduced = choices.arrays.cost - self._prices @ self._matrix
        ties, known = abs(self._matrix).sign(), choices.option_of >= 0
        step, row_step = np.zeros(known.size), np.zeros(self._prices.size)
        step[known] = steps[choices.choice_of[choices.option_of[known]]]
        for _ in range(3):
            count = ties @ known.astype(np.float64)
            row_step = ties @ step / np.maximum(count, 1)
            count = (count > 0).astype(np.float64) @ ties
            step, known = np.where(known, step, row_step @ ties / np.maximum(count, 1)), known | (count > 0)
        mean, square = (
            ties @ each.astype(np.float64) / np.maximum(ties.sum(axis=1), 1) for each in (rivers, rivers**2)
        )
        row_river = np.where(square - mean**2 < 1e-9, mean.round(), GRID)
        self._cells = np.append(rivers, row_river).astype(np.int64), np.append(step, row_step).round().astype(np.int64)

    def of(self, x: Floats, shape: tuple[int, ...]) -> Floats:
        """Give the loss as rivers by steps. The grid's is the last row."""
        moved, losses = x - self._relaxed, np.zeros(shape)
        np.add.at(losses, self._cells, np.append(self._reduced * moved, self._prices * (self._matrix @ moved)))
        return np.maximum(losses, 0.0)

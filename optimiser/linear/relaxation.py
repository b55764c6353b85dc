"""The linear relaxation of a program whose integers are choices, kept in the solver so that each solve starts warm."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from highspy import HighsModelStatus
from scipy import sparse

from optimiser.linear.program import Arrays, matrix_of
from optimiser.linear.terms import Terms
from optimiser.series import Floats, Ints

Mask = np.typing.NDArray[np.bool_]
WHOLE = 1e-6
"""A share this close to 0 or 1 counts as whole."""
_LARGE = 15_000
"""From this many variables, an interior-point method finds a first basis sooner than the simplex."""
_ANSWERS = HighsModelStatus.kOptimal, HighsModelStatus.kInfeasible, HighsModelStatus.kObjectiveBound
_WARM_S, _COLD_S = (0.5, 3.0), 60.0
_WARM_S_PER_VARIABLE = 6e-5
"""Within `_WARM_S`. A warm solve that takes longer has stalled, as it can on a program with no solution."""
_DEVEX = 1  # the default pricing works out a weight for each row of a given basis, which takes longer than the solve


@dataclass(frozen=True, eq=False)
class Choice:
    """Binaries of which at most one is 1. Its options are "none", and then each binary."""

    switches: Sequence[int]
    weights: Sequence[Sequence[int]] = ((),)
    """For each switch, the variables whose sum may not exceed it."""
    ranks: Sequence[Sequence[int]] = ((1,),)
    """For each switch, whole numbers to branch on, the most important first. All are 0 for "none"."""
    rows: Sequence[int] = field(default_factory=list)
    """The program's rows that say no more than this."""


class Choices:
    """A program in convex-combination form: each choice is one row, whose variables add up to 1.

    A switch's variable stands here for the switch less its weights. That spares a row for each switch, and an option
    is ruled out by bounds alone. The options of all the choices are numbered in one sequence.
    """

    def __init__(self, program: Arrays, choices: Sequence[Choice]) -> None:
        sizes = np.array([len(each.switches) + 1 for each in choices], dtype=np.int64)
        depth = max((len(each.ranks[0]) for each in choices), default=1)
        ranks = [(*rank, *[rank[-1]] * (depth - len(rank))) for each in choices for rank in ((0,), *each.ranks)]
        self.ranks: Ints = np.array(ranks, dtype=np.int64).reshape(-1, depth)
        """By option."""
        self.first: Ints = np.append(0, np.cumsum(sizes))
        self.choice_of: Ints = np.repeat(np.arange(sizes.size), sizes)
        """By option."""
        known, columns = program.cost.size, program.cost.size + sizes.size
        self.option_of: Ints = np.append(np.full(known, -1), self.first[:-1])
        """By variable, or -1. The variables for "none" follow the program's own."""
        parent = np.arange(known)
        for choice, first in zip(choices, self.first.tolist(), strict=False):
            for option, (switch, weights) in enumerate(zip(choice.switches, choice.weights, strict=True), first + 1):
                self.option_of[[switch, *weights]], parent[[switch, *weights]] = option, switch
        weights_at = np.flatnonzero(parent != np.arange(known))
        added = sparse.csr_array((np.ones(weights_at.size), (parent[weights_at], weights_at)), shape=(known, columns))
        self._to_program = sparse.csr_array(sparse.eye_array(known, columns) + added)
        self.rows: Ints = np.setdiff1d(np.arange(program.row_low.size), [row for each in choices for row in each.rows])
        """The program's rows that are kept. The choices' rows follow them."""
        members, ones = np.flatnonzero(self.option_of >= 0), np.ones(sizes.size)
        places = self.choice_of[self.option_of[members]], members
        sums = sparse.csr_array((np.ones(members.size), places), shape=(sizes.size, columns))
        self.arrays = Arrays(
            np.asarray(program.cost @ self._to_program),
            np.append(program.low, 0 * ones),
            np.append(program.high, ones),
            np.zeros(columns, dtype=np.bool_),
            np.append(program.row_low[self.rows], ones),
            np.append(program.row_high[self.rows], ones),
            sparse.csr_array(sparse.vstack([program.matrix[self.rows] @ self._to_program, sums])),
        )

    def in_program(self, x: Floats) -> Floats:
        """Convert a solution to the program's own variables."""
        return np.asarray(self._to_program @ x)

    def converted(self, rows: Sequence[Terms]) -> sparse.csr_array:
        """Convert rows from the program's own variables."""
        return sparse.csr_array(matrix_of(rows, self._to_program.shape[0]) @ self._to_program)

    def mixed(self, shares: Floats) -> Mask:
        """Tell which choices are not whole."""
        return np.asarray(np.maximum.reduceat(shares, self.first[:-1]) < 1 - WHOLE)

    def options(self, choice: int) -> slice:
        return slice(self.first[choice], self.first[choice + 1])


@dataclass(frozen=True, eq=False)
class Relaxed:
    """The best solution among the `allowed` options, with each option's share in it."""

    objective: float
    x: Floats
    allowed: Mask
    shares: Floats

    def settled(self, options: Mask) -> Mask:
        """Narrow what is allowed: of these options, only those in use."""
        return np.where(options, self.shares > 0.5, self.allowed)


class Relaxation:
    """A linear program over some or all of the choices. `option_of` gives each variable's option, or -1."""

    def __init__(self, arrays: Arrays, option_of: Ints, options: int) -> None:
        self.arrays, self._options = arrays, options
        self._members = np.flatnonzero(option_of >= 0).astype(np.int32)
        self._option_of = option_of[self._members]
        self._open = np.ones(self._members.size, dtype=np.bool_)
        self._highs = arrays.solver(arrays.low, arrays.high, arrays.integer)
        self._highs.setOptionValue("simplex_dual_edge_weight_strategy", _DEVEX)
        self.solves = 0
        self.failed = False
        """Whether the last solve ended with no answer either way."""

    def solve(self, allowed: Mask, cutoff: float = math.inf) -> Relaxed | None:
        """Solve by the dual simplex method. Return None if there is no solution below `cutoff`."""
        highs, wanted = self._highs, allowed[self._option_of]
        moved = wanted != self._open
        columns, self._open = self._members[moved], wanted
        highs.changeColsBounds(columns.size, columns, np.zeros(columns.size), self.arrays.high[columns] * wanted[moved])
        highs.setOptionValue("objective_bound", float(cutoff))
        warm_s = float(np.clip(_WARM_S_PER_VARIABLE * self.arrays.cost.size, *_WARM_S))
        answered = self.solves > 0 and self._run("simplex", warm_s, self.arrays.row_low.size + 1000)
        if not answered:  # from an old basis the simplex method can stall, or find it nearly singular
            highs.clearSolver()
            method = "ipm" if self.solves or self.arrays.cost.size > _LARGE else "simplex"
            answered = self._run(method, _COLD_S, 20 * self.arrays.row_low.size + 1000)
        self.solves, self.failed = self.solves + 1, not answered
        if highs.getModelStatus() != HighsModelStatus.kOptimal or highs.getObjectiveValue() >= cutoff:
            return None
        x = np.fromiter(highs.getSolution().col_value, np.float64, self.arrays.cost.size)
        shares = np.bincount(self._option_of, x[self._members], self._options).astype(np.float64)
        return Relaxed(highs.getObjectiveValue(), x, allowed, shares)

    def _run(self, method: str, seconds: float, iterations: int) -> bool:
        self._highs.setOptionValue("solver", method)
        self._highs.setOptionValue("simplex_iteration_limit", iterations)
        self._highs.setOptionValue("time_limit", self._highs.getRunTime() + seconds)  # its clock runs on over solves
        self._highs.run()
        return self._highs.getModelStatus() in _ANSWERS

    def shadow_prices(self) -> Floats:
        """Give each row's shadow price in the last solve."""
        return np.array(self._highs.getSolution().row_dual)

    def add_cuts(self, cuts: sparse.csr_array) -> None:
        """Add rows whose sums may not be positive."""
        count, matrix = cuts.shape[0], (cuts.indptr[:-1].astype(np.int32), cuts.indices.astype(np.int32), cuts.data)
        self._highs.addRows(count, np.full(count, -np.inf), np.zeros(count), cuts.nnz, *matrix)

    def drop_slack_cuts(self) -> Mask:
        """Drop the cuts that did not bind in the last solve, and tell which are kept."""
        first = self.arrays.row_low.size
        slack = np.array(self._highs.getSolution().row_value)[first:] < -WHOLE
        self._highs.deleteRows(int(slack.sum()), (first + np.flatnonzero(slack)).astype(np.int32))
        return np.asarray(~slack)

    def reward(self, rewards: Floats) -> None:
        """Lower each option's cost by this much from the program's own."""
        self.set_costs(self._members.astype(np.int64), self.arrays.cost[self._members] - rewards[self._option_of])

    def set_costs(self, columns: Ints, costs: Floats) -> None:
        self._highs.changeColsCost(columns.size, columns.astype(np.int32), costs)

    def set_bounds(self, columns: Ints, low: Floats, high: Floats) -> None:
        self._highs.changeColsBounds(columns.size, columns.astype(np.int32), low, high)

    def set_limits(self, rows: Ints, low: Floats, high: Floats) -> None:
        for row, least, most in zip(rows.tolist(), low.tolist(), high.tolist(), strict=True):
            self._highs.changeRowBounds(row, least, most)

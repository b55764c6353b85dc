"""A mixed-integer linear program, written a row at a time and solved by HiGHS."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np
from highspy import Highs, HighsModelStatus, HighsStatus, MatrixFormat, ObjSense, kSolutionStatusFeasible
from scipy import sparse

from optimiser.linear.terms import Terms
from optimiser.series import Floats

# These heuristics take most of HiGHS's time on an easy program, which a few branches settle without them.
_HEURISTICS = "rins", "rens", "root_reduced_cost", "feasibility_jump"
_BRIEF = {"mip_max_nodes": 100} | {f"mip_heuristic_run_{name}": False for name in _HEURISTICS}
_LARGE = 4000
"""From this many variables, an interior-point method finds a first basis several times sooner than the simplex."""
_WAYS: tuple[dict[str, Any], ...] = (
    {"simplex_scale_strategy": 0, "simplex_dual_edge_weight_strategy": 1},
    {"presolve": "off"},
)
"""The simplex method with Devex pricing and no scaling takes half the time on a run of days. The other is sturdier."""
_PRICED = 1e-6  # a smaller shadow price is rounding


@dataclass(frozen=True, eq=False)
class Solution:
    x: Floats
    objective: float
    bound: float
    """No solution of the program that was solved is below this."""

    def of(self, terms: Terms) -> float:
        return float(sum(self.x[variable] * weight for variable, weight in terms))


@dataclass(frozen=True, eq=False)
class Arrays:
    """A program as HiGHS takes it."""

    cost: Floats
    low: Floats
    high: Floats
    integer: np.typing.NDArray[np.bool_]
    row_low: Floats
    row_high: Floats
    matrix: sparse.csr_array

    def solver(self, low: Floats, high: Floats, integer: np.typing.NDArray[np.bool_]) -> Highs:
        highs = Highs()  # type: ignore[no-untyped-call]
        highs.setOptionValue("output_flag", False)
        sizes = self.cost.size, self.row_low.size, self.matrix.nnz
        figures = self.cost, low, high, self.row_low, self.row_high
        matrix = self.matrix.indptr[:-1].astype(np.int32), self.matrix.indices.astype(np.int32), self.matrix.data
        form = int(MatrixFormat.kRowwise), int(ObjSense.kMinimize), 0.0
        if highs.passModel(*sizes, *form, *figures, *matrix, integer.astype(np.int32)) == HighsStatus.kError:
            raise ValueError("the program has a figure that is too large for the solver")
        return highs

    def optimum(self) -> Floats | None:
        """Solve a linear program once, in each of `_WAYS` until one works. Return None if none does."""
        highs = self._solved(_WAYS)
        return None if highs is None else np.array(highs.getSolution().col_value)

    def shadow_prices(self) -> Floats | None:
        """Find the marginal cost of each row of a linear program, or None if that fails.

        With many equal answers, presolve and the simplex method can take minutes. An interior-point method then helps.
        """
        simplex = _WAYS[0] | {"presolve": "off", "simplex_iteration_limit": 5 * self.row_low.size + 1000}
        highs = self._solved((simplex, {"presolve": "off", "solver": "ipm", "run_crossover": "off"}))
        return None if highs is None else np.array(highs.getSolution().row_dual)

    def _solved(self, ways: Sequence[Mapping[str, Any]]) -> Highs | None:
        for options in ways:
            highs = self.solver(self.low, self.high, self.integer)
            for option, value in options.items():
                highs.setOptionValue(option, value)
            highs.run()
            if highs.getModelStatus() == HighsModelStatus.kOptimal:
                return highs
        return None


def searched(highs: Highs, options: Mapping[str, Any], start: Floats | None = None) -> Solution | None:
    """Run HiGHS's search on a program with integers. Return None if it finds no solution."""
    for option, value in options.items():
        highs.setOptionValue(option, value)
    if start is not None:
        highs.setSolution(start.size, np.arange(start.size, dtype=np.int32), start)
    highs.run()
    info = highs.getInfo()
    if info.primal_solution_status != kSolutionStatusFeasible:
        return None
    return Solution(np.array(highs.getSolution().col_value), info.objective_function_value, info.mip_dual_bound)


def matrix_of(rows: Sequence[Terms], variables: int) -> sparse.csr_array:
    terms = np.fromiter(chain.from_iterable(chain.from_iterable(rows)), np.float64)
    places = np.repeat(np.arange(len(rows)), [len(each) for each in rows]), terms[::2].astype(np.int64)
    return sparse.csr_array((terms[1::2], places), shape=(len(rows), variables))


class Program:
    """Minimises. A linear solve starts from the last one's basis, unless the program was added to since."""

    def __init__(self) -> None:
        self.switches: list[int] = []
        """The binaries that run something. With all of them 0 there is always a solution."""
        self._columns: list[tuple[float, float, bool]] = []
        self._costs: list[float] = []
        self._penalties: list[int] = []
        self._rows: list[Terms] = []
        self._limits: list[tuple[float, float]] = []
        self._packed: Arrays | None = None
        self._linear: Highs | None = None

    def __len__(self) -> int:
        return len(self._costs)

    def variable(self, low: float = 0.0, high: float = math.inf, cost: float = 0.0, *, integer: bool = False) -> int:
        self._columns.append((low, high, integer))
        self._costs.append(cost)
        self._packed = None
        return len(self._costs) - 1

    def switch(self, *, on: bool | None = None) -> int:
        """Add a binary variable, or with `on` a constant in its place."""
        if on is not None:
            return self.variable(on, on)
        self.switches.append(self.variable(0, 1, integer=True))
        return self.switches[-1]

    def slack(self, penalty: float, high: float = math.inf) -> int:
        """Add a slack variable for a soft limit. Its penalty guides the search, and is not part of the plan's cost."""
        self._penalties.append(self.variable(0, high, penalty))
        return self._penalties[-1]

    def total(self, terms: Terms, *, integer: bool = False) -> Terms:
        """Add one variable for a long sum that is never negative, to keep the rows that use it short."""
        if len(terms) <= 1:
            return terms
        total = self.variable(integer=integer)
        self.require([*terms, (total, -1.0)], 0, 0)
        return [(total, 1.0)]

    def charge(self, terms: Terms, price: float) -> None:
        for variable, weight in terms:
            self._costs[variable] += price * weight
        self._packed = None

    def require(self, terms: Terms, low: float = -math.inf, high: float = math.inf) -> int:
        self._rows.append(terms)
        self._limits.append((low, high))
        self._packed = None
        return len(self._rows) - 1

    def prefer(self, terms: Terms, low: float = -math.inf, high: float = math.inf, *, penalty: float) -> None:
        """Add a soft constraint, which costs `penalty` for each unit of violation.

        An infinite penalty makes it hard.
        """
        sides = [sign for sign, limit in ((1.0, low), (-1.0, high)) if math.isfinite(limit)]
        if sides:
            slacks = [(self.slack(penalty), sign) for sign in sides if math.isfinite(penalty)]
            self.require(terms + slacks, low, high)

    def size_of(self, solution: Solution) -> float:
        """Measure the objective without its penalties. The optimality gap is a share of this."""
        return max(abs(solution.objective - self.cost_of(solution, self._penalties)), 1e-6)

    def cost_of(self, solution: Solution, variables: list[int]) -> float:
        """Sum these variables' part of the objective."""
        return float(self.arrays().cost[variables] @ solution.x[variables])

    def solve(
        self,
        fixed: Mapping[int, float] | None = None,
        *,
        gap: float = 0.0,
        seconds: float = 600,
        whole: Sequence[int] | None = None,
        brief: bool = False,
        start: Floats | None = None,
    ) -> Solution | None:
        """Solve with HiGHS. Return None if there is no solution, or none is found in time.

        With `whole`, only those variables are integers. `start` is a solution for the search to improve on.
        """
        arrays = self.arrays()
        low, high = self._bounds(fixed or {})
        integer = arrays.integer & (low < high)
        if whole is not None:
            integer &= np.isin(np.arange(integer.size), whole)
        if not integer.any():
            return self._solve_linear(low, high, seconds)
        highs = arrays.solver(low, high, integer)
        options: dict[str, Any] = {"mip_rel_gap": float(gap), "time_limit": float(max(seconds, 0.01))} | (
            _BRIEF if brief else {}
        )
        if np.count_nonzero(low < high) > 3 * _LARGE:
            options |= {"mip_lp_solver": "ipm"}
        return searched(highs, options, start)

    def solve_in_order(self, objectives: Sequence[Terms], seconds: float = 120) -> Solution | None:
        """Minimise each objective among the best solutions of those before it. The variables' own costs do not count.

        Those solutions are the ones that keep at its bound each variable and row that has a shadow price. If a later
        objective cannot be solved, the solution of the one before is returned.
        """
        arrays, found = self.arrays(), None
        highs = arrays.solver(arrays.low, arrays.high, np.zeros(len(self), dtype=np.bool_))
        highs.setOptionValue("time_limit", float(seconds))
        for terms in objectives:
            variables, weights = np.array(terms).T
            cost = np.bincount(variables.astype(np.int64), weights, len(self)).astype(np.float64)
            highs.changeColsCost(cost.size, np.arange(cost.size, dtype=np.int32), cost)
            highs.clearSolver()  # with so much fixed, presolving again is quicker than a warm start
            highs.run()
            if highs.getModelStatus() != HighsModelStatus.kOptimal:
                break
            solved, objective = highs.getSolution(), highs.getInfo().objective_function_value
            x, rows = np.array(solved.col_value), np.array(solved.row_value)
            found = Solution(x, objective, objective)
            held = np.flatnonzero(np.abs(solved.col_dual) > _PRICED).astype(np.int32)
            highs.changeColsBounds(held.size, held, x[held], x[held])
            for row in np.flatnonzero(
                (np.abs(solved.row_dual) > _PRICED) & (arrays.row_low < arrays.row_high)
            ).tolist():
                highs.changeRowBounds(row, rows[row], rows[row])
        return found

    def shadow_prices(self, solution: Solution, rows: list[int]) -> Floats:
        """Compute the marginal cost of each of these rows, with the integers fixed. They are NaN if that fails."""
        integers = np.flatnonzero(self.arrays().integer).tolist()
        solved = self.solve({variable: round(solution.x[variable]) for variable in integers})
        if solved is None or self._linear is None:
            return np.full(len(rows), np.nan)
        return np.asarray(np.array(self._linear.getSolution().row_dual)[rows])

    def _solve_linear(self, low: Floats, high: Floats, seconds: float) -> Solution | None:
        warm = self._linear is not None
        highs = self._linear = self._linear or self.arrays().solver(low, high, np.zeros(low.size, dtype=np.bool_))
        highs.setOptionValue("solver", "ipm" if not warm and np.count_nonzero(low < high) > _LARGE else "simplex")
        highs.changeColsBounds(low.size, np.arange(low.size, dtype=np.int32), low, high)
        highs.setOptionValue("time_limit", highs.getRunTime() + max(seconds, 0.01))  # its clock runs on over solves
        highs.run()
        status = highs.getModelStatus()
        if status == HighsModelStatus.kOptimal:
            objective = highs.getInfo().objective_function_value
            return Solution(np.array(highs.getSolution().col_value), objective, objective)
        self._linear = None
        if warm and status not in (HighsModelStatus.kInfeasible, HighsModelStatus.kTimeLimit):
            return self._solve_linear(low, high, seconds)  # the old basis may have been nearly singular
        return None

    def _bounds(self, fixed: Mapping[int, float]) -> tuple[Floats, Floats]:
        low, high = self.arrays().low.copy(), self.arrays().high.copy()
        low[list(fixed)] = high[list(fixed)] = list(fixed.values())
        return low, high

    def arrays(self) -> Arrays:
        if self._packed is None:
            low, high, integer = np.array(self._columns, dtype=np.float64).T.copy()
            row_low, row_high = np.array(self._limits, dtype=np.float64).reshape(-1, 2).T.copy()
            matrix = matrix_of(self._rows, len(self))
            cost = np.array(self._costs, dtype=np.float64)
            if np.isnan(np.concatenate([cost, low, high, row_low, row_high, matrix.data])).any():
                raise ValueError("the program has a figure that is not a number")
            self._packed = Arrays(cost, low, high, integer > 0, row_low, row_high, matrix)
            self._linear = None
        return self._packed

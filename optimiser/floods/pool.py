"""One reservoir in the flood's linear program, for one member. Volumes are in m3/s for one step."""

import math
from typing import NamedTuple

import numpy as np

from optimiser.floods.aims import Aim, Objectives
from optimiser.floods.problem import FloodProblem
from optimiser.floods.tangents import RuleBound, Tangent, spill_tangent, tangents
from optimiser.kernels import layout
from optimiser.kernels.rules import UNHANDLED
from optimiser.linear.program import Solution
from optimiser.linear.routing import Stream
from optimiser.linear.terms import Terms, scaled
from optimiser.model.rules import Ramp, Rule
from optimiser.series import Floats
from optimiser.simulation.results import ReservoirRun
from optimiser.water_balance import mean_spill_m3s

MOVES_EVERY_H = 3
_MARGIN_M = 0.001
_SPILL_CUTS = 8
_OVER_RATING = 0.01  # of the greatest spill: how far a tangent may lie above the rating
RISEN = 1.5
"""A flood is coming if the inflow rises to this many times the first."""
_RANKS_SPAN = 1000.0  # the first rule weighs this much more than the last
# These costs are counted in hours for which the same water stays above the guide curve.
_GATES_H, _UPPER_HALF, _MOVE_H2, _OFF_HOUR_MOVE = 12.0, 2.0, 50.0, 8.0


def sooner(t: int, steps: int) -> float:
    """Weigh an early deficit a little more, so that a minimum flow is kept for as long as there is water."""
    return 1 + 0.01 * (1 - t / steps)


class Sum(NamedTuple):
    """A weighted sum of variables, plus a constant."""

    terms: Terms
    constant: float = 0.0

    def plus(self, other: "Sum", factor: float = 1.0) -> "Sum":
        return Sum(self.terms + scaled(other.terms, factor), self.constant + factor * other.constant)

    def value(self, solution: Solution) -> float:
        return solution.of(self.terms) + self.constant


class Pool:
    """The variable is the whole outflow O, with spill(S) <= O <= spill(S) + capacity(S).

    A weir's spill is convex in the storage S, so tangents hold the left side. The right side is a straight line through
    the levels of `run`. In the `first` pass its spill is ignored, so that the plan is not tied to spilling then.
    """

    def __init__(
        self, problem: FloodProblem, name: str, run: ReservoirRun, inflow: Stream, aims: Objectives, first: bool
    ) -> None:
        self._problem, self._run, self._aims, self._program = problem, run, aims, aims.program
        self._reservoir, self._first, self._steps = problem.system.reservoirs[name], first, len(problem.axis)
        self._lines = tangents(problem, name, run)
        self._slacks: list[tuple[Rule, int]] = []
        self.outflow = [self._program.variable() for _ in range(self._steps)]
        self._storage = [Sum([]), *self._storages()]  # at the steps' edges, less that at the start
        self.release = [self._release(t) for t in range(self._steps)]
        for t, outflow in enumerate(self.outflow):
            kept = self._storage[t + 1].plus(self._storage[t], -1).plus(Sum([(outflow, 1.0)]))
            net = Sum(inflow.terms[t], inflow.known_m3s[t] - self._lines.lost_m3s[t])
            self._require(kept.plus(net, -1), low=0.0)
            self._require(self.release[t].plus(self._capacity(t), -1))
        self._force_spill()
        for bound in self._lines.bounds:
            self._keep(bound)
        self._charge_gates()

    def _require(self, amount: Sum, low: float = -math.inf, high: float = 0.0) -> None:
        self._program.require(amount.terms, low - amount.constant, high - amount.constant)

    def _volume(self, level_m: Floats | float) -> Floats:
        return (self._reservoir.geometry.storage_at(level_m) - self._run.start_mcm) / self._problem.step_mcm

    def _line(self, tangent: Tangent, t: int, share: float = 0.0) -> Sum:
        """Evaluate a tangent at the storage of this share of the way through a step."""
        slope = tangent.slope * self._problem.step_mcm
        line = Sum([], tangent.value + tangent.slope * (self._run.start_mcm - tangent.at_mcm))
        for edge, weight in (t, 1 - share), (t + 1, share):
            line = line.plus(self._storage[edge], slope * weight) if slope * weight else line
        return line

    def _capacity(self, t: int) -> Sum:
        return self._line(self._lines.capacity_m3s[t], t, 0.5 * self._lines.routed)

    def _is_full(self, t: int) -> bool:
        """Whether a pool with no spillway rating overflows in this step, where any amount can leave."""
        return not self._first and self._reservoir.spillway is None and self._run.spill_m3s[t] > 0

    def _storages(self) -> list[Sum]:
        """Split the storage at the guide curve, half way up the room for floods, and at its top."""
        reservoir, aims, step_h = self._reservoir, self._aims, float(self._problem.axis.length_h[0])
        geometry, limited = reservoir.geometry, reservoir.has_flood_limit
        brim, top = self._volume(reservoir.highest_level_m - np.array([0.0, _MARGIN_M])).tolist()
        curves = np.minimum(self._volume(self._problem.curve_m(reservoir.name)), top)
        floors = self._volume(np.minimum(self._run.level_m, reservoir.min_level_m + _MARGIN_M))
        floors -= 1e-3 * (self._run.level_m < reservoir.min_level_m - 1e-6)  # so that the last run is still allowed
        metre = geometry.surface_m2(reservoir.highest_level_m) / 1e6 / self._problem.step_mcm
        # Before the flood comes, a pool on its curve stores nothing, not even to save a move.
        calm = int((self._run.inflow_m3s > RISEN * self._run.inflow_m3s[0]).argmax()) * bool(curves[0] >= -0.02 * metre)
        storages, headroom = [], aims.variable(Aim.HEADROOM)
        for t, (curve, floor) in enumerate(zip(curves.tolist(), floors.tolist(), strict=True)):
            full = self._is_full(t) and not reservoir.is_gated
            held_h, half = step_h + (t == self._steps - 1) * 2 * _GATES_H, ((brim if full else top) - curve) / 2
            below = Aim.REFILL if t == self._steps - 1 else Aim.STAY_FULL
            above = Aim.STAY_FULL if t < calm else Aim.CURVE
            parts = [
                (aims.variable(below, high=0.0 if full else max(curve - floor, 0.0)), -1.0),
                (aims.variable(above, held_h * step_h, half, half * full), 1.0),
                (aims.variable(above, held_h * step_h * _UPPER_HALF, half, half * full), 1.0),
            ]
            self._program.require([parts[-1], (headroom, -1.0)], high=0.0)
            if limited:  # by the metre, and scaled so that a small lake does not outweigh a large one by millions
                parts.append((aims.variable(Aim.FLOOD_LEVEL, metre**-0.5), 1.0))
            elif reservoir.spillway:
                parts.append((aims.variable(Aim.CURVE, held_h * step_h * 2 * _UPPER_HALF), 1.0))
            storages.append(Sum(parts, curve))
        return storages

    def _spill(self, tangent: Tangent, t: int) -> Sum:
        """A steep rating is taken nearer the step's end, where the mean storage would make the level swing."""
        return self._line(tangent, t, 1 - 0.5 / max(tangent.slope * self._problem.step_mcm, 1.0))

    def _spills(self, t: int) -> bool:
        """Whether the last run of a plan went over the spillway in this step."""
        return not self._first and self._reservoir.spillway is not None and self._run.spill_m3s[t] > 0

    def _run_tangent(self, t: int) -> Tangent:
        """The spillway's tangent at the last run's mean storage in this step."""
        start_mcm = self._run.storage_mcm[t - 1] if t else self._run.start_mcm
        return spill_tangent(self._reservoir, (start_mcm + self._run.storage_mcm[t]) / 2)

    def _release(self, t: int) -> Sum:
        release = Sum([(self.outflow[t], 1.0)])
        if self._reservoir.is_gated:
            return release
        if self._is_full(t):
            return release.plus(Sum([(self._aims.variable(Aim.LATE_OVERFLOW), 1.0)]), -1)
        if self._spills(t):
            release = release.plus(self._spill(self._run_tangent(t), t), -1)
        # Later is cheaper, since a pool spills only once it is full.
        overflow = self._aims.variable(Aim.NO_OVERFLOW if self._first else Aim.PHYSICS, 2 - t / self._steps)
        return release.plus(Sum([(overflow, 1.0)]), -1)

    def _force_spill(self) -> None:
        """Make the outflow at least the spill.

        Where a rating flattens, as a drowned shaft's does, a tangent lies above it and would open the gates for spill
        that never comes. Such a rating gets the lines that stay under it, and the tangent at the last run's level.
        """
        reservoir, run = self._reservoir, self._run
        if reservoir.spillway is None:
            return
        crest_m = reservoir.spill_level_m
        reach_m = max(reservoir.highest_level_m, float(run.level_m.max()), crest_m + 0.5) - crest_m
        levels_m = crest_m + reach_m * np.linspace(0, 1, _SPILL_CUTS) ** 2
        storages_mcm, spills_m3s = reservoir.geometry.storage_at(levels_m), reservoir.spill_m3s(levels_m)
        cuts = [
            cut
            for cut in (spill_tangent(reservoir, each) for each in storages_mcm.tolist())
            if (cut.value + cut.slope * (storages_mcm - cut.at_mcm) <= spills_m3s + _OVER_RATING * spills_m3s[-1]).all()
        ]
        if flattens := len(cuts) < _SPILL_CUTS:
            slopes = spills_m3s[1:] / (storages_mcm[1:] - storages_mcm[0])
            cuts.append(Tangent(0.0, float(slopes.min()), float(storages_mcm[0])))
        for t, outflow in enumerate(self.outflow):
            for cut in [*cuts, self._run_tangent(t)] if flattens and self._spills(t) else cuts:
                self._require(self._spill(cut, t).plus(Sum([(outflow, 1.0)]), -1))

    def _before(self, t: int) -> Sum | None:
        """The release of the step before, if it is known."""
        if t:
            return self.release[t - 1]
        return None if math.isnan(self._run.previous_m3s) else Sum([], self._run.previous_m3s)

    def _keep(self, bound: RuleBound) -> None:
        kind, t, limit = bound.kind, bound.t, self._line(bound.limit, bound.t)
        if kind in (layout.MIN_FLOW, layout.DEMAND, layout.OUTLET_MIN):
            over = limit.plus(Sum([(self.outflow[t], 1.0)]) if kind == layout.MIN_FLOW else self.release[t], -1)
        elif kind == layout.MAX_FLOW:
            over = self.release[t].plus(limit, -1)
        elif kind in (layout.FLOW_RISE, layout.FLOW_FALL):
            if (before := self._before(t)) is None:
                return
            over = Sum([]).plus(self.release[t].plus(before, -1), 1 if kind == layout.FLOW_RISE else -1).plus(limit, -1)
        elif kind in (layout.LEVEL_RISE, layout.LEVEL_FALL):
            rise = self._storage[t + 1].plus(self._storage[t], -1)
            over = Sum([]).plus(rise, 1 if kind == layout.LEVEL_RISE else -1).plus(limit, -1)
        else:
            raise NotImplementedError(UNHANDLED)
        ranks = max(len(self._reservoir.rules), 3)
        weight = sooner(t, self._steps) if kind == layout.MIN_FLOW else 1.0
        slack = self._aims.variable(Aim.RULES, weight * _RANKS_SPAN ** (1 - min(bound.rank / ranks, 1.0)))
        self._slacks.append((bound.rule, slack))
        self._require(over.plus(Sum([(slack, 1.0)]), -1))

    def _charge_gates(self) -> None:
        """Charge water that passes the turbines by, and each change of release: most of all between the set hours."""
        axis, aims = self._problem.axis, self._aims
        step_h, ramped = float(axis.length_h[0]), any(isinstance(rule, Ramp) for rule in self._reservoir.rules)
        hours = np.round(24 * axis.edges[:-1]).astype(np.int64).tolist()
        for t, release in enumerate(self.release):
            gates = Sum([(aims.variable(Aim.CURVE, _GATES_H * step_h), 1.0)], float(self._lines.turbines_m3s[t]))
            self._require(release.plus(gates, -1))
            if (before := self._before(t)) is not None:
                off_hour = t and step_h < MOVES_EVERY_H and hours[t] % MOVES_EVERY_H and not ramped
                cost = _OFF_HOUR_MOVE * step_h * self._steps if off_hour else _MOVE_H2
                move = Sum([(aims.variable(Aim.CURVE, cost), 1.0), (aims.variable(Aim.CURVE, cost), -1.0)])
                self._require(release.plus(before, -1).plus(move, -1), low=0.0)

    def release_m3s(self, solution: Solution) -> Floats:
        """Return the outflow less what the spillway will really take at the planned levels. Open gates stay open."""
        outflow_m3s, reservoir = solution.x[self.outflow], self._reservoir
        planned_m3s = np.array([each.value(solution) for each in self.release])
        if reservoir.spillway is None:
            return np.asarray(np.maximum(planned_m3s, 0.0))
        edges_mcm = self._run.start_mcm + self._problem.step_mcm * np.array(
            [it.value(solution) for it in self._storage]
        )
        spill_m3s = mean_spill_m3s(reservoir, reservoir.geometry.level_at(edges_mcm))
        most_m3s = np.array([self._capacity(t).value(solution) for t in range(self._steps)])
        is_open = (planned_m3s >= most_m3s - 1e-6) & (not self._first)
        return np.asarray(np.maximum(outflow_m3s - spill_m3s, np.maximum(planned_m3s, 0.0) * is_open))

    def broken(self, solution: Solution) -> frozenset[Rule]:
        """Return the rules that the solution gives up."""
        return frozenset(rule for rule, slack in self._slacks if solution.x[slack] > 1e-4)

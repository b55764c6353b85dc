"""A reservoir's water in the program: its outlets, its balance, its spillway and its levels.

Volumes are in m3/s for an hour, counted from the storage at the start, which keeps the numbers near 1.
"""

import math

import numpy as np

from optimiser.dispatch.flood_room import FloodRoom, ceiling_mcm, flood_room
from optimiser.dispatch.horizon import MCM_PER_M3S_HOUR
from optimiser.dispatch.problem import DispatchProblem, rated_mw_per_m3s
from optimiser.dispatch.replay import NodeHours
from optimiser.dispatch.supply import FLOOD, FLOW_TARGET, OVERRUN, POLICY, STRICT
from optimiser.dispatch.zones import ZoneStates
from optimiser.linear.program import Program
from optimiser.linear.routing import Stream
from optimiser.linear.terms import Terms, scaled
from optimiser.model.reservoir import Reservoir
from optimiser.series import Floats

_NEAR = 0.005
"""Of the head: how close to the reference the level is held, once a plan has failed by straying from it."""
_ZONE_MARGIN = 2e-4
"""Of an hour of the largest release."""
_OVER_MAXIMUM_M = 0.01
_OVERDRAFT = 0.6
"""Of the cost of unserved load: the penalty on energy from water that spill has taken out of the budget."""


class Pool:
    """Adds one reservoir's water balance to the program, and keeps its terms by step for the rules.

    Every penalty is a multiple of the problem's `penalty_scale`. With `units_fixed`, hard limits become penalties,
    since stopping a unit is no longer a way out.
    """

    def __init__(
        self,
        program: Program,
        problem: DispatchProblem,
        reservoir: Reservoir,
        reference: NodeHours,
        advised: NodeHours,
        inflow: Stream,
        turbine: list[Terms],
        running: list[Terms],
        *,
        units_fixed: bool,
    ) -> None:
        self.program, self.problem, self.reservoir, self.reference = program, problem, reservoir, reference
        self.water, self.rules = problem.water[reservoir.name], problem.rules[reservoir.name]
        self.turbine, self.running, self.penalty_scale = turbine, running, problem.penalty_scale[reservoir.name]
        self.strict = STRICT * self.penalty_scale if units_fixed else math.inf
        self._start_mcm = float(reference.edges_mcm[0])
        self._floor, self._crest = self.volume([reservoir.min_level_m, reservoir.spill_level_m]).tolist()
        self._stored = (reference.edges_mcm - self._start_mcm) / MCM_PER_M3S_HOUR
        self.advised = (advised.edges_mcm - self._start_mcm) / MCM_PER_M3S_HOUR
        """The volume at each edge if the advised water runs steadily."""
        self._advised_run = advised
        self.storage: list[int] = []
        self.spill: list[Terms] = []
        self.states: dict[int, float] = {}
        """The binaries that say whether the pool is full or empty, each with its value in the reference."""
        self.full: list[Terms] = []
        self._binaries: list[tuple[int, int]] = []
        self._lowest, self._highest = [0.0], [0.0]
        self.outlets = self._add_outlets()
        self.bypass = [[(each[t], 1.0) for each in self.outlets] for t in range(len(turbine))]
        self.release = [one + other for one, other in zip(turbine, self.bypass, strict=True)]
        self.outflow = self._add_balance(inflow)
        self._add_steadiness()
        self._add_outlet_ratings()
        self.room = flood_room(problem, reservoir.name)
        self.can_flood = self._add_level_limits(inflow)
        tops = (self.rules.calendar.zone_tops_mcm * (1 + 1e-9) - self._start_mcm) / MCM_PER_M3S_HOUR
        self.zones = ZoneStates(
            program,
            self.storage,
            np.vstack([tops[:1], tops]),
            np.array(self._lowest),
            np.array(self._highest),
            _ZONE_MARGIN * max(reservoir.largest_release_m3s, 1e-3),
            OVERRUN * self.penalty_scale,
        )

    @property
    def binaries(self) -> list[tuple[int, int]]:
        """Those of `states` and of the zones, each after its step."""
        return self._binaries + [(edge - 1, binary) for (edge, _), binary in self.zones.binaries.items()]

    def volume(self, level_m: np.typing.ArrayLike) -> Floats:
        return np.asarray((self.reservoir.geometry.storage_at(level_m) - self._start_mcm) / MCM_PER_M3S_HOUR)

    def head_change_m(self, t: int) -> tuple[Terms, float]:
        """Give the step's mean level less the reference's, as terms and a constant."""
        slope = 3600 / self.reservoir.geometry.surface_m2(float(self.reference.headwater_m[t]))
        return scaled(self.mean_storage(t), slope), -slope * float(self._stored[t : t + 2].mean())

    def mean_storage(self, t: int) -> Terms:
        return [(storage, 0.5) for storage in self.storage[max(t - 1, 0) : t + 1]]

    def spill_at(self, edge: int, t: int, enough_m3s: float) -> tuple[Terms, float]:
        """Give the spill at one edge of step `t`, as terms and a constant.

        With no spillway a full pool spills at once whatever is left over, so its start is as good as `enough_m3s`.
        """
        if self.reservoir.spillway:  # the variable is the step's mean, and the replay gives its end against that
            then_m3s = float(self.reservoir.spill_m3s(self.reservoir.geometry.level_at(self.reference.edges_mcm[edge])))
            if edge == 0:
                return [], then_m3s
            mean_m3s = self.reference.spill_m3s[edge - 1]
            return scaled(self.spill[edge - 1], then_m3s / mean_m3s if then_m3s and mean_m3s > 1e-9 else 0.5), 0.0
        if edge > t:
            return self.spill[t], 0.0
        return (scaled(self.full[t - 1], enough_m3s), 0.0) if t else ([], enough_m3s * (self._crest <= 1e-6))

    def count_spill(self, last: int, overruns: Terms, raised: float, spare: float) -> None:
        """Count spill against the budgets up to step `last`. Otherwise a pond could spill, and then release it all.

        The rules have `raised` those budgets by a known volume and by `overruns`, and leave `spare` of them free.
        The limit can be put on the outflow or on the storage, which is the same unless a plant above changes what
        arrives. More water could then make the first impossible, and less the second. The one with more margin is used.

        Load is never left unserved for this limit. A reservoir that the advice leaves full may be drawn down over a
        midnight within the plan, as it would otherwise spill the next day.
        """
        refills = last + 1 < len(self.storage) and self.advised[last + 1] >= self._crest - 1e-6
        if refills or not any(self.spill[: last + 1]):
            return
        length_h, advised, end = self.problem.horizon.length_h[: last + 1], self._advised_run, self.advised[last + 1]
        if self._crest - end > spare:
            terms = [term for t, hours in enumerate(length_h) for term in scaled(self.outflow.terms[t], hours)]
            high = (advised.outflow_m3s - self.outflow.known_m3s)[: last + 1] @ length_h
        else:
            terms = [(self.storage[last], -1.0)]
            high = (self.reference.lost_m3s - advised.lost_m3s)[: last + 1] @ length_h - end
        grid, penalty = self.problem.grid, OVERRUN * self.penalty_scale
        if grid.load_mw.any() and self.reservoir.plant:
            penalty = (
                _OVERDRAFT * grid.unserved_cost_per_mwh * rated_mw_per_m3s(self.problem.system, self.reservoir.name)
            )
        self.program.prefer(terms + overruns, high=float(high + raised), penalty=penalty)

    def hold_near_reference(self) -> None:
        """Hold the level close to the reference, where the plant's curves are true."""
        plant, level_m = self.reservoir.plant, self.reservoir.geometry.level_at(self.reference.storage_mcm)
        for t, storage in enumerate(self.storage if plant else ()):
            band_m = _NEAR * (level_m[t] - plant.tailwater_m.at(self.reference.turbine_m3s[t])) if plant else 0.0
            low, high = self.volume(level_m[t] + abs(band_m) * np.array([-1.0, 1.0]))
            self.program.prefer([(storage, 1.0)], low, high, penalty=FLOW_TARGET * self.penalty_scale / len(level_m))

    @property
    def _outlet_price(self) -> float:
        return 3600 * self.water.value_per_m3 * 0.01 + 1e-6 * self.penalty_scale

    def _add_outlets(self) -> list[list[int]]:
        """Add each outlet's flow. A small cost, higher for each later one, keeps their order of use."""
        capacities, length_h = (
            self.rules.outlet_capacities_m3s(self.reference.headwater_m),
            self.problem.horizon.length_h,
        )
        return [
            [
                self.program.variable(0, most, self._outlet_price * (1 + place / len(capacities)) * hours)
                for most, hours in zip(capacity, length_h, strict=True)
            ]
            for place, capacity in enumerate(capacities)
        ]

    def _add_steadiness(self) -> None:
        """Put a small cost on each day's peak through the outlets, which keeps their flow steady."""
        horizon = self.problem.horizon
        for day in range(horizon.days.size) if self.outlets else ():
            peak = self.program.slack(10 * self._outlet_price)
            for t in horizon.steps_of(day):
                self.program.require([(peak, -1.0), *self.bypass[t]], high=0)

    def _add_balance(self, inflow: Stream) -> Stream:
        """Add the balance, S(t) = S(t-1) + (inflow - release - spill - losses) x hours, and return the outflow."""
        program, reservoir, reference, floor, crest = (
            self.program,
            self.reservoir,
            self.reference,
            self._floor,
            self._crest,
        )
        length_h, stored = self.problem.horizon.length_h, self._stored[1:]
        # A step in which the pool falls through the crest is taken as it was replayed.
        passing_m3s = np.where((stored < crest) & (reservoir.spillway is not None), reference.spill_m3s, 0.0)
        lost_m3s, outlets_m3s = reference.lost_m3s + passing_m3s, reservoir.largest_release_m3s
        lowest = highest = 0.0
        outflow, most_spill_m3s = [], np.zeros(length_h.size)
        for t, hours in enumerate(length_h):
            gain = (inflow.least_m3s[t] - lost_m3s[t]) * hours
            emptiest = min(lowest, crest) + gain - outlets_m3s * hours
            lowest = min(max(emptiest, floor), min(lowest, crest) + gain, crest)
            highest += (inflow.most_m3s[t] - lost_m3s[t]) * hours
            before, storage = [(each, -1.0) for each in self.storage[-1:]], program.variable(-math.inf)
            self.storage.append(storage)
            self.spill.append([])
            self.full.append([])
            if highest > crest:
                most_spill_m3s[t] = (highest - crest) / hours
                rise = self._rise(stored[t] - crest, reference.spill_m3s[t], inflow.most_m3s[t])
                self._add_spill(t, rise, most_spill_m3s[t], crest - min(emptiest, lowest))
                highest = highest if reservoir.spillway else crest
            if emptiest < floor:
                self._add_floor(t, floor - lowest)
            outflow.append(program.total(self.release[t] + self.spill[t]))
            net = scaled(outflow[t], hours) + scaled(inflow.terms[t], -hours)
            known = (inflow.known_m3s[t] - lost_m3s[t]) * hours
            program.require([(storage, 1.0), *before, *net], known, known)
            program.charge(outflow[t], 3600 * hours * self.water.value_per_m3)
            self._lowest.append(lowest)
            self._highest.append(highest)
        return Stream(outflow, passing_m3s, passing_m3s, passing_m3s + outlets_m3s + most_spill_m3s)

    def _add_outlet_ratings(self) -> None:
        """Let the capacity of open outlets fall with the level, along its tangent at the reference."""
        levels_m = self.reference.headwater_m - 1e-3, self.reference.headwater_m
        (lower, capacity), (below, volume) = map(self.rules.outlet_capacities_m3s, levels_m), map(self.volume, levels_m)
        slopes = (capacity - lower) / (volume - below)
        for outlet, t in np.argwhere((slopes > 0) & (self.reference.bypass_m3s > 1e-6)).tolist():
            terms = [(self.outlets[outlet][t], 1.0), *scaled(self.mean_storage(t), -slopes[outlet, t])]
            high = capacity[outlet, t] - slopes[outlet, t] * volume[t]
            self.program.prefer(terms, high=high, penalty=STRICT * self.penalty_scale)

    def _rise(self, above: float, spill_m3s: float, flood_m3s: float) -> float:
        """Estimate the storage above the crest per m3/s of spill: from the replay, or else at the largest inflow."""
        spillway = self.reservoir.spillway
        if spillway is None:
            return 0.0
        if above > 0 and spill_m3s > 1e-9:
            return above / spill_m3s
        levels = spillway.crest_m + np.geomspace(0.01, 10, 40)
        level_m = float(np.interp(flood_m3s, spillway.flow_m3s(levels), levels))
        return float((self.volume(level_m) - self._crest) / spillway.flow_m3s(level_m))

    def _add_spill(self, t: int, rise: float, most_m3s: float, depth: float) -> None:
        """Allow spill only from a full reservoir. Without this binary, spill would be a free outlet."""
        program, storage, crest = self.program, self.storage[t], self._crest
        spill, full = program.variable(), program.variable(0, 1, integer=True)
        program.require([(spill, 1.0), (full, -most_m3s)], high=0)
        program.require([(storage, 1.0), (spill, -rise)], high=crest)
        program.require([(storage, 1.0), (spill, -rise), (full, -depth)], low=crest - depth)
        self.spill[t], self.full[t] = [(spill, 1.0)], [(full, 1.0)]
        self._binaries.append((t, full))
        self.states[full] = float(self._stored[t + 1] >= crest and self.reference.spill_m3s[t] > 0)

    def _add_floor(self, t: int, depth: float) -> None:
        """Forbid releases below the minimum level. Losses may go up to `depth` below it, with the outlets shut."""
        program, storage = self.program, (self.storage[t], 1.0)
        if depth <= 0:
            program.prefer([storage], low=self._floor, penalty=self.strict)
            return
        shut, capacity = program.variable(0, 1, integer=True), max(self.reservoir.outlet_capacity_m3s.y)
        program.require([*self.running[t], (shut, 1.0)], high=1)
        program.require([*self.bypass[t], (shut, capacity)], high=capacity)
        program.prefer([storage, (shut, depth)], low=self._floor, penalty=self.strict)
        self._binaries.append((t, shut))
        self.states[shut] = float(self._stored[t + 1] < self._floor and self.reference.release_m3s[t] <= 1e-6)

    def _add_level_limits(self, inflow: Stream) -> bool:
        """Add the end level and the highest levels, and tell whether the pool could pass its maximum flood level."""
        reservoir, scale, room = self.reservoir, self.penalty_scale, self.room
        most_at_end = self._add_flood_room(room) if room else math.inf
        if room and any(inflow.terms) and not self.water.budgeted:
            self._add_evacuation(room)
        if self.water.end_level_m is not None:
            least = min(float(self.volume(self.water.end_level_m)), most_at_end)
            self.program.prefer([(self.storage[-1], 1.0)], low=least, penalty=OVERRUN * scale)
        if reservoir.spill_level_m > reservoir.max_level_m:
            most = self.volume(reservoir.max_level_m + _OVER_MAXIMUM_M)
            self._add_ceiling(np.maximum(most, self.advised[1:]), scale)
        flood = self.volume(np.full(len(self.storage), reservoir.highest_level_m))
        return reservoir.has_flood_limit and self._add_ceiling(flood, FLOOD * scale)

    def _add_flood_room(self, room: FloodRoom) -> float:
        """Keep the pool out of the room for floods as well as the advice does, and return the most that it may end at.

        The excess is charged at its peak, at the end and on average, so that one that cannot be helped excuses no
        other. The three add up to less than a rule's penalty.
        """
        most_mcm = ceiling_mcm(self.problem, self.reservoir.name, room, self._advised_run)
        most, penalty = (most_mcm - self._start_mcm) / MCM_PER_M3S_HOUR, POLICY / 3 * self.penalty_scale
        self._add_ceiling(most, penalty)
        for t in np.flatnonzero(np.array(self._highest[1:]) > most).tolist():
            share = 1 / most.size + (t == most.size - 1)
            self.program.prefer([(self.storage[t], 1.0)], high=most[t], penalty=share * penalty)
        return float(most[-1])

    def _add_evacuation(self, room: FloodRoom) -> None:
        """Release as much as advised on a day that ends in the room for floods.

        The ceiling alone would let the outlets close whenever a reservoir above sends less than it was advised to.
        """
        program, horizon = self.program, self.problem.horizon
        bottom = (room.bottom_mcm - self._start_mcm) / MCM_PER_M3S_HOUR
        for day, volume in enumerate(self.water.budget_m3s_h.tolist()):
            t = horizon.steps_of(day)[-1]
            height = self._highest[t + 1] - bottom[t]
            if self.advised[t + 1] > bottom[t] and height > 0 and volume > 0:
                clear = program.variable(0, 1, integer=True)
                program.require([(self.storage[t], 1.0), (clear, height)], high=bottom[t] + height)
                released = [*horizon.day_sum(self.release, day), (clear, volume)]
                program.prefer(released, low=volume, penalty=OVERRUN * self.penalty_scale)
                self._binaries.append((t, clear))
                self.states[clear] = float(self._stored[t + 1] <= bottom[t] + 1e-6 * volume)

    def _add_ceiling(self, volumes: Floats, penalty: float) -> bool:
        """Charge the peak above these volumes, and tell whether the pool could get there."""
        steps = np.flatnonzero(np.array(self._highest[1:]) > volumes).tolist()
        over = self.program.slack(penalty) if steps else -1
        for t in steps:
            self.program.require([(self.storage[t], 1.0), (over, -1.0)], high=volumes[t])
        return bool(steps)

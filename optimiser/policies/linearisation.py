"""A river's daily run as a linear program: what small changes of all the releases gain, and which the rules allow.

Slopes come from trying each day again with the simulation's own kernels. Changes of storage are in m3/s-days. A change
begins no spill, and takes no day into a zone whose rules forbid its release: dynamic programming makes those choices.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from optimiser.kernels import layout, probes
from optimiser.kernels.layout import Calendar
from optimiser.kernels.objective import ObjectiveTerms
from optimiser.kernels.rules import RATE_KINDS
from optimiser.linear.staircase import Change, Staircase
from optimiser.model.plant import RunOfRiver
from optimiser.model.system import System
from optimiser.policies.changes import arriving, charge_shortfall, weighted
from optimiser.policies.probing import Mask, ProbedRun, by_mean_storage
from optimiser.policies.ramps import daily_limits
from optimiser.policies.rooms import Room, Rooms
from optimiser.power.run_of_river import river_output
from optimiser.series import MCM_PER_M3S_DAY, Floats
from optimiser.simulation.objective import ObjectiveFunction
from optimiser.simulation.results import ReservoirRun, SystemRun

_BREAKS = np.array([-1.0, -0.2, 0.0, 0.2, 1.0])[:, None]
"""Where a plant's output is taken, as shares of the most that its flow may change."""
_KEEPING_COST = 0.3
"""For each day that water is kept from a rule that needs it, as a share of its value."""
_EXCESS_SPILL_COST = 1e-3
_LOOSE_SPILL_COST = 0.1
"""As a share of its value. A loose program then ends spill with a release, and does not keep it at a lower level."""
_STEEPEST = 3.0
"""A steeper slope of one flow against another has crossed a jump."""


@dataclass(frozen=True, eq=False)
class PoolChange:
    """The changes of one reservoir's run, and the days on which it cannot be steered by its storage.

    `pushed` is 1 or -1 where rules conflict and the release stays at the top or the bottom of its range. `target` is
    for the days that are `crossing` into another zone, whose release is a mean over two ranges.
    """

    storage: Change
    release: Change
    spill: Change
    target: Change
    pushed: Floats
    crossing: Mask
    rooms: list[Room]


def _concave_slopes(flows_m3s: Floats, values: Floats) -> Floats:
    """Find the slopes between the breaks, made to fall, so that a program fills the pieces in their order."""
    widths = np.diff(flows_m3s, axis=0)
    slopes = np.diff(values, axis=0) / np.where(widths > 1e-9, widths, np.nan)
    half = len(slopes) // 2
    less, more = slopes[half - 1 : half + 1]
    between = np.nan_to_num(np.fmin(less, more) + np.fmax(less, more)) / 2
    slopes[half - 1 : half + 1] = np.where(less >= more, (less, more), between)
    return np.vstack([np.fmax.accumulate(slopes[half - 1 :: -1])[::-1], np.fmin.accumulate(slopes[half:])])


def _pieces(program: Staircase, flows_m3s: Floats) -> list[Change]:
    """Add a variable for the change of flow between each two breaks."""
    widths = np.diff(flows_m3s, axis=0)
    return [program.variable(*((-each, 0) if 2 * n < len(widths) else (0, each))) for n, each in enumerate(widths)]


def _along(pieces: list[Change], flows_m3s: Floats, values: Floats) -> Change:
    return weighted(_concave_slopes(flows_m3s, values), pieces)


class _Pool(ProbedRun):
    """Adds one reservoir to the program. `reach` is the share of its storage and turbines that each day may change."""

    def __init__(
        self, program: Staircase, done: ReservoirRun, terms: ObjectiveTerms, reach: Floats, loose: bool
    ) -> None:
        super().__init__(done, loose)
        self.program, self.terms, self.reach, self.reach_mcm = program, terms, reach, reach * self.live_mcm
        low_mcm, high_mcm = (self.zone_mcm[:, 1:] - done.storage_mcm).clip(-self.reach_mcm, self.reach_mcm)
        self.storage = program.variable(low_mcm / MCM_PER_M3S_DAY, high_mcm / MCM_PER_M3S_DAY)
        self.release = program.variable(-done.release_m3s)
        self.spilling = done.spill_m3s > 0.1 * self.nudge_m3s
        self.spill = program.variable(-done.spill_m3s, np.where(self.spilling, np.inf, 0.0))
        self.conflict = np.zeros(done.days.size, dtype=np.bool_)
        self.inflow, self.more_room = Change(), dict[int, Change]()

    def _linearised(
        self, tried: Callable[[Calendar, Floats, Floats, Floats], Floats], more: Change
    ) -> tuple[Floats, list[Change]]:
        """Give the rows that `tried` makes of each day's rooms, storage, inflow and last release, and their changes.

        `more` is the change of inflow.
        """
        start, inflow, previous, nudge = self.start_mcm, self.done.inflow_m3s, self.previous_m3s, self.nudge_m3s
        calendar, nudges = self.calendar, self.nudges_mcm
        now = tried(calendar, start, inflow, previous)
        causes = [
            (self.storage.earlier(), tried(calendar, start + nudges, inflow, previous), nudges / MCM_PER_M3S_DAY),
            (more, tried(calendar, start, inflow + nudge, previous), nudge),
            (self.release.earlier(), tried(calendar, start, inflow, previous + nudge), nudge),
        ]
        for row, change in self.more_room.items():
            values = calendar.rule_values + nudge * (np.arange(self.arrays.rules.kind.size) == row)
            causes.append((change, tried(calendar._replace(rule_values=values), start, inflow, previous), nudge))
        changes = [Change()] * len(now)
        for cause, after, size in causes:
            slopes = np.nan_to_num((after - now) / size).clip(-_STEEPEST, _STEEPEST)
            changes = [
                each + slope * cause if slope.any() else each for each, slope in zip(changes, slopes, strict=True)
            ]
        return now, changes

    def _keep(self, change: Change, room: Floats) -> None:
        """Keep a change within its room. Where there is less than none, or NaN, the limit does not count."""
        broken = room < -0.1 * self.nudge_m3s
        self.conflict |= broken
        self.program.require(change, high=np.where(broken | np.isnan(room), np.inf, room))

    def _keep_storage(self, sign: int, limit_mcm: Floats | float, slope: Floats | float = 0.0) -> None:
        """Keep each day's end under a limit, or with a sign of -1 over it. `slope` is its slope by the day's start."""
        room = sign * (limit_mcm - self.done.storage_mcm) / MCM_PER_M3S_DAY
        self._keep(sign * (self.storage - slope * self.storage.earlier()), room)

    def _keep_ramps(self, objective: ObjectiveFunction) -> None:
        """Keep the ramps. Where a flow changes too fast, the excess may not grow, and less of it is a gain."""
        done, kinds, geometry = self.done, self.arrays.rules.kind, self.done.reservoir.geometry
        if not np.isin(kinds, RATE_KINDS).any():
            return
        for kind, limit in zip(kinds.tolist(), daily_limits(done, self.arrays), strict=True):
            sign = 1 if kind in (layout.FLOW_RISE, layout.LEVEL_RISE) else -1
            if kind in (layout.FLOW_RISE, layout.FLOW_FALL):
                room_m3s = limit - sign * (done.release_m3s - self.previous_m3s)
                mended = self.program.variable(0, np.nan_to_num(-room_m3s))
                change = sign * (self.release - self.release.earlier()) + mended
                self.program.require(change, high=np.where(np.isnan(room_m3s), np.inf, room_m3s))
                self.program.reward(objective.deficit_mwh * mended)
            elif kind in RATE_KINDS:
                now, after = (
                    geometry.storage_at(geometry.level_at(self.start_mcm + each) + sign * limit)
                    for each in (0.0, self.nudge_mcm)
                )
                self._keep_storage(sign, now, np.nan_to_num(after - now) / self.nudge_mcm)

    def _keep_bounds(self, loose: bool) -> None:
        """Keep the bounds that the dynamic program keeps, and return to them as fast.

        A day may pass the ceiling if its release is the most allowed. With `loose`, the days that have that
        release keep it and are free to pass. Otherwise those under the ceiling stay there, and their release is free.
        """
        done, terms, arrays = self.done, self.terms, self.arrays
        remaining = done.axis.remaining_share(done.reservoir.recovery_days)
        spill_mcm = np.inf if arrays.spillway.x.size else arrays.spill_mcm
        for sign, bound_mcm, end_m3s in ((1, terms.ceiling_mcm, self.most_m3s), (-1, terms.floor_mcm, done.least_m3s)):
            off_mcm = self.start_mcm - bound_mcm[:-1]
            left = remaining * (sign * off_mcm > self.nudge_mcm)
            wanted_mcm = bound_mcm[1:] + left * off_mcm
            limit_mcm = np.minimum(wanted_mcm, np.maximum(terms.flood_zone_mcm, bound_mcm[1:]))
            slope, at_end = (
                left * (limit_mcm == wanted_mcm),
                sign * (end_m3s - done.release_m3s) <= 0.1 * self.nudge_m3s,
            )
            limit_mcm = np.where(at_end, limit_mcm, sign * np.maximum(sign * limit_mcm, sign * done.storage_mcm))
            if loose and sign > 0:
                limit_mcm[at_end & (limit_mcm < np.minimum(done.storage_mcm + self.reach_mcm, spill_mcm))] = -np.inf
            self._keep_storage(sign, limit_mcm, slope)
        self._keep_storage(-1, arrays.min_mcm)
        self._keep_storage(1, min(arrays.flood_mcm, spill_mcm))

    def add(self, objective: ObjectiveFunction, inflow: Change, rooms: list[Room], loose: bool) -> PoolChange:
        """Add the rows and gains. `loose` lets many days stop spilling or running empty, but is less exact."""
        program, done, release = self.program, self.done, self.release
        self.inflow, self.more_room = inflow, {room.row: program.variable() for room in rooms if room.margins}
        rooms = self._take_rooms(rooms, loose)
        ranges, range_changes = self._linearised(self._ranges, self.inflow)
        one_zone = np.where(self.crossing, np.nan, 1.0)
        self._keep(range_changes[probes.LOW] - release, one_zone * (done.release_m3s - ranges[probes.LOW]))
        self._keep(release - range_changes[probes.HIGH], one_zone * (ranges[probes.HIGH] - done.release_m3s))
        self._keep_ramps(objective)
        self._keep_bounds(loose)
        most_m3s = self.crossing * self.reach * max(ranges[probes.CAPACITY].max(), done.release_m3s.max())
        target = program.variable(-most_m3s, most_m3s)
        pushed, withdrawal = self._add_conflicts(objective, target, ranges, range_changes, loose)
        self._add_rooms(objective, rooms)
        self._keep_other_limits()
        ramped = layout.FLOW_RISE in self.arrays.rules.kind or layout.FLOW_FALL in self.arrays.rules.kind
        harmless = objective.stored_mwh_per_mcm == objective.own_mwh_per_mcm and not rooms and not ramped
        self._add_balance(objective, self.inflow - release - withdrawal, harmless, loose)
        self._add_plant(objective, ranges, range_changes)
        last = np.arange(done.days.size) == done.days.size - 1
        program.reward(objective.stored_mwh_per_mcm * MCM_PER_M3S_DAY * last * self.storage)
        return PoolChange(self.storage, release, self.spill, target, pushed, self.crossing, rooms)

    def _add_rooms(self, objective: ObjectiveFunction, rooms: list[Room]) -> None:
        """Tie each room downstream to the other reservoirs, and charge for spill over a limit."""
        program, done, near_m3s = self.program, self.done, 0.1 * self.nudge_m3s
        outflow, sent_m3s = self.release + self.spill, done.release_m3s + done.spill_m3s
        for room in rooms:
            more, applies = self.more_room.get(room.row, Change()), self._applies(room.row)
            margins_m3s = np.array([each for each, _ in room.margins])
            for place, (margin_m3s, change) in enumerate(room.margins):
                exact = self.conflict & (margins_m3s.argmin(axis=0) == place)
                further_m3s = np.where(applies, margin_m3s - margins_m3s.min(axis=0), np.inf)
                program.require(room.sign * (more - outflow) - change, np.where(exact, 0.0, -np.inf), further_m3s)
            if room.sign < 0:
                spare_m3s = done.release_m3s - room.flow_m3s
                program.require(more - self.release, high=np.where(applies & (spare_m3s > 0), spare_m3s, np.inf))
                continue
            left_m3s = room.flow_m3s.clip(0) - sent_m3s
            deficit = program.variable(left_m3s, np.where(self.spilling | (left_m3s < -near_m3s), np.inf, 0.0))
            program.require(
                outflow - more.times(np.where(room.flow_m3s > -near_m3s, 1.0, 0.0)) - deficit,
                high=np.where(applies, left_m3s, np.inf),
            )
            program.reward(deficit.times(np.where(applies, -objective.deficit_mwh, 0.0)))

    def _keep_other_limits(self) -> None:
        """Let more room downstream help only as far as the other limits allow."""
        program, done, near_m3s = self.program, self.done, 0.1 * self.nudge_m3s
        if self.more_room:
            ranges, changes = self._linearised(partial(self._ranges, without=self.more_room), self.inflow)
            for sign, end in ((-1, probes.LOW), (1, probes.HIGH)):
                left_m3s = sign * (ranges[end] - done.release_m3s)
                program.require(
                    sign * (self.release - changes[end]),
                    high=np.where((left_m3s < -near_m3s) | self.crossing, np.inf, left_m3s),
                )

    def _add_conflicts(
        self, objective: ObjectiveFunction, target: Change, ranges: Floats, changes: list[Change], loose: bool
    ) -> tuple[Floats, Change]:
        """Where a limit is broken or the zone changes, let the rules decide the release, withdrawal and deficit.

        An empty reservoir lets out all that it gets, until its rules are met. With `loose` it may keep some at a cost,
        so that one program can shorten a drought by many days. Return `PoolChange.pushed`, and the withdrawal's change.
        """
        program, done, near_m3s = self.program, self.done, 0.1 * self.nudge_m3s
        lacking_m3s, unserved_m3s = (
            ranges[probes.LOW] - done.release_m3s,
            ranges[probes.WITHDRAWN] - done.withdrawal_m3s,
        )
        short = (np.maximum(lacking_m3s, unserved_m3s) > near_m3s) & ~self.crossing
        conflict = self.conflict = self.conflict | short | self.crossing
        at_top, at_bottom = done.release_m3s >= self.most_m3s - near_m3s, done.release_m3s <= done.least_m3s + near_m3s
        pushed = conflict * ~self.crossing * np.where(at_top & ~short, 1.0, -1.0 * at_bottom)

        empty = short & (done.storage_mcm < self.arrays.min_mcm + self.nudge_mcm)
        kept = program.variable(0, np.where(empty & loose, np.inf, 0.0))
        program.reward(-_KEEPING_COST * objective.stored_mwh_per_mcm * MCM_PER_M3S_DAY * kept)
        now, (released, withdrawn, deficit) = self._linearised(partial(self._simulated, pushed), self.inflow - kept)
        if self.crossing.any():
            by_release, by_withdrawal, by_deficit = self._slopes_by_target(pushed, now)
            released, withdrawn = released + by_release * target, withdrawn + by_withdrawal * target
            deficit += by_deficit * target
        slack = np.where(conflict, 0.0, np.inf)
        program.require(self.release - released, -slack, slack)
        program.require(self.release - changes[probes.LOW], high=np.where(short, lacking_m3s, np.inf))
        program.require(withdrawn, -slack - done.withdrawal_m3s, slack + unserved_m3s)
        program.require(deficit + withdrawn, -slack - now[-1] - now[-2])
        served = 1.0 * ~conflict * changes[probes.WITHDRAWN]
        program.reward(objective.deficit_mwh * (served - 1.0 * conflict * deficit))
        return pushed, served + 1.0 * conflict * withdrawn

    def _slopes_by_target(self, pushed: Floats, now: Floats) -> Floats:
        """Take the steeper side, since a target at an end of one zone's range has an effect only one way."""
        state = self.calendar, self.start_mcm, self.done.inflow_m3s, self.previous_m3s
        more, less = (sign * (self._simulated(pushed + sign * 0.01, *state) - now) for sign in (1, -1))
        slopes = np.where(np.abs(more[0]) > np.abs(less[0]), more, less) / self.nudge_m3s
        return np.asarray(slopes.clip(-_STEEPEST, _STEEPEST))

    def _by_mean_storage(self, row: int) -> Change:
        """Give the change of one of the day's figures that comes with the change of its mean storage."""
        slopes = by_mean_storage(self.done, self.unlimited, self.calendar, self.nudge_mcm)
        return (self.storage + self.storage.earlier()).times(slopes[row] / 2)

    def _add_balance(self, objective: ObjectiveFunction, net: Change, harmless: bool, loose: bool) -> None:
        """Add the water balance.

        Spill that follows its tangent holds the level up, so it ends on only one more day in each program. Spill that
        may exceed the tangent ends at once, but a plant or a rule below could then count on water that will not come,
        and a ramp could be escaped. So unless it is `harmless` it may do so only with `loose`, and may not grow.
        """
        program, done, before = self.program, self.done, self.storage.earlier()
        spill, spilling = self.spill, self.spilling
        if loose and not harmless:
            program.require(spill, high=np.where(spilling, 0.0, np.inf))
            program.reward(-_LOOSE_SPILL_COST * objective.stored_mwh_per_mcm * MCM_PER_M3S_DAY * spill)
        lost = (done.storage_mcm > self.nudge_mcm) / MCM_PER_M3S_DAY * self._by_mean_storage(probes.LOSS)
        program.require(self.storage - before + lost + spill - net, 0, 0)
        if spilling.any():
            now = self._operated()[probes.SPILL]
            by_start = (self._operated(self.nudge_mcm)[probes.SPILL] - now) / self.nudge_mcm * MCM_PER_M3S_DAY
            by_net = (self._operated(net=self.nudge_m3s)[probes.SPILL] - now) / self.nudge_m3s
            slack = np.where(spilling, 0.0, np.inf)
            excess = program.variable(0, np.where(spilling & (harmless or loose), np.inf, 0.0))
            program.require(spill - by_start * before - by_net * net - excess, -slack, slack)
            program.reward(-_EXCESS_SPILL_COST * objective.stored_mwh_per_mcm * MCM_PER_M3S_DAY * excess)

    def _add_plant(self, objective: ObjectiveFunction, ranges: Floats, changes: list[Change]) -> None:
        program, done, axis = self.program, self.done, self.done.axis
        capacity_m3s, turbine_m3s = ranges[probes.CAPACITY], done.turbine_m3s
        state = done.inflow_m3s, self.previous_m3s
        others_m3s = [
            self._ranges(self.calendar, self.start_mcm + sign * self.reach_mcm, *state)[probes.CAPACITY]
            for sign in (1, -1)
        ]
        most_m3s = np.max([turbine_m3s, capacity_m3s, *others_m3s], axis=0)
        flows_m3s = (turbine_m3s + _BREAKS * self.reach * capacity_m3s.max()).clip(0, most_m3s)
        made_mwh = np.array([self._operated(turbine=each - turbine_m3s)[probes.ENERGY] for each in flows_m3s])
        pieces = _pieces(program, flows_m3s)
        turbine, bypass = sum(pieces, Change()), program.variable(ranges[probes.RESERVED] - done.bypass_m3s)
        program.require(turbine + bypass - self.release, 0, 0)
        program.require(self.release - bypass - changes[probes.CAPACITY], high=capacity_m3s - turbine_m3s)

        now_mwh = made_mwh[len(made_mwh) // 2]
        by_tailwater = (self._operated(bypass=self.nudge_m3s)[probes.ENERGY] - now_mwh) / self.nudge_m3s
        by_head = self._by_mean_storage(probes.ENERGY) + by_tailwater * (bypass + self.spill)
        price, days = self.terms.price, axis.length_days
        sold, less = (price * objective.in_best_hours(each, days) for each in (made_mwh, 0.999 * now_mwh))
        marginal = (sold[len(sold) // 2] - less) / np.maximum(0.001 * now_mwh, 1e-12)
        program.reward(_along(pieces, flows_m3s, sold) + marginal * by_head)
        if done.demand_mwh.any():
            made = _along(pieces, flows_m3s, made_mwh) + by_head
            charge_shortfall(program, done, made, objective.prices.shortfall_weight)


def _add_weir(
    program: Staircase, plant: RunOfRiver, done: SystemRun, price: Floats, inflow: Change, reach: Floats
) -> Change:
    """Add what a run-of-river plant earns, and return the change of its outflow. One break is where it is full."""
    now_m3s = done.node_inflow_m3s[plant.name]
    full_m3s = (
        plant.plant.design_flow_m3s + plant.environmental_flow_m3s.on(done.days) + plant.irrigation_m3s.on(done.days)
    )
    flows_m3s = now_m3s + _BREAKS * reach * np.maximum(full_m3s, now_m3s)
    nearest = np.abs(flows_m3s - full_m3s) + np.where(_BREAKS == 0, np.inf, 0.0)
    flows_m3s[nearest.argmin(axis=0), np.arange(now_m3s.size)] = full_m3s.clip(flows_m3s[0], flows_m3s[-1])
    flows_m3s = np.sort(flows_m3s, axis=0).clip(np.minimum(now_m3s, 0.0))
    output, pieces = river_output(plant, done.days, flows_m3s), _pieces(program, flows_m3s)
    program.require(sum(pieces, Change()) - inflow, 0, 0)
    program.reward(_along(pieces, flows_m3s, 24 * price * output.power_mw))
    taken = np.gradient(output.irrigation_m3s, axis=0) / np.maximum(np.gradient(flows_m3s, axis=0), 1e-9)
    return inflow.times(1 - taken[len(taken) // 2])


def linearised(
    river: System,
    done: SystemRun,
    objectives: Mapping[str, ObjectiveFunction],
    terms: Mapping[str, ObjectiveTerms],
    past_m3s: Mapping[str, tuple[float, ...]],
    reach: Floats,
    loose: bool,
) -> tuple[Staircase, dict[str, PoolChange]]:
    """Build the program around the daily run `done`. `reach` is each day's trust region, as a share of each range."""
    program, changes = Staircase(done.days.size), dict[str, PoolChange]()
    pools = {name: _Pool(program, each, terms[name], reach, loose) for name, each in done.reservoirs.items()}
    outflows = {name: pool.release + pool.spill for name, pool in pools.items()}
    rooms = Rooms(river, done, past_m3s, outflows, {name: pool.storage for name, pool in pools.items()})
    for node in river.nodes:
        name, inflow = node.name, program.total(arriving(river, node.name, outflows))
        if name in pools:
            changes[name] = pools[name].add(objectives[name], inflow, rooms.of(name), loose)
        elif isinstance(node, RunOfRiver) and inflow.terms:
            outflows[name] = _add_weir(program, node, done, next(iter(terms.values())).price, inflow, reach)
        else:
            outflows[name] = inflow
    return program, changes

"""A river's daily run as a linear program: what small changes of all the releases gain, and which the rules allow.

Slopes come from trying each day again with the simulation's own kernels. Changes of storage are in m3/s-days. A change
keeps each day in its zone, and begins no spill: dynamic programming makes those choices.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from optimiser.kernels import layout, probes, run
from optimiser.kernels.objective import ObjectiveTerms
from optimiser.linear.staircase import Change, Staircase
from optimiser.model.plant import RunOfRiver
from optimiser.model.system import System
from optimiser.packing import pack
from optimiser.policies.ramps import daily_limits
from optimiser.power.run_of_river import river_output
from optimiser.series import MCM_PER_M3S_DAY, Floats
from optimiser.simulation.objective import ObjectiveFunction
from optimiser.simulation.results import ReservoirRun, SystemRun

Mask = NDArray[np.bool_]

_BREAKS = np.array([-1.0, -0.2, 0.0, 0.2, 1.0])[:, None]
"""Where a plant's output is taken, as shares of the most that its flow may change."""
_RATE_KINDS = (layout.FLOW_RISE, layout.FLOW_FALL, layout.LEVEL_RISE, layout.LEVEL_FALL)
_KEEPING_COST = 0.3
"""For each day that water is kept from a rule that needs it, as a share of its value."""
_EXCESS_SPILL_COST = 1e-3
_STEEPEST = 3.0
"""A steeper slope of one flow against another has crossed a jump."""


@dataclass(frozen=True, eq=False)
class PoolChange:
    """The changes of one reservoir's run, and the days on which it cannot be steered by its storage.

    `pushed` is 1 or -1 where rules conflict and the release stays at the top or the bottom of its range.
    """

    storage: Change
    release: Change
    spill: Change
    pushed: Floats
    crossing: Mask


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
    return sum(
        (slope * piece for slope, piece in zip(_concave_slopes(flows_m3s, values), pieces, strict=True)), Change()
    )


class _Pool:
    """Adds one reservoir to the program. `reach` is the share of its storage and turbines that each day may change."""

    def __init__(
        self, program: Staircase, done: ReservoirRun, terms: ObjectiveTerms, inflow: Change, reach: Floats
    ) -> None:
        self.program, self.done, self.terms, self.inflow, self.reach = program, done, terms, inflow, reach
        self.arrays, self.calendar = pack(done.reservoir, done.axis)[0], done.calendars[0]
        self.start_mcm, self.previous_m3s = done.starts_mcm, done.previous_releases_m3s
        geometry, count = done.reservoir.geometry, done.days.size
        live_mcm = float(geometry.storage_at(done.reservoir.max_level_m)) - self.arrays.min_mcm
        self.nudge_m3s = 1e-4 * max(float(np.abs(done.inflow_m3s).mean()), float(done.release_m3s.mean()), 1e-3)
        self.nudge_mcm = min(self.nudge_m3s * MCM_PER_M3S_DAY, 1e-4 * live_mcm)
        self.reach_mcm = reach * live_mcm
        zone_mcm = self._zone_bounds_mcm(np.append(self.start_mcm, done.storage_mcm[-1]))
        self.crossing = self._zone_bounds_mcm(done.storage_mcm)[1] != zone_mcm[1, :-1]
        self.nudges_mcm = np.where(self.start_mcm + self.nudge_mcm > zone_mcm[1, :-1], -1.0, 1.0) * self.nudge_mcm
        low_mcm, high_mcm = (zone_mcm[:, 1:] - done.storage_mcm).clip(-self.reach_mcm, self.reach_mcm)
        self.storage = program.variable(low_mcm / MCM_PER_M3S_DAY, high_mcm / MCM_PER_M3S_DAY)
        self.release = program.variable(-done.release_m3s)
        self.conflict = np.zeros(count, dtype=np.bool_)

    def _zone_bounds_mcm(self, storage_mcm: Floats) -> Floats:
        """Find the storages between which each day has the same rules as at this storage."""
        zones, tops_mcm = self.arrays.rules.zones, self.calendar.zone_tops_mcm
        borders = [n for n in range(tops_mcm.shape[1] - 1) if ((zones >> n ^ zones >> n + 1) & 1).any()]
        tops_mcm = tops_mcm[np.arange(storage_mcm.size).clip(max=len(tops_mcm) - 1)][:, borders]
        above = storage_mcm[:, None] > tops_mcm * (1 + 1e-9)
        low_mcm = np.max(tops_mcm + self.nudge_mcm, axis=1, where=above, initial=-np.inf)
        return np.array([low_mcm, np.min(tops_mcm, axis=1, where=~above, initial=np.inf)])

    def _linearised(
        self, tried: Callable[[Floats, Floats, Floats], Floats], more: Change
    ) -> tuple[Floats, list[Change]]:
        """Give the rows that `tried` makes of each day's storage, inflow and previous release, and their changes.

        `more` is the change of inflow.
        """
        start, inflow, previous, nudge = self.start_mcm, self.done.inflow_m3s, self.previous_m3s, self.nudge_m3s
        now = tried(start, inflow, previous)
        causes = (
            (
                self.storage.earlier(),
                tried(start + self.nudges_mcm, inflow, previous),
                self.nudges_mcm / MCM_PER_M3S_DAY,
            ),
            (more, tried(start, inflow + nudge, previous), nudge),
            (self.release.earlier(), tried(start, inflow, previous + nudge), nudge),
        )
        changes = [Change()] * len(now)
        for cause, after, size in causes:
            slopes = np.nan_to_num((after - now) / size).clip(-_STEEPEST, _STEEPEST)
            changes = [
                each + slope * cause if slope.any() else each for each, slope in zip(changes, slopes, strict=True)
            ]
        return now, changes

    def _ranges(self, start_mcm: Floats, inflow_m3s: Floats, previous_m3s: Floats) -> Floats:
        """Find the range of release without ramps and limits on storage, which have rows of their own."""
        rules = self.arrays.rules
        rules = rules._replace(zones=np.where(np.isin(rules.kind, _RATE_KINDS), 0, rules.zones))
        bottomless = self.arrays._replace(rules=rules, min_mcm=-1e4 - self.arrays.spill_mcm, flood_mcm=np.inf)
        found, limits = np.empty((5, start_mcm.size)), np.empty((start_mcm.size, rules.kind.size))
        probes.try_ranges(bottomless, self.calendar, start_mcm, inflow_m3s, previous_m3s, limits, found)
        return found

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
        if not np.isin(kinds, _RATE_KINDS).any():
            return
        for kind, limit in zip(kinds.tolist(), daily_limits(done, self.arrays), strict=True):
            sign = 1 if kind in (layout.FLOW_RISE, layout.LEVEL_RISE) else -1
            if kind in (layout.FLOW_RISE, layout.FLOW_FALL):
                room_m3s = limit - sign * (done.release_m3s - self.previous_m3s)
                mended = self.program.variable(0, np.nan_to_num(-room_m3s))
                change = sign * (self.release - self.release.earlier()) + mended
                self.program.require(change, high=np.where(np.isnan(room_m3s), np.inf, room_m3s))
                self.program.reward(objective.deficit_mwh * mended)
            elif kind in _RATE_KINDS:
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
        for sign, bound_mcm, end_m3s in ((1, terms.ceiling_mcm, done.most_m3s), (-1, terms.floor_mcm, done.least_m3s)):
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

    def _simulated(self, pushed: Floats, start_mcm: Floats, inflow_m3s: Floats, previous_m3s: Floats) -> Floats:
        done, limits = self.done, np.empty(self.arrays.rules.kind.size)
        target_m3s = done.wished_m3s + pushed * 100 * self.nudge_m3s
        policy = run.PolicyInputs(start_mcm, start_mcm, target_m3s, start_mcm=start_mcm, previous_m3s=previous_m3s)
        figures, codes = np.empty_like(done.figures), np.empty_like(done.codes)
        run.run_steps(self.arrays, self.calendar, policy, inflow_m3s, done.start_mcm, np.nan, limits, figures, codes)
        return figures[[run.RELEASE, run.WITHDRAWN, run.DEFICIT]]

    def _operated(
        self, mcm: float = 0.0, net: Floats | float = 0.0, turbine: Floats | float = 0.0, bypass: float = 0.0
    ) -> Floats:
        """Try each day with this much more storage, net inflow and flows. The capacity keeps the limit on power."""
        done, turbines = self.done, self.arrays.turbines
        unlimited = self.arrays._replace(turbines=turbines._replace(max_power_mw=turbines.max_power_mw + np.inf))
        flows_m3s = done.inflow_m3s - done.withdrawal_m3s + net + turbine + bypass, done.release_m3s + turbine + bypass
        found = np.empty((4, done.days.size))
        probes.try_releases(
            unlimited, self.calendar, self.start_mcm + mcm, *flows_m3s, done.turbine_m3s + turbine, found
        )
        return found

    def add(self, objective: ObjectiveFunction, loose: bool) -> PoolChange:
        """Add the rows and gains. `loose` lets many days stop spilling or running empty, but is less exact."""
        program, done, release = self.program, self.done, self.release
        ranges, range_changes = self._linearised(self._ranges, self.inflow)
        self._keep(range_changes[probes.LOW] - release, done.release_m3s - ranges[probes.LOW])
        self._keep(release - range_changes[probes.HIGH], ranges[probes.HIGH] - done.release_m3s)
        self._keep_ramps(objective)
        self._keep_bounds(loose)
        pushed, withdrawal = self._add_conflicts(objective, ranges, range_changes, loose)
        spill = self._add_balance(objective, self.inflow - release - withdrawal, loose)
        self._add_plant(objective, spill, ranges, range_changes)
        last = np.arange(done.days.size) == done.days.size - 1
        program.reward(objective.stored_mwh_per_mcm * MCM_PER_M3S_DAY * last * self.storage)
        return PoolChange(self.storage, release, spill, pushed, self.crossing)

    def _add_conflicts(
        self, objective: ObjectiveFunction, ranges: Floats, changes: list[Change], loose: bool
    ) -> tuple[Floats, Change]:
        """Where a limit is broken, let the rules decide the release, the withdrawal and the deficit.

        An empty reservoir lets out all that it gets, until its rules are met. With `loose` it may keep some at a cost,
        so that one program can shorten a drought by many days. Return `PoolChange.pushed`, and the withdrawal's change.
        """
        program, done, near_m3s = self.program, self.done, 0.1 * self.nudge_m3s
        lacking_m3s, unserved_m3s = (
            ranges[probes.LOW] - done.release_m3s,
            ranges[probes.WITHDRAWN] - done.withdrawal_m3s,
        )
        short = np.maximum(lacking_m3s, unserved_m3s) > near_m3s
        conflict = self.conflict | short
        at_top, at_bottom = done.release_m3s >= done.most_m3s - near_m3s, done.release_m3s <= done.least_m3s + near_m3s
        pushed = conflict * np.where(at_top & ~short, 1.0, -1.0 * at_bottom)

        empty = short & (done.storage_mcm < self.arrays.min_mcm + self.nudge_mcm)
        kept = program.variable(0, np.where(empty & loose, np.inf, 0.0))
        program.reward(-_KEEPING_COST * objective.stored_mwh_per_mcm * MCM_PER_M3S_DAY * kept)
        released, withdrawn, deficit = self._linearised(partial(self._simulated, pushed), self.inflow - kept)[1]
        slack = np.where(conflict, 0.0, np.inf)
        program.require(self.release - released, -slack, slack)
        program.require(self.release - changes[probes.LOW], high=np.where(short, lacking_m3s, np.inf))
        program.require(withdrawn, -slack - done.withdrawal_m3s, slack + unserved_m3s)
        program.require(deficit + withdrawn, -slack - done.figures[run.DEFICIT] - done.withdrawal_m3s)
        served = 1.0 * ~conflict * changes[probes.WITHDRAWN]
        program.reward(objective.deficit_mwh * (served - 1.0 * conflict * deficit))
        return pushed, served + 1.0 * conflict * withdrawn

    def _by_mean_storage(self, row: int) -> Change:
        """Give the change of one of the day's figures that comes with the change of its mean storage."""
        now, fuller = self._operated(), self._operated(self.nudge_mcm)
        slope = (fuller[row] - now[row]) / (self.nudge_mcm + np.maximum(fuller[probes.END] - now[probes.END], 0))
        return (self.storage + self.storage.earlier()).times(slope * MCM_PER_M3S_DAY)

    def _add_balance(self, objective: ObjectiveFunction, net: Change, loose: bool) -> Change:
        """Add the water balance, and return the change of spill.

        Spill that follows its tangent holds the level up, so it ends on only one more day in each program. Spill that
        may exceed the tangent ends at once, but a plant below could then count on water that will not come. So with
        such a plant it may do so only with `loose`, and then it may not grow.
        """
        program, done, before = self.program, self.done, self.storage.earlier()
        spilling = done.spill_m3s > 0.1 * self.nudge_m3s
        lowest = objective.stored_mwh_per_mcm == objective.own_mwh_per_mcm
        spill = program.variable(-done.spill_m3s, np.where(spilling & (lowest or not loose), np.inf, 0.0))
        lost = (done.storage_mcm > self.nudge_mcm) / MCM_PER_M3S_DAY * self._by_mean_storage(probes.LOSS)
        program.require(self.storage - before + lost + spill - net, 0, 0)
        if spilling.any():
            now = self._operated()[probes.SPILL]
            by_start = (self._operated(self.nudge_mcm)[probes.SPILL] - now) / self.nudge_mcm * MCM_PER_M3S_DAY
            by_net = (self._operated(net=self.nudge_m3s)[probes.SPILL] - now) / self.nudge_m3s
            slack = np.where(spilling, 0.0, np.inf)
            excess = program.variable(0, np.where(spilling & (lowest or loose), np.inf, 0.0))
            program.require(spill - by_start * before - by_net * net - excess, -slack, slack)
            program.reward(-_EXCESS_SPILL_COST * objective.stored_mwh_per_mcm * MCM_PER_M3S_DAY * excess)
        return spill

    def _add_plant(self, objective: ObjectiveFunction, spill: Change, ranges: Floats, changes: list[Change]) -> None:
        program, done, axis = self.program, self.done, self.done.axis
        capacity_m3s, turbine_m3s = ranges[probes.CAPACITY], done.turbine_m3s
        state = done.inflow_m3s, self.previous_m3s
        others_m3s = [self._ranges(self.start_mcm + sign * self.reach_mcm, *state)[probes.CAPACITY] for sign in (1, -1)]
        most_m3s = np.max([turbine_m3s, capacity_m3s, *others_m3s], axis=0)
        flows_m3s = (turbine_m3s + _BREAKS * self.reach * capacity_m3s.max()).clip(0, most_m3s)
        made_mwh = np.array([self._operated(turbine=each - turbine_m3s)[probes.ENERGY] for each in flows_m3s])
        pieces = _pieces(program, flows_m3s)
        turbine, bypass = sum(pieces, Change()), program.variable(ranges[probes.RESERVED] - done.bypass_m3s)
        program.require(turbine + bypass - self.release, 0, 0)
        program.require(self.release - bypass - changes[probes.CAPACITY], high=capacity_m3s - turbine_m3s)

        now_mwh = made_mwh[len(made_mwh) // 2]
        by_tailwater = (self._operated(bypass=self.nudge_m3s)[probes.ENERGY] - now_mwh) / self.nudge_m3s
        by_head = self._by_mean_storage(probes.ENERGY) + by_tailwater * (bypass + spill)
        price, days = self.terms.price, axis.length_days
        sold, less = (price * objective.in_best_hours(each, days) for each in (made_mwh, 0.999 * now_mwh))
        marginal = (sold[len(sold) // 2] - less) / np.maximum(0.001 * now_mwh, 1e-12)
        program.reward(_along(pieces, flows_m3s, sold) + marginal * by_head)
        if done.demand_mwh.any():
            starts, short_mwh = axis.month_starts, np.zeros(days.size)
            short_mwh[starts] = np.add.reduceat(done.demand_mwh - done.energy_mwh, starts)
            first = np.isin(np.arange(days.size), starts)
            shortfall = program.variable(-short_mwh, np.where(first, np.inf, 0.0))
            month = np.repeat(starts, np.diff(starts, append=days.size))
            made = _along(pieces, flows_m3s, made_mwh) + by_head
            program.require(made + shortfall, np.where(first, short_mwh, -np.inf), sum_at=month)
            program.reward(-objective.prices.shortfall_weight * shortfall)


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
    reach: Floats,
    loose: bool,
) -> tuple[Staircase, dict[str, PoolChange]]:
    """Build the program around the daily run `done`. `reach` is each day's trust region, as a share of each range."""
    program, pools, outflows = Staircase(done.days.size), dict[str, PoolChange](), dict[str, Change]()
    for node in river.nodes:
        name, routed = node.name, Change()
        for each in river.reaches_into(name):
            for lag in np.flatnonzero(each.daily_response > 1e-4).tolist():
                routed += each.daily_response[lag] * outflows[each.source].earlier(lag)
        outflows[name] = inflow = program.total(routed)
        if name in done.reservoirs:
            pools[name] = _Pool(program, done.reservoirs[name], terms[name], inflow, reach).add(objectives[name], loose)
            outflows[name] = pools[name].release + pools[name].spill
        elif isinstance(node, RunOfRiver) and inflow.terms:
            outflows[name] = _add_weir(program, node, done, next(iter(terms.values())).price, inflow, reach)
    return program, pools

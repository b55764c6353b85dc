"""A day's release as a run of the units that can be carried out: start now, hold one flow, and stop after some hours.

The flow is the most efficient that keeps the rules that hold at every moment, and that the pool can sustain. The run is
then followed through the day in short steps, which gives its true energy and any rule that it breaks.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

import numpy as np

from headrace_messages import Message
from optimiser.kernels import layout, run
from optimiser.kernels.physics import advance
from optimiser.kernels.rules import Operation
from optimiser.model.outlets import TURBINES
from optimiser.model.plant import Plant, Unit
from optimiser.model.rules import DownstreamLimit, PointRule, Ramp
from optimiser.operation.reasons import ON_CURVE_M
from optimiser.packing import pack_basin
from optimiser.power.loading import best_loading, peak_flows_m3s, plant_capacity_m3s, plant_head_m, unit_powers_mw
from optimiser.rule_evaluator import Limit
from optimiser.series import MCM_PER_M3S_DAY, Floats
from optimiser.simulation.results import ReservoirRun

STEPS = 96
_STEP_H = 24 / STEPS
_STEP_MCM = MCM_PER_M3S_DAY / STEPS
_SAME_WATER, _SAME_ENERGY = 1e-3, 5e-3
_NONE_M3S = 1e-6


def _least_run_h(unit: Unit) -> float:
    """Give the part of a day for which a unit must run. The default of one hour is no limit."""
    return min(unit.min_up_hours, 24.0) if unit.min_up_hours > 1 else 0.0


@dataclass(frozen=True)
class UnitAdvice:
    """A unit to run, and its load while it runs."""

    name: str
    flow_m3s: float
    power_mw: float


def _mean_flow_m3s(units: tuple[UnitAdvice, ...], hours: float) -> float:
    return sum(unit.flow_m3s for unit in units) * hours / 24


@dataclass(frozen=True, eq=False)
class Running:
    """`day` is the daily run, corrected where this run of the units gives something else."""

    day: ReservoirRun
    units: tuple[UnitAdvice, ...]
    hours: float
    outflow_m3s: Floats
    """In each of the day's `STEPS`."""
    warnings: tuple[Message, ...]
    is_drowned: bool
    is_cut: bool
    """Whether the units cannot pass all the water that the daily decision gave them."""


@dataclass(frozen=True, eq=False)
class Day:
    """A reservoir's next 24 hours. `inflow_m3s` has each of the `STEPS`.

    `peaks_m3s` is, for each point downstream, by how much other reservoirs' runs may pass their mean flow there.
    """

    done: ReservoirRun
    date: date
    unavailable: frozenset[str]
    inflow_m3s: Floats
    peaks_m3s: dict[str, float]

    @cached_property
    def _units(self) -> tuple[Unit, ...]:
        return plant.available(self.date, self.unavailable) if (plant := self.done.reservoir.plant) else ()

    @cached_property
    def _unmet(self) -> set[str]:
        """The rules that the day's outflow cannot keep. Earlier water over a downstream limit does not lift it."""
        done = self.done
        unmet = [rule for place, rule in enumerate(done.reservoir.rules) if done.unmet(place)[0]]
        return {rule.name for rule in unmet if not isinstance(rule, PointRule) or rule.name in done.passed_rules(0)}

    @cached_property
    def _net_m3s(self) -> Floats:
        """The inflow, less the withdrawals and the day's losses."""
        done = self.done
        return np.asarray(
            self.inflow_m3s - done.withdrawal_m3s[0] - (done.evaporation_mcm + done.seepage_mcm)[0] / MCM_PER_M3S_DAY
        )

    def _limits_at(self, storage_mcm: float) -> list[Limit]:
        """List the limits on flow that hold at every moment, except those that the day as a whole cannot keep."""
        level_m = float(self.done.reservoir.geometry.level_at(storage_mcm))
        return [
            replace(limit, value=limit.value - self.peaks_m3s.get(getattr(limit.rule, "at", ""), 0.0))
            if limit.kind == layout.DOWNSTREAM
            else limit
            for limit in self.done.evaluator.limits(0, level_m, float(self.done.inflow_m3s[0]))
            if limit.kind == layout.DOWNSTREAM or (limit.rule.holds_at_every_moment and limit.is_on_flow)
            if limit.rule.name not in self._unmet and not math.isnan(limit.value)
        ]

    @cached_property
    def _depends_on_level(self) -> bool:
        """Whether a limit at every moment may be another at another level."""
        rules = (each for each in self.done.reservoir.rules if each.holds_at_every_moment or hasattr(each, "at"))
        return any(rule.zones or not hasattr(getattr(rule, "flow_m3s", None), "on") for rule in rules)

    def _range_m3s(self, storage_mcm: float) -> tuple[float, float]:
        """Give the least and the most release at any moment. Only spill that lasts counts towards the least."""
        start_m3s = float(self.done.reservoir.spill_m3s(self.done.reservoir.geometry.level_at(self.done.start_mcm)))
        spill_m3s, limits = float(self.done.spill_m3s[0]), self._limits_at(storage_mcm)
        full = self.done.start_mcm >= self._top_mcm - 1e-9 and not self.done.reservoir.spillway
        lasting_m3s = spill_m3s if full else min(start_m3s, float(self.done.reservoir.spill_m3s(self.done.level_m[0])))
        least = max((limit.release_bounds(spill_m3s=lasting_m3s)[0] for limit in limits), default=0.0)
        most = min((limit.release_bounds(spill_m3s=max(start_m3s, spill_m3s))[1] for limit in limits), default=math.inf)
        return max(least, 0.0), max(most, float(self.done.release_m3s[0]) * (storage_mcm == self.done.start_mcm))

    @cached_property
    def _top_mcm(self) -> float:
        return float(self.done.reservoir.geometry.storage_at(self.done.reservoir.spill_level_m))

    def _sustained_h(self, releases_m3s: Floats) -> Floats:
        """Find how long each release can last: until the minimum level, or a level whose rules allow less."""
        done, reservoir = self.done, self.done.reservoir
        gained = np.cumsum(self._net_m3s - releases_m3s[:, None], axis=1) * _STEP_MCM
        path = done.start_mcm + np.hstack([np.zeros((releases_m3s.size, 1)), gained])
        path -= np.maximum.accumulate(np.maximum(path - self._top_mcm, 0.0), axis=1)  # what is over the crest spills
        floor = np.full(
            releases_m3s.size, min(float(reservoir.geometry.storage_at(reservoir.min_level_m)), done.start_mcm)
        )
        if self._depends_on_level and (lowest := max(float(path.min()), floor[0])) < done.start_mcm:
            tops = done.calendars[0].zone_tops_mcm[0]
            inside = tops[(tops >= lowest) & (tops < done.start_mcm)]
            probes = np.unique([*np.linspace(lowest, done.start_mcm, 17), *inside, *(inside * (1 + 1e-8))])
            most = np.array([self._range_m3s(each)[1] for each in probes[:-1]])
            floor = np.maximum(floor, (probes[1:] * (releases_m3s[:, None] > most * (1 + 1e-9))).max(axis=1))
        room = path - floor[:, None] + 1e-7 * MCM_PER_M3S_DAY * releases_m3s[:, None]
        dry, rows = (room < 0).argmax(axis=1), np.arange(releases_m3s.size)
        before, after = room[rows, dry - 1], room[rows, dry]
        share = before / np.where(dry > 0, before - after, np.inf)
        return np.where(after < 0, np.maximum(dry - 1 + share, 0.0) * _STEP_H, 24.0)

    def _best_run(
        self, plant: Plant, turbine_m3s: float, bypass_m3s: float, steady: bool
    ) -> tuple[tuple[UnitAdvice, ...], float]:
        """Choose the units and their hours.

        The aims, in order: pass all the water, run all day if `steady`, keep the units' minimum up times, and make
        the most energy.
        """
        done, units = self.done, self._units
        level_m = float(done.reservoir.geometry.level_at(0.5 * (done.start_mcm + done.storage_mcm[0])))
        ranges = done.evaluator.outlet_ranges_m3s(
            0, float(done.reservoir.geometry.level_at(done.start_mcm)), float(done.inflow_m3s[0])
        )
        capacity = float(plant_capacity_m3s(plant, units, level_m))
        capacity = min(capacity, self._range_m3s(done.start_mcm)[1] - bypass_m3s, ranges[TURBINES][1])
        slowest = min(turbine_m3s * 24 / plant.running_hours, capacity)
        if slowest <= _NONE_M3S:
            return (), 0.0
        flows = np.union1d(np.linspace(slowest, capacity, 257), peak_flows_m3s(units))
        flows = np.union1d(flows, [24 * turbine_m3s / each for each in map(_least_run_h, units) if each])
        flows = np.union1d(flows[flows <= capacity], np.linspace(0, slowest, 129)[1:])
        loading = best_loading(plant, units, level_m, flows, bypass_m3s + float(done.spill_m3s[0]))
        power = loading.power_mw.sum(axis=-1)
        hours = np.minimum(
            np.minimum(24 * turbine_m3s / flows, plant.running_hours), self._sustained_h(flows + bypass_m3s)
        )
        hours = np.where((power > 0) & (hours >= np.minimum(_STEP_H, 24 * turbine_m3s / flows)), hours, 0.0)
        volume = flows * hours
        if not volume.any():
            return (), 0.0
        able = volume >= volume.max() * (1 - 1e-6)
        if steady and (all_day := (volume >= volume.max() * (1 - _SAME_ENERGY)) & (hours > 24 - 1e-6)).any():
            able = all_day & (volume == volume[all_day].max())
        least_h = ((loading.flow_m3s > 0) * [_least_run_h(unit) for unit in units]).max(axis=-1)
        if (long_enough := able & (hours >= least_h - 1e-6)).any():
            able = long_enough
        energy = power * hours * able
        best = int(np.argmax(energy >= energy.max() * (1 - 1e-9)))
        loads = zip(units, loading.flow_m3s[best].tolist(), loading.power_mw[best].tolist(), strict=True)
        return tuple(UnitAdvice(unit.name, flow, mw) for unit, flow, mw in loads if flow > 0), float(hours[best])

    def _choice(self) -> tuple[tuple[UnitAdvice, ...], float, float]:
        """Choose the units, their hours and the outlets' flow.

        The outlets take over water from the turbines where that is the only way to keep a minimum at every moment, or
        where no unit can run within the limits. They also take what the run leaves over, if they are open anyway or the
        rules need that water to go.
        """
        done, plant = self.done, self.done.reservoir.plant
        turbine_m3s, bypass_m3s = float(done.turbine_m3s[0]), float(done.bypass_m3s[0])
        if plant is None or turbine_m3s <= _NONE_M3S:
            return (), 0.0, bypass_m3s
        least_m3s, release_m3s = self._range_m3s(done.start_mcm)[0], turbine_m3s + bypass_m3s
        hourly = any(isinstance(rule, Ramp) and rule.per == "hour" for rule in done.reservoir.rules)
        flooded = any(isinstance(rule, DownstreamLimit) and rule.name in self._unmet for rule in done.reservoir.rules)
        steady = least_m3s > bypass_m3s or hourly or flooded
        units, hours = self._best_run(plant, turbine_m3s, bypass_m3s, steady)
        lowest_m = float(done.reservoir.geometry.level_at(min(done.start_mcm, done.storage_mcm[0])))
        outlets_m3s = sum(done.evaluator.outlet_capacities_m3s(0, lowest_m, float(done.inflow_m3s[0])).values())
        if hours < 24 - 1e-6 and bypass_m3s < least_m3s <= min(outlets_m3s, release_m3s + _NONE_M3S):
            bypass_m3s = min(least_m3s, release_m3s)
            units, hours = self._best_run(plant, release_m3s - bypass_m3s, bypass_m3s, hourly)
        if not units:
            return units, hours, max(bypass_m3s, min(release_m3s, outlets_m3s))
        for_energy = any(limit.kind == layout.DEMAND for limit in done.limits(0))
        needed_m3s = release_m3s if done.bypass_m3s[0] > 0 else least_m3s if for_energy else float(done.least_m3s[0])
        passed_m3s = _mean_flow_m3s(units, hours)
        wider_m3s = min(min(needed_m3s, release_m3s) - passed_m3s, outlets_m3s)
        if wider_m3s > bypass_m3s + _SAME_WATER * release_m3s:
            other = self._best_run(plant, release_m3s - wider_m3s, wider_m3s, steady)
            if _mean_flow_m3s(*other) + wider_m3s > passed_m3s + bypass_m3s + _SAME_WATER * release_m3s:
                return *other, wider_m3s
        return units, hours, bypass_m3s

    def _path(self, release_m3s: Floats) -> tuple[Floats, Floats]:
        """Follow the pool through the day. Return the storage at each edge, and the spill in each step."""
        done, kept_m3s = self.done, self._net_m3s - release_m3s
        storage, spill = done.start_mcm + np.append(0.0, np.cumsum(kept_m3s)) * _STEP_MCM, np.zeros(STEPS)
        if storage.max() > self._top_mcm:
            arrays, calendar = pack_basin(done.reservoir), done.calendars[0]._replace(part=1 / STEPS)
            for step, net_m3s in enumerate((self.inflow_m3s - done.withdrawal_m3s[0] - release_m3s).tolist()):
                storage[step + 1], spill[step], *_ = advance(arrays, calendar, 0, float(storage[step]), net_m3s)
        return np.maximum(storage, 0.0), spill / _STEP_MCM

    def running(self) -> Running:
        done, reservoir = self.done, self.done.reservoir
        units, hours, bypass_m3s = self._choice()
        flow_m3s, on = sum(unit.flow_m3s for unit in units), np.clip(hours / _STEP_H - np.arange(STEPS), 0.0, 1.0)
        storage, spill = self._path(flow_m3s * on + bypass_m3s)
        energy_mwh, turbine_m3s = 0.0, flow_m3s * hours / 24
        if units and (plant := reservoir.plant):
            machines = [each for each in plant.units if any(each.name == unit.name for unit in units)]
            level_m = reservoir.geometry.level_at((storage[1:] + storage[:-1]) / 2)
            head_m = plant_head_m(plant, level_m, flow_m3s, bypass_m3s + spill)
            powers = unit_powers_mw(machines, head_m, [unit.flow_m3s for unit in units])
            made = [
                float(np.minimum(mw, each.max_power_mw) @ on) * _STEP_H
                for each, mw in zip(machines, powers, strict=True)
            ]
            energy_mwh = sum(made)
            if abs(energy_mwh - hours * sum(unit.power_mw for unit in units)) > _SAME_ENERGY * energy_mwh:
                units = tuple(replace(unit, power_mw=mwh / hours) for unit, mwh in zip(units, made, strict=True))
        is_cut = turbine_m3s + bypass_m3s < done.release_m3s[0] * (1 - _SAME_WATER) - _NONE_M3S
        moved = (
            abs(bypass_m3s - done.bypass_m3s[0]) > _NONE_M3S
            or abs(storage[-1] - done.storage_mcm[0]) > 0.01 * done.inflow_m3s[0] * MCM_PER_M3S_DAY + 1e-6
        )
        if is_cut or moved or abs(energy_mwh - done.energy_mwh[0]) > _SAME_ENERGY * energy_mwh + 1e-6:
            done = self._corrected(turbine_m3s, bypass_m3s, float(spill.mean()), float(storage[-1]), energy_mwh)
        warnings = (*self._broken(flow_m3s, on, bypass_m3s, storage, spill), *self._notes(units, hours, storage))
        if is_cut:
            warnings += (Message("running.less_released", flow=float(self.done.release_m3s[0])),)
        return Running(done, units, hours, flow_m3s * on + bypass_m3s + spill, warnings, self.is_drowned, bool(is_cut))

    def _corrected(
        self, turbine_m3s: float, bypass_m3s: float, spill_m3s: float, end_mcm: float, energy_mwh: float
    ) -> ReservoirRun:
        done, reservoir = self.done, self.done.reservoir
        figures, codes, release_m3s = done.figures.copy(), done.codes.copy(), turbine_m3s + bypass_m3s
        figures[[run.RELEASE, run.TURBINE, run.SPILL], 0] = release_m3s, turbine_m3s, spill_m3s
        figures[[run.STORAGE, run.ENERGY], 0] = end_mcm, energy_mwh
        start_m, end_m = reservoir.geometry.level_at([done.start_mcm, end_mcm]).tolist()
        more_m3s = bypass_m3s - float(done.bypass_m3s[0])
        capacities = done.evaluator.outlet_capacities_m3s(0, min(start_m, end_m), float(done.inflow_m3s[0]))
        for row, capacity_m3s in enumerate(capacities.values(), run.CAPACITY):
            added_m3s = min(more_m3s, max(capacity_m3s - figures[row, 0], 0.0))
            figures[row, 0], more_m3s = figures[row, 0] + added_m3s, more_m3s - added_m3s
        taken_m3s = float(done.withdrawal_m3s[0])
        made = Operation(
            release_m3s, spill_m3s, done.previous_m3s, end_m - start_m, energy_mwh * (1 + _SAME_ENERGY), taken_m3s
        )
        for limit in (each for each in done.limits(0) if each.kind != layout.WITHDRAWAL and each.is_passed(made)):
            codes[run.UNMET, 0] |= 1 << reservoir.rules.index(limit.rule)
        return replace(done, figures=figures, codes=codes)

    def _broken(
        self, flow_m3s: float, on: Floats, bypass_m3s: float, storage: Floats, spill: Floats
    ) -> Iterator[Message]:
        """Name each rule that holds at every moment and is not kept in some part of the day."""
        reservoir, start = self.done.reservoir, self._limits_at(self.done.start_mcm)
        if not start and not self._depends_on_level:
            return
        level_m = reservoir.geometry.level_at(storage)
        is_full = (storage[:-1] >= self._top_mcm - 1e-9) & (reservoir.spillway is None)
        broken: dict[tuple[str, bool], list[tuple[int, float]]] = {}
        rated_m3s = reservoir.spill_m3s(level_m)
        limits = [self._limits_at(each) for each in storage] if self._depends_on_level else [start] * storage.size
        for step in range(STEPS):
            least_m3s, most_m3s = bypass_m3s + flow_m3s * (on[step] > 1 - 1e-6), bypass_m3s + flow_m3s * (on[step] > 0)
            for edge in (step, step + 1):
                lasting_m3s = spill[step] if is_full[step] else rated_m3s[edge]
                for limit in limits[edge]:
                    low = limit.release_bounds(spill_m3s=lasting_m3s)[0]
                    high = limit.release_bounds(spill_m3s=max(spill[step], rated_m3s[edge]))[1]
                    margin = _SAME_WATER * abs(limit.value) + _NONE_M3S
                    if least_m3s < low - margin or (most_m3s if edge == step else least_m3s) > high + margin:
                        broken.setdefault((limit.rule.name, least_m3s < low), []).append((step, limit.value))
        for (rule, is_minimum), steps in broken.items():
            hours, value = len({step for step, _ in steps}) * _STEP_H, max(steps[0][1], 0.0)
            figures = {"rule": rule, "flow": value, "seconds": 3600 * hours}
            yield Message("running.minimum_broken" if is_minimum else "running.maximum_broken", **figures)

    def _notes(self, units: tuple[UnitAdvice, ...], hours: float, storage: Floats) -> Iterator[Message]:
        done, reservoir = self.done, self.done.reservoir
        level_m, spill_m3s = reservoir.geometry.level_at(storage), float(done.spill_m3s[0])
        for limit in done.limits(0) if units and hours < 23.9 else ():
            if (
                limit.kind == layout.MIN_FLOW
                and not limit.rule.holds_at_every_moment
                and limit.release_bounds(spill_m3s=spill_m3s)[0] > done.bypass_m3s[0]
            ):
                yield Message("advice.minimum_as_daily_mean", rule=limit.rule.name, hours=24 - hours)
        for rule in reservoir.rules if units and hours < 23.9 else ():
            if isinstance(rule, Ramp) and rule.per == "hour":
                yield Message("running.ramp", rule=rule.name)
        loads = {each.name: each for each in units if hours < 23.9}
        for unit in (each for each in self._units if each.name in loads):
            load = loads[unit.name]
            if hours < _least_run_h(unit) - 1e-3:
                yield Message("running.short_run", unit=unit.name, hours=unit.min_up_hours)
            if unit.min_down_hours > max(24 - hours + 1e-3, 1):
                yield Message("running.short_rest", unit=unit.name, hours=unit.min_down_hours)
            if load.power_mw > unit.ramp_mw_per_h and load.flow_m3s > unit.bands_m3s[0][0] * (1 + _SAME_WATER):
                yield Message("running.unit_ramp", unit=unit.name, mw=unit.ramp_mw_per_h)
        if level_m.min() < min(reservoir.min_level_m, level_m[0]) - ON_CURVE_M:
            yield Message("running.under_minimum", level_m=float(level_m.min()))
        overtops = done.level_m[0] > reservoir.geometry.level_m[-1] + ON_CURVE_M  # which has a warning of its own
        if level_m.max() > reservoir.max_level_m + ON_CURVE_M >= level_m[0] and not overtops:
            yield Message("running.over_maximum", level_m=float(level_m.max()))
        if self.is_drowned:
            yield Message("advice.drowned")

    @cached_property
    def is_drowned(self) -> bool:
        """Whether the water that passes the units by has lifted the tailwater to the pool's level."""
        done, plant = self.done, self.done.reservoir.plant
        if plant is None or not self._units or done.turbine_m3s[0] > 0:
            return False
        level_m = done.reservoir.geometry.level_at(0.5 * (done.start_mcm + done.storage_mcm[0]))
        river_m3s = float(done.release_m3s[0] + done.spill_m3s[0])
        flow_m3s = min(plant.design_flow_m3s, river_m3s)
        return bool(flow_m3s > 0 and plant_head_m(plant, level_m, flow_m3s, river_m3s - flow_m3s) <= 0)

"""The sensor checks. What they find is journalled as distrust, which the advice and the alarms then read."""

import math
from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, datetime, timedelta

from ops.clock import Clock
from ops.site.load import Site
from ops.telemetry.estimates import Estimates
from ops.telemetry.flows import Flows
from ops.telemetry.levels import Levels
from ops.telemetry.state import PlantState
from ops.telemetry.still import StillSignals
from ops.telemetry.trust import BY_PEOPLE, MAY_BE_STUCK, Cause, Finding, Trust
from optimiser.estimation.gauge import LEAST_LEAP_M, Leap, largest_wind_move_m
from optimiser.estimation.meters import UnitMeterCheck, outvoted
from optimiser.model.plant import Plant, RunOfRiver
from optimiser.model.reservoir import Reservoir
from optimiser.power.loading import plant_head_m, unit_heads_m, unit_power_mw

LASTS = timedelta(minutes=5)
"""A disagreement must last this long, since meters lag each other while a unit starts."""
_LEAPT = timedelta(hours=2)
_STEP_STANDS, _GATES_STAND = timedelta(days=3), timedelta(days=2)
_LONG_OVERDUE, _SAME_FLOW = 2.0, 0.1
DRY, FLOWING = 0.01, 0.2  # of the mean inflow
_UNIT_CAUSES = frozenset({Cause.UNIT_FLOW, Cause.UNIT_POWER, Cause.UNIT_UNSURE})
_OWN_FAULTS = BY_PEOPLE | {Cause.STILL, Cause.STOPPED, Cause.HEARTBEAT, Cause.STAFF}
"""A signal that is left out for one of these is no evidence against another."""


class SensorChecks:
    def __init__(
        self,
        site: Site,
        clock: Clock,
        *,
        state: PlantState,
        trust: Trust,
        still: StillSignals,
        flows: Flows,
        estimates: Estimates,
        levels: Levels,
    ) -> None:
        self._site, self._clock, self._state, self._trust = site, clock, state, trust
        self._still, self._flows, self._estimates, self._levels = still, flows, estimates, levels
        plants = site.system.plants.values()
        self._units = {unit.name: UnitMeterCheck(unit.max_flow_m3s) for plant in plants for unit in plant.units}
        self._since: dict[tuple[str, Cause], datetime] = {}
        self._last_flow_m3s: dict[str, float] = {}
        self._apart_m: dict[str, float] = {}
        self._parted_by_leap: set[str] = set()
        self._gates: dict[str, tuple[datetime, float]] = {}
        for each in trust.all_standing():
            if each.cause is Cause.GATES:
                self._gates[each.subject] = clock(), each.figures["flow_m3s"]

    def run(self) -> None:
        """The estimator runs between the checks that decide what it may read, and those that use what it finds."""
        self._trust.sync({Cause.STILL, Cause.STOPPED, Cause.HEARTBEAT}, self._still.findings())
        system, undecided = self._site.system, set[str]()
        found = [each for node in system.nodes for each in self._unit_findings(node, undecided)]
        found += [each for reservoir in system.reservoirs.values() for each in self._votes(reservoir, undecided)]
        self._sync({*_UNIT_CAUSES, Cause.OUTVOTED}, found, undecided)
        self._estimates.catch_up()
        found = [each for name in system.reservoirs for each in self._meter_findings(name, undecided)]
        found += [each for name in system.reservoirs for each in self._leaps(name, undecided)]
        found += [each for reservoir in system.reservoirs.values() for each in self._unmoved(reservoir, undecided)]
        causes = {*MAY_BE_STUCK, Cause.DEAD, Cause.BALANCE, Cause.LEAP, Cause.LEAPT, Cause.STEP, Cause.GATES}
        self._sync(causes, [*found, *self._unseen_gates()], undecided)

    def note_gates(self, name: str, flow_m3s: float) -> None:
        """The advice is to pass this through outlets whose flow is not known."""
        self._gates[f"{name}.bypass"] = self._clock(), flow_m3s

    def gates_m3s(self, name: str) -> float:
        """Return the last flow advised through outlets that have no signal, while that may still upset the balance."""
        signal = f"{name}.bypass"
        time, flow_m3s = self._gates.get(signal, (None, 0.0))
        unknown = not self._flows.sees_outlets(name, by_hand=True)
        return flow_m3s if time and self._clock() - time <= _GATES_STAND and unknown else 0.0

    def _sync(self, causes: set[Cause], findings: list[Finding], undecided: set[str]) -> None:
        """Pass on the findings that have lasted, or stand already, each with the time at which it was first seen."""
        now, seen = self._clock(), {(each.subject, each.cause): each for each in findings}
        standing = {(each.subject, each.cause) for each in self._trust.all_standing()}
        kept = {key: since for key, since in self._since.items() if key in seen or key[1] not in causes}
        self._since = {key: each.start for key, each in seen.items()} | kept
        lasting = (key for key in seen if key in standing or now - self._since[key] >= LASTS)
        self._trust.sync(causes, [replace(seen[key], start=self._since[key]) for key in lasting], undecided)

    def _value(self, signal: str) -> float | None:
        reading = self._state.measured(signal)
        return None if reading.fault or self._trust.left_out(signal, _OWN_FAULTS) else reading.value

    def _unit_findings(self, node: object, undecided: set[str]) -> Iterator[Finding]:
        if not isinstance(node, Reservoir | RunOfRiver) or node.plant is None:
            return
        pairs = {
            unit.name: (self._value(f"{unit.name}.flow"), self._value(f"{unit.name}.power"))
            for unit in node.plant.units
        }
        if not any(flow is not None and power is not None for flow, power in pairs.values()):
            undecided.update(f"{unit}.{kind}" for unit in pairs for kind in ("flow", "power"))
            return
        level_m = node.headwater_m if isinstance(node, RunOfRiver) else self._state.level(node.name).usable
        head_m = None if level_m is None else _head_m(node.plant, level_m, [flow for flow, _ in pairs.values()])
        passed_m3s = (min(pairs[unit.name][0] or 0.0, unit.max_flow_m3s) for unit in node.plant.units)
        heads_m = unit_heads_m(node.plant.units, head_m or 0.0, passed_m3s)
        for unit, unit_head_m in zip(node.plant.units, heads_m, strict=True):
            (flow_m3s, power_mw), signals = pairs[unit.name], (f"{unit.name}.flow", f"{unit.name}.power")
            if flow_m3s is None or power_mw is None or head_m is None or head_m <= 0:
                undecided.update(signals)
                continue
            near_m3s = min(max(flow_m3s, unit.min_flow_m3s, 0.3 * unit.max_flow_m3s), unit.max_flow_m3s)
            needed_m3s = max(power_mw, 0.0) * near_m3s / max(float(unit_power_mw(unit, unit_head_m, near_m3s)), 1e-9)
            check = self._units[unit.name]
            if check.is_idle(max(flow_m3s, needed_m3s)):  # a stopped unit proves nothing of a meter that reads 0
                undecided.update(signals)
            fault = check.at_fault(max(flow_m3s, 0.0), needed_m3s, self._still.is_resting(signals[0]))
            figures = {"flow_m3s": flow_m3s, "power_mw": power_mw}
            if fault == "power":
                yield Finding(signals[1], Cause.UNIT_POWER, self._clock(), figures)
            elif fault:
                yield Finding(
                    signals[0], Cause.UNIT_FLOW if fault == "flow" else Cause.UNIT_UNSURE, self._clock(), figures
                )

    def _votes(self, reservoir: Reservoir, undecided: set[str]) -> Iterator[Finding]:
        gauges = self._state.gauges(reservoir.name)
        if len(gauges) < 2:
            return
        levels_m = {gauge: self._levels.gauge_m(gauge) for gauge in gauges if self._value(gauge) is not None}
        losers = {gauge for gauge in gauges if self._trust.left_out(gauge, {Cause.OUTVOTED})}
        undecided.update(set(gauges) - levels_m.keys())
        if len(levels_m) < 2:
            # A tie is settled once every other gauge has been found at fault by itself, or marked.
            if not (losers >= set(gauges) and sum(bool(self._trust.left_out(it, _OWN_FAULTS)) for it in gauges)):
                undecided.update(gauges)
            return
        area_m2 = reservoir.geometry.surface_m2(next(iter(levels_m.values())))
        tolerance_m = max(LEAST_LEAP_M, largest_wind_move_m(area_m2)) / (2 if losers & levels_m.keys() else 1)
        third_m = self._third_vote_m(reservoir.name, levels_m, losers, tolerance_m)
        for gauge, winner_m in outvoted(levels_m, third_m, tolerance_m).items():
            yield Finding(gauge, Cause.OUTVOTED, self._clock(), {"level_m": levels_m[gauge], "others_m": winner_m})

    def _third_vote_m(
        self, name: str, levels_m: dict[str, float], losers: set[str], tolerance_m: float
    ) -> float | None:
        """Return the level that decides between two gauges, if anything does.

        The balance follows one of them, drift and all. So it has a vote only when they were parted by a leap.
        """
        apart_m, steps = max(levels_m.values()) - min(levels_m.values()), self._unconfirmed_steps(name)
        before_m, self._apart_m[name] = self._apart_m.get(name, apart_m), apart_m
        if apart_m <= tolerance_m:
            self._parted_by_leap.discard(name)
        elif apart_m > 2 * before_m and (steps or any(self._levels.is_out_of_reach(name, it) for it in levels_m)):
            self._parted_by_leap.add(name)
        if losers & levels_m.keys():
            return next((level_m for gauge, level_m in levels_m.items() if gauge not in losers), None)
        if name not in self._parted_by_leap or (expected_m := self._levels.expected_m(name)) is None:
            return None
        return expected_m - sum(step.size_m for step in steps)  # a gauge's own step must not vote for it

    def _meter_findings(self, name: str, undecided: set[str]) -> Iterator[Finding]:
        signal = self._flows.inflow_meter(name)
        value = self._value(signal) if signal else None
        if signal is None or value is None:
            undecided.add(signal or "")
            return
        flow_m3s, mean_m3s = self._flows.metered_inflow_m3s(signal, value), self._estimates.priors[name].mean_m3s
        found, before_m3s = self._estimates.latest(name), self._last_flow_m3s.get(name, 0.0)
        estimate = found.estimate if found.estimate and found.estimate.known else None
        is_dry = abs(flow_m3s) <= DRY * mean_m3s
        if not is_dry or (estimate and estimate.inflow_high_m3s < FLOWING * mean_m3s):
            self._last_flow_m3s[name] = before_m3s = flow_m3s
        # A river does not stop between two readings, unless a plant above it does.
        dropped = before_m3s > FLOWING * mean_m3s and not self._site.system.reaches_into(name)
        flowing = estimate and estimate.inflow_low_m3s > FLOWING * mean_m3s and not self._site.system.reaches_into(name)
        if is_dry and (dropped or flowing):
            # With a balance to fall back on, there is no need to wait and see.
            yield Finding(signal, Cause.DEAD, self._clock() - LASTS if estimate else self._clock())
        elif apart := found.disagreement:
            figures = {"meter_m3s": apart.meter_m3s, "balance_m3s": apart.balance_m3s}
            yield Finding(signal, Cause.BALANCE, datetime.fromtimestamp(apart.since_s, UTC), figures)

    def _leaps(self, name: str, undecided: set[str]) -> Iterator[Finding]:
        found, now = self._estimates.latest(name), self._clock()
        gauge = found.gauge or f"{name}.level"
        if self._trust.left_out(gauge, _OWN_FAULTS | {Cause.OUTVOTED}):
            return
        if self._value(gauge) is None:
            undecided.add(gauge)
        elif leap := self._levels.leap(name, gauge):
            start = datetime.fromtimestamp(leap.time_s, UTC)
            yield Finding(gauge, Cause.LEAPT if now - start > _LEAPT else Cause.LEAP, start, {"size_m": leap.size_m})
            return
        steps = self._unconfirmed_steps(name)
        if abs(size_m := sum(step.size_m for step in steps)) > LEAST_LEAP_M:
            yield Finding(gauge, Cause.STEP, datetime.fromtimestamp(steps[0].time_s, UTC), {"size_m": size_m})

    def _unmoved(self, reservoir: Reservoir, undecided: set[str]) -> Iterator[Finding]:
        """Doubt a gauge that rests for unusually long, or against the flows, until it moves or a person confirms it."""
        gauge = self._estimates.latest(reservoir.name).gauge or f"{reservoir.name}.level"
        if (level_m := self._value(gauge)) is None:
            if not self._trust.left_out(gauge, _OWN_FAULTS):
                undecided.add(gauge)
            return
        confirmed_s = self._levels.confirmed_s(gauge)
        start_s, overdue = self._still.rest(gauge, confirmed_s)
        old = self._trust.left_out(gauge, MAY_BE_STUCK)
        if self._state.is_frozen(gauge):  # it has its own alarm
            cause = Cause.UNMOVED
        elif overdue >= 1 and not self._may_rest(reservoir, level_m):
            cause = Cause.LONG_UNMOVED if overdue >= _LONG_OVERDUE else Cause.UNMOVED
        elif old and old.figures["level_m"] == level_m and confirmed_s <= old.span_s[0] + 1:  # as after a restart
            cause = old.cause
        else:
            return
        yield Finding(gauge, cause, datetime.fromtimestamp(start_s, UTC), {"level_m": level_m})

    def _may_rest(self, reservoir: Reservoir, level_m: float) -> bool:
        """Whether the reservoir is empty or overflowing, or the metered inflow equals the release."""
        name, meter = reservoir.name, self._flows.inflow_meter(reservoir.name)
        near_m = self._site.file.reservoirs[name].alarms.frozen_m
        if min(abs(level_m - reservoir.min_level_m), abs(level_m - reservoir.spill_level_m)) <= near_m:
            return True
        value, release_m3s = self._state.value(meter) if meter else None, self._flows.release_m3s(name)
        if meter is None or value is None or release_m3s is None:
            return False
        outflow_m3s = release_m3s + float(reservoir.spill_m3s(level_m))
        return math.isclose(self._flows.metered_inflow_m3s(meter, value), outflow_m3s, rel_tol=_SAME_FLOW)

    def _unconfirmed_steps(self, name: str) -> list[Leap]:
        found = self._estimates.latest(name)
        confirmed_s = self._levels.confirmed_s(found.gauge or f"{name}.level")
        stands_s, steps = _STEP_STANDS.total_seconds(), list[Leap]()
        for step in (step for step in found.steps if step.time_s > confirmed_s):
            steps = [*(each for each in steps if step.time_s - each.time_s < stands_s), step]
            if len(steps) > 1 and abs(sum(each.size_m for each in steps)) <= LEAST_LEAP_M:
                steps = []  # the gauge is back, and its way back must not outlive the step as a new one
        return [step for step in steps if self._clock().timestamp() - step.time_s < stands_s]

    def _unseen_gates(self) -> Iterator[Finding]:
        for name in self._site.system.reservoirs:
            if flow_m3s := self.gates_m3s(name):
                yield Finding(f"{name}.bypass", Cause.GATES, self._clock() - LASTS, {"flow_m3s": flow_m3s})


def _head_m(plant: Plant, level_m: float, flows_m3s: list[float | None]) -> float:
    return float(plant_head_m(plant, level_m, min(math.fsum(flow or 0.0 for flow in flows_m3s), plant.design_flow_m3s)))

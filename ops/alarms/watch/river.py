"""Collect the last day's change of each level, the flow at downstream points, and what run-of-river plants leave."""

from collections import deque
from collections.abc import Iterator
from datetime import date, datetime

import numpy as np

from ops.alarms.rules import limits_at
from ops.alarms.snapshot import DivertedView, PointView, RampView, ReservoirView
from ops.alarms.totaliser import ReleaseTotaliser
from ops.alarms.watch.meters import metered
from ops.clock import day_fraction
from ops.site.alarm_limits import daily_swing_m
from ops.site.load import Site
from ops.telemetry.flows import Flows
from ops.telemetry.state import PlantState
from optimiser.kernels import layout
from optimiser.model.rules import DownstreamLimit, LevelRamp
from optimiser.model.system import Junction
from optimiser.power.inverse import unit_flows_m3s
from optimiser.rule_evaluator import Limit
from optimiser.series import days_from

_DAY_S = 86_400
_STEP_S = 900
_LONGEST_GAP_STEPS = 6
_KNOWN_SHARE = 0.99


class RiverWatch:
    """It remembers levels and flows from the start of the service only."""

    def __init__(self, site: Site, state: PlantState, flows: Flows) -> None:
        self._site, self._system, self._state, self._flows = site, site.system, state, flows
        self._levels: dict[str, deque[tuple[float, float]]] = {name: deque() for name in site.system.reservoirs}
        self._routes: dict[tuple[str, str], tuple[np.ndarray, dict[int, float]]] = {}
        self._totals: dict[str, ReleaseTotaliser] = {}

    def ramps(self, now: datetime, views: tuple[ReservoirView, ...]) -> Iterator[RampView]:
        for view in views:
            reservoir, signal, now_s = self._system.reservoirs[view.name], f"{view.name}.level", now.timestamp()
            names = [rule.name for rule in reservoir.rules if isinstance(rule, LevelRamp)]
            if not names or not self._state.has_sensor(signal):
                continue
            if view.level_m is None or self._state.reading(signal).manual or self._state.is_frozen(signal):
                yield from (RampView(reservoir=view.name, rule=name, rise_m=None) for name in names)
                continue
            past = self._levels[view.name]
            if past and now_s < past[-1][0]:  # the clock was set back
                past.clear()
            if not past or now_s - past[-1][0] >= _STEP_S:
                past.append((now_s, view.level_m))
            while now_s - past[0][0] > _DAY_S:
                past.popleft()
            since_s, start_m = past[0]
            whole_day = now_s - since_s >= _DAY_S - _LONGEST_GAP_STEPS * _STEP_S
            limits = limits_at(reservoir, self._today(now), start_m)
            for name in names:
                yield RampView(
                    reservoir=view.name,
                    rule=name,
                    rise_m=view.level_m - start_m,
                    limits=tuple(limit for limit in limits if limit.rule.name == name),
                    noise_m=view.limits.frozen_m + (0.0 if whole_day else daily_swing_m(reservoir)),
                    whole_day=whole_day,
                )

    def points(self, now: datetime) -> Iterator[PointView]:
        """Each downstream rule whose point has a gauge."""
        today = self._today(now)
        for name, reservoir in self._system.reservoirs.items():
            for rule in (each for each in reservoir.rules if isinstance(each, DownstreamLimit)):
                if (measured := self._point_flow(rule.at, now)) is None:
                    continue
                flow_m3s, lasting_m3s, complete = measured
                total = self._totals.setdefault(rule.at, ReleaseTotaliser(self._site.timezone, 0.0))
                total.add_release(now, flow_m3s)
                so_far_m3s = sum(day.measured.low_m3s for day in total.days(now) if day.day == today)
                level_m = self._state.level(name).usable
                in_zone = level_m is not None and any(it.rule is rule for it in limits_at(reservoir, today, level_m))
                if not rule.zones or in_zone:
                    yield PointView(
                        reservoir=name,
                        point=rule.at,
                        limit=Limit(rule, layout.DOWNSTREAM, float(rule.flow_m3s.on(days_from(today, 1))[0])),
                        flow_m3s=flow_m3s,
                        least_mean_m3s=so_far_m3s + lasting_m3s * (1 - day_fraction(today, now, self._site.timezone)),
                        complete=complete,
                    )

    def _point_flow(self, point: str, now: datetime) -> tuple[float | None, float, bool] | None:
        """Return the flow at a point, the part that is taken to last until midnight, and whether all was measured.

        Operators cannot hold back a junction's own flow, so that is the part. None for a point with no gauge.
        """
        state, is_junction = self._state, self._is_junction(point)
        totals = [name for kind in ("total_flow", "stage") if (name := f"{point}.{kind}") in state.signals]
        read = {it.signal: it.usable for it in state.alternatives([*totals, f"{point}.inflow"])}
        values = [self._flows.metered_inflow_m3s(name, it) for name in totals if (it := read.get(name)) is not None]
        own_m3s = read.get(f"{point}.inflow")
        if own_m3s is None and not values and not any(state.signals[it].plc for it in (*totals, f"{point}.inflow")):
            return None
        if not is_junction:
            return own_m3s if own_m3s is not None else next(iter(values), None), 0.0, True
        brought_m3s, complete = self._brought_m3s(point, point, now)
        if values:
            return values[0], max(values[0] - brought_m3s, 0.0) if complete else 0.0, True
        return None if own_m3s is None else own_m3s + brought_m3s, own_m3s or 0.0, complete

    def diverted(self, now: datetime) -> Iterator[DivertedView]:
        """Each run-of-river plant with an environmental flow, if its river and its units are metered."""
        state = self._state
        for name, node in self._system.run_of_river.items():
            units, rating = [unit.name for unit in node.plant.units], self._site.ratings.get(name)
            gauged = state.has_sensor(f"{name}.inflow") or (rating and state.has_sensor(f"{name}.stage"))
            if not gauged or not all(state.has_sensor(f"{it}.flow") or state.has_sensor(f"{it}.power") for it in units):
                continue
            required_m3s = float(node.environmental_flow_m3s.on(days_from(self._today(now), 1))[0])
            if not required_m3s:
                continue
            river_m3s = metered(state, f"{name}.inflow")
            if river_m3s is None and rating and (stage_m := metered(state, f"{name}.stage")) is not None:
                river_m3s = rating(stage_m)[0]
            flows, powers = (
                np.maximum(np.array([[metered(state, f"{unit}.{kind}")] for unit in units], dtype=float), 0.0)
                for kind in ("flow", "power")
            )
            if np.isnan(flows).any():
                flows = unit_flows_m3s(node.plant, np.array([node.headwater_m]), flows, powers, 0.0)
            turbine_m3s = None if np.isnan(flows).any() else float(flows.sum())
            yield DivertedView(plant=name, required_m3s=required_m3s, river_m3s=river_m3s, turbine_m3s=turbine_m3s)

    def _brought_m3s(self, node: str, point: str, now: datetime) -> tuple[float, bool]:
        """What has come to the point by the reaches into a node, and whether all of it was measured."""
        total_m3s, complete = 0.0, True
        for source in (reach.source for reach in self._system.reaches_into(node)):
            if reservoir := self._system.reservoirs.get(source):
                release_m3s, level_m = self._flows.release_m3s(source), self._state.level(source).usable
                spill_m3s = 0.0 if level_m is None else float(reservoir.spill_m3s(level_m))
                parts = [self._routed(source, point, now, None if release_m3s is None else release_m3s + spill_m3s)]
            else:
                own_m3s = self._state.value(f"{source}.inflow")
                parts = [] if own_m3s is None else [self._routed(source, point, now, own_m3s)]
                if own_m3s is None or self._is_junction(source):  # a plant's gauge has the whole river
                    parts.append(self._brought_m3s(source, point, now))
            total_m3s += sum(flow_m3s for flow_m3s, _ in parts)
            complete &= all(known for _, known in parts)
        return total_m3s, complete

    def _routed(self, source: str, point: str, now: datetime, flow_m3s: float | None) -> tuple[float, bool]:
        if (source, point) not in self._routes:
            self._routes[source, point] = self._system.response(source, point, _STEP_S / _DAY_S), {}
        (response, past), step = self._routes[source, point], int(now.timestamp() // _STEP_S)
        if flow_m3s is not None:
            last = max(past, default=step)
            if past and step - last <= _LONGEST_GAP_STEPS:
                past |= dict.fromkeys(range(last + 1, step), past[last])
            past[step] = flow_m3s
        for old in [each for each in past if not 0 <= step - each <= response.size + _LONGEST_GAP_STEPS]:
            del past[old]
        shares = [(float(response[step - each]), flow) for each, flow in past.items() if step - each < response.size]
        return sum(share * flow for share, flow in shares), sum(share for share, _ in shares) >= _KNOWN_SHARE

    def _is_junction(self, name: str) -> bool:
        return any(isinstance(node, Junction) and node.name == name for node in self._system.nodes)

    def _today(self, now: datetime) -> date:
        return now.astimezone(self._site.timezone).date()

"""The plants' operation before a plan starts, from their meters or else from earlier plans."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from connectors.stores import Store
from ops.dispatch.grid import grid_section
from ops.dispatch.log import Orders, ordered
from ops.site.load import Site
from ops.telemetry.flows import Flows
from ops.telemetry.state import PlantState
from optimiser.dispatch.problem import Flags, UnitState, rated_mw_per_m3s
from optimiser.model.plant import Plant, Unit
from optimiser.model.system import Junction
from optimiser.series import Floats, days_from
from optimiser.time_axis import local_instant

_STEP_S = 900
_RUNNING = 0.03  # of a unit's rating: more than a meter shows at a standstill
_GRACE_H = 0.25
"""An order takes some minutes to carry out. Without this, each late start would add an hour to a minimum time."""


def look_back(site: Site) -> timedelta:
    """Return the history needed: today, every minimum up and down time, and the reaches' travel time."""
    system, thermal = site.system, grid_section(site).thermal.values()
    hours = [max(unit.min_up_hours, unit.min_down_hours) for plant in system.plants.values() for unit in plant.units]
    hours += [max(plant.min_up_hours, plant.min_down_hours) for plant in thermal]
    return timedelta(hours=max(25, *hours, math.ceil(48 * sum(reach.travel_days for reach in system.reaches))))


@dataclass(frozen=True)
class PastRelease:
    """The first three are as in `ReservoirInputs`."""

    released_m3s_h: float
    held_m3s_h: float
    before_m3s: tuple[float, ...]
    measured: bool
    """Whether today's release was."""


class OperatingHistory:
    """In quarter hours, up to `start`. The last may be shorter."""

    def __init__(
        self, site: Site, state: PlantState, store: Store, flows: Flows, start: datetime, plans: Sequence[Orders]
    ) -> None:
        self._site, self._state, self._store, self._flows = site, state, store, flows
        self._start, self._plans = start, plans
        self._first = start - look_back(site)
        start_s, zone = start.timestamp(), self._site.timezone
        self._edges_s = np.append(np.arange(self._first.timestamp() // _STEP_S * _STEP_S, start_s, _STEP_S), start_s)
        self._span_h = np.diff(self._edges_s) / 3600
        self._middles_s = self._edges_s[:-1] + 1800 * self._span_h
        self._midnight_s = local_instant(start.astimezone(zone).date(), zone).timestamp()
        self._today = self._middles_s > self._midnight_s
        self._running = {name: self._as_ordered(name) for name in grid_section(self._site).thermal}
        self._now: dict[str, bool] = {}
        self._power_mw: dict[str, float] = {}
        self._metered: dict[str, Floats] = {}
        for node in self._site.system.nodes:
            for unit in node.plant.units if not isinstance(node, Junction) and node.plant else ():
                self._add_unit(unit, rated_mw_per_m3s(self._site.system, node.name))

    def _as_ordered(self, name: str) -> Floats:
        return np.sign(ordered(self._plans, "power_mw", name, self._middles_s))

    def _add_unit(self, unit: Unit, mw_per_m3s: float) -> None:
        """A reading by hand stands for a day, so it says little of what runs now."""
        state, running = self._state, self._as_ordered(unit.name)
        for kind, rating in ("flow", unit.max_flow_m3s), ("power", unit.max_flow_m3s * mw_per_m3s):
            signal = f"{unit.name}.{kind}"
            if state.is_read(signal) and not state.reading(signal).manual:
                first_ns = int(self._edges_s[0]) * 10**9
                last_ns = first_ns + running.size * _STEP_S * 10**9
                buckets = self._store.downsample(signal, first_ns, last_ns, _STEP_S)
                means = np.array([bucket.mean for bucket in buckets], dtype=np.float64)
                self._metered[signal] = means
                running = np.where(np.isnan(means), running, means > _RUNNING * rating)
                if (value := state.value(signal)) is not None:
                    self._now[unit.name] = value > _RUNNING * rating
                    self._power_mw[unit.name] = value if kind == "power" else math.nan
        self._running[unit.name] = running

    def states(self) -> dict[str, UnitState]:
        """A unit that was never seen to change has been as it is for long enough."""
        states = {}
        for name, running in self._running.items():
            now = float(self._now.get(name, running[-1]))
            if not math.isnan(now):
                other = np.flatnonzero(running == 1 - now)
                for_h = self._span_h[other[-1] + 1 :].sum() + _GRACE_H if other.size else math.inf
                power_mw = self._power_mw.get(name, ordered(self._plans, "power_mw", name, self._middles_s[-1:])[0])
                states[name] = UnitState(bool(now), float(for_h), float(power_mw))
        return states

    def _usual(self, running_hours: float) -> Flags:
        """Where nothing is known, a plant ran its advice flat over its running hours, which end at midnight."""
        return np.asarray((self._middles_s - self._midnight_s) / 3600 % 24 > 24 - running_hours)

    def run_today_h(self, plant: Plant) -> float:
        units = np.array([self._running[unit.name] for unit in plant.units])
        running = np.where(np.isnan(units).all(axis=0), self._usual(plant.running_hours), (units == 1).any(axis=0))
        return max(float(self._span_h[self._today] @ running[self._today]) - _GRACE_H, 0.0)

    def made_today_mwh(self, reservoir: str, level_m: float) -> float | None:
        """Add up the plant's energy since midnight. None if it has no demand.

        A unit's power comes from its meter, else from its flow, else from the plans. Hours of which nothing is known
        are taken to have met their demand.
        """
        plant, system = self._site.reservoir(reservoir).plant, self._site.system
        if plant is None or plant.demand is None:
            return None
        units_mw = np.array([ordered(self._plans, "power_mw", unit.name, self._middles_s) for unit in plant.units])
        for kind, to_mw in ("flow", rated_mw_per_m3s(system, reservoir, level_m)), ("power", 1.0):
            for row, unit in enumerate(plant.units):
                if (means := self._metered.get(f"{unit.name}.{kind}")) is not None:
                    units_mw[row] = np.where(np.isnan(means), units_mw[row], np.maximum(means, 0.0) * to_mw)
        demand_mw = plant.demand.daily_mwh(days_from(self._start.astimezone(self._site.timezone).date(), 1))[0] / 24
        known_mw = np.nansum(units_mw, axis=0)
        made_mw = np.where(np.isnan(units_mw).any(axis=0), np.maximum(known_mw, demand_mw), known_mw)
        return float(self._span_h[self._today] @ made_mw[self._today])

    def release(self, reservoir: str, advised_m3s: float, step_h: float) -> PastRelease:
        measured, unmetered = np.full(self._span_h.size, np.nan), np.zeros(self._span_h.size)
        plant = self._site.reservoir(reservoir).plant
        meters = [f"{unit.name}.{kind}" for unit in (plant.units if plant else ()) for kind in ("flow", "power")]
        if not any(self._state.reading(signal).manual for signal in meters):
            start_s, end_s = (int(each.timestamp()) // _STEP_S * _STEP_S for each in (self._first, self._start))
            whole, unseen = self._flows.step_release_m3s(reservoir, start_s, end_s)
            measured[: whole.size], measured[whole.size :] = whole, self._flows.release_m3s(reservoir)
            unmetered[: whole.size], unmetered[whole.size :] = unseen, unseen[-1]
        planned = ordered(self._plans, "release_m3s", reservoir, self._middles_s)
        # Outlets with no signal followed the plan. Or the water that they passed would be given out a second time.
        by_outlets = np.minimum(ordered(self._plans, "bypass_m3s", reservoir, self._middles_s), unmetered)
        release = np.where(np.isnan(measured), planned, np.fmax(measured, np.minimum(measured + by_outlets, planned)))
        known = np.flatnonzero(~np.isnan(release))
        running_h = plant.running_hours if plant else 24.0
        release = np.where(np.isnan(release), advised_m3s * 24 / running_h * self._usual(running_h), release)
        each = round(step_h * 3600 / _STEP_S)
        steps = release[release.size % each :].reshape(-1, each).mean(axis=1)
        held_m3s = np.nan_to_num(ordered(self._plans, "advised_m3s", reservoir, self._middles_s) - release)
        today_h = self._span_h * self._today
        return PastRelease(
            released_m3s_h=float(today_h @ release),
            held_m3s_h=float(today_h @ held_m3s) if plant else 0.0,
            before_m3s=tuple(steps[known[0] // each :].tolist()) if known.size else (),
            measured=bool(today_h @ np.isnan(measured) <= 1),
        )

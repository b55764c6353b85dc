"""Gather the inputs of the live dispatch plan from telemetry, the forecasts and earlier plans."""

from collections.abc import Hashable, Mapping

import numpy as np

from connectors.stores import Store
from headrace_messages import Message
from ops.advice.curves import GuideCurves
from ops.advice.gathering import InputGatherer
from ops.clock import SiteClock
from ops.dispatch.grid import ON_THE_HOUR, grid_section, hour_start
from ops.dispatch.history import OperatingHistory, look_back
from ops.dispatch.live_forecasts import LoadForecasts
from ops.dispatch.log import Orders, PlanLog, ordered
from ops.dispatch.planning import DispatchInputs
from ops.dispatch.rivers import river_flow_m3s
from ops.errors import Unavailable
from ops.site.load import Site
from ops.telemetry.flows import Flows
from ops.telemetry.record import DailyRecord
from ops.telemetry.state import PlantState
from optimiser.dispatch.horizon import Horizon
from optimiser.dispatch.plan import DispatchPlan
from optimiser.dispatch.water import ReservoirInputs
from optimiser.operation.recommendation import MONTHLY_MEAN
from optimiser.series import Floats


class DispatchGatherer:
    def __init__(
        self,
        site: Site,
        clock: SiteClock,
        *,
        state: PlantState,
        store: Store,
        flows: Flows,
        record: DailyRecord,
        curves: GuideCurves,
        inputs: InputGatherer,
        forecasts: LoadForecasts,
        log: PlanLog,
    ) -> None:
        self._site, self._clock, self._state, self._store, self._flows = site, clock, state, store, flows
        self._record, self._curves, self._inputs, self._forecasts, self._log = record, curves, inputs, forecasts, log
        self._river_m3s: dict[str, float] = {}

    def require_ready(self) -> None:
        """Raise `Unavailable` unless every reservoir can be advised."""
        for name in self._site.system.reservoirs:
            self._inputs.require_ready(name)

    def require_water_values(self) -> None:
        if grid_section(self._site).water == "value":
            for name in self._site.system.reservoirs:
                if not self._curves.has_water_value(name, self._clock.today()):
                    raise Unavailable(Message("dispatch.no_water_values", name=name))

    def unavailable(self) -> frozenset[str]:
        return self._flows.known_unavailable(self._site.system)

    def triggers(self) -> dict[str, Hashable]:
        """Return the values whose change calls for a new plan, each under the name of its trigger."""
        levels = (self._state.level(name) for name in self._site.system.reservoirs)
        return {
            "availability": self.unavailable(),
            "forecast": self._forecasts.version(),
            "hour": hour_start(self._site, self._clock()),
            "advice": (
                tuple(curve.version for curve in self._curves.all_in_force().values()),
                tuple(reading.manual and reading.time for reading in levels),
                tuple(map(self._inputs.changes, self._site.system.reservoirs)),
            ),
        }

    def gather(self, horizon: Horizon, advised_m3s: Mapping[str, float], last: DispatchPlan | None) -> DispatchInputs:
        start, system = horizon.starts[0], self._site.system
        plans = self._log.between(start - look_back(self._site), self._clock())
        warnings: list[str] = []
        history, reservoirs = (OperatingHistory(self._site, self._state, self._store, self._flows, start, plans), {})
        values: dict[str, float] = {}
        for river in self._inputs.rivers:
            now = self._inputs.gather(river)
            for why in now.withheld.values():
                raise Unavailable(why)
            values |= now.inputs.water_values
            for name, state in now.inputs.states.items():
                past = history.release(name, advised_m3s[name], horizon.step_h)
                policy = now.inputs.policies.get(name, now.inputs.curves[name])
                reservoirs[name] = ReservoirInputs(
                    state=state,
                    policy=policy,
                    released_m3s_h=past.released_m3s_h,
                    held_m3s_h=past.held_m3s_h,
                    before_m3s=past.before_m3s,
                    made_today_mwh=history.made_today_mwh(name, state.level_m),
                )
                warnings += [Message("common.about", subject=name, text=each) for each in now.warnings[name]]
                if state.inflow_source == MONTHLY_MEAN:
                    warnings.append(Message("dispatch.inflow_unknown", name=name))
                if not past.measured:
                    warnings.append(Message("dispatch.release_unmeasured", name=name))
        unavailable = self.unavailable()
        return DispatchInputs(
            system=self._record.system(),
            reservoirs=reservoirs,
            water_values_mwh_per_mcm=values,
            river_m3s=self._river_flows(unavailable, last, warnings),
            forecasts=self._forecasts.in_force(),
            warnings=warnings,
            unavailable=unavailable,
            states=history.states(),
            run_today_h={name: history.run_today_h(plant) for name, plant in system.plants.items()},
            previous=_running_in(plans[-1], horizon) if plans else {},
        )

    def _river_flows(
        self, unavailable: frozenset[str], last: DispatchPlan | None, warnings: list[str]
    ) -> dict[str, float]:
        """A plant below another gets its water from the plan itself."""
        flows, seasonal, today = {}, [], self._clock.today()
        before = last.hour_at(self._clock() - ON_THE_HOUR) if last else None
        for name, river in self._site.system.run_of_river.items():
            try:
                self._flows.unavailable(name)
            except Unavailable as why:
                warnings.append(Message("dispatch.availability_assumed", why=why, name=name))
            if river.inflow is not None and not self._site.system.reaches_into(name):
                rating = self._site.ratings.get(name)
                last_m3s = self._river_m3s.get(name, river.inflow.monthly_means()[today.month - 1])
                flow_m3s = river_flow_m3s(
                    self._state, river, rating, today, unavailable, last_m3s, before.sources[name] if before else None
                )
                if flow_m3s is None:
                    seasonal.append(name)
                else:
                    flows[name] = flow_m3s
        if seasonal:
            warnings.append(Message("dispatch.seasonal_flow", names=seasonal))
        self._river_m3s = flows
        return flows


def _running_in(orders: Orders, horizon: Horizon) -> dict[str, Floats]:
    middles_s = np.array([start.timestamp() for start in horizon.starts]) + 1800 * horizon.length_h
    return {name: np.sign(ordered([orders], "power_mw", name, middles_s)) for name in orders.power_mw}

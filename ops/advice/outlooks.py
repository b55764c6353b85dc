"""The outlook: a forward simulation, run daily and whenever its initial conditions change."""

import threading
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta

import numpy as np

from headrace_messages import Message
from ops.advice.forecasts import TOPIC, DailyForecast, Forecasts
from ops.advice.gathering import InputGatherer, RiverState
from ops.advice.recommendations import LiveRecommendation, Recommendations, moved_m
from ops.clock import SiteClock
from ops.errors import Unavailable, UserError
from ops.events import Events
from ops.journal import Action, ActionLog
from ops.scheduling.jobs import Job, Jobs
from ops.site.load import Site
from ops.telemetry.record import DailyRecord
from optimiser.floods.inflows import paired
from optimiser.model.system import System
from optimiser.operation.outlook import Outlook, WhatIf, look_ahead
from optimiser.series import DailySeries

JOB = "outlook"
DAYS = 365
_LARGEST_FORECAST = 20.0  # times the record's largest flow
_INFLOW_CHANGE = 0.5  # of the larger of the inflow that it began with and the record's mean


@dataclass(frozen=True)
class LiveOutlook:
    time: datetime
    start_level_m: float
    start_inflow_m3s: float | None
    guide_curve_version: int
    unavailable_units: frozenset[str]
    outlook: Outlook


class Outlooks:
    """It runs in the service's own process: the kernel is quick, and lets other threads run."""

    def __init__(
        self,
        site: Site,
        clock: SiteClock,
        *,
        record: DailyRecord,
        gatherer: InputGatherer,
        recommendations: Recommendations,
        forecasts: Forecasts,
        actions: ActionLog,
        jobs: Jobs,
        events: Events,
    ) -> None:
        self._site, self._clock, self._record, self._gatherer = site, clock, record, gatherer
        self._recommendations, self._actions, self._jobs, self._events = recommendations, actions, jobs, events
        self._changes: dict[str, object] = {}
        self._forecasts = forecasts
        self._latest: dict[str, LiveOutlook] = {}
        self._one_what_if = threading.Lock()
        if self._gatherer.rivers:
            self._jobs.add(Job(JOB, self._run, hung_after_s=self._site.file.schedule.job_timeout_s))
            self._events.subscribe("recommendation", self._review)
            self._events.subscribe(TOPIC, lambda _: jobs.request(JOB))

    def latest(self, name: str) -> LiveOutlook | None:
        return self._latest.get(name)

    def current(self, name: str) -> LiveOutlook:
        """The last that was made, however old."""
        if latest := self.latest(self._site.reservoir(name).name):
            return latest
        raise Unavailable(Message("refusals.no_outlook", name=name, why=self._jobs.reason(JOB)))

    def what_if(self, name: str, asked: WhatIf, days: int) -> tuple[dict[str, Outlook], dict[str, Outlook]]:
        """For the reservoir and the others on its river: with the change, and as advised."""
        with self._one_what_if:
            now = self._gatherer.gather(self._site.system.river_of(self._site.reservoir(name).name))
            if name in now.withheld:
                raise Unavailable(Message("refusals.no_what_if", name=name, why=now.withheld[name]))
            return self._simulate(now, days, {name: asked}), self._simulate(now, days, {})

    def forecast(self, name: str) -> DailyForecast | None:
        return self._forecasts.daily(self._site.reservoir(name).name)

    def set_forecast(self, name: str, start: date, inflow_m3s: Sequence[float], user: str, note: str) -> Action:
        """With no flows, the forecast is withdrawn."""
        record = self._site.reservoir(name).inflow
        if inflow_m3s and not -len(inflow_m3s) < (start - self._clock.today()).days < DAYS:
            raise UserError(Message("refusals.forecast_out_of_range", days=DAYS))
        if record and max(inflow_m3s, default=0.0) > _LARGEST_FORECAST * record.values.max():
            raise UserError(
                Message(
                    "refusals.forecast_too_large",
                    flow_m3s=max(inflow_m3s),
                    times=_LARGEST_FORECAST,
                    record_m3s=record.values.max(),
                )
            )
        details = {"start": start, "inflow_m3s": inflow_m3s}
        action = self._actions.record(self._clock(), user, "forecast", name, note, details)
        self._events.publish("log")
        self._events.publish(TOPIC)
        self._jobs.run_if_due(JOB)
        return action

    def _run(self) -> None:
        withheld: dict[str, str] = {}
        for river in self._gatherer.rivers:
            self._changes |= {name: self._gatherer.changes(name) for name in river.reservoirs}
            now = self._gatherer.gather(river)
            withheld |= now.withheld
            for name, made in self._simulate(now, DAYS, {}).items():
                state, version = now.inputs.states[name], now.curve_versions[name]
                out = now.inputs.unavailable
                self._latest[name] = LiveOutlook(now.time, state.level_m, state.total_inflow_m3s, version, out, made)
                self._events.publish(JOB, name)
        if len(withheld) == len(self._site.system.reservoirs):
            raise Unavailable(Message("common.clauses", texts=[*withheld.values()]))

    def _simulate(self, now: RiverState, days: int, what_if: dict[str, WhatIf]) -> dict[str, Outlook]:
        inputs = now.inputs
        if not inputs.states:
            return {}
        given = {name: forecast for name in inputs.states if (forecast := self.forecast(name))}
        forecasts = {name: DailySeries(it.start, np.array(it.inflow_m3s)) for name, it in given.items()}
        members, faults = self._members(self._site.system.river_of(*inputs.states))
        made = look_ahead(
            self._record.system(),
            inputs.day,
            inputs.states,
            inputs.curves,
            inputs.policies,
            days=days,
            forecasts=forecasts,
            what_if=what_if,
            unavailable=inputs.unavailable,
            day_fraction=inputs.day_fraction,
            members=members,
        )
        return {name: replace(each, warnings=(*each.warnings, *faults)) for name, each in made.items()}

    def _members(self, river: System) -> tuple[dict[str, list[DailySeries]], list[Message]]:
        """Give the days of the forecasts that have their own issue time, and say which have expired."""
        used = {node.name: self._forecasts.in_use(node.name) for node in river.nodes}
        used = {name: each for name, each in used.items() if each.entry and each.entry.id}
        found = paired({name: each.forecast for name, each in used.items() if each.forecast})
        members = {}
        for name, forecast in found.items():
            first, means, covered = forecast.by_day(self._site.timezone)
            if (days := np.flatnonzero(covered >= 0.5)).size:
                members[name] = [DailySeries(first + timedelta(int(days[0])), each) for each in means[:, days]]
        return members, [text for each in used.values() for text in each.faults]

    def _review(self, name: str | None) -> None:
        live = self._recommendations.latest(name) if name else None
        if live and self._is_out_of_date(live):
            self._jobs.request(JOB)

    def _is_out_of_date(self, live: LiveRecommendation) -> bool:
        latest, inputs = self.latest(live.reservoir), live.inputs
        if latest is None or live.time - latest.time > timedelta(days=1):
            return True
        reservoir = self._site.reservoir(live.reservoir)
        units = {unit.name for unit in reservoir.plant.units} if reservoir.plant else set()
        usual_m3s = float(reservoir.inflow.values.mean()) if reservoir.inflow else 0.0
        start_m3s = usual_m3s if latest.start_inflow_m3s is None else latest.start_inflow_m3s
        return (
            inputs.guide_curve_version != latest.guide_curve_version
            or set(inputs.unavailable_units) != latest.unavailable_units & units
            or self._gatherer.changes(live.reservoir) != self._changes.get(live.reservoir)
            or abs(inputs.level_m - latest.start_level_m) > moved_m(reservoir)
            or abs(inputs.inflow_m3s - start_m3s) > _INFLOW_CHANGE * max(start_m3s, usual_m3s)
        )

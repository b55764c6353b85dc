"""The live flood plan. Each river is looked at every hour and on news, and planned while there are signs of a flood."""

import math
import threading
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

import numpy as np

from headrace_messages import Message
from ops.advice import forecasts
from ops.advice.gathering import InputGatherer
from ops.advice.recommendations import Recommendations, moved_m
from ops.clock import SiteClock
from ops.errors import NotFound, Unavailable
from ops.events import Events
from ops.floods.gathering import FloodGatherer, FloodInputs, starts_as_planned
from ops.journal.floods import FloodPlanLog
from ops.scheduling.jobs import Job, Jobs
from ops.scheduling.worker import Worker
from optimiser.floods.plan import FloodPlan, ReservoirHour
from optimiser.floods.planner import flood_signs, has_flood_limits, plan_flood, try_schedule
from optimiser.model.system import System

JOB, WATCH = "flood-plan", "flood-watch"
_VALID = timedelta(hours=2)
"""For how long a plan stands while the job cannot make the next."""
_FIRST_PLAN = timedelta(minutes=5)
"""For how long a flood's first plan may be in the making before it counts as missing."""
_QUIET = timedelta(minutes=5)
"""A drifting measurement makes a new plan no more often than this."""
_QUIET_DOWNSTREAM = timedelta(seconds=30)
"""The same for the flow at a point below, where the present release may already be too much."""
_INFLOW_MOVED = 0.15  # of the inflow, or of the record's mean


@dataclass(frozen=True)
class RiverFlood:
    """The last look at a river. With `signs` there is a flood, and its `plan` is the operator's instruction."""

    time: datetime
    inputs: FloodInputs
    signs: tuple[Message, ...]
    plan: FloodPlan | None = None
    id: int | None = None
    """The plan's entry in the journal."""
    readings: int = 0
    """How many readings had been entered by hand."""

    def hour(self, name: str, now: datetime) -> ReservoirHour:
        assert self.plan
        return self.plan.reservoirs[name].hours[max(int((now - self.plan.start).total_seconds()) // 3600, 0)]


@dataclass(frozen=True)
class _News:
    """What a look was based on. A change of `events` calls for another at once, and one of the rest soon."""

    events: Hashable
    downstream: Hashable
    levels_m: dict[str, float]
    inflows_m3s: dict[str, float]
    joining_m3s: dict[str, float]
    """The flow that joins above each downstream point. It can change while the total there does not."""


class LiveFloods:
    def __init__(
        self,
        clock: SiteClock,
        *,
        site_digest: str,
        inputs: InputGatherer,
        gatherer: FloodGatherer,
        recommendations: Recommendations,
        log: FloodPlanLog,
        jobs: Jobs,
        events: Events,
        worker: Worker,
    ) -> None:
        self._clock, self._digest, self._inputs, self._gatherer = clock, site_digest, inputs, gatherer
        self._recommendations, self._log, self._jobs, self._events = recommendations, log, jobs, events
        self._worker, self._on_request = worker, threading.Lock()
        self.rivers = [river for river in inputs.rivers if has_flood_limits(river)]
        self._latest: dict[System, RiverFlood] = {}
        self._news: dict[System, tuple[datetime, _News]] = {}
        if self.rivers:
            jobs.add(Job(WATCH, self._watch, every_s=1, hung_after_s=300))
            jobs.add(Job(JOB, self._run, every_s=3600, urgent=True))
            events.subscribe(forecasts.TOPIC, lambda _: jobs.request(JOB))

    def last_look(self, river: System) -> RiverFlood | None:
        return self._latest.get(river)

    def is_making_first_plan(self, flood: RiverFlood) -> bool:
        in_time = flood.time <= self._clock() < flood.time + _FIRST_PLAN
        return bool(flood.signs) and flood.plan is None and in_time and not self._jobs.has_failed(JOB)

    def instruction(self, name: str) -> RiverFlood | None:
        """As `in_force`, but a plan gives no instruction once a reading has been entered that it does not know."""
        flood = self.in_force(name)
        return flood and self._informed(flood)

    def _informed(self, flood: RiverFlood) -> RiverFlood:
        if flood.readings != self._events.count("reading"):
            raise Unavailable(self._jobs.reason(JOB) if self._jobs.has_failed(JOB) else Message("floods.new_reading"))
        return flood

    def in_force(self, name: str) -> RiverFlood | None:
        """Return the plan that a reservoir is operated on. Raise `Unavailable` in a flood that has none."""
        river = next((river for river in self.rivers if name in river.reservoirs), None)
        flood = self._latest.get(river) if river else None
        if river is None or flood is None or not flood.signs:
            return None
        self._require_current(river, flood)
        if flood.plan is None or name not in flood.plan.reservoirs:
            raise Unavailable(self._jobs.reason(JOB))
        return flood

    def faults(self, name: str) -> tuple[Message, ...]:
        """Say why a flood could be coming to a reservoir unseen."""
        found = (flood for river, flood in self._latest.copy().items() if name in river.reservoirs)
        failed = [self._jobs.reason(JOB)] if self.rivers and self._jobs.has_failed(JOB) else []
        return (
            *(it for flood in found for it in flood.inputs.faults),
            *(Message("floods.no_plan", why=it) for it in failed),
        )

    def current(self) -> list[RiverFlood]:
        """Give a plan for each river that can have one. With no flood it is made when asked for, and orders nothing."""
        if not self.rivers:
            raise Unavailable(Message("floods.no_limits"))
        found, reasons = [], []
        for river in self.rivers:
            try:
                found.append(self._planned(river))
            except Unavailable as why:
                reasons.append(why)
        if not found:
            raise Unavailable(Message("floods.no_plan", why=reasons[0]))
        return found

    def what_if(self, release_m3s: Mapping[str, Sequence[float]], every_h: int) -> list[FloodPlan]:
        """Run one's own releases. Each holds for `every_h`, and the last to the end. Other dams follow the plan."""
        floods = [(flood.inputs.problem, flood.plan) for flood in self.current() if flood.plan]
        for name in (name for name in release_m3s if not any(name in plan.reservoirs for _, plan in floods)):
            raise NotFound(Message("floods.not_in_plan", name=name))
        tried = []
        for problem, plan in floods:
            flows = {name: [hour.release_m3s for hour in each.hours] for name, each in plan.reservoirs.items()}
            for name in flows.keys() & release_m3s.keys():
                places = np.minimum(np.arange(len(problem.axis)) // every_h, len(release_m3s[name]) - 1)
                flows[name] = np.array(release_m3s[name])[places].tolist()
            tried.append(try_schedule(problem, flows))
        return tried

    def _require_current(self, river: System, flood: RiverFlood) -> None:
        """A plan never outlives its data, nor counts on a unit or a gate that has gone out."""
        if not flood.time <= self._clock() < flood.time + _VALID:
            raise Unavailable(self._jobs.reason(JOB))
        for name in flood.inputs.problem.starts:
            self._inputs.require_ready(name)
        if self._inputs.unavailable(river) - flood.inputs.problem.unavailable:
            raise Unavailable(self._jobs.reason(JOB))

    def _planned(self, river: System) -> RiverFlood:
        with self._on_request:
            if (flood := self._latest.get(river)) is None or (flood.signs and flood.plan is None):
                raise Unavailable(self._jobs.reason(JOB))
            self._require_current(river, flood)
            if self._informed(flood).plan is None:
                planned = replace(flood, plan=self._plan(flood.inputs))
                if self._latest[river] is flood:
                    self._latest[river] = planned
                return planned
            return flood

    def _plan(self, inputs: FloodInputs) -> FloodPlan:
        return self._worker.run(plan_flood, inputs.problem, (*inputs.faults, *inputs.notes))

    def _news_of(self, river: System) -> _News:
        advised = {name: live for name in river.reservoirs if (live := self._recommendations.latest(name))}
        sources = (
            (name, it.inputs.guide_curve_version, it.inputs.inflow_source, self._inputs.doubts(name))
            for name, it in advised.items()
        )
        return _News(
            (tuple(sources), self._inputs.unavailable(river), self._events.count("reading")),
            tuple(self._inputs.changes(name) for name in river.reservoirs),
            {name: live.inputs.level_m for name, live in advised.items()},
            {name: live.inputs.inflow_m3s for name, live in advised.items()},
            {it.node: it.uncontrolled_m3s for live in advised.values() for it in live.recommendation.points},
        )

    def _watch(self) -> None:
        for river, (time, old) in self._news.copy().items():
            new = self._news_of(river)
            if new.events != old.events or _has_moved(river, old, new, abs(self._clock() - time)):
                self._news[river] = self._clock(), new
                self._jobs.request(JOB)

    def _run(self) -> None:
        failures: list[Exception] = []
        for river in self.rivers:
            try:
                self._look(river)
            except Exception as error:  # one river's fault must not take the plan from another
                failures.append(error)
        self._events.publish(JOB)
        faults = [error for error in failures if not isinstance(error, Unavailable)]
        if faults or len(failures) == len(self.rivers):
            raise (faults or failures)[0]

    def _look(self, river: System) -> None:
        now, planned, before = self._clock(), {}, self._latest.get(river)
        self._news[river] = now, self._news_of(river)
        if before and before.signs and before.plan and before.time <= now < before.time + _VALID:
            planned = starts_as_planned(before.inputs.problem, before.plan, now)
        readings, inputs = self._events.count("reading"), self._gatherer.gather(river, planned)
        flood = RiverFlood(now, inputs, tuple(flood_signs(inputs.problem)), readings=readings)
        if not (flood.signs and before and before.signs):  # the last plan stands until the next is made
            self._latest[river] = flood
        if flood.signs:
            plan = self._plan(inputs)
            self._latest[river] = flood = replace(flood, plan=plan)
            self._events.publish(JOB)
            number = self._log.add(
                now, _summary(flood, plan), inputs.journalled() | {"site_digest": self._digest}, plan
            )
            self._latest[river] = replace(flood, id=number)


def _has_moved(river: System, old: _News, new: _News, age: timedelta) -> bool:
    def moved(name: str) -> bool:
        reservoir, before_m3s = river.reservoirs[name], old.inflows_m3s[name]
        usual_m3s = float(reservoir.inflow.values.mean()) if reservoir.inflow else 0.0
        more_m3s, higher_m = new.inflows_m3s[name] - before_m3s, new.levels_m[name] - old.levels_m[name]
        return abs(more_m3s) > _INFLOW_MOVED * max(before_m3s, usual_m3s) or abs(higher_m) > moved_m(reservoir)

    def joins_otherwise(node: str) -> bool:
        before_m3s = old.joining_m3s[node]
        return not math.isclose(new.joining_m3s.get(node, before_m3s), before_m3s, rel_tol=_INFLOW_MOVED, abs_tol=1.0)

    if age >= _QUIET_DOWNSTREAM and new.downstream != old.downstream:
        return True
    return age >= _QUIET and (any(map(moved, old.levels_m)) or any(map(joins_otherwise, old.joining_m3s)))


def _summary(flood: RiverFlood, plan: FloodPlan) -> dict[str, object]:
    reservoirs = {
        name: {"release_m3s": each.hours[0].release_m3s, "peak_level_m": each.peak_level_m, "reason": each.reason}
        | {"reason_fr": each.reason_fr, "bypass_m3s": each.hours[0].release_m3s - each.hours[0].turbine_m3s}
        for name, each in plan.reservoirs.items()
    }
    junctions = {name: {"peak_flow_m3s": each.peak_flow_m3s} for name, each in plan.junctions.items()}
    texts = {"signs": flood.signs, "warnings": plan.warnings, "warnings_fr": plan.warnings_fr}
    return {"reservoirs": reservoirs, "junctions": junctions, **texts}

"""The live dispatch plan: made each hour and whenever its inputs change, and withheld without good data."""

from collections.abc import Hashable
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta

from headrace_messages import Message
from ops.advice.recommendations import LiveRecommendation, Recommendations
from ops.clock import SiteClock
from ops.dispatch.flood_orders import from_flood
from ops.dispatch.gathering import DispatchGatherer
from ops.dispatch.grid import live_horizon, require_grid
from ops.dispatch.instruction import RunNow, from_plan, from_recommendation, planned_units
from ops.dispatch.live_forecasts import JOB
from ops.dispatch.log import PlanLog
from ops.dispatch.planning import DispatchTask, make_plan, task_for
from ops.errors import NotFound, Unavailable
from ops.events import Events
from ops.floods.live import LiveFloods
from ops.plain import french
from ops.scheduling.jobs import Job, Jobs
from ops.scheduling.worker import Worker
from ops.site.load import Site
from optimiser.dispatch.plan import DispatchPlan
from optimiser.operation.recommendation import gates_for

_VALID = timedelta(hours=2)
"""For how long a plan stands while the job cannot make the next."""
_ADVICE_MOVED = 0.1  # of the turbines' flow
_SMALL_PLAN, _SMALL_PLAN_S = 500, 5.0  # units times steps


@dataclass(frozen=True)
class LivePlan:
    time: datetime
    trigger: str
    """`start`, `hour`, `availability`, `forecast` or `advice`."""
    plan: DispatchPlan
    unavailable: frozenset[str]


class LiveDispatch:
    def __init__(
        self,
        site: Site,
        clock: SiteClock,
        *,
        gatherer: DispatchGatherer,
        recommendations: Recommendations,
        floods: LiveFloods,
        log: PlanLog,
        jobs: Jobs,
        events: Events,
        worker: Worker,
    ) -> None:
        self._site, self._clock, self._gatherer, self._recommendations = site, clock, gatherer, recommendations
        self._log, self._jobs, self._events, self._worker = log, jobs, events, worker
        self._floods = floods
        self._latest: LivePlan | None = None
        self._planned_for: dict[str, Hashable] = {}
        self._advised_m3s: dict[str, float] = {}
        self._first_advice: tuple[date, dict[str, float]] | None = None
        """What hours that nothing recorded are taken to have followed. Later advice must not rewrite them."""
        self._offered = False
        if self._site.file.grid:
            self._jobs.add(Job("dispatch-watch", self._watch, every_s=1, hung_after_s=60))
            self._jobs.add(Job(JOB, self._run, every_s=3600))

    def current(self) -> LivePlan:
        """Judged again at each call, so that a plan never outlives its data or counts on what has gone out."""
        latest = self._latest
        require_grid(self._site)
        try:
            self._gatherer.require_ready()
            if latest is None or not latest.plan.hours[0].time <= self._clock() < latest.time + _VALID:
                raise Unavailable(self._jobs.reason(JOB))
            for name in sorted(self._gatherer.unavailable() - latest.unavailable):
                if self._counts_on(latest.plan, name):
                    raise Unavailable(Message("dispatch.unit_gone_out", name=name, why=self._jobs.reason(JOB)))
        except Unavailable as why:
            raise Unavailable(Message("dispatch.no_plan", why=why)) from None
        return latest

    def _counts_on(self, plan: DispatchPlan, name: str) -> bool:
        """Whether the plan runs this unit, or opens the outlet that this gate belongs to."""
        owner, _, gate = name.partition(".")
        if name in plan.hours[0].units:
            return any(hour.units[name].running for hour in plan.hours)
        outlets = [outlet.name for outlet in self._site.reservoir(owner).outlets if gate in outlet.gate_names]
        return any(hour.reservoirs[owner].outlets_m3s.get(it, 0.0) > 0 for hour in plan.hours for it in outlets)

    def run_now(self, plant: str) -> RunNow | None:
        """The plan's present hour: the operator's orders, and what the `off_plan` alarm compares with."""
        reservoir = self._site.file.plants[plant].reservoir
        with suppress(Unavailable, NotFound):  # in a flood that has no plan, this one is not the instruction either
            if reservoir and self._floods.in_force(reservoir):
                return self.orders(self._recommendations.current(reservoir))
            plan = self.current().plan
            if hour := plan.hour_at(self._clock()):
                return planned_units(plan, plant, hour)
        return None

    def in_flood(self, reservoir: str) -> bool:
        """Whether a flood plan gives the reservoir its instruction."""
        with suppress(Unavailable):
            return self._floods.in_force(reservoir) is not None
        return False

    def flood_warnings(self, plan: DispatchPlan) -> list[Message]:
        """Name the reservoirs for which this plan is not the instruction, because of a flood."""
        replaced, suspended = [], []
        for name in plan.reservoirs:
            try:
                replaced += [name] if self._floods.in_force(name) else []
            except Unavailable:
                suspended.append(name)
        warnings = [Message("floods.over_dispatch", names=replaced)] if replaced else []
        return [*warnings, Message("floods.dispatch_suspended", names=suspended)] if suspended else warnings

    def orders(self, live: LiveRecommendation) -> RunNow:
        """Return the one instruction: from the flood plan in a flood, else the dispatch plan, else the advice."""
        try:
            if flood := self._floods.instruction(live.reservoir):
                return from_flood(flood, self._site.reservoir(live.reservoir), self._clock(), live.recommendation)
            order, more = self._usual_orders(live), self._floods.faults(live.reservoir)
        except Unavailable as why:
            order, more = from_recommendation(live.recommendation), (Message("floods.plan_failed", why=why),)
        return replace(order, warnings=(*more, *order.warnings), warnings_fr=(*french(more), *order.warnings_fr))

    def _usual_orders(self, live: LiveRecommendation) -> RunNow:
        """Return the plan's present hour. Without one, or if it needs a unit that is out, return the recommendation."""
        plant, recommendation = self._site.reservoir(live.reservoir).plant, live.recommendation
        with suppress(Unavailable, NotFound):
            plan, now = self.current().plan, self._clock()
            if plant and plan.hour_at(now):
                planned = from_plan(plan, live.reservoir, plant.name, now, recommendation)
                if not any(unit.name in recommendation.unavailable_units for unit in planned.units):
                    reservoir = self._site.reservoir(live.reservoir)
                    return replace(planned, gates=gates_for(reservoir, recommendation, planned.bypass_m3s or 0.0))
        return from_recommendation(recommendation)

    def _advice_moved(self) -> bool:
        for name, planned_m3s in self._advised_m3s.items():
            advice, plant = self._recommendations.latest(name), self._site.reservoir(name).plant
            if (
                advice
                and plant
                and abs(advice.recommendation.release_m3s - planned_m3s) > _ADVICE_MOVED * plant.design_flow_m3s
            ):
                return True
        return False

    def _watch(self) -> None:
        if self._planned_for and (self._gatherer.triggers() != self._planned_for or self._advice_moved()):
            self._jobs.request(JOB)
        offered = False
        with suppress(Unavailable):
            offered = bool(self.current())
        if offered != self._offered:
            self._offered = offered
            self._events.publish(JOB)

    def _replan(self, task: DispatchTask) -> DispatchPlan:
        """Plan around a unit that has gone out or come back, in haste. The next hour's plan refines it.

        A small plan is made in this thread, since a child process takes longer to start than the plan does.
        """
        effort = replace(task.effort, gap=max(task.effort.gap, task.effort.trivial_gain), compares_flat=False)
        if len(task.problem.available) * len(task.problem.horizon) > _SMALL_PLAN:
            return self._worker.run(make_plan, replace(task, effort=effort))
        return make_plan(replace(task, effort=replace(effort, time_limit_s=min(effort.time_limit_s, _SMALL_PLAN_S))))

    def _run(self) -> None:
        self._gatherer.require_ready()
        self._gatherer.require_water_values()
        triggers, horizon, now = self._gatherer.triggers(), live_horizon(self._site, self._clock()), self._clock()
        advised = {
            name: self._recommendations.current(name).recommendation.release_m3s
            for name in self._site.system.reservoirs
        }
        changed = (name for name, value in triggers.items() if value != self._planned_for.get(name))
        trigger = next(changed, "advice") if self._latest else "start"
        if self._first_advice is None or self._first_advice[0] != self._clock.today():
            self._first_advice = self._clock.today(), advised
        inputs = self._gatherer.gather(horizon, self._first_advice[1], self._latest.plan if self._latest else None)
        task = task_for(self._site, horizon, inputs)
        self._planned_for, self._advised_m3s = triggers, advised
        plan = self._replan(task) if trigger == "availability" else self._worker.run(make_plan, task)
        self._latest, self._offered = LivePlan(now, trigger, plan, inputs.unavailable), True
        self._events.publish(JOB)
        self._log.add(now, trigger, plan)

"""The live recommendation: worked out on schedule and whenever its inputs change, and withheld without good data."""

from collections.abc import Callable, Hashable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import Any

from headrace_messages import Message
from ops.advice.changes import Change, change_between
from ops.advice.curves import GuideCurves
from ops.advice.gathering import InputGatherer, RiverState
from ops.advice.observer import Observer
from ops.clock import SiteClock
from ops.errors import Unavailable
from ops.events import Events
from ops.journal import JournalError
from ops.journal.recommendations import RecommendationLog
from ops.plain import french, plain
from ops.scheduling.jobs import Job, Jobs
from ops.site.load import Site
from ops.telemetry.state import PlantState
from optimiser.estimation.estimator import Estimate
from optimiser.model.reservoir import Reservoir
from optimiser.model.system import System
from optimiser.operation.recommendation import Recommendation

JOB = "recommendation"
JOURNALLED_EVERY = timedelta(hours=1)
_SAME_SHARE = 0.02  # of the turbines' flow, or of the advised power
_MOVED_SHARE = 0.01  # of the operating range
_LEAST_MOVE_M = 0.05
_LATE_S = 60.0
_HUNG_S = 300.0


@dataclass(frozen=True)
class ReservoirInputs:
    level_m: float
    level_time: datetime
    manual: bool
    """Whether the level was entered by hand."""
    inflow_m3s: float
    inflow_source: str
    previous_release_m3s: float | None
    unavailable_units: tuple[str, ...]
    """As signalled or entered. Outages in the site file are not among them."""
    guide_curve_version: int


@dataclass(frozen=True)
class LiveRecommendation:
    id: int | None
    """The journal's entry for it, or for advice that was the same. None while the journal cannot be written."""
    reservoir: str
    time: datetime
    inputs: ReservoirInputs
    recommendation: Recommendation
    estimate: Estimate | None = None
    """What the water balance says of level, inflow and outflow, whichever inflow the advice uses."""
    change: Change | None = None
    """The last change of release or units since the service started, and its causes."""


def summary(figures: Mapping[str, Any]) -> dict[str, Any]:
    """Pick the figures that an operator acts on from a recommendation's JSON form."""
    return {key: figures[key] for key in ("day", "release_m3s", "power_mw", "running_power_mw", "unmet_rules")} | {
        "units": [unit["name"] for unit in figures["units"]]
    }


def same_recommendation(reservoir: Reservoir, one: Mapping[str, Any], other: Mapping[str, Any]) -> bool:
    """Return whether two summaries differ by no more than a gate or a governor can be set to."""
    powers_mw = one["running_power_mw"], other["running_power_mw"]
    return (
        all(one[key] == other[key] for key in ("day", "units", "unmet_rules"))
        and _same_flow(reservoir, one["release_m3s"], other["release_m3s"])
        and max(powers_mw) - min(powers_mw) <= _SAME_SHARE * max(powers_mw)
    )


def _same_flow(reservoir: Reservoir, one_m3s: float, other_m3s: float) -> bool:
    scale_m3s = reservoir.plant.design_flow_m3s if reservoir.plant else 0.0
    return abs(one_m3s - other_m3s) <= _SAME_SHARE * max(one_m3s, other_m3s, scale_m3s)


def moved_m(reservoir: Reservoir) -> float:
    """A change of level that makes earlier advice out of date."""
    return max(_MOVED_SHARE * (reservoir.max_level_m - reservoir.min_level_m), _LEAST_MOVE_M)


class Recommendations:
    def __init__(
        self,
        site: Site,
        clock: SiteClock,
        *,
        site_digest: str,
        state: PlantState,
        observer: Observer,
        curves: GuideCurves,
        gatherer: InputGatherer,
        log: RecommendationLog,
        jobs: Jobs,
        events: Events,
    ) -> None:
        self._site, self._clock, self._site_digest = site, clock, site_digest
        self._state, self._observer, self._curves, self._gatherer = state, observer, curves, gatherer
        self._log, self._jobs, self._events = log, jobs, events
        self._latest: dict[str, LiveRecommendation] = {}
        self._journalled: dict[str, LiveRecommendation] = {}
        self._since_change: dict[str, LiveRecommendation] = {}
        self._watched: dict[str, tuple[Hashable, float]] = {}
        self._every_s = self._site.file.schedule.recommend_s
        if self._gatherer.rivers:
            self._jobs.add(Job("input-watch", self._watch, every_s=1, hung_after_s=_HUNG_S))
            self._jobs.add(Job(JOB, self._run, every_s=self._every_s, hung_after_s=_HUNG_S))

    def current(self, name: str) -> LiveRecommendation:
        """The data are judged again at each call, so advice never outlives them."""
        try:
            return self._current(name)
        except Unavailable as why:
            raise Unavailable(Message("refusals.no_advice", name=name, why=why)) from None

    def latest(self, name: str) -> LiveRecommendation | None:
        with suppress(Unavailable):
            return self._current(name)
        return None

    def refresh(self) -> None:
        """After a user's entry: in this thread, so that the user's next request sees its effect."""
        if self._gatherer.rivers:
            self._jobs.request(JOB)
            self._jobs.run_if_due(JOB)

    def _current(self, name: str) -> LiveRecommendation:
        out = self._gatherer.require_ready(name)
        live = self._latest.get(name)
        if live is None or out != set(live.inputs.unavailable_units):
            raise Unavailable(self._jobs.reason(JOB))
        if abs((self._clock() - live.time).total_seconds()) > self._every_s + _LATE_S:
            # The job is failing. Its last result stays up for as long as it is still about this level and this day.
            moved = abs(self._observer.level_m(name) - live.inputs.level_m) > moved_m(self._site.reservoir(name))
            if moved or live.recommendation.day != self._clock.today():
                raise Unavailable(Message("refusals.advice_out_of_date", why=self._jobs.reason(JOB)))
        return live

    def _watch(self) -> None:
        for name, reservoir in self._site.system.reservoirs.items():
            triggers, level_m = self._triggers(name)
            before, before_m = self._watched.get(name, (None, 0.0))
            lacking = triggers is not None and self.latest(name) is None  # after a fault between two looks
            if lacking or triggers != before or abs(level_m - before_m) > moved_m(reservoir):
                self._watched[name] = triggers, level_m
                self._jobs.request(JOB)

    def _triggers(self, name: str) -> tuple[Hashable, float]:
        """Return the values whose change calls for a new recommendation at once, and the level."""
        try:
            out, level = self._gatherer.require_ready(name), self._observer.level(name)
        except Unavailable:
            return None, 0.0
        signals = (f"{name}.{kind}" for kind in ("inflow", "stage"))
        sources = [level.reading, *(self._state.reading(signal) for signal in signals if signal in self._state.signals)]
        trusted = tuple((reading.signal, reading.fault, reading.manual and reading.time) for reading in sources)
        doubts = self._observer.doubts(name), level.leap is None, self._state.is_frozen(f"{name}.level")
        curve, valued = self._curves.in_force(name).version, self._curves.has_water_value(name, self._clock.today())
        return (out, trusted, doubts, curve, valued, self._clock.today(), self._gatherer.changes(name)), level.level_m

    def _run(self) -> None:
        withheld: dict[str, str] = {}
        failures = []
        for river in self._gatherer.rivers:
            try:
                withheld |= self._advise(river)
            except Exception as error:  # one river's fault must not take the advice from another
                failures.append(error)
        if failures:
            raise failures[0]
        if not self._latest:
            raise Unavailable(Message("common.clauses", texts=[*withheld.values()]))

    def _advise(self, river: System) -> dict[str, str]:
        now, system = self._gatherer.gather(river), self._site.system
        for name in now.withheld:
            self._journalled.pop(name, None)
            if self._latest.pop(name, None):
                self._events.publish(JOB, name)
        made = now.inputs.recommend(system) if now.inputs.states else {}
        fresh = [self._with_change(self._live(name, recommendation, now)) for name, recommendation in made.items()]
        try:
            for live in fresh:
                self._publish(live, lambda: now.inputs.journalled(system, made))
        except JournalError:  # a full disk is no reason to leave the operator without advice
            self._latest |= {live.reservoir: live for live in fresh}
            raise
        return now.withheld

    def _live(self, name: str, made: Recommendation, now: RiverState) -> LiveRecommendation:
        asked = self._observer.note_advice(name, made.release_m3s, made.bypass_m3s, made.inflow_source)
        return _live_recommendation(name, made, now, (*made.warnings, *now.warnings[name], *asked))

    def _with_change(self, live: LiveRecommendation) -> LiveRecommendation:
        reservoir, before = self._site.reservoir(live.reservoir), self._since_change.setdefault(live.reservoir, live)
        old, new = before.recommendation, live.recommendation
        same_units = [unit.name for unit in old.units] == [unit.name for unit in new.units]
        if same_units and _same_flow(reservoir, old.release_m3s, new.release_m3s):
            return replace(live, change=before.change)
        new_curve = before.inputs.guide_curve_version != live.inputs.guide_curve_version
        self._since_change[live.reservoir] = live = replace(
            live, change=change_between(reservoir, live.time, old, new, new_curve)
        )
        return live

    def _publish(self, live: LiveRecommendation, river_inputs: Callable[[], dict[str, Any]]) -> None:
        name, before = live.reservoir, self._journalled.get(live.reservoir)
        news = before is None or self._differs(live, before)
        if before and not news and abs(live.time - before.time) < JOURNALLED_EVERY:
            self._latest[name] = replace(live, id=before.id)
            return
        inputs = river_inputs() | plain(live.inputs) | {"reservoir": name, "site_digest": self._site_digest}
        number = self._log.add(name, live.time, inputs, plain(live.recommendation))
        self._latest[name] = self._journalled[name] = replace(live, id=number)
        self._events.publish(JOB, name)

    def _differs(self, live: LiveRecommendation, before: LiveRecommendation) -> bool:
        def sources(inputs: ReservoirInputs) -> object:
            read_at = inputs.manual and inputs.level_time
            return read_at, inputs.inflow_source, inputs.unavailable_units, inputs.guide_curve_version

        reservoir = self._site.reservoir(live.reservoir)
        summaries = (summary(plain(each.recommendation)) for each in (live, before))
        moved = abs(live.inputs.level_m - before.inputs.level_m) > moved_m(reservoir)
        warned = [[getattr(text, "code", text) for text in each.recommendation.warnings] for each in (live, before)]
        return (
            moved
            or warned[0] != warned[1]
            or sources(live.inputs) != sources(before.inputs)
            or not same_recommendation(reservoir, *summaries)
        )


def _live_recommendation(
    name: str, made: Recommendation, now: RiverState, warnings: tuple[str, ...]
) -> LiveRecommendation:
    seen = now.observations[name]
    inputs = ReservoirInputs(
        level_m=made.level_m,
        level_time=seen.level_time,
        manual=seen.manual,
        inflow_m3s=made.inflow_m3s,
        inflow_source=made.inflow_source,
        previous_release_m3s=seen.state.previous_release_m3s,
        unavailable_units=tuple(unit for unit in made.unavailable_units if unit in now.inputs.unavailable),
        guide_curve_version=now.curve_versions[name],
    )
    made = replace(made, warnings=warnings, warnings_fr=french(warnings))
    return LiveRecommendation(None, name, now.time, inputs, made, seen.estimate)

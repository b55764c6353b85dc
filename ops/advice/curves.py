"""Which guide curve is in force for each reservoir, and the daily job that proposes a better one."""

import threading
from dataclasses import dataclass
from datetime import date

from headrace_messages import Message
from ops.advice.studies import (
    CurvePerformance,
    FloodCheck,
    KeptValuation,
    Proposal,
    Valuation,
    optimise_curves,
    validate_proposals,
    value_water,
)
from ops.clock import SiteClock
from ops.errors import NotFound, Unavailable, UserError
from ops.events import Events
from ops.journal import ActionLog, Journal
from ops.journal.curves import PROVISIONAL, CurveLog, CurveSource, CurveVersion
from ops.scheduling.jobs import Job, Jobs
from ops.scheduling.worker import Worker
from ops.site.load import Site
from ops.site.planning import record_warnings, site_criteria
from ops.telemetry.record import DailyRecord
from optimiser.guide_curves.validation import ValidatedGain
from optimiser.model.reservoir import Reservoir
from optimiser.model.system import System
from optimiser.series import days_from
from optimiser.simulation.policy import GuideCurve
from optimiser.simulation.record import simulate

JOB = "optimiser"
SAME_M = 0.01
EARLIER_SHOWN = 10
_LARGEST_UNAPPROVED = 0.1  # of the operating range
_BY_FILE, _BY_OPTIMISER = "(site file)", "(optimiser)"


@dataclass(frozen=True)
class CurveChoices:
    in_force: CurveVersion
    proposals: list[CurveVersion]
    earlier: list[CurveVersion]


class GuideCurves:
    """A curve written in the site file is put in force when it is first seen, and the optimiser's are proposals.

    Without one, the optimiser's newest is in force, unless it differs much or an engineer has gone back to another.
    """

    def __init__(
        self,
        site: Site,
        clock: SiteClock,
        *,
        site_digest: str,
        record: DailyRecord,
        journal: Journal,
        jobs: Jobs,
        events: Events,
        worker: Worker,
    ) -> None:
        self._site, self._clock, self._site_digest, self._record = site, clock, site_digest, record
        self._journal, self._log, self._actions = journal, CurveLog(journal), ActionLog(journal)
        self._jobs, self._events, self._worker = jobs, events, worker
        self._lock = threading.Lock()
        self._in_force: dict[str, CurveVersion] = {}
        self.valuations: dict[str, KeptValuation] = {}
        """Each reservoir's water values and policy, once the job has run."""
        self.record_warnings: dict[str, list[Message]] = {}
        """What is lacking in the inflows on which the job last tried each reservoir's curves."""
        self._gains: dict[tuple[int, int], ValidatedGain | None] = {}
        """By the versions of the curve in force and of the proposal."""
        for reservoir in self._site.system.reservoirs.values():
            self._resume(reservoir)
        if self._site.system.reservoirs:
            self._jobs.add(Job(JOB, self._run))

    def in_force(self, name: str) -> CurveVersion:
        if self._site.reservoir(name).name not in self._in_force:
            raise Unavailable(Message("refusals.no_curve_yet", why=self._jobs.reason(JOB)))
        return self._in_force[name]

    def require(self, name: str) -> None:
        """Raise `Unavailable` until the reservoir has its curve and, if it follows one, its stochastic policy."""
        self.in_force(name)
        awaited = self._site.file.reservoirs[name].policy == "stochastic" and name not in self.valuations
        if awaited and not self._jobs.has_failed(JOB):
            raise Unavailable(Message("refusals.no_policy_yet", why=self._jobs.reason(JOB)))

    def has_water_value(self, name: str, day: date) -> bool:
        """False until the job has run, and again once it has not run for weeks."""
        return name in self.valuations and self.valuations[name].water_values.covers(day)

    def all_in_force(self) -> dict[str, CurveVersion]:
        return dict(self._in_force)

    def guide_level_m(self, name: str, day: date, day_fraction: float = 1.0) -> float | None:
        version = self._in_force.get(name)
        return version.curve.level_m(day, day_fraction) if version else None

    def choices(self, name: str) -> CurveChoices:
        in_force, newest = self.in_force(name), self._log.newest(name, CurveSource.OPTIMISER)
        usable = [newest] if newest and _fits(self._site.reservoir(name), newest) else []
        proposals = [new for new in usable if not _same(new.curve, in_force.curve)]
        shown = {version.version for version in (in_force, *proposals)}
        earlier = [old for old in self._log.ever_in_force(name, EARLIER_SHOWN + 1) if old.version not in shown]
        return CurveChoices(in_force, proposals, earlier)

    def why_waiting(self, name: str, proposal: CurveVersion) -> Message | None:
        """Say why a proposal has not gone into force, at a site where the optimiser's curves do so by themselves."""
        return None if name in self._site.guide_curves else self._too_far(name, proposal.curve)

    def _too_far(self, name: str, curve: GuideCurve) -> Message | None:
        """The comparison is with a curve that does not move by itself, so that small steps cannot add up unseen."""
        reservoir, base = self._site.reservoir(name), self._log.last_vouched(name, _BY_OPTIMISER)
        current = self._in_force.get(name)
        if base is None or current is None or not _within_guide_limits(reservoir, current):
            return None  # there is no usable curve to keep in the meantime
        limit_m = _LARGEST_UNAPPROVED * (reservoir.max_level_m - reservoir.min_level_m)
        change_m, month = curve.furthest_from(base.curve)
        if change_m <= limit_m:
            return None
        return Message("curves.waits", change_m=change_m, month=month, version=base.version, limit_m=limit_m)

    def earnings(self, version: int) -> CurvePerformance | None:
        """Return what a version earns over the record, as the job last saw it. None until it has run."""
        return next((it.performance[version] for it in self.valuations.values() if version in it.performance), None)

    def floods(self, version: int) -> FloodCheck | None:
        """Return what a version does in the record's floods. None until the job has run."""
        return next((it.floods[version] for it in self.valuations.values() if version in it.floods), None)

    def validated_gain(self, proposal: CurveVersion) -> ValidatedGain | None:
        """Return the cross-validated gain over the curve in force. None until the job has worked it out."""
        return self._gains.get((self.in_force(proposal.reservoir).version, proposal.version))

    def approve(self, name: str, number: int, user: str, note: str) -> None:
        """Put a proposal, or an earlier curve, in force."""
        reservoir = self._site.reservoir(name)
        with self._lock:
            version, before = self._log.version(name, number), self._in_force.get(name)
            if version is None:
                raise NotFound(Message("refusals.no_curve_version", name=name, version=number))
            if not _fits(reservoir, version):
                raise UserError(Message("refusals.curve_out_of_limits", version=number))
            if before and before.version == number:
                return
            details = {"version": number, "replaced": before and before.version, "again": version.adopted is not None}
            with self._journal.transaction():
                self._actions.record(self._clock(), user, "approve", name, note, details)
                self._log.adopt(number, self._clock(), user)
            self._reload(name)
        self._events.publish("guide-curve", name)
        self._events.publish("log")
        self._jobs.request(JOB)

    def _resume(self, reservoir: Reservoir) -> None:
        name, now = reservoir.name, self._clock()
        current = self._log.in_force(name)
        usable = current is not None and _fits(reservoir, current)
        if written := self._site.guide_curves.get(name):
            seen = self._log.newest(name, CurveSource.SITE_FILE)
            with self._journal.transaction():
                if seen is None or seen.curve != written:
                    self._log.adopt(self._log.add(name, now, CurveSource.SITE_FILE, written, {}), now, _BY_FILE)
                elif not usable or (current and current.adopted_by == _BY_OPTIMISER):
                    self._log.adopt(seen.version, now, _BY_FILE)
        if written or usable:
            self._reload(name)

    def _reload(self, name: str) -> None:
        if version := self._log.in_force(name):
            self._in_force[name] = version

    def _run(self) -> None:
        """Optimise the curves, value the water, and last cross-validate, so that advice waits as little as it can."""
        settings = self._site.file.reservoirs
        if not self.valuations:
            _compile_simulation(self._site.system)
        system, criteria = self._record.system(), site_criteria(self._site)
        self.record_warnings = {name: record_warnings(system, name) for name in system.reservoirs}
        policies = {name: settings[name].policy for name in system.reservoirs}
        objectives = {name: settings[name].objective for name in system.reservoirs}
        fixed = {name: it.curve for name, it in self.all_in_force().items() if not self._follows(name)}
        self._worker.stream(self._store_proposal, optimise_curves, system, fixed, policies, objectives, criteria)
        in_force = {name: version.curve for name, version in self.all_in_force().items()}
        versions = {name: self._versions(name) for name in in_force}
        self._worker.stream(self._store_valuation, value_water, system, in_force, policies, versions, criteria)
        choices = {name: self.choices(name) for name in in_force}
        pairs = {name: (it.in_force.version, new.version) for name, it in choices.items() for new in it.proposals}
        unchanged = all(it.in_force.curve == in_force[name] for name, it in choices.items())
        if pairs and unchanged and set(pairs.values()) != self._gains.keys():
            gains = self._worker.run(validate_proposals, system, in_force, [*pairs], objectives, criteria)
            self._gains = {pairs[name]: gain for name, gain in gains.items()}
            for name in pairs:
                self._events.publish("guide-curve", name)

    def _store_valuation(self, valuation: Valuation) -> None:
        kept = valuation.kept_on(self._clock.today())
        self.valuations = self.valuations | {valuation.reservoir: kept}  # a new dict, as other threads read it
        self._events.publish("guide-curve", valuation.reservoir)

    def _versions(self, name: str) -> dict[int, GuideCurve]:
        choices, reservoir = self.choices(name), self._site.reservoir(name)
        usable = [old for old in choices.earlier if _fits(reservoir, old)]
        return {each.version: each.curve for each in (choices.in_force, *choices.proposals, *usable)}

    def _follows(self, name: str) -> bool:
        """Whether the optimiser's next curve goes into force by itself."""
        if name in self._site.guide_curves:
            return False
        current, newest = self._in_force.get(name), self._log.newest(name, CurveSource.OPTIMISER)
        return current is None or current.adopted_by in (_BY_FILE, _BY_OPTIMISER) or current == newest

    def _store_proposal(self, proposal: Proposal) -> None:
        name = proposal.reservoir
        now, reservoir, provisional = self._clock(), self._site.reservoir(name), PROVISIONAL in proposal.details
        if provisional and name in self._in_force:
            return
        with self._lock:
            with self._journal.transaction():
                follows, newest = self._follows(name), self._log.newest(name, CurveSource.OPTIMISER)
                same = newest and _fits(reservoir, newest) and _same(newest.curve, proposal.curve)
                if provisional:
                    number = self._log.add(name, now, CurveSource.OPTIMISER, proposal.curve, proposal.details)
                elif newest and same and PROVISIONAL not in newest.details:
                    number = newest.version
                else:
                    details = {
                        **proposal.details,
                        "site_digest": self._site_digest,
                        "finished_days": self._record.finished_days(name),
                    }
                    number = self._log.add(name, now, CurveSource.OPTIMISER, proposal.curve, details)
                waits = self._too_far(name, proposal.curve) is not None
                if follows and not waits and (name not in self._in_force or self._in_force[name].version != number):
                    self._log.adopt(number, now, _BY_OPTIMISER)
            self._reload(name)
        self._events.publish("guide-curve", name)


def _compile_simulation(system: System) -> None:
    """The first advice needs this kernel here. Compiled before any child starts, it is compiled once for all."""
    name, reservoir = next(iter(system.reservoirs.items()))
    river = system.river_of(name)
    first, _ = river.record_period()
    simulate(river, {name: GuideCurve((reservoir.max_level_m,) * 12)}, first, first)


def _same(curve: GuideCurve, other: GuideCurve) -> bool:
    return curve.furthest_from(other)[0] <= SAME_M


def _within_guide_limits(reservoir: Reservoir, version: CurveVersion) -> bool:
    """Whether the curve keeps to the widest of `guide_min_m` and `guide_max_m`, which may have changed since."""
    year, low, high = days_from(date(2001, 1, 1), 365), reservoir.guide_min_m, reservoir.guide_max_m
    too_low = low is not None and min(version.curve.points.values) < low.on(year).min() - SAME_M
    return not too_low and (high is None or bool(max(version.curve.points.values) <= high.on(year).max() + SAME_M))


def _fits(reservoir: Reservoir, version: CurveVersion) -> bool:
    """The site file's limits may have changed since the curve was made."""
    levels_m = version.curve.points.values
    return reservoir.min_level_m - 1e-6 <= min(levels_m) and max(levels_m) <= reservoir.max_level_m + 1e-6

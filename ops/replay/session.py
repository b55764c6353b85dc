"""The real service on a clock that the caller moves, with a store and a journal that are thrown away."""

import math
from collections.abc import Collection, Mapping
from contextlib import ExitStack, closing
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Self

from connectors.opcua import LinkState
from connectors.stores.sqlite import SqliteStore
from headrace_messages import Message, text_of
from ops.advice import curves, outlooks, recommendations
from ops.alarms.alarm import Alarm, Kind
from ops.clock import to_ns
from ops.dispatch.grid import require_grid
from ops.errors import Unavailable, UserError
from ops.floods import live as floods
from ops.journal import JOURNAL_FILE, Journal
from ops.replay.link import RecordedLink
from ops.replay.rows import AlarmScope, Row, advice_figures, stands
from ops.replay.site import needs_optimiser, replayed_site
from ops.scheduling.jobs import JobState
from ops.scheduling.worker import InProcess, Worker
from ops.service.core import Service
from ops.site.load import Site
from ops.site.sections.storage import TELEMETRY_FILE

OPTIMISE_EVERY = timedelta(days=90)
OUTLOOK_EVERY = timedelta(days=1)
_UPKEEP_EVERY = timedelta(days=1)


class Replay:
    """A context manager. At each instant, call `feed`, then `run_until`, then `rows` if the advice is wanted.

    `signals` are the sensors. Between calls of `rows`, advice is worked out when its inputs change, and at least each
    `advise_every`. It opens no port, sends no notice and reads no secret.
    """

    def __init__(
        self,
        site: Site,
        signals: Collection[str],
        start: datetime,
        *,
        advise_every: timedelta = timedelta(minutes=15),
        dispatch: bool = False,
        worker: Worker | None = None,
    ) -> None:
        if dispatch:
            require_grid(site)
        self.site = site = replayed_site(site, signals, advise_every.total_seconds(), dispatch)
        self.scopes = {name: AlarmScope(site, name) for name in site.system.reservoirs}
        self.now = self._fed_at = self._maintained_at = start.astimezone(UTC)
        self._advised_at: datetime | None = None
        self._link = RecordedLink(site)
        self._spacing = {curves.JOB: OPTIMISE_EVERY, outlooks.JOB: OUTLOOK_EVERY}
        self._not_before: dict[str, datetime] = {}
        links = dict.fromkeys(site.file.plcs, LinkState(True, to_ns(start), clock_offset_s=0.0))
        with ExitStack() as opened:
            folder = Path(opened.enter_context(TemporaryDirectory(prefix="headrace-replay-")))
            store = SqliteStore(folder / TELEMETRY_FILE, site.timezone, now_ns=lambda: to_ns(self.now), durable=False)
            opened.enter_context(closing(store))
            journal = opened.enter_context(Journal(folder / JOURNAL_FILE))
            journal.write("PRAGMA synchronous = OFF")
            self.service = Service(
                site,
                journal=journal,
                store=store,
                clock=lambda: self.now,
                worker=worker or InProcess(),
                links=lambda: links,
            )
            self._opened = opened.pop_all()
        self._jobs = [name for name in self.service.jobs.names if name != curves.JOB or needs_optimiser(site)]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._opened.close()

    def feed(self, time: datetime, values: Mapping[str, float], hold_s: Mapping[str, float] | None = None) -> None:
        """Take the readings of one instant. The service gets them, with their own time, at the next `run_until`.

        Each holds until its signal's next reading, or for at most its `hold_s`, after which it goes stale.
        """
        if time < max(self.now, self._fed_at):
            raise ValueError(f"readings are fed in order, and {time} has passed")
        self._fed_at, time_ns = time, to_ns(time)
        for signal, value in values.items():
            held_s = hold_s.get(signal) if hold_s else None
            self._link.add(signal, time_ns, value, math.inf if held_s is None else time_ns + round(held_s * 1e9))

    def run_until(self, time: datetime, advise: bool = False) -> None:
        """Move the clock to `time`, deliver what was fed, and run each job that is due, once.

        With `advise`, the advice is worked out anew before the alarms are judged.
        """
        if time < max(self.now, self._fed_at):
            raise ValueError(f"the clock only moves on, and {time} has passed")
        self.now, service = time.astimezone(UTC), self.service
        if batch := self._link.take(to_ns(time)):
            service.ingest(batch)
            self._advised_at = None
        if advise and self.scopes:
            service.jobs.request(recommendations.JOB)
            self._advised_at = self.now
        for name in self._jobs:
            if advise or name not in (floods.JOB, floods.WATCH):  # a plan that no row shows is not made
                self._run_if_due(name)
        if self.now - self._maintained_at >= _UPKEEP_EVERY:
            self._maintained_at = self.now
            service.store.maintain()

    def rows(self) -> list[Row]:
        """Give a row for each reservoir, with advice that was worked out at this instant."""
        if self._advised_at != self.now:
            self.run_until(self.now, advise=True)
        standing = self.standing()
        for alarm in standing:
            if alarm.kind is Kind.DISK:
                raise UserError(Message("replay.store_failed", error=alarm.message))
        return [
            self._row(name, tuple(sorted({alarm.kind.value for alarm in standing if alarm.key in scope})))
            for name, scope in self.scopes.items()
        ]

    def standing(self) -> list[Alarm]:
        """Give the alarms that need an operator now, on any subject."""
        return [alarm for alarm in self.service.alarms.board().alarms if stands(alarm)]

    def _run_if_due(self, name: str) -> None:
        """The slow studies wait longer than they do live, once they have had the data to run."""
        jobs = self.service.jobs
        if self._not_before.get(name, self.now) > self.now:
            return
        jobs.run_if_due(name)
        if name in self._spacing:
            status = next(each for each in jobs.statuses() if each.name == name)
            if status.last_success == self.now:
                self._not_before[name] = self.now + self._spacing[name]
            elif status.state is JobState.FAILED:
                self._not_before[name] = self.now + OUTLOOK_EVERY

    def _row(self, name: str, alarms: tuple[str, ...]) -> Row:
        service, time = self.service, self.now.astimezone(self.site.timezone)
        try:
            live = service.recommendations.current(name)
        except Unavailable as why:
            return Row(time, name, (text_of(why),), alarms)
        if live.time != self.now:
            why_old = service.jobs.reason(recommendations.JOB)
            return Row(time, name, (Message("refusals.no_advice", name=name, why=why_old),), alarms)
        advice, plant = live.recommendation, self.site.reservoir(name).plant
        planned = service.dispatch.run_now(plant.name) if plant and self.site.file.grid else None
        planned_mw = sum(unit.power_mw for unit in planned.units) if planned else None
        row = Row(time, name, advice.warnings, alarms, planned_mw=planned_mw, **advice_figures(advice))
        try:
            if not service.floods.in_force(name):
                return row
        except Unavailable as why:
            return replace(row, warnings=(Message("floods.plan_failed", why=why), *row.warnings))
        order = service.dispatch.orders(live)
        warnings = tuple(dict.fromkeys((Message("floods.in_force"), *order.warnings)))
        return replace(row, warnings=warnings, release_m3s=order.release_m3s, bypass_m3s=order.bypass_m3s)

"""When each job is due, and how its runs went. No threads and no timers: `scheduler.py` supplies those.

A daily job is due until a run begun since the site's last `daily_at` has succeeded. That one rule makes up a missed
run once, and neither skips nor doubles a day when the clocks change.
"""

import logging
import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta, tzinfo
from enum import StrEnum

from headrace_messages import Message, text_of, translate
from ops.clock import Clock
from ops.errors import USER_ERRORS, JobFailed, Unavailable
from ops.journal import JournalError
from ops.journal.runs import RunLog
from ops.site.sections.service import ScheduleSection
from optimiser.time_axis import local_instant

log = logging.getLogger(__name__)

DATA_WAIT_S = 1.0
LONGEST_RETRY_S = 3600.0
MOST_HUNG_RUNS = 3
DAYS_REMEMBERED = 31
_NOT_RUN = Message("jobs.not_run")


@dataclass(frozen=True)
class Job:
    """`run` raises `Unavailable` while it lacks data, which is no failure: it is tried again shortly."""

    name: str
    run: Callable[[], None]
    every_s: float | None = None
    """None for once a day."""
    hung_after_s: float | None = None
    """A run this long is given up and retried. None for heavy work, which its `Worker` stops."""
    urgent: bool = False
    """Whether a request cuts short the wait after a failure."""


class JobState(StrEnum):
    WAITING = "waiting"
    OK = "ok"
    FAILED = "failed"


@dataclass(frozen=True)
class JobStatus:
    name: str
    state: JobState
    """How the last run ended. A job stays `failed` until a run succeeds."""
    running: bool
    message: str
    message_fr: str
    last_success: datetime | None
    age_s: float | None
    """Since the last success."""
    failures: int
    """In a row."""
    next_run: datetime | None


@dataclass(eq=False)
class _Run:
    started: datetime


@dataclass
class _Progress:
    job: Job
    last_success: datetime | None
    message: str = _NOT_RUN
    state: JobState = JobState.WAITING
    failures: int = 0
    requested: bool = True
    last_start: datetime | None = None
    pause: tuple[datetime, float] | None = None
    current: _Run | None = None
    hung: set[_Run] = field(default_factory=set)
    days_done: list[date] = field(default_factory=list)


class Jobs:
    def __init__(self, clock: Clock, zone: tzinfo, schedule: ScheduleSection, runs: RunLog) -> None:
        self._clock, self._zone, self._schedule, self._runs = clock, zone, schedule, runs
        self._jobs: dict[str, _Progress] = {}
        self._lock = threading.RLock()
        self._listeners: list[Callable[[str], None]] = []

    def subscribe(self, listener: Callable[[str], None]) -> None:
        """Call `listener` with the name of each job whose due time changes."""
        self._listeners.append(listener)

    def add(self, job: Job) -> None:
        """Every job is due at start-up, in the order added."""
        self._jobs[job.name] = _Progress(job, self._runs.last_success(job.name))

    @property
    def names(self) -> list[str]:
        return list(self._jobs)

    def request(self, name: str) -> None:
        """Run it as soon as may be, because its inputs have changed. A failing job waits, unless it is urgent."""
        with self._lock:
            progress = self._jobs[name]
            progress.requested = True
            if not progress.failures:
                progress.pause = None
        self._announce(name)

    def has_failed(self, name: str) -> bool:
        return self._jobs[name].state is JobState.FAILED

    def reason(self, name: str) -> str:
        """Return the reason why a job has no result, in words for the user."""
        if self.has_failed(name):
            return Message("jobs.failed", name=name, why=self._jobs[name].message)
        progress = self._jobs[name]
        waits = progress.state is JobState.WAITING and progress.pause and not progress.current
        return Message("jobs.waiting", name=name, why=progress.message) if waits else Message("jobs.running", name=name)

    def due_at(self, name: str) -> datetime | None:
        """None while it runs."""
        with self._lock:
            progress, now = self._jobs[name], self._clock()
            if progress.current or len(progress.hung) >= MOST_HUNG_RUNS:
                return None
            if progress.pause and not (progress.job.urgent and progress.requested):
                return _after(*progress.pause, now)
            if progress.requested or progress.last_start is None:
                return now
            if progress.job.every_s is not None:
                return _after(progress.last_start, progress.job.every_s, now)
            day = self._day_of(now)
            return self._start_of(day + timedelta(days=1)) if day in progress.days_done else now

    def run_due(self) -> None:
        """Every job that is due, in this thread. With an injected clock this stands in for the scheduler."""
        for name in self._jobs:
            self.run_if_due(name)

    def run_if_due(self, name: str) -> None:
        progress = self._jobs[name]
        with self._lock:
            due = self.due_at(name)
            if due is None or due > self._clock():
                return
            run = progress.current = _Run(self._clock())
            progress.requested, progress.last_start = False, run.started
        self._finish(progress, run, *_attempt(progress.job))

    def give_up_hung(self) -> None:
        """A thread cannot be killed, but its run can be written off so that it does not block the next."""
        for progress in self._jobs.values():
            run, limit_s = progress.current, progress.job.hung_after_s
            if run and limit_s is not None and (self._clock() - run.started).total_seconds() > limit_s:
                self._finish(progress, run, JobState.FAILED, Message("jobs.hung", limit_s=limit_s), hung=True)

    def statuses(self) -> list[JobStatus]:
        with self._lock:
            now = self._clock()
            return [
                JobStatus(
                    name=name,
                    state=progress.state,
                    running=progress.current is not None,
                    message=progress.message,
                    message_fr=translate(progress.message, "fr"),
                    last_success=progress.last_success,
                    age_s=(now - progress.last_success).total_seconds() if progress.last_success else None,
                    failures=progress.failures,
                    next_run=self.due_at(name),
                )
                for name, progress in self._jobs.items()
            ]

    def _announce(self, name: str) -> None:
        for listener in self._listeners:
            listener(name)

    def _finish(self, progress: _Progress, run: _Run, state: JobState, message: str, hung: bool = False) -> None:
        with self._lock:
            if progress.current is not run:
                progress.hung.discard(run)
                return
            if hung:
                progress.hung.add(run)
            news = (state, message) != (progress.state, progress.message)
            self._note_outcome(progress, run, state, message)
        if state is JobState.FAILED and news:
            log.error("The %s job failed: %s", progress.job.name, message)
        if (state is JobState.FAILED and news) or (state is JobState.OK and progress.job.every_s is None):
            try:
                self._runs.record(progress.job.name, run.started, self._clock(), message or None)
            except JournalError as error:
                log.error("%s", error)
        self._announce(progress.job.name)

    def _note_outcome(self, progress: _Progress, run: _Run, state: JobState, message: str) -> None:
        now, period_s = self._clock(), progress.job.every_s or LONGEST_RETRY_S
        progress.current = None
        if state is JobState.OK:
            progress.last_success, progress.failures, progress.pause = now, 0, None
            progress.days_done = [*progress.days_done[-DAYS_REMEMBERED:], self._day_of(run.started)]
        elif state is JobState.WAITING:
            progress.pause = now, min(DATA_WAIT_S, period_s)
            if progress.failures:
                return
        else:
            progress.pause = now, min(self._schedule.retry_s * 2 ** min(progress.failures, 16), period_s)
            progress.failures += 1
        progress.state, progress.message = state, message

    def _start_of(self, day: date) -> datetime:
        return local_instant(day, self._zone, self._schedule.daily_at)

    def _day_of(self, instant: datetime) -> date:
        day = instant.astimezone(self._zone).date()
        return day if instant >= self._start_of(day) else day - timedelta(days=1)


def _after(since: datetime, seconds: float, now: datetime) -> datetime:
    """A clock that was set back must not hold a job up until it has caught up."""
    return now if now < since else since + timedelta(seconds=seconds)


def _attempt(job: Job) -> tuple[JobState, str]:
    try:
        job.run()
    except Unavailable as wait:
        return JobState.WAITING, text_of(wait)
    except (*USER_ERRORS, JobFailed) as error:
        return JobState.FAILED, text_of(error)
    except Exception as error:
        log.exception("The %s job raised an unexpected error", job.name)
        return JobState.FAILED, Message("jobs.unexpected", error=type(error).__name__)
    return JobState.OK, ""

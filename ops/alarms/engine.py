"""The alarm engine: snapshots and operators' actions in, open alarms and their history out."""

import threading
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime, timedelta

from headrace_messages import Message, text_of
from ops.alarms import lifecycle
from ops.alarms.alarm import Alarm, Change, Event, Explained, Key, Kind, State
from ops.alarms.conditions import verdicts
from ops.alarms.conditions.data import unwritable
from ops.alarms.conditions.sensors import is_trusted_again
from ops.alarms.consequences import without_consequences
from ops.alarms.log import AlarmLog
from ops.alarms.messages import described, ended
from ops.alarms.outbox import Outbox
from ops.alarms.rationale import delays_s
from ops.alarms.snapshot import Snapshot
from ops.alarms.verdict import UNWATCHED, Debouncer, Verdict
from ops.errors import UserError
from ops.journal import Journal, JournalError
from ops.site.sections.alarms import AlarmsSection

_MOST_UNWRITTEN = 10_000
_OUT_OF_DATE = timedelta(seconds=60)
_ATTENTION = (
    State.UNACKNOWLEDGED,
    State.ACKNOWLEDGED,
    State.RETURNED_UNACKNOWLEDGED,
    State.SHELVED,
    State.OUT_OF_SERVICE,
)


class UnknownAlarmError(UserError):
    """No alarm has that id."""


@dataclass(frozen=True)
class Board:
    """What the operator sees."""

    alarms: tuple[Alarm, ...]
    """Every open alarm, the most pressing first."""
    unknown: tuple[Key, ...]
    """What cannot be judged for want of data."""
    evaluated_at: datetime | None
    all_clear: bool
    """Within the last minute something was measured, and no condition stood, was unknown or was in its delay."""
    explained: tuple[Explained, ...] = ()
    """States with a known cause, which need no operator."""


class AlarmEngine:
    """Safe to call from any thread. If the journal fails, alarms carry on in memory and are written when it heals."""

    def __init__(self, settings: AlarmsSection, journal: Journal, clock: Callable[[], datetime]) -> None:
        self.log = AlarmLog(journal)
        self.outbox = Outbox(journal, settings.recipients)
        self._settings = settings
        self._journal = journal
        self._clock = clock
        self._lock = threading.Lock()
        self._open = {alarm.key: alarm for alarm in self.log.open_alarms()}
        self._last_id = self.log.last_id()
        self._debouncers: dict[Key, Debouncer] = {}
        self._unknown: tuple[Key, ...] = ()
        self._explained: tuple[Explained, ...] = ()
        self._within_limits = False
        self._evaluated_at: datetime | None = None
        self._unwritten: deque[Event] = deque(maxlen=_MOST_UNWRITTEN)
        self._journal_error = ""

    def evaluate(self, snapshot: Snapshot) -> list[Event]:
        """Judge the plant as it is now. Gives what changed."""
        found = {verdict.key: verdict for verdict in verdicts(snapshot, self._settings)}
        with self._lock:
            now = self._clock()
            own = unwritable("journal", self._journal_error)
            found[own.key] = own
            left_out = 0 if snapshot.complete else None  # no longer part of the site, or not seen this time
            for key in (key for key in self._open if key not in found):
                found[key] = Verdict(key, left_out, wording="" if is_trusted_again(key, snapshot) else UNWATCHED)
            seen = snapshot.complete and snapshot.measured
            self._within_limits = seen and all(verdict.step == 0 for verdict in found.values())
            found = without_consequences(found, self._open)
            events = [event for verdict in found.values() if (event := self._judge(verdict, now))]
            events += [self._apply(event) for event in self._expired_shelves(now)]
            self._unknown = tuple(key for key, verdict in found.items() if verdict.step is None)
            standing = {key for key, alarm in self._open.items() if alarm.step}
            self._explained = tuple(it.explained for key, it in found.items() if it.explained and key not in standing)
            self._evaluated_at = now
            self._write()
        return events

    def board(self) -> Board:
        """Takes no lock, so a slow disk never holds up a reader."""
        alarms = sorted(self._open.copy().values(), key=_urgency)
        recent = self._evaluated_at is not None and self._clock() - self._evaluated_at <= _OUT_OF_DATE
        all_clear = recent and self._within_limits and not any(alarm.step for alarm in alarms)
        return Board(tuple(alarms), self._unknown, self._evaluated_at, all_clear, self._explained if recent else ())

    def is_frozen(self, signal: str) -> bool:
        """Return whether the signal is a level that the water balance has found frozen, by an alarm in service."""
        reservoir, _, quantity = signal.rpartition(".")
        alarm = self._open.get(Key(Kind.FROZEN, reservoir)) if quantity == "level" else None
        return bool(alarm and alarm.step and alarm.value is not None and alarm.state is not State.OUT_OF_SERVICE)

    def alarm(self, alarm_id: int) -> Alarm:
        """The alarm with this id, open or closed."""
        for alarm in self._open.copy().values():
            if alarm.id == alarm_id:
                return alarm
        for event in self.log.history(1, alarm_id=alarm_id).values():
            return event.alarm
        raise UnknownAlarmError(Message("refusals.no_alarm", id=alarm_id))

    def acknowledge(self, alarm_id: int, user: str, note: str = "", seen_step: int | None = None) -> Alarm:
        """Acknowledging twice changes nothing. With `seen_step`, an alarm that has worsened since is refused."""
        with self._lock:
            alarm = self.alarm(alarm_id)
            if alarm.state in (State.ACKNOWLEDGED, State.NORMAL):
                return alarm
            if seen_step is not None and alarm.step > seen_step:
                raise lifecycle.TransitionError(Message("refusals.alarm_worsened", id=alarm_id))
            return self._acted(lifecycle.acknowledge(alarm, user, self._clock()), Change.ACKNOWLEDGED, user, note)

    def shelve(self, alarm_id: int, user: str, reason: str, hours: float) -> Alarm:
        longest_h = self._settings.max_shelve_h
        if not 0 < hours <= longest_h:
            raise UserError(Message("refusals.shelf_length", most=longest_h, hours=hours))
        with self._lock:
            until = self._clock() + timedelta(hours=hours)
            shelved = lifecycle.shelve(self.alarm(alarm_id), user, _given(reason), until)
            return self._acted(shelved, Change.SHELVED, user, reason)

    def unshelve(self, alarm_id: int, user: str) -> Alarm:
        with self._lock:
            return self._acted(lifecycle.unshelve(self.alarm(alarm_id)), Change.UNSHELVED, user)

    def take_out_of_service(self, alarm_id: int, user: str, reason: str) -> Alarm:
        with self._lock:
            removed = lifecycle.take_out_of_service(self.alarm(alarm_id), user, _given(reason))
            return self._acted(removed, Change.TAKEN_OUT_OF_SERVICE, user, reason)

    def put_in_service(self, alarm_id: int, user: str) -> Alarm:
        with self._lock:
            return self._acted(lifecycle.put_in_service(self.alarm(alarm_id)), Change.PUT_IN_SERVICE, user)

    def _judge(self, verdict: Verdict, now: datetime) -> Event | None:
        key = verdict.key
        alarm = self._open.get(key)
        before = alarm.step if alarm else 0
        if key not in self._debouncers:
            self._debouncers[key] = Debouncer(before, *delays_s(key.kind, self._settings))
        step = self._debouncers[key].update(verdict, now)
        if step == before:
            if alarm and step and verdict.inputs and verdict.kept_step >= step:
                self._open[key] = described(alarm, verdict, step)  # the message shows the present value
            return None
        if alarm is None:
            self._last_id += 1
            alarm = Alarm(id=self._last_id, kind=key.kind, subject=key.subject, detail=key.detail, raised_at=now)
        alarm = described(alarm, verdict, step) if step else ended(alarm, verdict)
        alarm, change = lifecycle.move_to_step(alarm, step, now)
        return self._apply(Event(now, change, alarm, verdict.inputs))

    def _expired_shelves(self, now: datetime) -> list[Event]:
        expired = [alarm for alarm in self._open.values() if alarm.shelved_until and alarm.shelved_until <= now]
        return [Event(now, Change.UNSHELVED, lifecycle.unshelve(alarm), {}) for alarm in expired]

    def _acted(self, alarm: Alarm, change: Change, user: str, note: str = "") -> Alarm:
        self._apply(Event(self._clock(), change, alarm, {}, user, note))
        self._write()
        return alarm

    def _apply(self, event: Event) -> Event:
        if event.alarm.state is State.NORMAL:
            del self._open[event.alarm.key]
        else:
            self._open[event.alarm.key] = event.alarm
        self._unwritten.append(event)
        return event

    def _write(self) -> None:
        if not self._unwritten:
            return
        try:
            with self._journal.transaction():
                for event in self._unwritten:
                    self.outbox.post(self.log.record(event), event)
        except JournalError as error:
            self._journal_error = text_of(error)
        else:
            self._unwritten.clear()
            self._journal_error = ""


def _urgency(alarm: Alarm) -> tuple[int, int, int]:
    return _ATTENTION.index(alarm.state), -alarm.priority.rank, -alarm.id


def _given(reason: str) -> str:
    if not reason.strip():
        raise UserError(Message("refusals.reason_needed"))
    return reason

"""Which signals are distrusted, when and why. Each change is an entry in the journal: samples are never rewritten."""

import logging
import math
import threading
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from enum import StrEnum
from functools import cached_property
from typing import Any

from headrace_messages import Message
from ops.clock import Clock
from ops.events import Events
from ops.journal import ActionLog, JournalError, instant
from ops.plain import with_french

log = logging.getLogger(__name__)

BY_CHECKS = "(sensor checks)"
_ALL = 10**9


class Cause(StrEnum):
    MARKED = "marked"
    PERIOD = "period"
    RECALIBRATED = "recalibrated"
    STAFF = "staff"
    STILL = "still"
    UNMOVED = "unmoved"
    LONG_UNMOVED = "long_unmoved"
    STOPPED = "stopped"
    HEARTBEAT = "heartbeat"
    OUTVOTED = "outvoted"
    LEAP = "leap"
    LEAPT = "leapt"
    STEP = "step"
    DEAD = "dead"
    BALANCE = "balance"
    UNIT_FLOW = "unit_flow"
    UNIT_POWER = "unit_power"
    UNIT_UNSURE = "unit_unsure"
    GATES = "gates"


BY_PEOPLE = frozenset({Cause.MARKED, Cause.PERIOD, Cause.RECALIBRATED})
MAY_BE_STUCK = frozenset({Cause.UNMOVED, Cause.LONG_UNMOVED})
STILL_USED = MAY_BE_STUCK | {Cause.RECALIBRATED, Cause.LEAP, Cause.STEP, Cause.UNIT_UNSURE, Cause.GATES}
"""The signal stays in use, with a warning. Its days do not join the inflow record."""
LEFT_OUT = frozenset(Cause) - STILL_USED
MASKED = LEFT_OUT - {Cause.LEAPT}
"""The estimator does not see these periods. It must see a gauge that has leapt, to find it coming back."""


@dataclass(frozen=True)
class Finding:
    """A reason to distrust a signal, or all the signals of a PLC, from `start` on."""

    subject: str
    cause: Cause
    start: datetime
    figures: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Distrust:
    """`end` is None while it stands. `id` is the journal's entry."""

    id: int
    subject: str
    cause: Cause
    start: datetime
    end: datetime | None
    user: str
    note: str
    figures: Mapping[str, Any]

    @cached_property
    def reason(self) -> Message:
        figures = {**self.figures, "subject": self.subject, "user": self.user}
        return Message(f"sensors.cause_{self.cause}", **figures)

    @property
    def span_s(self) -> tuple[float, float]:
        """The time whose samples are in doubt."""
        return self.start.timestamp(), self.end.timestamp() if self.end else math.inf


class Trust:
    """Safe to call from any thread. What the checks find stands in memory even if the journal cannot be written."""

    def __init__(self, clock: Clock, actions: ActionLog, events: Events, plcs: Mapping[str, str | None]) -> None:
        """`plcs` gives each signal's PLC."""
        self._clock, self._actions, self._events, self._plcs = clock, actions, events, plcs
        self._lock = threading.RLock()
        self._by_subject: dict[str, dict[int, Distrust]] = {}
        self._standing: dict[str, tuple[Distrust, ...]] = {}
        self._listeners: list[Callable[[Distrust], None]] = []
        self._unjournalled = 0
        for action in reversed(actions.latest(_ALL, kinds=["distrust", "trust"])):
            subject = actions.present_name(action.subject)
            details, known = action.details, self._by_subject.get(subject, {})
            end = details["end"] and instant(details["end"])
            if action.kind == "distrust":
                cause, start = Cause(details["cause"]), instant(details["start"])
                self._keep(
                    Distrust(action.id, subject, cause, start, end, action.user, action.note, details["figures"])
                )
            elif details["distrust"] in known:
                self._keep(replace(known[details["distrust"]], end=end))

    def subscribe(self, listener: Callable[[Distrust], None]) -> None:
        """Call `listener` with each distrust that begins or ends."""
        self._listeners.append(listener)

    def standing(self, signal: str) -> tuple[Distrust, ...]:
        """Those of the signal and of its PLC."""
        return self._standing.get(self._plcs.get(signal) or "", ()) + self._standing.get(signal, ())

    def all_standing(self) -> list[Distrust]:
        known = {*self._plcs, *self._plcs.values()}
        return [each for subject, found in self._standing.items() if subject in known for each in found]

    def all_ended(self) -> list[Distrust]:
        """Latest start first. One that was withdrawn is left out."""
        with self._lock:
            found = [each for known in self._by_subject.values() for each in known.values()]
        ended = [each for each in found if each.end and each.end != each.start]
        return sorted(ended, key=lambda each: each.start, reverse=True)

    def left_out(self, signal: str, causes: Collection[Cause] = LEFT_OUT) -> Distrust | None:
        return next((each for each in self.standing(signal) if each.cause in causes), None) if self._standing else None

    def why_left_out(self, signal: str) -> str:
        """Empty for a signal that is trusted."""
        return found.reason if (found := self.left_out(signal)) else ""

    def history(self, signal: str, causes: Collection[Cause] = frozenset(Cause)) -> list[Distrust]:
        """Those of the signal and of its PLC, standing or not. One that was withdrawn is left out."""
        with self._lock:
            subjects = self._plcs.get(signal) or "", signal
            found = [each for subject in subjects for each in self._by_subject.get(subject, {}).values()]
        return [each for each in found if each.cause in causes and each.end != each.start]

    def begin(self, finding: Finding, user: str = BY_CHECKS, note: str = "", end: datetime | None = None) -> Distrust:
        begun = Distrust(0, finding.subject, finding.cause, finding.start, end, user, note, finding.figures)
        with self._lock:
            details = {"start": finding.start, "figures": finding.figures}
            begun = replace(begun, id=self._record(user, "distrust", begun, note, details))
            self._keep(begun)
        return self._announce(begun)

    def end(self, distrust: Distrust, user: str = BY_CHECKS, note: str = "", at: datetime | None = None) -> Distrust:
        """Ending it at its start withdraws it."""
        ended = replace(distrust, end=max(at or self._clock(), distrust.start))
        with self._lock:
            self._record(user, "trust", ended, note, {"distrust": distrust.id})
            self._keep(ended)
        return self._announce(ended)

    def sync(self, causes: Collection[Cause], findings: Iterable[Finding], undecided: Collection[str] = ()) -> None:
        """Make these the only standing distrusts of these causes. Those of `undecided` subjects stay as they are."""
        found = {(finding.subject, finding.cause): finding for finding in findings}
        for each in [each for standing in self._standing.values() for each in standing if each.cause in causes]:
            if found.pop((each.subject, each.cause), None) is None and each.subject not in undecided:
                self.end(each)
        for finding in found.values():
            self.begin(finding)

    def _record(self, user: str, kind: str, distrust: Distrust, note: str, more: Mapping[str, object]) -> int:
        details = {"cause": distrust.cause, "end": distrust.end, **more, **with_french(reason=distrust.reason)}
        try:
            return self._actions.record(self._clock(), user, kind, distrust.subject, note, details).id
        except JournalError as error:
            if user != BY_CHECKS:
                raise
            log.error("%s", error)
            self._unjournalled -= 1
            return self._unjournalled

    def _keep(self, distrust: Distrust) -> None:
        subject = distrust.subject
        self._by_subject.setdefault(subject, {})[distrust.id] = distrust
        own = [each for each in self._standing.get(subject, ()) if each.id != distrust.id]
        standing = self._standing | {subject: (*own, distrust) if distrust.end is None else tuple(own)}
        self._standing = {name: found for name, found in standing.items() if found}  # new, as other threads read it

    def _announce(self, distrust: Distrust) -> Distrust:
        for listener in self._listeners:
            listener(distrust)
        self._events.publish("sensors")
        self._events.publish("log")
        return distrust

"""The result of one alarm condition on one snapshot, and the deadband and delays applied to it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime

from ops.alarms.alarm import Explained, Key

UNWATCHED = "unwatched"
"""The wording for an open alarm on something that the conditions no longer judge."""


@dataclass(frozen=True)
class Verdict:
    """Three-valued: `step` is 0 for clear, 1 or 2 for the limit passed, and None when the data cannot tell."""

    key: Key
    step: int | None
    kept_step: int = 0
    """An alarm already standing keeps up to this step: the value is in the deadband, or too little has been seen."""
    value: float | None = None
    limits: tuple[float, ...] = ()
    inputs: Mapping[str, object] = field(default_factory=dict)
    """What was judged, for the message and the journal. Empty leaves a standing alarm's message as it is."""
    wording: str = ""
    """Which of its kind's messages fits."""
    unit: str | None = None
    """Of `value`, where it is not the usual one of its kind."""
    explained: Explained | None = None
    """The state that is shown in place of an alarm."""


def unknown(key: Key) -> Verdict:
    return Verdict(key, None)


def undecided(key: Key) -> Verdict:
    """The data is good, but so far gives no ground either to raise the alarm or to clear it."""
    return Verdict(key, 0, kept_step=1)


def above(
    key: Key, value: float, limits: tuple[float, ...], deadband: float, wording: str = "", **inputs: object
) -> Verdict:
    """One step for each limit that the value is over."""
    step = sum(value > limit for limit in limits)
    kept_step = sum(value > limit - deadband for limit in limits)
    return Verdict(key, step, kept_step, value, limits, {"value": value, **inputs}, wording)


def at_or_below(
    key: Key, value: float, limits: tuple[float, ...], deadband: float, wording: str = "", **inputs: object
) -> Verdict:
    """One step for each limit that the value has fallen to."""
    step = sum(value <= limit for limit in limits)
    kept_step = sum(value <= limit + deadband for limit in limits)
    return Verdict(key, step, kept_step, value, limits, {"value": value, **inputs}, wording)


class Debouncer:
    """Turns one key's verdicts into a steady step: the deadband first, then the delays."""

    def __init__(self, step: int, on_delay_s: float, off_delay_s: float) -> None:
        self._step = self._latched = step
        self._on_delay_s = on_delay_s
        self._off_delay_s = off_delay_s
        self._reached: dict[int, datetime] = {}
        self._left: datetime | None = None

    def update(self, verdict: Verdict, now: datetime) -> int:
        if verdict.step is None:
            self._left = None  # time without data is not time spent clear
            return self._step
        if not (verdict.step or self._step or self._latched):
            return 0
        # A value in the deadband keeps the on delay running. The lack of a value to judge does not.
        held = max(self._latched, self._step) if verdict.inputs else self._step
        self._latched = max(verdict.step, min(held, verdict.kept_step))
        # min() restarts a timer that a clock set back has left in the future.
        worse = range(self._step + 1, self._latched + 1)
        self._reached = {step: min(self._reached.get(step, now), now) for step in worse}
        self._left = min(self._left or now, now) if self._latched < self._step else None
        for step, since in self._reached.items():
            if verdict.step >= step and (now - since).total_seconds() >= self._on_delay_s:
                self._step = step
        if self._left and (now - self._left).total_seconds() >= self._off_delay_s:
            self._step, self._left = self._latched, None
        return self._step

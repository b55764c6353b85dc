"""Convert one signal's readings to samples: scale them, flag faults, and give them strictly increasing times.

Because they only increase, the time of the last stored sample is all that a restart needs to know, and no sample
can overwrite another.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from connectors.opcua.decoding import WIDEST_BITS, decode
from connectors.opcua.plc import CLOCK_TOLERANCE_S, Point
from connectors.samples import Flag, Sample

_TICK_NS = 1000
_TOLERANCE_NS = int(CLOCK_TOLERANCE_S * 1e9)
_LATE_NS = 60 * 10**9  # a gateway that polls a slow device passes a change on well after it happened
_NOT_A_NUMBER, _OUT_OF_RANGE = int(Flag.NOT_A_NUMBER), int(Flag.OUT_OF_RANGE)
_INFO_BITS = 0xFFFF
_GOOD_OVERLOAD = 0x002F_0000


class Reading(NamedTuple):
    """A node's value as the server gave it."""

    content: object
    status: int
    source_ns: int | None
    width_bits: int = WIDEST_BITS

    @property
    def skipped(self) -> bool:
        """Whether the server was too busy to look at the node. That tells nothing of its value."""
        return self.content is None and self.status & ~_INFO_BITS == _GOOD_OVERLOAD


@dataclass(frozen=True)
class Arrival:
    """When readings came, and when the message before them did."""

    time_ns: int
    previous_ns: int
    clock_trusted: bool

    def admits(self, source_ns: int) -> bool:
        """Whether a change reported now can have happened then."""
        return self.clock_trusted and self.previous_ns - _LATE_NS <= source_ns <= self.time_ns + _TOLERANCE_NS


def judge(point: Point, reading: Reading) -> tuple[float | None, int]:
    """Return the scaled value, and the status with a flag if it is not a number or out of range."""
    number = decode(point, reading.content, reading.width_bits)
    if isinstance(number, str) or not math.isfinite(value := number * point.scale + point.offset):
        return None, reading.status | _NOT_A_NUMBER
    return value, reading.status if point.low <= value <= point.high else reading.status | _OUT_OF_RANGE


class Track:
    """One signal, across every session of a supervisor."""

    def __init__(self, point: Point, last_ns: int | None) -> None:
        self.point = point
        self.last_ns = last_ns or 0
        self._source_ns = 0
        self._standing: tuple[float | None, int] | None = None
        self._repeat_now = False

    def forget(self) -> None:
        """Stop repeating the last value, since it may no longer be current."""
        self._standing = None

    @property
    def has_value(self) -> bool:
        return self._standing is not None

    def belied_by(self, reading: Reading) -> bool:
        """Whether the node holds another value or status than the one that is being repeated."""
        if self._standing is None:
            return False
        value, status = judge(self.point, reading)
        return (value, status | _INFO_BITS) != (self._standing[0], self._standing[1] | _INFO_BITS)

    def gap(self, first: Reading, arrival: Arrival, longest_ns: int) -> tuple[int, int] | None:
        """The times, both included, that may hold changes missed before `first`."""
        if not (self.last_ns and arrival.clock_trusted):
            return None
        until_ns = first.source_ns or arrival.time_ns
        if arrival.admits(until_ns):
            until_ns -= _TICK_NS  # `first` itself needs no history to vouch for it
        start_ns = max(self.last_ns + _TICK_NS, arrival.time_ns - longest_ns)
        until_ns = min(until_ns, arrival.time_ns)
        return (start_ns, until_ns) if start_ns <= until_ns else None

    def recovered(self, reading: Reading) -> Sample | None:
        """A reading from the server's history, unless it is one that we have."""
        if reading.skipped or reading.source_ns is None or reading.source_ns <= self.last_ns:
            return None
        value, status = judge(self.point, reading)
        return self._sample(reading.source_ns, value, status | Flag.BACKFILLED.value)

    def resumed(self, reading: Reading, arrival: Arrival) -> Sample | None:
        """The value found on subscribing. If it is an old one it is no news, and `repeated` reports it."""
        source_ns = reading.source_ns
        if source_ns is not None and arrival.clock_trusted and source_ns <= arrival.time_ns + _TOLERANCE_NS:
            self._drop_future_mark(arrival.time_ns)
            if source_ns <= self.last_ns or not arrival.admits(source_ns):
                self._standing, self._source_ns, self._repeat_now = judge(self.point, reading), source_ns, True
                return None
        self._standing, self._source_ns = None, 0
        return self.changed(reading, arrival)

    def changed(self, reading: Reading, arrival: Arrival) -> Sample | None:
        """A change, at its source time if that can be believed. None for one that was sent twice."""
        judged, source_ns = judge(self.point, reading), reading.source_ns
        previous_ns = self._source_ns
        if source_ns == previous_ns and judged == self._standing:
            return None
        self._standing, self._repeat_now = judged, False
        value, status = judged
        time_ns = arrival.time_ns
        if source_ns is not None and source_ns != previous_ns and arrival.admits(source_ns):
            self._source_ns = source_ns
            if source_ns > self.last_ns:
                return self._sample(source_ns, value, status)
            if source_ns > previous_ns:
                time_ns = source_ns  # only overtaken by a time of ours: moving it least lets the next keep its own
        self._drop_future_mark(arrival.time_ns)
        return self._sample(max(time_ns, self.last_ns + _TICK_NS), value, status | Flag.RECEIPT_TIME.value)

    def repeated(self, proven_ns: int, every_ns: int) -> Sample | None:
        """The standing value again if that is due, given that every change up to `proven_ns` has been reported."""
        if self._standing is None:
            return None
        self._drop_future_mark(proven_ns + _LATE_NS)
        if proven_ns < self.last_ns + (_TICK_NS if self._repeat_now else every_ns):
            return None
        self._repeat_now = False
        value, status = self._standing
        return self._sample(proven_ns, value, status & ~_INFO_BITS | Flag.HELD.value)

    def _drop_future_mark(self, now_ns: int) -> None:
        """After our own clock is set back, true times matter more than increasing ones."""
        if self.last_ns > now_ns + 2 * _TOLERANCE_NS:
            self.last_ns = 0

    def _sample(self, time_ns: int, value: float | None, status: int) -> Sample:
        self.last_ns = time_ns
        return Sample(self.point.signal, time_ns, value, status)

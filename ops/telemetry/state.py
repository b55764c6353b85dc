"""The plant as it is now: each signal's latest value, and whether it may be used."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from enum import StrEnum

from connectors.opcua import LinkState
from connectors.samples import Flag, Quality, Sample
from headrace_messages import Message
from ops.clock import Clock, from_ns, to_ns
from ops.errors import NotFound, Unavailable

Links = Callable[[], Mapping[str, LinkState]]
"""Returns the state of each PLC's link, by name."""

GAUGES = ("level", "level_2", "level_3")
"""The kinds of a reservoir's level signals, in the order in which they are used."""
FUTURE_S = 60.0
"""A sample further ahead than this was stamped before the clock was set back, and says nothing of the present."""
_OVERTAKEN_NS = 3600 * 10**9
"""A sensor may be wrong for a while before it says so, and a reading by hand from that while is the better one."""


@dataclass(frozen=True)
class Signal:
    """Something that the site could measure. A value outside `low` to `high` cannot be true of this plant."""

    name: str
    unit: str
    low: float = -math.inf
    high: float = math.inf
    plc: str | None = None
    """None for a signal that can only be read by hand."""
    silence_s: float = 0.0
    """How long a healthy link may leave a steady value unrepeated."""
    moves: tuple[float, float] = (-math.inf, math.inf)
    """Between these values a noisy signal keeps moving. Outside them it may rest, as at a stop or at full load."""

    def may_rest_at(self, value: float) -> bool:
        return not self.moves[0] < value < self.moves[1]

    @property
    def is_heartbeat(self) -> bool:
        return self.name.endswith(".heartbeat")

    @property
    def is_availability(self) -> bool:
        return self.name.endswith(".available")


class Fault(StrEnum):
    MISSING = "missing"
    BAD = "bad"
    UNCERTAIN = "uncertain"
    IMPOSSIBLE = "impossible"
    STALE = "stale"
    DISTRUSTED = "distrusted"


@dataclass(frozen=True)
class Reading:
    """A signal's latest value. It may be used only if it has no `fault`."""

    signal: str
    unit: str
    value: float | None
    time: datetime | None
    age_s: float | None
    quality: Quality | None
    manual: bool
    fault: Fault | None
    distrust: str = ""
    """Why a value of good quality is not believed."""

    @property
    def usable(self) -> float | None:
        return None if self.fault else self.value

    def required(self) -> float:
        """Return the value. Raise `Unavailable`, with the reason, unless it is fit for use."""
        if self.fault or self.value is None:
            raise Unavailable(self.problem)
        return self.value

    @property
    def problem(self) -> str:
        match self.fault:
            case None:
                return ""
            case Fault.DISTRUSTED:
                return self.distrust
            case Fault.MISSING:
                return Message("signals.missing", signal=self.signal)
            case Fault.STALE:
                return Message("signals.stale", signal=self.signal, age=_duration(self.age_s or 0))
            case Fault.IMPOSSIBLE:
                return Message("signals.impossible", signal=self.signal, value=self.value, unit=self.unit)
        return Message("signals.bad" if self.fault is Fault.BAD else "signals.uncertain", signal=self.signal)


class PlantState:
    """Written by ingest and read from any thread.

    A PLC's usable value wins over a manual reading, unless it is frozen or distrusted.
    A unit marked unavailable by hand is so.
    A manual reading that the PLC has since overtaken does not come back when the PLC's value fails.
    """

    def __init__(
        self,
        signals: Iterable[Signal],
        clock: Clock,
        stale_s: float,
        manual_valid_s: float,
        links: Links = dict,
        is_frozen: Callable[[str], bool] = lambda name: False,
        distrust: Callable[[str], str] = lambda name: "",
    ) -> None:
        """`is_frozen` says whether a sensor that reports good quality has been found stuck by the water balance.

        `distrust` gives the reason why a signal is left out, if it is.
        """
        self.signals = {signal.name: signal for signal in signals}
        self.links, self.is_frozen, self._distrust = links, is_frozen, distrust
        self._clock, self._stale_s, self._manual_valid_s = clock, stale_s, manual_valid_s
        self._measured: dict[str, Sample] = {}
        self._manual: dict[str, Sample] = {}
        self._overtaken: set[str] = set()
        self._last_read: dict[str, tuple[Sample | None, datetime, Reading]] = {}

    def now(self) -> datetime:
        return self._clock()

    def signal(self, name: str) -> Signal:
        if name not in self.signals:
            raise NotFound(Message("signals.no_signal", name=name))
        return self.signals[name]

    def range_checked(self, sample: Sample) -> Sample:
        """Flag a value outside the signal's range, so that no chart or summary counts it as good."""
        signal = self.signals.get(sample.signal)
        if signal is None or sample.value is None or signal.low <= sample.value <= signal.high:
            return sample
        return sample._replace(status=sample.status | Flag.OUT_OF_RANGE.value)

    def update(self, samples: Iterable[Sample]) -> None:
        future_ns, manual = to_ns(self._clock()) + int(FUTURE_S * 1e9), Flag.MANUAL.value
        for sample in samples:
            latest = self._manual if sample.status & manual else self._measured
            before = latest.get(sample.signal)
            if before is None or not sample.time_ns < before.time_ns <= future_ns:
                latest[sample.signal] = sample
                if latest is self._manual:
                    self._overtaken.discard(sample.signal)
                elif sample.signal in self._manual and self._overtakes(sample):
                    self._overtaken.add(sample.signal)

    def is_read(self, name: str) -> bool:
        """Whether a PLC supplies the signal, or anyone ever has."""
        return self.has_sensor(name) or name in self._manual

    def has_sensor(self, name: str) -> bool:
        return self.signals[name].plc is not None or name in self._measured

    def measured(self, name: str) -> Reading:
        """The PLC's own reading, whatever was entered by hand or found against it."""
        sample, now, last = self._measured.get(name), self._clock(), self._last_read.get(name)
        if last and last[0] is sample and last[1] is now and (last[2].age_s or 0.0) <= self._stale_s:
            return last[2]  # a replay asks many times at each instant
        signal = self.signals[name]
        reading = _reading(signal, sample, to_ns(now), self._measured_limit_s(signal))
        self._last_read[name] = sample, now, reading
        return reading

    def trusted(self, name: str) -> Reading:
        """The PLC's own reading, with a fault if it is distrusted."""
        reading = self.measured(name)
        why = "" if reading.fault else self._distrust(name)
        return replace(reading, fault=Fault.DISTRUSTED, distrust=why) if why else reading

    def gauges(self, reservoir: str) -> list[str]:
        """Return the reservoir's level signal, and the spare gauges that it has."""
        first, *spares = (f"{reservoir}.{kind}" for kind in GAUGES)
        return [first, *(name for name in spares if self.has_sensor(name))]

    def level(self, reservoir: str) -> Reading:
        """Return the reading of the first gauge that is fit for use, else one by hand, else the first gauge's fault."""
        first, *spares = self.gauges(reservoir)
        reading = self.reading(first)
        if reading.fault or reading.manual:
            return next((spare for spare in map(self.trusted, spares) if not spare.fault), reading)
        return reading

    def reading(self, name: str) -> Reading:
        measured = self.trusted(name)
        if name not in self._manual:
            return measured
        signal, now_ns = self.signals[name], to_ns(self._clock())
        lasting = signal.is_availability and (signal.plc is None or self._manual[name].value == 0)
        manual = _reading(signal, self._manual[name], now_ns, math.inf if lasting else self._manual_valid_s)
        if signal.is_availability and manual.value == 0:
            return manual
        if measured.fault:
            return manual if signal.plc is None or not (manual.fault or name in self._overtaken) else measured
        return manual if not manual.fault and self.is_frozen(name) else measured

    def alternatives(self, names: Iterable[str]) -> list[Reading]:
        """Read signals that give the same flow, in order. Leave out a reading by hand that another has overtaken."""
        found = [self.reading(name) for name in names]
        oldest_s = min((it.age_s or 0.0 for it in found if not it.fault), default=math.inf) + _OVERTAKEN_NS / 1e9
        return [it for it in found if not (it.manual and (it.age_s or 0.0) > oldest_s)]

    def readings(self) -> dict[str, Reading]:
        return {name: self.reading(name) for name in self.signals if self.is_read(name)}

    def value(self, name: str) -> float | None:
        """None unless it is fit for use."""
        return self.reading(name).usable

    def require(self, name: str) -> float:
        return self.reading(name).required()

    def _overtakes(self, sample: Sample) -> bool:
        name = sample.signal
        if name in self._overtaken or sample.quality is not Quality.GOOD:
            return False
        by_ns = 0 if self.signals[name].is_availability else _OVERTAKEN_NS
        return sample.time_ns > self._manual[name].time_ns + by_ns and not (
            self.is_frozen(name) or self._distrust(name)
        )

    def _measured_limit_s(self, signal: Signal) -> float:
        link = self.links().get(signal.plc or "")
        healthy = link is not None and link.connected and signal.name not in link.item_errors
        return max(self._stale_s, signal.silence_s) if healthy else self._stale_s


def _reading(signal: Signal, sample: Sample | None, now_ns: int, limit_s: float) -> Reading:
    if sample is None or sample.time_ns - now_ns > FUTURE_S * 1e9:
        return Reading(signal.name, signal.unit, None, None, None, None, False, Fault.MISSING)
    age_s, quality, fault = max(now_ns - sample.time_ns, 0) / 1e9, sample.quality, None
    if sample.value is not None and sample.status & Flag.OUT_OF_RANGE.value:
        fault = Fault.IMPOSSIBLE
    elif quality is not Quality.GOOD:
        fault = Fault(quality.value)
    elif age_s > limit_s:
        fault = Fault.STALE
    manual = bool(sample.status & Flag.MANUAL.value)
    return Reading(signal.name, signal.unit, sample.value, from_ns(sample.time_ns), age_s, quality, manual, fault)


def _duration(seconds: float) -> str:
    if seconds < 600:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 3 * 3600 else f"{seconds / 3600:.0f} h"

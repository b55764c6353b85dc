"""Find signals that were noisy and have gone still, and PLCs whose program has stopped."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime
from itertools import pairwise

from connectors.samples import STATUS_UNCERTAIN, UNUSABLE, Flag, Sample
from connectors.stores import Store, StoreError
from ops.clock import to_ns
from ops.telemetry.state import GAUGES, PlantState
from ops.telemetry.trust import Cause, Finding, Trust
from optimiser.estimation.stillness import Stillness

_SIGNAL_S, _PLC_S = 1800.0, 300.0  # the least time without a change
_RECALLED_S, _RECALLED_CHANGES = (600, 2 * 3600, 2 * 86_400), 25
_NOT_THE_SENSOR_NOW = int(UNUSABLE | STATUS_UNCERTAIN | Flag.MANUAL | Flag.IMPORTED | Flag.BACKFILLED | Flag.FILLED)


class StillSignals:
    """A PLC in STOP goes on serving its last values as good, so only their stillness gives it away."""

    def __init__(self, state: PlantState, store: Store, trust: Trust, stale_s: float) -> None:
        self._state = state
        self._signals = {
            name: Stillness(stale_s if each.is_heartbeat else _SIGNAL_S, name.rpartition(".")[2] in GAUGES)
            for name, each in state.signals.items()
        }
        self._plcs = {each.plc: Stillness(max(stale_s, _PLC_S)) for each in state.signals.values() if each.plc}
        self._changes = dict.fromkeys(self._plcs, 0)
        for name, each in self._signals.items():
            reading = state.measured(name)
            if reading.time and name.rpartition(".")[2] in GAUGES:
                with suppress(StoreError):
                    _recall(each, store, name, to_ns(reading.time))
            each.value = reading.value
        for distrust in trust.all_standing():
            subject, since_s = distrust.subject, distrust.start.timestamp()
            if distrust.cause is Cause.STOPPED:
                self._plcs[subject].resume(since_s, 0)
            elif distrust.cause in (Cause.STILL, Cause.HEARTBEAT):
                signal = self._signals.get(subject if distrust.cause is Cause.STILL else f"{subject}.heartbeat")
                if signal:
                    signal.resume(since_s, signal.value)

    def note_samples(self, batch: list[Sample]) -> None:
        for name, time_ns, value, status in batch:
            stillness = self._signals.get(name)
            if stillness is None or value is None or status & _NOT_THE_SENSOR_NOW:
                continue
            signal, changed = self._state.signals[name], stillness.value not in (None, value)
            stillness.add(time_ns / 1e9, value, signal.may_rest_at(value))
            if signal.plc and not signal.is_heartbeat:
                self._changes[signal.plc] += changed
                self._plcs[signal.plc].add(time_ns / 1e9, self._changes[signal.plc])

    def is_resting(self, signal: str) -> bool:
        """Return whether a noisy signal has kept its value for longer than it ever did, if not yet long enough."""
        stillness = self._signals[signal]
        return stillness.rested_s > 0 and stillness.rested_s >= stillness.longest_rest_s and stillness.was_noisy

    def rest(self, gauge: str, since_s: float) -> tuple[float, float]:
        """Return when a gauge's present rest began, and its length as a multiple of what is still usual."""
        stillness = self._signals[gauge]
        return max(stillness.changed_s or self._state.now().timestamp(), since_s), stillness.overdue(since_s)

    def noise(self, signal: str) -> float:
        return self._signals[signal].noise

    def findings(self) -> Iterator[Finding]:
        signals = self._state.signals
        stopped = {plc: finding for plc in self._plcs if (finding := self._stopped(plc))}
        yield from stopped.values()
        for name, stillness in self._signals.items():
            if signals[name].plc not in stopped and not signals[name].is_heartbeat and stillness.check():
                yield Finding(
                    name, Cause.STILL, _after(stillness), {"value": stillness.value, "unit": signals[name].unit}
                )

    def _stopped(self, plc: str) -> Finding | None:
        heartbeat = self._signals.get(f"{plc}.heartbeat")
        if heartbeat and heartbeat.check(lambda: True):
            return Finding(plc, Cause.HEARTBEAT, _after(heartbeat))

        def several_were_noisy() -> bool:
            own = (self._signals[name] for name, signal in self._state.signals.items() if signal.plc == plc)
            return sum(each.was_noisy and each.rested_s > 0 for each in own) >= 2

        whole = self._plcs[plc]
        return Finding(plc, Cause.STOPPED, _after(whole)) if whole.check(several_were_noisy) else None


def _recall(stillness: Stillness, store: Store, gauge: str, last_ns: int) -> None:
    """Learn a gauge's noise from before the start, or one that stuck while the service was down would pass as calm."""
    for seconds in _RECALLED_S:
        stored = store.samples(gauge, last_ns - seconds * 10**9, last_ns + 1)
        readings = [(it.time_ns / 1e9, it.value) for it in stored if not it.status & _NOT_THE_SENSOR_NOW]
        if sum(one[1] != other[1] for one, other in pairwise(readings)) >= _RECALLED_CHANGES:
            break
    for time_s, value in readings:
        if value is not None:
            stillness.add(time_s, value)


def _after(stillness: Stillness) -> datetime:
    """The reading that began the rest is in doubt too: it may be the end of the sensor's scale."""
    return datetime.fromtimestamp(stillness.changed_s, UTC)

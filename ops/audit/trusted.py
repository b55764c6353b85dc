"""The store without the days on which a person or the sensor checks distrusted a signal."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import date, datetime

import numpy as np

from connectors.stores import Bucket, DaySummary, Store
from headrace_messages import Message
from ops.audit.questions import some
from ops.events import Events
from ops.journal import ActionLog, Journal
from ops.site.load import Site
from ops.telemetry.gates import sensors_first
from ops.telemetry.manual import manual_samples
from ops.telemetry.signals import renamed_signals, site_signals
from ops.telemetry.trust import Cause, Distrust, Trust
from optimiser.model.reservoir import Reservoir
from optimiser.series import Floats

_DOUBTS = frozenset(Cause) - {Cause.GATES}
"""That one is about a signal which the site lacks."""


class TrustedStore:
    """A day's summary has all of its samples in it, so a day that a distrust touches is left out whole."""

    def __init__(self, store: Store, journal: Journal | None, site: Site, now: datetime) -> None:
        self._store, self._zone, self._now = store, site.timezone, now
        self._distrusts: dict[str, list[Distrust]] = defaultdict(list)
        self._plcs = plcs = {signal.name: signal.plc for signal in site_signals(site)}
        self._by_hand: set[str] = set()
        if journal:
            actions = ActionLog(journal, renamed_signals(site))
            self._by_hand = {name for name in plcs if name.endswith(".bypass") and any(manual_samples(actions, name))}
            trust = Trust(lambda: now, ActionLog(journal), Events(), plcs)
            for name, present in ({name: name for name in plcs} | renamed_signals(site)).items():
                self._distrusts[present] += trust.history(name, _DOUBTS)

    def sensors_first(self, reservoir: Reservoir, read: Callable[[str], Floats]) -> Callable[[str], Floats]:
        """Let the gates' sensors come before a `bypass` that was entered by hand, as the service does."""
        return sensors_first(reservoir, read, lambda name: bool(self._plcs.get(name)), self._by_hand.__contains__)

    def signals(self) -> list[str]:
        return self._store.signals()

    def unchecked_daily(self, signal: str, first: date, last: date) -> list[DaySummary]:
        return self._store.daily(signal, first, last)

    def daily(self, signal: str, first: date, last: date) -> list[DaySummary]:
        spans = [self._days(each) for each in self._distrusts[signal]]
        summaries = self._store.daily(signal, first, last)
        return [each for each in summaries if not any(start <= each.day <= end for start, end in spans)]

    def downsample(self, signal: str, start_ns: int, end_ns: int, step_s: int) -> list[Bucket]:
        buckets = self._store.downsample(signal, start_ns, end_ns, step_s)
        edges_s = np.array([(each.start_ns, each.end_ns) for each in buckets]).reshape(-1, 2) / 1e9
        for from_s, until_s in (each.span_s for each in self._distrusts[signal]):
            for place in np.flatnonzero((edges_s[:, 0] < until_s) & (edges_s[:, 1] > from_s)).tolist():
                buckets[place] = replace(buckets[place], mean=None, minimum=None, maximum=None, coverage=0.0)
        return buckets

    def distrusts(self, signal: str, start: datetime, end: datetime) -> list[Distrust]:
        """Those that stood at some time between these two."""
        spans = ((each, *each.span_s) for each in self._distrusts[signal])
        return [each for each, from_s, until_s in spans if from_s < end.timestamp() and until_s > start.timestamp()]

    def warnings(self, first: date, last: date) -> Iterator[Message]:
        """Say which signals lose days of this period, and why."""
        for signal in (signal for signal in self.signals() if self._distrusts[signal]):
            if lost := len(self.unchecked_daily(signal, first, last)) - len(self.daily(signal, first, last)):
                reasons, more = some(
                    [
                        Message(
                            "audit.reason_with_period",
                            reason=each.reason,
                            period=Message("common.period", start=start, end=end),
                        )
                        for each in self._distrusts[signal]
                        for start, end in [self._days(each)]
                        if start <= last and end >= first
                    ]
                )
                days = Message("common.count_days", count=lost)
                yield Message("audit.left_out", signal=signal, days=days, reasons=reasons, more=more)

    def _days(self, distrust: Distrust) -> tuple[date, date]:
        start_s, end_s = distrust.span_s
        end_s = max(min(end_s, self._now.timestamp()) - 1e-3, start_s)
        return datetime.fromtimestamp(start_s, self._zone).date(), datetime.fromtimestamp(end_s, self._zone).date()

"""Run one session: watch the server's clock, take live changes, retry missing nodes and backfill gaps."""

import asyncio
import logging
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from asyncua import ua
from asyncua.client.client import Client
from asyncua.ua.uaerrors import UaStatusCodeError

from connectors.opcua.faults import ends_link, explain_item, node_is_gone, status_name
from connectors.opcua.history import history_pages
from connectors.opcua.plc import CLOCK_TOLERANCE_S, Plc, PlcError
from connectors.opcua.session import locate, read, read_clock
from connectors.opcua.subscription import Subscription
from connectors.opcua.track import Arrival, Reading, Track
from connectors.samples import STATUS_BAD, Sample
from headrace_messages import Message, text_of

log = logging.getLogger(__name__)

_BEAT_S = 1.0
_RETRY_S = 2.0
_CHECK_S = 5.0
_OVERFLOW = 0x480
_HISTORY_ATTEMPTS = 3


@dataclass(frozen=True)
class _Gap:
    """Live readings wait behind a gap, so that a crash while filling it leaves no hole before the last sample."""

    start_ns: int
    end_ns: int
    waiting: list[tuple[Reading, Arrival]]


class Link:
    """A signal's handle is its place in `tracks`. `history_failures` outlives the session, as the tracks do."""

    def __init__(
        self,
        plc: Plc,
        client: Client,
        tracks: Sequence[Track],
        history_failures: dict[int, int],
        emit: Callable[[list[Sample]], None],
    ) -> None:
        self._plc, self._client, self._tracks, self._emit = plc, client, tracks, emit
        self._history_failures = history_failures
        self.item_errors: dict[str, str] = {}
        self.clock_offset_s: float | None = None
        self.overflows = 0
        self._server_ns: int | None = None
        self._beat_at = time.monotonic()
        self._namespaces: list[str] = []
        self._nodes: dict[int, ua.NodeId] = {}
        self._heard: set[int] = set()
        self._quiet: set[int] = set()
        self._skipped: set[int] = set()
        self._overloaded = False
        self._gaps: dict[int, _Gap] = {}
        self._unfilled: asyncio.Queue[int] = asyncio.Queue()

    async def run(self, on_up: Callable[[], None]) -> None:
        """Ends only by raising what broke the link."""
        for track in self._tracks:
            track.forget()
        while not await self._beat():
            await asyncio.sleep(_BEAT_S / 10)
        subscription = await Subscription.create(self._client, self._plc)
        await self._attach(subscription)
        on_up()
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._listen(subscription))
            tasks.create_task(self._keep_beating())
            tasks.create_task(self._keep_attached(subscription))
            tasks.create_task(self._keep_checking(subscription))
            tasks.create_task(self._fill_gaps())

    async def _beat(self) -> bool:
        """Whether the server's clock has moved. A server that answers with a stopped clock has stopped sampling too."""
        before_ns = self._server_ns
        self._server_ns, self.clock_offset_s = await read_clock(self._client) or (None, None)
        if self._server_ns is None or before_ns not in (None, self._server_ns):
            self._beat_at = time.monotonic()
            return True
        if before_ns and time.monotonic() - self._beat_at > self._plc.timeout_s + _BEAT_S:
            raise PlcError(Message("plc.clock_stopped"))
        return False

    async def _keep_beating(self) -> None:
        while True:
            await asyncio.sleep(_BEAT_S)
            await self._beat()

    async def _keep_attached(self, subscription: Subscription) -> None:
        while True:
            await asyncio.sleep(_RETRY_S)
            await self._attach(subscription)

    async def _keep_checking(self, subscription: Subscription) -> None:
        """A server may stop reporting one node without a word, and its last value would be repeated for ever."""
        doubted_at: dict[int, float] = {}
        while True:
            self._quiet = set(self._heard)
            await asyncio.sleep(max(min(self._plc.hold_s, _CHECK_S), 2 * self._plc.sample_s, _BEAT_S))
            nodes = {handle: self._nodes[handle] for handle in self._quiet & self._heard | self._skipped}
            asked_ns = time.time_ns()
            readings = dict(zip(nodes, await read(self._client, list(nodes.values())), strict=True))
            self._skipped |= {h for h in self._quiet & self._heard & nodes.keys() if readings[h].skipped}
            self._take_reads({h: readings[h] for h in self._skipped & nodes.keys()}, asked_ns)
            now = time.monotonic()
            belied = [h for h in (self._quiet - self._skipped) & nodes.keys() if self._tracks[h].belied_by(readings[h])]
            doubted_at = {handle: doubted_at.get(handle, now) for handle in belied}
            for handle in belied:  # until the server has sampled the node again, the change may only be on its way
                if now - doubted_at[handle] > 1.5 * subscription.sample_s(handle):
                    self._drop(handle)
                    del doubted_at[handle]

    def _take_reads(self, readings: dict[int, Reading], asked_ns: int) -> None:
        """Reading stands in for the subscription while an overloaded server skips a node."""
        arrival = self._arrival(asked_ns)
        for handle, reading in readings.items():
            track = self._tracks[handle]
            if reading.skipped:
                track.forget()
            elif not track.has_value or track.belied_by(reading):
                self._send([self._take(handle, reading, arrival)])

    def _arrival(self, previous_ns: int) -> Arrival:
        return Arrival(time.time_ns(), previous_ns, abs(self.clock_offset_s or 0.0) <= CLOCK_TOLERANCE_S)

    async def _attach(self, subscription: Subscription) -> None:
        """Subscribe to every node that we lack, finding its namespace by URI."""
        namespaces = await self._client.get_namespace_array()
        if namespaces[: len(self._namespaces)] != self._namespaces:
            raise PlcError(Message("plc.namespaces_changed"))
        self._namespaces = namespaces
        wanted: dict[int, ua.NodeId] = {}
        for handle, track in enumerate(self._tracks):
            if handle not in self._nodes and handle not in self._gaps:
                try:
                    wanted[handle] = locate(track.point.node, self._plc.namespace, namespaces)
                except PlcError as error:
                    self._detach(handle, text_of(error))
        self._nodes |= wanted
        for handle, code in (await subscription.watch(wanted)).items():
            self._detach(handle, explain_item(code))

    def _drop(self, handle: int) -> None:
        """The next `_attach` subscribes to the node afresh."""
        self._tracks[handle].forget()
        self._nodes.pop(handle, None)
        self._heard.discard(handle)
        self._skipped.discard(handle)

    def _detach(self, handle: int, reason: str) -> None:
        self._drop(handle)
        track = self._tracks[handle]
        error = f"{track.point.node}: {reason}"
        if self.item_errors.get(track.point.signal) != error:
            log.warning("PLC %s, signal %s, %s", self._plc.name, track.point.signal, error)
        self.item_errors[track.point.signal] = error

    async def _listen(self, subscription: Subscription) -> None:
        previous_ns = time.time_ns()
        while True:
            asked_ns = time.time_ns()
            changes, drained = await subscription.fetch()
            arrival = self._arrival(previous_ns)
            previous_ns = arrival.time_ns
            self._send([self._notified(handle, reading, arrival) for handle, reading in changes])
            if drained and time.monotonic() - self._beat_at < 3 * _BEAT_S:
                # Stay behind any change that is still on its way, on a PLC clock that may run a little late.
                lag_s = 0.5 - (min(self.clock_offset_s or 0.0, 0.0) if arrival.clock_trusted else 0.0)
                self._repeat_steady(subscription, asked_ns - int(lag_s * 1e9))

    def _notified(self, handle: int, reading: Reading, arrival: Arrival) -> Sample | None:
        if not reading.skipped:
            self._skipped.discard(handle)
            return self._take(handle, reading, arrival)
        if handle in self._nodes and handle not in self._skipped:
            self._skipped.add(handle)
            self.overflows += 1
        if not self._overloaded:
            self._overloaded = True
            log.warning("PLC %s: %s", self._plc.name, Message("plc.overloaded"))
        return None

    def _take(self, handle: int, reading: Reading, arrival: Arrival) -> Sample | None:
        if handle not in self._nodes:
            return None
        self._quiet.discard(handle)
        track, status = self._tracks[handle], reading.status
        if status & STATUS_BAD and node_is_gone(status):
            self._detach(handle, explain_item(status))
            return None
        overflowed = status & _OVERFLOW == _OVERFLOW
        self.overflows += overflowed
        if handle in self._gaps:
            self._gaps[handle].waiting.append((reading, arrival))
            return None
        if handle in self._heard and not overflowed:
            return track.changed(reading, arrival)
        first = handle not in self._heard
        self._heard.add(handle)
        self.item_errors.pop(track.point.signal, None)
        span = track.gap(reading, arrival, int(self._plc.backfill_h * 3600e9))
        if span is None:
            return track.resumed(reading, arrival) if first else track.changed(reading, arrival)
        track.forget()
        self._gaps[handle] = _Gap(*span, [(reading, arrival)])
        self._unfilled.put_nowait(handle)
        return None

    def _repeat_steady(self, subscription: Subscription, reported_ns: int) -> None:
        every_ns = int(self._plc.hold_s * 1e9)
        self._send(
            track.repeated((reported_ns - int(subscription.sample_s(handle) * 1e9)) // 1000 * 1000, every_ns)
            for handle, track in enumerate(self._tracks)
        )

    async def _fill_gaps(self) -> None:
        while True:
            handle = await self._unfilled.get()
            track, gap = self._tracks[handle], self._gaps[handle]
            await self._recover(handle, gap)
            del self._gaps[handle]
            first, *later = gap.waiting
            self._send([track.resumed(*first), *(track.changed(*waiting) for waiting in later)])
            if handle not in self._nodes:
                track.forget()

    async def _recover(self, handle: int, gap: _Gap) -> None:
        """A gap stays open if the link breaks, unless it is asking for this history that keeps breaking it."""
        track, failures = self._tracks[handle], self._history_failures.pop(handle, 0)
        if failures >= _HISTORY_ATTEMPTS or handle not in self._nodes:
            log.warning("PLC %s: gave up reading the history of %s", self._plc.name, track.point.signal)
            return
        self._history_failures[handle] = failures + 1
        try:
            async for page in history_pages(self._client, self._nodes[handle], gap.start_ns, gap.end_ns):
                self._history_failures[handle] = 1
                self._send(map(track.recovered, page))
        except UaStatusCodeError as error:
            if ends_link(error.code):
                raise
            log.info("PLC %s has no history of %s (%s)", self._plc.name, track.point.signal, status_name(error.code))
        del self._history_failures[handle]

    def _send(self, samples: Iterable[Sample | None]) -> None:
        if batch := [sample for sample in samples if sample is not None]:
            self._emit(batch)

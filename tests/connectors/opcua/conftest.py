import asyncio
import itertools
import threading
from contextlib import suppress

import pytest

from connectors.opcua.supervisor import Supervisor
from connectors.samples import Flag
from tests.servers import wait_for
from tests.servers.plc import KINDS, NAMESPACE, PlcServer

_numbers = itertools.count()


class Watch:
    """A supervisor running in its own thread, and all that it has delivered."""

    def __init__(self, plc, last_stored_ns=None, on_batch=None):
        self.supervisor, self.samples, self._on_batch = Supervisor(plc, last_stored_ns), [], on_batch
        self._loop = asyncio.new_event_loop()
        self._task = self._loop.create_task(self.supervisor.run(self._deliver))
        self._thread = threading.Thread(target=self._run)
        self._thread.start()

    def _run(self):
        with suppress(asyncio.CancelledError):
            self._loop.run_until_complete(self._task)

    def _deliver(self, batch):
        self.samples += batch
        if self._on_batch:
            self._on_batch(batch)

    def stop(self):
        if not self._loop.is_closed():
            self._loop.call_soon_threadsafe(self._task.cancel)
            self._thread.join()
            self._loop.close()

    @property
    def state(self):
        return self.supervisor.state

    def of(self, signal):
        return [sample for sample in list(self.samples) if sample.signal == signal]

    def changes(self, signal):
        return [sample for sample in self.of(signal) if Flag.HELD not in sample.flags]

    def until(self, signal, value):
        """The first sample of `signal` to have `value`."""
        return wait_for(lambda: [s for s in self.of(signal) if s.value == value], f"{signal} to be {value}")[0]


@pytest.fixture
def watch():
    """Starts supervisors, and holds every one to the promise that a signal's times only increase."""
    watches = []

    def start(*arguments, **options):
        watches.append(Watch(*arguments, **options))
        return watches[-1]

    yield start
    for each in watches:
        each.stop()
    for each in watches:
        last = {}
        for sample in each.samples:
            assert sample.time_ns > last.get(sample.signal, 0), sample
            last[sample.signal] = sample.time_ns


@pytest.fixture(scope="session")
def servers(tmp_path_factory):
    """One encrypted server of each kind, started when first wanted, for tests that leave it running."""
    started = {}

    def get(kind):
        if kind not in started:
            folder = tmp_path_factory.mktemp(kind)
            started[kind] = PlcServer(folder, kind=kind, secure=True, max_items_per_call=40).start()
        return started[kind]

    yield get
    for server in started.values():
        server.kill()


@pytest.fixture(params=KINDS)
def server(request, servers):
    return servers(request.param)


@pytest.fixture
def asyncua_server(servers):
    """For faults that only this one can be made to stage."""
    server = servers("asyncua")
    yield server
    server.call("clock", 0)
    server.call("history_fault", None)
    server.call("rename_namespace", NAMESPACE)


@pytest.fixture
def tag():
    """A node name that no other test uses."""
    return f"Tag{next(_numbers)}"

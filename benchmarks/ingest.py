"""10,000 samples a second from OPC UA into InfluxDB, beside a bare asyncua client that only counts them.

node-opcua serves 500 nodes that each count up 20 times a second, over Basic256Sha256 SignAndEncrypt. It keeps no
history, so nothing missed can be fetched later. Headrace's side is the service's own ingest threads and store.
"""

import asyncio
import tempfile
import time
from contextlib import closing, suppress
from dataclasses import dataclass
from datetime import UTC
from pathlib import Path

from asyncua import Client, ua
from asyncua.crypto.security_policies import SecurityPolicyBasic256Sha256
from asyncua.crypto.uacrypto import CertProperties

from ops.site.sections.storage import InfluxSection, open_store
from ops.telemetry.links import PlcLinks
from tests.servers import wait_for
from tests.servers.influxd import Influxd
from tests.servers.plc import NAMESPACE, PASSWORD, USER, PlcServer

NODES = [f"Tag{n}" for n in range(500)]
PER_S, SECONDS = 20, 30
LAST = PER_S * SECONDS
SENT = LAST * len(NODES)
PATIENCE_S = 60


@dataclass(frozen=True)
class Result:
    received: int
    sending_s: float
    total_s: float
    cpu_s: float

    def row(self, name: str) -> str:
        rate, lag_s = self.received / self.sending_s, self.total_s - self.sending_s
        return f"{name:<24}{rate:>11,.0f}{SENT - self.received:>8,}{lag_s:>11.1f}{self.cpu_s / self.total_s:>12.0%}"


def measure(server: PlcServer, all_arrived) -> tuple[float, float, float]:
    """Seconds of sending, seconds until all had arrived, and this process's CPU seconds."""
    began, cpu = time.monotonic(), time.process_time()
    sending_s = server.call("count_all", LAST, PER_S)
    with suppress(AssertionError):  # what has not come by then is reported as lost
        wait_for(all_arrived, "the last sample", PATIENCE_S)
    return sending_s, time.monotonic() - began, time.process_time() - cpu


class Counter:
    def __init__(self) -> None:
        self.first, self.counted = 0, 0

    def datachange_notification(self, _node, value, _data) -> None:
        if value:
            self.counted += 1
        else:
            self.first += 1


async def bare_client(server: PlcServer) -> Result:
    client, counter = Client(server.url, timeout=30, watchdog_intervall=3600), Counter()
    client.application_uri = "urn:test:client"
    client.set_user(USER)
    client.set_password(PASSWORD)
    key = CertProperties(server.client.private_key, extension="pem")
    await client.set_security(SecurityPolicyBasic256Sha256, server.client.certificate, key)
    async with client:
        index = await client.get_namespace_index(NAMESPACE)
        subscription = await client.create_subscription(250, counter)
        nodes = [client.get_node(ua.NodeId(name, index)) for name in NODES]
        await subscription.subscribe_data_change(nodes, queuesize=5000, sampling_interval=0)
        await asyncio.to_thread(wait_for, lambda: counter.first == len(NODES), "the first values")
        times = await asyncio.to_thread(measure, server, lambda: counter.counted == SENT)
    return Result(counter.counted, *times)


def headrace(server: PlcServer, folder: Path) -> Result:
    with Influxd(folder / "influxd") as influxd:
        section = InfluxSection(url=influxd.url, database="headrace")
        store = open_store(folder, site_name="Benchmark", timezone=UTC, folder=folder, influxdb=section)
        latest: dict[str, float | None] = {}

        def take(samples) -> None:
            store.write(samples)
            latest.update((sample.signal, sample.value) for sample in samples)

        def all_arrived() -> bool:
            return set(latest.values()) == {LAST} and not store.health().backlog

        with closing(store), PlcLinks([server.plc(*NODES)], {}).reading(take):
            wait_for(lambda: len(latest) == len(NODES), "the first values")
            times = measure(server, all_arrived)
        # Distinct values, so that a repeat cannot hide a loss.
        query = 'SELECT count(distinct("value")) FROM telemetry WHERE "value" > 0 GROUP BY "signal"'
        return Result(sum(count for _, count in influxd.query(query, "headrace")), *times)


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        with PlcServer(folder, dict.fromkeys(NODES, 0.0), kind="node-opcua", secure=True, history=False) as server:
            bare = asyncio.run(bare_client(server))
            server.set_many([(name, 0.0, 0, time.time_ns()) for name in NODES])
            ours = headrace(server, folder)
    print(f"{SENT:,} samples in {SECONDS} s. Target: 10,000 a second into InfluxDB, with none lost.")
    print(f"{'':<24}{'samples/s':>11}{'lost':>8}{'lag (s)':>11}{'of one core':>12}")
    print(bare.row("bare asyncua client"), ours.row("Headrace into InfluxDB"), sep="\n")


if __name__ == "__main__":
    main()

"""A real InfluxDB on loopback. `influxd` is shared by a test session; `own_influxd` may be stopped and started."""

import os
import subprocess
import uuid

import httpx
import pytest

from tests.servers import free_port, program, wait_for

CONFIG = """
reporting-enabled = false
bind-address = "127.0.0.1:{rpc_port}"
[meta]
dir = "{folder}/meta"
[data]
dir = "{folder}/data"
wal-dir = "{folder}/wal"
query-log-enabled = false
[monitor]
store-enabled = false
[http]
bind-address = "127.0.0.1:{port}"
log-enabled = false
{http}
"""


class Influxd:
    """`http` holds further lines for the server's [http] table. Its data and port outlast a stop."""

    def __init__(self, folder, http=""):
        self.folder = folder
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.auth = None
        self._http = http
        self._process = None

    def start(self):
        binary = program("influxd", "apt-get install influxdb")
        self.folder.mkdir(parents=True, exist_ok=True)
        config = self.folder / "influxdb.conf"
        config.write_text(CONFIG.format(folder=self.folder, port=self.port, rpc_port=free_port(), http=self._http))
        environment = {name: value for name, value in os.environ.items() if not name.startswith("INFLUXDB_")}
        with (self.folder / "log").open("ab") as log:
            self._process = subprocess.Popen(
                [binary, "run", "-config", config], stdout=log, stderr=log, env=environment
            )
        wait_for(self._answers, "influxd to start")
        return self

    def _answers(self):
        assert self._process.poll() is None, (self.folder / "log").read_text()[-2000:]
        try:
            return httpx.get(f"{self.url}/ping", trust_env=False, verify=False).status_code in (204, 400)
        except httpx.TransportError:
            return False

    def stop(self, kill=False):
        if self._process:
            self._process.kill() if kill else self._process.terminate()
            self._process.wait()
            self._process = None

    def restart(self):
        self.stop()
        self.start()

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.stop(kill=True)

    def series(self, query, database=""):
        """The reply's series, with times in nanoseconds, read without any of Headrace's code."""
        form = {"q": query, "db": database, "epoch": "ns"}
        reply = httpx.post(f"{self.url}/query", data=form, auth=self.auth, trust_env=False, verify=False, timeout=60)
        result = reply.raise_for_status().json()["results"][0]
        assert "error" not in result, result["error"]
        return result.get("series", [])

    def query(self, query, database=""):
        """The rows of all series."""
        return [row for series in self.series(query, database) for row in series.get("values", [])]

    def write(self, lines, database):
        url = f"{self.url}/write"
        httpx.post(url, params={"db": database}, content=lines, auth=self.auth, trust_env=False).raise_for_status()

    def new_database(self):
        name = f"test_{uuid.uuid4().hex}"
        self.query(f"CREATE DATABASE {name} WITH SHARD DURATION 52w")
        return name


@pytest.fixture(scope="session")
def influxd(tmp_path_factory):
    with Influxd(tmp_path_factory.mktemp("influxd")) as server:
        yield server


@pytest.fixture
def own_influxd(tmp_path):
    with Influxd(tmp_path / "influxd") as server:
        yield server

import os
import uuid
from contextlib import ExitStack, closing
from datetime import UTC

import pytest

from ops.site.sections.storage import InfluxSection, StorageSection, open_store
from tests.connectors.stores.record import DAY, START, Clock
from tests.servers.influxd import influxd, own_influxd  # noqa: F401


def pytest_addoption(parser):
    group = parser.getgroup("influxdb", "run test_store.py against your own InfluxDB")
    group.addoption("--influxdb-url", help="Secrets come from INFLUXDB_TOKEN, or INFLUXDB_PASSWORD with a user name.")
    group.addoption(
        "--influxdb-database",
        default="headrace_test",
        help="A scratch database or bucket, with unlimited retention. The tests leave their samples in it.",
    )
    group.addoption("--influxdb-username")


@pytest.fixture
def clock():
    return Clock(START + 10 * DAY)


@pytest.fixture
def site_name():
    """Keeps each test's series apart in a shared database."""
    return f"test {uuid.uuid4().hex}"


@pytest.fixture
def opener(tmp_path, clock, site_name):
    """Opens stores as the service does, but without threads. Further keywords are keys of [influxdb]."""
    with ExitStack() as stack:

        def open_one(
            folder="data", timezone=UTC, retention_days=None, site=site_name, background=False, renamed=None, **influxdb
        ):
            store = open_store(
                tmp_path / folder,
                site_name=site,
                timezone=timezone,
                folder=tmp_path,
                storage=StorageSection(raw_retention_days=retention_days),
                influxdb=InfluxSection(**{"database": "headrace_test", **influxdb}) if influxdb else None,
                now_ns=clock,
                background=background,
                renamed=renamed,
            )
            return stack.enter_context(closing(store))

        yield open_one


@pytest.fixture
def server_settings(request):
    """The [influxdb] table for the server named on the command line, or else for one that the tests start."""
    option = request.config.getoption
    if not option("--influxdb-url", None):
        return {"url": request.getfixturevalue("influxd").url}
    settings = {"url": option("--influxdb-url"), "database": option("--influxdb-database")}
    if option("--influxdb-username"):
        settings |= {"username": option("--influxdb-username"), "password": {"env": "INFLUXDB_PASSWORD"}}
    elif os.environ.get("INFLUXDB_TOKEN"):
        settings["token"] = {"env": "INFLUXDB_TOKEN"}
    return settings

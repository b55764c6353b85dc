"""Times and samples for the stores' tests."""

from dataclasses import dataclass
from datetime import date

from connectors.samples import Sample

SECOND = 10**9
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR
START = 1_704_067_200 * SECOND
FIRST_DAY = date(2024, 1, 1)
EVER = (-(2**63), 2**63)


@dataclass
class Clock:
    now_ns: int

    def __call__(self):
        return self.now_ns


def numbered(count, step_ns=SECOND, first=0, signal="a.level"):
    """Sample n has the value n, and is n steps after START."""
    return [Sample(signal, START + n * step_ns, float(n)) for n in range(first, first + count)]


def on_server(server, database="headrace_test", site=None):
    """The values that InfluxDB holds, oldest first."""
    where = f" WHERE site = '{site}'" if site else ""
    return [value for _, value in server.query(f'SELECT "value" FROM telemetry{where}', database)]

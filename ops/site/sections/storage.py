"""The site file's [storage] and [influxdb] tables, and the store that they describe."""

import time
from collections.abc import Callable, Mapping
from contextlib import closing
from datetime import tzinfo
from pathlib import Path
from typing import TYPE_CHECKING, Self
from urllib.parse import urlsplit

from pydantic import Field, field_validator, model_validator

from connectors.stores import Store
from ops.errors import UserError
from ops.site.secrets import Secret
from ops.site.section import Section

if TYPE_CHECKING:
    from connectors.stores.influx_check import InfluxReport
    from connectors.stores.influx_client import InfluxClient

TELEMETRY_FILE = "telemetry.sqlite"
EMBEDDED_RETENTION_DAYS = 400


class StorageSection(Section):
    """How long telemetry is kept."""

    raw_retention_days: int | None = Field(default=None, ge=7, le=36_500)
    """Days that raw samples from PLCs are kept. Default: 400 without InfluxDB, and no limit with it. InfluxDB 3 cannot
    apply this key: set retention on that server. Rollups, and manual and imported samples, stay in the data folder for
    good. Age is counted back from the newest sample, and nothing is deleted across a silence of over a year, so a wrong
    clock does not empty the store."""


class InfluxSection(Section):
    """The InfluxDB server that keeps raw telemetry. Without this table it is kept in the data folder."""

    url: str
    """The server, such as `http://localhost:8086`."""
    database: str = Field(min_length=1, max_length=255, pattern=r"^[^\x00-\x1f]+$")
    """The database, or on 2.x the bucket. On 1.x it is created if it is missing."""
    username: str | None = Field(default=None, pattern=r"^[^:\x00-\x1f]+$")
    """The user, on 1.x."""
    password: Secret | None = None
    """That user's password."""
    token: Secret | None = None
    """The API token, on 2.x and 3.x."""
    ca_file: str | None = None
    """The certificate, in PEM form, of the authority that signed an https server's own."""
    timeout_s: float = Field(default=10.0, ge=0.1, le=300)
    """How long to wait for an answer."""
    spool_max_samples: int = Field(default=20_000_000, ge=1000, le=10**12)
    """The most samples that wait on disk for the server. The default is 11 days of 20 signals at one sample a second.
    Alarms come at 50% and 80%. Beyond the limit, the oldest samples are never sent, but their rollups stay."""
    local_days: int = Field(default=14, ge=7, le=36_500)
    """Days of raw samples that are also kept in the data folder, so that advice carries on without the server."""

    @field_validator("url")
    @classmethod
    def _plain_address(cls, url: str) -> str:
        parts = urlsplit(url)
        if "@" in parts.netloc or parts.query:
            raise ValueError("a secret is never written in the url: use username and password, or token")
        try:
            has_address = bool(parts.hostname) and parts.port != 0
        except ValueError:
            has_address = False
        if parts.scheme not in ("http", "https") or not has_address or url.split() != [url]:
            raise ValueError("write the server's address as http://host:8086 or https://host:8086")
        return url

    @model_validator(mode="after")
    def _one_way_in(self) -> Self:
        if (self.username is None) != (self.password is None):
            raise ValueError("username and password go together")
        if self.token and self.password:
            raise ValueError("give either a token, or a username and password")
        return self


def open_store(
    data_dir: Path,
    *,
    site_name: str,
    timezone: tzinfo,
    folder: Path,
    storage: StorageSection | None = None,
    influxdb: InfluxSection | None = None,
    now_ns: Callable[[], int] = time.time_ns,
    background: bool = True,
    renamed: Mapping[str, str] | None = None,
) -> Store:
    """The site's store, which the caller closes. It opens with InfluxDB down, and beside a running service.

    `folder` is the site file's. Without `background`, it is maintained only when `maintain` is called.
    """
    from connectors.stores.sqlite import SqliteStore

    path = data_dir / TELEMETRY_FILE
    days = storage.raw_retention_days if storage else None
    if influxdb is None:
        store = SqliteStore(
            path, timezone, retention_days=days or EMBEDDED_RETENTION_DAYS, now_ns=now_ns, renamed=renamed
        )
    else:
        from connectors.stores.influx import InfluxStore

        store = InfluxStore(
            path,
            timezone,
            _client(influxdb, site_name, folder),
            spool_cap=influxdb.spool_max_samples,
            local_days=influxdb.local_days,
            retention_days=days,
            now_ns=now_ns,
            renamed=renamed,
        )
    if background:
        store.start()
    return store


def try_influxdb(influxdb: InfluxSection, site_name: str, folder: Path, retention_days: int | None) -> "InfluxReport":
    """Raise, with cause and cure, unless a trial sample can be written and read back. No database is made."""
    from connectors.stores.influx_check import MEASUREMENT, try_server

    with closing(_client(influxdb, site_name, folder, MEASUREMENT)) as client:
        return try_server(client, time.time_ns(), retention_days)


def check_influxdb(influxdb: InfluxSection, site_name: str, folder: Path) -> list[str]:
    """The warnings of `try_influxdb`, for a site that keeps its samples for good."""
    return list(try_influxdb(influxdb, site_name, folder, None).warnings)


def _client(influxdb: InfluxSection, site_name: str, folder: Path, measurement: str = "telemetry") -> "InfluxClient":
    from connectors.stores.influx_client import InfluxAddress, InfluxClient

    ca_file = _authority(folder / influxdb.ca_file) if influxdb.ca_file else None
    named = influxdb.token or influxdb.password
    secret = named.reveal(folder) if named else None
    if influxdb.token and not (secret and secret.isascii() and secret.isprintable()):
        raise UserError("the token under [influxdb] is not one line of plain text. Copy it again from the server.")
    address = InfluxAddress(influxdb.url, influxdb.database, influxdb.username, secret, ca_file, influxdb.timeout_s)
    return InfluxClient(address, site_name, measurement)


def _authority(path: Path) -> str:
    import ssl

    try:
        ssl.create_default_context(cafile=path)
    except ssl.SSLError:
        raise UserError(f"{path}: is not a certificate in PEM form. Correct ca_file under [influxdb].") from None
    except OSError as error:
        raise UserError(f"{path}: cannot be read ({error.strerror}). Correct ca_file under [influxdb].") from None
    return str(path)

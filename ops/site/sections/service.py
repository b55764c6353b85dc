"""The live service's tables: `[schedule]` and `[api]`."""

from datetime import time
from typing import Self

from pydantic import Field, field_validator, model_validator

from ops.site.section import Section


class ScheduleSection(Section):
    """When the service does its work."""

    recommend_s: float = Field(default=60, ge=0.1, le=86_400)
    """Seconds between recommendations."""
    daily_at: time = time(0, 15)
    """The site's time of day at which the optimiser and the outlook are re-run. They also run at start-up."""
    job_timeout_s: float = Field(default=900, ge=1, le=86_400)
    """The optimiser and other work in child processes are stopped after this long. That raises an alarm, and the job is
    tried again."""
    retry_s: float = Field(default=60, ge=0.1, le=3600)
    """The wait before a failed job is tried again. It doubles with each failure, up to an hour. A new forecast or
    reading ends the flood plan's wait."""
    manual_valid_h: float = Field(default=26, gt=0, le=744)
    """Hours for which a manual reading counts as current. A unit's manual availability stands until it is changed."""

    @field_validator("daily_at", mode="before")
    @classmethod
    def _not_a_number(cls, given: object) -> object:
        if isinstance(given, int | float):
            raise ValueError('write a time of day, as "00:15"')
        return given

    @field_validator("daily_at")
    @classmethod
    def _site_time(cls, given: time) -> time:
        if given.tzinfo is not None:
            raise ValueError("leave the offset out: the time is the site's own")
        return given


class ApiSection(Section):
    """Where the API and the console listen."""

    host: str = Field(default="127.0.0.1", min_length=1)
    """The address to listen on. Anything but loopback needs at least one user (`headrace user add`)."""
    port: int = Field(default=8080, ge=1, le=65_535)
    """The TCP port."""
    host_names: tuple[str, ...] = ()
    """DNS names under which users reach the service, besides its IP addresses and the machine's own name."""
    tls_certificate: str | None = None
    """A PEM certificate chain. With it the service speaks HTTPS only."""
    tls_key: str | None = None
    """The certificate's PEM private key, without a passphrase."""
    session_h: float = Field(default=14, gt=0, le=8784)
    """Hours for which a console log-in lasts."""

    @field_validator("host_names")
    @classmethod
    def _bare_names(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        if any(not name or set(name) & set(":/* ") for name in names):
            raise ValueError('write each name alone, as "dam.example", with no scheme, port or wildcard')
        return tuple(name.lower() for name in names)

    @model_validator(mode="after")
    def _certificate_with_key(self) -> Self:
        if (self.tls_certificate is None) != (self.tls_key is None):
            raise ValueError("give tls_certificate and tls_key together")
        return self

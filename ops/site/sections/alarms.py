"""The `[alarms]` table, and a reservoir's own `alarms`."""

from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

from pydantic import Field, field_validator, model_validator

from ops.site.secrets import Secret
from ops.site.section import Section

_DAY_S = 86_400
_Seconds = Annotated[float, Field(ge=0, le=7 * _DAY_S)]
_Metres = Annotated[float, Field(gt=0, le=1000)]
_Percent = Annotated[float, Field(gt=0, le=100)]


def _checked_address(address: str) -> str:
    name, _, host = address.partition("@")
    if not (name and host and address.isascii() and address.isprintable()) or set(name + host) & set(' @,;:<>()[]"\\'):
        raise ValueError(f"{address!r} is not an e-mail address: write one plain address, such as duty@example.org")
    return address


def checked_webhook(url: str) -> str:
    """The URL if a notice can be posted to it. The error never repeats it, since it may hold a key."""
    try:
        parts = urlsplit(url)
        usable = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        usable = False
    if not usable or not url.isprintable() or " " in url:
        raise ValueError("a webhook is a URL that starts with http:// or https:// and names a host")
    return url


class ReservoirAlarmsSection(Section):
    """Limits for one reservoir. Defaults follow its operating range, from `min_level_m` to `max_level_m`."""

    deviation_m: _Metres | None = None
    """The distance from the guide curve that raises `deviation`. Default: the largest of 5% of the operating range, 0.1
    m, and twice the daily swing of the level that `running_hours` causes."""
    large_deviation_m: _Metres | None = None
    """The distance at which `deviation` goes to its second step. Default: twice `deviation_m`."""
    deadband_m: _Metres | None = None
    """How far the level must come back inside a limit to clear its alarm. Default: a fifth of `deviation_m`."""
    flood_level_m: float | None = None
    """The level that raises `flood`. Default: one margin above the bottom of the flood zone, which is `max_level_m`
    unless a zone is named flood. The margin is `deadband_m`, or the level's daily swing if that is more. A level above
    `max_flood_level_m` is lowered to it."""
    low_level_m: float | None = None
    """The level that raises `minimum_pool`. Default: `min_level_m`, or the same margin below the guide curve if that is
    lower."""
    level_rate_m_per_day: _Metres | None = None
    """Rise or fall that raises `level_rate`. Default: 10% of the operating range, or 1.5 times the fall with every
    outlet open if that is more."""
    spike_m: _Metres | None = None
    """A reading that jumps this far and comes back raises `spike`. Default: 3% of the operating range, and at least 0.2
    m."""
    frozen_m: _Metres = 0.02
    """`frozen` is raised when the gauge does not move although the water balance says that the level has moved this
    far. Keep it at twice the gauge's resolution or more."""
    outlook_days: Annotated[int, Field(ge=0, le=365)] = 14
    """Spill or minimum pool expected within this many days raises an alarm. 0 turns both off."""
    continuous_rules: tuple[str, ...] = ()
    """Names of rules that hold at every moment: the same as `continuous = true` on each of them."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.deviation_m and self.large_deviation_m and self.large_deviation_m <= self.deviation_m:
            raise ValueError("large_deviation_m must be more than deviation_m")
        if self.deviation_m and self.deadband_m and self.deadband_m >= self.deviation_m:
            raise ValueError("deadband_m must be less than deviation_m, or the alarm could never clear")
        if self.flood_level_m is not None and self.low_level_m is not None and self.flood_level_m <= self.low_level_m:
            raise ValueError("flood_level_m must be above low_level_m")
        return self


class SmtpSection(Section):
    """The mail server that carries notices."""

    host: Annotated[str, Field(pattern=r"^[A-Za-z0-9._:-]+$")]
    """Its name or address."""
    port: Annotated[int, Field(ge=1, le=65535)] | None = None
    """Default: 587 for `starttls`, 465 for `tls`, 25 for `none`."""
    security: Literal["starttls", "tls", "none"] = "starttls"
    """How the connection is encrypted. The server's certificate is always verified."""
    ca_file: str | None = None
    """A PEM file of the authority that signed the server's certificate, if the system does not trust it."""
    sender: str
    """The address that notices come from."""
    username: str | None = None
    """The account to log in with."""
    password: Secret | None = None
    """Its password."""

    @field_validator("sender")
    @classmethod
    def _sender_is_an_address(cls, sender: str) -> str:
        return _checked_address(sender)

    @model_validator(mode="after")
    def _login_is_whole_and_private(self) -> Self:
        if (self.username is None) != (self.password is None):
            raise ValueError("give both username and password, or neither")
        if self.password and self.security == "none":
            raise ValueError('a password is never sent unencrypted: set security to "starttls" or "tls"')
        return self


class RecipientSection(Section):
    """Someone who is told of alarms, by webhook or by e-mail."""

    webhook: str | Secret | None = None
    """The URL that notices are posted to, as JSON. Name it as a secret if it holds a key."""
    token: Secret | None = None
    """A bearer token for the webhook."""
    format: Literal["json", "teams", "slack"] = "json"
    """The form of a webhook's notices: Headrace's own JSON, an Adaptive Card for Microsoft Teams, or a Slack
    message."""
    ca_file: str | None = None
    """A PEM file of the authority that signed the webhook's certificate, if the system does not trust it."""
    email: tuple[str, ...] = ()
    """Addresses that notices are mailed to, through `[alarms.smtp]`."""
    min_priority: Literal["low", "medium", "high"] = "medium"
    """Alarms of lower priority are not sent."""
    escalate_after_s: _Seconds = 0
    """Notify this recipient only of alarms that are still unacknowledged after this long. 0 notifies at once."""
    language: Literal["en", "fr"] = "en"
    """The language of the notices."""

    @field_validator("email", mode="before", json_schema_input_type=str | tuple[str, ...])
    @classmethod
    def _one_or_several(cls, given: object) -> object:
        return (given,) if isinstance(given, str) else given

    @field_validator("email")
    @classmethod
    def _addresses(cls, addresses: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(map(_checked_address, addresses))

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if (self.webhook is None) == (not self.email):
            raise ValueError("give either webhook or email")
        if self.token and self.webhook is None:
            raise ValueError("token belongs to a webhook: remove it")
        if self.webhook is None and (self.ca_file or self.format != "json"):
            raise ValueError("format and ca_file belong to a webhook. A mail server's ca_file goes in [alarms.smtp]")
        if isinstance(self.webhook, str) and urlsplit(checked_webhook(self.webhook)).password:
            raise ValueError('this webhook holds a password: name it as a secret, webhook = { env = "NAME" }')
        return self


class AlarmsSection(Section):
    """Delays and tolerances for the whole site, and who is told."""

    delay_s: _Seconds = 60
    """How long a condition must last to raise its alarm."""
    off_delay_s: _Seconds | None = None
    """How long a condition must be gone to clear its alarm. Default: `delay_s`."""
    operation_delay_s: _Seconds | None = None
    """The on and off delay of alarms on units and releases. It must be longer than a start or a change of load takes.
    Default: 15 times `delay_s`."""
    stale_s: Annotated[float, Field(gt=0, le=7 * _DAY_S)] = 120
    """A signal with no good value for this long raises `stale`, and is not used for advice."""
    advice_tolerance_pct: _Percent = 20
    """How far the day's release may differ from the recommendation without an alarm. It is a share of the
    recommendation, or of half the turbines' flow if that is more."""
    plan_tolerance_pct: _Percent = 10
    """A plant's output may differ from the dispatch plan by this share of its capacity."""
    unit_shortfall_pct: _Percent = 8
    """A unit's power may fall this far short of what its flow and head should give."""
    clock_tolerance_s: Annotated[float, Field(gt=0, le=_DAY_S)] = 30
    """A PLC's clock may differ from the service's by this much."""
    backlog_s: _Seconds = 300
    """How long samples may wait for InfluxDB without an alarm."""
    min_free_disk_mb: Annotated[float, Field(ge=0)] = 500
    """Less free space than this in the data folder raises `disk`."""
    max_shelve_h: Annotated[float, Field(gt=0, le=24 * 90)] = 72
    """The longest that an operator may shelve an alarm."""
    smtp: SmtpSection | None = None
    """The mail server, if any recipient has `email`."""
    recipients: dict[str, RecipientSection] = Field(default_factory=dict)
    """Who is told of alarms, by name."""

    @model_validator(mode="after")
    def _mail_has_a_server(self) -> Self:
        for name, recipient in self.recipients.items():
            if recipient.email and self.smtp is None:
                raise ValueError(f"recipient {name!r} has email but there is no mail server: add [alarms.smtp]")
        return self

"""The site file's [plcs.<name>] tables."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from connectors.opcua import Identity, NodeAddress, Plc, Point, Security
from connectors.opcua.decoding import state_name
from connectors.opcua.plc import Policy, checked_url
from connectors.units import Quantity, parse_unit
from ops.errors import UserError
from ops.site.secrets import Secret
from ops.site.section import Section

CERTIFICATE_FILE, KEY_FILE = "certificates/headrace.der", "certificates/headrace.key"
_QUANTITIES = {
    "level": Quantity.LENGTH,
    "level_2": Quantity.LENGTH,
    "level_3": Quantity.LENGTH,
    "stage": Quantity.LENGTH,
    "inflow": Quantity.FLOW,
    "bypass": Quantity.FLOW,
    "outflow": Quantity.FLOW,
    "spill": Quantity.FLOW,
    "storage": Quantity.VOLUME,
    "total_flow": Quantity.FLOW,
    "opening": Quantity.LENGTH,
    "opening_pct": Quantity.PERCENT,
    "flow": Quantity.FLOW,
    "power": Quantity.POWER,
    "available": Quantity.NUMBER,
    "heartbeat": Quantity.NUMBER,
}
_Index = Annotated[int, Field(ge=0, strict=True)]


def signal_quantity(signal: str) -> Quantity:
    """What a signal measures, which the last part of its name tells."""
    owner, _, kind = signal.rpartition(".")
    if not owner or kind not in _QUANTITIES:
        raise ValueError(
            f'{signal!r} is not a signal. Write its name in quotes, as "<reservoir>.level" (or inflow, stage, bypass, '
            'outflow, spill, storage, level_2, level_3), "<unit>.flow" (or power, available), "<plant>.power", '
            '"<junction>.total_flow" (or inflow, stage), "<reservoir>.<gate>.opening" (or opening_pct, available) or '
            '"<plc>.heartbeat"'
        )
    return _QUANTITIES[kind]


class SignalSection(Section):
    """Where a signal is in the PLC, and how to convert its value. A node alone, such as "s=Reservoir.Level", is enough.
    The keys apply in this order: `element`, `bit` or `values`, `invert`, `scale`, `offset`, `unit`. Several signals may
    read one node."""

    node: str
    """The node, without a namespace index: "s=Name", "i=1234", "g=<GUID>" or "b=<base64>". Put "nsu=<URI>;" before a
    node in another namespace. Write a name that holds double quotes between single ones: 's="DB1"."Level"'. Name a
    member of a structure, not the whole structure."""
    element: _Index | Annotated[tuple[_Index, ...], Field(min_length=1)] | None = None
    """The element to read from an array. The first is 0, whatever the PLC's program calls it. For several dimensions
    give a list, such as [1, 2]. The sample is bad if the array is shorter."""
    bit: Annotated[int, Field(ge=0, le=63, strict=True)] | None = None
    """The bit to read from a status word, signed or not. Bit 0 is the least significant. Siemens numbers bits within
    bytes, high byte first: in the word MW10, M11.0 is bit 0 and M10.0 is bit 8. The sample is bad if the node's type
    has no such bit."""
    values: Annotated[dict[str, float | bool], Field(min_length=1, max_length=1000)] | None = None
    """The value for each state of an enumeration or a text, such as { 0 = 0, 1 = 1, 2 = 1 }. Letter case is ignored. A
    state that is not listed gives a bad sample."""
    invert: bool = False
    """Swaps 0 and 1, as for a flag that is set when the unit is out of service. Any other number is bad."""
    scale: float = 1.0
    """The PLC's number is multiplied by this."""
    offset: float = 0.0
    """Added after `scale`, in `unit`. An example is the elevation of a level sensor's zero."""
    unit: str | None = None
    """The unit after `scale` and `offset`, such as "l/s", "ft" or "kW". Default: m, m3/s or MW."""
    valid_range: tuple[float, float] | None = None
    """The lowest and highest valid values, in `unit`. Others are stored as bad. Default for `available`: 0 to 1."""

    @model_validator(mode="before")
    @classmethod
    def _bare_node(cls, given: object) -> object:
        return {"node": given} if isinstance(given, str) else given

    @field_validator("node")
    @classmethod
    def _is_a_node(cls, node: str) -> str:
        NodeAddress.parse(node)
        return node

    @model_validator(mode="after")
    def _can_give_a_value(self) -> Self:
        if self.scale == 0:
            raise ValueError("a scale of 0 would hide the measurement: leave it out, or give the PLC's factor")
        if self.valid_range and self.valid_range[0] >= self.valid_range[1]:
            raise ValueError("valid_range is [lowest, highest]: put the lower value first")
        if self.values and self.bit is not None:
            raise ValueError("give either bit, for a status word, or values, for a list of states")
        if self.values and len(set(map(state_name, self.values))) < len(self.values):
            raise ValueError("values names one state twice: capitals, outer spaces and leading zeros do not count")
        return self

    def point(self, signal: str) -> Point:
        quantity = signal_quantity(signal)
        try:
            size = parse_unit(self.unit or quantity.unit, quantity).scale
        except ValueError as error:
            raise ValueError(f"{signal}: {error}") from None
        low, high = self.valid_range or ((0, 1) if signal.endswith(".available") else (-math.inf, math.inf))
        node = NodeAddress.parse(self.node)
        if (self.invert or self.bit is not None) and quantity is not Quantity.NUMBER and self.scale == 1:
            raise ValueError(f"{signal}: bit and invert give only 0 or 1. Remove them, or add a scale")
        values = tuple((state, float(value)) for state, value in (self.values or {}).items())
        for state, value in values:
            if not low <= value * self.scale + self.offset <= high:
                raise ValueError(f"{signal}: values gives {value:g} for {state}, outside {low:g} to {high:g}")
        element = (self.element,) if isinstance(self.element, int) else self.element or ()
        scaling = (self.scale * size, self.offset * size, low * size, high * size)
        return Point(signal, node, *scaling, element, self.bit, values, self.invert)


class PlcSection(Section):
    """A PLC or gateway with an OPC UA server. Headrace only reads from it."""

    url: str
    """The server's address, as "opc.tcp://host:4840"."""
    namespace: str = ""
    """The URI of the signals' namespace, never its index. Required with `signals`. `headrace browse` lists them."""
    security: Literal["none", Policy] = "Basic256Sha256"
    """The policy that signs and encrypts every message. "none" lets anyone on the network forge values. Signing alone,
    and the SHA-1 policies, are not supported."""
    certificate: str = CERTIFICATE_FILE
    """Headrace's certificate, which the PLC must trust. `headrace certificate create` makes a self-signed one with a
    2048-bit RSA key. Certificates and keys may be DER or PEM. They are read at each attempt to connect, so replacing
    one needs no restart."""
    private_key: str = KEY_FILE
    """The key of `certificate`, without a passphrase."""
    server_certificate: str | None = None
    """The PLC's pinned certificate. No other is accepted, whoever issued it. Its dates and host name are not checked,
    and it need not be strict DER. Default: certificates/plcs/<name>.der."""
    username: str | None = Field(None, min_length=1)
    """The user to log in as. With neither this nor `user_certificate`, the login is anonymous."""
    password: Secret | None = None
    """Where the password of `username` is kept."""
    user_certificate: str | None = None
    """A certificate to log in with, in place of a user name."""
    user_private_key: str | None = None
    """The key of `user_certificate`."""
    sample_s: float = Field(1.0, ge=0, le=60)
    """The sampling interval that the PLC is asked for. 0 asks for every change. If the server chooses a longer one,
    that is used, and `check --connect` warns above 5 s."""
    hold_s: float = Field(30.0, ge=0.1, le=600)
    """A PLC sends an unchanged value only once. Headrace stores it again at this interval while the PLC's clock runs,
    the subscription answers, and reading the node gives the same value. Keep it well below the alarms' `stale_s`."""
    timeout_s: float = Field(10.0, ge=1, le=120)
    """How long the PLC may take to answer before the link counts as lost."""
    backfill_h: float = Field(72.0, ge=0, le=8784)
    """How far back a gap is filled from the PLC's history. 0 turns that off. A signal's live values wait until its gap
    is filled. A gap stays if the node has no history, if the PLC's clock is wrong, or if the request breaks the link
    three times in a row."""
    signals: dict[str, SignalSection] = Field(default_factory=dict)
    """The nodes to read, by signal: <reservoir>.level, level_2, level_3, inflow, stage, bypass, outflow, spill or
    storage; <unit>.flow, power or available; <plant>.power; <junction>.inflow, total_flow or stage;
    <reservoir>.<gate>.opening (in m), opening_pct or available; and <plc>.heartbeat, a counter that this PLC's program
    keeps changing."""

    @field_validator("url")
    @classmethod
    def _is_an_address(cls, url: str) -> str:
        return checked_url(url)

    @field_validator("namespace", mode="before")
    @classmethod
    def _is_a_uri(cls, namespace: object) -> object:
        if not isinstance(namespace, str) or namespace.removeprefix("ns=").strip().isdigit() or not namespace:
            raise ValueError(
                "give the namespace's URI, which `headrace browse` lists: an index can change when the PLC is loaded"
            )
        return namespace

    @field_validator("security", mode="before")
    @classmethod
    def _none_in_any_case(cls, security: object) -> object:
        return "none" if security == "None" else security

    @field_validator("signals", mode="before")
    @classmethod
    def _are_signals(cls, signals: object) -> object:
        for signal in signals if isinstance(signals, dict) else ():
            signal_quantity(signal)
        return signals

    @field_validator("signals")
    @classmethod
    def _have_fitting_units(cls, signals: dict[str, SignalSection]) -> dict[str, SignalSection]:
        for signal, section in signals.items():
            section.point(signal)
        return signals

    @model_validator(mode="after")
    def _one_whole_login(self) -> Self:
        if (self.username is None) != (self.password is None):
            raise ValueError("give username and password together")
        if (self.user_certificate is None) != (self.user_private_key is None):
            raise ValueError("give user_certificate and user_private_key together")
        if self.username and self.user_certificate:
            raise ValueError("log in either with username or with user_certificate, not both")
        if self.security == "none" and self.server_certificate:
            raise ValueError('with security = "none" nothing checks server_certificate: remove one of the two')
        return self

    @model_validator(mode="after")
    def _signals_have_a_namespace(self) -> Self:
        """It may be left out until then, since it takes a connection to find it."""
        if self.signals and not self.namespace:
            raise ValueError("signals need a namespace. Add it above them, with a URI that `headrace browse` lists")
        return self

    def protection(self, name: str, folder: Path) -> Security | None:
        """The certificates of the PLC called `name`, in a site whose file is in `folder`."""
        if self.security == "none":
            return None
        client = Identity(folder / self.certificate, folder / self.private_key)
        return Security(client, folder / (self.server_certificate or f"certificates/plcs/{name}.der"), self.security)

    def plc(self, name: str, folder: Path) -> Plc:
        """What the connector needs. A password that cannot be found is a UserError."""
        user = None
        if self.user_certificate and self.user_private_key:
            user = Identity(folder / self.user_certificate, folder / self.user_private_key)
        return Plc(
            name=name,
            url=self.url,
            namespace=self.namespace,
            points=tuple(section.point(signal) for signal, section in self.signals.items()),
            security=self.protection(name, folder),
            username=self.username,
            password=self.password.reveal(folder) if self.password else None,
            user=user,
            sample_s=self.sample_s,
            hold_s=self.hold_s,
            timeout_s=self.timeout_s,
            backfill_h=self.backfill_h,
        )


def choose_plc(sections: Mapping[str, PlcSection], name: str | None, site_file: Path) -> tuple[str, PlcSection]:
    """The PLC that a command's --plc names, or the only one."""
    if not sections:
        raise UserError(f"{site_file} names no PLC. Add a [plcs.<name>] table with its url.")
    if name is None and len(sections) == 1:
        (name,) = sections
    if name is None or name not in sections:
        fault = "names several PLCs" if name is None else f"has no PLC {name!r}"
        raise UserError(f"{site_file} {fault}. Give --plc with one of: {', '.join(sections)}.")
    return name, sections[name]

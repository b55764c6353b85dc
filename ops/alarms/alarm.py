"""What an alarm is, and what can happen to it."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, datetime
from enum import StrEnum
from typing import Any


class Kind(StrEnum):
    DEVIATION = "deviation"
    FLOOD = "flood"
    FLOOD_PLAN = "flood_plan"
    MINIMUM_POOL = "minimum_pool"
    LEVEL_RATE = "level_rate"
    SPILL_EXPECTED = "spill_expected"
    MINIMUM_POOL_EXPECTED = "minimum_pool_expected"
    OFF_ADVICE = "off_advice"
    OFF_PLAN = "off_plan"
    RULE = "rule"
    UNIT_SHORTFALL = "unit_shortfall"
    LINK = "link"
    STALE = "stale"
    FROZEN = "frozen"
    SPIKE = "spike"
    SENSOR = "sensor"
    CLOCK = "clock"
    BACKLOG = "backlog"
    SPOOL = "spool"
    DISK = "disk"
    STORE = "store"
    JOB = "job"
    NOTICE = "notice"


class Priority(StrEnum):
    LOW = "low"
    MEDIUM = "medium"
    HIGH = "high"

    @property
    def rank(self) -> int:
        return list(Priority).index(self)


class State(StrEnum):
    NORMAL = "normal"
    UNACKNOWLEDGED = "unacknowledged"
    ACKNOWLEDGED = "acknowledged"
    RETURNED_UNACKNOWLEDGED = "returned_unacknowledged"
    SHELVED = "shelved"
    OUT_OF_SERVICE = "out_of_service"


class Change(StrEnum):
    RAISED = "raised"
    WORSENED = "worsened"
    EASED = "eased"
    RETURNED = "returned"
    ACKNOWLEDGED = "acknowledged"
    SHELVED = "shelved"
    UNSHELVED = "unshelved"
    TAKEN_OUT_OF_SERVICE = "taken_out_of_service"
    PUT_IN_SERVICE = "put_in_service"


class Reason(StrEnum):
    """What, other than operation, can move a level off its guide curve."""

    RULE = "rule"  # a rule set the release
    DRY = "dry"  # the river brought too little, even with nothing released
    CAPACITY = "capacity"  # the units and outlets could not pass enough
    UNITS_OUT = "units_out"  # the same, with units unavailable
    INFLOW = "inflow"  # the inflow was not what the advice expected
    NEW_CURVE = "new_curve"  # another curve was put in force
    PLAN = "plan"  # the dispatch plan left the curve
    POLICY = "policy"  # the stochastic policy left the curve


@dataclass(frozen=True, slots=True)
class Key:
    """One thing that is watched. At most one alarm is open for each."""

    kind: Kind
    subject: str
    """The reservoir, plant, unit, signal, PLC, job or recipient."""
    detail: str = ""
    """The side of a limit, or the name of a rule."""


@dataclass(frozen=True, kw_only=True)
class Alarm:
    """One occurrence, from being raised until it is back to normal and acknowledged."""

    id: int
    kind: Kind
    subject: str
    detail: str
    raised_at: datetime
    state: State = State.NORMAL
    step: int = 0
    """0 while the condition is absent, 1 past the first limit, 2 past the second."""
    priority: Priority = Priority.LOW
    message: str = ""
    message_fr: str = ""
    value: float | None = None
    limit: float | None = None
    unit: str = ""
    returned_at: datetime | None = None
    acknowledged_at: datetime | None = None
    acknowledged_by: str | None = None
    suppressed_by: str | None = None
    """Who shelved it or took it out of service."""
    reason: str | None = None
    """Why they did."""
    shelved_until: datetime | None = None
    shelved_step: int | None = None
    """The shelf hides the alarm up to this step only."""
    outcome: str = ""
    """Once it is over, what was true when it ended. `message` stays as it last read."""
    outcome_fr: str = ""

    @property
    def key(self) -> Key:
        return Key(self.kind, self.subject, self.detail)


@dataclass(frozen=True, kw_only=True)
class Explained:
    """A limit that is passed for a known reason, with nothing for the operator to do."""

    kind: Kind
    subject: str
    detail: str
    value: float
    limit: float
    unit: str
    cause: Reason
    rule: str | None
    """The rule's name, if the cause is a rule."""
    followed_on: date
    """The last finished day whose release was compared with the advice."""
    message: str
    message_fr: str


@dataclass(frozen=True)
class Event:
    """One line of the alarm history."""

    time: datetime
    change: Change
    alarm: Alarm
    """The alarm just after the change."""
    inputs: Mapping[str, Any]
    """What the condition was judged on. Empty for an operator's action."""
    user: str | None = None
    note: str = ""

    @property
    def annunciates(self) -> bool:
        """Whether it calls for the operator's attention anew."""
        return self.alarm.state is State.UNACKNOWLEDGED and self.change is not Change.EASED

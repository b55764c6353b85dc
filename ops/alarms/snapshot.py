"""Everything that the conditions judge, frozen at one instant. None always means "not known"."""

from dataclasses import dataclass
from datetime import date

from ops.alarms.alarm import Reason
from ops.site.alarm_limits import LevelLimits
from ops.telemetry.trust import Distrust
from optimiser.rule_evaluator import Limit


@dataclass(frozen=True)
class LevelTrend:
    """What the last day's readings of a level show."""

    rate_m_per_day: float | None = None
    unchanged_s: float = 0.0
    moved: bool = False
    """Whether the reading has been seen to change in the last day."""
    demanded_move_m: float = 0.0
    """How far the water balance says that the level must have moved while the reading stood still."""
    spike_m: float = 0.0
    """The largest recent leap that came back."""


@dataclass(frozen=True)
class OutlookDays:
    """Days until the outlook spills or reaches the minimum pool. Infinite if it never does."""

    days_to_spill: float
    days_to_minimum: float


@dataclass(frozen=True)
class Cause:
    reason: Reason
    rule: str | None = None


@dataclass(frozen=True)
class Explanation:
    """Why a level is off its curve, while the advice is being followed."""

    cause: Cause
    operation_m: float
    """The part of the deviation that operation caused, or that nothing explains."""
    followed_on: date


@dataclass(frozen=True)
class FlowRange:
    """A flow that is known to lie between two values."""

    low_m3s: float
    high_m3s: float


@dataclass(frozen=True)
class FlowLimit:
    name: str
    allowed: FlowRange
    known: bool = True
    """False where the true range may be narrower: the rule can then be seen broken, but not kept."""
    unmetered_minimum_m3s: float = 0.0
    """A minimum that is left out of `allowed`, since an outlet with no meter may be meeting it."""


@dataclass(frozen=True)
class DayRelease:
    """One local day's mean release. Hours unmeasured or still to come could hold anything that the outlets pass."""

    day: date
    measured: FlowRange
    advised: FlowRange | None
    """The least and the most that was advised in the day."""
    rules: tuple[FlowLimit, ...] | None = None
    """The rules that applied all day, each at its loosest."""
    exempted: bool = False
    """An operator overrode the advice that day, or a dispatch plan took its place."""


@dataclass(frozen=True, kw_only=True)
class ReservoirView:
    name: str
    limits: LevelLimits
    level_m: float | None
    set_up_m: float = 0.0
    """How much higher wind and seiche hold the water at the gauge."""
    guide_level_m: float | None
    trend: LevelTrend = LevelTrend()
    outlook: OutlookDays | None = None
    explanation: Explanation | None = None
    reading_history: bool = False
    """True while the days that could explain a deviation are still being read."""


@dataclass(frozen=True, kw_only=True)
class ReleaseView:
    """A reservoir whose release is measured."""

    reservoir: str
    turbine_capacity_m3s: float
    release_m3s: float | None
    days: tuple[DayRelease, ...] = ()
    """Today, then yesterday."""
    daily_rules: tuple[str, ...] = ()
    continuous_rules: tuple[str, ...] = ()
    limits_now: tuple[FlowLimit, ...] | None = ()
    """The rules that apply at this level and season."""
    advised_m3s: float | None = None


@dataclass(frozen=True, kw_only=True)
class RampView:
    """A `level_ramp` rule, and the change of level over the last 24 hours or the part of them that was seen."""

    reservoir: str
    rule: str
    rise_m: float | None
    limits: tuple[Limit, ...] = ()
    noise_m: float = 0.0
    whole_day: bool = False


@dataclass(frozen=True, kw_only=True)
class PointView:
    """A `downstream` rule, and the whole flow at its point."""

    reservoir: str
    point: str
    limit: Limit
    flow_m3s: float | None
    least_mean_m3s: float
    """Today's mean, if nothing more were released."""
    complete: bool
    """False if some of the water on its way was not measured."""


@dataclass(frozen=True, kw_only=True)
class FlowView:
    """A rule on one outlet with that outlet's flow, or an hourly ramp with the release now and an hour ago."""

    reservoir: str
    rule: str
    flow_m3s: float | None
    limits: tuple[Limit, ...] = ()
    outlet: str = ""
    previous_m3s: float = 0.0


@dataclass(frozen=True, kw_only=True)
class DivertedView:
    """A run-of-river plant that must leave an environmental flow."""

    plant: str
    required_m3s: float
    river_m3s: float | None
    turbine_m3s: float | None


@dataclass(frozen=True, kw_only=True)
class UnitView:
    """A unit whose flow and power are both measured."""

    name: str
    max_flow_m3s: float
    flow_m3s: float | None
    power_mw: float | None
    expected_power_mw: float | None


@dataclass(frozen=True, kw_only=True)
class PlanView:
    """A plant that the dispatcher plans, and whose output is measured."""

    plant: str
    capacity_mw: float
    power_mw: float | None
    planned_mw: float | None


@dataclass(frozen=True, kw_only=True)
class LinkView:
    plc: str
    down_s: float | None
    """How long the PLC has given no data. None while it gives some."""
    connected: bool = False
    error: str = ""
    clock_offset_s: float | None = None


@dataclass(frozen=True, kw_only=True)
class SignalView:
    name: str
    plc: str | None
    """None for a signal that is read by hand."""
    good: bool
    """Whether it has a value fit for use now."""
    silent_s: float
    """How long it has had none, counted at most from when its link came up."""
    limit_s: float
    error: str = ""


@dataclass(frozen=True, kw_only=True)
class StoreView:
    waiting_s: float | None = None
    """How long the database has been seen to take no samples. None while it takes them."""
    waiting_samples: int = 0
    error: str = ""
    spool_used_pct: float = 0.0
    free_disk_mb: float | None
    write_error: str = ""
    """Why samples cannot be put on the local disk."""


@dataclass(frozen=True, kw_only=True)
class JobView:
    name: str
    failed: bool | None
    """None until it has run, and while it waits for data."""
    error: str = ""


@dataclass(frozen=True, kw_only=True)
class FloodView:
    """A river that can have a flood plan. `signs` is empty with no flood, and None until it has been looked at."""

    reservoirs: tuple[str, ...]
    signs: tuple[str, ...] | None
    trouble: str = ""
    """`level` or `limit` if the plan passes one, and `missing` if there is no plan."""
    why: str = ""
    solving: bool = False
    """The flood's first plan is being made, and is not late."""


@dataclass(frozen=True, kw_only=True)
class RecipientView:
    name: str
    overdue_s: float
    """The age of the oldest notice that could not be delivered."""
    error: str = ""


@dataclass(frozen=True, kw_only=True)
class Snapshot:
    """Each thing that the site has is listed, even when nothing is known of it. An alarm on one left out returns."""

    reservoirs: tuple[ReservoirView, ...] = ()
    releases: tuple[ReleaseView, ...] = ()
    ramps: tuple[RampView, ...] = ()
    points: tuple[PointView, ...] = ()
    flows: tuple[FlowView, ...] = ()
    diverted: tuple[DivertedView, ...] = ()
    units: tuple[UnitView, ...] = ()
    plans: tuple[PlanView, ...] = ()
    floods: tuple[FloodView, ...] = ()
    links: tuple[LinkView, ...] = ()
    signals: tuple[SignalView, ...] = ()
    distrusts: tuple[Distrust, ...] = ()
    store: StoreView | None = None
    jobs: tuple[JobView, ...] = ()
    recipients: tuple[RecipientView, ...] = ()
    measured: bool = True
    """False if no level, flow or power anywhere on the site has a value fit for use."""
    complete: bool = True
    """False if a fault left something out. Alarms on what is left out then stay as they are."""

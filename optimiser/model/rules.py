"""Operating rules and the zones that they apply in. A rule with no `zones` applies in all."""

from dataclasses import dataclass, field
from datetime import date

from optimiser.model.lookups import ByInflow, ByLevel, Seasonal
from optimiser.series import days_from

Flow = Seasonal | ByLevel | ByInflow


def flow_on(flow: Flow, day: date, level_m: float, inflow_m3s: float) -> float:
    if isinstance(flow, Seasonal):
        return float(flow.on(days_from(day, 1))[0])
    return float(flow.at(level_m if isinstance(flow, ByLevel) else inflow_m3s))


@dataclass(frozen=True)
class Zone:
    """A layer of the pool, up to and including `top_m`. The highest zone has no top."""

    name: str
    top_m: Seasonal | None = None


@dataclass(frozen=True)
class Rule:
    name: str
    zones: tuple[str, ...] = field(default=(), kw_only=True)

    def applies_in(self, zone: str) -> bool:
        return not self.zones or zone in self.zones


@dataclass(frozen=True)
class MinRelease(Rule):
    flow_m3s: Flow


@dataclass(frozen=True)
class MaxRelease(Rule):
    flow_m3s: Flow


@dataclass(frozen=True)
class MeetDemand(Rule):
    """Release at least what makes the day's share of the plant's demand."""


@dataclass(frozen=True)
class Ramp(Rule):
    """The most that the release may change from one day to the next."""

    rise_m3s: float | None = None
    fall_m3s: float | None = None


@dataclass(frozen=True)
class LevelRamp(Rule):
    """The most that the level may change in a day."""

    rise_m: float | None = None
    fall_m: float | None = None


@dataclass(frozen=True)
class DownstreamLimit(Rule):
    """The most that may flow at a node further down, where this reservoir's water joins the rest."""

    at: str
    flow_m3s: Seasonal


@dataclass(frozen=True)
class Withdrawal(Rule):
    """Water taken out of the pool and the river, as far as the rules before it leave any."""

    flow_m3s: Flow

"""A reservoir's [[zones]] and [[rules]]."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from ops.site.section import Section
from ops.site.sources.lookups import Lookups
from ops.site.values import (
    FlowByRelease,
    FlowOfLevelOrFile,
    LookupFile,
    Positive,
    RampChange,
    RampTable,
    RuleFlow,
    ZoneTop,
)
from optimiser.errors import InputError
from optimiser.model import rules
from optimiser.model.geometry import Geometry
from optimiser.model.lookups import ByLevel, ByLevelAndInflow, ByRelease
from optimiser.model.surcharge import surcharge_schedule


class ZoneSection(Section):
    """A range of levels in the reservoir. List the zones from the lowest up. An optimised curve stays below the flood
    zone. That is the zone named "flood", or else the lowest whose name begins with that word."""

    name: str = Field(min_length=1, max_length=120)
    """The name that rules use for it."""
    top_m: ZoneTop | None = None
    """Its top: one level, twelve month-end levels, or levels by date. The highest zone needs none."""

    def built(self, lookups: Lookups) -> rules.Zone:
        return rules.Zone(self.name, None if self.top_m is None else lookups.level(self.top_m))


class _Rule(Section):
    name: str | None = Field(default=None, min_length=1, max_length=120)
    """The rule's name in recommendations and results. Default: its type and its number in the list."""
    zones: tuple[str, ...] = ()
    """The zones in which it applies. Default: all."""


class _FlowLimit(_Rule):
    continuous: bool = False
    """Whether the rule applies at every moment. Otherwise it applies to the daily mean. Not for a withdrawal."""


class FlowRule(_FlowLimit):
    """A minimum or maximum release, or a withdrawal: water that is taken from the reservoir and does not return."""

    type: Literal["min_release", "max_release", "withdrawal"]
    """In a shortage, a withdrawal gets only the water that the rules before it leave."""
    flow_m3s: RuleFlow
    """One flow, twelve monthly flows, or a table against date, level, inflow or an index. Spill counts towards a
    minimum, and does not count against a maximum."""
    outlet: str | None = None
    """The one outlet that it limits, or for a maximum "turbines". Default: the whole release."""

    @model_validator(mode="after")
    def _withdrawal_is_a_mean(self) -> Self:
        if self.continuous and self.type == "withdrawal":
            raise ValueError("a withdrawal is the day's mean. Remove continuous")
        if self.outlet is not None and self.type == "withdrawal":
            raise ValueError("a withdrawal passes no outlet. Remove outlet")
        return self

    def built(self, name: str, lookups: Lookups) -> rules.Rule:
        flow = lookups.flow(self.flow_m3s)
        if self.type == "withdrawal":
            return rules.Withdrawal(name, flow, zones=self.zones)
        if self.outlet is not None and self.type == "max_release":
            return rules.OutletMaximum(name, self.outlet, flow, zones=self.zones)
        if self.outlet is not None:
            return rules.OutletMinimum(name, self.outlet, flow, zones=self.zones, continuous=self.continuous)
        kind = {"min_release": rules.MinRelease, "max_release": rules.MaxRelease}[self.type]
        return kind(name, flow, zones=self.zones, continuous=self.continuous)


class EmergencyRule(_Rule):
    """An emergency release schedule: the minimum release that protects the dam. It comes before every other rule."""

    type: Literal["emergency"]
    """The kind of rule."""
    flow_m3s: RuleFlow | None = None
    """The schedule, against level, or against level and inflow. It requires nothing below its first level."""
    envelope: FlowOfLevelOrFile | None = None
    """In place of `flow_m3s`: the induced surcharge envelope, from which the schedule is computed. It gives the release
    required at each level, whatever the inflow."""
    recession_hours: Positive | None = None
    """With `envelope`: the time in which a flood's inflow falls to 1/e, or 37%."""

    @model_validator(mode="after")
    def _given_or_worked_out(self) -> Self:
        if not (self.flow_m3s is not None) == (self.envelope is None) == (self.recession_hours is None):
            raise ValueError("give flow_m3s, or else envelope and recession_hours")
        return self

    def built(self, name: str, lookups: Lookups, geometry: Geometry) -> rules.Rule:
        if self.envelope is not None and self.recession_hours:
            flow: rules.Flow = surcharge_schedule(geometry, lookups.by_level(self.envelope), self.recession_hours)
        elif not isinstance(flow := lookups.flow(self.flow_m3s or 0.0), ByLevel | ByLevelAndInflow):
            raise InputError("an emergency schedule is a table against level, or against level and inflow")
        return rules.EmergencyRelease(name, flow, zones=self.zones, continuous=True)


class DemandRule(_Rule):
    """Release at least the water that generates the day's share of the plant's `demand`."""

    type: Literal["demand"]
    """The kind of rule."""

    def built(self, name: str, lookups: Lookups) -> rules.Rule:
        return rules.MeetDemand(name, zones=self.zones)


class RampRule(_Rule):
    """How fast the release may change."""

    type: Literal["ramp"]
    """The kind of rule."""
    rise_m3s: RampChange | None = None
    """The largest rise of the release in a day (see `per`), or a table of it against the present release. A shorter
    time step is allowed its share."""
    fall_m3s: RampChange | None = None
    """The largest fall of the release, in the same forms."""
    rise_to_m3s: RampTable | None = None
    """In place of `rise_m3s`: a table of the highest release allowed a day later, against the present release."""
    fall_to_m3s: RampTable | None = None
    """In place of `fall_m3s`: a table of the lowest release allowed a day later, against the present release."""
    per: Literal["day", "hour"] = "day"
    """Whether the figures are for a day or for an hour."""

    @model_validator(mode="after")
    def _limits_something(self) -> Self:
        if not (self.rise_m3s or self.fall_m3s or self.rise_to_m3s or self.fall_to_m3s):
            raise ValueError("give rise_m3s, fall_m3s or both")
        if (self.rise_m3s and self.rise_to_m3s) or (self.fall_m3s and self.fall_to_m3s):
            raise ValueError("give a change or the release that it leads to, but not both")
        return self

    def _change(
        self,
        lookups: Lookups,
        change: float | FlowByRelease | LookupFile | None,
        to: FlowByRelease | LookupFile | None,
        sign: int,
    ) -> float | ByRelease | None:
        if to is not None:
            table = lookups.by_release(to, self.per, is_change=False)
            changes = tuple(max(sign * (after - now), 0.0) for now, after in zip(table.x, table.y, strict=True))
            if not any(changes):
                raise InputError(
                    f"the table never lets the release {'rise' if sign > 0 else 'fall'}. Check its columns"
                )
            return ByRelease(table.x, changes)
        if isinstance(change, FlowByRelease | LookupFile):
            table = lookups.by_release(change, self.per, is_change=True)
            return ByRelease(table.x, table.y)
        return change

    def built(self, name: str, lookups: Lookups) -> rules.Rule:
        rise = self._change(lookups, self.rise_m3s, self.rise_to_m3s, 1)
        fall = self._change(lookups, self.fall_m3s, self.fall_to_m3s, -1)
        return rules.Ramp(name, rise, fall, zones=self.zones, per=self.per)


class LevelRampRule(_Rule):
    """How fast the level may change."""

    type: Literal["level_ramp"]
    """The kind of rule."""
    rise_m: Positive | None = None
    """The largest rise of the level in a day."""
    fall_m: Positive | None = None
    """The largest fall of the level in a day."""

    @model_validator(mode="after")
    def _limits_something(self) -> Self:
        if self.rise_m is None and self.fall_m is None:
            raise ValueError("give rise_m, fall_m or both")
        return self

    def built(self, name: str, lookups: Lookups) -> rules.Rule:
        return rules.LevelRamp(name, self.rise_m, self.fall_m, zones=self.zones)


class DownstreamRule(_FlowLimit):
    """A limit on the flow at a control point downstream. It allows for spill, local inflow and travel time."""

    type: Literal["downstream", "downstream_min"]
    """`downstream` is a maximum flow at the point, and `downstream_min` is a minimum."""
    at: str
    """The control point: a junction, run-of-river plant or reservoir that reaches lead to."""
    flow_m3s: RuleFlow
    """One flow, twelve monthly flows, or flows by date, or by date and an index."""

    def built(self, name: str, lookups: Lookups) -> rules.Rule:
        if not isinstance(flow := lookups.flow(self.flow_m3s), rules.DatedFlow):
            raise InputError("a flow downstream can depend on the date and an index, but not on level or inflow")
        kind = rules.DownstreamLimit if self.type == "downstream" else rules.DownstreamMinimum
        return kind(name, self.at, flow, zones=self.zones, continuous=self.continuous)


RuleSection = Annotated[
    FlowRule | DemandRule | RampRule | LevelRampRule | DownstreamRule | EmergencyRule, Field(discriminator="type")
]

"""The site file's [reservoirs.<name>] tables."""

from dataclasses import replace
from typing import Annotated, Literal, Self

from pydantic import Field, Tag, model_validator

from ops.site.section import Section
from ops.site.sections.alarms import ReservoirAlarmsSection
from ops.site.sections.outlets import OutletSection
from ops.site.sections.river import OwnInflow
from ops.site.sections.rules import EmergencyRule, RuleSection, ZoneSection
from ops.site.sources.derived import EvaporationSource, RatingSection
from ops.site.sources.lookups import Lookups
from ops.site.sources.tables import TableSource
from ops.site.values import (
    Flow,
    FlowOfLevel,
    Level,
    LevelByDate,
    LookupFile,
    Name,
    Positive,
    SeasonalLevel,
    TwelveLevels,
    by_form,
    seasonal_level,
    table,
)
from optimiser.model.geometry import Geometry
from optimiser.model.lookups import Table
from optimiser.model.outlets import Outlet
from optimiser.model.plant import Plant
from optimiser.model.reservoir import Reservoir
from optimiser.model.rules import FlowLimit, Rule
from optimiser.model.spillways import ShaftSpillway, TableSpillway, WeirSpillway
from optimiser.series import DailySeries

WrittenCurve = Annotated[
    Annotated[TwelveLevels, Tag("<list>")]
    | Annotated[TableSource, Tag("<text>")]
    | Annotated[TableSource, Tag("<file>")]
    | Annotated[LevelByDate, Tag("<table>")],
    by_form("list", "text", "file", "table", cure="twelve levels, { dates = [...], level_m = [...] }, or a file"),
]


class ShaftSection(Section):
    """An ungated shaft (morning glory) spillway. It is submerged when the head exceeds half its diameter."""

    type: Literal["shaft"]
    """The kind of spillway."""
    crest_m: Level
    """The level of its lip."""
    diameter_m: Positive
    """The diameter of its lip."""

    def built(self, lookups: Lookups) -> ShaftSpillway:
        return ShaftSpillway(self.crest_m, self.diameter_m)


class WeirSection(Section):
    """An ungated weir: Q = C L H^1.5."""

    type: Literal["weir"]
    """The kind of spillway."""
    crest_m: Level
    """The level of its crest."""
    length_m: Positive
    """The length of its crest."""
    coefficient: float = Field(default=1.7, gt=0, le=2.6)
    """C in metric units: about 1.7 for a broad crest and 2.1 for an ogee."""

    def built(self, lookups: Lookups) -> WeirSpillway:
        return WeirSpillway(self.crest_m, self.length_m, self.coefficient)


class SpillwayTableSection(Section):
    """The rating table of an ungated spillway. Above the last row, the last slope is extrapolated."""

    type: Literal["table"]
    """The kind of spillway."""
    level_m: tuple[Level, ...] = ()
    """Levels, in rising order. The crest is the highest level that has no flow."""
    flow_m3s: tuple[Flow, ...] = ()
    """The flow at each level. It must start at 0 and never fall."""
    rating: LookupFile | None = None
    """In place of the two lists, a file of level and flow."""

    @model_validator(mode="after")
    def _given_once(self) -> Self:
        if not bool(self.level_m) == bool(self.flow_m3s) == (self.rating is None):
            raise ValueError("give level_m and flow_m3s, or else a file as rating")
        return self

    def built(self, lookups: Lookups) -> TableSpillway:
        return TableSpillway(lookups.by_level(self.rating) if self.rating else Table(self.level_m, self.flow_m3s))


class ReservoirSection(Section):
    """A reservoir, with its outlets and rules."""

    geometry: TableSource
    """A table with a level, a storage and an area in each row. An empty storage or a dash at the lowest level is read
    as zero if the next rows lead down to it. There is a warning if the areas and levels imply under half or over twice
    the storage, which usually means a wrong unit. Beyond 50 times, `check` fails."""
    inflow: OwnInflow | None = None
    """The inflow from its own catchment, without what reaches bring: a table, a method that derives one, or twelve
    monthly means that are used for every year. Required unless a reach leads here."""
    min_level_m: Level
    """The minimum operating level. No controlled release takes the reservoir below it."""
    max_level_m: Level
    """The maximum operating level. The guide curve stays at or below it. Without `spillway` or `max_flood_level_m`, all
    water above it is taken to spill."""
    max_flood_level_m: Level | None = None
    """The level that must not be exceeded, whatever the rules. If the reservoir has outlets and no `spillway`, water
    then leaves only through the turbines and the outlets."""
    evaporation_mm: EvaporationSource = (0.0,) * 12
    """Twelve monthly depths, January first, or a method that works them out from the weather."""
    seepage_m3s: FlowOfLevel = 0.0
    """Seepage that does not return to the river: one flow, or flows against level."""
    bypass_m3s: FlowOfLevel = 0.0
    """The capacity of a first outlet, named bypass: one flow, or flows against level."""
    outlets: dict[Name, OutletSection] = Field(default_factory=dict)
    """Gates and valves by name. What the turbines cannot pass goes through them in the file's order."""
    spillway: Annotated[ShaftSection | WeirSection | SpillwayTableSection, Field(discriminator="type")] | None = None
    """The ungated spillway."""
    guide_curve_m: WrittenCurve | None = None
    """The guide curve: twelve month-end levels, January first; levels by date; or a file. Each level is for the end of
    its date, and the curve is linear between them. A file has a column of levels beside
    [dates or periods](tables.md#curves-and-rules-by-date).
    With this key, the optimiser's curves are proposals until an engineer approves one. Without it, the optimiser's
    curve is in force. A new curve then waits for approval if, on any day, it is over a tenth of the operating range
    from the last approved curve (or else the first in force). It does not wait if the curve in force is outside this
    file's limits. Where four or more reservoirs of a river have no curve, provisional curves are used until the
    optimiser has finished."""
    guide_min_m: SeasonalLevel | None = None
    """The lowest level of an optimised curve: one level, twelve month-end levels, or levels by date."""
    guide_max_m: SeasonalLevel | None = None
    """The highest level of an optimised curve, in the same forms. The stochastic policy returns under it, and a
    dispatch plan without a budget stores no more water above it past midnight than the recommendation does."""
    recovery_days: float = Field(default=1.0, ge=1, le=3650)
    """Each day, the recommendation removes 1/`recovery_days` of the deviation from the guide curve. 1 suits a study.
    For live use choose 7 to 30, or a few centimetres of level will swing the release."""
    objective: Literal["reliable", "energy", "firm"] = "reliable"
    """What the optimiser seeks: the most energy while meeting the demand and the rules (`reliable`), the most energy,
    or the most firm energy."""
    protect_floods: bool | None = None
    """Whether a proposed curve must pass the record's floods at least as safely as the curve in force. Default: true if
    there is a maximum flood level, a flood zone, an outlet or a downstream limit. If it is true for one reservoir, it
    applies to the whole river."""
    policy: Literal["guide", "stochastic"] = "guide"
    """What the recommendation follows: the guide curve, or the stochastic policy."""
    zones: tuple[ZoneSection, ...] = ()
    """Default: inactive up to `min_level_m`, conservation up to `max_level_m`, and flood."""
    rules: tuple[RuleSection, ...] = ()
    """Operating rules, the most important first."""
    observed_level: TableSource | None = None
    """A record of levels, for the audit and the calibration."""
    observed_storage: TableSource | None = None
    """A record of storage, from the same zero as `geometry`. It is used on days without a level."""
    observed_outflow: TableSource | None = None
    """A record of everything that left by the river: turbines, outlets and spillway together."""
    observed_spill: TableSource | None = None
    """A record of all flow that did not pass the turbines: spillway and outlets together."""
    observed_bypass: TableSource | None = None
    """A record of what the gates and valves passed, without the ungated spillway."""
    rating: RatingSection | None = None
    """The rating curve of a gauge upstream. It converts the live `stage` signal to inflow."""
    alarms: ReservoirAlarmsSection = ReservoirAlarmsSection()
    """Its alarm limits."""

    def built(
        self,
        name: str,
        geometry: Geometry,
        inflow: DailySeries | None,
        evaporation_mm: tuple[float, ...],
        plant: Plant | None,
        lookups: Lookups,
        outlets: tuple[Outlet, ...],
        rules: tuple[Rule, ...],
    ) -> Reservoir:
        return Reservoir(
            name=name,
            geometry=geometry,
            min_level_m=self.min_level_m,
            max_level_m=self.max_level_m,
            inflow=inflow,
            plant=plant,
            evaporation_mm=evaporation_mm,
            seepage_m3s=table(self.seepage_m3s),
            bypass_m3s=table(self.bypass_m3s),
            spillway=self.spillway.built(lookups) if self.spillway else None,
            recovery_days=self.recovery_days,
            zones=tuple(zone.built(lookups) for zone in self.zones),
            rules=rules,
            guide_min_m=None if self.guide_min_m is None else seasonal_level(self.guide_min_m),
            guide_max_m=None if self.guide_max_m is None else seasonal_level(self.guide_max_m),
            outlets=outlets,
            max_flood_level_m=self.max_flood_level_m,
        )

    def built_rule(self, place: int, lookups: Lookups, geometry: Geometry) -> Rule:
        section = self.rules[place]
        name = section.name or f"{section.type} {place + 1}"
        if isinstance(section, EmergencyRule):
            return section.built(name, lookups, geometry)
        rule = section.built(name, lookups)
        named = rule.name in self.alarms.continuous_rules
        return replace(rule, continuous=True) if isinstance(rule, FlowLimit) and named else rule

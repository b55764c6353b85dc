"""The site file's [plants.<name>] tables."""

import math
from dataclasses import replace
from datetime import date
from typing import Annotated, Self

from pydantic import AfterValidator, Discriminator, Field, Tag, field_validator, model_validator

from ops.site.section import Section
from ops.site.sections.assessment import AssessmentKeys
from ops.site.sections.river import OwnInflow
from ops.site.sources.derived import RatingSection
from ops.site.sources.tables import TableSource
from ops.site.values import Flow, Level, Lookup, Name, Positive, SeasonalFlow, Tailwater, by_form, seasonal_flow, table
from optimiser.assessment.sizing import SizingTerms
from optimiser.assessment.turbines import TurbineName, default_unit_curve
from optimiser.errors import InputError
from optimiser.model.lookups import Table
from optimiser.model.plant import Demand, HillChart, Outage, Penstock, Plant, RunOfRiver, Unit
from optimiser.model.waterway import Conduit, head_loss_k
from optimiser.series import DailySeries

_RIVER_KEYS = {
    "inflow",
    "headwater_m",
    "environmental_flow_m3s",
    "irrigation_m3s",
    "station_use_pct",
    "rating",
    "observed_spill",
}


def _fraction(efficiency: float) -> float:
    if not 0 <= efficiency <= 1:
        cure = f"write {efficiency:g}% as {efficiency / 100:g}" if 1 < efficiency <= 100 else "give one from 0 to 1"
        raise ValueError(f"an efficiency is a fraction: {cure}")
    return efficiency


Fraction = Annotated[float, AfterValidator(_fraction)]


def _list_or_rows(given: object) -> str:
    nested = isinstance(given, list | tuple) and any(isinstance(each, list | tuple) for each in given)
    return "<rows>" if nested else "<list>"


class EfficiencyByFlow(Lookup):
    """A unit's efficiency curve, or one for each head: linear between the points, and constant beyond them."""

    flow_m3s: tuple[Flow, ...]
    """The unit's flows, rising."""
    efficiency: Annotated[
        Annotated[tuple[Fraction, ...], Tag("<list>")] | Annotated[tuple[tuple[Fraction, ...], ...], Tag("<rows>")],
        Discriminator(_list_or_rows),
    ]
    """The efficiency at each flow. With `head_m`, give one such list for each head."""
    head_m: tuple[Positive, ...] = ()
    """Net heads at the turbine, rising."""

    def built(self) -> Table:
        rows = [row for row in self.efficiency if isinstance(row, tuple)]
        if bool(rows) != bool(self.head_m):
            raise InputError("give head_m together with a row of efficiencies for each head, as [[...], [...]]")
        if rows:
            return HillChart.of(self.flow_m3s, self.head_m, rows)
        return Table(self.flow_m3s, tuple(value for value in self.efficiency if not isinstance(value, tuple)))


class EfficiencyByPower(Lookup):
    """A generator's efficiency curve: linear between the points, and constant beyond them."""

    power_mw: tuple[Flow, ...]
    """The generator's outputs, in rising order."""
    efficiency: tuple[Fraction, ...]
    """The efficiency at each output."""

    def built(self) -> Table:
        return Table(self.power_mw, self.efficiency)


class OutageSection(Section):
    """Days on which a unit cannot run."""

    first: date = Field(alias="from")
    """The first day."""
    last: date = Field(alias="to")
    """The last day, included."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.last < self.first:
            raise ValueError(f"the outage ends ({self.last}) before it starts ({self.first})")
        return self


class UnitSection(Section):
    """A turbine and its generator."""

    max_flow_m3s: Positive
    """The unit's maximum flow."""
    efficiency: Annotated[
        Annotated[Fraction, Tag("<number>")]
        | Annotated[EfficiencyByFlow, Tag("<table>")]
        | Annotated[TurbineName, Tag("<text>")],
        by_form("number", "table", "text", cure="a fraction, or { flow_m3s = [...], efficiency = [...] }"),
    ]
    """The overall efficiency of turbine and generator: a fraction, or a curve against the unit's flow and head. A
    run-of-river unit may name its type of turbine instead, to use that type's default curve and minimum flow."""
    generator_efficiency: (
        Annotated[
            Annotated[Fraction, Tag("<number>")] | Annotated[EfficiencyByPower, Tag("<table>")],
            by_form("number", "table", cure="a fraction, or { power_mw = [...], efficiency = [...] }"),
        ]
        | None
    ) = None
    """A fraction, or a curve against output. With it, `efficiency` is that of the turbine alone."""
    penstock: str | None = None
    """Which of the plant's `penstocks` feeds it."""
    min_flow_m3s: Flow = 0.0
    """The unit's minimum flow. At a reservoir, a smaller daily release is passed by running for fewer hours."""
    max_power_mw: Positive | None = None
    """The generator's maximum output."""
    head_loss_k: Flow = 0.0
    """The head loss in the unit's own branch, in m, is this number times the square of its flow."""
    rough_zones_m3s: tuple[tuple[Flow, Flow], ...] = Field(default=(), max_length=4)
    """Ranges of flow, each as [low, high], in which it must not be run."""
    outages: tuple[OutageSection, ...] = ()
    """Planned and past outages."""
    start_cost: float = Field(default=0.0, ge=0, le=1e12)
    """What a start costs, in the grid's currency."""
    min_up_hours: int = Field(default=1, ge=1, le=168)
    """After a start, the dispatch plan runs the unit for at least this long."""
    min_down_hours: int = Field(default=1, ge=1, le=168)
    """After a stop, the dispatch plan leaves it stopped for at least this long."""
    ramp_mw_per_h: Positive | None = None
    """The largest change of its output in an hour of the dispatch plan. A start to minimum output, and a stop from it,
    are always allowed."""

    @field_validator("efficiency", mode="before")
    @classmethod
    def _not_a_figure_in_quotes(cls, given: object) -> object:
        if isinstance(given, str) and given.strip()[:1].isdigit():
            raise ValueError("an efficiency is a fraction, with no quotes or % sign: write 88% as 0.88")
        return given

    def _curve(self, head_m: float | None) -> Table:
        if not isinstance(self.efficiency, str):
            return self.efficiency.built() if isinstance(self.efficiency, Lookup) else Table.constant(self.efficiency)
        if self.generator_efficiency is not None:
            raise InputError("a type's default curve includes the generator. Remove generator_efficiency")
        if head_m is None:
            raise InputError("only a run-of-river unit takes a type's default curve. Give its efficiency")
        return default_unit_curve(self.efficiency, head_m - self.head_loss_k * self.max_flow_m3s**2, self.max_flow_m3s)

    def built(self, name: str, head_m: float | None = None, penstock: Penstock | None = None) -> Unit:
        """`head_m` is a run-of-river plant's net head at full flow."""
        try:
            efficiency, given = self._curve(head_m), self.generator_efficiency
            generator = given.built() if isinstance(given, Lookup) else None if given is None else Table.constant(given)
            by_type = isinstance(self.efficiency, str) and "min_flow_m3s" not in self.model_fields_set
            return Unit(
                name=name,
                max_flow_m3s=self.max_flow_m3s,
                efficiency=efficiency,
                min_flow_m3s=efficiency.x[0] if by_type else self.min_flow_m3s,
                max_power_mw=self.max_power_mw or math.inf,
                head_loss_k=self.head_loss_k,
                rough_zones_m3s=self.rough_zones_m3s,
                outages=tuple(Outage(outage.first, outage.last) for outage in self.outages),
                start_cost=self.start_cost,
                min_up_hours=self.min_up_hours,
                min_down_hours=self.min_down_hours,
                generator_efficiency=generator,
                penstock=penstock,
                ramp_mw_per_h=self.ramp_mw_per_h or math.inf,
            )
        except InputError as error:
            raise InputError(f"unit {name}: {error}") from None


class ConduitSection(Section):
    """A length of tunnel or penstock. Give one of the three measures of friction."""

    length_m: Positive
    """Its length."""
    diameter_m: float = Field(ge=0.01, le=100)
    """Its inner diameter."""
    manning_n: float | None = Field(default=None, gt=0, le=0.1)
    """Manning's n."""
    friction_factor: float | None = Field(default=None, gt=0, le=0.2)
    """Darcy's f."""
    roughness_mm: float | None = Field(default=None, ge=0, le=500)
    """The wall's roughness, from which Colebrook's equation gives f at the design flow."""
    local_loss: float = Field(default=0.0, ge=0, le=1000)
    """The sum of the loss coefficients K of its intake, bends and valves. Each loses K V^2/2g."""


class PenstockSection(Section):
    """A pipe from the shared waterway to the units that name it. Give `head_loss_k` or `conduits`."""

    head_loss_k: Flow | None = None
    """Its head loss, in m, is this number times the square of its units' total flow."""
    conduits: tuple[ConduitSection, ...] = ()
    """Its parts, in place of `head_loss_k`."""

    @model_validator(mode="after")
    def _one_loss(self) -> Self:
        if bool(self.conduits) == (self.head_loss_k is not None):
            raise ValueError("give one of head_loss_k and conduits")
        return self


def _loss_k(given_k: float | None, conduits: tuple[ConduitSection, ...], full_m3s: float) -> float:
    return float(given_k or head_loss_k([Conduit(**dict(conduit)) for conduit in conduits], full_m3s))


class DemandSection(Section):
    """The energy that the plant must deliver. Shortfall is measured against it, and a `demand` rule releases for it."""

    annual_gwh: Positive
    """A year's total."""
    share_pct: tuple[Flow, ...] | None = None
    """Each month's share, January first. The shares must add up to 100. Default: the same energy every day."""


class PlantSection(AssessmentKeys):
    """A powerhouse: on a `reservoir`, or run-of-river with a `headwater_m`. A reservoir has at most one plant."""

    reservoir: str | None = None
    """The reservoir that it draws from."""
    units: dict[Name, UnitSection] = Field(min_length=1, max_length=40)
    """Its units, by names that are unique across the site."""
    tailwater_m: Tailwater
    """The level below the turbines (for a Pelton, that of the jets): one level, or levels against the river's flow."""
    head_loss_k: Flow | None = None
    """The head loss in the shared waterway, in m, is this number times the square of the plant's flow."""
    conduits: tuple[ConduitSection, ...] = ()
    """The shared waterway's parts, in place of `head_loss_k`."""
    penstocks: dict[Name, PenstockSection] = Field(default_factory=dict, max_length=40)
    """Pipes below the shared waterway, by name, each of which feeds some of the units."""
    max_flow_m3s: Positive | None = None
    """The capacity of the waterway. Default: the sum of the units' maximum flows."""
    running_hours: float = Field(default=24.0, ge=1, le=24)
    """The most hours a day that a reservoir's plant runs. Fewer hours mean a higher flow, and so a higher loss."""
    demand: DemandSection | None = None
    """The energy that the plant must deliver."""
    design_energy_gwh: Positive | None = None
    """A year's energy as designed, for the audit to compare with."""
    observed_energy: TableSource | None = None
    """A record of its output, for the audit and the calibration: energy, or mean power such as MW."""
    observed_spill: TableSource | None = None
    """Run-of-river: a record of the flow that stayed in the river, which shows the environmental flow."""
    outages_complete: bool = False
    """Whether the units' `outages` list every past outage. If so, the audit does not ask about other stops, and may
    count them as losses."""
    headwater_m: Level | None = None
    """Run-of-river: the level at the intake."""
    inflow: OwnInflow | None = None
    """Run-of-river: the flow at the intake, without what reaches bring."""
    environmental_flow_m3s: SeasonalFlow = 0.0
    """Run-of-river: the flow that must stay in the river. One flow, twelve monthly flows, or flows by date."""
    irrigation_m3s: SeasonalFlow = 0.0
    """Run-of-river: the flow that is withdrawn after the environmental flow, and before the units get any."""
    station_use_pct: float = Field(default=0.0, ge=0, le=50)
    """Run-of-river: the share of the output that the station itself uses."""
    rating: RatingSection | None = None
    """Run-of-river: the rating curve that converts the live `stage` signal to the river's flow."""

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if self.reservoir is None and self.headwater_m is None:
            raise ValueError("give it a reservoir, or for a run-of-river plant an inflow and a headwater_m")
        if self.reservoir is not None and (
            keys := self.model_fields_set & {*_RIVER_KEYS, *AssessmentKeys.model_fields}
        ):
            raise ValueError(f"only a run-of-river plant takes {', '.join(sorted(keys))}. Remove that, or `reservoir`")
        if self.reservoir is None and self.running_hours < 24:
            raise ValueError("a run-of-river plant cannot hold water back, so it has no running_hours. Remove that")
        if self.conduits and self.head_loss_k is not None:
            raise ValueError("give head_loss_k or conduits, not both")
        if self.sizing and self.sizing.closing_s and not self.sizing_terms().penstock_length_m:
            raise ValueError("water hammer from sizing.closing_s needs a length: give sizing.penstock_length_m")
        return self

    @model_validator(mode="after")
    def _penstocks_feed_units(self) -> Self:
        for name, unit in self.units.items():
            if unit.penstock is not None and unit.penstock not in self.penstocks:
                known = ", ".join(self.penstocks) or "none"
                raise ValueError(
                    f"unit {name} names the penstock {unit.penstock!r}. The plant's penstocks are: {known}"
                )
        for name in self.penstocks.keys() - {unit.penstock for unit in self.units.values()}:
            raise ValueError(f'the penstock {name} feeds no unit. Give its units penstock = "{name}", or remove it')
        return self

    def _built_unit(self, name: str, head_m: float | None) -> Unit:
        unit = self.units[name]
        if unit.penstock is None:
            return unit.built(name, head_m)
        full_m3s = sum(each.max_flow_m3s for each in self.units.values() if each.penstock == unit.penstock)
        pipe = self.penstocks[unit.penstock]
        loss_k = _loss_k(pipe.head_loss_k, pipe.conduits, full_m3s)
        return unit.built(
            name, None if head_m is None else head_m - loss_k * full_m3s**2, Penstock(unit.penstock, loss_k)
        )

    def sizing_terms(self) -> SizingTerms:
        """A waterway of one conduit is taken to be the penstock."""
        terms = super().sizing_terms()
        if len(self.conduits) != 1:
            return terms
        return replace(
            terms,
            penstock_length_m=terms.penstock_length_m or self.conduits[0].length_m,
            penstock_diameter_m=terms.penstock_diameter_m or self.conduits[0].diameter_m,
        )

    def built(self, name: str) -> Plant:
        max_flow_m3s, tailwater = self.max_flow_m3s or math.inf, table(self.tailwater_m)
        full_m3s = min(max_flow_m3s, sum(unit.max_flow_m3s for unit in self.units.values()))
        loss_k = _loss_k(self.head_loss_k, self.conduits, full_m3s)
        lost_m = float(tailwater.at(full_m3s)) + loss_k * full_m3s**2
        head_m = None if self.headwater_m is None else self.headwater_m - lost_m
        units = tuple(self._built_unit(unit_name, head_m) for unit_name in self.units)
        demand = Demand(self.demand.annual_gwh, self.demand.share_pct) if self.demand else None
        return Plant(name, units, tailwater, loss_k, max_flow_m3s, self.running_hours, demand)

    def on_its_river(self, plant: Plant, headwater_m: float, inflow: DailySeries | None) -> RunOfRiver:
        environmental, irrigation = seasonal_flow(self.environmental_flow_m3s), seasonal_flow(self.irrigation_m3s)
        return RunOfRiver(plant, headwater_m, inflow, environmental, irrigation, self.station_use_pct)

"""The keys of a run-of-river plant that only `headrace assess` reads."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from connectors.tables import Wanted
from connectors.units import Quantity
from ops.site.section import Section
from ops.site.sections.finance import FinanceSection
from ops.site.sources.derived import AnnualBalanceKeys
from ops.site.sources.monthly import load_pairs, naming
from ops.site.sources.rating import FLOW
from ops.site.sources.regional import RegionalKeys
from ops.site.sources.tables import TableSource
from ops.site.values import Flow, Positive
from optimiser.assessment.sizing import SizingTerms
from optimiser.assessment.study import AssessmentTerms
from optimiser.hydrology.duration import DurationCurve

_EXCEEDED = Wanted("exceeded", Quantity.PERCENT, words=("exceeded", "exceedance", "time", "probability", "frequence"))


class DurationCurveSection(Section):
    """A flow duration curve. Give a `table`, the two lists, or `regional`."""

    table: TableSource | None = None
    """A table of exceeded_pct and flow_m3s."""
    exceeded_pct: tuple[Annotated[float, Field(ge=0, le=100)], ...] = ()
    """Shares of the time, from 10% or less to 95% or more."""
    flow_m3s: tuple[Flow, ...] = ()
    """The flow that is equalled or exceeded for each share of the time."""
    mean_flow_m3s: Positive | None = None
    """Scales the curve to this mean flow, so that the curve of a similar river can be used."""
    annual_balance: AnnualBalanceKeys | None = None
    """Scales the curve to the mean flow that the catchment's rainfall and evaporation give."""
    regional: RegionalKeys | None = None
    """Draws the curve of an ungauged river from its low flow. It needs `mean_flow_m3s` or `annual_balance`."""

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        ways = sum(map(bool, (self.table, self.flow_m3s, self.regional)))
        if ways != 1 or len(self.exceeded_pct) != len(self.flow_m3s):
            raise ValueError(
                "give either a table, or exceeded_pct and flow_m3s as two lists of the same length, or regional"
            )
        if self.regional and not (self.mean_flow_m3s or self.annual_balance):
            raise ValueError("a regional curve needs a mean flow: give mean_flow_m3s or annual_balance")
        if self.mean_flow_m3s and self.annual_balance:
            raise ValueError("give mean_flow_m3s or annual_balance, not both")
        return self


def duration_curve_from(section: DurationCurveSection, folder: Path, warnings: list[str]) -> DurationCurve:
    mean_m3s = section.annual_balance.mean_flow_m3s(warnings) if section.annual_balance else section.mean_flow_m3s
    if section.regional and mean_m3s is not None:
        return section.regional.curve(mean_m3s, section.annual_balance, folder, warnings)
    if section.table:
        points = load_pairs(section.table, folder, _EXCEEDED, FLOW, warnings)
        with naming(section.table.path(folder)):
            curve = DurationCurve.of_points(*points)
    else:
        curve = DurationCurve.of_points(np.array(section.exceeded_pct), np.array(section.flow_m3s))
    return curve.with_mean(mean_m3s) if mean_m3s else curve


class SizingSection(Section):
    """Inputs for the preliminary sizing of the works. The sizes are for a pre-feasibility study, not for
    construction."""

    penstock_length_m: float | None = Field(default=None, gt=0, le=1e5)
    """The penstock's length. Default: that of the plant's conduit, if it has just one."""
    penstock_diameter_m: float | None = Field(default=None, ge=0.01, le=100)
    """Its inner diameter. Default: that of the one conduit, or else the economic diameter."""
    closing_s: float | None = Field(default=None, gt=0, le=600)
    """The shortest time in which the whole flow is shut off, at an even rate. Default: at once."""
    allowable_stress_mpa: float = Field(default=SizingTerms.allowable_stress_mpa, ge=20, le=500)
    """The hoop stress allowed in the steel, after the factors for safety and for welds."""
    corrosion_mm: float = Field(default=SizingTerms.corrosion_mm, ge=0, le=10)
    """The corrosion allowance that is added to the wall's thickness."""
    grain_mm: float = Field(default=SizingTerms.grain_mm, ge=0.1, le=1)
    """The smallest grain of sand that the settling basin must remove."""
    forebay_s: float = Field(default=SizingTerms.forebay_s, gt=0, le=3600)
    """How long the forebay alone can feed the units."""
    power_factor: float = Field(default=SizingTerms.power_factor, ge=0.5, le=1)
    """The generators' rated power factor."""


class AssessmentKeys(Section):
    duration_curve: DurationCurveSection | None = None
    """Run-of-river: the flow duration curve that `assess` uses if there is no `inflow`. With an `inflow`, the two are
    compared."""
    downtime_pct: float = Field(default=0, ge=0, lt=100)
    """Run-of-river: the share of the time that `assess` takes as lost to faults and repair."""
    firm_pct: float = Field(default=95, ge=50, le=100)
    """Run-of-river: firm power is what the river allows for this share of the time."""
    grid_hz: Literal[50, 60] = 50
    """Run-of-river: the grid's frequency, which sets the speeds that a turbine can have."""
    finance: FinanceSection | None = None
    """Run-of-river: its costs and tariff."""
    sizing: SizingSection | None = None
    """Run-of-river: inputs for the preliminary sizing of its works."""

    def sizing_terms(self) -> SizingTerms:
        return SizingTerms(**dict(self.sizing or {}))

    def terms(self) -> AssessmentTerms:
        terms = AssessmentTerms(self.downtime_pct, self.firm_pct, self.grid_hz, sizing=self.sizing_terms())
        if (money := self.finance) is None:
            return terms
        return replace(
            terms, finance=money.terms(), cost_exponent=money.cost_exponent, stated_energy_mwh=money.stated_energy_mwh
        )

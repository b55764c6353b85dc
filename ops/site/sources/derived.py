"""Inflow and evaporation for a site that has no record of them: each method, as a source in the site file."""

from dataclasses import replace
from datetime import tzinfo
from pathlib import Path
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Discriminator, Field, Tag, model_validator

from connectors.tables import Record
from connectors.units import Quantity
from headrace_messages import Message
from ops.site.section import Section
from ops.site.sources.monthly import naming
from ops.site.sources.rainfall import RainfallSource
from ops.site.sources.rating import STAGE_WORDS, RatingSection, rating_from
from ops.site.sources.tables import TableSource, inflow_of, load_inflow, load_series
from ops.site.sources.weather import TwelveDepths, WeatherSource
from ops.site.values import by_form
from optimiser.errors import InputError
from optimiser.hydrology.monthly import COMMON_YEAR, mean_year
from optimiser.hydrology.rating import RatingCurve
from optimiser.hydrology.ungauged import AnnualBalance, Transposition, annual_runoff_mm, mean_flow_m3s, transposition
from optimiser.series import DailySeries, days_in_month

__all__ = ["EvaporationSource", "InflowSource", "RatingSection", "evaporation_from", "inflow_from", "rating_from"]

Area = Annotated[float, Field(gt=0, le=1e7)]
YearlyDepth = Annotated[float, Field(ge=10, le=15_000)]


class DonorSource(Section):
    """The flows of another gauge (the donor), scaled by catchment area and rainfall. The result is uncertain."""

    method: Literal["transposition"]
    """The method's name."""
    donor: TableSource
    """The other gauge's daily or monthly flows."""
    area_km2: Area
    """The site's catchment."""
    donor_area_km2: Area
    """The donor's catchment."""
    rainfall_mm: YearlyDepth | None = None
    """The site's mean yearly rainfall."""
    donor_rainfall_mm: YearlyDepth | None = None
    """The donor's mean yearly rainfall. Without the two rainfalls, flow is scaled by area alone."""

    @model_validator(mode="after")
    def _both_rainfalls(self) -> Self:
        if (self.rainfall_mm is None) != (self.donor_rainfall_mm is None):
            raise ValueError("give the rainfall of both the site and the donor, or of neither")
        return self

    def scaling(self) -> Transposition:
        return transposition(
            self.area_km2 / self.donor_area_km2, (self.rainfall_mm or 1) / (self.donor_rainfall_mm or 1)
        )


class AnnualBalanceKeys(Section):
    """A catchment's mean flow from its yearly rainfall and evaporation, as in HydrA."""

    area_km2: Area
    """The catchment's area."""
    rainfall_mm: YearlyDepth
    """Its mean yearly rainfall."""
    evaporation_mm: YearlyDepth
    """Its mean yearly potential evaporation."""
    balance: AnnualBalance = "budyko"
    """`budyko` was fitted in Spain, and `water_balance`, for humid climates only, in the United Kingdom."""

    def runoff_mm(self) -> float:
        return annual_runoff_mm(self.rainfall_mm, self.evaporation_mm, self.balance)

    def mean_flow_m3s(self, warnings: list[str]) -> float:
        mean_m3s = mean_flow_m3s(self.runoff_mm(), self.area_km2)
        warnings.append(Message("hydrology.annual_balance", flow_m3s=mean_m3s))
        return mean_m3s


class AnnualBalanceSource(AnnualBalanceKeys):
    """The record of a similar river, scaled to the mean flow that yearly rainfall and evaporation give."""

    method: Literal["annual_balance"]
    """The method's name."""
    donor: TableSource
    """The similar river's daily or monthly flows."""


class StageSource(Section):
    """A record of stages, turned into flows by a rating curve."""

    method: Literal["rating"]
    """The method's name."""
    stage: TableSource
    """The gauge's readings. Several in a day are each converted before they are averaged."""
    rating: RatingSection
    """The gauge's rating curve."""


_METHODS = {
    **dict.fromkeys(("linear", "exponential", "surplus", "gr2m"), "<rainfall>"),
    **{name: f"<{name}>" for name in ("transposition", "annual_balance", "rating")},
}


def _kind_of_inflow(given: object) -> str | None:
    method = dict(given).get("method") if isinstance(given, dict | Section) else None
    return "<table>" if method is None else _METHODS.get(str(method))


InflowSource = Annotated[
    Annotated[TableSource, Tag("<table>")]
    | Annotated[RainfallSource, Tag("<rainfall>")]
    | Annotated[DonorSource, Tag("<transposition>")]
    | Annotated[AnnualBalanceSource, Tag("<annual_balance>")]
    | Annotated[StageSource, Tag("<rating>")],
    Discriminator(
        _kind_of_inflow,
        custom_error_type="form",
        custom_error_message=f"its method must be one of {', '.join(_METHODS)}",
    ),
]
EvaporationSource = Annotated[
    Annotated[TwelveDepths, Tag("<list>")] | Annotated[WeatherSource, Tag("<table>")],
    by_form("list", "table", cure='twelve monthly depths, or { method = "penman", weather = "...", ... }'),
]


def inflow_from(source: InflowSource, folder: Path, warnings: list[str], timezone: tzinfo | None = None) -> DailySeries:
    if isinstance(source, RainfallSource):
        return source.estimate(folder, warnings).flow_m3s.daily()
    if isinstance(source, StageSource):
        curve = rating_from(source.rating, folder, warnings)
        inflow = inflow_of(rated_flows(source.stage, curve, folder, warnings, timezone), source.stage, folder, timezone)
    else:
        inflow = load_inflow(source if isinstance(source, TableSource) else source.donor, folder, timezone)
    warnings += inflow.warnings
    series, factor = inflow.series, 1.0
    if isinstance(source, DonorSource):
        scaling = source.scaling()
        factor = scaling.factor
        warnings += scaling.warnings
    elif isinstance(source, AnnualBalanceSource):
        with naming(source.donor.path(folder)):
            if (donor_m3s := float(np.average(series.monthly_means(), weights=days_in_month(COMMON_YEAR)))) <= 0:
                raise InputError("the record holds no flow, so it has no shape to lend.")
        factor = source.mean_flow_m3s(warnings) / donor_m3s
    return series.scaled(factor)


def rated_flows(
    stage: TableSource, curve: RatingCurve, folder: Path, warnings: list[str], timezone: tzinfo | None = None
) -> Record:
    """A flow for each reading, with the record's gaps."""
    stages = load_series(stage, folder, Quantity.LENGTH, timezone, STAGE_WORDS)
    warnings += curve.range_warnings(stages.values)
    return replace(stages, quantity=Quantity.FLOW, values=curve.flows_m3s(stages.values))


def evaporation_from(source: EvaporationSource, folder: Path, warnings: list[str]) -> tuple[float, ...]:
    """Twelve monthly depths for a reservoir's surface, January first."""
    if isinstance(source, tuple):
        return source
    if not source.for_open_water:
        warnings.append(Message("hydrology.land_method", method=source.method))
    depths_mm = source.monthly_mm(folder, warnings)
    with naming(source.weather.path(folder)):
        return tuple(mean_year(depths_mm, "weather").tolist())

"""The keys from which an ungauged river's duration curve is drawn."""

from pathlib import Path
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from headrace_messages import Message
from ops.site.section import Section
from ops.site.sources.derived import AnnualBalanceKeys
from ops.site.sources.monthly import naming, record_warnings
from ops.site.sources.tables import TableSource, load_inflow
from optimiser.assessment.study import SHORT_RECORD_YEARS
from optimiser.hydrology.duration import DurationCurve
from optimiser.hydrology.regional import (
    LOW_FLOW_LIMITS_PCT,
    LowFlow,
    Region,
    RegionalCurve,
    low_flow_from_soils,
    regional_curve,
)
from optimiser.hydrology.ungauged import MEAN_ERROR_FACTORS


class RegionalKeys(Section):
    """The low flow of an ungauged river, and the shape of its duration curve. Give `region` and `soils_pct`, or
    `q95_pct`, or `neighbours` alone."""

    region: Region | None = None
    """Whose soil groups these are: the United Kingdom's, or those of HydrA's green or grey region of Spain."""
    soils_pct: dict[str, float] = Field(default_factory=dict)
    """Each soil group's share of the catchment, adding up to 100: LFHG1 to LFHG12, or in Spain U, Bh, Id and Bg+Bk."""
    q95_pct: float | None = Field(default=None, ge=LOW_FLOW_LIMITS_PCT[0], le=LOW_FLOW_LIMITS_PCT[1])
    """In place of the soils: the flow exceeded 95% of the time, in percent of the mean flow."""
    q95_error_pct: float | None = Field(default=None, gt=0, le=100)
    """Its standard error, also in percent of the mean flow."""
    neighbours: tuple[TableSource, ...] = Field(default=(), max_length=20)
    """Daily flows of similar rivers. Their pooled duration curve gives the shape. Without any, the curve is
    log-normal."""
    mean_error_factor: float | None = Field(default=None, gt=1, le=10)
    """The mean flow's standard error, as a factor such as 1.2. Default: HydrA's for `annual_balance`, else unknown."""

    @model_validator(mode="after")
    def _one_low_flow(self) -> Self:
        if bool(self.region) != bool(self.soils_pct):
            raise ValueError("give the region and its soils_pct together")
        if self.region and self.q95_pct:
            raise ValueError("give soils_pct or q95_pct, not both")
        if self.q95_error_pct and not self.q95_pct:
            raise ValueError("q95_error_pct is the error of q95_pct: give that too")
        return self

    def curve(
        self, mean_m3s: float, balance: AnnualBalanceKeys | None, folder: Path, warnings: list[str]
    ) -> RegionalCurve:
        """`balance` is where the mean flow came from, if it was not given."""
        low_flow = LowFlow(95, self.q95_pct, self.q95_error_pct) if self.q95_pct else None
        if self.region:
            low_flow = low_flow_from_soils(self.region, self.soils_pct)
            warnings.append(Message("hydrology.soil_groups", region=self.region))
            fitted = "water_balance" if self.region == "uk" else "budyko"
            if balance and balance.balance != fitted:
                warnings.append(Message("hydrology.other_balance", region=self.region, balance=fitted))
        factor = self.mean_error_factor or (MEAN_ERROR_FACTORS[balance.balance] if balance else None)
        neighbours = [_gauged_shape(source, folder, warnings) for source in self.neighbours]
        curve = regional_curve(mean_m3s, low_flow, neighbours, factor)
        warnings += curve.warnings
        return curve


def _gauged_shape(source: TableSource, folder: Path, warnings: list[str]) -> DurationCurve:
    inflow = load_inflow(source, folder)
    warnings += [*inflow.warnings, *record_warnings(inflow.record, source)]
    if inflow.record.step == "monthly":
        warnings.append(Message("common.about", subject=source.file, text=Message("assessment.monthly_means")))
    if (years := len(inflow.series) / 365) < SHORT_RECORD_YEARS:
        short = Message("assessment.short_record", least=SHORT_RECORD_YEARS, years=years)
        warnings.append(Message("common.about", subject=source.file, text=short))
    with naming(source.path(folder)):
        return DurationCurve.of_record(np.maximum(inflow.series.values, 0)).with_mean(1)

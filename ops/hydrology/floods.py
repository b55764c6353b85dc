"""Design floods and design rainfall from a user's record."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from connectors.units import Quantity
from headrace_messages import Message
from ops.errors import UserError
from ops.reports.charts import INK, Chart
from ops.reports.report import Column, ReportTable, decimals_for
from ops.site.sources.monthly import naming, record_warnings
from ops.site.sources.rainfall import RAIN_WORDS
from ops.site.sources.tables import TableSource, load_series
from optimiser.hydrology.frequency import (
    DISTRIBUTIONS,
    FrequencyAnalysis,
    analyse_maxima,
    reduced_variate,
    yearly_maxima,
)
from optimiser.hydrology.rational import SmallCatchment, rational_peak_m3s
from optimiser.series import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NAMES = {"gumbel": "Gumbel", "lognormal": "Log-normal", "iwai": "Iwai", "gev": "GEV"}


def read_maxima(source: TableSource, rainfall: bool, year_start_month: int, warnings: list[str]) -> Floats:
    """From a table of yearly maxima, by year or by date, or from a daily record."""
    quantity, words = (Quantity.DEPTH, RAIN_WORDS) if rainfall else (Quantity.FLOW, ("peak", "maximum"))
    record = load_series(source, Path(), quantity, prefer=words)
    warnings += record.warnings
    known = np.isfinite(record.values)
    if known.sum() <= (record.end - record.start).days / 365.25 + 2:
        return record.values[known]
    if record.step == "monthly":
        raise UserError(f"{source.file}: monthly figures hide the peaks. Give yearly maxima, or a daily record.")
    if record.step == "daily" and not rainfall:
        warnings.append(Message("hydrology.daily_floods"))
    checks = record_warnings(record, source)
    record = record.daily() if rainfall else record
    maxima, left_out = yearly_maxima(record.times, record.values, year_start_month)
    if left_out:
        warnings.append(Message("hydrology.incomplete_years", years=left_out))
    warnings += checks
    return maxima


@dataclass(frozen=True)
class Floods:
    """`found` is in `unit`. `rational` has the same rainfall as a small catchment's peak flows, in m3/s."""

    maxima: Floats
    unit: str
    found: FrequencyAnalysis
    rational: FrequencyAnalysis | None
    warnings: tuple[str, ...]


def study_floods(
    source: TableSource,
    rainfall: bool,
    periods_years: Sequence[float],
    confidence_pct: float,
    year_start_month: int,
    catchment: SmallCatchment | None,
) -> Floods:
    warnings: list[str] = []
    maxima = read_maxima(source, rainfall, year_start_month, warnings)
    with naming(Path(source.file)):
        found = analyse_maxima(maxima, sorted(set(periods_years)), confidence_pct)
    warnings += found.warnings
    rational = None
    if catchment:
        per_mm = rational_peak_m3s(1.0, catchment)
        peaks = {name: tuple(value.times(per_mm) for value in values) for name, values in found.distributions.items()}
        rational = replace(found, distributions=peaks)
        warnings += catchment.warnings
    return Floods(maxima, "mm" if rainfall else "m3/s", found, rational, tuple(warnings))


def flood_table(title: str, found: FrequencyAnalysis) -> ReportTable:
    rows = [
        (_NAMES[name], f"{each.return_period_years:g}", each.value, each.lower, each.upper)
        for name, values in found.distributions.items()
        for each in values
    ]
    decimals, limits = decimals_for(rows[0][2]), f"{found.confidence_pct:g}% limit"
    figures = [Column(heading, decimals) for heading in ("Value", f"Lower {limits}", f"Upper {limits}")]
    return ReportTable(title, [Column("Distribution"), Column("Return period (years)"), *figures], rows)


def flood_chart(floods: Floods) -> Chart:
    return Chart(
        f"The maxima of {floods.found.count} years, and each distribution", partial(_draw, floods), height_in=4
    )


def _draw(floods: Floods, axes: "Axes") -> None:
    count = floods.found.count
    periods = np.array([each.return_period_years for each in floods.found.distributions["gumbel"]])
    record = (np.arange(count) + 1 - 0.44) / (count + 0.12)  # Gringorten's plotting position
    axes.plot(reduced_variate(record), np.sort(floods.maxima), "o", color=INK, label="Record", zorder=3)
    probability = 1 - 1 / np.geomspace(1.05, max(periods.max(), 2 * count), 100)
    for name in floods.found.distributions:
        axes.plot(reduced_variate(probability), DISTRIBUTIONS[name].fit(floods.maxima, probability), label=_NAMES[name])
    axes.set_xticks(reduced_variate(1 - 1 / periods), [f"{period:g}" for period in periods])
    axes.set(
        xlabel="Return period (years)", ylabel=f"{'Rain in a day' if floods.unit == 'mm' else 'Flow'} ({floods.unit})"
    )
    axes.set_ylim(bottom=0)

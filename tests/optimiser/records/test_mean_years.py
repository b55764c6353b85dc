from datetime import date

import numpy as np
import pytest

from optimiser.records.gaps import fill_gaps
from optimiser.records.mean_years import mean_year_days, monthly_days
from optimiser.series import DailySeries, days_from, month_index

FIRST = date(2001, 1, 1)
MEANS = DailySeries.from_monthly(FIRST, np.tile(np.arange(1.0, 13), 3))


def test_measured_days_after_twelve_means_are_told_from_them():
    values = MEANS.values.copy()
    values[800:900] += 0.5
    assert np.flatnonzero(~mean_year_days([DailySeries(FIRST, values), None], MEANS.days)).tolist() == [
        *range(800, 900)
    ]


def test_a_monthly_record_is_a_record_also_beside_twelve_means():
    monthly = DailySeries.from_monthly(FIRST, np.tile(np.arange(1.0, 13), 3) + (np.arange(36) == 20))
    assert not mean_year_days([monthly, MEANS], MEANS.days[30:]).any()


def daily_river():
    """Six years of a river that is dry in every August and September."""
    days = days_from(FIRST, 2191)
    return days, np.random.default_rng(0).uniform(1, 9, days.size) * ~np.isin(month_index(days), (7, 8))


@pytest.mark.parametrize("gap", [(400, 500), (700, 1100), (730, 2000)])
def test_a_daily_records_gap_that_was_filled_by_season_is_found_wherever_it_is(gap):
    days, values = daily_river()
    values[slice(*gap)] = np.nan
    filled = DailySeries(FIRST, fill_gaps(days, values, "seasonal"))
    assert np.flatnonzero(mean_year_days([filled], days)).tolist() == [*range(*gap)]


def test_twelve_means_are_found_after_a_monthly_record():
    series = DailySeries.from_monthly(FIRST, np.append(np.arange(21.0, 33), np.tile(np.arange(1.0, 13), 2)))
    assert np.flatnonzero(~mean_year_days([series], series.days)).tolist() == [*range(365)]


def test_monthly_means_are_told_from_days_and_from_a_dry_river():
    days, values = daily_river()
    assert not monthly_days([DailySeries(FIRST, values)], days).any()
    steady_summers = DailySeries(FIRST, np.where(values > 0, values, 0.5))
    assert not monthly_days([steady_summers], days).any()
    values[: len(MEANS)] = MEANS.values
    assert np.flatnonzero(monthly_days([DailySeries(FIRST, values)], days)).tolist() == [*range(len(MEANS))]

from datetime import date

import numpy as np

from optimiser.records.mean_years import mean_year_days
from optimiser.series import DailySeries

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

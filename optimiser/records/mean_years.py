"""Find the days on which an inflow only repeats twelve monthly means, and so is no record of the river."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from optimiser.series import DailySeries, Days, month_index

_TWO_YEARS_DAYS = 730


def _repeats_means(inflow: DailySeries) -> NDArray[np.bool_]:
    """Twelve means fill the first two years or more. Measured days may follow, with the same means in their gaps."""
    months, means = month_index(inflow.days), np.full(12, np.nan)
    means[months[:366]] = inflow.values[:366]
    same = np.isclose(inflow.values, means[months], rtol=1e-9, atol=1e-12)
    return np.asarray(same & (len(inflow) >= _TWO_YEARS_DAYS and same[:_TWO_YEARS_DAYS].all()))


def mean_year_days(inflows: Iterable[DailySeries | None], days: Days) -> NDArray[np.bool_]:
    """Mark the `days` on which none of these inflows has anything but its month's mean. They must cover the days."""
    marks = [_repeats_means(each)[np.isin(each.days, days)] for each in inflows if each is not None]
    return np.asarray(np.all(marks, axis=0)) if marks else np.zeros(days.size, dtype=np.bool_)

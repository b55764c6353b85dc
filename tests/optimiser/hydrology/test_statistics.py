from datetime import date

import numpy as np
import pytest
from pytest import approx

from optimiser.errors import InputError
from optimiser.hydrology.duration import DurationCurve, flow_for_days_m3s, ranked_flow_m3s
from optimiser.hydrology.statistics import flow_statistics
from optimiser.series import days_from
from tests.published import EXAMPLES, PUBLISHED, months_from, rows

PINYINYI = rows(EXAMPLES / "pinyinyi/flow.csv")["flow_m3s"]


@pytest.mark.parametrize(
    ("station", "published"),
    [
        ("infag", {185: 0.664, 275: 0.306, 329: 0.209}),
        ("arg", {185: 2.045, 275: 1.478, 329: 0.835}),
        ("tidsi", {1: 1.905, 35: 0.706, 95: 0.631, 185: 0.35, 275: 0.261, 329: 0.141}),
    ],
)
def test_the_haouz_study_ranks_its_297_days_as_a_year(station, published):
    days = rows(PUBLISHED / "haouz_daily.csv")
    flows = days["flow_m3s"][days["station"] == station]
    assert {rank: ranked_flow_m3s(flows, min(rank, flows.size)) for rank in published} == approx(published, abs=0.0005)


def test_days_a_year_are_counted_pro_rata():
    assert flow_for_days_m3s(np.arange(1.0, 366), 329) == 37
    assert flow_for_days_m3s(np.arange(1.0, 731), 329) == 73


def test_pinyinyis_table():
    found = flow_statistics(months_from("1980-01", 484), PINYINYI)
    assert (found.count, found.missing, found.start, found.end) == (484, 0, date(1980, 1, 1), date(2020, 4, 30))
    assert found.exceeded_m3s[90] == approx(0.4175, abs=1e-4)
    assert found.mean_m3s == approx(1.3955, abs=0.001)
    assert [year.whole for year in found.years] == [True] * 40 + [False]
    early = flow_statistics(months_from("1980-01", 432), PINYINYI[:432])
    assert early.mean_m3s == approx(1.314, abs=0.001)
    printed = [1.676, 1.328, 1.42, 1.642, 1.399, 1.343, 1.201, 1.129, 1.13, 1.056, 1.021, 1.419]
    assert [month.mean_m3s for month in early.months] == approx(printed, abs=0.002)


def test_gaps_are_counted_and_water_years_kept():
    flows = np.r_[np.full(366, 2.0), np.full(365, 4.0)]
    flows[400:500] = np.nan
    found = flow_statistics(days_from(date(2003, 10, 1), 731), flows, year_start_month=10)
    assert (found.count, found.missing, found.mean_m3s) == (631, 100, approx((732 + 1060) / 631))
    assert [(year.year, year.volume_mcm) for year in found.years] == [(2003, approx(732 * 0.0864)), (2004, None)]


def test_a_record_without_some_seasons_says_so():
    found = flow_statistics(days_from(date(1996, 8, 6), 299), np.ones(299))
    assert "nothing of June, July, so" in found.warnings[0]


def test_a_duration_curve_is_geometric_between_points_and_linear_next_to_zero():
    curve = DurationCurve.of_points(np.array([100.0, 0, 50]), np.array([0.0, 16, 1]))
    assert curve.at([25, 75]) == approx([4, 0.5])
    assert curve.mean_m3s == approx(0.5 * 15 / np.log(16) + 0.25, rel=1e-5)
    assert curve.with_mean(2 * curve.mean_m3s).at(25) == approx(8)


@pytest.mark.parametrize(
    ("pct", "flows", "message"),
    [
        ([0.05, 0.5, 0.95], [3, 2, 1], "not fractions"),
        ([5, 50, 95], [1, 2, 3], "rises after 5%"),
        ([5, 5, 95], [3, 2, 1], "each given once"),
    ],
)
def test_a_curve_that_is_no_duration_curve_is_refused(pct, flows, message):
    with pytest.raises(InputError, match=message):
        DurationCurve.of_points(np.array(pct, float), np.array(flows, float))

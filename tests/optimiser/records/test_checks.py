"""Each fault is planted in a sound record, and must be found at its place and nothing else with it."""

from datetime import date

import numpy as np
import pytest

from optimiser.errors import InputError
from optimiser.records import check_energy, check_record, fill_gaps, long_gaps

DAYS = np.datetime64("2001-01-01") + np.arange(3652)
MONTHS = np.datetime64("2001-01") + np.arange(120)
SEEDS = range(8)


def river(periods, seed):
    """A seasonal river with persistent random anomalies, written to three decimals."""
    rng = np.random.default_rng(seed)
    year, memory, noise = (12, 0.4, 0.25) if periods is MONTHS else (365.25, 0.95, 0.1)
    anomaly = np.convolve(rng.normal(0, noise, periods.size), memory ** np.arange(100))[: periods.size]
    return (5 * np.exp(0.6 * np.sin(2 * np.pi * np.arange(periods.size) / year) + anomaly)).round(3)


def pool(periods, seed):
    flows = river(periods, seed)
    return (2145 + np.cumsum(flows - flows.mean()) / (10 if periods is MONTHS else 300)).round(2)


def found(periods, values, kind="flow"):
    return [(one.kind, one.start, one.end) for one in check_record(periods, values, kind, "m3/s")]


def at(periods, kind, start, end):
    last = (periods[end - 1] + 1).astype("datetime64[D]") - 1
    return [(kind, periods[start].astype("datetime64[D]").item(), last.item())]


both = pytest.mark.parametrize("periods", [DAYS, MONTHS], ids=["daily", "monthly"])
seeds = pytest.mark.parametrize("seed", SEEDS)


@both
@seeds
def test_a_sound_record_has_no_findings(periods, seed):
    assert found(periods, river(periods, seed)) == []
    assert found(periods, pool(periods, seed), "level") == []


@both
@seeds
def test_a_copy(periods, seed):
    values, length = river(periods, seed), 6 if periods is MONTHS else 20
    values[70 : 70 + length] = values[10 : 10 + length]
    assert [one for one in found(periods, values) if one[0] == "copy"] == at(periods, "copy", 70, 70 + length)


def test_a_copied_month_of_a_coarsely_read_gauge():
    values = river(DAYS, 0).round(0)
    values[59:90] = values[:31] = np.repeat([7, 6, 7, 6, 5, 4], [3, 3, 5, 7, 7, 6])
    assert ("copy", date(2001, 3, 1), date(2001, 3, 31)) in found(DAYS, values)


@both
@seeds
def test_a_straight_run(periods, seed):
    values, length = river(periods, seed), 8 if periods is MONTHS else 20
    values[40 : 40 + length] = np.linspace(values[40], values[39 + length], length).round(3)
    assert found(periods, values) == at(periods, "straight", 40, 40 + length)


def test_months_filled_in_from_year_to_year():
    values = river(MONTHS, 0)
    for month in (5, 6):
        values[12 + month : 96 : 12] = 4 + month / 3 + 0.079 * np.arange(7)
    assert found(MONTHS, values.round(3)) == [("straight", date(2002, 6, 1), date(2008, 7, 31))]


def test_a_stuck_gauge_is_doubted_but_not_a_dry_river_or_a_full_pool():
    values, levels = river(DAYS, 0), pool(DAYS, 0)
    values[100:140] = values[100]
    assert found(DAYS, values) == at(DAYS, "straight", 100, 140)
    values[100:140] = 0
    assert found(DAYS, values) == []
    assert found(DAYS, np.minimum(levels, np.quantile(levels, 0.8).round(2)), "level") == []


@both
@seeds
def test_a_slipped_decimal_point(periods, seed):
    values, levels = river(periods, seed), pool(periods, seed)
    values[50] *= 10
    levels[50] -= 10
    assert found(periods, values) == at(periods, "spike", 50, 51)
    assert found(periods, levels, "level") == at(periods, "spike", 50, 51)


def test_a_flood_is_not_a_spike():
    values = river(DAYS, 0)
    values[50:55] *= [20, 11, 6, 3, 1.5]
    assert found(DAYS, values) == []


@both
@seeds
def test_a_new_datum(periods, seed):
    levels = pool(periods, seed)
    levels[60:] += 8 if periods is MONTHS else 0.8
    assert found(periods, levels, "level") == at(periods, "step", 60, 61)


@both
@pytest.mark.parametrize(
    ("record", "kind", "factor", "words"),
    [
        (river, "flow", 35.315, "cfs"),
        (river, "flow", 1e-3, "l/s"),
        (river, "energy", 1e3, "kWh"),
        (pool, "level", 1 / 0.3048, "feet"),
    ],
)
@pytest.mark.parametrize("share", [0.5, 0.95])
def test_a_change_of_unit(periods, record, kind, factor, words, share):
    values, cut = record(periods, 1), int(periods.size * share)
    values[cut:] *= factor
    assert found(periods, values, kind) == at(periods, "units", cut, cut + 1)
    assert words in check_record(periods, values, kind, "")[0].message


def test_a_gauge_that_reads_three_times_more_from_some_month():
    values = river(MONTHS, 2)
    values[84:] *= 3
    assert found(MONTHS, values) == at(MONTHS, "step", 84, 85)


def test_gaps_coverage_and_negatives_leave_the_record_unchanged():
    values = river(MONTHS, 0)
    values[[3, 4, 50]], values[7] = np.nan, -1
    before = values.copy()
    coverage, first, second, negative = (one.message for one in check_record(MONTHS, values, "flow", "m3/s"))
    assert "97.5% of its values" in coverage
    assert (first, second) == ("2001-04 to 2001-05: no value for 2 months.", "2005-03: no value for 1 month.")
    assert negative.startswith("2001-08: the flow is negative")
    np.testing.assert_array_equal(values, before)


def test_many_findings_are_summed_up():
    values = river(DAYS, 0)
    values[5::100] = np.nan
    findings = check_record(DAYS, values, "flow", "m3/s")
    assert len(findings) == 7
    assert findings[-1].message.endswith("32 more gaps.")


@pytest.mark.parametrize("kind", ["flow", "level", "rainfall"])
@pytest.mark.parametrize("values", [[1], [0] * 50, [np.nan] * 9, [1, np.nan, 2], [-1, -2] * 30, [3] * 400])
@both
def test_degenerate_records_are_checked_without_error(periods, values, kind):
    periods = periods[0] + np.arange(len(values))
    with np.errstate(all="raise"):
        assert {one[0] for one in found(periods, np.array(values, float), kind)} <= {
            "gap",
            "negative",
            "copy",
            "straight",
        }


def test_more_energy_than_the_water_could_give():
    # A million m3 falling 100 m is 9.81e11 J, or 272.5 MWh.
    energy_mwh, water_mcm = np.array([272, 273, 500, 999]), np.array([1, 1, 1, np.nan])
    (finding,) = check_energy(MONTHS[:4], energy_mwh, water_mcm, 100)
    assert (finding.start, finding.end) == (date(2001, 2, 1), date(2001, 3, 31))
    assert "773 MWh is recorded, but the water could give at most 545" in finding.message
    assert check_energy(MONTHS[:4], energy_mwh, water_mcm, 100, efficiency=0.9)[0].start == date(2001, 1, 1)


def test_filling():
    values = np.tile(np.arange(1.0, 13) ** 2, 2)
    values[[1, 16, 17]] = np.nan
    assert [gap.start for gap in long_gaps(MONTHS[:24], values)] == [date(2002, 5, 1)]
    assert fill_gaps(MONTHS[:24], values)[[1, 16, 17]].tolist() == [5, 27, 38]
    assert fill_gaps(MONTHS[:24], values, "seasonal")[[1, 16, 17]].tolist() == [5, 25, 36]
    with pytest.raises(InputError, match="no other year"):
        fill_gaps(MONTHS[12:24], values[12:], "seasonal")

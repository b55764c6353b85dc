from datetime import date

import numpy as np
import pytest

from optimiser.errors import InputError
from optimiser.policies.markov import fit_chain, season_of
from optimiser.series import DailySeries, days_from
from optimiser.simulation.objective import PLAIN_YEAR

FIRST = date(1990, 1, 1)


def river(years=30, persistence=0.97):
    """Log-normal about a season, with a day-to-day correlation that is known."""
    shocks = np.random.default_rng(3).normal(size=round(365.25 * years))
    anomaly = np.convolve(shocks, persistence ** np.arange(400))[: shocks.size] * np.sqrt(1 - persistence**2)
    return DailySeries(FIRST, 20 * np.exp(0.7 * np.sin(2 * np.pi * np.arange(shocks.size) / 365.25) + 0.6 * anomaly))


def monthly_river():
    months = np.arange(360)
    return DailySeries.from_monthly(FIRST, np.random.default_rng(4).lognormal(2 + np.sin(np.pi * months / 6), 0.4))


def expected_year_m3s(chain):
    flows = np.repeat(chain.class_means(chain.record.values), chain.wetness.count, axis=1)[season_of(PLAIN_YEAR.days)]
    chances, moves, year = np.full(flows.shape[1], 1 / flows.shape[1]), chain.moves(PLAIN_YEAR.days), np.zeros(365)
    for day in [*range(365)] * 3:
        year[day], chances = chances @ flows[day], chances @ moves[day]
    return DailySeries(date(2001, 1, 1), year)


@pytest.mark.parametrize("record", [river(), monthly_river(), river(years=2)], ids=["daily", "monthly", "short"])
def test_the_chain_brings_the_water_of_the_record(record):
    year = expected_year_m3s(fit_chain(record))
    assert year.values.mean() == pytest.approx(record.values.mean(), rel=0.03)
    assert np.corrcoef(year.monthly_means(), record.monthly_means())[0, 1] > 0.97


@pytest.mark.parametrize("persistence", [0.5, 0.95])
def test_the_chain_is_as_persistent_as_the_river(persistence):
    chain = fit_chain(river(persistence=persistence))
    wet = np.repeat(np.arange(chain.flow.count) >= 3, chain.wetness.count)  # over the median
    moves = chain.transitions.mean(axis=0)
    chances = np.linalg.matrix_power(moves, 4096)[0] * wet
    # Sheppard's formula for two normal values on the same side of their median
    assert chances @ moves @ wet / chances.sum() == pytest.approx(0.5 + np.arcsin(persistence) / np.pi, abs=0.03)


@pytest.mark.parametrize("scale", [np.linspace(1, 8, 3652), np.arange(3652) > 2500], ids=["rising", "dry at first"])
def test_a_record_that_ends_in_its_wettest_years_does_not_stay_wet_for_ever(scale):
    record = DailySeries(FIRST, river(years=10).values * scale)
    assert expected_year_m3s(fit_chain(record)).values.mean() == pytest.approx(record.values.mean(), rel=0.06)


def coming_month_m3s(chain):
    """Months x wetness: the expected flow of each month, after a usual flow on its first day."""
    flows = np.repeat(chain.class_means(chain.record.values), chain.wetness.count, axis=1)[season_of(PLAIN_YEAR.days)]
    moves, months = chain.moves(PLAIN_YEAR.days), []
    for first in range(0, 360, 30):
        total = 0 * flows[0]
        for day in reversed(range(first, first + 30)):
            total = flows[day] + moves[day] @ total
        months.append(total.reshape(chain.flow.count, -1)[3] / 30)
    return np.array(months)


def test_wetness_foretells_a_river_with_ground_water_and_not_one_without():
    storms = river(years=15, persistence=0.5)
    months = coming_month_m3s(fit_chain(storms))
    assert months[:, -1].sum() / months[:, 0].sum() == pytest.approx(1, abs=0.05)
    slow = np.exp(0.5 * np.sin(2 * np.pi * np.arange(len(storms)) / 1000))  # 2.7 times as wet in some years as others
    months = coming_month_m3s(fit_chain(DailySeries(FIRST, storms.values * slow)))
    assert months[:, -1].sum() / months[:, 0].sum() > 1.5


def test_the_same_record_always_gives_the_same_chain():
    assert np.array_equal(fit_chain(river(years=2)).transitions, fit_chain(river(years=2)).transitions)


def test_the_top_class_is_the_floods_alone():
    record = river()
    chain = fit_chain(record)
    flow, _ = chain.places(record.days, record.values[None])
    assert (flow > chain.flow.count - 1.5).mean() == pytest.approx(0.007, abs=0.003)


def test_a_monthly_record_moves_only_as_a_month_ends():
    chain = fit_chain(monthly_river())
    moving = [
        day
        for day, move in zip(PLAIN_YEAR.days, chain.moves(PLAIN_YEAR.days), strict=True)
        if np.trace(move) < len(move)
    ]
    assert [(day + 1).item().day for day in moving] == [1] * 12


def test_against_a_monthly_record_one_storm_is_not_a_wet_month():
    chain, day = fit_chain(monthly_river()), days_from(date(2030, 1, 25), 1)
    storm = chain.places(day, np.array([[31.0]]), [6.0] * 24)[0]  # (24 x 6 + 31) / 25 = 7
    assert storm == pytest.approx(chain.places(day, np.array([[7.0]]))[0])


def test_wetness_remembers_the_season_before():
    chain, day = fit_chain(river()), days_from(date(2030, 6, 1), 1)
    dry, unknown, wet = (chain.places(day, np.array([[30.0]]), past)[1].item() for past in ([3] * 120, [], [150] * 120))
    assert (dry, wet) == (0, 4)
    assert unknown == pytest.approx(2, abs=0.2)


def test_a_run_within_the_record_knows_the_days_before_it():
    record = river()
    chain = fit_chain(record)
    whole = chain.places(record.days, record.values[None])[1]
    assert chain.places(record.days[5000:], record.values[None, 5000:])[1] == pytest.approx(whole[:, 5000:])


@pytest.mark.parametrize("values", [np.zeros(800), np.full(365, 3.0), np.maximum(river(4).values - 30, 0) - 0.01])
def test_a_dry_or_steady_river_has_a_chain(values):
    chain = fit_chain(DailySeries(FIRST, values))
    assert chain.transitions.sum(axis=2) == pytest.approx(1)
    assert expected_year_m3s(chain).values.mean() == pytest.approx(values.mean(), rel=0.1)


def test_less_than_a_year_is_refused():
    with pytest.raises(InputError, match=r"a year or more .* 364 days"):
        fit_chain(DailySeries(FIRST, np.ones(364)))

"""On a tank of 8.64 km2, where 1 m3/s for a day is 1 cm."""

import math
from datetime import date

import numpy as np
import pytest

from optimiser.estimation.estimator import StateEstimator
from optimiser.estimation.inflow import InflowPrior
from optimiser.model.lookups import Table
from optimiser.model.spillways import WeirSpillway
from optimiser.model.system import System
from tests.optimiser.reservoirs import tank

YEAR, DAY = [10] * 365, date(2024, 4, 10)
HOURS = np.arange(0, 72, 0.25)
RUNNING = np.where(HOURS % 24 >= 6, 16.0, 0.0)


def levels(inflow_m3s, outflow_m3s=RUNNING, waves_m=0.0, seed=0):
    """Each flow is the mean over the quarter hour that ends at its time."""
    rise_m = np.cumsum((inflow_m3s - outflow_m3s) * np.ones(HOURS.size) * 900) / 8.64e6
    return 100 + rise_m + np.random.default_rng(seed).normal(0, waves_m, HOURS.size)


def follow(level_m, outflow_m3s=RUNNING, reservoir=None, upstream_m3s=HOURS * np.nan):
    reservoir = reservoir or tank(YEAR)
    estimator = StateEstimator(reservoir, InflowPrior.of(System((reservoir,)), reservoir.name), -900, DAY)
    for hour, level, outflow, upstream in zip(HOURS, level_m, outflow_m3s, upstream_m3s, strict=True):
        estimator.advance(3600 * hour, DAY, outflow, upstream, math.nan, 0.0)
        if not math.isnan(level):
            estimator.read(level, "gauge")
    return estimator


def estimate(*given, **more):
    return follow(*given, **more).estimate()


def test_losses_are_added_back():
    lossy = tank(YEAR, evaporation_mm=(300.0,) * 12, seepage_m3s=Table.constant(0.5))  # 1 cm a day is 1 m3/s

    assert estimate(levels(9 - 1.5), reservoir=lossy).inflow_m3s == pytest.approx(9, rel=0.005)


def test_spill_is_added_back_or_said_to_be_unknown():
    spilling = estimate(np.full(HOURS.size, 111.0), 0 * RUNNING, tank(YEAR, spillway=WeirSpillway(110, 10, 2.0)))

    assert (spilling.inflow_m3s, spilling.at_least) == (pytest.approx(20, rel=0.005), False)
    assert spilling.outflow_m3s == pytest.approx(20)
    assert estimate(np.full(HOURS.size, 110.0), 0 * RUNNING + 50).at_least


@pytest.mark.parametrize("seed", range(3))
def test_a_centimetre_of_waves_is_learnt_and_the_range_holds_the_truth(seed):
    estimator = follow(levels(9, waves_m=0.01, seed=seed))
    found = estimator.estimate()

    assert estimator.noise_m == pytest.approx(0.01, rel=0.4)
    assert found.inflow_low_m3s < 9 < found.inflow_high_m3s < found.inflow_low_m3s + 5
    assert found.level_m == pytest.approx(levels(9)[-1], abs=0.008)


def test_a_flood_is_seen_within_hours():
    assert estimate(levels(np.where(HOURS > 65, 90, 9), waves_m=0.01)).inflow_m3s == pytest.approx(90, rel=0.1)


def test_water_let_out_during_a_gap_is_not_guessed():
    gap = (HOURS > 30) & (HOURS < 40)
    level = levels(9, np.where(gap, 50, RUNNING))

    assert estimate(np.where(gap, np.nan, level), np.where(gap, np.nan, RUNNING)).inflow_m3s == pytest.approx(
        9, rel=0.005
    )


def test_an_hour_of_history_is_too_little():
    assert not estimate(np.where(HOURS > 71, levels(9), np.nan)).known


def test_a_release_from_upstream_counts_as_soon_as_it_is_due():
    upstream = np.where(HOURS > 71, 60.0, 5.0)

    found = estimate(levels(4 + upstream, waves_m=0.002), upstream_m3s=upstream)

    assert (found.inflow_m3s, found.upstream_m3s) == (pytest.approx(64, abs=1), 60)


@pytest.mark.parametrize(("until_h", "steps"), [(60.3, []), (99, [0.5])])
def test_a_spike_is_dropped_and_a_step_is_not_water(until_h, steps):
    leap_m = 0.5 * ((HOURS > 60) & (until_h > HOURS))

    estimator = follow(levels(9, waves_m=0.002) + leap_m)

    assert [step.size_m for step in estimator.steps] == pytest.approx(steps, abs=0.01)
    assert estimator.estimate().inflow_m3s == pytest.approx(9, abs=0.7)
    assert estimator.estimate().level_m == pytest.approx(levels(9)[-1] + sum(steps), abs=0.01)


def test_a_flash_flood_that_first_looks_like_a_leap_is_water():
    estimator = follow(levels(np.where(HOURS > 70, 3000, 9), waves_m=0.002))

    assert not estimator.steps
    assert estimator.estimate().inflow_m3s == pytest.approx(3000, rel=0.2)


def test_the_rate_sees_through_waves_and_a_spike():
    found = estimate(levels(9, 0 * RUNNING + 109, waves_m=0.01) + 5 * (HOURS == 71), 0 * RUNNING + 109)

    assert found.rate_m_per_day == pytest.approx(-1, abs=0.15)
    assert estimate(np.where(HOURS > 71.4, levels(9), np.nan)).rate_m_per_day is None


def test_a_false_first_reading_is_not_held_against_the_rest():
    estimator = follow(np.where(HOURS == 0, 91, levels(9, waves_m=0.002)))

    assert not estimator.steps
    assert estimator.estimate().inflow_m3s == pytest.approx(9, abs=0.7)
    assert estimator.estimate().level_m == pytest.approx(levels(9)[-1], abs=0.01)


def test_a_fall_while_the_release_is_not_measured_is_not_taken_off_the_inflow():
    unmetered = HOURS > 60

    found = estimate(levels(9, np.where(unmetered, 50, RUNNING)), np.where(unmetered, np.nan, RUNNING))

    assert (found.inflow_m3s, found.outflow_m3s) == (pytest.approx(9, rel=0.05), None)


def test_another_gauge_that_reads_higher_brings_no_water():
    estimator = follow(levels(9))

    estimator.advance(3600 * 72, DAY, 9, math.nan, math.nan, 0.0)
    estimator.read(levels(9)[-1] + 2, "other gauge")

    found = estimator.estimate()
    assert (found.inflow_m3s, found.level_m) == (pytest.approx(9, rel=0.05), pytest.approx(levels(9)[-1] + 2, abs=0.01))


def test_the_range_at_a_full_pool_with_no_rating_reaches_the_records_greatest_flow():
    found = estimate(np.full(HOURS.size, 110.0), 0 * RUNNING + 20, tank([*YEAR, 200]))

    assert (found.inflow_m3s, found.inflow_high_m3s) == pytest.approx((20, 200), rel=0.01)


def test_an_inflow_is_no_longer_known_after_four_days_with_no_reading():
    estimator = follow(levels(9))
    assert estimator.estimate().known

    estimator.advance(3600 * (72 + 96), DAY, 9, math.nan, math.nan, 0.0)

    assert not estimator.estimate().known


def test_a_flow_from_upstream_that_becomes_known_is_not_counted_twice():
    found = estimate(levels(9), upstream_m3s=np.where(HOURS > 71, 5.0, np.nan))

    assert (found.inflow_m3s, found.upstream_m3s) == (pytest.approx(9, rel=0.05), 5)

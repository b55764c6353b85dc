import csv
import random
from datetime import datetime

import pytest

from optimiser.estimation.stillness import Stillness


def still_rows(readings):
    """The places of the (time, value) readings at which a gauge is held to be stuck."""
    gauge = Stillness(1800, is_gauge=True)
    return [place for place, reading in enumerate(readings) if gauge.add(*reading) or gauge.check()]


def noisy(count, decimals, rise_m=0.0, seed=0):
    noise = random.Random(seed)
    return [round(110 + rise_m * row + noise.gauss(0, 0.002), decimals) for row in range(count)]


def timed(levels_m, step_s):
    return [((row + 1) * step_s, level) for row, level in enumerate(levels_m)]


@pytest.mark.parametrize(
    ("step_s", "count", "decimals", "rise_m"),
    [(900, 16, 3, 0), (3600, 48, 4, 0), (3600, 48, 4, 0.05)],
    ids=["a short past", "hourly", "on a rising lake"],
)
def test_a_stuck_gauge_is_found_within_three_hours(step_s, count, decimals, rise_m):
    levels_m = noisy(count, decimals, rise_m)

    found = still_rows(timed(levels_m + levels_m[-1:] * 20, step_s))

    assert 0 < (found[0] - count + 1) * step_s <= 3 * 3600


@pytest.mark.parametrize("decimals", [2, 3, 4])
def test_a_healthy_gauge_is_never_stuck(decimals):
    assert not any(still_rows(timed(noisy(720, decimals, seed=seed), 3600)) for seed in range(3))


def test_a_gauge_without_noise_may_come_to_rest():
    assert not still_rows(timed([round(110 + min(row, 40) ** 2 / 7000, 4) for row in range(80)], 3600))


def test_a_calm_night_on_a_real_gauge_in_feet_is_no_fault(public_data):
    with (public_data / "telemetry" / "sunapee_2020_2021.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if "2020-04" < row["time"] < "2021-03-30" and row["level_m"]]

    assert not still_rows((datetime.fromisoformat(row["time"]).timestamp(), float(row["level_m"])) for row in rows)


def most_overdue(levels_m, step_s=900):
    gauge = Stillness(1800, is_gauge=True)
    return max(gauge.add(*reading) or gauge.overdue() for reading in timed(levels_m, step_s))


def test_a_gauge_in_centimetres_is_overdue_after_three_times_its_longest_rest():
    rising_m = [round(110 + row // 8 / 100, 2) for row in range(8 * 30 + 1)]  # a centimetre in two hours

    assert most_overdue(rising_m) < 1
    assert most_overdue(rising_m + rising_m[-1:] * 48) == pytest.approx(12 / 6, abs=0.01)


@pytest.mark.parametrize("rise_m", [0, 0.00005, 0.001])
def test_a_healthy_gauge_in_centimetres_is_not_overdue(rise_m):
    assert most_overdue(noisy(96 * 30, 2, rise_m)) < 1

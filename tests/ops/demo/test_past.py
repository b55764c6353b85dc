"""The invented year, and whether its instruments agree with it."""

from datetime import UTC, date, datetime, timedelta

import numpy as np
import pytest

from ops.demo.history import simulate_history
from ops.demo.plant import SimulatedPlant
from ops.demo.scenarios import SCENARIOS
from ops.demo.year import invent_year
from ops.site.examples import example_folder
from ops.site.load import load_site

UNITS = ("G1", "G2", "G3")


@pytest.fixture(scope="module")
def site():
    return load_site(example_folder("rwegura"))


def year_of(site, scenario, today):
    return invent_year(site.system.reservoirs["rwegura"], site.guide_curves["rwegura"], today, SCENARIOS[scenario])


@pytest.mark.parametrize(
    ("today", "guide_m"),  # the published month-end levels
    [("2028-03-01", 2149.26), ("2027-05-01", 2151.75), ("2027-08-01", 2149.31), ("2027-11-01", 2146.6)],
)
def test_each_scenario_reaches_its_level_in_any_season_with_a_believable_river(site, today, guide_m):
    for scenario, level_m in {"normal": guide_m - 0.75, "drought": 2141.0, "flood": 2152.45}.items():
        year = year_of(site, scenario, date.fromisoformat(today))
        assert year.run.level_m[-2] == pytest.approx(level_m, abs=0.005)
        assert 1.0 < year.run.inflow_m3s.mean() < 2.2  # the record's mean is 1.7
        assert year.inflow_m3s.max() < 47  # 50 mm a day from 80.7 km2


@pytest.mark.slow
@pytest.mark.parametrize("scenario", ["normal", "flood"])
def test_levels_flows_and_power_tell_one_story(site, scenario):
    now = datetime(2027, 2, 10, 13, 7, 30, tzinfo=UTC)
    year = year_of(site, scenario, now.date())
    plant = SimulatedPlant(year, site.timezone)
    samples = simulate_history(plant, year.run, now.timestamp())
    shown = {name: np.array([s.value for s in samples if s.signal == name]) for name in {s.signal for s in samples}}
    times_s = np.array([s.time_ns / 1e9 for s in samples if s.signal == "rwegura.level"])
    assert now.timestamp() - times_s[0] > timedelta(days=365).total_seconds() > 300 > now.timestamp() - times_s[-1]

    level_m, flow_m3s = shown["rwegura.level"], sum(shown[f"{unit}.flow"] for unit in UNITS)
    midnights = np.flatnonzero((times_s + 7200) % 86_400 == 0)
    assert level_m[midnights[1:]] == pytest.approx(year.run.level_m[:-1], abs=0.025)
    released_m3 = np.add.reduceat(flow_m3s[:-1] * np.diff(times_s), midnights)[:-1]
    assert released_m3 / 86_400 == pytest.approx(year.run.release_m3s[:-1], rel=0.01)

    by_hand_mw = 9.81e-3 * 0.86 * flow_m3s * (level_m - 1643 - 1.805 * flow_m3s**2)
    power_mw = sum(shown[f"{unit}.power"] for unit in UNITS)
    assert power_mw == pytest.approx(by_hand_mw, rel=0.025)
    assert power_mw.sum() == pytest.approx(by_hand_mw.sum(), rel=0.0005)
    out = shown["G1.available"] == 0
    assert out.sum() == 13 * 24 and not shown["G1.flow"][out].any()

    plant.run_until(now.timestamp() + 1)
    assert plant.measure_now()["rwegura.level"] == pytest.approx(level_m[-1], abs=0.025)


def test_a_fault_comes_and_goes():
    faults = [SCENARIOS["lost-link"].fault_at(elapsed_s) for elapsed_s in (0, 19, 21, 319, 321)]
    assert faults == [None, None, "link", "link", None]


def test_open_gates_lift_the_tailwater_and_lower_the_power():
    site = load_site(example_folder("gated"))
    lake = site.system.reservoirs["lake"]
    year = invent_year(lake, site.guide_curves["lake"], date(2027, 2, 10), SCENARIOS["gated-flood"])
    storage_mcm, flows_m3s = lake.geometry.storage_at([352.0, 352.0]), np.full((2, 3), 20.0)

    shown = SimulatedPlant(year, site.timezone).measure(np.full(2, 1.8e9), storage_mcm, flows_m3s, np.array([40, 940]))

    # The tailwater is at 291 m with 100 m3/s, and at 295 m with 1,000.
    assert shown["G1.power"] == pytest.approx(9.81e-3 * 0.9 * 20 * np.array([61, 57]), rel=0.01)

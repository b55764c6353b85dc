"""The release decision, on a pool in which 1 m3/s for a day is 1 cm."""

import math
from dataclasses import replace
from datetime import date

import pytest

from optimiser.kernels.rules import Operation
from optimiser.model.lookups import ByInflow, ByLevel, Seasonal, Table
from optimiser.model.plant import Demand, Outage, Unit
from optimiser.model.reach import Reach
from optimiser.model.rules import (
    DownstreamLimit,
    EmergencyRelease,
    LevelRamp,
    MaxRelease,
    MeetDemand,
    MinRelease,
    Ramp,
    Withdrawal,
    Zone,
)
from optimiser.model.spillways import WeirSpillway
from optimiser.model.system import Junction, System
from optimiser.rule_evaluator import day_evaluator, judge
from optimiser.simulation.record import simulate, unmet_days
from tests.optimiser.reservoirs import FIRST, flat, operate, powerhouse, tank

LEAST = MinRelease("least", Seasonal.constant(20))
MOST = MaxRelease("most", Seasonal.constant(15))


def bound(days):
    return days.bound_by_names("curve")


def test_it_returns_to_the_curve_at_once_as_far_as_the_outlets_allow():
    days = operate(tank([10] * 3), start_m=100.5)

    assert days.release_m3s == pytest.approx([50, 20, 10])
    assert bound(days) == ["outlet capacity", "curve", "curve"]


def test_recovery_days_remove_that_share_of_the_distance_each_day():
    days = operate(tank([10] * 3, recovery_days=10), start_m=101)

    assert days.level_m == pytest.approx([100.9, 100.81, 100.729])


@pytest.mark.parametrize(("rules", "release", "unmet"), [((LEAST, MOST), 20, "most"), ((MOST, LEAST), 15, "least")])
def test_of_two_rules_in_conflict_the_first_wins(rules, release, unmet):
    day = operate(tank([10], rules=rules))

    assert day.release_m3s[0] == pytest.approx(release)
    assert bound(day) == [rules[0].name]
    assert [name for name, count in unmet_days(day).items() if count] == [unmet]


def test_no_rule_takes_the_pool_under_its_minimum():
    days = operate(tank([5] * 3, rules=(LEAST,)), start_m=95.2)

    assert days.release_m3s == pytest.approx([20, 10, 5])
    assert bound(days) == ["least", "minimum pool", "minimum pool"]
    assert unmet_days(days) == {"least": 2}


@pytest.mark.parametrize(
    ("flow", "releases"),
    [
        (Seasonal(((1, 2), (6, 1)), (7, 3), "held"), [3, 7]),
        (ByInflow((0, 100), (0, 50)), [5, 10]),
        (ByLevel((96, 97), (10, 20)), [10, 10]),
    ],
)
def test_a_minimum_by_date_inflow_or_level(flow, releases):
    days = operate(tank([10, 20], rules=(MinRelease("least", flow),)), start_m=96)

    assert days.release_m3s == pytest.approx(releases)


def test_a_rule_applies_only_in_its_zones_whose_tops_move():
    zones = (Zone("low", Seasonal(((1, 1), (1, 3)), (100, 104), "linear")), Zone("high"))

    days = operate(tank([20] * 3, zones=zones, rules=(replace(LEAST, zones=("high",)),)), curve_m=109, start_m=103)

    assert days.release_m3s == pytest.approx([20, 20, 0])


def test_the_demand_rule_makes_the_days_share():
    plant = powerhouse(demand=Demand(0.365 * 24 * 9.81e-3 * 10 * 100))

    day = operate(tank([10], plant=plant, rules=(MeetDemand("demand"),)), curve_m=105, start_m=100)

    assert day.release_m3s[0] == pytest.approx(10)
    assert unmet_days(day) == {"demand": 0}


def test_a_ramp_of_flow():
    days = operate(tank([10, 30, 30, 0, 0], rules=(Ramp("ramp", rise_m3s=8, fall_m3s=5),)))

    assert days.release_m3s == pytest.approx([10, 18, 26, 21, 16])


def test_a_ramp_of_level():
    rule = LevelRamp("banks", rise_m=0.04, fall_m=0.1)

    assert operate(tank([10] * 2, rules=(rule,)), start_m=105).release_m3s == pytest.approx([20, 20])
    assert operate(tank([10] * 2, rules=(rule,)), start_m=96).release_m3s == pytest.approx([6, 6])


@pytest.mark.parametrize(("farms_first", "release", "withdrawn"), [(True, 13, 12), (False, 20, 5)])
def test_a_withdrawals_place_is_its_priority(farms_first, release, withdrawn):
    farms = Withdrawal("farms", Seasonal.constant(12))

    day = operate(tank([25], rules=(farms, LEAST) if farms_first else (LEAST, farms)), curve_m=95)

    assert (day.release_m3s[0], day.withdrawal_m3s[0]) == pytest.approx((release, withdrawn))
    assert unmet_days(day) == {"farms": int(not farms_first), "least": int(farms_first)}


def test_a_dated_outage_takes_its_unit_away():
    out = (Outage(date(2021, 1, 2), date(2021, 1, 3)),)
    units = (Unit("A", 30, Table.constant(1.0), outages=out), Unit("B", 20, Table.constant(1.0)))

    days = operate(tank([10] * 4, plant=powerhouse(units=units)), start_m=108)

    assert days.release_m3s == pytest.approx([50, 20, 20, 50])


def test_spill_takes_its_part_of_a_downstream_limit():
    limit = DownstreamLimit("town", "town", Seasonal.constant(30))
    lake = tank([20], spillway=WeirSpillway(110, 10, 2.0), rules=(limit,))  # 2 x 10 x 1^1.5 = 20 m3/s at 111 m
    system = System((lake, Junction("town")), (Reach("tank", "town"),))

    run = simulate(system, {"tank": flat(100)}, start_levels_m={"tank": 111})

    assert run.reservoirs["tank"].release_m3s[0] == pytest.approx(30 - 20, abs=0.01)
    assert run.node_inflow_m3s["town"][0] <= 30


def test_an_emergency_schedule_overrides_a_maximum_that_is_listed_before_it():
    day = operate(tank([40], rules=(MOST, EmergencyRelease("dam", ByLevel((99, 101), (20, 60))))))

    assert (day.release_m3s[0], unmet_days(day)) == (pytest.approx(40), {"most": 1, "dam": 0})


def test_a_fall_that_an_earlier_rule_forces_breaks_a_ramp_of_level():
    day = operate(tank([0], rules=(LEAST, LevelRamp("banks", fall_m=0.1))))

    assert (day.level_m[0], unmet_days(day)) == (pytest.approx(99.8), {"least": 0, "banks": 1})


@pytest.mark.parametrize(("spill_m3s", "verdict"), [(10, "kept"), (20, "broken"), (math.nan, "unknown")])
def test_a_release_of_15_is_judged_with_its_spill_against_a_downstream_limit_of_30(spill_m3s, verdict):
    lake = tank([20], rules=(DownstreamLimit("town", "town", Seasonal.constant(30)),))

    verdicts = judge(day_evaluator(lake, FIRST).limits(0, 100), Operation(15, spill_m3s, 15, 0, 0, 0))

    assert verdicts == {"town": verdict}

"""Rules and level limits along the plan's own path, ramps, and head."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from optimiser.dispatch.problem import UnitState
from optimiser.model.lookups import ByLevel, Seasonal, Table
from optimiser.model.outlets import Outlet
from optimiser.model.plant import Demand, Plant, RunOfRiver
from optimiser.model.reach import Reach
from optimiser.model.rules import (
    DownstreamLimit,
    DownstreamMinimum,
    LevelRamp,
    MaxRelease,
    MinRelease,
    OutletMaximum,
    OutletMinimum,
    Ramp,
    Zone,
)
from optimiser.model.spillways import WeirSpillway
from optimiser.model.system import Junction
from optimiser.operation.initial_conditions import ReservoirState
from tests.optimiser.dispatch.cases import column, flows, grid_for, hours, lake, planned, problem_for, steady, unit

ZONES = Zone("low", Seasonal.constant(99.5)), Zone("middle", Seasonal.constant(100.5)), Zone("flood")
FREE = {"value_per_m3": 1e-4}
flow = Seasonal.constant


def pond(inflow_m3s, *rules, units=None, **more):
    """10 m3/s for an hour is 0.2 m."""
    return lake(units or [unit("G", 20)], inflow_m3s, area_km2=0.18, zones=ZONES, rules=rules, **more)


def plan_for(reservoir, count, others=(), reaches=(), pool=None, states=None, **grid):
    horizon = hours(count)
    grid = grid_for(horizon, **grid)
    return planned(problem_for([reservoir, *others], horizon, grid, reaches, pool, states=states or {}), gap=1e-4)


def levels(plan):
    return np.array([hour.reservoirs["lake"].level_m for hour in plan.hours])


def unmet(plan):
    rules = plan.reservoirs["lake"].unmet_rules
    assert all(any(f'"{rule}"' in warning for warning in plan.warnings) for rule in rules)
    return rules


@pytest.mark.parametrize("continuous", [True, False])
@pytest.mark.slow
def test_a_zone_that_only_the_plan_enters_has_its_minimum_kept(continuous):
    rule = MinRelease("evacuate", flow(15), zones=("flood",), continuous=continuous)
    plan = plan_for(pond(18, rule, bypass_m3s=Table.constant(30)), 7, load=2)
    inside = np.append(100, levels(plan))[:-1] > 100.5
    assert not unmet(plan) and inside.any() and not any("promised" in each for each in plan.warnings)
    assert (flows(plan)[inside].min() if continuous else flows(plan)[inside].mean()) >= 14.99


def test_a_zone_that_only_the_plan_enters_has_its_maximum_kept():
    plan = plan_for(
        pond(0, MaxRelease("ration", flow(3), zones=("low",), continuous=True)), 4, pool=FREE, price=[60, 50, 40, 30]
    )
    assert flows(plan) == approx([20, 5, 3, 3], abs=0.02)  # 25 m3/s for an hour take it to the zone


def test_a_rule_by_level_follows_the_plans_level():
    rule = MaxRelease("rating", ByLevel((99, 100), (0, 20)), continuous=True)
    plan = plan_for(pond(0, rule), 3, pool=FREE, price=50)
    assert not unmet(plan) and (flows(plan) <= 20.02 * (levels(plan) - 99)).all() and flows(plan).sum() > 25


@pytest.mark.parametrize("continuous", [True, False])
def test_a_minimum_that_no_unit_is_there_to_pass_is_named(continuous):
    reservoir, horizon = pond(5, MinRelease("fish", flow(6), continuous=continuous)), hours(3)
    plan = planned(problem_for([reservoir], horizon, grid_for(horizon, price=50), unavailable=frozenset("G")))
    assert unmet(plan) == ("fish",)


def test_of_two_rules_in_conflict_the_later_gives_way_and_is_named():
    least, most = MinRelease("least", flow(8), continuous=True), MaxRelease("most", flow(5), continuous=True)
    assert unmet(plan := plan_for(pond(6, most, least), 2, price=50)) == ("least",) and flows(plan) == approx([5, 5])
    town = DownstreamLimit("town", "town", flow(5))
    plan = plan_for(pond(6, least, town), 2, [Junction("town")], [Reach("lake", "town")], price=50)
    assert unmet(plan) == ("town",) and flows(plan) == approx([8, 8])


def test_a_pool_that_rises_past_its_geometry_is_said_to():
    reservoir = pond(400, spillway=WeirSpillway(105, 3))
    warnings = " ".join(plan_for(reservoir, 3, price=50).warnings)
    assert "may be overtopped" in warnings and "over its maximum level of 105 m" in warnings


def test_gates_open_beyond_the_budget_and_the_rules_to_hold_the_flood_level():
    rule = MaxRelease("most", flow(10), continuous=True)
    reservoir = pond(60, rule, bypass_m3s=Table.constant(90), max_level_m=101, max_flood_level_m=102)
    plan = plan_for(reservoir, 4, price=50)
    assert levels(plan).max() <= 102.001 and unmet(plan) == ("most",)


def test_rules_on_one_outlet_and_a_minimum_downstream_are_kept():
    outlets = Outlet("valve", Table.constant(9)), Outlet("ladder", Table.constant(3))
    rules = OutletMinimum("fish", "ladder", flow(2)), OutletMaximum("cavitation", "turbines", flow(6))
    town = DownstreamMinimum("supply", "town", flow(12), continuous=True)
    reservoir = pond(4, *rules, town, outlets=outlets)
    plan = plan_for(reservoir, 2, [Junction("town", steady(1))], [Reach("lake", "town")], price=50)
    assert not unmet(plan) and plan.hours[0].units["G"].flow_m3s == approx(6)
    assert plan.hours[0].reservoirs["lake"].outlets_m3s == approx({"valve": 3, "ladder": 2})


def test_water_that_arrives_after_the_plan_keeps_the_limit_downstream_too():
    reservoir = pond(3, DownstreamLimit("town", "town", flow(9)))
    plan = plan_for(reservoir, 4, [Junction("town", steady(2))], [Reach("lake", "town", 2 / 24)], price=[1, 2, 8, 9])
    assert flows(plan) == approx([0, 0, 5, 7], abs=1e-3)


@pytest.mark.parametrize(("continuous", "expected"), [(True, [10, 2, 2, 2]), (False, [12, 0, 4, 0])])
def test_water_that_arrives_after_the_plan_keeps_the_minimum_downstream_too(continuous, expected):
    reservoir = pond(4, DownstreamMinimum("town", "town", flow(4), continuous=continuous))
    plan = plan_for(reservoir, 4, [Junction("town", steady(2))], [Reach("lake", "town", 2 / 24)], price=[9, 8, 2, 1])
    assert flows(plan) == approx(expected, abs=1e-3)


def test_a_run_of_river_plant_under_its_demand_is_named():
    weir = RunOfRiver(Plant("weir", (unit("W"),), Table.constant(0), demand=Demand(0.366 * 240)), 100, steady(5))
    assert "weir makes 11.17 MWh less than its demand" in plan_for(weir, 2, price=50).warnings[0]  # 20 - 2 x 4.41


def test_a_level_ramp_holds_priced_water_back():
    plan = plan_for(pond(0, LevelRamp("banks", fall_m=0.4)), 24, pool=FREE, price=50)
    assert levels(plan)[-1] == approx(99.6, abs=1e-3) and not unmet(plan)


def test_an_hourly_ramp_shapes_the_release_from_the_last_hours():
    reservoir = lake([unit("G", 20)], 8, rules=(Ramp("anglers", rise_m3s=4, fall_m3s=6, per="hour"),))
    pool = {"before_m3s": (14.0,), "value_per_m3": 30 * 0.883 / 3600}
    plan = plan_for(reservoir, 5, pool=pool, price=[1, 1, 25, 900, 1])
    assert flows(plan) == approx([8, 12, 16, 20, 14], abs=1e-3) and not unmet(plan)


def test_a_units_ramp_starts_from_its_present_load():
    reservoir = lake([unit("G", 20, ramp_mw_per_h=5)], 20)
    plan = plan_for(reservoir, 4, states={"G": UnitState(True, power_mw=3)}, pool=FREE, price=50)
    assert column(plan, "lake") == approx([8, 13, 17.658, 17.658], 1e-3)
    assert not any("ramp" in warning for warning in plan.warnings)


def test_a_unit_that_must_stop_faster_than_its_ramp_is_named():
    reservoir = lake([unit("G", 20, ramp_mw_per_h=5)], 20)
    plan = plan_for(reservoir, 2, states={"G": UnitState(True, power_mw=17)}, load=0)
    assert any("G changes its load faster" in warning for warning in plan.warnings)


def test_with_an_end_level_the_pond_is_filled_first_to_gain_head():
    reservoir = replace(pond(10), max_level_m=101, zones=(Zone("all"),))
    plan = plan_for(reservoir, 12, pool={"end_level_m": 100.0}, price=50)
    assert flows(plan)[:5] == approx(0, abs=1e-3) and levels(plan)[[5, -1]] == approx([101, 100], abs=0.01)


def test_it_is_not_filled_into_its_flood_zone_to_gain_head():
    plan = plan_for(replace(pond(10), max_level_m=101), 12, pool={"end_level_m": 100.0}, price=50)
    assert (levels(plan).max(), levels(plan)[-1]) == approx((100.5, 100), abs=0.01)


def test_a_budgeted_pond_stays_on_its_curve_at_one_price():
    assert flows(plan_for(pond(10), 12, price=50)) == approx([10] * 12, 1e-3)


def test_water_held_back_earlier_today_is_added_to_the_budget_once():
    pool = {"state": ReservoirState(level_m=100.4), "held_m3s_h": 20.0}  # the 0.4 m above the curve
    assert flows(plan_for(pond(5), 4, pool=pool, price=50)).sum() == approx(4 * 5 + 20, 1e-3)

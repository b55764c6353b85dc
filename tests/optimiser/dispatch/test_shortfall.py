"""Water that is dear for the shortfall that it may avert later must not cause a shortfall now."""

import pytest
from pytest import approx

from optimiser.model.lookups import Seasonal
from optimiser.model.plant import Demand
from optimiser.model.rules import MeetDemand, MinRelease, Withdrawal
from tests.optimiser.dispatch.cases import MW_PER_M3S, flows, grid_for, hours, lake, planned, problem_for, unit


def plant(*rules):
    """It owes 96 MWh a day. The advice passes the inflow, which makes 5 x 24 x 0.883 = 106 MWh."""
    return lake([unit("G")], 5, plant={"demand": Demand(0.366 * 96)}, rules=rules)


def plan_for(reservoir, water_per_mwh, shortfall=0.0, horizon=None, made_mwh=None, **grid):
    horizon, value = horizon or hours(), water_per_mwh * MW_PER_M3S / 3600
    pool = {"value_per_m3": value, "shortfall_cost_per_mwh": shortfall, "made_today_mwh": made_mwh}
    problem = problem_for([reservoir], horizon, grid_for(horizon, **grid or {"price": 50}), pool=pool)
    return planned(problem, compares_flat=False)


def energy_mwh(plan):
    return plan.sources["lake"].energy_mwh


def test_the_demand_is_made_while_its_water_costs_less_than_the_sale_and_the_shortfall():
    plan = plan_for(plant(), 540, 500, hours(days=2))
    assert (energy_mwh(plan), plan.cost, plan.warnings) == (approx(2 * 96, 1e-4), approx(-50 * 2 * 96, 1e-4), ())


@pytest.mark.parametrize(("water_per_mwh", "shortfall"), [(560, 500), (60, 0)])
def test_a_demand_that_the_advice_would_meet_is_not_left_in_silence(water_per_mwh, shortfall):
    plan = plan_for(plant(), water_per_mwh, shortfall)
    assert (energy_mwh(plan), plan.cost) == (0, 0)
    assert plan.warnings == (
        "On 2024-03-01, lake makes 96.0 MWh less than its demand. The advised release would make 96.0 MWh of that.",
    )


@pytest.mark.parametrize(("made_mwh", "left_mwh"), [(None, 48), (0.0, 96), (70.0, 26), (120.0, 0)])
def test_a_plan_from_noon_makes_what_is_left_of_the_days_demand(made_mwh, left_mwh):
    plan = plan_for(plant(), 300, 500, hours(12), made_mwh)
    assert (energy_mwh(plan), plan.warnings) == (approx(left_mwh, 1e-4), ())


def test_the_energy_that_serves_the_load_also_meets_the_demand():
    plan = plan_for(plant(), 300, 500, load=6, buy=(10, 80))
    assert (energy_mwh(plan), plan.unserved_mwh) == (approx(96, 1e-4), 0)
    assert plan.cost == approx(80 * (6 * 24 - 96), 1e-3)


def test_a_mwh_that_both_the_load_and_the_demand_lack_is_in_the_cost_once():
    plan = plan_for(lake([unit("G", 2)], 5, plant={"demand": Demand(0.366 * 96)}), 300, 500, load=4, buy=(1, 900))
    unserved_mwh = 24 * (4 - 1 - 2 * MW_PER_M3S)
    assert (plan.unserved_mwh, plan.cost) == approx((unserved_mwh, 24 * 900 + 1000 * unserved_mwh), 1e-4)


def test_a_huge_cost_of_shortfall_makes_no_more_than_the_grid_can_take():
    assert energy_mwh(plan_for(plant(), 300, 1e6, load=2)) == approx(2 * 24, 1e-4)


def test_a_demand_rule_is_kept_however_dear_the_water():
    plan = plan_for(plant(MeetDemand("contract")), 3000)
    assert (energy_mwh(plan), plan.warnings) == (approx(96, 1e-4), ())


@pytest.mark.parametrize(
    ("least_m3s", "continuous", "released_m3s_h"),
    [(3, False, 3 * 24), (3, True, 3 * 24), (0.001, False, 1)],  # the last is an hour at the unit's least flow
)
def test_a_minimum_release_is_kept_however_dear_the_water(least_m3s, continuous, released_m3s_h):
    rule = MinRelease("fish", Seasonal.constant(least_m3s), continuous=continuous)
    plan = plan_for(lake([unit("G")], 5, rules=(rule,)), 1e5)
    assert (flows(plan).sum(), plan.reservoirs["lake"].unmet_rules) == (approx(released_m3s_h, 1e-4), ())


def test_a_withdrawal_is_taken_however_dear_the_water():
    plan = plan_for(lake([unit("G")], 5, area_km2=8.64, rules=(Withdrawal("town", Seasonal.constant(3)),)), 1e5)
    assert (plan.reservoirs["lake"].end_level_m, plan.warnings) == (approx(100 + (5 - 3) / 100), ())

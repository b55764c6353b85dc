"""Plans without a budget leave the flood zone as the advice does. In this pool, 10 m3/s for a day is 0.1 m."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from optimiser.dispatch.problem import DispatchProblem
from optimiser.dispatch.water import ReservoirInputs, rivers_for
from optimiser.model.lookups import Seasonal, Table
from optimiser.model.reach import Reach
from optimiser.model.rules import MaxRelease, Ramp, Zone
from optimiser.model.system import System
from optimiser.operation.initial_conditions import ReservoirState
from optimiser.simulation.policy import GuideCurve
from tests.optimiser.dispatch.cases import flows, grid_for, hours, lake, planned, unit

DEAR = {"value_per_m3": 1.0}
"""A m3 sells for 50 x 0.883 / 3600 = 0.012."""
TOWN = MaxRelease("town", Seasonal.constant(90), continuous=True)


def dam(inflow_m3s, *rules, bottom=None, name="lake", **more):
    """The flood zone begins at 101 m. The advice returns to its curve at 100 m too slowly to matter."""
    zones = Zone("conservation", bottom or Seasonal.constant(101)), Zone("flood")
    more = {"zones": zones, "bypass_m3s": Table.constant(400), "recovery_days": 1e6} | more
    return lake([unit(f"{name} G", 20)], inflow_m3s, name, area_km2=8.64, rules=rules or (TOWN,), **more)


def plan_for(*pools, horizon=None, reaches=(), curve_m=100.0, **grid):
    """Each pool is (reservoir, level, its inputs)."""
    horizon, system = horizon or hours(), System(tuple(pool[0] for pool in pools), tuple(reaches))
    grid, policy = grid_for(horizon, **grid or {"price": 50}), GuideCurve((curve_m,) * 12)
    inputs = {
        each.name: ReservoirInputs(state=ReservoirState(level_m=level_m), policy=policy, **more)
        for each, level_m, more in pools
    }
    rivers = rivers_for(system, horizon, grid, inputs, {})
    return planned(DispatchProblem(horizon, system, grid, rivers.water, rivers.inflow_m3s), 1e-4, compares_flat=False)


def levels(plan, name="lake"):
    return np.array([hour.reservoirs[name].level_m for hour in plan.hours])


def codes(plan):
    return [warning.code for warning in plan.warnings]


@pytest.mark.parametrize("gated", [{}, {"max_flood_level_m": 108.0}])
def test_dear_water_leaves_the_flood_zone_as_fast_as_the_rules_allow(gated):
    plan = plan_for((dam(40, **gated), 103, DEAR), horizon=hours(days=2))
    assert flows(plan) == approx([90] * 48, 1e-4)
    assert levels(plan)[-1] == approx(103 - 2 * (90 - 40) / 100, abs=1e-3)
    assert codes(plan) == ["dispatch.value_overruled"]
    assert "flood zone (101.00 m)" in plan.warnings[0]


def test_dear_water_is_stored_up_to_the_flood_zone_and_no_further():
    plan = plan_for((dam(40), 100.8, DEAR))
    assert levels(plan).max() == approx(101, abs=1e-3)
    assert flows(plan).mean() == approx(40 - 20, 1e-3)


def test_water_is_not_held_in_the_flood_zone_for_the_evenings_price():
    plan = plan_for((dam(10), 101, DEAR), price=[1] * 20 + [900] * 4)
    assert levels(plan).max() == approx(101, abs=1e-3)


def test_under_the_flood_zone_dear_water_is_kept_although_the_advice_opens_the_outlets():
    plan = plan_for((dam(40), 100, DEAR))
    assert (levels(plan)[-1], codes(plan)) == (approx(100.4), [])


def test_the_turbines_alone_draw_the_flood_zone_down():
    plan = plan_for((dam(5, bypass_m3s=Table.constant(0)), 101.1, DEAR))
    assert flows(plan).mean() == approx(5 + 10, 1e-3)


def test_the_pool_follows_a_flood_zone_whose_bottom_falls():
    bottom = Seasonal.from_dates(["02-28", "03-01", "03-03", "12-31"], [102, 102, 101, 102], "linear")
    plan = plan_for((dam(10, bottom=bottom), 102, DEAR), horizon=hours(days=3))
    # Water that must go is better sold, so the turbines begin a day early.
    assert levels(plan)[23::24] == approx([102 - (20 - 10) / 100, 101.5, 101], abs=1e-3)


def test_guide_max_holds_dear_water_down_too():
    plan = plan_for((dam(40, guide_max_m=Seasonal.constant(100.1)), 100, DEAR))
    assert levels(plan).max() == approx(100.1, abs=1e-3)
    assert "guide_max_m (100.10 m)" in plan.warnings[0]


def test_a_pool_a_little_over_guide_max_returns_through_its_turbines():
    pool = dam(5, guide_max_m=Seasonal.constant(100.5), recovery_days=1)
    plan = plan_for((pool, 100.6, DEAR))
    assert levels(plan)[-1] == approx(100.5, abs=1e-3)
    assert not any(hour.reservoirs["lake"].bypass_m3s for hour in plan.hours)


def test_a_pool_a_little_into_its_flood_zone_has_a_day_to_leave_it():
    plan = plan_for((dam(40, recovery_days=1), 101.1, DEAR))  # the advice is 90 m3/s, to reach its curve
    assert flows(plan) == approx([40 + 10] * 24, 1e-3)


def test_a_pool_on_guide_max_keeps_the_nights_water_for_the_evening():
    pool = dam(5, guide_max_m=Seasonal.constant(100.5))
    plan = plan_for((pool, 100.5, {"end_level_m": 100.5}), price=[1] * 18 + [900] * 6)
    assert (flows(plan), codes(plan)) == (approx([0] * 18 + [20] * 6, abs=0.01), [])


def test_a_later_plan_does_not_forgive_what_was_kept_above_guide_max_for_the_evening():
    pool = dam(5, guide_max_m=Seasonal.constant(100.5), recovery_days=1)
    assert levels(plan_for((pool, 100.525, DEAR), horizon=hours(12)))[-1] == approx(100.5, abs=1e-3)


def test_water_that_is_sold_at_a_profit_is_not_said_to_be_released_for_floods():
    assert codes(plan_for((dam(5), 101.01, {"value_per_m3": 1e-3}))).count("dispatch.value_overruled") == 0


def test_a_curve_in_force_above_guide_max_may_still_be_followed():
    plan = plan_for((dam(40, guide_max_m=Seasonal.constant(100.1)), 100.5, DEAR), curve_m=100.5)
    assert levels(plan) == approx([100.5] * 24, abs=1e-3)


def test_an_end_level_in_the_flood_zone_gives_way_and_the_plan_says_so():
    plan = plan_for((dam(80), 100.8, {"end_level_m": 101.5}))
    assert (levels(plan).max(), levels(plan)[-1]) == approx((101, 101), abs=1e-3)
    assert codes(plan) == ["plan.end_level", "dispatch.end_level_in_flood_room"]


def test_a_pool_that_cannot_be_drawn_down_has_a_plan_and_a_warning():
    plan = plan_for((dam(10, bypass_m3s=Table.constant(0)), 102, DEAR), load=0)  # the grid takes no power
    assert codes(plan) == ["dispatch.over_flood_room"]
    assert "reaches 102.10 m, where the advised releases give 101.90 m" in plan.warnings[0]


def test_an_hourly_ramp_is_not_broken_to_leave_the_flood_zone():
    reservoir = dam(40, TOWN, Ramp("anglers", rise_m3s=10, per="hour"))
    plan = plan_for((reservoir, 103, DEAR | {"before_m3s": (0.0,)}))
    assert flows(plan) == approx(np.minimum(10 * np.arange(1, 25), 90), abs=0.01)
    assert plan.reservoirs["lake"].unmet_rules == ()
    assert "dispatch.over_flood_room" in codes(plan)  # by (80 + 70 + ... + 10) / 2400 = 0.15 m


def test_nor_is_it_broken_to_make_up_for_turbines_that_have_no_load():
    reservoir = dam(130, TOWN, Ramp("anglers", rise_m3s=5, per="hour"), bypass_m3s=Table.constant(60))
    plan = plan_for((reservoir, 103, DEAR | {"before_m3s": (0.0,)}), load=0)
    assert flows(plan) == approx(np.minimum(5 * np.arange(1, 25), 60), abs=0.01)


@pytest.mark.parametrize("held_m3s_h", [-500.0, 500.0])
def test_what_earlier_plans_released_today_does_not_change_the_drawdown(held_m3s_h):
    plan = plan_for((dam(40), 103, DEAR | {"held_m3s_h": held_m3s_h}), horizon=hours(12))
    assert (flows(plan), codes(plan)) == (approx([90] * 12, 1e-4), ["dispatch.value_overruled"])


@pytest.mark.parametrize("below", [{}, {"value_per_m3": 1e-4}], ids=["budgeted", "priced"])
def test_cheap_water_above_does_not_fill_the_flood_zone_below(below):
    upper = dam(5, name="upper"), 100, {"value_per_m3": 2e-4}
    plan = plan_for(upper, (dam(40), 103, below), reaches=[Reach("upper", "lake")])
    assert flows(plan, "upper").mean() == approx(5, 1e-3)
    assert levels(plan)[-1] == approx(103 + (40 + 5 - 90) / 100, abs=1e-3)


@pytest.mark.parametrize(("level_m", "release_m3s"), [(103, 90), (101.2, 40 + 20)])
def test_the_flood_zone_is_still_emptied_when_the_reservoir_above_keeps_its_water(level_m, release_m3s):
    upper = replace(dam(60, name="upper"), zones=(Zone("all"),)), 100, {"value_per_m3": 2.0}
    plan = plan_for(upper, (dam(40), level_m, DEAR), reaches=[Reach("upper", "lake")])
    assert not flows(plan, "upper").any()
    assert flows(plan).mean() == approx(release_m3s, 1e-3)

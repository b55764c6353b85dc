"""A plan as the operator must carry it out. On 3.6 km2, a metre is 1,000 m3/s for an hour."""

from dataclasses import replace

import numpy as np
from pytest import approx

from optimiser.floods.planner import plan_flood, try_schedule
from optimiser.model.lookups import Seasonal, Table
from optimiser.model.plant import Plant, Unit
from optimiser.model.reach import Reach
from optimiser.model.rules import MaxRelease, MinRelease, Ramp
from optimiser.model.spillways import WeirSpillway
from optimiser.model.system import System
from tests.optimiser.floods.rivers import CURVE_M, TOP_M, dam, problem_of, town_limit, wave
from tests.optimiser.floods.test_planner import block, codes, column, one_dam


def with_plant(inflow_m3s, gates_m3s, **keys):
    units = tuple(Unit(name, 50, Table.constant(0.9), min_flow_m3s=30) for name in ("G1", "G2"))
    lake = dam("a", 3.6, gates_m3s, plant=Plant("a", units, Table.constant(50), **keys))
    return plan_flood(problem_of([lake], {"a": ("town", 0)}, {"a": np.full(6, inflow_m3s)}, before_m3s=inflow_m3s))


def test_the_gates_take_what_no_set_of_units_can_pass():
    hours = [with_plant(flow_m3s, 100).reservoirs["a"].hours[0] for flow_m3s in (20, 55, 70)]

    assert [hour.turbine_m3s for hour in hours] == approx([0, 50, 70])
    assert [hour.outlets["gates"] for hour in hours] == approx([20, 5, 0], abs=1e-6)


def test_units_that_cannot_run_all_the_time_are_named():
    assert "units_in_turns" in codes(with_plant(20, 1))
    assert "running_hours" in codes(with_plant(70, 100, running_hours=12))


def test_the_listed_moves_keep_the_pool_under_its_limit():
    inflow_m3s = wave(60, 1000, 15)
    plan = plan_flood(one_dam(inflow_m3s, [town_limit(300)], town_m3s=np.linspace(100, 0, 60)))
    pool = plan.reservoirs["a"]
    set_m3s = [next(it.bypass_m3s for it in reversed(pool.moves) if it.time <= hour.time) for hour in pool.hours]

    assert CURVE_M + (inflow_m3s - set_m3s).cumsum().max() / 1000 == approx(TOP_M, abs=0.003)


def test_the_gates_do_not_swing_to_gain_from_a_travel_time_of_half_hours():
    plan = plan_flood(one_dam(wave(48, 1200, 20), [town_limit(300)], lag_h=2.5, town_m3s=wave(48, 200, 24)))
    release_m3s = column(plan.reservoirs["a"], "release_m3s")

    assert np.abs(np.diff(release_m3s)).sum() < 2 * release_m3s.max()


def test_a_ramp_is_kept_where_the_pool_is_drawn_down_to_its_minimum():
    plan = plan_flood(one_dam(block(1500, 30, 40), [Ramp("Ramp", 60, 60, per="hour"), town_limit(300)]))

    assert column(plan.reservoirs["a"], "level_m").min() < 100.01 and plan.reservoirs["a"].unmet_rules == ()


def test_a_pool_on_its_curve_stores_nothing_before_it_releases_ahead():
    plan = plan_flood(one_dam(block(1500, 40, 50), [town_limit(300)]))

    assert column(plan.reservoirs["a"], "level_m")[:40].max() <= CURVE_M + 1e-6


def test_a_peak_that_cannot_be_helped_does_not_excuse_a_second():
    town_m3s = block(2000, 0, 1, hours=24) - 20
    plan = plan_flood(one_dam(block(1000, 1, 11, 24), [town_limit(500)], level_m=107, town_m3s=town_m3s))

    assert column(plan.junctions["town"], "flow_m3s")[1:].max() < 760  # 700 would do, and the first is 1,980


def test_a_pool_that_starts_over_its_limit_is_named_though_an_hour_brings_it_under():
    plan = plan_flood(one_dam(block(20, 0, 0, hours=6), level_m=110.5))
    pool = plan.reservoirs["a"]

    assert (pool.passed_at, pool.hours_left) == (plan.start, 0)
    assert codes(plan) == {"over_now", "worse_than_natural"}


def test_a_wide_channel_does_not_make_the_flood_worse_than_with_no_dam():
    plan = plan_flood(one_dam(block(500, 10, 20), [town_limit(2000)], level_m=109, before_m3s=20))

    assert plan.junctions["town"].peak_flow_m3s <= 500.01


def test_a_pool_that_would_be_full_soon_after_the_plan_is_named():
    assert "still_rising" in codes(plan_flood(one_dam(block(900, 0, 4, hours=4), [town_limit(300)])))  # 6 h are left


def test_a_negative_flow_downstream_is_named():
    plan = plan_flood(one_dam(block(20, 0, 0, hours=4), [town_limit(300)], town_m3s=-290.0))

    assert "falls to -270 m3/s" in plan.warnings[0]


def test_a_pool_with_no_spillway_rating_overflows_only_what_its_gates_may_not_pass():
    lake = dam("a", 3.6, 3000, [MaxRelease("Most", Seasonal.constant(300))])
    lake = replace(lake, max_flood_level_m=None, max_level_m=105.0)
    pool = plan_flood(problem_of([lake], {"a": ("town", 0)}, {"a": block(500, 0, 10, hours=20)})).reservoirs["a"]

    assert column(pool, "spill_m3s").sum() == approx(10 * (500 - 300) - 1000, abs=2)


def test_a_minimum_flow_is_kept_for_as_long_as_there_is_water():
    plan = plan_flood(one_dam(block(20, 0, 0, hours=12), [MinRelease("Fish", Seasonal.constant(70))], level_m=100.2))

    assert column(plan.reservoirs["a"], "release_m3s") == approx([70] * 4 + [20] * 8, abs=1.01)  # or a millimetre


def test_a_surge_that_the_river_must_flatten_is_released_only_if_needed_and_then_named():
    def planned(flow_m3s):
        problem = one_dam(block(flow_m3s, 0, 4, hours=12), [town_limit(300)])
        return plan_flood(replace(problem, system=System(problem.system.nodes, (Reach("a", "town", 0.25, 0.0),))))

    assert planned(1500).reservoirs["a"].peak_outflow_m3s <= 300.01  # 4,800 of the 6,000 are then stored
    assert "surge" in codes(planned(1900))


def test_a_small_pond_that_spills_gets_no_move_that_the_plan_does_not_ask_for():
    # The weir drains a rise of this pond in minutes. Each move may be 3% off, and those errors must not grow.
    pond = dam("pond", 0.05, 200, spillway=WeirSpillway(CURVE_M + 1, 60), max_flood_level_m=CURVE_M + 2.8)
    problem = problem_of([pond], {"pond": ("town", 0)}, {"pond": wave(48, 300, 12, 150)[None]}, CURVE_M + 2)
    release_m3s = 100 + 0.01 * np.arange(48)
    plan = try_schedule(problem, {"pond": release_m3s})
    assert [move.bypass_m3s for move in plan.reservoirs["pond"].moves] == [approx(100)]

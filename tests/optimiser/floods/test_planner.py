"""The dams have upright sides: on 3.6 km2, a metre is 1,000 m3/s for an hour. The room for floods is 6 m."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from optimiser.floods.planner import flood_signs, plan_flood, try_schedule
from optimiser.model.geometry import Geometry
from optimiser.model.lookups import ByLevel, ByLevelAndInflow, Seasonal, Table
from optimiser.model.outlets import Outlet
from optimiser.model.reach import Reach
from optimiser.model.rules import EmergencyRelease, MaxRelease, MinRelease, Ramp
from optimiser.model.spillways import ShaftSpillway, TableSpillway, WeirSpillway
from optimiser.model.system import System
from tests.optimiser.floods.rivers import CURVE_M, TOP_M, Generated, dam, problem_of, town_limit, wave


def block(flow_m3s, first_h, last_h, hours=60):
    return np.where((np.arange(hours) >= first_h) & (np.arange(hours) < last_h), flow_m3s, 20.0)


def one_dam(inflow_m3s, rules=(), gates_m3s=3000, lag_h=0, town_m3s=0.0, **more):
    own = {"a": inflow_m3s, "town": town_m3s + np.zeros(np.shape(inflow_m3s)[-1])}
    return problem_of([dam("a", 3.6, gates_m3s, rules)], {"a": ("town", lag_h)}, own, **more)


def column(node, key):
    return np.array([getattr(hour, key) for hour in node.hours])


def codes(plan):
    return {each.code.partition(".")[2] for each in plan.warnings}


@pytest.mark.parametrize("seed", range(3, 9))
def test_the_towns_peak_is_that_of_an_independent_program(seed):
    flood = Generated.of(seed, 1 + seed % 3, hours=96)
    plan = plan_flood(flood.problem)

    assert plan.junctions["town"].peak_flow_m3s == approx(flood.lowest_peak_m3s(), rel=0.002)
    assert all(each.peak_level_m <= TOP_M + 1e-6 for each in plan.reservoirs.values())
    assert "limit_passed" in codes(plan)


def test_a_flood_that_is_here_is_shared_between_the_room_and_the_river():
    plan = plan_flood(one_dam(block(1000, 0, 10), [town_limit(300)]))  # 10,000 come, and 6,000 fit
    pool = plan.reservoirs["a"]

    assert (pool.peak_outflow_m3s, pool.peak_level_m) == (approx(400, abs=0.2), approx(TOP_M, abs=0.002))
    assert column(pool, "outflow_m3s")[10:].max() <= 300 and pool.hours[-1].level_m == approx(CURVE_M, abs=0.01)
    assert np.diff(np.append(CURVE_M, column(pool, "level_m"))) * 1000 == approx(
        block(1000, 0, 10) - column(pool, "outflow_m3s"), abs=1e-6
    )


def test_water_is_released_ahead_only_for_a_flood_that_needs_it():
    small, large = (plan_flood(one_dam(block(flow, 20, 30), [town_limit(300)])) for flow in (500, 1000))

    assert column(small.reservoirs["a"], "level_m").min() == approx(CURVE_M, abs=0.001)
    assert column(large.reservoirs["a"], "level_m")[[0, 19]] == approx([CURVE_M, 100], abs=0.002)
    assert large.junctions["town"].peak_flow_m3s <= 300 and not codes(large)
    assert column(large.reservoirs["a"], "level_m")[-1] >= CURVE_M - 0.001


def test_the_release_makes_way_for_the_towns_own_flood_by_its_travel_time():
    plan = plan_flood(one_dam(block(250, 0, 60), [town_limit(300)], lag_h=4, town_m3s=block(280, 20, 26)))

    assert column(plan.reservoirs["a"], "outflow_m3s")[16:22] == approx(20, abs=0.01)
    assert plan.junctions["town"].peak_flow_m3s <= 300
    assert plan.junctions["town"].hours_left == 20  # if the first release were held, until the town's own flood


def test_no_water_is_dumped_in_the_last_hours_whose_flood_would_come_after_the_plan():
    plan = plan_flood(one_dam(block(20, 0, 0, hours=12), [town_limit(300)], lag_h=5, level_m=109))

    assert plan.reservoirs["a"].peak_outflow_m3s == approx(300, abs=0.1)


def test_with_no_limit_the_outflow_is_never_over_the_floods_own_peak():
    plan = plan_flood(one_dam(block(500, 5, 10), level_m=108))

    assert plan.reservoirs["a"].peak_outflow_m3s == approx(500)


def test_the_flood_level_comes_before_a_rule_and_the_rule_is_named():
    most = MaxRelease("Most", Seasonal.constant(300))
    kept, broken = (plan_flood(one_dam(block(flow, 0, 10), [most])) for flow in (800, 1000))

    assert (kept.reservoirs["a"].peak_outflow_m3s, kept.reservoirs["a"].unmet_rules) == (approx(300), ())
    assert (broken.reservoirs["a"].peak_level_m, broken.reservoirs["a"].unmet_rules) == (
        approx(TOP_M, abs=0.002),
        ("Most",),
    )


def test_rules_come_before_the_town():
    rules = [town_limit(100), MinRelease("Fish", Seasonal.constant(30)), Ramp("Ramp", 40, 60, per="hour")]
    pool = plan_flood(one_dam(block(900, 10, 25), rules, town_m3s=block(400, 12, 18))).reservoirs["a"]
    changes = np.diff(np.append(20, column(pool, "release_m3s")))

    assert column(pool, "release_m3s").min() >= 30 - 1e-6 and -60 - 1e-6 <= changes.min() < changes.max() <= 40 + 1e-6
    assert pool.unmet_rules == ()


def test_an_emergency_schedule_is_kept():
    schedule = EmergencyRelease("Surcharge", ByLevel((107, 110), (0, 900)))
    pool = plan_flood(one_dam(block(800, 0, 12), [schedule, town_limit(100)])).reservoirs["a"]
    starts_m = np.append(CURVE_M, column(pool, "level_m")[:-1])

    assert (column(pool, "release_m3s") >= 300 * (starts_m - 107) - 1e-6).all() and pool.unmet_rules == ()


def test_outlets_that_cannot_hold_the_pool_are_opened_fully_and_it_is_said():
    plan = plan_flood(one_dam(block(1000, 0, 10), [town_limit(100)], gates_m3s=200))
    pool = plan.reservoirs["a"]

    assert (pool.peak_level_m, pool.passed_at.hour, pool.hours_left) == (approx(CURVE_M + 8), 7, 7)
    assert column(pool, "outflow_m3s")[:10] == approx(200) and "cannot_hold" in codes(plan)


def test_one_pool_does_not_overflow_while_the_one_above_has_room():
    plain = {"max_flood_level_m": None, "max_level_m": 106.0}
    dams = [dam("a", 36, 1000), replace(dam("b", 3.6, 300), **plain)]
    own = {"a": block(600, 0, 20), "b": block(380, 0, 20)}
    plan = plan_flood(problem_of(dams, {"a": ("b", 2), "b": ("town", 0)}, own))

    assert column(plan.reservoirs["b"], "spill_m3s").max() == 0


@pytest.mark.slow
def test_a_weir_spills_what_its_level_gives_and_the_gates_lower_the_peak():
    gates_m3s = 150
    problem = one_dam(wave(60, 900, 20), [town_limit(100)], gates_m3s)
    plan = plan_flood(with_dam(problem, spillway=WeirSpillway(105.5, 40, 2.0)))
    pool = plan.reservoirs["a"]

    assert column(pool, "spill_m3s").max() == approx(80 * (pool.peak_level_m - 105.5) ** 1.5, rel=0.01)
    assert column(pool, "release_m3s")[:20] == approx(gates_m3s)  # all that they can, until the peak is near
    assert pool.hours[int(column(pool, "spill_m3s").argmax())].release_m3s == approx(0, abs=0.5)


def test_muskingum_routing_keeps_the_limit():
    problem = one_dam(wave(72, 620, 24), [town_limit(300)], town_m3s=wave(72, 200, 30))
    plan = plan_flood(replace(problem, system=System(problem.system.nodes, (Reach("a", "town", 0.25, 0.2),))))

    assert plan.junctions["town"].peak_flow_m3s == approx(300, rel=0.002) and not codes(plan)


def test_an_ensemble_gives_the_chance_of_passing_a_limit():
    flows = [*np.linspace(300, 800, 17), 1100, 1200, 1300]  # over 900 cannot be held at 300
    plan = plan_flood(one_dam([block(flow, 0, 10, hours=30) for flow in flows], [town_limit(300)], decided_h=1))

    assert (plan.members, plan.reservoirs["a"].chance) == (20, 0)
    assert plan.junctions["town"].chance == approx(3 / 20) and "limit_chance" in codes(plan)
    assert plan.junctions["town"].worst_flow_m3s == approx((13_000 - 6000 - 300) / 9, rel=0.1)


def test_a_wet_member_starts_the_release_ahead_for_all():
    dry, wet = block(400, 12, 22), block(1200, 12, 22)
    plan = plan_flood(one_dam([dry, dry, dry, wet], [town_limit(300)]))

    assert column(plan.reservoirs["a"], "release_m3s")[:6] == approx(300, rel=0.1)
    assert plan.junctions["town"].chance == 0


def test_a_schedule_of_ones_own_is_run_as_given():
    problem = one_dam(block(1000, 0, 10), [town_limit(300), MinRelease("Fish", Seasonal.constant(150))])
    plan = try_schedule(problem, {"a": [100.0] * 60})

    assert (plan.reservoirs["a"].peak_level_m, plan.reservoirs["a"].unmet_rules) == (approx(CURVE_M + 9), ("Fish",))
    assert {"level_passed", "rule_broken"} <= codes(plan)


def with_dam(problem, **changes):
    nodes = (replace(problem.system.reservoirs["a"], **changes), problem.system.nodes[-1])
    return replace(problem, system=System(nodes, problem.system.reaches))


def test_ones_own_schedule_may_pass_a_flood_level_that_is_the_top_of_the_geometry():
    problem = with_dam(one_dam(block(1000, 0, 10)), geometry=Geometry([90, TOP_M], [0, 72], [3.6, 3.6]))
    plan = try_schedule(problem, {"a": [250.0] * 60})

    assert plan.reservoirs["a"].peak_level_m == approx(CURVE_M + 7.5) and "level_passed" in codes(plan)


@pytest.mark.parametrize("spillway", [ShaftSpillway(105, 4), TableSpillway(Table((105, 106, 112), (0, 100, 120)))])
def test_a_spillway_that_drowns_does_not_open_the_gates_on_the_town(spillway):
    # With the gates shut, all 6,000 would fit under 110 m, where neither spillway passes over 120 m3/s.
    plan = plan_flood(with_dam(one_dam(block(600, 0, 10, hours=24), [town_limit(160)], 400), spillway=spillway))

    assert plan.junctions["town"].peak_flow_m3s <= 160 * 1.003 and plan.reservoirs["a"].peak_level_m < TOP_M


def test_an_inflow_beyond_an_emergency_schedules_table_is_named():
    schedule = EmergencyRelease("Surcharge", ByLevelAndInflow((104, 110), (0, 500), ((0, 100), (0, 500))))
    within, beyond = (try_schedule(one_dam(block(flow, 0, 4, 6), [schedule]), {"a": [300] * 6}) for flow in (500, 600))

    assert ["at which the schedule" in " ".join(plan.warnings) for plan in (within, beyond)] == [False, True]


def test_a_gate_that_is_out_of_service_does_not_help_to_hold_the_pool():
    problem = one_dam(block(1000, 0, 10, hours=12), unavailable=frozenset({"a.gates_2"}))
    plan = plan_flood(with_dam(problem, outlets=(Outlet("gates", Table.constant(400), count=2),)))

    assert (plan.reservoirs["a"].peak_outflow_m3s, plan.reservoirs["a"].peak_level_m) == approx((200, CURVE_M + 8))


def test_the_lower_of_two_limits_at_one_point_is_kept():
    limits = [town_limit(300), replace(town_limit(500), name="Bridge")]
    town = plan_flood(one_dam(block(800, 0, 10, hours=12), limits)).junctions["town"]

    assert (town.limit_m3s, town.peak_flow_m3s) == approx((300, 300), abs=0.1)


@pytest.mark.parametrize(("wet", "codes"), [(1, []), (2, ["floods.sign_limit"])])
def test_a_tenth_of_the_members_is_enough_for_a_sign_of_a_flood(wet, codes):
    members = np.array([block(320, 30, 40)] * wet + [block(280, 30, 40)] * (20 - wet))
    assert [each.code for each in flood_signs(one_dam(members, [town_limit(300)]))] == codes


def test_signs_of_a_flood():
    def signs(flow_m3s, **state):
        return [each.code for each in flood_signs(one_dam(block(flow_m3s, 30, 40), [town_limit(300)], **state))]

    assert signs(280) == []
    assert signs(320) == ["floods.sign_limit"]
    assert signs(20, level_m=107) == ["floods.sign_level"]

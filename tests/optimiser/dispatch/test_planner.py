"""One limit at a time, in cases that arithmetic can settle. `planned` also checks every plan against the physics."""

from dataclasses import replace
from datetime import date, datetime
from itertools import count
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from pytest import approx

from optimiser.dispatch.horizon import Horizon
from optimiser.dispatch.planner import dispatch
from optimiser.dispatch.problem import Effort, Thermal, UnitState
from optimiser.model.lookups import Seasonal, Table
from optimiser.model.plant import Demand, HillChart, Outage, Penstock, Plant, RunOfRiver, Unit
from optimiser.model.reach import Reach
from optimiser.model.rules import DownstreamLimit, MaxRelease, MeetDemand, MinRelease, Ramp, Withdrawal
from optimiser.model.spillways import WeirSpillway
from optimiser.model.system import Junction
from optimiser.operation.initial_conditions import ReservoirState
from optimiser.time_axis import local_instant
from tests.optimiser.dispatch.cases import (
    MW_PER_M3S,
    check,
    column,
    each_hour,
    flows,
    grid_for,
    hours,
    lake,
    planned,
    problem_for,
    runs,
    steady,
    unit,
)
from tests.optimiser.dispatch.generated import generated

FULL_MW = 10 * MW_PER_M3S


def selling(reservoir, prices, days=1, others=(), **more):
    horizon = hours(len(prices), days)
    return planned(problem_for([reservoir, *others], horizon, grid_for(horizon, price=prices), **more))


def serving(reservoir, load, grid=None, **more):
    horizon = hours(len(load))
    return planned(problem_for([reservoir], horizon, grid_for(horizon, load, **grid or {}), **more))


def test_with_prices_and_no_load_the_water_goes_to_the_dearest_hours():
    plan = selling(lake([unit("G")], 4), [10, 50, 20, 80])
    assert flows(plan) == approx([0, 6, 0, 10], abs=1e-4)
    assert (plan.objective, plan.cost) == ("revenue", approx(-(6 * 50 + 10 * 80) * MW_PER_M3S, 1e-5))
    assert plan.saving == approx((6 * 50 + 10 * 80 - 4 * 160) * MW_PER_M3S, 1e-4)
    assert plan.reservoirs["lake"].end_level_m == approx(plan.reservoirs["lake"].target_level_m, abs=1e-9)


def test_nothing_is_made_at_a_negative_price_and_the_plan_says_that_water_is_left():
    plan = selling(lake([unit("G")], 8), [-5, 50, -5, 50])
    assert flows(plan) == approx([0, 10, 0, 10])
    assert "lake releases only 62% of the advised water" in plan.warnings[0]


def test_a_sale_at_a_negative_price_is_named():
    plan = selling(lake([unit("G")], 10, rules=(MinRelease("fish", Seasonal.constant(10)),)), [-5, 50, -5, 50])
    assert flows(plan) == approx([10] * 4)
    assert [each for each in plan.warnings if "negative price" in each and "in 2 of the plan's hours" in each]


def test_priced_water_runs_only_above_its_value():
    plan = selling(lake([unit("G")], 1), [39, 41, 20, 80], pool={"value_per_m3": 40 * MW_PER_M3S / 3600})
    assert runs(plan, "G") == ".#.#"


def test_priced_water_still_makes_the_energy_that_a_demand_rule_asks_for():
    reservoir = lake([unit("G")], 1, plant={"demand": Demand(0.366 * 50)}, rules=(MeetDemand("contract"),))
    plan = selling(reservoir, range(1, 25), pool={"value_per_m3": 40 * MW_PER_M3S / 3600})
    assert plan.sources["lake"].energy_mwh == approx(50, 1e-4)
    assert runs(plan, "G") == "." * 18 + "#" * 6


def contracted():
    """Steady running at 5 m3/s loses 2.5 m of the 100 m, and just meets the demand. Full flow loses 10 m."""
    plant = {"demand": Demand(0.366 * 24 * 5 * MW_PER_M3S * 0.975), "head_loss_k": 0.1}
    return lake([unit("G")], 1, plant=plant, rules=(MeetDemand("contract"),))


def test_peaking_does_not_lose_the_energy_that_a_demand_rule_asks_for():
    plan = selling(contracted(), [10] * 12 + [100] * 12)
    assert plan.reservoirs["lake"].unmet_rules == ()
    assert sum(flows(plan)) == approx(24 * 5, 1e-3)
    assert plan.sources["lake"].energy_mwh > 0.98 * 24 * 5 * MW_PER_M3S * 0.975
    assert sum(flows(plan)[12:]) > 1.3 * sum(flows(plan)[:12])


def test_a_first_plan_in_the_evening_is_not_blamed_for_the_day_s_missed_demand():
    plan = selling(contracted(), [50] * 4, pool={"released_m3s_h": 0.0})
    assert flows(plan) == approx([5] * 4, 0.02)
    assert plan.reservoirs["lake"].unmet_rules == ()


def test_the_marginal_cost_is_that_of_the_last_source_or_of_the_water_elsewhere():
    plan = serving(lake([unit("G")], 4), [3, 5, 12, 25], {"buy": (10, [20, 30, 60, 90])})
    # 16 m3/s for an hour: 10 go to the last hour and 6 to the third, whose 60 is then the water's worth.
    assert [hour.marginal_cost_per_mwh for hour in plan.hours] == approx([20, 30, 60, 1000])


def test_reserve_keeps_a_second_unit_running_but_never_cuts_load():
    plan = serving(lake([unit("A"), unit("B")], 20), [4, 8, 17], {"reserve": 3})
    assert [sum(each.running for each in hour.units.values()) for hour in plan.hours][1:] == [2, 2]
    assert (plan.unserved_mwh, plan.hours[2].reserve_mw) == (0, approx(2 * FULL_MW - 17, 1e-4))
    assert plan.costs.reserve == approx(100 * (20 - 2 * FULL_MW), 1e-4)


def test_an_imports_spare_capacity_is_reserve_where_it_says_so():
    plan = serving(lake([unit("A")], 0), [4], {"reserve": 3, "buy": (10, 50), "gives_reserve": True})
    assert (plan.hours[0].reserve_mw, plan.cost) == approx((6, 200))


def test_the_units_present_state_decides_which_runs_and_what_a_start_costs():
    units = [unit(name, start_cost=70, min_up_hours=3, min_down_hours=3) for name in "ABC"]
    states = {"A": UnitState(False, 1), "B": UnitState(False, 9), "C": UnitState(True, 1)}
    plan = serving(lake(units, 30), [12, 20, 20], states=states)
    assert [runs(plan, name) for name in "ABC"] == ["..#", "###", "###"]
    assert plan.costs.starts == 140
    assert [hour.limits for hour in plan.hours] == [{}, {"lake": "minimum_down_time"}, {}]


def test_a_run_that_the_water_cannot_finish_is_cut_short_and_reported():
    plan = serving(lake([unit("G", min_flow_m3s=5, min_up_hours=6)], 2), [8] * 4, states={"G": UnitState(True, 1)})
    assert runs(plan, "G") == "#..."
    assert any("G is stopped within its minimum up time" in warning for warning in plan.warnings)


@pytest.mark.parametrize(
    ("reservoir", "load", "more", "limit", "unserved_mwh"),
    [
        (lake([unit("G")], 20), [10], {}, "capacity", 10 - FULL_MW),
        (lake([unit("G"), unit("H")], 20), [10], {"unavailable": frozenset("H")}, "outage", 10 - FULL_MW),
        (lake([unit("G", outages=(Outage(date(2024, 3, 1), date(2024, 3, 1)),))], 9), [5], {}, "outage", 5),
        (lake([unit("G")], 4), [5], {}, "water_budget", 5 - 4 * MW_PER_M3S),
        (
            lake([unit("G")], 9, rules=(MaxRelease("cap", Seasonal.constant(4)),)),
            [5],
            {},
            "release_rule",
            5 - 4 * MW_PER_M3S,
        ),
        (lake([unit("G")], 4, min_level_m=100), [5], {}, "minimum_pool", 5 - 4 * MW_PER_M3S),
        (lake([unit("G")], 9, plant={"running_hours": 18}), [5] * 24, {}, "running_hours", 30),
        (lake([unit("G", min_flow_m3s=5)], 9), [2], {}, "minimum_load", 2),
        (lake([unit("G", rough_zones_m3s=((4, 7),))], 9), [5], {}, "minimum_load", 5 - 4 * MW_PER_M3S),
        (lake([unit("G", start_cost=9000)], 9), [5], {"states": {"G": UnitState(False)}}, "cost", 5),
        (
            RunOfRiver(Plant("lake", (unit("G"),), Table.constant(0)), 100, steady(5), Seasonal.constant(1)),
            [5],
            {},
            "river_flow",
            5 - 4 * MW_PER_M3S,
        ),
    ],
)
def test_unserved_load_names_the_limit_that_caused_it(reservoir, load, more, limit, unserved_mwh):
    plan = serving(reservoir, load, **more)
    assert plan.unserved_mwh == approx(unserved_mwh, 1e-3)
    assert {hour.limits["lake"] for hour in plan.hours if hour.unserved_mw} == {limit}


def test_a_thermal_plant_keeps_its_least_load_and_minimum_time():
    horizon = hours(4)
    thermal = Thermal("oil", each_hour(horizon, 5), each_hour(horizon, 200), 2, 50, 3)
    plan = serving(
        lake([unit("G")], 0), [3, 9, 3, 3], {"buy": (5, 10), "thermal": [thermal]}, states={"oil": UnitState(False)}
    )
    assert sorted(column(plan, "oil")) == approx([0, 2, 2, 4])
    assert plan.cost == approx(8 * 200 + 10 * 10 + 50)


def test_a_continuous_minimum_holds_in_every_hour_and_a_daily_one_as_a_mean():
    reservoir = lake([unit("G")], 4, rules=(MinRelease("fish", Seasonal.constant(2)),))
    assert flows(selling(reservoir, [1, 9, 2, 3])) == approx([0, 10, 0, 6], abs=1e-4)
    reservoir = lake([unit("G")], 4, rules=(MinRelease("fish", Seasonal.constant(2), continuous=True),))
    assert flows(selling(reservoir, [1, 9, 2, 3])) == approx([2, 10, 2, 2], 1e-4)


def test_a_minimum_below_the_units_least_flow_outranks_the_budget():
    reservoir = lake([unit("G", min_flow_m3s=3)], 2, rules=(MinRelease("fish", Seasonal.constant(2), continuous=True),))
    assert flows(selling(reservoir, [1, 9, 2])) == approx([3, 3, 3], 1e-4)


def test_a_minimum_that_the_load_cannot_use_goes_by_the_bypass_or_is_reported():
    rules = (MinRelease("fish", Seasonal.constant(6)),)
    plan = serving(lake([unit("G")], 6, rules=rules, bypass_m3s=Table.constant(9)), [2 * MW_PER_M3S] * 3)
    assert [hour.reservoirs["lake"].bypass_m3s for hour in plan.hours] == approx([4, 4, 4], 1e-3)
    assert any("below the 6 required" in each for each in serving(lake([unit("G")], 6, rules=rules), [2] * 3).warnings)


def test_water_that_the_policy_sends_round_the_turbines_goes_steadily():
    plan = selling(lake([unit("G")], 16, bypass_m3s=Table.constant(50)), [1, 9, 2, 3])
    assert flows(plan) == approx([16] * 4, 1e-4)


def test_a_ramp_rule_binds_one_days_mean_to_the_next():
    reservoir, horizon = lake([unit("G")], 5, rules=(Ramp("banks", rise_m3s=2),)), hours(24, 2)
    pool = {"state": ReservoirState(level_m=100, previous_release_m3s=5), "value_per_m3": 40 * MW_PER_M3S / 3600}
    plan = planned(problem_for([reservoir], horizon, grid_for(horizon, price=[1] * 24 + [60] * 24), pool=pool))
    # More on the second day earns 20 a MWh, but needs as much more on the first, which loses 39.
    assert flows(plan).reshape(2, 24).mean(axis=1) == approx([0, 2], abs=1e-4)


def test_a_release_is_timed_to_reach_the_plant_below_in_the_dear_hour():
    weir = RunOfRiver(Plant("weir", (unit("W"),), Table.constant(0)), 100)
    plan = selling(lake([unit("G")], 2), [10, 11, 12, 90, 13], others=[weir], reaches=[Reach("lake", "weir", 2 / 24)])
    assert flows(plan) == approx([0, 10, 0, 0, 0], abs=1e-4)  # 11 + 90 beats 90 alone
    assert column(plan, "weir") / MW_PER_M3S == approx([2, 2, 0, 10, 0], abs=1e-4)


def test_a_limit_downstream_is_kept_in_every_hour():
    reservoir = lake([unit("G")], 3, rules=(DownstreamLimit("town", "town", Seasonal.constant(9)),))
    plan = selling(reservoir, [9, 8, 1, 2], others=[Junction("town", steady(2))], reaches=[Reach("lake", "town")])
    assert flows(plan) == approx([7, 5, 0, 0], abs=1e-4)


def test_a_small_pond_is_neither_drawn_below_its_minimum_nor_spilled_needlessly():
    pond = lake([unit("G")], 5, area_km2=0.018, min_level_m=99, max_level_m=101)  # 5 m3/s for an hour is 1 m
    plan = selling(pond, [90, 80, 2, 1, 3, 4])
    assert [hour.reservoirs["lake"].level_m for hour in plan.hours] == approx([99, 99, 100, 101, 101, 100], abs=1e-3)


@pytest.mark.parametrize("spillway", [None, WeirSpillway(100, 20)])
def test_a_full_pool_spills_to_the_plant_below(spillway):
    pond = lake([unit("G")], 25, area_km2=0.01, max_level_m=100, spillway=spillway)
    weir = RunOfRiver(Plant("weir", (unit("W", 40),), Table.constant(0)), 100)
    plan = selling(pond, [50] * 8, others=[weir], reaches=[Reach("lake", "weir")])
    assert plan.hours[-1].reservoirs["lake"].spill_m3s == approx(15, 1e-3)
    assert plan.hours[-1].sources["weir"] == approx(25 * MW_PER_M3S, 1e-3)


def test_a_pool_below_its_minimum_releases_nothing_until_it_has_refilled():
    pond = lake([unit("G")], 5, area_km2=0.018, min_level_m=99, rules=(Withdrawal("town", Seasonal.constant(0)),))
    plan = selling(pond, range(24, 0, -1), pool={"state": ReservoirState(level_m=96.5)})
    assert flows(plan)[:4] == approx([0, 0, 2.5, 5], abs=1e-3)


@pytest.mark.parametrize(("day", "length_h"), [(date(2024, 3, 31), 23), (date(2024, 10, 27), 25)])
def test_a_day_on_which_the_clocks_change_has_its_own_hours_and_water(day, length_h):
    zone = ZoneInfo("Europe/Paris")
    horizon = Horizon.of(local_instant(day, zone), 2, zone)
    plan = planned(
        problem_for([lake([unit("G")], 4)], horizon, grid_for(horizon, price=horizon.by_clock(range(1, 25))))
    )
    assert [hour.time.hour for hour in plan.hours[:5]] == ([0, 1, 3, 4, 5] if length_h == 23 else [0, 1, 2, 2, 3])
    assert all(one.end == other.time for one, other in zip(plan.hours, plan.hours[1:], strict=False))
    assert (len(plan.hours), flows(plan)[:length_h].sum()) == (length_h + 24, approx(4 * length_h, 1e-5))


def test_hours_follow_a_clock_that_is_half_an_hour_off():
    zone = ZoneInfo("Asia/Kolkata")
    horizon = Horizon.of(datetime.fromisoformat("2024-03-01T16:45:00Z"), 1, zone)
    assert [f"{start:%H:%M}" for start in horizon.starts] == ["22:15", "23:00"]
    assert list(horizon.length_h) == [0.75, 1]


def test_the_plan_in_force_is_kept_against_a_trivial_gain_and_not_against_a_real_one():
    previous = {"G": np.array([1.0, 0.0, 0.0])}
    reservoir = lake([unit("G", min_flow_m3s=9)], 10 / 3)
    assert runs(selling(reservoir, [100, 100.3, 50]), "G") == ".#."
    assert runs(selling(reservoir, [100, 100.3, 50], previous=previous), "G") == "#.."
    assert runs(selling(reservoir, [100, 110, 50], previous=previous), "G") == ".#."


def test_a_search_that_runs_out_of_time_gives_its_best_plan_and_its_gap():
    problem, ticks = generated(0, hours(8), 2, 2), count()
    hasty = dispatch(problem, Effort(gap=0, time_limit_s=0.5), lambda: next(ticks))
    check(problem, hasty)
    assert hasty.timed_out and 0 < hasty.gap < 0.5 and any("ran out of time" in each for each in hasty.warnings)
    assert hasty.sources["p0"].energy_mwh > 0


def test_a_late_plan_says_so_and_that_more_time_may_serve_the_load():
    problem = generated(0, hours(4), 2, 2)
    problem = replace(problem, grid=replace(problem.grid, load_mw=3 * problem.grid.load_mw))
    hasty = dispatch(problem, Effort(gap=0, time_limit_s=0.5), count().__next__)
    patient = planned(problem, gap=0.01, compares_flat=False)
    assert hasty.unserved_mwh > 0 and patient.unserved_mwh > 0
    for words in "although its time limit is 0.5 s", "A longer search may serve it":
        assert words in " ".join(hasty.warnings) and words not in " ".join(patient.warnings)


def test_a_plant_of_many_unlike_units_is_planned_among_its_likeliest_sets():
    units = [unit(f"G{n}", 4 + n, 0.8 + n / 100) for n in range(7)]
    plan = serving(lake(units, 49), [5, 30])
    assert plan.unserved_mwh == 0 and any("too many unlike units" in each for each in plan.warnings)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_every_plan_keeps_every_limit_and_its_power_is_the_physics(seed):
    problem = generated(seed, hours(5), 3, 2)
    plan = planned(replace(problem, unavailable=frozenset({"p1.0"} if seed % 4 == 0 else ())), gap=0.05)
    assert not any("chosen on curves" in warning for warning in plan.warnings)  # which is said beyond 1%


def test_a_small_pond_is_not_swung_between_full_and_empty_in_hours_of_one_price():
    horizon, prices = hours(), [30] * 10 + [50] * 7 + [90] * 4 + [30] * 3
    pond = lake([unit("a", 20)], 5, area_km2=0.001, min_level_m=95.0)
    plan = planned(problem_for([pond], horizon, grid_for(horizon, price=prices)), gap=1e-3)
    assert flows(plan)[11:15] == approx(5, 0.01)  # it empties and fills only beside a change of price


@pytest.mark.parametrize("spillway", [None, WeirSpillway(101, 200)])
def test_a_pond_cannot_spill_and_then_release_its_whole_budget(spillway):
    # 5 m3/s for an hour is 1 m. Only the last hour is dear, and only the 1 m above the curve can be saved for it.
    pond = lake([unit("G", 40)], 5, area_km2=0.018, min_level_m=96, max_level_m=101, spillway=spillway)
    plan = selling(pond, [-1, -1, -1, -1, -1, 90])
    assert plan.reservoirs["lake"].end_level_m == approx(100, abs=0.02)
    assert flows(plan) == approx([0, 0, 0, 0, 0, 10], abs=0.35)  # a weir holds 5 cm more


def test_load_is_served_from_a_full_reservoir_that_has_spilled():
    horizon = hours(6)  # the budget is 60 m3/s for an hour. The load needs 43, and 31 spill before the peak
    full = lake([unit("G", 20)], 10, area_km2=1, max_level_m=100)
    assert planned(problem_for([full], horizon, grid_for(horizon, [2, 2, 2, 2, 15, 15]))).unserved_mwh == 0


def test_nothing_is_bought_to_keep_a_reservoir_full_at_midnight_if_it_spills_the_next_day():
    horizon, full = hours(3, 2), lake([unit("G", 20)], 10, area_km2=1, max_level_m=100)
    grid = grid_for(horizon, [2, 2, 15] + [2] * 24, buy=(20, 300))
    assert planned(problem_for([full], horizon, grid), gap=0.01, compares_flat=False).costs.supply == 0


def test_a_pond_that_gets_less_from_above_than_was_advised_keeps_its_level_or_says_so():
    def lower(**more):
        pond = lake([unit("H")], 0, "pond", area_km2=0.018, min_level_m=96, **more)
        above = lake([unit("G")], 4)  # it saves its water for the last hour, too late to arrive
        return selling(above, [10, 11, 90], others=[pond], reaches=[Reach("lake", "pond", 1 / 24)])

    assert lower(max_level_m=100.5).reservoirs["pond"].end_level_m == approx(100, abs=1e-3)
    deep = lower(max_level_m=109)  # it cannot fill. It releases 12 and gets 4 + 2, and 5 m3/s for an hour is 1 m
    assert any(each.startswith("pond ends at 98.80 m, below the 100.00 m") for each in deep.warnings)


def test_each_penstock_loses_head_by_its_own_flow():
    shared, single = Penstock("shared", 0.02), Penstock("single", 0.01)
    units = [unit("A", penstock=shared), unit("B", penstock=shared), unit("C", penstock=single)]
    horizon = hours(2)

    def made_mw(inflow_m3s):
        problem = problem_for([lake(units, inflow_m3s)], horizon, grid_for(horizon, price=50))
        plan = dispatch(problem, Effort(gap=1e-5, compares_flat=False), lambda: 0.0)
        return column(plan, "lake") / (9.81e-3 * 0.9)

    assert made_mw(30) == approx(20 * (100 - 0.02 * 20**2) + 10 * (100 - 0.01 * 10**2), 1e-4)
    best = 12 / (1 + 2**0.5)  # the losses k Q^3 are least where k Q^2 is the same in both
    assert made_mw(12).mean() == approx(1200 - 0.02 * best**3 - 0.01 * (12 - best) ** 3, 1e-3)


@pytest.mark.parametrize(("level_m", "running", "efficiency"), [(92, "low", 0.88), (104, "high", 0.87)])
def test_the_unit_that_is_best_at_the_present_head_runs(level_m, running, efficiency):
    charts = {"low": [[0.9, 0.9], [0.7, 0.7]], "high": [[0.73, 0.73], [0.93, 0.93]]}  # at heads of 90 and 110 m
    units = [Unit(name, 10, HillChart.of([5, 10], [90, 110], rows), 5) for name, rows in charts.items()]
    horizon, pool = hours(2), {"state": ReservoirState(level_m=level_m), "value_per_m3": 1e-4}
    reservoir = lake(units, 10, plant={"max_flow_m3s": 10})
    problem = problem_for([reservoir], horizon, grid_for(horizon, price=50), pool=pool)
    plan = dispatch(problem, Effort(gap=1e-5, compares_flat=False), lambda: 0.0)
    assert runs(plan, running) == "##"
    assert column(plan, "lake") == approx(9.81e-3 * efficiency * 10 * level_m, 1e-4)


def test_an_end_level_out_of_reach_is_named_and_casts_no_doubt_on_the_curves():
    horizon = hours(6)
    pool = lake([unit("a", 20)], 10, area_km2=1)
    plan = planned(problem_for([pool], horizon, grid_for(horizon, price=50), pool={"end_level_m": 104.0}))
    assert plan.warnings == ("lake ends at 100.22 m, and not at the 104.00 m that was asked for.",)

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize

from optimiser.linear import program
from optimiser.model import rules
from optimiser.model.lookups import Seasonal, Table
from optimiser.model.plant import Demand, RunOfRiver
from optimiser.model.reach import Reach
from optimiser.model.system import Junction, System
from optimiser.policies.foresight import Foresight
from optimiser.policies.planning import Criteria, plan
from optimiser.series import DailySeries
from optimiser.simulation.policy import AwaitedPolicy
from optimiser.simulation.prices import Prices
from optimiser.simulation.record import simulate, totals
from tests.optimiser.cascades import random_cascade
from tests.optimiser.policies.exact import foresight_share
from tests.optimiser.reservoirs import (
    FIRST,
    PUBLISHED,
    flat,
    operate,
    powerhouse,
    random_curve,
    random_reservoir,
    rwegura,
    tank,
)


def known(reservoir, start_m):
    made, starts = plan(System((reservoir,)), {reservoir.name: flat(start_m)}), {reservoir.name: start_m}
    run = simulate(made.system, made.foresight(start_levels_m=starts), start_levels_m=starts)
    return run.reservoirs[reservoir.name], made.score_mwh(run)


def test_it_draws_down_just_enough_for_a_flood():
    done, _ = known(tank([20.0] * 60 + [100.0] * 10 + [20.0] * 60), 110.0)
    assert done.level_m[59] == pytest.approx(105)  # 50 m3/s over the turbines for 10 days is 5 m
    assert done.level_m[:40] == pytest.approx(110, abs=0.02)
    assert totals(done).spill_mcm < 0.05


def test_it_finds_the_optimum_that_a_general_solver_finds():
    inflow = 30 + 25 * np.sin(np.arange(40) / 4)
    done, score_mwh = known(tank(inflow, plant=powerhouse(head_loss_k=0.004)), 109.0)
    stored_mwh_per_m = 8.64 * 9.81 / 3.6 * (102.5 - 0.004 * inflow.mean() ** 2)

    def levels_m(release):
        return 109 + np.cumsum(inflow - release) / 100

    def worth(release):
        head_m = levels_m(release) - (inflow - release) / 200 - 0.004 * release**2
        return 9.81e-3 * 24 * release @ head_m + stored_mwh_per_m * (levels_m(release)[-1] - 109)

    under_the_top = {"type": "ineq", "fun": lambda release: 110 - levels_m(release)}
    best = minimize(lambda release: -worth(release) / 100, inflow, bounds=[(0, 50)] * 40, constraints=under_the_top)
    assert score_mwh == pytest.approx(worth(best.x), rel=1e-4)
    assert done.release_m3s == pytest.approx(best.x, abs=3)


def test_it_keeps_water_for_a_drought_that_it_sees_coming():
    plant = powerhouse(demand=Demand(80))  # about 9 m3/s
    done, _ = known(tank([12.0] * 200 + [0.0] * 110, plant=plant), 100.0)
    assert totals(done).shortfall_mwh == pytest.approx(0, abs=1)


def test_the_water_left_at_the_end_is_worth_a_half_full_pools_head():
    done, score_mwh = known(tank([20.0] * 200), 108.0)
    # Drawing down d at 50 m3/s takes d x 50/30 of water through the units: the last m3 nets 110 - d x 50/30 = 102.5.
    assert done.level_m[-1] == pytest.approx(110 - 4.5, abs=0.15)
    assert score_mwh == pytest.approx(done.energy_mwh.sum() + 8.64 * (done.level_m[-1] - 108) * 102.5 * 9.81 / 3.6)


@pytest.mark.slow
def test_rwegura_agrees_with_an_independent_monthly_optimum():
    reservoir = replace(rwegura(), plant=replace(rwegura().plant, demand=None))
    made = plan(System((reservoir,)), {"rwegura": PUBLISHED})
    assert made.score_mwh(simulate(made.system, made.foresight())) / 20 == pytest.approx(59_955, rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_the_dp_alone_beats_every_other_policy(seed):
    rng = np.random.default_rng(seed)
    pool = random_reservoir(rng)
    pool = replace(
        pool, rules=tuple(rule for rule in pool.rules if not isinstance(rule, rules.Ramp | rules.MeetDemand))
    )
    pool = replace(pool, plant=replace(pool.plant, demand=None))
    made = plan(System((pool,)))
    starts = made.start_levels_m(pool.inflow.start)

    def score(policy):
        return made.score_mwh(simulate(made.system, {"pool": policy}, start_levels_m=starts))

    others = [made.curve("pool"), made.policies("stochastic")["pool"], random_curve(rng, pool)]
    best = score(Foresight(made.objective_function("pool"), made.curve("pool")))
    assert best >= max(map(score, others)) - 1e-4 * abs(best)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_it_is_the_upper_bound_under_tight_ramps_and_in_cascades(seed):
    rng = np.random.default_rng(seed)
    upper, lower = (random_reservoir(rng, name, with_rules=False) for name in ("upper", "lower"))
    step_m3s = 0.01 * upper.inflow.values.mean()
    upper = replace(upper, rules=(rules.Ramp("ramp", step_m3s, step_m3s),))
    system = System((upper, lower), (Reach("upper", "lower", 1.5),)) if seed % 2 else System((upper,))
    made = plan(system, {name: random_curve(rng, pool) for name, pool in system.reservoirs.items()})
    optimised = {name: made.optimised(name).curve for name in system.reservoirs}
    starts = made.start_levels_m(upper.inflow.start)
    best, *others = (
        made.score_mwh(simulate(system, policies, start_levels_m=starts))
        for policies in (made.foresight(), made.policies(), made.policies("stochastic"), optimised)
    )
    assert best >= max(others)


def test_in_a_short_month_a_days_surplus_counts_as_the_score_counts_it():
    inflow = np.tile([50.0] * 3 + [0.0] * 7, 9)  # 15 m3/s in bursts, against a demand of about 20
    done, _ = known(tank(inflow, plant=powerhouse(demand=Demand(185)), min_level_m=109), 110.0)
    assert done.level_m[:80] == pytest.approx(110, abs=0.02)  # spreading each burst over the days would lose head


def test_it_keeps_the_rules():
    most = rules.MaxRelease("most", Seasonal.constant(30.0))
    done, _ = known(tank([20.0] * 60 + [100.0] * 10, rules=(most,)), 110.0)
    assert done.release_m3s.max() == pytest.approx(30)
    assert "most" in done.bound_by_names("foresight")


def test_it_draws_a_lake_down_for_a_flood_that_only_the_pond_below_would_spill():
    pond = tank(None, "pond", min_level_m=109.99, plant=powerhouse("pond", 30.0))
    lake = tank([20.0] * 60 + [45.0] * 20 + [20.0] * 60)  # its own turbines pass the flood
    made = plan(System((lake, pond), (Reach("tank", "pond"),)), {"tank": flat(110), "pond": flat(110)})
    run = simulate(made.system, made.foresight())
    assert run.reservoirs["tank"].level_m[59] == pytest.approx(107.01)  # 15 m3/s for 20 days, less the pond's 1 cm
    assert totals(run.reservoirs["pond"]).spill_mcm < 0.5
    assert made.foresight_warnings == ()


def test_it_ramps_up_ahead_of_a_flood_and_says_that_its_search_is_local():
    pool = tank([20.0] * 60 + [50.0] * 30, rules=(rules.Ramp("ramp", 0.5, 0.5),), min_level_m=108)
    made = plan(System((pool,)), {"tank": flat(110)})
    run = simulate(made.system, made.foresight())
    # It takes 60 days to go from 20 to 50 m3/s. Only a rise that begins long before the flood can prevent spill.
    assert totals(run.reservoirs["tank"]).spill_mcm < 0.2 * totals(operate(pool, 110.0)).spill_mcm
    assert [each.code for each in made.foresight_warnings] == ["curves.foresight_ramps"]


@pytest.mark.slow
@pytest.mark.parametrize("ramp_m3s", [None, 1.0])
def test_on_a_cascade_with_a_lag_it_reaches_the_optimum_of_a_linear_program(ramp_m3s):
    assert foresight_share(7, days=150, ramp_m3s=ramp_m3s, lag_days=1.5, gates=True) == pytest.approx(1, abs=5e-4)


@pytest.mark.slow
def test_it_does_not_count_on_spill_to_get_round_a_ramp():
    assert foresight_share(0, days=365, ramp_m3s=1.0, lag_days=1.5, gates=True) > 0.9995


def test_it_does_not_follow_a_rival_that_scores_higher_but_names_it():
    made = plan(System((tank([20.0] * 90, guide_max_m=Seasonal.constant(105.0)),)), {"tank": flat(105)})
    alone = simulate(made.system, made.foresight()).reservoirs["tank"]
    assert made.foresight_warnings == ()
    checked = simulate(made.system, made.foresight(rivals=[{"tank": flat(110)}])).reservoirs["tank"]
    assert checked.release_m3s.tolist() == alone.release_m3s.tolist()
    assert checked.level_m.max() == pytest.approx(105)
    assert [each.code for each in made.foresight_warnings] == ["curves.foresight_beaten"]


def test_it_may_go_wherever_the_curve_in_force_goes():
    made = plan(System((tank([20.0] * 90, guide_max_m=Seasonal.constant(105.0)),)), {"tank": flat(108)})
    assert simulate(made.system, made.foresight()).reservoirs["tank"].level_m[:60] == pytest.approx(108)


def test_a_large_first_release_makes_no_water_and_the_water_on_its_way_at_the_end_is_named():
    pools = tank([5.0] * 30, bypass_m3s=Table.constant(200.0)), tank(None, "lower")
    made = plan(System(pools, (Reach("tank", "lower", 3.0),)), {"tank": flat(110), "lower": flat(100)})
    run = simulate(made.system, made.foresight()).reservoirs
    assert run["tank"].release_m3s[0] > 20
    assert run["lower"].inflow_m3s[:3] == pytest.approx(5)  # what the curve in force lets out
    assert [each.code for each in made.foresight_warnings] == ["curves.foresight_in_transit"]


def test_it_does_not_escape_a_ramp_by_running_the_reservoir_empty():
    pool = tank([5.0] * 90, rules=(rules.Ramp("ramp", 1.0, 1.0),), min_level_m=101)
    prices = Prices((50.0,), (300.0,) + (50.0,) * 11)
    made = plan(System((pool,)), {"tank": flat(110)}, criteria=Criteria(prices))
    done = simulate(made.system, made.foresight()).reservoirs["tank"]
    assert done.level_m.min() < 101.1
    assert np.abs(np.diff(done.release_m3s)).max() < 1.01


def test_it_names_a_rule_that_it_leaves_unmet_where_the_curve_keeps_it():
    least = rules.MinRelease("least", Seasonal.constant(5.0))
    prices = Prices((50.0,), (1200.0,) + (1.0,) * 11)  # January pays more than the deficit costs
    pool = tank([6.0] * 40 + [4.0] * 20, rules=(least,), min_level_m=108)
    made = plan(System((pool,)), {"tank": flat(110)}, criteria=Criteria(prices))
    assert simulate(made.system, made.foresight()).reservoirs["tank"].unmet(0).any()
    assert [each.code for each in made.foresight_warnings] == ["curves.foresight_unmet"]


def test_it_says_when_the_solver_fails(monkeypatch):
    monkeypatch.setattr(program, "_WAYS", ({"presolve": "off", "simplex_iteration_limit": 0},))
    made = plan(System((tank([20.0] * 60 + [100.0] * 10),)), {"tank": flat(108)})
    made.foresight()
    assert [each.code for each in made.foresight_warnings] == ["curves.foresight_unsolved"]
    assert "70 of the 70 days" in made.foresight_warnings[0]


def test_on_a_cascade_it_says_that_its_choice_of_zones_is_rough():
    zones = rules.Zone("low", Seasonal.constant(109.5)), rules.Zone("high")
    fish = rules.MinRelease("fish", Seasonal.constant(1.0), zones=("high",))
    river = System((tank([20.0] * 40, zones=zones, rules=(fish,)), tank(None, "lower")), (Reach("tank", "lower"),))
    made = plan(river, {"tank": flat(110), "lower": flat(110)})
    made.foresight()
    assert [each.code for each in made.foresight_warnings] == ["curves.foresight_zones"]


@pytest.mark.slow
def test_it_gives_a_run_of_river_plant_all_that_it_can_use_before_the_lake_would_spill():
    weir = RunOfRiver(replace(powerhouse("weir", 23.0), tailwater_m=Table.constant(-5000.0)), 20.0)
    lake = tank([10.0] * 30 + [40.0] * 30, min_level_m=108)
    made = plan(System((lake, weir), (Reach("tank", "weir"),)), {"tank": flat(110)})
    # It can use the 2 m in the lake and 10 m3/s for 30 days, and then its 23 m3/s for 30 days.
    used = simulate(made.system, made.foresight()).run_of_river["weir"].turbine_m3s
    assert used.sum() == pytest.approx(200 + 300 + 690, rel=1e-4)


@pytest.mark.slow
def test_it_moves_water_into_a_lower_pool_to_sell_the_upper_plants_energy_in_the_dear_month():
    """In February the upper plant sells more than 20 m3/s only if the lower pool has room. Heads hardly change."""
    upper, lower = (
        replace(powerhouse(name, flow_m3s), tailwater_m=Table.constant(-head_m))
        for name, flow_m3s, head_m in (("upper", 40.0, 5000.0), ("lower", 20.0, 9000.0))
    )
    pools = tank([10.0] * 90, "upper", plant=upper), tank(None, "lower", plant=lower, min_level_m=104)
    prices = Prices((50.0,), (100.0, 200.0) + (100.0,) * 10, currency="EUR")
    curves = {"upper": flat(110), "lower": flat(110)}
    made = plan(System(pools, (Reach("upper", "lower"),)), curves, criteria=Criteria(prices))
    run = simulate(made.system, made.foresight())
    # In January's 31 days, the lower pool lets out 20 m3/s and takes in 10.
    assert run.reservoirs["upper"].turbine_m3s[31:59].mean() == pytest.approx(20 + 31 * (20 - 10) / 28, rel=0.01)


def high_head(name, flow_m3s, head_m):
    """At 105 m the head is `head_m`, so the level hardly matters."""
    return replace(powerhouse(name, flow_m3s), tailwater_m=Table.constant(105 - head_m))


def side_by_side(pools, *lags_days):
    reaches = tuple(Reach(pool.name, "town", lag) for pool, lag in zip(pools, lags_days, strict=True))
    return System((*pools, Junction("town")), reaches)


@pytest.mark.slow
def test_it_gives_the_room_under_a_shared_limit_to_the_plant_with_the_higher_head():
    town = rules.DownstreamLimit("town", "town", Seasonal.constant(30.0))
    pools = [
        tank([5.0] * 40, name, plant=high_head(name, 20.0, head_m), rules=(town,))
        for name, head_m in (("low", 2000.0), ("high", 9000.0))
    ]
    prices = Prices((50.0,), (300.0,) + (50.0,) * 11)
    made = plan(side_by_side(pools, 0, 0), {"low": flat(108), "high": flat(108)}, criteria=Criteria(prices))
    run = simulate(made.system, made.foresight()).reservoirs
    assert run["high"].release_m3s[:31] == pytest.approx(20, abs=0.01)
    assert run["low"].release_m3s[:31] == pytest.approx(10, abs=0.01)
    assert "share under the limit at town is used up on 31 of the days" in made.foresight_warnings[0]


@pytest.mark.slow
def test_an_upper_plant_may_send_more_than_a_shared_limit_while_the_lower_reservoir_has_room():
    town = rules.DownstreamLimit("town", "town", Seasonal.constant(10.0))
    upper, lower = (tank([0.0] * 31, name, plant=high_head(name, 20.0, 5000.0), rules=(town,)) for name in "ab")
    river = System((upper, lower, Junction("town")), (Reach("a", "b"), Reach("b", "town")))
    made = plan(river, {"a": flat(110), "b": flat(96)}, criteria=Criteria(Prices((50.0,), (300.0,) + (50.0,) * 11)))
    run = simulate(made.system, made.foresight()).reservoirs
    assert run["a"].release_m3s == pytest.approx(20, abs=0.01)
    assert run["b"].release_m3s == pytest.approx(10, abs=0.01)


@pytest.mark.slow
def test_under_a_shared_limit_it_rises_over_the_ceiling_only_with_the_most_release_allowed():
    pools = random_cascade(3, 2, 1).nodes
    town = rules.DownstreamLimit("town", "town", Seasonal.constant(1.5 * sum(p.inflow.values.mean() for p in pools)))
    nodes = (*(replace(each, rules=(town,)) for each in pools), Junction("town"))
    river = System(nodes, (Reach("r0", "r1"), Reach("r1", "town")))
    made = plan(river, {each.name: flat(each.max_level_m - 1) for each in pools})
    done = simulate(made.system, made.foresight()).reservoirs["r1"]
    over = (done.level_m > pools[1].max_level_m + 0.01) & (done.storage_mcm > done.starts_mcm)
    assert over.any()
    assert done.release_m3s[over] == pytest.approx(done.most_m3s[over], rel=0.02)


def test_it_meets_a_minimum_downstream_from_the_reservoir_whose_water_is_worth_less():
    boats = rules.DownstreamMinimum("boats", "town", Seasonal.constant(10.0))
    cheap = tank([0.0] * 31, "cheap", plant=high_head("cheap", 20.0, 2000.0))
    dear = tank([0.0] * 31, "dear", plant=high_head("dear", 20.0, 9000.0), rules=(boats,))
    prices = Prices((50.0,), (20.0,) + (100.0,) * 11)  # each would rather keep its water
    made = plan(side_by_side([cheap, dear], 0, 0), {"cheap": flat(108), "dear": flat(108)}, criteria=Criteria(prices))
    run = simulate(made.system, made.foresight()).reservoirs
    assert run["cheap"].release_m3s == pytest.approx(10, abs=0.01)
    assert run["dear"].release_m3s == pytest.approx(0, abs=0.01)


def test_it_fills_a_lower_reservoir_into_the_zone_in_which_its_turbines_may_run():
    """It takes 20 days of the upper plant's flow. In January each of them loses, and February then pays for all."""
    zones = rules.Zone("reserve", Seasonal.constant(102.0)), rules.Zone("free")
    shut = rules.MaxRelease("shut", Seasonal.constant(0.0), zones=("reserve",))
    upper = tank([0.0] * 59, "upper", plant=high_head("upper", 10.0, 2000.0))
    lower = tank(None, "lower", plant=high_head("lower", 10.0, 9000.0), zones=zones, rules=(shut,))
    prices = Prices((50.0,), (50.0, 200.0) + (100.0,) * 10)
    river = System((upper, lower), (Reach("upper", "lower"),))
    made = plan(river, {"upper": flat(110), "lower": flat(100)}, criteria=Criteria(prices))
    done = simulate(made.system, made.foresight()).reservoirs["lower"]
    assert done.turbine_m3s[31:] == pytest.approx(10, abs=0.01)


def test_a_pond_that_leaves_a_zone_within_the_day_is_not_held_to_that_zones_limit():
    zones = rules.Zone("reserve", Seasonal.constant(109.95)), rules.Zone("free")
    save = rules.MaxRelease("save", Seasonal.constant(5.0), zones=("reserve",))
    made = plan(System((tank([40.0] * 5, zones=zones, rules=(save,)),)), {"tank": flat(110)})
    starts = {"tank": 109.9}
    run = simulate(made.system, made.foresight(start_levels_m=starts), start_levels_m=starts)
    assert totals(run.reservoirs["tank"]).spill_mcm == pytest.approx(0, abs=1e-3)


def test_it_says_when_a_rival_that_beats_it_is_judged_by_other_flows():
    boats = rules.DownstreamMinimum("boats", "town", Seasonal.constant(10.0))
    town = Junction("town", DailySeries(FIRST, np.tile([10.0, 0.0], 20)))
    river = System((tank([0.0] * 40, rules=(boats,)), town), (Reach("tank", "town", 0.5),))
    made = plan(river, {"tank": flat(110)}, criteria=Criteria(Prices((50.0,), (20.0, 20.0) + (100.0,) * 10)))
    # Looking ahead, it must let out 10 m3/s on every day. By today's flow, it must do so only on every second day.
    made.foresight(rivals=[{"tank": AwaitedPolicy(False, lambda _: flat(110))}])
    assert [each.code for each in made.foresight_warnings][:2] == [
        "curves.foresight_beaten",
        "curves.foresight_judged_apart",
    ]

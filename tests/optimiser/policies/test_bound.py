from dataclasses import replace

import numpy as np
import pytest

from optimiser.kernels.bounding import Multipliers
from optimiser.linear import program
from optimiser.model import rules
from optimiser.model.lookups import Seasonal, Table
from optimiser.model.outlets import Outlet
from optimiser.model.plant import Demand, RunOfRiver, Unit
from optimiser.model.reach import Reach
from optimiser.model.system import Junction, System
from optimiser.policies import gaps
from optimiser.policies.bound.river import relaxed_river, upper_bound_mwh
from optimiser.policies.comparison import compare, flood_warnings, river_gaps, upper_bound
from optimiser.policies.gaps import bound_warnings, total_bound
from optimiser.policies.planning import Criteria, plan
from optimiser.series import MCM_PER_M3S_DAY, DailySeries
from optimiser.simulation.prices import Prices
from optimiser.simulation.record import monthly_shortfall_mwh, simulate
from tests.optimiser.policies.exact import best_mwh, linear_pair
from tests.optimiser.policies.ruled import random_attempt, ruled_problem
from tests.optimiser.reservoirs import FIRST, flat, powerhouse, tank

MWH_PER_M_M3S_DAY = 9.81e-3 * 24


def bound_mwh(made, curve_m=None):
    """From a run on a level curve, so that foresight has no part in it."""
    (problem,) = made.river_problems(None, None, None)
    curves = dict.fromkeys(made.in_force, flat(curve_m)) if curve_m else made.in_force
    return upper_bound_mwh(problem, [problem.tried(curves).run])


def level_pool(inflow_m3s, **changes):
    """A pool with no room to store, at 110 m."""
    return tank(inflow_m3s, **{"min_level_m": 110 - 1e-6} | changes)


@pytest.mark.parametrize(
    ("changes", "turbine_m3s", "deficit_m3s"),
    [
        ({}, 40, 0),
        ({"plant": powerhouse(flow_m3s=25.0)}, 25, 0),
        ({"rules": (rules.MaxRelease("most", Seasonal.constant(30.0)),)}, 30, 0),
        ({"rules": (rules.OutletMaximum("most", "turbines", Seasonal.constant(28.0)),)}, 28, 0),
        ({"rules": (rules.Withdrawal("farms", Seasonal.constant(15.0)),)}, 25, 0),
        ({"rules": (rules.MinRelease("least", Seasonal.constant(45.0)),)}, 40, 5),
        ({"seepage_m3s": Table.constant(3.0)}, 37, 0),
        (
            {
                "outlets": (Outlet("valve", Table.constant(9.0)),),
                "rules": (rules.OutletMinimum("fish", "valve", Seasonal.constant(4.0)),),
            },
            36,
            0,
        ),
    ],
)
def test_with_no_storage_it_is_what_the_rules_leave_for_the_turbines(changes, turbine_m3s, deficit_m3s):
    made = plan(System((level_pool([40.0] * 10, **changes),)), {"tank": flat(110)})
    assert bound_mwh(made) == pytest.approx(10 * 110 * MWH_PER_M_M3S_DAY * (turbine_m3s - 10 * deficit_m3s), rel=2e-4)


def test_it_charges_for_the_flow_over_a_downstream_limit_and_for_a_months_shortfall():
    day_mwh = 40 * 110 * MWH_PER_M_M3S_DAY
    town = rules.DownstreamLimit("town", "town", Seasonal.constant(38.0))
    river = System((level_pool([40.0] * 10, rules=(town,)), Junction("town")), (Reach("tank", "town"),))
    # A limit counts only through its penalty, so the bound has the 2 m3/s that spill go through the turbines.
    assert bound_mwh(plan(river, {"tank": flat(110)})) == pytest.approx(10 * day_mwh * (1 - 10 * 2 / 40), rel=2e-4)
    pool = level_pool([40.0] * 31, plant=powerhouse(demand=Demand(1.05 * day_mwh * 0.365)))
    short_mwh = pool.plant.demand.daily_mwh(pool.inflow.days).sum() - 31 * day_mwh
    assert bound_mwh(plan(System((pool,)), {"tank": flat(110)})) == pytest.approx(31 * day_mwh - 10 * short_mwh, 1e-3)


def test_it_finds_the_drawdown_for_a_flood_from_a_run_that_spills_it():
    inflow = np.array([20.0] * 60 + [100.0] * 10 + [20.0] * 60)
    made = plan(System((tank(inflow, guide_min_m=Seasonal.constant(105.0)),)), {"tank": flat(110)})
    # The best: stay full, and run at 50 m3/s for the last 5 m / 0.3 m a day before the flood and before the end.
    falling_days, end_m = 5 / 0.3, 4.5
    full_days = 120 - falling_days - end_m / 0.3
    heads = 20 * 110 * full_days + 50 * 107.5 * (falling_days + 10) + 50 * (110 - end_m / 2) * end_m / 0.3
    best = MWH_PER_M_M3S_DAY * (heads - 100 * end_m * 102.5)
    assert 0.9999 * best < bound_mwh(made) < 1.001 * best


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "lag_days"), [(0, 0.0), (1, 1.5), (2, 3.0)])
def test_on_a_cascade_it_is_just_above_the_optimum_of_a_linear_program(seed, lag_days):
    made = linear_pair(seed, days=200, lag_days=lag_days, gates=True)
    assert bound_mwh(made) == pytest.approx(best_mwh(made), rel=2e-3)  # the program leaves out 0.1% or so of head


def test_it_counts_a_run_of_river_plant_with_its_environmental_flow_and_irrigation():
    plant = replace(powerhouse("weir", 23.0), tailwater_m=Table.constant(-5000.0))
    weir = RunOfRiver(plant, 20.0, None, Seasonal.constant(2.0), Seasonal.constant(3.0))
    lake = tank([40.0] * 30, min_level_m=110 - 1e-6, plant=None, bypass_m3s=Table.constant(100.0))
    for inflow_m3s, turbine_m3s in ((40.0, 23), (20.0, 15)):
        river = System((replace(lake, inflow=tank([inflow_m3s] * 30).inflow), weir), (Reach("tank", "weir"),))
        made = plan(river, {"tank": flat(110)})
        assert bound_mwh(made) == pytest.approx(30 * turbine_m3s * 5020 * MWH_PER_M_M3S_DAY, rel=2e-4)


def test_it_keeps_to_the_level_bounds_unless_a_run_leaves_them():
    pool = tank([20.0] * 400, guide_max_m=Seasonal.constant(100.0))
    made, at_100_m = plan(System((pool,)), {"tank": flat(100)}), 400 * 20 * 100 * MWH_PER_M_M3S_DAY
    assert bound_mwh(made) == pytest.approx(at_100_m, rel=1e-3)
    assert bound_mwh(made, 110.0) > 1.07 * at_100_m


def test_it_is_still_a_bound_if_no_prices_are_found(monkeypatch):
    made = linear_pair(0, days=60)
    close_mwh = bound_mwh(made)
    monkeypatch.setattr(program.Arrays, "shadow_prices", lambda self: None)
    assert bound_mwh(made) > 1.01 * close_mwh


def days_allowed(seed):
    """Hold each relaxed reservoir to the storages of a real run, and give its water random prices.

    Then nothing but the relaxation of single days stands between the two scores. Yield their relative differences.
    """
    random = np.random.default_rng(seed)
    days = int(random.choice([1, 2, 3, 6]))
    problem = ruled_problem(random, days)
    real, other = random_attempt(random, problem), random_attempt(random, problem)
    for name, pool in relaxed_river(problem, [other.run, real.run])[0].items():
        done, inflow_m3s, objective = real.run.reservoirs[name], real.run.node_inflow_m3s[name], pool.objective
        about = np.array([[-1.0], [1.0]])
        relaxed = pool.relaxed._replace(
            storage=(done.edges_mcm + 1e-8 * pool.arrays.spill_mcm * about) / MCM_PER_M3S_DAY
        )
        if random.random() < 0.7:
            relaxed = relaxed._replace(inflow_m3s=(inflow_m3s + 1e-9 * about).clip(*relaxed.inflow_m3s))
        rate = objective.own_mwh_per_mcm * MCM_PER_M3S_DAY or 1.0
        bought, sold = random.choice([0, 1, 15]) * rate * random.normal(size=(2, days))
        real_mwh = objective.score_mwh(done) + objective.prices.shortfall_weight * monthly_shortfall_mwh(done).sum()
        real_mwh += sold @ (done.release_m3s + done.spill_m3s) - bought @ inflow_m3s
        most_mwh = replace(pool, relaxed=relaxed).most_mwh(Multipliers(bought, sold, np.zeros(days)))
        yield (most_mwh - real_mwh) / (rate * done.reservoir.plant.design_flow_m3s * days)


@pytest.mark.slow
def test_every_simulated_day_is_allowed_and_many_only_just():
    faults_once = [10, 29, 210, 269, 417, 444, 905, 1779]
    spare = np.array([each for seed in (*range(50), *faults_once) for each in days_allowed(seed)])
    assert spare.min() > -1e-6
    assert np.quantile(spare, 0.2) < 0.01


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_no_operation_of_a_river_with_every_kind_of_rule_passes_it(seed):
    random = np.random.default_rng(seed)
    problem = ruled_problem(random, 12)
    attempts = [random_attempt(random, problem) for _ in range(8)]
    assert upper_bound_mwh(problem, [each.run for each in attempts]) >= max(each.score_mwh for each in attempts)


def test_a_close_bound_settles_the_doubts_about_foresight_and_a_wide_one_adds_its_own():
    def compared(step_m3s):
        pool = tank([20.0] * 40 + [50.0] * 20, rules=(rules.Ramp("ramp", step_m3s, step_m3s),), min_level_m=109)
        made = plan(System((pool,)), {"tank": flat(110)}, criteria=Criteria(Prices()))
        rivers = river_gaps(made, compare(made, ["guide"]))
        assert "curves.foresight_ramps" in [each.code for each in made.foresight_warnings]
        return total_bound(rivers).gap_share, [each.code for each in bound_warnings(made, rivers)]

    (close, none), (wide, warnings) = compared(5.0), compared(0.1)
    assert 0 < close < 0.002 < 0.05 < wide
    assert (none, warnings) == ([], ["curves.foresight_ramps", "curves.bound_is_wide"])


@pytest.mark.parametrize("share", [np.nan, np.inf, 0.999])
def test_a_figure_that_is_no_bound_is_not_shown(monkeypatch, share):
    made = plan(System((tank([20.0] * 30),)), {"tank": flat(110)})
    outcomes = compare(made, ["guide"])
    monkeypatch.setattr(gaps, "upper_bound_mwh", lambda *_: share * outcomes[-1].score_mwh)
    assert upper_bound(made, outcomes) is None
    assert [each.code for each in bound_warnings(made, river_gaps(made, outcomes))] == ["curves.no_bound"]


@pytest.mark.slow
def test_it_says_that_it_is_rough_for_a_pond_with_rules_by_zone():
    fish = rules.MinRelease("fish", Seasonal.constant(1.0), zones=("conservation",))
    for low_m, codes in ((105.0, []), (109.9, ["curves.bound_is_rough"])):  # 20 m3/s for an hour is 0.8 cm
        made = plan(System((tank([20.0] * 20, min_level_m=low_m, rules=(fish,)),)), {"tank": flat(110)})
        assert [each.code for each in bound_warnings(made, river_gaps(made, compare(made, [])))] == codes


def test_it_allows_for_a_side_river_that_loses_water_or_irrigates_upstream():
    losing = Junction("side", DailySeries(FIRST, np.full(30, -5.0)))
    farms = Seasonal(((1, 1), (1, 20)), (0.0, 6.0), "held")
    irrigating = RunOfRiver(powerhouse("side", 1e-6), 10.0, DailySeries(FIRST, np.full(30, 6.0)), irrigation_m3s=farms)
    for side, rule, lag_days in ((losing, rules.DownstreamLimit, 0.0), (irrigating, rules.DownstreamMinimum, 2.0)):
        pool = level_pool([45.0] * 30, rules=(rule("rule", "town", Seasonal.constant(50.0 if lag_days else 40.0)),))
        river = System((side, pool, Junction("town")), (Reach("side", "town", lag_days), Reach("tank", "town")))
        made = plan(river, {"tank": flat(110)})
        assert bound_mwh(made) >= made.score_mwh(simulate(river, made.in_force))


def test_the_flood_level_may_override_a_maximum_release():
    plant = replace(powerhouse(), units=(Unit("u", 50.0, Table.constant(0.9), max_power_mw=45.0),))
    bounds = dict.fromkeys(("guide_min_m", "guide_max_m"), Seasonal.constant(109.0))
    most, gate = rules.MaxRelease("most", Seasonal.constant(20.0)), Outlet("gate", Table.constant(1.0))
    for flood_m3s in (200.0, 400.0, 900.0):
        pool = tank([flood_m3s, 20, 20], plant=plant, outlets=(gate,), max_flood_level_m=110.0, rules=(most,), **bounds)
        made = plan(System((pool,)), {"tank": flat(109)})
        assert bound_mwh(made) >= made.score_mwh(simulate(made.system, made.in_force))


def test_water_that_only_lifts_a_full_plants_tailwater_earns_no_bonus_for_a_broken_rule():
    fish = rules.MinRelease("fish", Seasonal.constant(10.0))
    dam = tank([8.0] * 60, plant=None, bypass_m3s=Table.constant(50.0), rules=(fish,))
    weir = RunOfRiver(powerhouse("weir", 40.0, tailwater_m=Table((0, 200), (70, 74))), 78.0, tank([60.0] * 60).inflow)
    made = plan(System((dam, weir), (Reach("tank", "weir"),)), {"tank": flat(100)})
    assert made.stored_mwh_per_mcm("tank") == 0
    assert compare(made, [])[-1].reservoirs["tank"].unmet_days == {"fish": 0}


def test_a_comparison_says_that_its_policies_know_the_flows_downstream():
    for lag_days, codes in ((0.0, []), (1.0, ["curves.knows_downstream"])):
        pool = tank([20.0] * 20, rules=(rules.DownstreamLimit("town", "town", Seasonal.constant(90.0)),))
        made = plan(System((pool, Junction("town")), (Reach("tank", "town", lag_days),)), {"tank": flat(110)})
        assert [each.code for each in flood_warnings(made, compare(made, ["guide"]))] == codes


def test_separate_rivers_add_up():
    made = plan(System((level_pool([40.0] * 9), level_pool([10.0] * 9, name="b"))), {"tank": flat(110), "b": flat(110)})
    assert upper_bound(made, compare(made, [])).score_mwh == pytest.approx(9 * 50 * 110 * MWH_PER_M_M3S_DAY, rel=2e-4)


def test_a_large_river_does_not_hide_the_doubts_about_a_small_one():
    inflow_m3s = [20.0] * 40 + [50.0] * 20
    pools = [
        tank(inflow_m3s, name, rules=(rules.Ramp("ramp", step_m3s, step_m3s),), min_level_m=109)
        for name, step_m3s in (("wide", 0.1), ("close", 5.0))
    ]
    big = level_pool([9000.0] * 60, name="big", plant=powerhouse("big", 9000.0))
    made = plan(System((*pools, big)), dict.fromkeys(("wide", "close", "big"), flat(110)))
    rivers = river_gaps(made, compare(made, ["guide"]))
    assert total_bound(rivers).gap_share < 0.002
    assert {each.figures["name"] for each in made.foresight_warnings} == {"wide", "close"}
    ramps, wide = bound_warnings(made, rivers)
    assert (ramps.code, ramps.figures["name"]) == ("curves.foresight_ramps", "wide")
    assert (wide.code, wide.figures["names"]) == ("curves.bound_is_wide", ("wide",))
    assert wide.figures["pct"] > 5


def test_slack_on_one_river_does_not_hide_a_false_bound_on_another(monkeypatch):
    made = plan(System((level_pool([40.0] * 9), level_pool([10.0] * 9, name="b"))), {"tank": flat(110), "b": flat(110)})
    m3s_mwh, claimed_m3s = 9 * 110 * MWH_PER_M_M3S_DAY, {"tank": 40.2, "b": 9.9}
    monkeypatch.setattr(gaps, "upper_bound_mwh", lambda each, *_: m3s_mwh * claimed_m3s[each.river.nodes[0].name])
    rivers = river_gaps(made, compare(made, []))
    bounds = {each.reservoirs: each.upper_bound for each in rivers}
    assert bounds["tank",].gap_share == pytest.approx(0.2 / 40, rel=1e-3)
    assert bounds["b",] is total_bound(rivers) is None
    assert [(each.code, each.figures["names"]) for each in bound_warnings(made, rivers)] == [
        ("curves.no_bound", ("b",))
    ]


@pytest.mark.parametrize(("passing_m3s", "irrigation_m3s"), [(5.0, 0.0), (0.0, 5.0), (2.0, 3.0)])
def test_it_is_close_where_a_weir_makes_nothing_of_the_first_flow(passing_m3s, irrigation_m3s):
    first = Seasonal.constant(passing_m3s), Seasonal.constant(irrigation_m3s)
    weir = RunOfRiver(powerhouse("weir", 20.0), 100.0, None, *first)
    lake = tank([10.0] * 50, plant=None, bypass_m3s=Table.constant(100.0))
    made = plan(System((lake, weir), (Reach("tank", "weir"),)), {"tank": flat(95)})
    # The best is to let out 25 m3/s on 20 of the days, and none on the others. The turbines then get 20 of each 25.
    assert bound_mwh(made) == pytest.approx(20 * 20 * 100 * MWH_PER_M_M3S_DAY, rel=1e-3)

import pickle
from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pytest

from optimiser.model import rules
from optimiser.model.lookups import ByDateAndLevel, Seasonal, Table
from optimiser.model.plant import Demand
from optimiser.model.reach import Reach
from optimiser.model.system import Junction, System
from optimiser.policies.comparison import compare, score
from optimiser.policies.planning import plan
from optimiser.series import DailySeries
from optimiser.simulation.record import simulate, totals
from tests.optimiser.folsom import START_M, folsom
from tests.optimiser.reservoirs import FIRST, PUBLISHED, flat, operate, powerhouse, random_reservoir, rwegura, tank


def years_of(*wet_m3s):
    """Each year has 20 m3/s, but for its flow in March."""
    return DailySeries.from_monthly(FIRST, [wet if month == 2 else 20 for wet in wet_m3s for month in range(12)]).values


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_reliable_never_scores_worse_than_the_energy_curve(seed):
    pool = random_reservoir(np.random.default_rng(seed), days=1500)
    system = System((pool,))
    made = plan(system)
    reliable, energy = (
        made.score_mwh(simulate(system, each.curves())) for each in (made, plan(system, objective="energy"))
    )
    assert reliable >= energy - 1e-9 * abs(energy)
    best = made.optimised("pool")
    assert pool.min_level_m <= min(best.guide_curve_m) <= max(best.guide_curve_m) <= pool.max_level_m
    assert (np.diff([best.dry_m, best.guide_curve_m, best.wet_m], axis=0) >= 0).all()


def test_reliable_makes_room_for_the_floods_that_the_mean_hides():
    system = System((tank(years_of(20, 75, 20, 75)),))  # the turbines pass the mean, but 25 m3/s more is 7.75 m
    assert plan(system, objective="energy").curve_m("tank") == pytest.approx([110] * 12, abs=0.01)
    levels_m = plan(system).curve_m("tank")
    assert levels_m[1] == pytest.approx(110 - 7.75, abs=0.4)
    assert levels_m[4:11] == pytest.approx([110] * 7, abs=0.1)


def test_reliable_keeps_within_the_bounds_for_a_curve():
    reservoir = tank(years_of(20, 75), guide_min_m=Seasonal.constant(106), guide_max_m=Seasonal.constant(109))
    levels_m = plan(System((reservoir,))).curve_m("tank")
    assert (min(levels_m), max(levels_m)) == pytest.approx((106, 109))


def test_the_bands_are_the_levels_of_one_year_in_ten():
    reservoir = tank(years_of(*[20] * 7, 0, 0, 60, 60), rules=(rules.MinRelease("fish", Seasonal.constant(10)),))
    best = plan(System((replace(reservoir, guide_min_m=Seasonal.constant(105), guide_max_m=Seasonal.constant(105)),)))
    best = best.optimised("tank")
    assert (best.dry_m[2], best.wet_m[2]) == pytest.approx((105 - 3.1, 105 + 3.1))  # 10 m3/s for 31 days
    assert (best.dry_m[8], best.wet_m[8]) == pytest.approx((105, 105))
    assert best.annual_energy_mwh == pytest.approx(best.record_energy_mwh, rel=1e-3)


@pytest.mark.slow
def test_on_rwegura_reliable_is_smooth_and_no_more_short_than_the_published_curve():
    system = System((replace(rwegura(), rules=(rules.MeetDemand("demand"),), recovery_days=30),))
    curve = plan(system).curve("rwegura")
    reliable, published = (
        totals(simulate(system, {"rwegura": each}, start_levels_m={"rwegura": 2148.5}).reservoirs["rwegura"])
        for each in (curve, PUBLISHED)
    )
    assert reliable.shortfall_mwh <= published.shortfall_mwh
    assert (np.diff(curve.levels_m[4:10]) < 0).all()  # it falls all through the dry season


def test_a_lower_pool_is_fitted_to_what_the_upper_one_leaves():
    system = System((tank(None, name="low"), tank(years_of(20, 60))), (Reach("tank", "low"),))
    made = plan(system, {"tank": flat(100)}, objective={"low": "energy"})
    assert made.inflow("low").values.max() == pytest.approx(50)  # the upper turbines' limit
    assert made.curve_m("tank") == (100,) * 12
    assert [made.optimised(name).objective for name in ("tank", "low")] == ["reliable", "energy"]


def test_only_the_fitted_years_are_learnt_from():
    fit, day = (None, date(2022, 12, 31)), date(2030, 2, 1)
    calm, stormy = (plan(System((tank(years_of(20, 70, later)),)), fit=fit) for later in (20, 200))
    assert calm.curve_m("tank") == stormy.curve_m("tank")
    assert calm.water_values("tank").mwh_per_mcm(day, 108) == stormy.water_values("tank").mwh_per_mcm(day, 108)


def test_a_plan_crosses_to_another_process_with_its_work_done():
    told = []
    made = plan(System((tank(years_of(20, 70)),)), policy="stochastic", progress=lambda *step: told.append(step))
    here = simulate(made.system, made.policies()).reservoirs["tank"].release_m3s
    assert {what for what, done in told if done == 1} == {"Guide curve for tank", "Water values for tank"}
    made.progress = None  # anything worked out again would call it
    sent = pickle.loads(pickle.dumps(made))
    assert np.array_equal(simulate(sent.system, sent.policies()).reservoirs["tank"].release_m3s, here)


def test_the_risk_measures_and_the_score_by_arithmetic():
    flows = DailySeries.from_monthly(FIRST, [10, 5, 8, 10, 10, 9, 10, 10, 10, 10, 10, 10]).values
    day_mwh = 9.81e-3 * 24 * 100  # from 1 m3/s
    least = rules.MinRelease("fish", Seasonal.constant(6))
    reservoir = tank(flows, min_level_m=100, plant=powerhouse(demand=Demand(3.65 * day_mwh)), rules=(least,))
    result = score(operate(reservoir), plan(System((reservoir,))).objective_function("tank"))
    assert result.reliability == pytest.approx(9 / 12)
    assert result.resilience == pytest.approx(2 / 3)
    assert result.vulnerability == pytest.approx((0.5 + 0.1) / 2)
    assert result.unmet_days == {"fish": 28}
    short_mwh, fish_mwh = (5 * 28 + 2 * 31 + 30) * day_mwh, 28 * 1.05 * day_mwh  # a half-full pool is at 105 m
    assert result.score_mwh == pytest.approx(3650 * day_mwh - short_mwh - 10 * (short_mwh + fish_mwh))


@pytest.mark.slow
def test_folsom_agrees_with_independent_results(public_data):
    outcomes = compare(
        plan(System((folsom(public_data),))), ["energy", "reliable", "stochastic"], start_levels_m=START_M
    )
    energy, reliable, stochastic, foresight = outcomes
    assert (energy.score_mwh / 20e3, foresight.score_mwh / 20e3) == pytest.approx((611.8, 664.9), rel=1e-3)
    assert reliable.share_of_foresight >= 0.956
    assert stochastic.share_of_foresight > 0.958  # the best fixed curve's


def test_compared_policies_find_the_same_water_on_its_way():
    pools = tank([5.0] * 15, bypass_m3s=Table.constant(200.0)), tank(None, "lower")
    made = plan(System(pools, (Reach("tank", "lower", 3.0),)), {"tank": flat(110), "lower": flat(100)})
    drawn, foresight = compare(made, [], {"drawn": {"tank": flat(108)}})
    assert drawn.run.reservoirs["tank"].release_m3s[0] == pytest.approx(205)
    assert drawn.run.reservoirs["lower"].inflow_m3s[:3] == pytest.approx(5)  # what the curve in force lets out
    assert drawn.score_mwh < foresight.score_mwh


@pytest.mark.parametrize(("start_m", "first_m3s"), [(106.0, 105), (105.0, 5), (104.0, 0)])
def test_correcting_the_starting_level_puts_no_water_on_its_way_before_the_run(start_m, first_m3s):
    pools = [tank([5.0] * 15, bypass_m3s=Table.constant(200.0)), tank(None, "next", bypass_m3s=Table.constant(200.0))]
    river = System((*pools, tank(None, "last")), (Reach("tank", "next"), Reach("next", "last", 3.0)))
    made, start = plan(river, dict.fromkeys(river.reservoirs, flat(105))), {"tank": start_m}
    runs = [each.run for each in compare(made, ["guide"], start_levels_m=start)]
    guided = simulate(river, made.in_force, start_levels_m=start, past_on_curves=True)
    for run in (*runs, guided):
        assert run.reservoirs["last"].inflow_m3s[:3] == pytest.approx(5)  # the inflow, as on the level curves
    assert guided.reservoirs["last"].inflow_m3s[3] == pytest.approx(first_m3s)  # 1 m is 100 m3/s for a day
    assert made.score_mwh(guided) == pytest.approx(made.score_mwh(runs[0]))
    hourly = simulate(river, made.in_force, start_levels_m=start, step=timedelta(hours=1), past_on_curves=True)
    assert hourly.reservoirs["last"].inflow_m3s[:72] == pytest.approx(5)


def test_a_withdrawal_by_date_and_level_is_owed_at_each_dates_own_greatest_level():
    table = ByDateAndLevel(((1, 1), (7, 1)), (100.0, 110.0), ((1.0, 3.0), (9.0, 2.0)))
    made = plan(System((tank([20.0] * 30, rules=(rules.Withdrawal("farms", table),)),)), {"tank": flat(110)})
    run = simulate(made.system, made.policies())
    assert made.score_mwh(run) == pytest.approx(30 * 17 * 110 * 9.81e-3 * 24)  # all 3 m3/s are met: no bonus, no cost


def test_every_compared_policy_is_judged_on_the_flows_that_its_water_meets_downstream():
    side_m3s = np.tile([0.0, 30.0], 183)
    pool = tank([10.0] * 366, rules=(rules.DownstreamLimit("town", "town", Seasonal.constant(35.0)),))
    river = System((pool, Junction("town", DailySeries(FIRST, side_m3s))), (Reach("tank", "town", 1.0),))
    outcomes = compare(plan(river, {"tank": flat(108)}), ["guide", "stochastic"], last=date(2021, 1, 30))
    assert [each.run.node_inflow_m3s["town"][2:].max() < 35 + 1e-6 for each in outcomes] == [True] * 3

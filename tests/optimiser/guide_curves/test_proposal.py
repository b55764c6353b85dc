from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from optimiser.guide_curves.floods import clearly_worse_in_floods, flood_records, worse_in_floods
from optimiser.guide_curves.following import reachable_levels_m
from optimiser.guide_curves.reliable import CurveSearch, guides_mcm
from optimiser.guide_curves.river_trial import RiverTrial
from optimiser.model import rules
from optimiser.model.lookups import Seasonal, Table
from optimiser.model.plant import Demand, RunOfRiver, Unit
from optimiser.model.reach import Reach
from optimiser.model.system import Junction, System
from optimiser.policies.planning import Criteria, plan
from optimiser.series import DailySeries, days_from, month_index
from optimiser.simulation.policy import GuideCurve
from optimiser.simulation.prices import Prices
from optimiser.simulation.record import simulate, totals
from tests.optimiser.cascades import lake_above_small_plant, random_cascade
from tests.optimiser.reservoirs import FIRST, flat, powerhouse, random_curve, tank

MWH_A_YEAR_PER_M_M3S = 9.81e-3 * 8766


def codes(found):
    return [each.code for each in found.warnings]


def years_of(*flows_m3s):
    days = np.arange(f"{FIRST.year}", f"{FIRST.year + len(flows_m3s)}", dtype="datetime64[D]")
    return np.array(flows_m3s, dtype=float)[days.astype("datetime64[Y]").astype(int) + 1970 - FIRST.year]


@pytest.mark.parametrize("seed", range(4))
def test_a_trial_scores_as_simulate_does_and_its_derivatives_are_those_of_its_score(seed):
    rng, upper = np.random.default_rng(seed), random_cascade(seed, 2, 2, with_rules=True)
    weir = RunOfRiver(powerhouse("weir", flow_m3s=2.0), 20.0)
    river = System((*upper.nodes, weir), (*upper.reaches, Reach("r1", "weir", 1.5, 0.2)))
    curves = {name: random_curve(rng, pool) for name, pool in river.reservoirs.items()}
    made = plan(
        river, curves, criteria=Criteria(Prices(tuple(rng.uniform(20, 90, 24)), tuple(rng.uniform(50, 150, 12))))
    )
    done, other = simulate(river, curves), curves | {"r0": random_curve(rng, river.reservoirs["r0"])}
    trial = RiverTrial.of(river, done, {name: made.objective_function(name) for name in curves}, daily=True)
    guides = guides_mcm(trial, curves)
    runs = trial.follow(guides)
    change_mwh = trial.yearly_mwh(trial.follow(guides_mcm(trial, other))).sum() - trial.yearly_mwh(runs).sum()
    assert change_mwh == pytest.approx(made.score_mwh(simulate(river, other)) - made.score_mwh(done), rel=1e-6)

    for name, slopes in trial.derivatives(runs, curves).items():
        move = 1e-6 * (guides_mcm(trial, {name: random_curve(rng, river.reservoirs[name])})[name] - guides[name])
        moved = trial.follow({name: guides[name] + move}, like=runs)
        gained_mwh = sum(moved[node].score_mwh - runs[node].score_mwh for node in runs)
        assert slopes @ move == pytest.approx(gained_mwh, rel=0.03)


@pytest.mark.slow
def test_a_lake_is_drawn_down_for_the_small_plant_below_it():
    river = lake_above_small_plant(3)
    alone = plan(System((river.reservoirs["lake"],))).curve("lake")
    blind, joint = (simulate(river, each) for each in ({"lake": alone, "pond": flat(110)}, plan(river).curves()))
    assert alone.levels_m == pytest.approx([110] * 12, abs=0.01)
    assert totals(joint.reservoirs["pond"]).spill_mcm < totals(blind.reservoirs["pond"]).spill_mcm / 4


@pytest.mark.slow
@pytest.mark.parametrize("wettest_day", [30, 200])
def test_a_lake_keeps_the_weir_below_it_within_its_units_range(wettest_day):
    flows = 20 + 12 * np.cos(2 * np.pi * (np.arange(2191) - wettest_day) / 365.25)  # an even release takes 14 m
    unit = Unit("weir1", 22.0, Table.constant(1.0), min_flow_m3s=17.0)
    lake = tank(flows, "lake", plant=None, bypass_m3s=Table.constant(100.0))
    river = System((lake, RunOfRiver(powerhouse("weir", units=(unit,)), 100.0)), (Reach("lake", "weir"),))
    made_mwh = simulate(river, plan(river).curves()).run_of_river["weir"].energy_mwh.sum()
    assert made_mwh == pytest.approx(6 * 20 * 100 * MWH_A_YEAR_PER_M_M3S, rel=2e-3)


@pytest.mark.slow
def test_a_curve_does_not_win_by_starting_empty_before_the_records_first_flood():
    inflow = years_of(45, 46, 44, 45, 47, 43)  # the turbines can draw the pool down by only 1.5 m a month
    inflow[:30] = 100
    made = plan(System((tank(inflow),)))
    decembers_m = simulate(made.system, made.curves()).reservoirs["tank"].level_m[364::365]
    assert made.curve("tank").levels_m[11] > decembers_m.min() - 1.5


def test_a_curve_that_the_pool_reaches_only_in_dry_years_is_named():
    pool = tank(years_of(60, 60, 10, 60, 60), guide_max_m=Seasonal.constant(105.0))  # its turbines pass 50 m3/s
    assert codes(plan(System((pool,))).optimised("tank")) == ["curves.usually_off"]


@pytest.mark.parametrize(("guarded", "highest_m"), [(True, 100.0), (False, 110.0)])
def test_under_the_flood_guard_a_curve_is_not_pulled_up_into_the_room_above_the_one_in_force(guarded, highest_m):
    pool = tank([80.0] * 730)  # it fills whatever its curve is, since its turbines pass 50 m3/s
    proposal = replace(plan(System((pool,)), {"tank": flat(100)})._proposal("tank"), protect_floods=guarded)
    start = proposal._tested({})
    pulled = proposal._followable(proposal._search(start.run, {}), start, -np.inf)
    assert max(pulled.curves["tank"].levels_m) == pytest.approx(highest_m, abs=0.01)


def test_month_ends_that_are_never_reached_get_the_nearest_level_that_is():
    pool = tank([0.0] * 90, rules=(rules.MinRelease("least", Seasonal.constant(10.0)),))  # it falls 10 cm a day
    done = simulate(System((pool,)), {"tank": flat(110)}).reservoirs["tank"]
    assert dict(reachable_levels_m(flat(110), done)) == pytest.approx({0: 106.9, 1: 104.1, 2: 101.0})


@pytest.mark.slow
def test_a_proposal_has_no_month_that_the_reservoir_cannot_reach():
    """The best score alone leaves a month of the upper curve a quarter of the range from every year's level."""
    made = plan(random_cascade(109, 2, 6, with_rules=True))
    for name, done in simulate(made.system, made.curves()).reservoirs.items():
        off_m, pool = np.abs(done.level_m - made.curve(name).on(done.days)), done.reservoir
        nearest_m = [off_m[month_index(done.days) == month].min() for month in range(12)]
        assert max(nearest_m) < 0.05 * (pool.max_level_m - pool.min_level_m)


def flood_dam(**changes):
    """A flood of 300 m3/s for 3 days each February, of which 100 can pass the town: it needs 6 m of room."""
    days = days_from(FIRST, 1461)
    flood = (month_index(days) == 1) & ((days - days.astype("datetime64[M]")).astype(int) // 3 == 4)
    limit = rules.DownstreamLimit("town", "town", Seasonal.constant(100.0))
    pool = tank(np.where(flood, 300.0, 20.0), **{"bypass_m3s": Table.constant(500.0), "rules": (limit,)} | changes)
    return System((pool, Junction("town")), (Reach("tank", "town"),))


@pytest.mark.slow
def test_a_proposal_does_no_worse_in_floods_and_says_what_room_it_takes():
    in_force = GuideCurve((100, 100, 100, 104, 108, 108, 108, 108, 108, 104, 100, 100))
    found = plan(flood_dam(), {"tank": in_force}).optimised("tank")
    assert (found.floods_in_force.peak_level_m, found.floods_in_force.peak_outflow_m3s) == pytest.approx((108, 100))
    assert found.floods.peak_level_m <= 108 + 1e-6
    assert found.floods.peak_outflow_m3s <= 100 + 1e-6
    assert found.floods.days_over_limit == {"town": 0}
    assert found.curve.level_m(date(2022, 2, 13)) <= 102.1
    assert found.curve.level_m(date(2022, 11, 15)) > 107.5  # no flood comes then
    assert codes(found) == ["curves.takes_flood_space"]


@pytest.mark.slow
@pytest.mark.parametrize("objective", ["reliable", "energy"])
def test_a_curve_that_does_worse_in_floods_is_proposed_only_when_asked_for_and_is_named(objective):
    river, in_force = flood_dam(), {"tank": flat(100)}
    safe, free = (
        plan(river, in_force, objective=objective, criteria=Criteria(protect_floods=chosen)).optimised("tank")
        for chosen in ({}, {"tank": False})
    )
    assert safe.floods.peak_level_m <= 106 + 1e-6
    assert free.floods.peak_level_m > 109.9
    assert "curves.higher_peak" in set(codes(free)) - set(codes(safe))


@pytest.mark.slow
@pytest.mark.parametrize("objective", ["reliable", "energy"])
def test_a_pool_that_is_full_each_summer_is_not_filled_by_a_flood(objective):
    in_force = GuideCurve((100, 100, 100, 105, 110, 110, 110, 110, 110, 105, 100, 100))
    found = plan(flood_dam(), {"tank": in_force}, objective=objective).optimised("tank")
    floods = [f"{FIRST.year + year}-02-13" for year in range(4)]
    assert found.floods_in_force.flood_levels_m == pytest.approx(dict.fromkeys(floods, 106))
    assert simulate(flood_dam(), {"tank": found.curve}).reservoirs["tank"].level_m[43:50].max() <= 106 + 1e-6


@pytest.mark.slow
def test_one_month_that_the_floods_forbid_does_not_cost_the_gain_of_the_others():
    """Any rise in February lifts the flood, so no blend of the whole curve is safe. October has no flood."""
    in_force = GuideCurve((100, 100, 100, 105, 110, 110, 110, 110, 110, 105, 100, 100))
    found = plan(flood_dam(), {"tank": in_force}, objective="energy").optimised("tank")
    assert [found.curve.levels_m[month] for month in (0, 1, 9, 10)] == pytest.approx([100, 100, 110, 110], abs=0.01)


@pytest.mark.slow
def test_the_gain_on_other_years_leaves_out_what_the_floods_forbid(monkeypatch):
    """Each fold finds a curve 0.1 m higher. February's floods forbid that at the end of January and of February."""
    inflow = years_of(20, 21, 22, 19, 18, 20)
    inflow[1140:1143] = 300
    river = flood_dam(inflow=DailySeries(FIRST, inflow), rules=(rules.MaxRelease("most", Seasonal.constant(100.0)),))
    monkeypatch.setattr(CurveSearch, "refined", lambda *_, **__: {"tank": flat(100.1)})
    gain = plan(river, {"tank": flat(100)}).validated_gain("tank")
    assert gain.gain_mwh == pytest.approx(10 / 12 * 0.1 * 20 * MWH_A_YEAR_PER_M_M3S, rel=0.1)


@pytest.mark.slow
def test_under_the_flood_guard_the_years_left_out_are_scored_with_curves_that_were_searched_for():
    """The curve in force stands on its own flood limits. October to December have no flood, and can be 9 m higher."""
    inflow = years_of(20, 21, 22, 19, 18, 20)
    for first in (43, 120):
        inflow[first + 365 * np.arange(6)[:, None] + np.arange(3)] = 300
    in_force = GuideCurve((100, 100, 100, 103, 109, 109, 109, 109, 100, 100, 100, 100))
    gain = plan(flood_dam(inflow=DailySeries(FIRST, inflow)), {"tank": in_force}).validated_gain("tank")
    assert gain.gain_mwh > 3 / 12 * 9 * 20 * MWH_A_YEAR_PER_M_M3S


def test_a_higher_peak_at_a_downstream_limit_is_worse_though_no_more_days_pass_it():
    # A flood of 300 m3/s meets one of 500 at the town. A full pool passes it on, and a low one holds it.
    river = flood_dam(inflow=DailySeries(FIRST, np.array([20.0, 300, 20, 20, 400, 400, 400, 400, 400, 20])))
    river = replace(river, nodes=(river.nodes[0], Junction("town", DailySeries(FIRST, 500.0 * (np.arange(10) == 1)))))
    low, full = (flood_records(river, simulate(river, {"tank": flat(each)})) for each in (107, 110))
    assert (low["tank"].peak_at_limit_m3s, full["tank"].peak_at_limit_m3s) == (
        {"town": 500},
        pytest.approx({"town": 800}),
    )
    assert low["tank"].days_over_limit == full["tank"].days_over_limit
    for worse in (worse_in_floods(full, low), clearly_worse_in_floods(river, full, low)):
        assert [each.code for each in worse] == ["curves.larger_flow"]


def test_a_gain_that_is_mostly_an_avoided_penalty_is_not_called_energy_or_money(monkeypatch):
    """At 110 m the plant makes a tenth more than at 100 m, and is short of its demand at both."""
    monkeypatch.setattr(CurveSearch, "refined", lambda *_, **__: {"tank": flat(110)})
    river = System((tank(years_of(19, 20, 21, 18, 22), plant=powerhouse(demand=Demand(300))),))
    prices = Criteria(Prices((50.0,), shortfall_cost_per_mwh=200, currency="EUR"))
    gain, more_mwh = (
        plan(river, {"tank": flat(100)}, criteria=prices).validated_gain("tank"),
        200 * MWH_A_YEAR_PER_M_M3S,
    )
    parts = gain.gain_mwh, gain.earned_mwh, gain.shortfall_mwh, gain.deficit_mcm, gain.revenue
    assert parts == pytest.approx((5 * more_mwh, more_mwh, -more_mwh, 0, 50 * more_mwh), rel=1e-3)
    assert f"Without them the change is {gain.revenue:+,.0f} EUR a year" in gain.verdict


@pytest.mark.parametrize("recovery_days", [1, 30])
@pytest.mark.parametrize("name", ["flood", "Flood Control", "flood_pool"])
def test_the_flood_zone_is_emptied_as_fast_as_the_rules_allow(recovery_days, name):
    zones = (rules.Zone("conservation", Seasonal.constant(102.0)), rules.Zone(name))
    done = simulate(flood_dam(zones=zones, recovery_days=recovery_days), {"tank": flat(102)}).reservoirs["tank"]
    assert done.level_m[45:54] == pytest.approx([*np.arange(108, 102.3, -0.8), 102])  # 100 m3/s out and 20 in


def test_the_gain_on_years_left_out_is_that_of_the_head_where_nothing_spills():
    gain = plan(System((tank(years_of(10, 20, 30, 20, 15, 25)),)), {"tank": flat(100)}).validated_gain("tank")
    yearly_mwh = 10 * MWH_A_YEAR_PER_M_M3S * np.array([10, 20, 30, 20, 15, 25])
    half_mwh = 2.571 * yearly_mwh.std(ddof=1) / 6**0.5  # Student's t for 5 degrees of freedom
    assert (gain.gain_mwh, gain.spread_mwh) == pytest.approx((yearly_mwh.mean(), yearly_mwh.std(ddof=1)), rel=0.005)
    assert (gain.high_mwh - gain.low_mwh) / 2 == pytest.approx(half_mwh, rel=0.005)
    assert gain.recommended


def test_a_curve_that_is_shaped_by_one_flood_is_not_recommended():
    inflow = years_of(20, 20.1, 20, 19.9, 20.1, 19.9)  # years that are all alike would be no record
    inflow[800:830] = 90
    made = plan(System((tank(inflow),)), {"tank": flat(110)})
    assert made.score_mwh(simulate(made.system, {"tank": made.optimised("tank").curve})) > 1.01 * made.score_mwh(
        simulate(made.system, made.curves())
    )
    gain = made.validated_gain("tank")
    assert (gain.gain_mwh < 0, gain.recommended) == (True, False)
    assert "no change is recommended" in gain.verdict


@pytest.mark.slow
def test_a_gain_is_not_recommended_if_curves_that_had_not_seen_a_flood_do_worse_in_it():
    inflow = years_of(20, 21, 22, 19, 18, 20)
    inflow[1140:1143] = 300  # it takes 6 m, in February
    river = flood_dam(inflow=DailySeries(FIRST, inflow), rules=(rules.MaxRelease("most", Seasonal.constant(100.0)),))
    summer_full = GuideCurve((100,) * 4 + (108,) * 5 + (100,) * 3)
    gain = plan(river, {"tank": summer_full}).validated_gain("tank")
    assert (gain.low_mwh > 0, gain.recommended) == (True, False)
    assert "tank rises to 110.00 m, against 108.00 m" in gain.verdict


@pytest.mark.parametrize(("guide_max_m", "recommended"), [(None, False), (Seasonal.constant(106.0), True)])
def test_a_gain_that_takes_flood_space_is_recommended_only_where_that_space_is_stated(guide_max_m, recommended):
    river = flood_dam(inflow=DailySeries(FIRST, years_of(20, 21, 22, 19)), guide_max_m=guide_max_m)
    gain = plan(river, {"tank": GuideCurve((100,) * 4 + (106,) * 5 + (100,) * 3)}).validated_gain("tank")
    assert (gain.low_mwh > 0, gain.recommended, "design flood" in gain.verdict) == (True, recommended, not recommended)


@pytest.mark.parametrize(
    ("flows", "code"),
    [((10, 20, 30), "too_few_years"), ((20,) * 6, "years_alike"), ((20, 20, 20, 20, 25, 15), "too_few_years")],
)
def test_a_record_that_cannot_check_the_gain_says_so(flows, code):
    gain = plan(System((tank(years_of(*flows)),)), {"tank": flat(100)}).validated_gain("tank")
    assert (gain.gain_mwh, gain.recommended, gain.verdict.code) == (None, None, f"curves.{code}")


def test_years_that_repeat_twelve_means_are_left_out_of_the_interval():
    gain = plan(System((tank(years_of(20, 20, 20, 25, 15, 22, 18)),)), {"tank": flat(100)}).validated_gain("tank")
    assert gain.years == 4


def test_mid_month_levels_are_added_only_where_they_pay_on_other_years():
    inflow = years_of(20, 21, 19, 22, 18, 20)
    top = Seasonal(((4, 30), (5, 15), (9, 30), (11, 30)), (108.0, 110.0, 110.0, 108.0), "linear")
    low = replace(powerhouse(), tailwater_m=Table.constant(80.0))
    level, dated = (plan(System((tank(inflow, plant=low, guide_max_m=each),))).curve("tank") for each in (None, top))
    assert level.dated is None
    assert dated.level_m(date(2022, 5, 15)) == pytest.approx(110, abs=0.01)  # month-ends alone give 109
    assert (dated.on(days_from(FIRST, 365)) <= top.on(days_from(FIRST, 365)) + 1e-9).all()


def test_for_revenue_a_curve_keeps_water_for_the_dear_months():
    winter = Criteria(Prices((50.0,), (300.0,) * 2 + (100.0,) * 10, currency="EUR"))
    river = System((tank(years_of(20, 20)),))
    curve = plan(river, criteria=winter).curve("tank")
    # The turbines pass 30 m3/s over the inflow, so they empty the 15 m in the 59 dear days.
    assert (curve.levels_m[11], curve.levels_m[1]) == pytest.approx((110, 95), abs=0.2)
    value = plan(river, {"tank": curve}, criteria=winter).water_values("tank").mwh_per_mcm
    assert value(date(2030, 2, 20), 96) > 2.5 * value(date(2030, 7, 1), 109)


def test_a_tariff_pays_for_the_dearest_hours_and_shortfall_costs_what_is_set():
    prices = Prices((20.0,) * 18 + (100.0,) * 6, shortfall_cost_per_mwh=300, currency="EUR")
    pool = tank(years_of(25))
    made = plan(System((pool,)), {"tank": flat(110)}, criteria=Criteria(prices))
    done, full_mw = simulate(made.system, made.curves()), 9.81e-3 * 50 * 110
    revenue = 365 * full_mw * (6 * 100 + 6 * 20)  # half the turbines' flow is 12 hours at full power
    assert made.revenue(done) == pytest.approx(revenue)

    short = System((replace(pool, plant=powerhouse(demand=Demand(300))),))
    score_mwh = plan(short, made.curves(), criteria=Criteria(prices)).score_mwh(simulate(short, made.curves()))
    assert 40 * score_mwh == pytest.approx(revenue - 300 * (300_000 - 365 * 12 * full_mw))

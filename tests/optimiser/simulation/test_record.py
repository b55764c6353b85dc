from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from optimiser.errors import InputError
from optimiser.model.lookups import Seasonal, Table
from optimiser.model.plant import RunOfRiver
from optimiser.model.reach import Reach
from optimiser.model.rules import DownstreamLimit, MaxRelease, MeetDemand, MinRelease
from optimiser.model.system import Junction, System
from optimiser.series import DailySeries
from optimiser.simulation.record import simulate, totals, totals_by, unmet_days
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


def twenty_years(reservoir):
    return simulate(System((reservoir,)), {"rwegura": PUBLISHED}, start_levels_m={"rwegura": 2148.5}).reservoirs[
        "rwegura"
    ]


def test_rwegura_on_the_published_curve():
    whole = totals(twenty_years(rwegura()))

    assert whole.energy_mwh / 20 == pytest.approx(59_214, rel=0.002)
    volumes = np.array([whole.inflow_mcm, whole.release_mcm, whole.evaporation_mcm, whole.spill_mcm]) / 20
    assert volumes == pytest.approx([53.54, 50.64, 2.91, 0], abs=0.01)
    assert whole.shortfall_mwh / 20 == pytest.approx(5_635, abs=30)


def test_rwegura_meeting_its_demand_first():
    run = twenty_years(replace(rwegura(), rules=(MeetDemand("demand"),)))

    assert totals(run).shortfall_mwh / 20 == pytest.approx(141, abs=30)


def test_months_and_years_add_up_to_the_whole():
    run = twenty_years(rwegura())
    years, months = totals_by(run, "Y"), totals_by(run, "M")

    assert [(year.period, year.days) for year in years[:2]] == [("1987", 365), ("1988", 366)]
    assert len(months) == 240
    for key in ("energy_mwh", "shortfall_mwh", "storage_change_mcm"):
        assert sum(getattr(month, key) for month in months[12:24]) == pytest.approx(getattr(years[1], key), abs=1e-9)


@pytest.mark.parametrize("seed", range(30))
def test_on_any_cascade_the_balance_closes_and_the_limits_hold(seed):
    rng = np.random.default_rng(seed)
    pools = [random_reservoir(rng, name) for name in "abc"]
    weir = RunOfRiver(powerhouse("weir"), 10, irrigation_m3s=Seasonal.constant(0.3))
    ends = [("a", "weir"), ("b", "weir"), ("weir", "c"), ("c", "sea")]
    reaches = tuple(Reach(*pair, rng.uniform(0, 4), rng.choice([None, rng.uniform(0, 0.5)])) for pair in ends)

    run = simulate(System((*pools, weir, Junction("sea")), reaches), {p.name: random_curve(rng, p) for p in pools})

    assert abs(run.imbalance_mcm) <= 1e-9 * run.inflow_mcm
    for pool in pools:
        days = run.reservoirs[pool.name]
        whole = totals(days)
        left = whole.release_mcm + whole.spill_mcm + whole.evaporation_mcm + whole.seepage_mcm + whole.withdrawal_mcm
        assert left + whole.storage_change_mcm == pytest.approx(whole.inflow_mcm, rel=1e-9)
        assert (days.level_m[days.release_m3s + days.withdrawal_m3s > 1e-9] >= pool.min_level_m - 1e-6).all()
        assert pool.spillway or days.level_m.max() <= pool.max_level_m + 1e-9
        assert min(days.release_m3s.min(), days.spill_m3s.min(), days.energy_mwh.min()) >= 0
        assert days.release_m3s.max() <= pool.plant.design_flow_m3s + pool.bypass_m3s.y[0] + 1e-9
        assert days.energy_mwh.max() <= 24 * pool.plant.units[0].max_power_mw + 1e-9
        for place, rule in enumerate(pool.rules):
            if isinstance(rule, MinRelease | MaxRelease):
                limit, river = rule.flow_m3s.values[0], days.release_m3s + days.spill_m3s
                over = days.release_m3s - limit if isinstance(rule, MaxRelease) else limit - river
                assert (days.unmet(place) == (over > 1e-6)).all()
                assert place or isinstance(rule, MinRelease) or not days.unmet(place).any()


def arriving(reach, flows):
    system = System((Junction("up", DailySeries(FIRST, np.array(flows))), Junction("down")), (reach,))
    return simulate(system, {}).node_inflow_m3s["down"]


def test_a_lag_delays_the_flow_and_splits_it_between_days():
    assert arriving(Reach("up", "down", 1.25), [4, 8, 4, 4, 4]) == pytest.approx([4, 4, 7, 5, 4])


def test_muskingum_routing_by_its_recurrence():
    # K = 2 days and x = 0.1 give c0, c1, c2 = 3/23, 7/23, 13/23.
    flows, expected = [10, 33, 56, 10, 10, 10], [10]
    for before, now in zip(flows, flows[1:], strict=False):  # noqa: RUF007
        expected.append((3 * now + 7 * before + 13 * expected[-1]) / 23)

    assert arriving(Reach("up", "down", 2, 0.1), flows) == pytest.approx(expected)


def test_an_upstream_release_is_the_inflow_below_when_it_arrives():
    weir = RunOfRiver(powerhouse("weir"), 10)
    system = System(
        (tank([5, 30, 5, 5], "up"), weir, tank([1] * 4, "down")), (Reach("up", "weir", 1), Reach("weir", "down", 1))
    )

    run = simulate(system, {"up": flat(100), "down": flat(100)})

    assert run.run_of_river["weir"].energy_mwh == pytest.approx(24 * 9.81e-3 * 10 * np.array([5, 5, 30, 5]))
    assert run.reservoirs["down"].release_m3s == pytest.approx([6, 6, 6, 31])


def test_a_downstream_limit_allows_for_local_inflow_and_travel_time():
    limit = DownstreamLimit("town", "town", Seasonal.constant(40))
    town = Junction("town", DailySeries(FIRST, np.array([5, 5, 5, 30, 45, 5, 5])))
    system = System((tank([10] * 7, rules=(limit,)), town), (Reach("tank", "town", 2),))

    run = simulate(system, {"tank": flat(100)}, start_levels_m={"tank": 108})

    assert run.reservoirs["tank"].release_m3s == pytest.approx([35, 10, 0, 35, 35, 35, 35])
    assert run.node_inflow_m3s["town"] == pytest.approx([40, 40, 40, 40, 45, 40, 40])
    assert unmet_days(run.reservoirs["tank"]) == {"town": 1}


def test_a_loop_is_refused_by_name():
    with pytest.raises(InputError, match=r"loop: (a -> b -> a|b -> a -> b)"):
        System((tank([1], "a"), tank([1], "b")), (Reach("a", "b"), Reach("b", "a")))


def test_days_outside_the_record_are_refused():
    with pytest.raises(InputError, match="2021-01-01 to 2021-01-02"):
        simulate(System((tank([1, 1]),)), {"tank": flat(100)}, last=date(2021, 2, 1))


@pytest.mark.parametrize("share_a_day", [0.001, 0.5, 2.0, 3.0, 40.0])
def test_seepage_is_that_of_the_days_mean_level_however_steeply_it_rises(share_a_day):
    leaky = tank([500.0], plant=None, seepage_m3s=Table((100.0, 110.0), (0.0, 1000 * share_a_day)))
    # The rise h, in m, holds 100 h of the 500 m3/s, and 100 x share x h / 2 seeps away.
    assert operate(leaky, 100.0).level_m[0] == pytest.approx(100 + 5 / (1 + share_a_day / 2), abs=1e-6)

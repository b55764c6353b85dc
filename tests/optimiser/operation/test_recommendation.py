from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from optimiser.errors import InputError
from optimiser.model.lookups import Seasonal, Table
from optimiser.model.plant import Unit
from optimiser.model.reach import Reach
from optimiser.model.rules import MinRelease, Ramp
from optimiser.model.spillways import ShaftSpillway
from optimiser.model.system import System
from optimiser.operation.recommendation import ReservoirState, recommend
from optimiser.simulation.policy import GuideCurve
from optimiser.simulation.record import simulate
from tests.optimiser.reservoirs import flat, powerhouse, random_curve, random_reservoir, tank

YEAR, DAY = [10] * 365, date(2024, 4, 10)


def advise(reservoir, curve=None, unavailable=frozenset(), day_fraction=None, **state):
    states, curves = {"tank": ReservoirState(**state)}, {"tank": curve or flat(100)}
    return recommend(System((reservoir,)), DAY, states, curves, None, None, unavailable, day_fraction)["tank"]


def test_the_operators_procedure():
    advice = advise(tank(YEAR, recovery_days=10), level_m=101, inflow_m3s=4)

    assert (advice.guide_level_m, advice.deviation_m, advice.excess_mcm) == pytest.approx((100, 1, 8.64))
    assert advice.excess_mwh == pytest.approx(8.64e6 * 9.81 * 100 / 3.6e6)
    assert advice.month_energy_mwh == pytest.approx(9.81e-3 * 10 * 100 * 24 * 30)
    assert (advice.release_m3s, advice.power_mw) == pytest.approx((14, 9.81e-3 * 14 * 100.95))
    assert advice.reason == (
        "The level is 1.00 m above the guide curve: release 14.0 m3/s today to close 1/10 of that gap each day."
    )
    assert advice.reason_fr.startswith("Le niveau est à 1,00 m au-dessus de la courbe guide : lâchez 14,0 m3/s")
    assert not advice.warnings


def test_with_no_inflow_it_takes_the_months_mean_and_says_so():
    advice = advise(tank(YEAR), level_m=100)

    assert (advice.release_m3s, advice.inflow_source) == (pytest.approx(10), "monthly_mean")
    assert "month's mean" in advice.warnings[0]


def test_it_names_the_rule_that_binds_and_the_one_that_cannot_be_met():
    fish = MinRelease("Fish {0}", Seasonal.constant(20))

    assert advise(tank(YEAR, rules=(fish,)), level_m=97).reason.endswith('the least that the rule "Fish {0}" allows.')
    empty = advise(tank(YEAR, rules=(fish,)), level_m=95)
    assert (empty.bound_by, empty.unmet_rules) == ("minimum pool", ("Fish {0}",))
    assert empty.reason.endswith('even so, the rule "Fish {0}" cannot be met.')


def test_a_ramp_needs_yesterdays_release():
    reservoir = tank(YEAR, rules=(Ramp("ramp", 3),))

    assert advise(reservoir, level_m=105, inflow_m3s=1, previous_release_m3s=10).release_m3s == pytest.approx(13)
    assert "Yesterday's release is not known" in advise(reservoir, level_m=105, inflow_m3s=1).warnings[0]


def test_it_runs_the_best_available_unit_at_its_best_load():
    old, new = (Table((5.0, 16.0, 20.0), (0.5, peak, peak - 0.05)) for peak in (0.8, 0.9))
    reservoir = tank(YEAR, plant=powerhouse(units=(Unit("old", 20, old, 5), Unit("new", 20, new, 5))))

    advice = advise(reservoir, level_m=100, inflow_m3s=8)
    without = advise(reservoir, unavailable=frozenset({"new"}), level_m=100, inflow_m3s=8)

    (unit,) = advice.units
    assert (unit.name, unit.flow_m3s, advice.running_hours) == ("new", pytest.approx(16, 0.01), pytest.approx(12, 0.01))
    assert advice.energy_mwh == pytest.approx(advice.running_power_mw * advice.running_hours, rel=0.002)
    assert ([unit.name for unit in without.units], without.unavailable_units) == (["old"], ("new",))


def test_at_noon_the_level_is_compared_with_the_curve_at_noon():
    falling = GuideCurve((100, 100, 103, *[100] * 9))  # 10 cm a day through April

    advice = advise(tank(YEAR), falling, day_fraction=0.5, level_m=102.05, inflow_m3s=10)

    assert (advice.deviation_m, advice.release_m3s) == pytest.approx((0, 20), abs=1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_the_advice_is_what_the_simulation_does(seed):
    rng = np.random.default_rng(seed)
    reservoir = random_reservoir(rng)
    system, curves = System((reservoir,)), {"pool": random_curve(rng, reservoir)}
    run = simulate(system, curves).reservoirs["pool"]

    for t in (40, 333):
        state = ReservoirState(
            level_m=run.level_m[t - 1], inflow_m3s=run.inflow_m3s[t], previous_release_m3s=run.release_m3s[t - 1]
        )
        advice = recommend(system, run.days[t].item(), {"pool": state}, curves)["pool"]
        assert (advice.release_m3s, advice.energy_mwh) == pytest.approx(
            (run.release_m3s[t], run.energy_mwh[t]), abs=1e-6
        )


def test_a_change_of_release_upstream_reaches_the_reservoir_below():
    system = System((tank(YEAR, "up"), tank(YEAR, "down")), (Reach("up", "down", 0.5),))
    up = ReservoirState(level_m=100.2, inflow_m3s=10, past_outflow_m3s=(10, 10, 10))
    down, curves = ReservoirState(level_m=100, total_inflow_m3s=12), {"up": flat(100), "down": flat(100)}

    assert recommend(system, DAY, {"up": up, "down": down}, curves)["down"].inflow_m3s == pytest.approx(
        2 + (10 + 30) / 2
    )
    unknown = {"up": replace(up, past_outflow_m3s=()), "down": down}
    assert recommend(system, DAY, unknown, curves)["down"].inflow_m3s == pytest.approx(12)


def test_a_level_just_past_the_geometry_is_advised_on_and_one_far_past_is_refused():
    assert "Check the gauge" in advise(tank(YEAR), level_m=120.5, inflow_m3s=1).warnings[0]
    with pytest.raises(InputError, match="outside the geometry"):
        advise(tank(YEAR), level_m=330)


def test_the_reason_says_what_will_spill():
    advice = advise(tank(YEAR), level_m=110, inflow_m3s=80)

    assert advice.reason.endswith("outlets can pass; 30.0 m3/s will spill.")
    assert advice.reason_fr.endswith(" ; 30,0 m3/s seront déversés.")


@pytest.mark.parametrize(
    ("level_m", "words"), [(94.5, ["under its min"]), (95, []), (110, []), (111, ["over its max"])]
)
def test_a_pool_outside_its_limits_is_warned_of(level_m, words):
    warnings = advise(tank(YEAR), level_m=level_m, inflow_m3s=10).warnings

    assert all(word in warning for word, warning in zip(words, warnings, strict=True))


def test_an_inflow_in_the_wrong_unit_is_not_advised_on_in_silence():
    reservoir = tank(YEAR, spillway=ShaftSpillway(crest_m=110, diameter_m=1))

    unit, overtopped = advise(reservoir, level_m=100, inflow_m3s=10_000).warnings

    assert "times the greatest in the record" in unit and "overtopped" in overtopped


@pytest.mark.parametrize(("times", "warns"), [(19, False), (21, True)])
def test_a_total_inflow_is_compared_with_the_records_of_the_whole_catchment(times, warns):
    system = System((tank(YEAR, "upper"), tank(YEAR, "lower")), (Reach("upper", "lower"),))
    flow_m3s = times * system.reservoirs["lower"].inflow.values.max()  # the two records are the same
    states = {"upper": ReservoirState(level_m=100), "lower": ReservoirState(level_m=100, total_inflow_m3s=flow_m3s)}
    advice = recommend(system, date(2021, 1, 1), states, dict.fromkeys(states, GuideCurve((100,) * 12)))
    assert ("times the greatest" in " ".join(advice["lower"].warnings)) == warns


def test_a_whole_number_of_inflow_takes_the_fractions_that_a_reach_brings():
    system = System((tank(YEAR, "upper"), tank(YEAR, "lower")), (Reach("upper", "lower"),))
    states = {"upper": ReservoirState(level_m=100, inflow_m3s=2.5), "lower": ReservoirState(level_m=100, inflow_m3s=4)}
    advice = recommend(system, DAY, states, dict.fromkeys(states, flat(100)))
    assert advice["lower"].release_m3s == pytest.approx(6.5)


def peaky(**limits):
    """A unit that is best at 16 m3/s, and runs from 4."""
    unit = Unit("G", 20, Table((4, 16, 20), (0.7, 0.9, 0.88)), min_flow_m3s=4, **limits)
    reservoir = tank(YEAR)
    return replace(reservoir, plant=replace(reservoir.plant, units=(unit,)))


def test_a_run_lasts_the_minimum_up_time_or_says_that_it_does_not():
    advice = advise(peaky(min_up_hours=12), level_m=100, inflow_m3s=5)
    assert advice.units[0].flow_m3s == pytest.approx(5 * 24 / 12) and not advice.warnings
    assert "G must run for 12 hours" in advise(peaky(min_up_hours=12), level_m=100, inflow_m3s=1).warnings[0]


def test_a_stop_that_is_shorter_than_the_minimum_down_time_is_named():
    """12 m3/s is passed in 18 hours at the best flow, which leaves 6."""
    assert "G must stand for 8 hours" in advise(peaky(min_down_hours=8), level_m=100, inflow_m3s=12).warnings[0]
    assert not advise(peaky(min_down_hours=5), level_m=100, inflow_m3s=12).warnings


def test_a_start_beyond_a_units_ramp_limit_is_named():
    assert "G may change its load by only 1" in advise(peaky(ramp_mw_per_h=1), level_m=100, inflow_m3s=5).warnings[0]
    assert not advise(peaky(ramp_mw_per_h=20), level_m=100, inflow_m3s=5).warnings

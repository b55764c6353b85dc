"""No verdict without evidence. At 78 m of head and an efficiency of 0.9, 1 m3/s for a day makes 16.53 MWh."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from optimiser import DailySeries, MaxRelease, MinRelease, Ramp, Reach, Seasonal, System, Table
from optimiser.audit import AuditCriteria, audit_river
from optimiser.simulation.policy import GuideCurve
from tests.optimiser.audit.seasons import FIRST, Season, trial

DAY_MWH = 24 * 9.81e-3 * 0.9 * 78
FLOOD = np.repeat([15.0, 150.0], [20, 11])


def with_rules(season, *rules, inflow_m3s=None):
    return System((replace(season.river(inflow_m3s).reservoirs["pool"], rules=rules),))


def test_the_audit_says_when_its_foresight_is_no_true_bound():
    season = Season(FLOOD)
    assert any(
        "plan for ramps" in each or "true bound" in each
        for each in season.audit(with_rules(season, Ramp("ramp", 0.5, 0.5))).warnings
    )


def test_a_flood_through_unmetered_gates_is_neither_gained_nor_missing():
    whole = Season(FLOOD).audit().whole
    assert (whole.verdict, whole.avoidable_mwh, whole.unaccounted_mcm) == (
        "even",
        approx(0, abs=0.1),
        approx(0, abs=1e-6),
    )
    assert whole.inferred_spill_mcm == approx(11 * 110 * 0.0864)


def test_water_wasted_through_gates_is_charged_only_once_a_record_shows_it():
    season = Season(np.full(31, 25.0), habit="gates", spell=range(5, 15))
    blind = season.audit().whole
    assert (blind.verdict, blind.avoidable_mwh, blind.settled_by, blind.spill_mcm) == (
        "unsettled",
        None,
        "outflow",
        None,
    )
    assert blind.avoidable_low_mwh <= 0 < 100 * DAY_MWH <= blind.avoidable_high_mwh
    passed_m3s = season.lived["passed_m3s"]
    for record in {"outflow_m3s": season.outflow_m3s}, {"passed_m3s": passed_m3s}, {"bypass_m3s": passed_m3s}:
        seen = season.audit(records=season.records(**record)).whole
        assert (seen.verdict, seen.avoidable_mwh) == ("loss", approx(100 * DAY_MWH))


def test_a_model_that_is_too_efficient_does_not_charge_the_operators_with_spill():
    season = Season(np.linspace(10, 35, 31), factor=0.85)
    found = season.audit(records=season.records(outflow_m3s=season.outflow_m3s))
    assert (found.whole.verdict, found.whole.settled_by) == ("unsettled", "efficiency")
    assert found.whole.losses_mwh["efficiency"] == approx(0.15 * season.inflow_m3s.sum() * DAY_MWH)
    assert found.efficiency.factor == approx(0.85)


def test_one_false_level_is_no_spill():
    season = Season(np.full(31, 25.0))
    records = season.records()
    records.level_m[10] -= 8
    assert season.audit(records=records).whole.spill_mcm is None


@pytest.mark.parametrize(
    ("recorded_m3s", "gauged", "days"),
    [(10, False, (0, 31, 0)), (35, False, (0, 0, 31)), (35, True, (0, 31, 0)), (2, False, (0, 0, 31))],
    ids=["balance closes", "gates may have made it up", "outflow on record", "more left than came"],
)
def test_a_minimum_is_kept_broken_or_unknown(recorded_m3s, gauged, days):
    season = Season(np.full(31, 10.0))
    river = with_rules(
        season, MinRelease("Licence", Seasonal.constant(30)), inflow_m3s=np.full(31, float(recorded_m3s))
    )
    (rule,) = season.audit(river, season.records(outflow_m3s=season.outflow_m3s if gauged else None)).conduct.rules
    assert (rule.kept_days, rule.broken_days or 0, rule.unknown_days) == days


def test_a_maximum_is_not_kept_while_unmetered_gates_may_have_passed_a_flood():
    season = Season(FLOOD)
    (rule,) = season.audit(with_rules(season, MaxRelease("Bank", Seasonal.constant(100)))).conduct.rules
    assert (rule.kept_days, rule.broken_days, rule.unknown_days) == (20, 0, 11)


@pytest.mark.parametrize("out", [range(31), range(10, 14)])
def test_a_plant_held_at_one_unit_is_asked_about_before_it_is_charged(out):
    season = Season(np.full(31, 35.0), out=out)
    river, records = season.river(outage_listed=False), season.records(passed_m3s=season.lived["passed_m3s"])
    found = season.audit(river, records)
    assert [(each.first.day, each.last.day, each.share) for each in found.probable_outages] == [
        (out[0] + 1, out[-1] + 1, approx(0.5))
    ]
    assert (found.whole.avoidable_mwh, found.whole.settled_by) == (None, "outages")
    denied = season.audit(river, replace(records, outages_complete=True))
    assert (denied.probable_outages, denied.whole.avoidable_mwh) == ((), approx(15 * len(out) * DAY_MWH))


def test_a_plant_that_reached_full_power_each_day_had_no_outage():
    season = Season(np.full(31, 35.0), out=range(31))
    records = season.records(passed_m3s=season.lived["passed_m3s"], peak_mw=np.full(31, 40 * DAY_MWH / 24))
    assert season.audit(season.river(outage_listed=False), records).probable_outages == ()


def test_each_reservoirs_missing_water_is_valued_once_at_the_plants_that_it_would_have_passed():
    """Of 30 m3/s the upper loses 10. The lower gets the other 20 and 5 of its own, and loses 1."""
    upper, lower = Season(np.full(31, 30.0), leak_m3s=10), Season(np.full(31, 25.0), leak_m3s=1)
    pool = upper.river().reservoirs["pool"]
    below = replace(pool, name="lower", inflow=DailySeries(FIRST, np.full(31, 5.0)))
    terms = dict.fromkeys(("pool", "lower"), AuditCriteria(GuideCurve(upper.curve_m), upper.guide_m, 0.5))
    river = System((pool, below), (Reach("pool", "lower"),))
    found = audit_river(river, upper.days, {"pool": upper.records(), "lower": lower.records()}, terms).reservoirs
    first, second = found["pool"].whole, found["lower"].whole
    assert (first.losses_mwh["unaccounted"], first.unaccounted_below_mwh) == approx((310 * DAY_MWH, 310 * DAY_MWH))
    assert (second.losses_mwh["unaccounted"], second.losses_mwh["upstream"]) == approx((31 * DAY_MWH, 310 * DAY_MWH))


@pytest.mark.slow
def test_random_seasons_with_hidden_records():
    """benchmarks/audit.py runs many more."""
    trials = [trial(seed) for seed in (*range(18), 25, 97, 213, 10_113, 10_273, 10_980, 20_868, 40_474, 40_997)]
    assert np.mean([each.avoidable_low_mwh <= truth <= each.avoidable_high_mwh for _, each, truth in trials]) >= 0.9
    assert {"loss", "even", "unsettled"} <= {each.verdict for _, each, _ in trials}
    for season, each, truth in trials:
        assert {"loss": truth > 0, "gain": truth < 0}.get(each.verdict, True)
        assert season.habit != "perfect" or abs(each.avoidable_mwh or 0) <= 0.005 * each.observed_energy_mwh


@pytest.mark.parametrize("key", ["outflow_m3s", "passed_m3s"])
@pytest.mark.parametrize("false_m3s", [np.repeat([0.0, 8.0, 0.0], [10, 10, 11]), np.linspace(15, 35, 31)])
def test_a_recorded_spill_that_no_water_came_for_is_not_charged(key, false_m3s):
    season = Season(np.linspace(15, 35, 31))
    recorded_m3s = false_m3s + season.outflow_m3s * (key == "outflow_m3s")
    whole = season.audit(records=season.records(outages_complete=True, **{key: recorded_m3s})).whole
    assert (whole.verdict, whole.avoidable_mwh) == ("unsettled", None)
    assert whole.avoidable_low_mwh <= 0
    assert whole.settled_by == "agreement" or false_m3s.all()


@pytest.mark.parametrize("inflow_m3s", [np.full(31, 35.0), np.linspace(24, 37, 31)], ids=["steady", "rising"])
def test_one_unit_of_two_is_asked_about_and_not_taken_for_a_poor_efficiency(inflow_m3s):
    season = Season(inflow_m3s, out=range(31))
    found = season.audit(season.river(outage_listed=False), season.records(outflow_m3s=season.outflow_m3s))
    assert [each.share for each in found.probable_outages] == [approx(0.5)]
    assert (found.efficiency, found.whole.avoidable_mwh) == (None, None)


def test_a_poor_efficiency_is_not_taken_for_an_outage():
    assert Season(np.linspace(10, 35, 31), factor=0.88).audit().probable_outages == ()


def wasting(passed_m3s):
    """A pool on its curve, with an exact record of the outflow."""
    season = Season(25 + 10 * np.sin(np.arange(passed_m3s.size) / 3), units=1)
    energy_mwh = (season.inflow_m3s - passed_m3s) * DAY_MWH
    return season.audit(records=season.records(energy_mwh=energy_mwh, outflow_m3s=season.inflow_m3s))


def test_gates_that_were_open_on_most_days_are_not_taken_for_a_poor_efficiency():
    found = wasting(np.repeat([6.0, 0.0], [40, 20]))
    assert (found.efficiency.factor, found.whole.avoidable_mwh) == approx((1, 240 * DAY_MWH))


def test_a_little_water_going_by_on_many_days_is_not_even():
    found = wasting(np.repeat([0.7, 0.0], [20, 40]))
    assert (found.whole.verdict, found.in_outflow_mcm) == ("unsettled", approx(14 * 0.0864))


def test_the_errors_of_the_balance_and_of_the_turbines_do_not_add_up():
    """At most 24 + 2.4 for the inflow's error + 0.7 for 2 cm on 3 km2 can have left."""
    season = Season(np.full(31, 24.0))
    (rule,) = season.audit(with_rules(season, MinRelease("Licence", Seasonal.constant(28)))).conduct.rules
    assert rule.broken_days == 31


def test_daily_means_do_not_show_that_an_hourly_ramp_was_kept():
    season = Season(np.full(31, 15.0))
    ramps = Ramp("by day", 48, 48), Ramp("by hour", 2, 2, per="hour")
    by_day, by_hour = season.audit(with_rules(season, *ramps)).conduct.rules
    assert (by_day.kept_days, by_hour.kept_days, by_hour.unknown_days) == (30, 0, 31)


@pytest.mark.parametrize("key", ["passed_m3s", "bypass_m3s"])
@pytest.mark.parametrize("gauged", [False, True], ids=["by the balance", "by the outflow"])
def test_a_log_that_falsely_reads_zero_does_not_clear_the_operators(key, gauged):
    season = Season(np.full(31, 25.0), habit="gates", spell=range(5, 15))
    outflow_m3s = season.outflow_m3s if gauged else None
    found = season.audit(records=season.records(outflow_m3s=outflow_m3s, **{key: np.zeros(31)}))
    assert found.whole.verdict == ("loss" if gauged else "unsettled")
    assert found.whole.avoidable_low_mwh <= 100 * DAY_MWH <= found.whole.avoidable_high_mwh
    assert "on 31 days (2021-01-01 to 2021-01-31)" in found.warnings[0]


def test_a_flood_that_the_spill_log_lacks_is_not_counted_as_within_a_maximum():
    season = Season(FLOOD)
    river = with_rules(season, MaxRelease("Bank", Seasonal.constant(100)))
    (rule,) = season.audit(river, season.records(passed_m3s=np.zeros(31))).conduct.rules
    assert (rule.kept_days, rule.unknown_days) == (20, 11)


def test_without_an_inflow_the_spillways_rating_shows_a_false_zero():
    season = Season(FLOOD, gates=False, weir=True, curve_m=(111.9,) * 12)
    river = System((replace(season.river().reservoirs["pool"], inflow=DailySeries(FIRST.replace(2019), FLOOD)),))
    found = season.audit(river, season.records(passed_m3s=np.zeros(31)))
    assert found.whole.spill_mcm == approx(season.audit(river).whole.spill_mcm)  # as with no log at all
    assert "than the spillway's rating gives" in found.warnings[0]


@pytest.mark.parametrize(
    ("planted", "recorded_m3s"),
    [({"leak_m3s": 3, "factor": 0.85}, None), ({}, np.full(31, 21.0)), ({"leak_m3s": 4, "gates": False}, None)],
    ids=["a leak and worn units", "a monthly inflow", "no way past the turbines"],
)
def test_a_true_log_of_zeros_is_believed(planted, recorded_m3s):
    season = Season(np.linspace(6, 36, 31), **planted)
    found = season.audit(season.river(recorded_m3s), season.records(passed_m3s=np.zeros(31)))
    assert (found.whole.spill_mcm, "record is not used" in " ".join(found.warnings)) == (0, False)


def log_doubts(found):
    return {each.code: each for each in found.warnings if each.code.startswith("audit.log_")}


@pytest.mark.parametrize("key", ["passed_m3s", "bypass_m3s"])
def test_a_false_log_that_monthly_energy_hides_is_called_unchecked(key):
    season = Season(np.full(31, 25.0), habit="gates", spell=range(5, 15))
    monthly = {"energy_mwh": np.full(31, season.lived["energy_mwh"].mean()), "by_day": np.full(31, False)}
    found = season.audit(records=season.records(**monthly, **{key: np.zeros(31)}))
    assert "on 31 days" in log_doubts(found)["audit.log_unchecked"]


def test_a_log_is_called_unchecked_without_an_inflow_or_an_outflow():
    season = Season(np.full(31, 25.0), habit="gates", spell=range(5, 15))
    river = System((replace(season.river().reservoirs["pool"], inflow=DailySeries(FIRST.replace(2019), FLOOD)),))
    assert [*log_doubts(season.audit(river, season.records(passed_m3s=np.zeros(31))))] == ["audit.log_unchecked"]


@pytest.mark.parametrize("key", ["passed_m3s", "outflow_m3s"])
def test_a_log_that_misses_a_tenth_of_the_water_is_believed_with_a_warning(key):
    season = Season(np.full(31, 25.0), leak_m3s=2.5)  # to the records, a gate that is left open looks the same
    logged_m3s = season.outflow_m3s if key == "outflow_m3s" else np.zeros(31)
    (doubt,) = log_doubts(season.audit(records=season.records(**{key: logged_m3s}))).values()
    assert doubt.figures["mcm"] == approx(2.5 * 31 * 0.0864, rel=0.02)


def test_a_log_that_the_balance_confirms_has_no_warning():
    season = Season(np.full(31, 25.0), habit="gates", spell=range(5, 15))
    assert not log_doubts(season.audit(records=season.records(passed_m3s=season.lived["passed_m3s"])))


def test_an_outflow_of_zero_while_the_units_run_breaks_no_minimum():
    season = Season(np.full(31, 25.0))
    river = with_rules(season, MinRelease("Licence", Seasonal.constant(10)))
    found = season.audit(river, season.records(outflow_m3s=np.repeat([25.0, 0.0, 25.0], [10, 5, 16])))
    assert (found.conduct.rules[0].kept_days, "on 5 days" in found.warnings[0]) == (31, True)


@pytest.mark.parametrize("gauged", [True, False])
def test_the_turbines_flow_is_found_under_a_tailwater_that_takes_most_of_the_head(gauged):
    # The level is 108 m and the tailwater 99 m + Q / 20. A flood of 150 m3/s leaves 1.5 m of head.
    season = Season(FLOOD)
    pool, turbine_m3s = season.river().reservoirs["pool"], np.minimum(FLOOD, 40)
    river = System((replace(pool, plant=replace(pool.plant, tailwater_m=Table((0, 200), (99, 109)))),))
    energy_mwh = 24 * 9.81e-3 * 0.9 * turbine_m3s * (9 - FLOOD / 20)
    whole = season.audit(river, season.records(energy_mwh=energy_mwh, outflow_m3s=FLOOD if gauged else None)).whole
    assert (whole.turbine_mcm, whole.unaccounted_mcm) == approx((0.0864 * turbine_m3s.sum(), 0), abs=0.05)


def test_head_that_worn_units_at_full_flow_could_not_avoid_is_no_gain():
    """The inflow gauge reads as low as the units are worn, so the balance closes and the turbines seem to have room."""
    season = Season(np.repeat([42.0, 20.0], [50, 20]), area_km2=8, gates=False, factor=0.93)
    whole = season.audit(season.river(0.93 * season.inflow_m3s), season.records(outages_complete=True)).whole
    assert whole.avoidable_low_mwh <= 0 <= whole.avoidable_high_mwh

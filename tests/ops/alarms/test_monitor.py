"""From samples to alarms, through the whole service."""

import pytest

from connectors.samples import STATUS_BAD, Flag
from ops.dispatch.instruction import RunNow
from ops.errors import JobFailed
from ops.scheduling.jobs import Job
from ops.site.examples import copy_example
from ops.site.load import load_site
from optimiser.operation.recommendation import UnitAdvice
from tests.ops.alarms.lake import MIDNIGHT, SIGNALS
from tests.ops.service.rig import Rig

FISH = '[[reservoirs.lake.rules]]\nname = "Fish"\ntype = "min_release"\nflow_m3s = 2'


def follow_the_advice(plant, days):
    """A day's water in the 18 hours until midnight."""
    for _ in range(days):
        plant.run(6, 0)
        plant.advance(plant.values(0), seconds=0)
        plant.run(18, plant.service.recommendations.latest("lake").recommendation.release_m3s * 24 / 18)


@pytest.mark.slow
@pytest.mark.parametrize("curve_m", [100.0, 90.0, 104.9])
def test_following_the_advice_raises_nothing_even_at_the_ends_of_the_pool(lake, curve_m):
    plant = lake(FISH, curve_m=curve_m)
    follow_the_advice(plant, 2)
    plant.hold(0, plant.values())
    assert plant.raised == []
    assert plant.service.alarms.board().all_clear


def test_a_level_off_the_curve_is_an_alarm_once_the_delay_is_over(lake):
    plant = lake()
    plant.level_m = 100.7
    for seconds in 0, 59:
        plant.advance(plant.values(), seconds=seconds)
    assert (plant.standing, plant.service.alarms.board().all_clear) == ({}, False)
    before = plant.service.events.counts()["alarms", None]
    plant.advance(plant.values(), seconds=1)
    assert list(plant.standing) == ["deviation"]
    assert "0.70 m above" in plant.standing["deviation"].message
    assert plant.service.events.counts()["alarms", None] == before + 1
    plant.restart()
    plant.hold(90, None)
    assert plant.standing["deviation"].id == 1


def test_the_alarm_quotes_the_level_of_the_advice_until_the_pool_has_moved(lake):
    plant = lake()
    plant.level_m = 99.276
    plant.hold(60, plant.values())
    plant.level_m = 99.273
    plant.hold(600, plant.values())
    assert "0.72 m below" in plant.service.recommendations.latest("lake").recommendation.reason
    assert "0.72 m below" in plant.standing["deviation"].message
    plant.level_m = 99.26
    plant.hold(600, plant.values())
    assert "0.74 m below" in plant.standing["deviation"].message


def test_a_lost_plc_is_one_alarm_and_its_return_raises_no_other(lake):
    plant = lake()
    plant.hold(0, plant.values())
    plant.link(False)
    plant.hold(600, None)
    assert "Cause: refused" in plant.standing["link"].message
    assert not plant.service.alarms.board().all_clear
    plant.link(True)
    plant.advance(seconds=1)
    plant.advance({"lake.level": 100.0}, seconds=1)  # the values do not all come at once
    plant.hold(60, plant.values())
    assert (plant.raised, plant.standing) == (["link"], {})


def test_a_gateway_that_has_lost_its_plc_is_one_alarm(lake):
    plant = lake()
    plant.hold(0, plant.values())
    plant.advance(seconds=1)
    plant.feed(plant.values(), STATUS_BAD)
    plant.hold(600, None)
    assert plant.raised == ["link"]
    assert "answers, but none of its signals (5)" in plant.standing["link"].message


def test_a_link_that_keeps_coming_up_without_data_is_an_alarm(lake):
    plant = lake(signals=["lake.level"])
    for _ in range(6):
        for connected in True, False:
            plant.link(connected)
            plant.advance(seconds=10)
    assert plant.raised == ["link"]


def test_a_failed_sensor_stays_alarmed_while_readings_by_hand_keep_the_level_watched(lake):
    plant = lake()
    others = {signal: value for signal, value in plant.values().items() if signal != "lake.level"}
    plant.feed({"lake.level": 100.0}, STATUS_BAD)
    plant.hold(120, others)
    assert "bad quality" in plant.standing["stale"].message
    plant.feed({"lake.level": 99.3}, Flag.MANUAL)
    plant.hold(300, others)
    assert set(plant.standing) == {"stale", "deviation"}


def test_a_level_read_by_hand_is_asked_for_when_overdue(lake):
    plant = lake(signals=[])
    plant.feed({"lake.level": 100.0, "G1.flow": 0.0, "G2.flow": 0.0}, Flag.MANUAL)
    for _ in range(26):
        plant.advance(hours=1)
    assert plant.raised == []
    plant.advance(minutes=1)
    assert [(alarm.kind, alarm.subject) for alarm in plant.service.alarms.board().alarms] == [("stale", "lake.level")]


def test_a_run_of_river_site_is_all_clear_only_while_something_is_measured(tmp_path):
    copy_example("pinyinyi", tmp_path)
    with Rig(load_site(tmp_path), tmp_path / "data", MIDNIGHT) as plant:
        unit = plant.site.system.plants["pinyinyi"].units[0].name

        def all_clear_after(**duration):
            plant.advance(**duration)
            return plant.client.get("/api/v1/alarms").json()["all_clear"]

        assert not all_clear_after(seconds=2)
        plant.feed({f"{unit}.available": 1.0}, Flag.MANUAL)
        assert not all_clear_after(seconds=2)
        plant.feed({f"{unit}.power": 0.1}, Flag.MANUAL)
        assert all_clear_after(seconds=2)
        assert not all_clear_after(hours=27)


def test_a_spike_between_two_snapshots_is_seen_and_raises_nothing_else(lake):
    plant = lake()
    plant.hold(0, plant.values())
    for level_m in 104.0, 100.0:
        plant.clock.advance(seconds=0.1)
        plant.feed({"lake.level": level_m})
    plant.hold(120, plant.values())
    assert plant.raised == ["spike"]


@pytest.mark.slow
def test_a_level_that_ignores_the_units_is_frozen_and_a_steady_pool_is_not(lake):
    plant = lake()
    plant.run(12, 3)
    assert plant.raised == []
    plant.run(6, 0, inflow_m3s=0)
    assert plant.raised == ["frozen"]


def test_a_flood_is_foreseen_then_seen_coming_then_in_the_pool(lake):
    plant = lake(curve_m=104.0)
    plant.service.outlooks.set_forecast("lake", plant.service.clock.today(), [3, 3, 3, 56], "engineer", "")
    plant.hold(60, plant.values())
    assert plant.standing["spill_expected"].value == 4
    plant.run(8, 6, inflow_m3s=56)  # 50 m3/s lift 1 km2 by 4.32 m a day
    assert plant.standing["level_rate"].value == pytest.approx(4.32)
    assert plant.standing["flood"].limit == pytest.approx(105.1)


@pytest.mark.slow
@pytest.mark.parametrize("signals", [SIGNALS, ("lake.level", "G1.power", "G2.power")])
def test_standing_still_is_off_the_advice_once_the_day_cannot_be_made_up(lake, signals):
    plant = lake(FISH, signals=signals)
    plant.run(14, 0)  # ten hours at 6 m3/s would still give 2.5 of the 3 m3/s advised, with 0.6 tolerated
    assert plant.raised == []
    plant.run(2, 0)
    assert plant.raised == ["off_advice"]
    plant.run(2, 0)  # and from 16:24 not even the rule's 1.9
    assert plant.raised == ["off_advice", "rule"]
    plant.service.actions.record(plant.clock(), "operator", "override", "lake", "line down")
    plant.run(1, 0)
    assert list(plant.standing) == ["rule"]


def test_a_continuous_rule_is_broken_by_a_stop(lake):
    plant = lake(FISH, limits=', continuous_rules = ["Fish"]')
    plant.run(1, 2)
    assert plant.raised == []
    plant.run(1, 0)
    assert "it is releasing 0.00 m³/s (minimum 2.00" in plant.standing["rule"].message


@pytest.mark.slow
def test_a_ramp_rule_is_judged_against_yesterday(lake):
    plant = lake('[[reservoirs.lake.rules]]\nname = "Banks"\ntype = "ramp"\nrise_m3s = 1')
    plant.run(24, 3)
    plant.run(20, 6)
    assert plant.standing["rule"].limit == pytest.approx(4)


@pytest.mark.slow
def test_a_planned_plant_is_held_to_the_plan_and_not_to_the_advice(lake):
    plant = lake("[grid]\nload_mw = 4")
    plant.service.dispatch.run_now = lambda name: RunNow((), None)
    plant.run(17, 0)
    assert plant.raised == []
    plant.service.dispatch.run_now = lambda name: RunNow((UnitAdvice("G1", 3.0, 2.6),), None)
    plant.run(1, 0)
    assert plant.raised == ["off_plan"]
    assert plant.standing["off_plan"].limit == pytest.approx(0.1 * 9.81e-3 * 0.9 * 6 * 105)


def test_a_worn_unit_is_found(lake):
    plant = lake()
    plant.run(1, 3, efficiency=0.85)
    assert plant.raised == []
    plant.run(1, 3, efficiency=0.81)
    assert plant.raised == ["unit_shortfall"] * 2
    assert plant.standing["unit_shortfall"].value == pytest.approx(10)


def test_a_failed_job_is_an_alarm_until_it_succeeds(lake):
    plant, faults = lake(), ["no solution"]

    def work():
        if faults:
            raise JobFailed(faults[0])

    plant.service.jobs.add(Job("survey", work))
    plant.hold(30, plant.values())
    assert "Cause: no solution" in plant.standing["job"].message
    faults.clear()
    plant.hold(180, plant.values())
    assert (plant.raised, plant.standing) == (["job"], {})


def test_a_fault_in_one_part_neither_silences_nor_clears_alarms(lake):
    plant = lake(FISH, limits=', continuous_rules = ["Fish"]')
    plant.run(1, 0)
    plant.service.dispatch.run_now = lambda name: {}[name]
    plant.level_m = 99.0
    plant.run(2, 0)
    assert set(plant.standing) == {"rule", "deviation", "job", "sensor"}  # no flow takes a metre off at once


def test_the_end_of_a_sensor_alarm_says_that_the_sensor_is_trusted_again(lake):
    plant = lake()
    plant.hold(0, plant.values())
    plant.hold(330, plant.values() | {"G1.flow": 0.0})
    raised = plant.standing["sensor"]
    plant.hold(90, plant.values())
    assert "G1.flow is trusted again" in plant.service.alarms.alarm(raised.id).outcome

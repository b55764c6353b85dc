"""Faults for which the obvious check blames the wrong sensor, or none."""

from dataclasses import replace
from datetime import timedelta

import pytest

from ops.alarms.watch.history import OperatingHistory
from ops.telemetry.history import History
from tests.ops.sensors.lakes import ALDER, BIG, SENSORS, ZERO, Trial, fails, seiche, wind

HOURLY = {"read_min": 60, "advise_min": 60, "calm_days": 1}
NO_GATES = ("lake.level", "A.flow", "B.flow")


def run(lake, folder, hours, **case):
    with Trial(lake, folder, **HOURLY | case) as trial:
        return trial.run(hours)


@pytest.mark.parametrize("settle", ["mark", "staff"])
def test_a_drifting_gauge_does_not_outvote_a_true_one_and_a_person_settles_it(tmp_path, settle):
    def drift(hour, shown):
        shown["lake.level"] += 0.03 * max(hour, 0)

    with Trial(ALDER, tmp_path, fault=drift, signals=(*SENSORS, "lake.level_2"), **HOURLY) as trial:
        last = trial.run(6)[-1]
        assert (last.row.release_m3s, last.row.alarms) == (None, ("sensor",))

        if settle == "mark":
            trial.service.overrules.mark_bad("ana", "lake.level", "it drifts")
        else:
            trial.service.manual_readings.enter("ana", "lake.level", round(trial.level_m, 2), None, "")
        last = trial.run(10)[-1]
        assert last.row.level_m == pytest.approx(last.level_m, abs=0.03)
        assert trial.service.state.level("lake").signal == "lake.level_2"


def test_a_gauge_that_sticks_at_a_restart_is_found(tmp_path):
    with Trial(ALDER, tmp_path, fault=fails("lake.level"), **HOURLY) as trial:
        trial.run(0)
        trial.restart()
        last = trial.run(3)[-1]

    assert (last.row.release_m3s, last.row.alarms) == (None, ("frozen",))


def test_a_step_that_is_undone_does_not_come_back_and_its_days_are_not_learnt(tmp_path):
    high = fails("lake.level", reads=lambda level: level + 0.3, start=4, end=34)
    with Trial(BIG, tmp_path, fault=high, **HOURLY | {"advise_min": 120}) as trial:
        moments, service = trial.run(82), trial.service
        history = History(service.store, service.trust, service.site.timezone)
        past = OperatingHistory(service.site, service.site.reservoir("lake"), history, service.flows, service.journal)
        days = past.levels(ZERO.date(), (ZERO + timedelta(days=2)).date())

    assert all(each.names("lake.level") for each in moments if 4 <= each.hour < 34)
    assert not any(each.names("lake.level") or each.row.alarms for each in moments if each.hour >= 38)
    assert [level_m for _, level_m in days.values()] == pytest.approx([110, 110], abs=0.05)


def test_gates_with_no_signal_do_not_excuse_an_inflow_meter_that_reads_high(tmp_path):
    high = fails("lake.inflow", reads=lambda flow: 4 * flow)

    moments = run(BIG, tmp_path, 1, fault=high, signals=(*NO_GATES, "lake.inflow"))

    assert all(each.names("lake.inflow") and each.names("lake.bypass") for each in moments)


def test_an_inflow_meter_that_is_dead_from_the_start_is_named(tmp_path):
    dead = fails("lake.inflow", reads=lambda _: 0, start=-9)

    moments = run(BIG, tmp_path, 3, fault=dead, signals=(*SENSORS, "lake.inflow"), calm_days=1 / 24)

    assert all(each.names("lake.inflow") for each in moments)


def test_a_river_that_fills_the_turbines_asks_for_the_gates_flow(tmp_path):
    (moment,) = run(replace(ALDER, inflow_m3s=8), tmp_path, 0, signals=NO_GATES)

    assert moment.names("lake.bypass")


def test_a_record_far_from_the_river_gives_way_to_the_readings(tmp_path):
    (moment,) = run(replace(BIG, inflow_m3s=10), tmp_path, 0, inflow=lambda _: 40, calm_days=2)

    assert moment.row.inflow_m3s == pytest.approx(40, abs=8)


def test_a_large_seiche_is_no_flood(tmp_path):
    moments = run(BIG, tmp_path, 3, set_up=seiche(2, 0.15), read_min=15, calm_days=0.5)

    assert [each.row.inflow_m3s for each in moments] == pytest.approx([40] * len(moments), abs=15)


def test_wind_that_would_change_the_release_is_named(tmp_path):
    moments = run(replace(BIG, recovery_days=1), tmp_path, 4, set_up=wind())

    assert all(each.names("wind") for each in moments if each.hour >= 2)


@pytest.mark.parametrize("seed", range(3))
def test_wind_after_one_calm_day_leaves_the_turbines_short_of_full(tmp_path, seed):
    moments = run(BIG, tmp_path, 16, set_up=wind(rise_h=3, lasts_h=15), seed=seed)

    assert max(each.row.release_m3s for each in moments) < 80


@pytest.mark.slow
def test_a_stuck_gauge_in_centimetres_is_doubted_and_then_an_alarm_until_the_staff_gauge_confirms_it(tmp_path):
    stuck = fails("lake.level")

    def in_centimetres(hour, shown):
        shown["lake.level"] = round(shown["lake.level"], 2)
        stuck(hour, shown)

    case = HOURLY | {"calm_days": 2, "inflow": lambda hour: 4.0, "fault": in_centimetres}
    with Trial(ALDER, tmp_path, **case) as trial:
        trial.release_m3s = 1.0  # 3 m3/s lift 1.3 km2 by 8 mm an hour, so a reading stands for two hours at most
        moments = trial.run(7)
        assert not moments[2].names("lake.level") and moments[-1].names("lake.level")
        assert "sensor" not in moments[-1].row.alarms and not trial.service.alarms.board().all_clear
        trial.restart()
        last = trial.run(13)[-1]
        assert last.names("lake.level") and {"sensor", "frozen"} & set(last.row.alarms)

        trial.service.manual_readings.enter("ana", "lake.level", trial.service.state.value("lake.level"), None, "")
        assert not trial.run(14)[-1].names("lake.level")

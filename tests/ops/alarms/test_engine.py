import math
import random
from contextlib import suppress
from datetime import timedelta

import pytest

from ops.alarms import Snapshot
from ops.alarms.engine import UnknownAlarmError
from ops.alarms.lifecycle import TransitionError
from ops.errors import UserError
from ops.journal import ActionLog
from tests.ops.alarms.bench import START


def test_raised_acknowledged_returned(bench):
    plant = bench()
    assert plant.see(100.4) == []
    assert plant.see(100.6) == ["raised"]
    assert (plant.alarm.kind, plant.alarm.state, plant.alarm.priority) == ("deviation", "unacknowledged", "low")
    alarm = plant.engine.acknowledge(plant.alarm.id, "operator")
    assert (alarm.state, alarm.acknowledged_by, alarm.acknowledged_at) == ("acknowledged", "operator", plant.now)
    assert plant.engine.acknowledge(alarm.id, "another") == alarm
    assert plant.see(100.0) == ["returned"]
    assert plant.alarms == ()
    assert plant.engine.board().all_clear


def test_an_alarm_that_came_and_went_waits_to_be_seen(bench):
    plant = bench()
    for level_m in 100.6, 100.0:
        plant.see(level_m)
    assert (plant.alarm.state, plant.alarm.returned_at) == ("returned_unacknowledged", plant.now)
    plant.see(100.6)
    assert (plant.alarm.id, plant.alarm.state, plant.alarm.returned_at) == (1, "unacknowledged", None)
    plant.see(100.0)
    assert plant.engine.acknowledge(1, "operator").state == "normal"
    plant.see(100.6)
    assert plant.alarm.id == 2


def test_worsening_needs_acknowledging_again_and_easing_does_not(bench):
    plant = bench()
    plant.see(99.4)
    plant.engine.acknowledge(1, "operator")
    assert plant.see(98.9) == ["worsened"]
    alarm = plant.alarm
    assert (alarm.state, alarm.priority, alarm.limit, alarm.acknowledged_by) == ("unacknowledged", "medium", 1, None)
    with pytest.raises(TransitionError, match="worsened"):
        plant.engine.acknowledge(1, "operator", seen_step=1)
    plant.engine.acknowledge(1, "operator", seen_step=2)
    assert plant.see(99.05) == []  # 0.95 m is inside the second step's deadband
    assert plant.see(99.2) == ["eased"]
    assert (plant.alarm.state, plant.alarm.priority, plant.alarm.limit) == ("acknowledged", "low", 0.5)


def test_the_message_follows_the_value_in_both_languages(bench):
    plant = bench()
    plant.see(99.4)
    plant.see(99.25)
    assert plant.alarm.message.startswith("lake is 0.75 m below its guide curve (level 99.25 m, limit 0.50 m).")
    assert plant.alarm.message_fr.startswith("lake est à 0,75 m au-dessous de sa courbe guide (cote 99,25 m, limite")


def test_on_and_off_delays(bench):
    plant = bench(delay_s=60, off_delay_s=300)
    assert plant.see(100.6) + plant.see(100.6, 59) + plant.see(100.0) + plant.see(100.6) + plant.see(100.6, 59) == []
    assert plant.see(100.6) == ["raised"]
    assert plant.see(101.5) + plant.see(100.6, 59) + plant.see(100.6, 60) == []  # each step waits for itself
    assert plant.see(100.0) + plant.see(100.0, 299) == []
    assert plant.see(100.0) == ["returned"]


def test_a_clock_set_back_does_not_hold_an_alarm_up(bench):
    plant = bench(delay_s=60)
    assert plant.see(100.6) + plant.see(100.6, -3600) + plant.see(100.6, 60) == ["raised"]


@pytest.mark.parametrize("delay_s", [0, 60])
@pytest.mark.parametrize("limit_m", [100.5, 99.5])
def test_a_level_wobbling_around_a_limit_for_a_day_is_one_alarm(bench, delay_s, limit_m):
    plant, waves, changes = bench(delay_s=delay_s), random.Random(1), []
    for second in range(0, 86_400, 30):
        changes += plant.see(limit_m + 0.04 * math.sin(second / 600) + waves.gauss(0, 0.01), 30)
    assert changes == ["raised"]


def test_missing_data_neither_clears_an_alarm_nor_reads_as_all_clear(bench):
    plant = bench(off_delay_s=60)
    assert not plant.engine.board().all_clear  # nothing has been judged yet
    plant.see(None)
    board = plant.engine.board()
    assert (board.alarms, board.all_clear) == ((), False)
    assert {"deviation", "flood", "minimum_pool"} <= {key.kind for key in board.unknown}
    plant.see(100.6)
    assert plant.see(100.0) + plant.see(None) + plant.see(None, 86_400) + plant.see(100.0) == []
    assert plant.see(100.0, 60) == ["returned"]
    assert plant.engine.board().all_clear
    plant.now += timedelta(minutes=2)
    assert not plant.engine.board().all_clear  # the verdict is old


def test_a_shelf_needs_a_reason_and_an_expiry_and_ends_by_itself(bench):
    plant = bench()
    plant.see(100.6)
    for reason, hours in (" ", 1), ("survey", 0), ("survey", 73), ("survey", math.nan):
        with pytest.raises(UserError):
            plant.engine.shelve(1, "operator", reason, hours)
    alarm = plant.engine.shelve(1, "operator", "survey", 2)
    assert (alarm.reason, alarm.shelved_until) == ("survey", plant.now + timedelta(hours=2))
    with pytest.raises(TransitionError, match="is shelved"):
        plant.engine.acknowledge(1, "operator")
    for level_m in 100.0, 100.6:
        plant.see(level_m)
        assert plant.alarm.state == "shelved"
    assert plant.see(100.6, 7200) == ["unshelved"]
    assert (plant.alarm.state, plant.alarm.reason) == ("unacknowledged", None)
    plant.engine.shelve(1, "operator", "survey", 2)
    assert plant.see(100.0, 7200) == ["returned", "unshelved"]
    assert plant.alarms == ()


def test_worsening_breaks_a_shelf_but_not_out_of_service(bench):
    plant = bench()
    plant.see(100.6)
    plant.engine.shelve(1, "operator", "survey", 2)
    plant.see(101.1)
    assert plant.alarm.state == "unacknowledged"
    plant.engine.take_out_of_service(1, "engineer", "gauge being moved")
    for level_m in 100.0, 101.5:
        plant.see(level_m, 400 * 86_400)
        assert plant.alarm.state == "out_of_service"
    assert not plant.engine.board().all_clear
    assert plant.engine.put_in_service(1, "engineer").state == "unacknowledged"


def test_alarms_survive_a_restart_with_their_inputs_and_who_acted(bench):
    plant = bench(delay_s=60)
    plant.see(100.75)
    plant.see(100.75, 60)
    before = plant.engine.acknowledge(1, "operator", "told the dispatcher")
    plant.restart()
    assert plant.alarm == before
    assert plant.see(None) + plant.see(100.45) + plant.see(100.45, 600) == []  # still held by the deadband
    acknowledged, raised = plant.engine.log.history().values()
    assert raised.inputs == {"value": 0.75, "level_m": 100.75, "guide_level_m": 100.0}
    assert (acknowledged.user, acknowledged.time) == ("operator", START + timedelta(seconds=61))
    [action] = ActionLog(plant.journal).latest()
    assert (action.user, action.kind, action.note) == ("operator", "acknowledge", "told the dispatcher")
    with pytest.raises(UnknownAlarmError):
        plant.engine.acknowledge(2, "operator")


def test_an_alarm_on_something_taken_out_of_the_site_returns(bench):
    plant = bench()
    plant.see(100.6)
    plant.restart()
    assert plant.see(Snapshot()) == ["returned"]


def test_a_full_journal_is_an_alarm_and_loses_nothing(bench):
    plant = bench()
    plant.see(100.6)
    plant.journal.write("PRAGMA max_page_count = 1")  # SQLite keeps the pages it has, and then reports a full disk
    plant.engine.acknowledge(1, "operator", "long " * 5000)
    plant.see(101.2)
    disk, deviation = plant.alarms
    assert (disk.kind, disk.priority, deviation.step) == ("disk", "high", 2)
    assert "full" in disk.message
    plant.journal.write("PRAGMA max_page_count = 100000")
    assert plant.see(101.2) + plant.see(101.2) == ["returned"]
    plant.restart()
    changes = [event.change for event in reversed(plant.engine.log.history().values())]
    assert changes == ["raised", "acknowledged", "worsened", "raised", "returned"]


@pytest.mark.parametrize("seed", range(3))
def test_no_order_of_events_loses_an_alarm(bench, seed):
    plant, chance, level_m = bench(), random.Random(seed), 100.0
    actions = [
        lambda number: plant.engine.acknowledge(number, "operator"),
        lambda number: plant.engine.shelve(number, "operator", "reason", 1),
        lambda number: plant.engine.unshelve(number, "operator"),
        lambda number: plant.engine.take_out_of_service(number, "engineer", "reason"),
        lambda number: plant.engine.put_in_service(number, "engineer"),
        lambda number: plant.restart(),
    ]
    for _ in range(150):
        seen_m = chance.choice([None, 100.0, 100.7, 101.5])
        level_m = seen_m or level_m
        plant.see(seen_m, 900)
        for alarm in plant.alarms:
            with suppress(TransitionError):
                chance.choice(actions)(alarm.id)
        assert sum(alarm.step for alarm in plant.alarms) == {100.0: 0, 100.7: 1, 101.5: 2}[level_m]
        for alarm in plant.alarms:
            assert alarm.state in ("shelved", "out_of_service") or (alarm.step == 0) == ("returned" in alarm.state)

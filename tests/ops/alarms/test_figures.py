from datetime import timedelta

from ops.alarms import Snapshot, alarm_figures
from ops.alarms.snapshot import JobView
from tests.ops.alarms.bench import START


def failing(count):
    return Snapshot(jobs=tuple(JobView(name=f"job {n}", failed=n < count) for n in range(20)))


def figures(plant, start_h, end_h):
    return alarm_figures(plant.engine.log, START + timedelta(hours=start_h), START + timedelta(hours=end_h))


def test_a_quiet_period(bench):
    quiet = figures(bench(), 0, 24)
    assert (quiet.per_hour, quiet.peak_in_10_min, quiet.floods, quiet.median_response_s) == (0, 0, (), None)


def test_a_flood_is_more_than_ten_in_ten_minutes(bench):
    plant = bench()
    for count in range(1, 21):
        plant.see(failing(count), 60)
    assert (figures(plant, 0, 2).peak_in_10_min, figures(plant, 0, 2).floods) == (10, ())
    plant.see(failing(0), 3600)
    for count in range(1, 21):
        plant.see(failing(count), 30)
    found = figures(plant, 0, 2)
    [flood] = found.floods
    assert (flood.count, flood.end - flood.start) == (20, timedelta(seconds=19 * 30))
    assert (found.annunciations, found.per_hour, found.by_priority["medium"]) == (40, 20, 40)


def test_chattering_is_three_in_an_hour(bench):
    plant = bench()
    for level_m, after_s in (100.6, 1500), (99.4, 1900):  # three in 50 minutes, and three in 63
        for _ in range(3):
            plant.see(level_m, after_s - 1)
            plant.see(100.0)
    found = figures(plant, 0, 24)
    assert [(each.detail, each.count) for each in found.chattering] == [("above", 3)]
    assert [each.count for each in found.most_frequent] == [3, 3]


def test_standing_alarms_and_response_times_are_those_of_the_period(bench):
    plant = bench()
    plant.see(failing(4), 0)
    for number, after_s in (1, 60), (2, 60), (3, 480):
        plant.now += timedelta(seconds=after_s)
        plant.engine.acknowledge(number, "operator")
    plant.engine.shelve(4, "operator", "known", 72)
    plant.see(failing(1), 48 * 3600)
    first = figures(plant, 0, 24)
    assert (first.acknowledged, first.median_response_s, first.longest_response_s) == (3, 120, 600)
    assert (first.standing, first.shelved, first.unacknowledged) == ((), 1, 0)
    second = figures(plant, 24, 48)
    assert ([alarm.id for alarm in second.standing], second.annunciations, second.acknowledged) == ([1, 2, 3], 0, 0)
    assert [alarm.id for alarm in figures(plant, 50, 60).standing] == [1]

import csv
import subprocess
from datetime import timedelta

import pytest
from prometheus_client.parser import text_string_to_metric_families

from connectors.samples import STATUS_BAD, Sample
from ops.clock import to_ns
from tests.ops.service.tank import START
from tests.servers import program

LEVEL = "/api/v1/telemetry/tank.level"


def since(start):
    return {"from": start.isoformat()}


def test_raw_samples_come_with_their_quality_as_json_and_csv(tank):
    tank.feed({"tank.level": 110.5})
    tank.clock.advance(seconds=1)
    tank.feed({"tank.level": None}, STATUS_BAD)
    assert tank.get(LEVEL)["samples"] == [
        {"time": "2025-03-10T08:00:00Z", "value": 110.5, "quality": "good", "flags": []},
        {"time": "2025-03-10T08:00:01Z", "value": None, "quality": "bad", "flags": []},
    ]
    rows = list(csv.reader(tank.client.get(LEVEL, params={"format": "csv"}).text.splitlines()))
    assert rows[:2] == [
        ["time", "value", "quality", "flags", "unit"],
        ["2025-03-10T10:00:00+02:00", "110.5", "good", "", "m"],
    ]
    assert len(tank.client.get(f"{LEVEL}?from=2025-03-10T10:00:01+02:00").json()["samples"]) == 1


@pytest.mark.slow
def test_a_long_range_keeps_its_extremes_and_its_gaps(tank):
    minutes = [minute for minute in range(14 * 1440) if not 5 * 1440 <= minute < 6 * 1440]
    levels = {3000: 117.0, 15_000: 103.0}
    tank.clock.advance(days=14)
    tank.service.ingest(Sample("tank.level", to_ns(START) + at * 60 * 10**9, levels.get(at, 110.0)) for at in minutes)
    trend = tank.get(LEVEL, **since(START - timedelta(hours=5)))
    good = [step for step in trend["samples"] if step["quality"] == "good"]
    assert (trend["every_s"], len(good)) == (900, 13 * 96 + 1)  # the last value before the gap holds for 15 minutes
    assert (max(step["maximum"] for step in good), min(step["minimum"] for step in good)) == (117, 103)
    assert [step["time"] for step in trend["samples"] if step["value"] is None] == ["2025-03-15T08:15:00Z"]
    assert tank.get(LEVEL, every="1h")["every_s"] == tank.get(LEVEL, every="3600")["every_s"] == 3600


def test_a_range_whose_samples_have_expired_is_drawn_from_the_summaries(make_tank):
    tank = make_tank(more="[storage]\nraw_retention_days = 7")
    tank.live_through(24 * 20, lambda _: {"tank.level": 110.0})
    tank.service.store.maintain()
    assert tank.get(LEVEL, **since(START))["samples"][0]["time"] == "2025-03-10T08:00:00Z"
    assert len(tank.get(LEVEL, **since(START), to=(START + timedelta(hours=1)).isoformat())["samples"]) == 4


@pytest.mark.parametrize(
    ("query", "message"),
    [
        ({"from": "2026-01-01T00:00:00Z"}, "must be before"),
        ({"from": "1900-01-01T00:00:00Z"}, "hundred years"),
        ({"from": "2024-01-01T00:00:00Z", "every": "1s"}, "over 10000 steps"),
        ({"every": "1h; DROP"}, "query.every"),
        ({"from": "yesterday"}, "query.from"),
    ],
)
def test_a_query_past_the_limits_is_refused(tank, query, message):
    assert message in tank.get(LEVEL, 422, **query)["detail"]


def test_status_and_site_describe_each_signal(tank):
    tank.advance({"tank.level": 111.0})
    tank.advance(seconds=30)
    signals = tank.get("/api/v1/status")["signals"]
    assert [signals["tank.level"][key] for key in ("value", "quality", "age_s", "fault")] == [111, "good", 30, None]
    assert signals["A.flow"]["fault"] == "missing"
    site = tank.get("/api/v1/site")
    assert site["signals"]["A.flow"] == {"unit": "m3/s", "plc": "hall"}
    assert [zone["top_m"] for zone in site["reservoirs"]["tank"]["zones"]] == [[102] * 365, [118] * 365, None]
    tank.get("/api/v1/telemetry/nothing", 404)


def test_metrics_show_only_what_is_known(tank):
    def metrics():
        families = text_string_to_metric_families(tank.client.get("/metrics").text)
        return {
            (sample.name, *sample.labels.values()): sample.value for family in families for sample in family.samples
        }

    tank.advance({"tank.level": 111.0})
    assert metrics()["headrace_recommendation_release_m3s", "tank"] == pytest.approx(4)
    assert metrics()["headrace_signal_value", "tank.level"] == 111
    assert metrics()["headrace_alarms_all_clear",] == tank.get("/api/v1/alarms")["all_clear"]
    check = [program("promtool", "apt-get install prometheus"), "check", "metrics"]
    linted = subprocess.run(check, input=tank.client.get("/metrics").text, capture_output=True, text=True)
    assert linted.returncode == 0, linted.stderr
    tank.advance(minutes=5)
    assert metrics()["headrace_recommendation_available", "tank"] == 0
    assert metrics()["headrace_alarms_all_clear",] == 0
    assert not {"headrace_signal_value", "headrace_recommendation_release_m3s"} & {key[0] for key in metrics()}

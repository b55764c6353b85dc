import csv
import io
from datetime import timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from pytest import approx

from connectors.samples import Flag, Sample
from ops.advice.forecast_files import written_issue_time
from ops.clock import to_ns
from ops.errors import JobFailed
from ops.floods.gathering import journalled_problem
from ops.replay import Replay
from optimiser.floods.planner import plan_flood
from tests.ops.floods.rig import CALM, STORM
from tests.ops.service.tank import START

PLAN, FORECASTS, ADVICE = "/api/v1/flood-plan", "/api/v1/forecasts", "/api/v1/reservoirs/lake/recommendation"
pytestmark = pytest.mark.slow


def test_a_forecast_flood_takes_over_the_instruction_and_is_journalled(make_dam):
    dam = make_dam()
    assert (dam.order()["source"], dam.get(PLAN)["active"]) == ("recommendation", False)
    dam.post(f"{ADVICE}/accept")

    dam.post(f"{FORECASTS}/lake", inflow_m3s=STORM)
    dam.settle()
    order, plan = dam.order(), dam.get(PLAN)
    assert (order["source"], plan["active"], dam.get(ADVICE)["answer"]) == ("flood", True, None)
    assert order["release_m3s"] == approx(
        50 + 2 * 10 * 2.1 * 4**1.5, abs=15.5
    )  # the unit, and both gates as open weirs
    assert plan["junctions"]["town"]["peak_flow_m3s"] <= 481 and "Flood plan" in order["reason"]
    for seen_m3s in None, 0.9 * order["release_m3s"]:  # the screen still showed the usual advice, or an earlier plan
        assert "has changed" in dam.post(f"{ADVICE}/accept", 409, flood_release_m3s=seen_m3s)["detail"]
    metric = f'headrace_run_now_release_m3s{{reservoir="lake"}} {order["release_m3s"]}'
    assert metric in dam.client.get("/metrics").text
    assert dam.post(f"{ADVICE}/accept")["details"]["flood_release_m3s"] == order["release_m3s"]

    dam.settle(seconds=61)
    assert [(alarm["kind"], alarm["priority"]) for alarm in dam.get("/api/v1/alarms")["alarms"]] == [
        ("flood_plan", "medium")
    ]

    review = dam.get("/api/v1/audit/flood-review", **{"from": START.isoformat(), "to": dam.clock().isoformat()})
    hour = review["hours"][0]["reservoirs"]["lake"]
    assert hour["advised"]["release_m3s"] == approx(200)  # the recommendation came first
    assert hour["advised_high_m3s"] > 370
    assert [event["kind"] for event in review["events"]].count("flood_plan") == 1

    (listed,) = dam.get(f"{PLAN}s")["plans"]
    entry = dam.get(f"{PLAN}s/{listed['id']}")
    again = plan_flood(journalled_problem(dam.site.system, dam.site.timezone, entry["inputs"]))
    assert again.reservoirs["lake"].peak_level_m == entry["plan"]["reservoirs"]["lake"]["peak_level_m"]

    dam.client.delete(f"{FORECASTS}/lake")
    dam.settle()
    assert dam.order()["source"] == "recommendation"


def test_the_plan_is_made_again_each_hour_and_on_news(make_dam):
    dam, flood = make_dam(), CALM | {"lake.inflow": 900.0, "lake.level": 100.05}
    dam.settle(flood, minutes=6)
    assert dam.order()["source"] == "flood" and "rise from 900" in " ".join(dam.order()["warnings"])
    dam.settle(flood, minutes=20)
    dam.settle(flood, minutes=41)
    assert len(dam.get(f"{PLAN}s")["plans"]) == 2

    dam.post("/api/v1/readings", signal="lake.radial_1.available", value=0)
    assert "there is no flood plan" in dam.order()["warnings"][0]
    dam.settle(flood)
    assert [gate["flow_m3s"] > 0 for gate in dam.order()["gates"]] == [False, True]

    dam.settle(flood | {"town.inflow": 1280.0}, minutes=6)
    assert (dam.order()["source"], dam.order()["release_m3s"]) == ("flood", 0)


def test_no_plan_outlives_its_level(make_dam):
    dam = make_dam()
    dam.post(f"{FORECASTS}/lake", inflow_m3s=STORM)
    dam.settle()
    dam.advance(minutes=5)

    assert "stale" in dam.get(PLAN, 409)["detail"]


def test_another_schedule_is_tried_beside_the_plan(make_dam):
    dam = make_dam()
    dam.post(f"{FORECASTS}/lake", inflow_m3s=STORM)
    dam.settle()
    tried = dam.post(f"{PLAN}/what-if", 200, release_m3s={"lake": [200, 100]}, every_h=24)

    assert tried["reservoirs"]["lake"]["peak_level_m"] == approx(100 + (1400 + 100) * 0.00864, abs=0.01)
    assert "passes its maximum flood level" in tried["warnings"][0]
    assert "not in the flood plan" in dam.post(f"{PLAN}/what-if", 404, release_m3s={"town": [1]})["detail"]


def test_an_old_forecast_expires_with_a_warning_and_survives_a_restart_until_then(make_dam):
    dam = make_dam()
    dam.post(
        f"{FORECASTS}/lake", inflow_m3s=STORM, start=START.isoformat(), issued=(START - timedelta(hours=35)).isoformat()
    )
    dam.restart()
    dam.settle()
    assert dam.order()["source"] == "flood"

    dam.settle(minutes=61)
    assert (dam.order()["source"], dam.get(FORECASTS)["forecasts"]["lake"]["in_use"]) == ("recommendation", False)
    assert "issued 36 h ago" in dam.order()["warnings"][0]


def test_the_correction_of_a_withdrawn_forecast_is_used_but_a_repeat_or_an_older_one_is_not(make_dam):
    def send(peak_m3s, hours_ago):
        issued = (START - timedelta(hours=hours_ago)).isoformat()
        return dam.post(f"{FORECASTS}/lake", inflow_m3s=[200, peak_m3s], step_h=24, issued=issued)["forecasts"]

    dam = make_dam()
    send(150, hours_ago=2)
    dam.client.put("/api/v1/reservoirs/lake/forecast", json={"inflow_m3s": [300]}).raise_for_status()
    dam.advance(CALM, minutes=1)
    dam.client.delete(f"{FORECASTS}/lake")

    assert send(150, hours_ago=2) == send(900, hours_ago=8) == {}
    assert send(1500, hours_ago=2)["lake"]["peak_m3s"] == 1500
    dam.restart()
    assert dam.get(FORECASTS)["forecasts"]["lake"]["peak_m3s"] == 1500


def test_the_outlooks_daily_forecast_counts_for_a_flood(make_dam):
    dam = make_dam()
    dam.client.put("/api/v1/reservoirs/lake/forecast", json={"inflow_m3s": [200, 1500, 200]}).raise_for_status()
    dam.settle()

    assert dam.get(PLAN)["reservoirs"]["lake"]["peak_inflow_m3s"] == approx(1500) and dam.order()["source"] == "flood"


def test_a_watched_file_is_read_when_it_changes_and_a_bad_one_is_named(make_dam, tmp_path):
    dam = make_dam(more='files = ["river.csv"]')
    assert "river.csv cannot be used" in dam.order()["warnings"][0]

    days = "".join(f"2025-03-{10 + day},{flow},{30 + day}\n" for day, flow in enumerate([200, 1500, 200]))
    (tmp_path / "river.csv").write_text(f"# Issued: 2025-03-10 06:00\ndate,lake (m3/s),town (m3/s)\n{days}")
    for _ in range(2):
        dam.settle(seconds=6)
    found = dam.get(FORECASTS)["forecasts"]
    assert (found["town"]["peak_m3s"], found["lake"]["issued"][:16]) == (32, "2025-03-10T06:00")
    assert dam.order()["source"] == "flood"
    assert dam.get("/api/v1/reservoirs/lake/outlook")["level_m"]["p50"][1] > 105

    dam.restart()
    dam.settle(seconds=6)
    assert len(dam.get("/api/v1/log", kind="inflow_forecast")["entries"]) == 2


def test_past_forecasts_that_were_too_low_raise_the_next(make_dam):
    dam, midnight, noise = make_dam(), START.replace(hour=0), np.random.default_rng(0)
    for ago in range(1, 36):
        day, flow_m3s = midnight - timedelta(days=ago), noise.uniform(100, 400)
        dam.service.ingest([Sample("lake.inflow", to_ns(day), flow_m3s, Flag.IMPORTED.value)])
        dam.post(f"{FORECASTS}/lake", inflow_m3s=[flow_m3s / 2], step_h=24, issued=day.isoformat())
    found = dam.post(f"{FORECASTS}/lake", inflow_m3s=[100, 150, 100], step_h=24, start=midnight.isoformat())
    dam.settle()

    assert found["forecasts"]["lake"]["learnt_from"] == 35
    assert dam.get(PLAN)["reservoirs"]["lake"]["peak_inflow_m3s"] == approx(300, rel=0.02)


@pytest.mark.parametrize(
    ("node", "body", "status"),
    [
        ("sea", {"inflow_m3s": [1]}, 404),
        ("lake", {"inflow_m3s": [[1, 2], [1]]}, 422),
        ("lake", {"inflow_m3s": [1], "issued": "2030-01-01T00:00Z"}, 422),
    ],
)
def test_a_bad_forecast_is_refused(make_dam, node, body, status):
    dam = make_dam()
    dam.post(f"{FORECASTS}/{node}", status, **body)

    assert dam.get(FORECASTS)["forecasts"] == {}


def test_a_plan_gives_no_instruction_that_ignores_a_reading_just_entered(make_dam):
    dam, flood = make_dam(), {"lake.level": 105.0, "lake.inflow": 900.0}
    dam.settle(flood, minutes=6)
    assert dam.order()["source"] == "flood" and dam.order()["release_m3s"] > 300

    dam.post("/api/v1/readings", signal="town.inflow", value=1280)
    assert dam.order()["release_m3s"] == 0 and "being made again" in dam.get(PLAN, 409)["detail"]
    dam.settle(flood)
    assert dam.order()["source"] == "flood"


@pytest.mark.parametrize("source", ["route", "file"])
def test_a_new_forecast_brings_a_new_plan_within_30_seconds(make_dam, tmp_path, source):
    def send(peak_m3s):
        if source == "route":
            dam.post(f"{FORECASTS}/lake", inflow_m3s=[200, peak_m3s, 200], step_h=24)
        else:
            days = "".join(f"2025-03-{10 + day},{flow}\n" for day, flow in enumerate([200, peak_m3s, 200]))
            (tmp_path / "river.csv").write_text(f"# Issued: {dam.clock().isoformat()}\ndate,lake (m3/s)\n{days}")

    dam = make_dam(more='files = ["river.csv"]' * (source == "file"))
    for peak_m3s in 1500, 950:  # the first begins the flood, and the second comes while its plan is in force
        send(peak_m3s)
        for _ in range(30):
            dam.advance(CALM, seconds=1)
        plan = dam.get(PLAN)
        assert (plan["active"], plan["reservoirs"]["lake"]["peak_inflow_m3s"]) == (True, approx(peak_m3s))
    assert len(dam.get(f"{PLAN}s")["plans"]) == 2


@pytest.mark.parametrize("issued", ["04:00 UTC", "04:00:00.000Z", "06:00 +02:00", "06:00 UTC+2", "05:00 (local time)"])
def test_the_issue_time_of_a_file_keeps_its_zone(tmp_path, issued):
    (tmp_path / "river.csv").write_text(f"# Issued: 2025-03-10 {issued}\n")

    assert written_issue_time(tmp_path / "river.csv", ZoneInfo("Europe/Paris")) == START.replace(hour=4)


def test_a_sensor_that_is_distrusted_in_a_flood_is_named_in_the_instruction_at_once(make_dam):
    dam = make_dam()
    dam.post(f"{FORECASTS}/lake", inflow_m3s=STORM)
    dam.settle()
    dam.service.overrules.mark_bad("ana", "G1.flow", "it is loose")
    dam.settle()

    assert dam.order()["source"] == "flood" and "G1.flow was marked as bad" in " ".join(dam.order()["warnings"])


def test_the_plan_starts_from_the_inflow_that_was_read_below_another_dam(make_dam):
    upper = f"""[reservoirs.upper]
geometry = "geometry.csv"
inflow = {[100] * 12}
min_level_m = 96
max_level_m = 102
bypass_m3s = 300
guide_curve_m = {[100] * 12}
[[reaches]]
from = "upper"
to = "lake"
travel_hours = 3"""
    dam = make_dam(more=upper)
    for signal, value in {"upper.level": 100, "upper.inflow": 180, "upper.bypass": 60}.items():
        dam.post("/api/v1/readings", signal=signal, value=value)
    dam.settle()

    assert dam.get(PLAN)["reservoirs"]["lake"]["hours"][0]["inflow_m3s"] == approx(CALM["lake.inflow"])


def test_a_replay_says_when_a_flood_has_no_plan(make_dam, monkeypatch):
    site, flood = make_dam().site, CALM | {"lake.inflow": 900.0, "lake.level": 105.0}
    monkeypatch.setattr("ops.floods.live.plan_flood", lambda *_: 1 / 0)
    with Replay(site, flood, START) as replay:
        replay.feed(START, flood)
        (row,) = replay.rows()

    assert "there is no flood plan" in row.warnings[0]


def test_a_first_plan_that_is_being_solved_is_not_yet_missing(make_dam, monkeypatch):
    def slowly(*given):
        for seconds in 1, 61, 300, 61:
            dam.advance(CALM, seconds=seconds)
            seen.append([(it["priority"], it["message"]) for it in dam.get("/api/v1/alarms")["alarms"]])
        return plan_flood(*given)

    dam, seen = make_dam(), []
    monkeypatch.setattr("ops.floods.live.plan_flood", slowly)
    dam.post(f"{FORECASTS}/lake", inflow_m3s=STORM)
    dam.advance(CALM, seconds=1)

    (soon,), (late,) = seen[1], seen[3]
    assert soon[0] == "medium" and "is being made" in soon[1]
    assert late[0] == "high" and "there is no flood plan" in late[1]


@pytest.mark.parametrize("news", ["forecast", "reading"])
def test_a_failed_plan_is_tried_again_on_news_and_not_before(make_dam, monkeypatch, news):
    def fail(*_):
        tries.append(dam.clock())
        raise JobFailed("the solver stopped")

    dam, tries = make_dam(), []
    with monkeypatch.context() as patch:
        patch.setattr("ops.floods.live.plan_flood", fail)
        dam.post(f"{FORECASTS}/lake", inflow_m3s=STORM)
        dam.settle()
        dam.settle()
    assert len(tries) == 1

    if news == "forecast":
        dam.post(f"{FORECASTS}/lake", inflow_m3s=[0.9 * flow for flow in STORM])
    else:
        dam.post("/api/v1/readings", signal="town.inflow", value=35)
    dam.settle()
    assert dam.order()["source"] == "flood"


@pytest.mark.parametrize(("planner", "words"), [(plan_flood, "replace those of"), (lambda *_: 1 / 0, "no flood plan")])
def test_the_dispatch_plan_and_each_row_of_its_csv_say_that_a_flood_overrules_it(make_dam, monkeypatch, planner, words):
    def told():
        rows = csv.DictReader(io.StringIO(dam.client.get("/api/v1/dispatch.csv").text))
        texts = " ".join(dam.get("/api/v1/dispatch")["warnings"]), *(row["reason"] for row in rows)
        return {words in each for each in texts}

    monkeypatch.setattr("ops.dispatch.gathering.DispatchGatherer.require_water_values", lambda self: None)
    monkeypatch.setattr("ops.floods.live.plan_flood", planner)
    dam = make_dam(more="[grid]\nprice_per_mwh = 50\nmax_export_mw = 100")
    assert told() == {False}
    dam.post(f"{FORECASTS}/lake", inflow_m3s=STORM)
    dam.settle()
    assert told() == {True}

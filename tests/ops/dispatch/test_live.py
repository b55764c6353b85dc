"""The live plan, on the real service with a clock that the test moves."""

import csv
import io
import os
from datetime import datetime, timedelta

import pytest
from pytest import approx

from ops.advice.studies import value_water
from ops.dispatch.history import OperatingHistory
from ops.dispatch.log import PlanLog
from ops.scheduling.worker import ChildProcesses
from ops.site.load import load_site
from tests.ops.dam import RADIAL, write_dam
from tests.ops.dispatch.sites import burundi
from tests.ops.service.rig import Rig
from tests.ops.service.tank import all_parts
from tests.ops.site.sites import write_site

UNITS = "G1", "G2", "G3"
STANDING = {"rwegura.level": 2149.3, "rwegura.inflow": 2.0} | {
    f"{unit}.{kind}": value for unit in UNITS for kind, value in (("flow", 0.0), ("power", 0.0), ("available", 1.0))
}
GATED = {"lake.level": 100.0, "lake.inflow": 200.0, "G1.flow": 50.0}
PLENTY = {"rwegura.inflow": 3.2}


def at(clock):
    return datetime.fromisoformat(f"2024-03-01T{clock}:00+02:00")


@pytest.fixture
def live(tmp_path, monkeypatch):
    """Starts a service at a time of day. The daily studies are not this file's subject, and take seconds."""
    monkeypatch.setattr("ops.advice.curves.GuideCurves._run", lambda self: None)
    monkeypatch.setattr("ops.advice.outlooks.Outlooks._run", lambda self: None)
    rigs = []

    def start(clock, *changes, grid="", values=STANDING, **options):
        site = load_site(burundi(tmp_path, *changes, grid=grid))
        rigs.append(Rig(site, tmp_path / "data", at(clock), **options))
        rigs[-1].advance(values, seconds=0)
        return rigs[-1]

    yield start
    for rig in rigs:
        rig.close()


def plan_of(rig):
    answer = rig.client.get("/api/v1/dispatch")
    assert answer.status_code == 200, answer.text
    return answer.json()


def following(rig):
    """The plant's signals when it does as it is told."""
    values = dict(STANDING)
    for unit in rig.service.dispatch.run_now("rwegura").units:
        values |= {f"{unit.name}.flow": unit.flow_m3s, f"{unit.name}.power": unit.power_mw}
    return values


def commitment(plan):
    return {hour["time"]: [name for name in UNITS if hour["units"][name]["running"]] for hour in plan["hours"]}


def today(plan):
    return [hour for hour in plan["hours"] if hour["time"].startswith("2024-03-01")]


@pytest.mark.slow
def test_the_plan_runs_from_now_to_the_end_of_tomorrow_and_is_the_operators_run_now(live):
    rig = live("18:20")
    plan = plan_of(rig)
    first, last = plan["hours"][0], plan["hours"][-1]
    assert (first["time"], first["duration_h"]) == ("2024-03-01T18:20:00+02:00", approx(2 / 3))
    assert (last["time"], plan["trigger"]) == ("2024-03-02T23:00:00+02:00", "start")
    orders = rig.client.get("/api/v1/reservoirs/rwegura/recommendation").json()["run_now"]
    assert (orders["source"], datetime.fromisoformat(orders["until"])) == ("dispatch", at("19:00"))
    assert {unit["name"]: unit["power_mw"] for unit in orders["units"]} == {
        name: first["units"][name]["power_mw"] for name in UNITS if first["units"][name]["running"]
    }


@pytest.mark.slow
def test_an_evening_of_following_the_plan_spends_its_budget_with_no_reshuffle_and_no_alarm(live):
    rig = live("16:00")
    first, level_m = plan_of(rig), 2149.3
    released_m3s_h, ran = 0.0, []
    for hour in today(first):
        plan = plan_of(rig)
        assert (plan["hours"][0]["time"], plan["trigger"]) == (hour["time"], "hour" if ran else "start")
        ran.append(commitment(plan)[hour["time"]])
        values = following(rig)
        flow_m3s = sum(values[f"{unit}.flow"] for unit in UNITS)
        released_m3s_h += flow_m3s
        for _ in range(4):
            rig.advance(values | {"rwegura.level": level_m}, seconds=1)
            level_m += (2.0 - 0.1 - flow_m3s) * 0.0009 / 1.81  # 1.81 km2, from which 0.1 m3/s evaporates
            rig.advance(values | {"rwegura.level": level_m}, seconds=899)
    assert ran == list(commitment(first).values())[:8]
    assert released_m3s_h == approx(sum(hour["reservoirs"]["rwegura"]["release_m3s"] for hour in today(first)), 0.01)
    assert rig.client.get("/api/v1/alarms/history?kind=off_plan").json()["events"] == []


@pytest.mark.slow
def test_a_trip_withdraws_the_plan_and_brings_another_at_once(live):
    rig = live("19:10", values=STANDING | PLENTY)
    rig.clock.advance(seconds=30)
    rig.feed(following(rig) | PLENTY | {"G2.available": 0.0, "G2.flow": 0.0, "G2.power": 0.0})
    refused = rig.client.get("/api/v1/dispatch")
    assert refused.status_code == 409 and "G2 has gone out" in refused.text
    assert rig.service.dispatch.run_now("rwegura") is None
    rig.advance(seconds=1)
    plan = plan_of(rig)
    assert plan["trigger"] == "availability"
    assert not any(hour["units"]["G2"]["running"] or hour["units"]["G2"]["available"] for hour in plan["hours"])
    assert plan["hours"][0]["sources"]["rwegura"] == approx(12, abs=0.01)


def test_there_is_no_plan_from_a_stale_level_and_it_returns_with_the_data(live):
    rig = live("12:10")
    rig.advance(minutes=5)
    refused = rig.client.get("/api/v1/dispatch")
    assert refused.status_code == 409 and "rwegura.level is stale" in refused.text
    assert rig.service.dispatch.run_now("rwegura") is None
    rig.advance(STANDING, seconds=1)
    assert plan_of(rig)["hours"]


@pytest.mark.slow
def test_a_plan_that_cannot_be_renewed_lapses(live, monkeypatch):
    rig = live("22:10")
    monkeypatch.setattr("ops.dispatch.live.make_plan", lambda task: 1 / 0)
    rig.advance(STANDING, hours=1)
    assert plan_of(rig)["trigger"] == "start"
    rig.advance(STANDING, hours=1)
    assert rig.client.get("/api/v1/dispatch").status_code == 409


@pytest.mark.slow
def test_a_plan_that_pays_for_water_waits_when_the_water_values_kept_are_of_other_days(live):
    rig = live("12:10", grid='water = "value"\nstored_price_per_mwh = 100')
    curves, names = rig.service.curves, rig.site.system.reservoirs
    in_force = {name: curves.in_force(name).guide_curve_m for name in names}
    (valuation,) = all_parts(value_water, rig.site.system, in_force, {"rwegura": "guide"}, {"rwegura": {}})
    curves.valuations = {"rwegura": valuation.kept_on(rig.clock().date() - timedelta(days=99))}
    rig.advance(STANDING, seconds=2)
    assert "water values of rwegura are not worked out" in rig.client.get("/api/v1/dispatch").json()["detail"]
    curves.valuations = {"rwegura": valuation.kept_on(rig.clock().date() - timedelta(days=98))}
    rig.advance(STANDING, seconds=2)
    assert plan_of(rig)["hours"]


@pytest.mark.slow
def test_a_plant_that_strays_from_the_plan_raises_an_alarm(live):
    rig = live("19:10")
    planned_mw = plan_of(rig)["hours"][0]["sources"]["rwegura"]
    for _ in range(20):
        rig.advance(STANDING, minutes=1)
    (alarm,) = [alarm for alarm in rig.client.get("/api/v1/alarms").json()["alarms"] if alarm["kind"] == "off_plan"]
    assert (alarm["subject"], alarm["value"]) == ("rwegura", approx(planned_mw))


@pytest.mark.slow
def test_a_forecast_sent_to_the_api_is_planned_for_survives_a_restart_and_can_be_withdrawn(live):
    rig = live("12:10")
    hours = [{"time": "2024-03-01T17:00:00Z", "load_mw": 58}, {"time": "2024-03-01T19:30:00+02:00", "load_mw": 62}]
    assert rig.client.put("/api/v1/dispatch/forecast", json={"hours": hours}).status_code == 200
    rig.advance(seconds=1)
    plan = plan_of(rig)
    peak = plan["hours"][7]
    assert (plan["trigger"], peak["load_mw"], peak["limits"]["imports"]) == ("forecast", 60, "capacity")
    assert peak["unserved_mw"] == approx(60 - 18 - 17.3 - 5.5 - 6.554 - 3.269 - 0.499, abs=0.01)
    rig.restart()
    rig.advance(STANDING, seconds=1)
    assert plan_of(rig)["hours"][7]["load_mw"] == 60
    assert len(rig.client.get("/api/v1/dispatch/forecast").json()["forecast"]["hours"]) == 2
    assert rig.client.delete("/api/v1/dispatch/forecast").status_code == 204
    rig.advance(seconds=1)
    assert plan_of(rig)["hours"][7]["load_mw"] == 37
    assert rig.client.get("/api/v1/dispatch/forecast").json() == {"forecast": None}


def test_a_bad_forecast_is_refused_and_changes_nothing(live):
    rig, time = live("12:10"), "2024-03-01T19:00:00+02:00"
    for hours, cause in [
        ([{"time": "2024-03-01T19:00:00", "load_mw": 5}], "timezone"),
        ([{"time": time, "load_mw": -5}], "greater than"),
        ([{"time": time}], "give load_mw"),
        ([{"time": time, "load_mw": 5}, {"time": "2024-03-01T17:00:00Z", "load_mw": 6}], "2 times"),
        ([{"time": "2023-03-01T19:00:00Z", "load_mw": 5}], "has passed"),
        ([{"time": time, "price_per_mwh": 5000}], "would cut load"),
    ]:
        refused = rig.client.put("/api/v1/dispatch/forecast", json={"hours": hours})
        assert refused.status_code == 422 and cause in refused.text
    assert rig.client.get("/api/v1/dispatch/forecast").json() == {"forecast": None}


@pytest.mark.slow
def test_saving_the_forecast_file_brings_a_new_plan_and_a_spoilt_file_leaves_the_last(live, tmp_path):
    def save(text, later_s):
        (tmp_path / "load.csv").write_text(f"time,load_mw\n2024-03-01 18:00,30\n2024-03-01 19:00,{text}\n")
        os.utime(tmp_path / "load.csv", (later_s, later_s))

    save(31, 1)
    rig = live("12:10", grid='forecast = "load.csv"')
    save(33, 2)
    rig.advance(seconds=1)
    assert (plan_of(rig)["trigger"], plan_of(rig)["hours"][7]["load_mw"]) == ("forecast", 33)
    save(-4, 3)
    rig.advance(seconds=1)
    assert any("load.csv: the load at 2024-03-01 19:00:00 is -4" in warning for warning in plan_of(rig)["warnings"])
    assert plan_of(rig)["hours"][7]["load_mw"] == 33


@pytest.mark.slow
def test_water_released_earlier_today_comes_out_of_the_budget(live):
    rig = live("00:00")
    budget_mcm = plan_of(rig)["reservoirs"]["rwegura"]["budget_mcm"]
    full = STANDING | {f"{unit}.flow": 1.5 for unit in UNITS} | {f"{unit}.power": 6.0 for unit in UNITS}
    for quarter in range(4 * 6):
        rig.clock.advance(seconds=1)
        rig.feed(full | {"rwegura.level": 2149.3 - 0.03 * quarter / 24})
        rig.clock.advance(seconds=899)
    rig.advance(full | {"rwegura.level": 2149.27}, seconds=0)
    pool = plan_of(rig)["reservoirs"]["rwegura"]
    left_mcm = pool["budget_mcm"] - pool["advised_m3s"][1] * 0.0864
    # The first six hours had a quarter of that budget. The other 18 have the rate that the policy asks for now.
    assert pool["advised_m3s"][0] * 0.0864 == approx(budget_mcm, 0.01)
    assert left_mcm == approx(budget_mcm / 4 + (18 * pool["advised_m3s"][0] - 4.5 * 6) * 0.0036, rel=0.02)
    planned_mcm = sum(hour["reservoirs"]["rwegura"]["release_m3s"] * 0.0036 for hour in today(plan_of(rig)))
    assert left_mcm - 0.38 * 0.0036 < planned_mcm <= left_mcm * 1.0001  # less than a unit's least hour is left over


@pytest.mark.slow
def test_a_unit_that_has_just_started_keeps_its_minimum_up_time(live):
    rig = live("01:00", ("start_cost = 15", "start_cost = 15, min_up_hours = 3"))
    for quarter in range(1, 5):
        rig.clock.advance(minutes=15)
        rig.feed(STANDING | ({"G3.flow": 1.0, "G3.power": 4.2} if quarter > 1 else {}))
    rig.advance(seconds=0)
    assert list(commitment(plan_of(rig)).values())[:4] == [["G3"], ["G3"], ["G3"], []]


@pytest.mark.slow
def test_a_run_of_river_plant_is_planned_from_its_telemetry(live):
    rig = live("19:10", values=STANDING | {"Mugere1.power": 3.0, "nyemanga.inflow": 2.32})
    plan = plan_of(rig)
    assert plan["hours"][0]["sources"]["mugere"] == approx(3.0, abs=0.005)
    assert plan["hours"][0]["sources"]["nyemanga"] == approx(9.81e-3 * 0.85 * 100 * (2.32 - 0.32))
    assert "With no telemetry, the month's mean flow is used for ruvyironza." in plan["warnings"]


@pytest.mark.slow
def test_output_held_back_by_the_plan_is_not_taken_for_a_falling_river(live):
    rig = live("02:10", ("[11, 10.5, 10, 10,", "[11, 10.5, 5, 10,"), values=STANDING | {"Mugere1.power": 6.0})
    held_mw = plan_of(rig)["hours"][0]["sources"]["mugere"]
    assert held_mw <= 5
    rig.advance(STANDING | {"Mugere1.power": held_mw}, minutes=50)
    assert plan_of(rig)["hours"][16]["sources"]["mugere"] == approx(6.0, abs=0.005)


@pytest.mark.slow
def test_without_meters_the_plan_is_taken_to_have_been_followed(live):
    values = {"rwegura.level": 2149.3, "rwegura.inflow": 2.0}
    rig = live("17:00", values=values)
    before = plan_of(rig)
    rig.advance(values | {"rwegura.level": before["hours"][2]["reservoirs"]["rwegura"]["level_m"]}, hours=3)
    after = plan_of(rig)
    left = [sum(hour["sources"]["rwegura"] for hour in hours) for hours in (today(before)[3:], today(after))]
    assert left[1] == approx(left[0], rel=0.01)
    assert any("was measured" in warning for warning in after["warnings"])


@pytest.mark.slow
def test_the_csv_holds_the_plan_and_the_solver_runs_in_a_child_process(live):
    worker = ChildProcesses(timeout_s=600)
    rig = live("23:00", worker=worker)
    worker.close()
    rows, plan = list(csv.DictReader(io.StringIO(rig.client.get("/api/v1/dispatch.csv").text))), plan_of(rig)
    assert [row["time"] for row in rows] == [(at("23:00") + timedelta(hours=n)).isoformat() for n in range(25)]
    assert [float(row["G1.power_mw"]) for row in rows] == approx(
        [hour["units"]["G1"]["power_mw"] for hour in plan["hours"]], abs=1e-6
    )


@pytest.mark.slow
def test_the_loads_the_release_the_energy_and_the_reason_are_of_one_plan(live):
    rig = live("18:20")
    hours, advice = today(plan_of(rig)), rig.client.get("/api/v1/reservoirs/rwegura/recommendation").json()
    order = advice["run_now"]
    assert order["release_m3s"] == approx(sum(unit["flow_m3s"] for unit in order["units"]))
    assert order["release_m3s"] != approx(advice["release_m3s"], 0.1)
    assert order["energy_mwh"] == approx(sum(hour["sources"]["rwegura"] * hour["duration_h"] for hour in hours))
    released = sum(hour["reservoirs"]["rwegura"]["release_m3s"] * hour["duration_h"] for hour in hours)
    assert order["release_mcm"] == approx(0.0036 * released)
    assert f"releases {order['release_m3s']:.2f} m3/s now" in order["reason"]
    assert f"{order['release_m3s']:.2f}".replace(".", ",") in order["reason_fr"]


POND = "level_m,storage_mcm,area_km2\n90,0,0.01\n120,0.3,0.01\n"


@pytest.mark.slow
@pytest.mark.parametrize(("before_m3s", "after_m3s"), [(5, 15), (15, 5)])
def test_a_pond_on_its_curve_passes_the_inflow_that_it_has_now(live, tmp_path, before_m3s, after_m3s):
    write_site(tmp_path, ("max_flow_m3s = 50", "max_flow_m3s = 30"), more="[grid]\nprice_per_mwh = 50\n")
    (tmp_path / "geometry.csv").write_text(POND)
    with Rig(load_site(tmp_path), tmp_path / "data", datetime.fromisoformat("2024-03-01T00:00:00+01:00")) as rig:
        values = {"mill.level": 100.0, "mill.inflow": before_m3s, "G1.flow": before_m3s}
        rig.advance(values, seconds=0)
        for _ in range(67):
            rig.clock.advance(minutes=15)
            rig.feed(values)
        rig.advance(values | {"mill.inflow": after_m3s}, seconds=1)
        rig.advance(values | {"mill.inflow": after_m3s}, seconds=2)
        pool = [hour["reservoirs"]["mill"] for hour in plan_of(rig)["hours"]]
    assert [hour["release_m3s"] for hour in pool] == approx([after_m3s] * len(pool), 0.02)
    assert [hour["level_m"] for hour in pool] == approx([100] * len(pool), abs=0.1)


@pytest.mark.slow
def test_a_live_plan_can_have_steps_of_15_minutes(live):
    rig = live("23:20", grid="step_minutes = 15\ngap_pct = 1")
    order = rig.client.get("/api/v1/reservoirs/rwegura/recommendation").json()["run_now"]
    assert [hour["duration_h"] for hour in plan_of(rig)["hours"]] == approx([1 / 6] + [0.25] * 98)
    assert datetime.fromisoformat(order["until"]) == at("23:30")


def test_a_site_without_a_grid_says_so(tmp_path):
    text = (burundi(tmp_path) / "site.toml").read_text()
    (tmp_path / "site.toml").write_text(text[: text.index("\n[grid]\n")])
    with Rig(load_site(tmp_path), tmp_path / "data", at("12:00")) as rig:
        for path in "", ".csv", "/forecast":
            answer = rig.client.get(f"/api/v1/dispatch{path}")
            assert answer.status_code == 404 and "[grid]" in answer.text


@pytest.fixture
def gated(tmp_path, monkeypatch):
    """A dam on its curve that must pass 150 of its 200 m3/s through gates with no signal."""
    monkeypatch.setattr("ops.advice.curves.GuideCurves._run", lambda self: None)
    monkeypatch.setattr("ops.advice.outlooks.Outlooks._run", lambda self: None)
    site = load_site(
        write_dam(tmp_path, lake=RADIAL.replace("max_flood_level_m = 112", ""), more="[grid]\nprice_per_mwh = 50")
    )
    with Rig(site, tmp_path / "data", at("14:00")) as rig:
        rig.advance(GATED, seconds=0)
        yield rig


@pytest.mark.slow
def test_a_gate_that_goes_out_withdraws_a_plan_that_opens_it(gated):
    gated.feed({"lake.radial_1.available": 0.0})

    assert "lake.radial_1 has gone out" in gated.client.get("/api/v1/dispatch").json()["detail"]
    assert gated.client.get("/api/v1/reservoirs/lake/recommendation").json()["run_now"]["source"] == "recommendation"


@pytest.mark.slow
def test_water_that_gates_with_no_signal_were_to_pass_is_not_given_out_again(gated):
    start, ordered_m3s = gated.clock(), plan_of(gated)["hours"][0]["reservoirs"]["lake"]["release_m3s"]
    for _ in range(60):
        gated.clock.advance(minutes=1)
        gated.feed(GATED)
    service, plans = gated.service, PlanLog(gated.service.journal).between(start, gated.clock())
    history = OperatingHistory(gated.site, service.state, service.store, service.flows, gated.clock(), plans)
    past = history.release("lake", 200.0, 1.0)

    assert ordered_m3s > 100
    assert (past.before_m3s[-1], past.held_m3s_h) == approx((ordered_m3s, 200 - ordered_m3s), abs=0.5)

"""The live service at a gated dam above a town whose limit is 481 m3/s."""

from datetime import UTC, datetime, timedelta

import pytest
from pytest import approx

from connectors.samples import STATUS_BAD
from ops.advice.inputs import recompute
from ops.alarms.watch.meters import metered_release_m3s
from ops.journal.recommendations import RecommendationLog
from ops.site.load import load_site
from tests.ops.dam import PER_METRE, RADIAL, TOWN, rule, write_dam
from tests.ops.service.rig import Rig

pytestmark = pytest.mark.slow
START = datetime(2021, 3, 1, 6, tzinfo=UTC)
METERS = {
    "lake.level": 105.0,
    "lake.inflow": 500.0,
    "G1.flow": 50.0,
    "lake.radial_1.opening": 1.0,
    "lake.radial_2.opening": 0.0,
}


def rig_for(folder, signals=(), **site):
    nodes = "".join(f'"{name}" = "s={name}"\n' for name in signals)
    plc = '[plcs.hall]\nurl = "opc.tcp://127.0.0.1:1"\nnamespace = "urn:dam"\nsecurity = "none"\n'
    plc += f"[plcs.hall.signals]\n{nodes}"
    return Rig(load_site(write_dam(folder, more=plc * bool(signals), **site)), folder / "data", START)


def advice_of(rig):
    return rig.client.get("/api/v1/reservoirs/lake/recommendation").json()


def enter(rig, signal, value):
    assert rig.client.post("/api/v1/readings", json={"signal": signal, "value": value}).status_code == 201


def live(rig, minutes, values):
    for _ in range(minutes):
        rig.advance(values, minutes=1)


def rule_alarms(rig):
    return [each["message"] for each in rig.client.get("/api/v1/alarms").json()["alarms"] if each["kind"] == "rule"]


def test_a_town_that_is_over_its_limit_gets_nothing_more(tmp_path):
    with rig_for(tmp_path, lake="bypass_m3s = 1000" + TOWN) as rig:
        enter(rig, "lake.inflow", 300)
        enter(rig, "lake.level", 105)
        rig.advance(seconds=2)
        assert advice_of(rig)["release_m3s"] == approx(451)
        assert "is assumed" in " ".join(advice_of(rig)["warnings"])
        enter(rig, "town.inflow", 1280)
        advice = advice_of(rig)
        assert (advice["release_m3s"], advice["unmet_rules"]) == (0, ["Town"])
        assert "joins at town went from 30.0 to 1280" in advice["change"]["text"]
        entry = RecommendationLog(rig.service.journal).between("lake", START, START + timedelta(days=1))[-1]
        assert recompute(rig.site.system, entry.inputs).release_m3s == 0


def test_the_gauges_total_is_split_by_what_the_gates_passed_when_that_water_left(tmp_path):
    meters = METERS | {"town.total_flow": 443.0}
    with rig_for(tmp_path, meters, travel_hours=0.5) as rig:
        live(rig, 2, meters)
        assert advice_of(rig)["release_m3s"] == approx(481 - 443)
        assert "recent outflow of lake is not known" in " ".join(advice_of(rig)["warnings"])
        live(rig, 48, meters)
        live(rig, 11, meters | {"lake.radial_2.opening": 2.0})  # this has not arrived yet
        assert rig.service.flows.release_m3s("lake") == approx(50 + 3 * PER_METRE)
        rig.service.recommendations.refresh()
        advice = advice_of(rig)
        assert advice["points"][0]["uncontrolled_m3s"] == approx(443 - 50 - PER_METRE)
        assert [gate["opening"] for gate in advice["gates"]] == [0.75, 0.5]
        # The flood plan gives the order. It allows for a rise of the other water, so it releases no more.
        assert advice["run_now"]["source"] == "flood"
        assert 50 <= advice["run_now"]["release_m3s"] <= 481 - (443 - 50 - PER_METRE)


def test_a_failed_position_leaves_the_release_unknown_and_a_gate_marked_out_is_not_advised(tmp_path):
    with rig_for(tmp_path, METERS) as rig:
        live(rig, 1, METERS)
        enter(rig, "lake.radial_1.available", 0)
        advice = advice_of(rig)
        assert [(gate["opening"], gate["in_service"]) for gate in advice["gates"]] == [(0, False), (4.25, True)]
        assert "lake.radial_1 is out of service and stands open" in " ".join(advice["warnings"])
        rig.clock.advance(seconds=1)
        rig.feed({"lake.radial_2.opening": 0.0}, STATUS_BAD)
        assert rig.service.flows.release_m3s("lake") is None


def test_the_total_at_the_town_raises_the_rules_alarm(tmp_path):
    meters = METERS | {"town.total_flow": 700.0}
    with rig_for(tmp_path, meters, lake=RADIAL + TOWN + "continuous = true") as rig:
        live(rig, 40, meters)
        [alarm] = rule_alarms(rig)
    assert "700.00 m³/s or more is passing town" in alarm


def test_a_limit_on_one_outlet_and_an_hourly_ramp_raise_alarms(tmp_path):
    rules = rule("Shut", type='"max_release"', outlet='"radial"', flow_m3s=100)
    rules += rule("Slowly", type='"ramp"', rise_m3s=20, per='"hour"')
    with rig_for(tmp_path, METERS, lake=RADIAL + rules) as rig:
        live(rig, 30, METERS)
        assert not rule_alarms(rig)
        live(rig, 35, METERS | {"lake.radial_2.opening": 1.0})
        shut, slowly = sorted(rule_alarms(rig))
    assert "radial is passing 186.04 m³/s (maximum 100.00" in shut
    assert "risen by 93.02 m³/s within an hour (limit 20.00" in slowly


def test_a_gauge_overtakes_a_flow_that_was_entered_by_hand_under_another_signal(tmp_path):
    meters = METERS | {"town.total_flow": 200.0}
    with rig_for(tmp_path, meters) as rig:
        live(rig, 1, meters)
        enter(rig, "town.inflow", 20)
        assert advice_of(rig)["points"][0]["uncontrolled_m3s"] == approx(20)
        rig.advance(meters | {"town.total_flow": 700.0}, minutes=61)
        assert advice_of(rig)["points"][0]["uncontrolled_m3s"] == approx(700 - 50 - PER_METRE)
        assert advice_of(rig)["release_m3s"] == 0


def test_a_minimum_is_judged_on_the_outflow_gauge_alone(tmp_path):
    meters, fish = {"lake.level": 100.0, "lake.outflow": 5.0}, rule("Fish", type='"min_release"', flow_m3s=20)
    with rig_for(tmp_path, meters, lake=f"bypass_m3s = 100{fish}continuous = true") as rig:
        live(rig, 17, meters)
        [alarm] = rule_alarms(rig)
    assert "it is releasing 5.00 m³/s (minimum 20.00" in alarm


@pytest.mark.parametrize(("turbine_m3s", "unknown"), [(0.0, True), (30.0, False)])
def test_a_minimum_that_only_an_unmetered_gate_could_meet_is_not_shown_as_kept(tmp_path, turbine_m3s, unknown):
    meters, fish = {"lake.level": 100.0, "G1.flow": turbine_m3s}, rule("Fish", type='"min_release"', flow_m3s=20)
    with rig_for(tmp_path, meters, lake=f"bypass_m3s = 100{fish}continuous = true") as rig:
        live(rig, 1, meters)
        assert any(key.detail == "Fish" for key in rig.service.alarms.board().unknown) == unknown


def test_the_gates_sensors_overtake_a_bypass_that_was_entered_by_hand(tmp_path):
    with rig_for(tmp_path, METERS) as rig:
        flows, state, lake = rig.service.flows, rig.service.state, rig.site.reservoir("lake")
        rig.feed(METERS)
        enter(rig, "lake.bypass", 10)
        assert (flows.release_m3s("lake"), metered_release_m3s(state, flows, lake)) == (60, None)
        for _ in range(8):
            rig.clock.advance(minutes=15)
            rig.feed(METERS)
        assert flows.release_m3s("lake") == metered_release_m3s(state, flows, lake) == approx(50 + PER_METRE)
        now_s = int(rig.clock().timestamp())
        assert flows.step_release_m3s("lake", now_s - 900, now_s)[0] == approx([50 + PER_METRE])
        period = {"from": START.isoformat(), "to": rig.clock().isoformat()}
        review = rig.client.get("/api/v1/audit/flood-review", params=period).json()
        assert review["hours"][1]["reservoirs"]["lake"]["done"]["release_m3s"] == approx(50 + PER_METRE)

        rig.clock.advance(seconds=1)
        rig.feed({"lake.radial_2.opening": 0.0}, STATUS_BAD)
        assert flows.release_m3s("lake") == 60  # nothing else gives it now

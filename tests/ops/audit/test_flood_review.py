from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from pytest import approx

from ops.audit.advice import advice_compliance
from ops.audit.instructions import Instructions
from ops.journal.recommendations import RecommendationEntry
from tests.ops.audit.flood import PERIOD, REASON, flooded_tank
from tests.ops.floods.rig import CALM, STORM
from tests.ops.service.tank import LEVEL_CURVE, START, Tank

REVIEW = "/api/v1/audit/flood-review"
pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def tank(tmp_path_factory):
    with flooded_tank(tmp_path_factory.mktemp("site")) as rig:
        yield rig


def test_each_hour_has_what_was_known_advised_and_done_and_by_whom(tank):
    review = tank.get(REVIEW, **PERIOD)
    hours = [hour["reservoirs"]["tank"] for hour in review["hours"]]
    assert [hour["time"][11:16] for hour in review["hours"]] == [f"{hour:02}:00" for hour in range(9, 16)]
    assert (hours[0]["advised"], set(hours[0]["done"].values())) == (None, {None})
    assert [hour["done"]["release_m3s"] for hour in hours[1:]] == approx([8, 8, 8, 8, 30, 30])
    # The advice is the inflow, and 1 m3/s for each metre above the curve.
    noon = hours[3]["advised"]
    assert (noon["inflow_m3s"], noon["release_m3s"]) == (30, approx(30 + noon["level_m"] - 110, abs=0.01))
    assert noon["time"] <= review["hours"][3]["time"]
    (override,) = (each for each in review["events"] if each["kind"] == "override")
    assert (override["time"][11:16], override["note"]) == ("12:05", REASON)
    assert [hour["people"] for hour in review["hours"]] == [[], [], [], [override["user"]], [], [], []]
    assert "pour 8,00 m3/s" in override["text_fr"]
    assert not review["hours"][0]["alarms"]
    assert review["hours"][-1]["alarms"]
    assert "tank had no advice in 1 of the 7 hours." in " ".join(review["findings"])
    assert "login" not in {each["kind"] for each in review["events"]}


def test_the_command_gives_the_same_and_users_text_stays_text(tank, headrace, tmp_path):
    arguments = ("flood-review", tank.site.folder, "--data-dir", tank.folder, "--from", "2025-03-10T09:20", "--to")
    review = headrace(*arguments, "2025-03-10T16:00", "--json", "--out", tmp_path / "flood.html").json
    assert review == tank.get(REVIEW, **PERIOD)
    assert "&lt;b&gt;debris" in (tmp_path / "flood.html").read_text()
    assert REASON in headrace(*arguments, "2025-03-10T16:00").out
    assert "must end after" in headrace(*arguments, "2025-03-09").err
    assert "31 days at most" in headrace(*arguments, "2025-06-01").err
    tank.get(REVIEW, 422, **{"from": "2024-01-01T00:00Z", "to": "2024-01-02T00:00Z"})


def test_gates_whose_meter_was_marked_bad_are_unknown_and_not_shut(tmp_path):
    with flooded_tank(tmp_path) as tank:
        start, end = (datetime.fromisoformat(f"2025-03-10T{clock}+02:00") for clock in ("14:00", "15:00"))
        tank.service.overrules.mark_period("ana", "tank.bypass", start, end, "")
        review = tank.get(REVIEW, **PERIOD)
    hour = review["hours"][5]
    done = hour["reservoirs"]["tank"]["done"]
    assert (hour["distrusted"], done["turbine_m3s"], done["release_m3s"]) == (["tank.bypass"], 8, None)
    assert "ana marked" in review["warnings"][0]


def reviewed(rig, start=START):
    review = rig.get(REVIEW, **{"from": start.isoformat(), "to": rig.clock().isoformat()})
    return review, " ".join([*review["findings"], *review["warnings"]])


def test_an_operator_who_follows_a_flood_plan_from_the_middle_of_an_hour_is_not_blamed(make_dam):
    dam = make_dam()
    for _ in range(10):
        dam.settle(minutes=10)
    dam.post("/api/v1/forecasts/lake", inflow_m3s=STORM)
    dam.settle()
    followed = CALM | {"lake.bypass": dam.order()["release_m3s"] - 50, "lake.level": 99.99}
    dam.feed(followed)
    for _ in range(3):
        dam.settle(followed, minutes=10)
    review, said = reviewed(dam, START + timedelta(hours=1))
    first, second = (hour["reservoirs"]["lake"] for hour in review["hours"])
    assert (first["advised"]["release_m3s"], first["advised"]["flood_plan"]) == (approx(200, abs=1), None)
    assert second["advised"]["release_m3s"] > 370
    assert "lake kept to the advice in the 1 hour" in said


def test_a_short_peak_is_not_lost_in_its_hours_mean_and_limits_that_were_passed_are_named(make_dam):
    dam = make_dam()
    limit_m = dam.site.system.reservoirs["lake"].max_flood_level_m
    for step in range(1, 13):
        dam.clock.advance(minutes=5)
        dam.feed(CALM | {"lake.level": limit_m + (0.1 if 2 <= step < 7 else -0.3), "town.total_flow": 600.0})
    for _ in range(12):
        dam.clock.advance(minutes=5)
        dam.feed({"town.total_flow": 600.0})
    _, said = reviewed(dam)
    assert f"level on record at lake is {limit_m + 0.1:.2f} m" in said
    assert "lake was above its maximum flood level" in said
    assert "The flow at town was over the limit" in said


@pytest.mark.parametrize("signal", ["tank.spill", "tank.outflow"])
def test_a_flow_signal_at_zero_does_not_hide_an_open_gate(tmp_path, signal):
    meters = {"tank.level": 110.0, "A.flow": 4.0, "B.flow": 4.0, "tank.bypass": 22.0, signal: 0.0}
    with Tank(tmp_path, f"{LEVEL_CURVE}\nbypass_m3s = 50", signals=tuple(meters)) as tank:
        tank.live_through(6, lambda _: meters)
        _, said = reviewed(tank)
    assert "outflow on record at tank is 30.0 m3/s" in said
    assert f"In 6 hours, {signal} gives under half" in said
    assert "tank.level keeps one value for up to 6 hours" in said


def test_alarms_from_before_the_period_and_a_later_edit_of_the_site_are_named(tmp_path):
    with flooded_tank(tmp_path) as tank:
        assert "edited since" not in reviewed(tank)[1]
        tank.edit(reservoir=f"{LEVEL_CURVE}\nbypass_m3s = 60")
        _, said = reviewed(tank, START + timedelta(hours=5))
    assert "stood already as the period began" in said
    assert "edited since" in said


def test_units_that_run_for_part_of_the_day_are_not_held_to_the_days_mean():
    result = dict.fromkeys(("level_m", "inflow_m3s", "inflow_source", "reason", "reason_fr"), 0) | {"warnings": []}
    result |= {"release_m3s": 5, "turbine_m3s": 4, "bypass_m3s": 1, "running_hours": 6}
    hour = Instructions("tank", [RecommendationEntry(1, "tank", START, {}, result)], [], UTC).in_hour(START)
    assert (hour.low_m3s, hour.high_m3s) == (1, 1 + 4 * 24 / 6)


def test_the_audit_counts_a_day_on_the_flood_plan_as_followed(make_dam):
    dam = make_dam()
    dam.post("/api/v1/forecasts/lake", inflow_m3s=STORM)
    dam.settle()
    day, released_m3s = np.array([START.date()], "datetime64[D]"), np.array([dam.order()["release_m3s"]])
    found = advice_compliance(dam.site, dam.service.journal, "lake", day, released_m3s, np.array([True]))
    assert (found.followed_days, found.departed_days) == (1, 0)

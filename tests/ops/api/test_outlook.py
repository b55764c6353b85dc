import pytest

from tests.ops.service.tank import TANK


def test_the_outlook_follows_the_level_and_outlasts_its_data(tank):
    tank.advance()
    assert "tank.level has no value yet" in tank.get(f"{TANK}/outlook", 409)["detail"]
    tank.advance({"tank.level": 112.0}, seconds=1)
    outlook = tank.get(f"{TANK}/outlook")
    assert (outlook["traces"], len(outlook["days"]), outlook["days"][0]) == (3, 365, "2025-03-10")
    assert outlook["level_m"]["p50"][:3] == pytest.approx([110 + 2 * 0.9**day for day in (1, 2, 3)])
    tank.advance({"tank.level": 111.0}, minutes=20)
    assert tank.get(f"{TANK}/outlook")["start_level_m"] == 111
    tank.advance(days=2)
    assert tank.get(f"{TANK}/outlook")["age_s"] == 2 * 86_400
    assert "stale" in tank.post(f"{TANK}/what-if", 409, days=1, release_m3s=1)["detail"]


def test_a_forecast_holds_in_every_trace_until_it_is_withdrawn(tank):
    tank.advance({"tank.level": 110.0})
    assert tank.client.put(f"{TANK}/forecast", json={"inflow_m3s": [18, 28]}).status_code == 200
    tank.restart()
    tank.advance({"tank.level": 110.0}, seconds=1)
    outlook = tank.get(f"{TANK}/outlook")
    assert outlook["forecast"]["start"] == "2025-03-10"
    for band in outlook["level_m"].values():  # the units pass 8 m3/s, and each 10 more is a metre
        assert band[:2] == pytest.approx([111, 113])
    assert tank.client.delete(f"{TANK}/forecast").status_code == 204
    assert tank.get(f"{TANK}/outlook")["level_m"]["p90"][1] == pytest.approx(110)
    assert tank.get(f"{TANK}/forecast") == {"forecast": None}


@pytest.mark.parametrize(
    ("body", "message"),
    [({"inflow_m3s": [3000]}, "Check the unit"), ({"inflow_m3s": [3], "start": "2024-03-10"}, "Check `start`")],
)
def test_a_forecast_that_cannot_be_meant_is_refused(tank, body, message):
    reply = tank.client.put(f"{TANK}/forecast", json=body)
    assert (reply.status_code, message in reply.text) == (422, True)


def test_a_what_if_stands_beside_the_advice_and_changes_nothing(make_tank):
    tank = make_tank(signals=("tank.level", "tank.inflow"))
    tank.advance({"tank.level": 110.0, "tank.inflow": 3.0})
    answer = tank.post(f"{TANK}/what-if", 200, days=3, release_m3s=8)
    assert answer["what_if"]["level_m"]["p50"][0] == pytest.approx(110 - (8 - 3) / 10)
    assert answer["advised"]["level_m"]["p50"][0] == pytest.approx(110)
    energy = tank.post(f"{TANK}/what-if", 200, days=3, power_mw=5)["what_if"]["energy_mwh"]["p50"]
    assert energy[2] == pytest.approx(5 * 72)
    assert "outside what" in tank.post(f"{TANK}/what-if", 200, days=3, power_mw=50)["what_if"]["warnings"][0]
    assert "either a power or a release" in tank.post(f"{TANK}/what-if", 422, days=3)["detail"]
    assert tank.advice()["release_m3s"] == pytest.approx(3)

import pytest

from ops.advice.inputs import recompute
from ops.advice.studies import Proposal, optimise_curves
from ops.journal.curves import CurveLog
from ops.journal.recommendations import RecommendationLog
from ops.site.load import load_site
from optimiser.simulation.policy import GuideCurve
from tests.ops.service.tank import LEVEL_CURVE, START, TANK, Remembering

CURVES = f"{TANK}/guide-curve"


def test_the_optimisers_curve_is_a_proposal_until_it_is_approved_and_can_be_undone(tank):
    tank.advance({"tank.level": 110.0})
    curves = tank.get(CURVES)
    (proposal,) = curves["proposals"]
    assert curves["guide_curve_m"] == [110] * 12
    assert proposal["guide_curve_m"] == pytest.approx([118] * 12, abs=0.01)  # no spill and no loss: head is all
    assert proposal["gain"]["annual_energy_mwh"] == pytest.approx(9.81e-3 * 0.9 * 3 * 8 * 8766, rel=0.01)
    assert tank.advice()["release_m3s"] == pytest.approx(3)

    tank.clock.advance(seconds=1)
    approved = tank.post(f"{CURVES}/{proposal['version']}/approve", 200, note="more head")
    assert (approved["in_force"]["adopted_by"], approved["proposals"]) == ("(local)", [])
    assert tank.advice()["release_m3s"] == 0
    tank.restart()
    tank.advance({"tank.level": 110.0}, seconds=1)
    (earlier,) = tank.get(CURVES)["earlier"]
    assert earlier["gain"]["annual_energy_mwh"] == pytest.approx(-proposal["gain"]["annual_energy_mwh"])

    assert tank.post(f"{CURVES}/{earlier['version']}/approve", 200)["guide_curve_m"] == [110] * 12
    assert tank.advice()["release_m3s"] == pytest.approx(3)
    assert [entry["note"] for entry in tank.get("/api/v1/log", kind="approve")["entries"]] == ["", "more head"]
    assert CurveLog(tank.service.journal).in_force("tank", START).version == earlier["version"]
    tank.post(f"{CURVES}/99/approve", 404)


def test_without_a_written_curve_the_optimisers_is_in_force_and_survives_a_restart(make_tank):
    tank = make_tank(reservoir="")
    assert "no guide curve yet" in tank.get(CURVES, 409)["detail"]
    tank.advance()
    tank.restart()
    assert tank.get(CURVES)["in_force"]["adopted_by"] == "(optimiser)"
    tank.advance(days=1)
    assert tank.get(CURVES)["in_force"]["version"] == 1  # the same curve again is no new version
    tank.edit(reservoir="guide_max_m = 115")
    tank.advance()
    assert tank.get(CURVES)["guide_curve_m"] == pytest.approx([115] * 12, abs=0.01)


def test_the_optimiser_does_not_undo_an_engineers_going_back(make_tank):
    tank = make_tank(reservoir="guide_max_m = 117")
    tank.advance()
    tank.edit(reservoir="")
    tank.advance()
    tank.post(f"{CURVES}/1/approve", 200)
    tank.advance(days=1)
    curves = tank.get(CURVES)
    assert (curves["in_force"]["version"], curves["proposals"][0]["version"]) == (1, 2)


def test_a_curve_newly_written_in_the_site_file_goes_into_force(tank):
    tank.advance()
    tank.post(f"{CURVES}/2/approve", 200)
    tank.edit(reservoir=f"guide_curve_m = {[112.0] * 12}")
    assert tank.get(CURVES)["guide_curve_m"] == [112] * 12


def test_a_curve_above_a_lowered_limit_is_neither_kept_nor_approved(tank):
    tank.advance()
    tank.post(f"{CURVES}/2/approve", 200)
    file = tank.site.path
    file.write_text(file.read_text().replace("max_level_m = 118", "max_level_m = 114"))
    tank.restart(load_site(file))
    assert tank.get(CURVES)["guide_curve_m"] == [110] * 12
    assert tank.get(CURVES)["proposals"] == []
    assert "leaves the levels" in tank.post(f"{CURVES}/2/approve", 422)["detail"]


def test_small_steps_go_into_force_until_they_add_up_to_a_tenth_of_the_range(make_tank):
    tank = make_tank(reservoir="guide_max_m = 114")
    tank.advance()
    for top_m in 115, 116:
        tank.edit(reservoir=f"guide_max_m = {top_m}")
        tank.advance()
    curves = tank.get(CURVES)
    (proposal,) = curves["proposals"]
    assert curves["guide_curve_m"] == pytest.approx([115] * 12, abs=0.01)
    assert "2.00 m from version 1" in proposal["waiting"] and "2,00 m" in proposal["waiting_fr"]
    assert tank.post(f"{CURVES}/{proposal['version']}/approve", 200)["proposals"] == []


def test_a_dated_curve_is_followed_journalled_and_recomputed(make_tank):
    dated = {"dates": ["02-28", "03-05", "03-20", "03-31"], "level_m": [110.0, 112.0, 112.0, 110.0]}
    tank = make_tank(reservoir="guide_curve_m = {{ dates = {dates}, level_m = {level_m} }}".format(**dated))
    tank.restart()
    tank.advance({"tank.level": 112.0})
    curves, advice = tank.get(CURVES), tank.advice()
    assert (curves["in_force"]["version"], curves["in_force"]["dated_curve"]) == (1, dated)
    assert curves["guide_curve_m"] == [110] * 12  # the month-ends show nothing of it
    assert (advice["guide_level_m"], advice["release_m3s"]) == pytest.approx((112, 3))
    assert (
        recompute(
            tank.site.system, RecommendationLog(tank.service.journal).entry("tank", advice["id"]).inputs
        ).guide_level_m
        == 112
    )


@pytest.mark.slow
def test_a_proposal_comes_with_its_floods_and_its_gain_on_other_years(make_tank):
    tank = make_tank(reservoir=f"{LEVEL_CURVE}\nbypass_m3s = 20\nprotect_floods = false")
    months = (f"{2018 + year}-{month:02},{3 + year % 2}\n" for year in range(6) for month in range(1, 13))
    (tank.site.folder / "inflow.csv").write_text(
        "date,flow_m3s\n" + "".join(months).replace("2018-01,3", "2018-01,3.1")
    )
    tank.restart(load_site(tank.site.folder))
    tank.advance({"tank.level": 110.0})
    curves = tank.get(CURVES)
    (proposal,) = curves["proposals"]
    assert [each["floods"]["peak_level_m"] for each in (curves["in_force"], proposal)] == pytest.approx([110, 118])
    assert "rises to 118.00 m, against 110.00 m" in proposal["flood_warnings"][1]
    assert "6,91 des 6,91 millions" in proposal["flood_warnings_fr"][0]
    gain = proposal["validated_gain"]
    assert gain["gain_mwh"] == pytest.approx(9.81e-3 * 0.9 * 3.5 * 8 * 8766, rel=0.01)
    assert gain["recommended"] and "recommandé" in gain["verdict_fr"]


def test_a_provisional_curve_gives_advice_and_does_not_hold_back_the_final_one(make_tank):
    class Slow(Remembering):
        def stream(self, take, work, /, *args):
            if work is optimise_curves:
                take(Proposal("tank", GuideCurve((104.0,) * 12), {"provisional": True}))
                in_force.append(tank.get(CURVES)["guide_curve_m"][0])
            super().stream(take, work, *args)

    tank, in_force = make_tank(reservoir="", worker=Slow()), []
    tank.advance()
    tank.advance(days=1)
    assert in_force == pytest.approx([104, 118], abs=0.01)


def test_curves_that_were_tried_on_twelve_monthly_means_say_so(tank):
    tank.advance({"tank.level": 110.0})
    assert tank.get(CURVES)["in_force"]["record_warnings"] == []
    file = tank.site.folder / "site.toml"
    file.write_text(file.read_text().replace('"inflow.csv"', str([3] * 12)))
    tank.restart(load_site(file))
    tank.advance({"tank.level": 110.0}, seconds=1)
    assert "no evidence on floods" in tank.get(CURVES)["in_force"]["record_warnings"][0]

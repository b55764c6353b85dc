"""Every instruction can be followed: on awkward sites, and in the cases where one once could not."""

from datetime import date

import numpy as np
import pytest
from pytest import approx

from ops.errors import UserError
from ops.reports.simulation import simulation_warnings
from ops.site.load import load_site
from optimiser import ReservoirState, recommend, simulate
from tests.optimiser.awkward import awkward, faults, planned, recommended


@pytest.mark.parametrize("seed", range(40))
def test_a_recommendation_makes_its_energy_and_breaks_only_what_it_names(seed):
    case = awkward(seed)
    assert faults(case, recommended(case)) == []


@pytest.mark.parametrize("seed", [*range(10), 57])
@pytest.mark.slow
def test_a_plan_makes_its_energy_and_breaks_only_what_it_names(seed):
    case = awkward(seed)
    assert faults(case, planned(case, 12 if seed == 57 else 18, seed)) == []


def test_the_physics_notices_an_instruction_that_empties_a_pond():
    case = awkward(0)
    orders = recommended(case)
    for order in orders.values():
        order.bypass_m3s[:] = 1e4
    assert any("breaks minimum" in fault for fault in faults(case, orders))


SITE = """format = 1
name = "lake"
timezone = "UTC"
[reservoirs.lake]
geometry = "geo.csv"
inflow = "inflow.csv"
min_level_m = 100
max_level_m = 110
guide_curve_m = {curve}
{pool}
[plants.lake]
reservoir = "lake"
tailwater_m = {tailwater}
{plant}
[plants.lake.units]
{units}
{more}
"""
PLAIN = "G1 = { max_flow_m3s = 20, efficiency = 0.9 }"
CURVE = "{ flow_m3s = [4, 16, 20], efficiency = [0.7, 0.9, 0.88] }"
CURVED = f"G1 = {{ max_flow_m3s = 20, min_flow_m3s = 4, efficiency = {CURVE} }}"


@pytest.fixture
def site(tmp_path):
    def write(area_km2=1.0, curve_m=105, inflow=(10,) * 20, pool="", plant="", units=PLAIN, tailwater=50, more=""):
        parts = {"curve": [curve_m] * 12, "pool": pool, "plant": plant, "units": units, "tailwater": tailwater}
        (tmp_path / "site.toml").write_text(SITE.format(**parts, more=more))
        (tmp_path / "geo.csv").write_text(
            f"level_m,storage_mcm,area_km2\n95,0,{area_km2}\n115,{20 * area_km2},{area_km2}\n"
        )
        days = np.datetime64("2021-01-01") + np.arange(365)
        rows = (f"{day},{flow}\n" for day, flow in zip(days, [*inflow, *[10] * 365], strict=False))
        (tmp_path / "inflow.csv").write_text("date,flow_m3s\n" + "".join(rows))
        return load_site(tmp_path)

    return write


def advise(site, level_m, inflow_m3s):
    states = {"lake": ReservoirState(level_m=level_m, inflow_m3s=inflow_m3s)}
    return recommend(site.system, date(2021, 3, 1), states, site.guide_curves)["lake"]


def test_the_running_flow_keeps_a_maximum_that_holds_at_every_moment(site):
    rule = 'rules = [{ name = "bank", type = "max_release", flow_m3s = 8, continuous = true }]'
    advice = advise(site(pool=rule, units=CURVED), 105, 6)
    assert (advice.running_flow_m3s, advice.running_hours, advice.warnings) == (approx(8), approx(18), ())
    assert advice.energy_mwh == approx(18 * 9.81e-3 * (0.7 + 0.2 / 3) * 8 * 55, 0.005)


def test_the_running_flow_keeps_a_limit_downstream(site):
    rule = 'rules = [{ name = "town", type = "downstream", at = "town", flow_m3s = 8 }]'
    town = '[junctions.town]\n[[reaches]]\nfrom = "lake"\nto = "town"'
    assert advise(site(pool=rule, units=CURVED, more=town), 105, 6).running_flow_m3s == approx(8)


@pytest.mark.parametrize(("inflow_m3s", "hours", "bypass_m3s"), [(6, 24, 0), (3, 1.5, 2)])
def test_a_minimum_at_every_moment_is_kept_by_running_all_day_or_else_by_the_outlet(
    site, inflow_m3s, hours, bypass_m3s
):
    rule = 'bypass_m3s = 5\nrules = [{ name = "fish", type = "min_release", flow_m3s = 2, continuous = true }]'
    advice = advise(site(pool=rule, units=CURVED), 105, inflow_m3s)
    assert (advice.running_hours, advice.bypass_m3s, advice.warnings) == (approx(hours), approx(bypass_m3s), ())


def test_spill_that_lasts_minutes_does_not_stop_the_plant_for_a_day(site):
    pool = 'spillway = { type = "weir", crest_m = 110, length_m = 40 }\n'
    pool += 'rules = [{ name = "town", type = "downstream", at = "town", flow_m3s = 40 }]'
    town = '[junctions.town]\n[[reaches]]\nfrom = "lake"\nto = "town"'
    advice = advise(site(0.02, 109.5, pool=pool, more=town), 110.75, 15)
    assert advice.turbine_m3s == approx(15, abs=0.3)
    assert any('"town" allows 40.0 m3/s at any moment' in warning for warning in advice.warnings)


def test_a_waterway_that_cannot_feed_two_units_feeds_one(site):
    units = "\n".join(f"G{n} = {{ max_flow_m3s = 10, min_flow_m3s = 8, efficiency = 0.9 }}" for n in (1, 2))
    advice = advise(site(100, plant="max_flow_m3s = 15", units=units), 105, 12)
    assert (len(advice.units), advice.turbine_m3s, advice.power_mw) == (1, approx(10), approx(4.856, 1e-3))


def test_a_small_pond_is_run_at_a_flow_that_it_can_sustain(site):
    advice = advise(site(0.001, plant="running_hours = 6"), 105, 5)
    assert (advice.running_flow_m3s, advice.running_hours) == (approx(5 + 5000 / 21600, abs=0.16), approx(6, abs=0.3))
    assert advice.release_m3s + advice.spill_m3s == approx(5 - 5000 / 86400, 1e-3)
    assert "in one run" in advice.reason


def test_a_drowned_plant_runs_nothing_and_says_why(site):
    advice = advise(site(curve_m=110, tailwater="{ flow_m3s = [0, 50, 400], level_m = [99, 102, 111] }"), 110, 450)
    assert (advice.units, advice.release_m3s, advice.spill_m3s) == ((), 0, approx(450))
    assert "no head" in advice.reason


def test_a_pond_between_two_zones_rules_passes_its_inflow_steadily(site):
    pool = """zones = [{ name = "low", top_m = 103 }, { name = "high", top_m = 110 }, { name = "flood" }]
rules = [{ name = "ration", type = "max_release", flow_m3s = 2, zones = ["low"] },
{ name = "supply", type = "min_release", flow_m3s = 12, zones = ["high"] }]"""
    loaded = site(0.02, 108, pool=pool)
    run = simulate(loaded.system, loaded.guide_curves, last=date(2021, 1, 9))
    pond = run.reservoirs["lake"]
    assert pond.release_m3s == approx([10 + 0.1 / 0.0864] + [10] * 8, 1e-4) and not pond.spill_m3s.any()
    assert pond.level_m == approx(103, abs=1e-3) and run.imbalance_mcm == approx(0, abs=1e-9)


def test_storage_stops_at_nothing_and_the_run_says_so(site, headrace, tmp_path):
    site(0.5, inflow=(10, -40, -40, -40))
    result = headrace("simulate", tmp_path, "--json").json
    assert result["reservoirs"]["lake"]["lowest_level_m"] == 95 and result["balance"]["imbalance_mcm"] == approx(
        0, abs=1e-9
    )
    assert any("storage stops at 0" in warning and "2021-01-03" in warning for warning in result["warnings"])


def test_a_run_of_river_plants_shortfall_and_a_key_with_no_effect_are_reported(site, headrace, tmp_path):
    weir = """[plants.weir]\nheadwater_m = 40\ntailwater_m = 30\ndemand = { annual_gwh = 60 }
units = { W1 = { max_flow_m3s = 20, efficiency = 0.85, start_cost = 9 } }\n[[reaches]]\nfrom = "lake"\nto = "weir" """
    site(more=weir)
    result = headrace("simulate", tmp_path, "--json").json
    assert result["plants"]["weir"]["shortfall_mwh"] == approx(60_000 - 8760 * 9.81e-3 * 0.85 * 10 * 10)
    assert all(
        any(part in each for each in result["warnings"])
        for part in ("less than its demand", "start_cost of plant weir")
    )


RIVER = "{ flow_m3s = [0, 50, 400], level_m = [99, 101, 111] }"
SLUICE = """max_flood_level_m = 112
outlets.sluice = { type = "sluice", sill_m = 98, width_m = 12, height_m = 8 }"""


def codes(warnings):
    return {getattr(each.figures.get("text", each), "code", "") for each in warnings if hasattr(each, "figures")}


def test_the_gates_take_the_water_of_drowned_units(site):
    # At 105 m the sluice passes 1.7 x 12 x 7^1.5 = 378 m3/s. The tailwater of 370 m3/s is at 110 m.
    units = "G1 = { max_flow_m3s = 100, efficiency = 0.9 }"
    advice = advise(site(0.1, pool=SLUICE, units=units, tailwater=RIVER), 105, 370)
    assert (advice.units, advice.release_m3s, advice.end_level_m) == ((), approx(370), approx(105))


@pytest.mark.parametrize(
    ("inflow_m3s", "expected"),
    [
        (10, set()),  # the gate is shut
        (40, {"tailwater.submerged"}),  # 100.6 m is 37% of the way from the sill to the level
        (120, {"tailwater.submerged", "tailwater.low_head"}),  # 2 m of head, against 10.2 m when full
    ],
)
def test_a_tailwater_over_the_gates_sill_is_named(site, inflow_m3s, expected):
    loaded = site(inflow=[inflow_m3s] * 3, pool=SLUICE, tailwater=RIVER)
    run = simulate(loaded.system, loaded.guide_curves, last=date(2021, 1, 2))
    for warnings in advise(loaded, 105, inflow_m3s).warnings, simulation_warnings(run):
        assert {code for code in codes(warnings) if code.startswith("tailwater")} == expected


def test_the_site_warns_if_its_largest_flood_submerges_a_gate(site):
    # 120 m3/s lift the tailwater to 103 m, which is 36% of the way from the sill to the flood level.
    assert [codes(site(inflow=[flow], pool=SLUICE, tailwater=RIVER).warnings) for flow in (100, 120)] == [
        set(),
        {"tailwater.submerged"},
    ]


def test_a_gate_over_the_tailwater_flows_freely(site):
    assert "tailwater.submerged" not in codes(advise(site(pool=SLUICE), 105, 120).warnings)


def test_a_rising_tailwater_is_not_called_a_head_loss(site):
    assert site(tailwater="{ flow_m3s = [0, 20], level_m = [95, 101] }").warnings == ()
    assert "no head" in site(tailwater="{ flow_m3s = [0, 20], level_m = [95, 111] }").warnings[0]


def test_zones_that_cross_are_named_with_the_date(site):
    tops = '{ dates = ["01-01", "03-01", "03-02"], level_m = [104, 104, 102] }'
    zones = f'zones = [{{ name = "low", top_m = 103 }}, {{ name = "mid", top_m = {tops} }}, {{ name = "flood" }}]'
    with pytest.raises(UserError, match=r"on 02 March the top of 'mid' \(102 m\) is below that of 'low' \(103 m\)"):
        site(pool=zones)


def test_water_on_its_way_from_an_unknown_release_is_named(site):
    pond = """[reservoirs.pond]
geometry = "geo.csv"
min_level_m = 100
max_level_m = 110
bypass_m3s = 50
guide_curve_m = [105, 105, 105, 105, 105, 105, 105, 105, 105, 105, 105, 105]
[[reaches]]
from = "lake"
to = "pond"
travel_hours = 31"""
    loaded = site(more=pond)

    def at_pond(*past_m3s):
        lake = ReservoirState(level_m=105, inflow_m3s=10, past_outflow_m3s=past_m3s)
        states = {"lake": lake, "pond": ReservoirState(level_m=105, inflow_m3s=0)}
        return recommend(loaded.system, date(2021, 3, 1), states, loaded.guide_curves)["pond"]

    assert "The water of lake takes 31 h to arrive" in at_pond().warnings[0]
    assert (at_pond(2).inflow_m3s, at_pond(2).warnings) == (approx(2), ())


def test_the_gates_pass_the_part_of_a_minimum_that_no_run_of_the_units_can(site):
    # The pond is too small to run Big for a part of the day, so 8 of the 12 m3/s can go through Small.
    pool = 'bypass_m3s = 5\nrules = [{ name = "fish", type = "min_release", flow_m3s = 12 }]'
    units = """Small = { max_flow_m3s = 8, efficiency = 0.9 }
Big = { max_flow_m3s = 45, min_flow_m3s = 22, efficiency = 0.9 }"""
    advice = advise(site(0.001, pool=pool, units=units), 105, 12)
    assert (advice.turbine_m3s, advice.bypass_m3s, advice.unmet_rules) == (approx(8, 0.01), approx(4, 0.01), ())


def test_doubt_about_the_inflow_does_not_fill_a_small_gated_reservoir(site):
    # 7 m on 0.864 km2 hold 70 m3/s for a day, so 35 m3/s may be held back.
    loaded = site(0.864, pool="bypass_m3s = 500\nmax_flood_level_m = 112")
    states = {"lake": ReservoirState(level_m=105, inflow_m3s=200, inflow_margins_m3s=(150, 150))}
    advice = recommend(loaded.system, date(2021, 3, 1), states, loaded.guide_curves)["lake"]
    assert (advice.release_m3s, advice.end_level_m) == approx((165, 108.5))

"""`headrace dispatch`, and the [grid] table that it reads."""

import csv
import json
import subprocess
import sys
from itertools import groupby

import numpy as np
import pytest
from pytest import approx

from ops.site.examples import example_folder
from ops.site.load import load_site
from optimiser.power.run_of_river import river_output
from tests.ops.dispatch.sites import burundi
from tests.ops.site.sites import write_site

EXAMPLE = example_folder("rwegura")
DAY = "--date", "2024-03-01", "--level", 2149.5
SHAPE = next(line for line in (EXAMPLE / "site.toml").read_text().splitlines() if line.startswith("load_mw"))


@pytest.mark.slow
def test_burundis_day_meets_the_load_with_the_recommended_water_in_18_hours(headrace):
    plan = headrace("dispatch", EXAMPLE, *DAY, "--json").json
    advice = headrace("recommend", EXAMPLE, *DAY, "--json").json["reservoirs"]["rwegura"]
    assert len(plan["hours"]) == 24 and plan["gap"] <= 0.001 and plan["saving"] > 0 and plan["assumed"]
    for hour in plan["hours"]:
        assert (sum(hour["sources"].values()), hour["unserved_mw"]) == (approx(hour["load_mw"], 1e-4), 0)
    assert sum(hour["sources"]["rwegura"] > 0 for hour in plan["hours"]) <= 18
    assert plan["hours"][19]["sources"]["rwegura"] == approx(18, abs=0.01)
    assert plan["reservoirs"]["rwegura"]["release_mcm"] == approx(advice["release_m3s"] * 0.0864, 1e-4)
    assert plan["reservoirs"]["rwegura"]["end_level_m"] == approx(advice["end_level_m"], abs=1e-3)
    prices = [45] * 6 + [70] * 11 + [110] * 5 + [70, 45]
    bought = np.dot(prices, [hour["sources"]["imports"] for hour in plan["hours"]])
    assert plan["cost"] == approx(bought + plan["costs"]["starts"])


@pytest.mark.slow
def test_no_unit_starts_before_it_is_needed(headrace):
    day = "--date", "2026-12-21", "--level", 2147.5, "--days", 2
    hours = headrace("dispatch", EXAMPLE, *day, "--json").json["hours"]
    counts = [sum(hour["units"][name]["running"] for name in ("G1", "G2", "G3")) for hour in hours]
    added = [(hour, now) for hour, before, now in zip(hours[1:], counts, counts[1:], strict=False) if now > before]
    assert max(counts) == 3
    for hour, count in added:
        assert hour["sources"]["rwegura"] > 5.5 * (count - 1), hour["time"]  # of 6 MW each


def test_burundis_assumed_figures_add_up_to_the_published_energies():
    site, published = load_site(EXAMPLE), {"mugere": 41_462, "ruvyironza": 3_161, "nyemanga": 41_462 * 4 / 8}
    for name, energy_mwh in published.items():
        river = site.system.run_of_river[name]
        made = river_output(river, river.inflow.days, river.inflow.values)
        assert made.power_mw.mean() * 8760 == approx(energy_mwh, 0.005)
    assert sum(site.file.grid.load_mw) * 365 == approx(sum(published.values()) + 48_634 + 51_930, 0.005)


@pytest.mark.slow
def test_what_the_solver_prints_never_reaches_standard_output():
    script = (
        "import ctypes, sys; import ops.dispatch.planning as planning; from ops.cli.main import main\n"
        "solve = planning.make_plan\n"
        "planning.make_plan = lambda task: (ctypes.CDLL(None).puts(b'HighsMipSolverData'), solve(task))[1]\n"
        "main(sys.argv[1:])"
    )
    command = [sys.executable, "-c", script, "dispatch", EXAMPLE, *map(str, DAY), "--json"]
    assert json.loads(subprocess.run(command, capture_output=True, check=True).stdout)["hours"]


def test_the_table_and_the_csv_show_unserved_load_and_its_cause(headrace, tmp_path):
    site = burundi(tmp_path, ("[grid.imports.imports]", '[grid.imports."=link"]'))
    out = ["--unavailable", "G1", "--unavailable", "G2", "--unavailable", "thermal", "--river", "mugere=2"]
    shown = headrace("dispatch", site, *DAY, *out, "--out", tmp_path / "plan.csv")
    # 37 MW, less one unit's 6, the import's 17.3, and 0.834 MW for each of 1.37, 3.92 and 0.599 m3/s.
    assert "19:00  8.789 MW is unserved: rwegura has a unit out; thermal has a unit out" in shown.out
    assert "Assumed: " in shown.out
    peak = list(csv.DictReader((tmp_path / "plan.csv").open()))[19]
    assert (float(peak["unserved_mw"]), float(peak["'=link.output_mw"])) == approx((8.789, 17.3), abs=1e-3)


@pytest.mark.slow
def test_the_csv_has_a_column_for_each_outlet(headrace, tmp_path):
    site = burundi(tmp_path, ("[reservoirs.rwegura]", "[reservoirs.rwegura]\noutlets.gate = { capacity = 5 }"))
    headrace("dispatch", site, *DAY, "--out", tmp_path / "plan.csv")
    first = next(csv.DictReader((tmp_path / "plan.csv").open()))
    assert [name for name in first if "outlet" in name] == ["rwegura.outlet_gate_m3s"]
    assert float(first["rwegura.outlet_gate_m3s"]) == approx(float(first["rwegura.bypass_m3s"]))


@pytest.mark.slow
def test_the_units_states_are_kept(headrace, tmp_path):
    site = burundi(tmp_path, ("start_cost = 15", "start_cost = 15, min_up_hours = 3"))
    hours = headrace("dispatch", site, *DAY, "--running", "G2=1", "--stopped", "G1", "--json").json["hours"]
    assert [hour["units"]["G2"]["running"] for hour in hours[:3]] == [True, True, False]


@pytest.mark.slow
def test_shapes_follow_the_weekday_and_month_and_a_forecast_overrules_them(headrace, tmp_path):
    grid = 'weekend_load_mw = 12\nload_month_pct = [1, 1, 50, 1, 1, 1, 1, 1, 1, 1, 1, 1]\nforecast = "load.csv"'
    site = burundi(tmp_path, grid=grid)
    (site / "load.csv").write_text(
        "Heure;Charge (kW)\n2024-03-01 01:00;20000,5\n2024-03-01 02:00;\n2024-03-01 03:00;9000\n"
    )
    plan = headrace("dispatch", site, *DAY, "--days", 2, "--json").json  # a Friday and a Saturday
    loads = [hour["load_mw"] for hour in plan["hours"]]
    assert (loads[:4], loads[24:]) == (approx([5.5, 20.0005, 5, 9]), [6] * 24)
    assert any("lacks 46 of the plan's 48 hours" in warning for warning in plan["warnings"])


@pytest.mark.slow
@pytest.mark.parametrize(("day", "length_h"), [("2024-03-31", 23), ("2024-10-27", 25)])
def test_a_cascade_sells_its_power_on_the_days_when_the_clocks_change(headrace, tmp_path, day, length_h):
    curves = [
        (f"recovery_days = {days}\n", f"recovery_days = {days}\nguide_curve_m = {[level] * 12}\n")
        for days, level in ((14, 890), (7, 622))
    ]
    site = burundi(tmp_path, *curves, grid=f"price_per_mwh = {[30] * 17 + [90] * 4 + [30] * 3}", example="cascade")
    plan = headrace("dispatch", site, "--date", day, "--level", "upper=890", "--level", "lower=622", "--json").json
    assert (len(plan["hours"]), plan["objective"]) == (length_h, "revenue")
    assert plan["cost"] == -plan["costs"]["revenue"] < 0
    assert all(hour["export_mw"] == approx(sum(hour["sources"].values())) for hour in plan["hours"])
    assert [pool["release_mcm"] / pool["budget_mcm"] for pool in plan["reservoirs"].values()] == approx([1, 1], 1e-3)
    assert "Add --level lower=M" in headrace("dispatch", site, "--date", day, "--level", "upper=890").err


@pytest.mark.slow
def test_priced_water_is_kept_when_it_is_dear_and_spent_when_it_is_cheap(headrace, tmp_path):
    released = []
    for price in 1, 100:
        site = burundi(tmp_path / str(price), grid=f'water = "value"\nstored_price_per_mwh = {price}')
        pool = headrace("dispatch", site, "--date", "2024-07-01", "--level", 2150.9, "--json").json["reservoirs"][
            "rwegura"
        ]
        released.append(pool["release_mcm"])
        assert pool["water_value_per_m3"] >= price * 1e-3  # a m3 makes 1.1 kWh, and may avert a shortfall too
    assert released[0] > 1.2 * released[1]


def test_quarter_hours_follow_their_own_prices_and_an_hourly_forecast_holds_for_its_hour(headrace, tmp_path):
    prices = [-10, 60, -10, -10] * 24
    site = write_site(tmp_path, more=f'[grid]\nstep_minutes = 15\nprice_per_mwh = {prices}\nforecast = "price.csv"')
    (site / "price.csv").write_text("time,price_per_mwh\n2024-03-01 05:00,900\n2024-03-01 06:00,-900\n")
    plan = headrace("dispatch", site, "--date", "2024-03-01", "--level", 100, "--inflow", 2.5, "--json").json
    flows = [hour["reservoirs"]["mill"]["release_m3s"] for hour in plan["hours"]]
    assert (len(flows), flows[20:28]) == (96, approx([50] * 4 + [0] * 4))


@pytest.mark.slow
def test_an_end_level_or_an_end_value_takes_the_place_of_the_budget(headrace, tmp_path):
    prices = [30] * 20 + [90] * 4
    site = write_site(tmp_path, more=f"[grid]\nprice_per_mwh = {prices}\nreservoirs.mill.end_level_m = 99.8")
    day = "dispatch", site, "--date", "2024-03-01", "--level", 100, "--json"
    assert headrace(*day).json["reservoirs"]["mill"]["release_mcm"] == approx(0.864 + 0.2 * 8.64, 1e-4)
    # A million m3 makes 245 MWh, so at 60 a MWh only the four dear hours are worth their water.
    assert headrace(*day, "--end-value", 245 * 60).json["reservoirs"]["mill"]["release_mcm"] == approx(4 * 50 * 0.0036)
    assert "ends at 100.10 m, and not at the 105.00 m" in headrace(*day, "--end-level", 105).json["warnings"][0]
    assert "must be from 95 to 110 m" in headrace(*day, "--end-level", 80).err
    assert "15, 30 or 60" in headrace(*day, "--step-minutes", 7).err


@pytest.mark.parametrize("inflow_m3s", [2.0, 2.2])
@pytest.mark.slow
def test_no_unit_idles_and_hours_of_one_price_have_one_load(headrace, inflow_m3s):
    day = "--date", "2026-12-24", "--level", 2148.3, "--inflow", inflow_m3s
    hours = headrace("dispatch", EXAMPLE, *day, "--json").json["hours"]
    assert min(hour["units"][name]["power_mw"] or 6 for hour in hours for name in ("G1", "G2", "G3")) > 1.4
    loads = [round(hour["sources"]["rwegura"], 1) for hour in hours[6:17] if hour["sources"]["imports"] > 0.01]
    assert any(loads) and len(list(groupby(loads))) <= 2, loads


def test_a_run_of_river_plant_alone_needs_no_level(headrace, tmp_path):
    site = burundi(tmp_path, grid="price_per_mwh = 89.5", example="pinyinyi")
    plan = headrace("dispatch", site, "--date", "2024-03-01", "--river", 0.8, "--json").json
    assert plan["cost"] == approx(-89.5 * plan["sources"]["pinyinyi"]["energy_mwh"]) and plan["cost"] < 0


@pytest.mark.parametrize(
    ("change", "grid", "arguments", "cause"),
    [
        ((SHAPE, "load_mw = [1, 2]"), "", DAY, "give one value, or 24"),
        ((SHAPE, "load_mw = -3"), "", DAY, "load_mw"),
        ((SHAPE, ""), "", DAY, "nothing to plan for"),
        (("price_per_mwh = 300", "price_per_mwh = 3000"), "", DAY, "must be above every price"),
        (("min_mw = 1.5", "min_mw = 6"), "", DAY, "above max_mw"),
        (("thermal.thermal", "thermal.G1"), "", DAY, "already the name"),
        (None, 'water = "value"', DAY, "stored_price_per_mwh"),
        (None, 'forecast = "none.csv"', DAY, "none.csv"),
        (None, 'forecast = "inflow.csv"', DAY, "inflow.csv"),
        ((SHAPE, ""), 'forecast = "load.csv"', DAY, "no load_mw for 2024-03-01 02:00"),
        (None, "", DAY[:2], "Add --level rwegura=M"),
        (None, "", (*DAY[:3], 214), "level of rwegura"),
        (None, "", (*DAY, "--running", "G4"), "no such unit"),
        (None, "", (*DAY, "--running", "G1", "--stopped", "G1=2"), "given twice"),
        (None, "", (*DAY, "--days", 8), "--days"),
    ],
)
def test_a_mistake_is_one_message(headrace, tmp_path, change, grid, arguments, cause):
    site = burundi(tmp_path, *filter(None, [change]), grid=grid)
    (site / "load.csv").write_text("time,load_mw\n2024-03-01 00:00,9\n2024-03-01 01:00,9\n")
    outcome = headrace("dispatch", site, *arguments)
    assert (outcome.status, outcome.out) == (2, "") and cause in outcome.err


def test_a_site_without_a_grid_is_told_what_to_add(headrace):
    outcome = headrace("dispatch", example_folder("pinyinyi"))
    assert outcome.status == 2 and "there is no [grid] table" in outcome.err


def test_the_printed_plan_shows_the_gates_that_it_opens(headrace, tmp_path):
    site = burundi(tmp_path, grid="price_per_mwh = 50", example="gated")
    out = headrace("dispatch", site, "--date", "2021-03-01", "--level", 352, "--inflow", 200).out
    gates_m3s = [float(line.split()[-1]) for line in out.splitlines() if "Mon 01" in line]
    assert "radial" in out and np.mean(gates_m3s) == approx(200 - 3 * 22, abs=0.1)


def test_the_plan_is_not_written_over_one_of_the_sites_tables(headrace, tmp_path):
    headrace("init", tmp_path)
    before = (tmp_path / "inflow.csv").read_bytes()
    outcome = headrace("dispatch", tmp_path, "--level", 2150, "--out", tmp_path / "inflow.csv")
    assert ("one of the inputs" in outcome.err, (tmp_path / "inflow.csv").read_bytes()) == (True, before)

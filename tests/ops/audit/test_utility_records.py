"""The records that utilities keep, as tables and as signals, through `audit` and `calibrate`."""

import re
import tomllib
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from pytest import approx

from ops.events import Events
from ops.journal import JOURNAL_FILE, ActionLog, Journal
from ops.site.examples import copy_example
from ops.telemetry.trust import Cause, Finding, Trust
from tests.ops.audit.season import CURVE, DAYS, ENERGY, LEVELS, Season, write_site
from tests.optimiser.audit.middle_fork import middle_fork

MW_PER_M3S = 9.81e-3 * 0.9 * 100
DATES = np.arange("2021-01-01", "2021-02-01", dtype="datetime64[D]")
GATES = CURVE + "bypass_m3s = 50\n"
PASSED_M3S = np.repeat([0.0, 1.5, 0.0], [10, 10, 11])
WASTED_MWH = 15 * 24 * MW_PER_M3S


def table(path, heading, values, times=DATES):
    path.write_text(f"date,{heading}\n" + "".join(f"{at},{x}\n" for at, x in zip(times, values, strict=True)))


def wasteful_month(folder):
    """The pool stays on its curve. For ten days, 1.5 of the 4 m3/s go through the gates."""
    ends, power_mw = np.append(DATES[0] - 1, DATES), (4 - PASSED_M3S) * MW_PER_M3S
    table(folder / "level.csv", "level_m", [110] * 32, ends)
    table(folder / "storage.csv", "storage (hm3)", [8.64] * 32, ends)
    table(folder / "energy.csv", "power (MW)", power_mw)
    table(
        folder / "hourly.csv",
        "power (kW)",
        1000 * np.repeat(power_mw, 24),
        DATES[0] + np.arange(744) * np.timedelta64(60, "m"),
    )
    table(folder / "outflow.csv", "flow (cfs)", [4 / 0.3048**3] * 31)
    table(folder / "spill.csv", "flow (m3/s)", PASSED_M3S)
    table(folder / "monthly.csv", "flow (m3/s)", [15 / 31], ["2021-01"])


@pytest.mark.parametrize(
    ("reservoir", "plant"),
    [
        (LEVELS + 'observed_outflow = "outflow.csv"', ENERGY),
        ('observed_storage = "storage.csv"\nobserved_spill = "spill.csv"', 'observed_energy = "hourly.csv"'),
        ('observed_level = "storage.csv"\nobserved_bypass = "spill.csv"', ENERGY),
    ],
)
def test_tables(tmp_path, audit, headrace, reservoir, plant):
    wasteful_month(write_site(tmp_path, GATES + reservoir, plant))
    found = audit()
    assert found["observed_energy_mwh"] == approx(4 * 744 * MW_PER_M3S - WASTED_MWH)
    assert (found["verdict"], found["avoidable_mwh"]) == ("loss", approx(WASTED_MWH))
    assert headrace("check", tmp_path).status == 0


def test_a_monthly_spill_is_placed_by_the_balance_but_settles_no_loss(tmp_path, audit):
    wasteful_month(write_site(tmp_path, GATES + LEVELS + 'observed_spill = "monthly.csv"', ENERGY))
    found = audit()
    assert (found["losses_mwh"]["spill"], found["settled_by"]) == (approx(WASTED_MWH), "outflow")


@pytest.mark.parametrize(("file", "signal"), [("outflow.csv", "pool.outflow"), ("spill.csv", "pool.spill")])
def test_signals(tmp_path, audit, headrace, file, signal):
    wasteful_month(write_site(tmp_path, GATES))
    for each, name in (file, signal), ("storage.csv", "pool.storage"), ("hourly.csv", "hall.power"):
        assert headrace("import", tmp_path, tmp_path / each, "--signal", name).status == 0
    assert audit()["avoidable_mwh"] == approx(WASTED_MWH, rel=1e-4)


def test_an_unsettled_audit_names_the_record_that_it_needs_in_both_languages(tmp_path, audit):
    wasteful_month(write_site(tmp_path, GATES + LEVELS, ENERGY))
    found = audit("--out", tmp_path / "audit.html")
    assert all("`observed_outflow`" in found[key][1] for key in ("findings", "findings_fr"))
    page = (tmp_path / "audit.html").read_text()
    assert "Not settled" in page
    assert "Lost in operation" not in page


def test_power_that_is_declared_to_be_energy_is_warned_of(tmp_path, audit):
    wasteful_month(write_site(tmp_path, GATES + LEVELS, 'observed_energy = { file = "energy.csv", unit = "MWh" }'))
    assert "a day counts as one hour" in " ".join(audit()["warnings"])


def test_a_storage_in_the_wrong_unit_is_refused(tmp_path, headrace):
    wasteful_month(write_site(tmp_path, GATES + 'observed_storage = "storage.csv"', ENERGY))
    table(tmp_path / "storage.csv", "storage (hm3)", [8640] * 31)
    assert "outside the geometry" in headrace("audit", tmp_path).err


def test_a_stop_with_no_record_of_availability_is_asked_about(tmp_path, audit):
    Season(idle=range(40, 50)).tables(write_site(tmp_path, CURVE + LEVELS, ENERGY))
    found = audit()
    assert found["avoidable_mwh"] is None
    assert "Was there an outage at hall?" in found["warnings"][0]
    assert "2021-02-10 to 2021-02-19, it stood still" in found["warnings"][0]


def test_calibrate_prints_lines_that_settle_the_audit_and_changes_no_file(tmp_path, audit, headrace):
    Season(wear=0.2).tables(write_site(tmp_path, GATES + LEVELS + 'observed_outflow = "inflow.csv"', ENERGY))
    assert "needs calibrating" in " ".join(audit()["warnings"])
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    found, text = headrace("calibrate", tmp_path, "--json").json, headrace("calibrate", tmp_path).out
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
    assert found["plants"]["hall"]["efficiency_factor"] == approx(0.9)
    units = tomllib.loads(text[text.index("[plants") :])["plants"]["hall"]["units"]
    assert units == {"A": {"efficiency": 0.81}, "B": {"efficiency": 0.81}}
    write_site(tmp_path, GATES + LEVELS + 'observed_outflow = "inflow.csv"', ENERGY, efficiency=0.81)
    assert (audit()["verdict"], "calibrat" in " ".join(audit()["warnings"])) == ("even", False)


@pytest.mark.slow
def test_records_that_disagree_give_no_lines(tmp_path, headrace):
    copy_example("rwegura", tmp_path)
    found = headrace("calibrate", tmp_path, "--json").json
    assert (found["lines"], found["plants"]["rwegura"]["parameters"]["tailwater_m"]["value"]) == ([], None)
    assert "disagree too much" in found["plants"]["rwegura"]["warnings"][0]


def test_calibrate_without_levels_says_what_it_needs(tmp_path, headrace):
    Season().tables(write_site(tmp_path, CURVE, ENERGY))
    outcome = headrace("calibrate", tmp_path)
    assert (outcome.status, "a reservoir's levels" in outcome.err) == (2, True)


@pytest.mark.slow
def test_days_that_a_person_or_the_checks_distrusted_are_left_out_and_named(tmp_path, audit, headrace):
    season, start = Season(), datetime(2021, 1, 11, tzinfo=UTC)
    season.hourly["A.power"][240 : 24 * 90] *= 0.7
    season.store(write_site(tmp_path))
    assert headrace("calibrate", tmp_path, "--json").json["plants"]["hall"]["efficiency_factor"] != approx(1, rel=0.01)
    with Journal(tmp_path / "headrace-data" / JOURNAL_FILE) as journal:
        trust = Trust(lambda: start, ActionLog(journal), Events(), {})
        trust.begin(Finding("A.power", Cause.PERIOD, start), "ana", end=start + timedelta(50))
        trust.begin(
            Finding("A.power", Cause.STILL, start + timedelta(50), {"value": 1, "unit": "MW"}),
            end=start + timedelta(80),
        )
    found, fitted = audit(name=None), headrace("calibrate", tmp_path, "--json").json
    pool = found["reservoirs"]["pool"]
    assert (pool["compared_days"], pool["gap_mwh"]) == (DAYS - 80, approx(0, abs=0.01))
    assert fitted["plants"]["hall"]["efficiency_factor"] == approx(1)
    for document in found, fitted:
        assert re.search(
            "A.power is left out on 80 days: ana marked .*2021-01-11.* is stuck .*2021-03-31",
            " ".join(document["warnings"]),
        )
        assert "A.power est écarté sur 80 jours" in " ".join(document["warnings_fr"])


RIVER = """
format = 1
name = "Mill"
timezone = "UTC"
[plants.mill]
headwater_m = 110
tailwater_m = 10
inflow = "river.csv"
environmental_flow_m3s = 2
observed_energy = "energy.csv"
{more}
units.A = {{ max_flow_m3s = 8, efficiency = 0.9, outages = [{{ from = 2021-01-01, to = 2021-01-02 }}] }}
"""


@pytest.mark.parametrize(("more", "days"), [("", (5, 4, 22)), ('observed_spill = "left.csv"', (27, 4, 0))])
def test_a_run_of_river_plant(tmp_path, headrace, more, days):
    """Of a river of 6 m3/s it may take 4. It is out for 2 days, stops for 3, and takes all 6 for 4."""
    taken_m3s = np.repeat([0, 4, 0, 6, 4], [2, 8, 3, 4, 14])
    (tmp_path / "site.toml").write_text(RIVER.format(more=more))
    table(tmp_path / "river.csv", "flow (m3/s)", [6] * 31)
    table(tmp_path / "left.csv", "flow (m3/s)", 6 - taken_m3s)
    table(tmp_path / "energy.csv", "power (MW)", taken_m3s * MW_PER_M3S)
    found = headrace("audit", tmp_path, "--json", "--out", tmp_path / "audit.xlsx").json["plants"]["mill"]
    day_mwh = 24 * MW_PER_M3S
    assert found["losses_mwh"] == approx({"outages": 8 * day_mwh, "downtime": 12 * day_mwh, "running": -8 * day_mwh})
    assert (found["simulated_energy_mwh"], found["downtime_days"]) == (approx(124 * day_mwh), 5)
    assert tuple(found["rules"][0][f"{kind}_days"] for kind in ("kept", "broken", "unknown")) == days
    assert "2021-01-11 to 2021-01-13" in found["warnings"][0]
    assert headrace("calibrate", tmp_path, "--json").json["plants"]["mill"]["efficiency_factor"] == approx(1)


@pytest.mark.slow
def test_the_middle_fork(tmp_path, headrace, public_data):
    found = headrace("audit", middle_fork(public_data, tmp_path), "--to", "2001-12-31", "--json").json
    flows = np.genfromtxt(tmp_path / "flows.csv", delimiter=",", names=True, dtype=None, encoding="utf-8")
    outflow_m3s = flows["hcr_outflow_m3s"][np.char.startswith(flows["date"], "2001")]
    pool = found["reservoirs"]["hcr"]
    assert pool["conduct"]["rules"][0]["broken_days"] == approx((outflow_m3s < 11).sum(), abs=1)
    assert abs(pool["unaccounted_mcm"]) < 0.01 * pool["inflow_mcm"]
    assert "2001-04-10 to 2001-04-25, it stood still" in pool["warnings"][0]
    assert found["plants"]["dex"]["downtime_days"] == 29  # the meter shows nothing from 31 July to 28 August


def test_a_run_of_river_plant_held_at_one_unit_is_asked_about(tmp_path, headrace):
    unit = "{ max_flow_m3s = 4, efficiency = 0.9 }"
    (tmp_path / "site.toml").write_text(RIVER.format(more="").split("units.A")[0] + f"units.A={unit}\nunits.B={unit}")
    table(tmp_path / "river.csv", "flow (m3/s)", [9] * 31)
    table(tmp_path / "energy.csv", "power (MW)", np.repeat([7, 4, 0, 7], [10, 5, 1, 15]) * MW_PER_M3S)
    found = headrace("audit", tmp_path, "--json").json["plants"]["mill"]
    assert "2021-01-11 to 2021-01-15, it never passed 50%" in " ".join(found["warnings"])
    assert found["findings"][1].startswith(f"Stops and outages cost {7 * 24 * MW_PER_M3S:.0f} MWh")


def test_water_that_one_reservoir_lacks_and_the_next_has_is_pointed_out(tmp_path, audit):
    wasteful_month(write_site(tmp_path, GATES + LEVELS, ENERGY))
    table(tmp_path / "below.csv", "power (MW)", [4 * MW_PER_M3S] * 31)
    below = f"""
[reservoirs.below]
geometry = "geometry.csv"
min_level_m = 101
max_level_m = 111
{CURVE}{LEVELS}
[plants.below]
reservoir = "below"
tailwater_m = 10
observed_energy = "below.csv"
units.C = {{ max_flow_m3s = 8, efficiency = 0.9 }}
[[reaches]]
from = "pool"
to = "below"
"""
    (tmp_path / "site.toml").write_text((tmp_path / "site.toml").read_text() + below)
    assert "may have come from pool, which cannot account for 1.3" in " ".join(audit(name="below")["findings"])


@pytest.mark.parametrize(("taken_m3s", "logged_m3s"), [(1, 0), (6, 2)])
def test_an_environmental_flow_that_the_river_rules_out_is_unknown(tmp_path, headrace, taken_m3s, logged_m3s):
    (tmp_path / "site.toml").write_text(RIVER.format(more='observed_spill = "left.csv"'))
    table(tmp_path / "river.csv", "flow (m3/s)", [6] * 31)
    table(tmp_path / "left.csv", "flow (m3/s)", [logged_m3s] * 31)
    table(tmp_path / "energy.csv", "power (MW)", [taken_m3s * MW_PER_M3S] * 31)
    assert headrace("audit", tmp_path, "--json").json["plants"]["mill"]["rules"][0]["unknown_days"] == 31


@pytest.mark.parametrize(("factor", "is_warned"), [(0.78, True), (0.82, False)])
def test_a_factor_too_low_for_wear_is_warned_of(tmp_path, headrace, factor, is_warned):
    wasteful_month(write_site(tmp_path, CURVE + LEVELS + 'observed_outflow = "outflow.csv"', ENERGY))
    table(tmp_path / "energy.csv", "power (MW)", [factor * 4 * MW_PER_M3S] * 31)
    found = headrace("calibrate", tmp_path, "--json").json["plants"]["hall"]
    assert found["efficiency_factor"] == approx(factor)
    assert (f"A factor of {factor} is lower than wear explains" in found["warnings"][0]) == is_warned


def test_no_seepage_is_taken_from_a_fit_that_is_refused(tmp_path, headrace):
    """The balance gives a leak of 1 m3/s, together with an efficiency of 1.08."""
    write_site(tmp_path, CURVE + LEVELS, ENERGY)
    days = np.arange("2020-12-31", "2021-09-01", dtype="datetime64[D]")
    inflow_m3s = np.linspace(2, 6, days.size)
    table(tmp_path / "level.csv", "level_m", [110] * days.size, days)
    table(tmp_path / "inflow.csv", "flow_m3s", inflow_m3s, days)
    table(tmp_path / "energy.csv", "power (MW)", 1.2 * (inflow_m3s - 1) * MW_PER_M3S, days)
    found = headrace("calibrate", tmp_path, "--json").json
    assert ("which no plant has" in found["plants"]["hall"]["warnings"][0], found["lines"]) == (True, [])


def test_a_stage_is_turned_into_flow_before_it_is_averaged(tmp_path, audit, headrace):
    """Q = h^2 gives 1 and 9 m3/s for half of each day: a mean of 5, and not the 4 of the mean stage."""
    rating = 'rating = { gaugings = "gaugings.csv" }\n'
    wasteful_month(write_site(tmp_path, CURVE + LEVELS + rating, ENERGY))
    (tmp_path / "gaugings.csv").write_text("stage_m,flow_m3s\n" + "".join(f"{h},{h**2}\n" for h in range(1, 6)))
    hours = DATES[0] + np.arange(744) * np.timedelta64(60, "m")
    table(tmp_path / "stage.csv", "stage_m", np.tile(np.repeat([1, 3], 12), 31), hours)
    assert headrace("import", tmp_path, tmp_path / "stage.csv", "--signal", "pool.stage").status == 0
    assert audit()["inflow_mcm"] == approx(5 * 31 * 0.0864, rel=0.01)

import tomllib
from datetime import date, timedelta

import pytest

from ops.site.load import load_site
from tests.ops.service.tank import LEVEL_CURVE, write_tank

SEASONAL = "[grid]\nprice_per_mwh = 40\nprice_month_pct = [400, 400" + ", 100" * 10 + "]\n"


def reliable(folder, reservoir=LEVEL_CURVE, more=""):
    file = write_tank(folder, reservoir, more) / "site.toml"
    file.write_text(file.read_text().replace('objective = "energy"', ""))
    return folder


def test_at_a_gated_dam_a_higher_peak_must_be_asked_for(headrace, tmp_path):
    site = reliable(tmp_path, f"{LEVEL_CURVE}\nbypass_m3s = 20")
    safe = headrace("optimise", site, "--json").json["reservoirs"]["tank"]
    assert safe["floods"]["peak_level_m"] <= safe["floods_in_force"]["peak_level_m"] == pytest.approx(110)
    free = headrace("optimise", site, "--allow-worse-floods")
    assert "rises to 118.00 m, against 110.00 m" in free.err
    assert "Peak level (m)" in free.out and "needs 4 whole years, and the record has 3" in free.out
    assert tomllib.loads(free.out.strip().splitlines()[-1]) == {"guide_curve_m": [118] * 12}


@pytest.mark.parametrize(("more", "warned"), [("", True), ("guide_max_m = 110", False)])
def test_a_policy_that_fills_the_room_above_the_curve_of_a_gated_dam_is_named(headrace, tmp_path, more, warned):
    site = reliable(tmp_path, f"{LEVEL_CURVE}\nbypass_m3s = 20\n{more}")
    compared = headrace("compare", site, "--policy", "stochastic", "--to", "2021-12-31", "--json").json
    assert (compared["reservoirs"]["tank"]["policies"]["stochastic"]["floods"]["peak_level_m"] > 117) == warned
    assert any("The score of stochastic comes with worse floods" in each for each in compared["warnings"]) or not warned
    assert ("may fill the room" in headrace("simulate", site, "--policy", "stochastic").err) == warned
    live = reliable(tmp_path, f'{LEVEL_CURVE}\nbypass_m3s = 20\npolicy = "stochastic"\n{more}')
    assert any("may fill the room" in each for each in load_site(live).warnings) == warned


@pytest.mark.slow
def test_seasonal_prices_make_revenue_the_objective_and_price_the_water_of_dispatch(headrace, tmp_path):
    site = reliable(tmp_path, more=f'{SEASONAL}water = "value"')
    levels_m = headrace("optimise", site, "--json").json["reservoirs"]["tank"]["guide_curve_m"]
    assert levels_m[11] - levels_m[1] > 12  # it sells its storage in the two dear months
    policies = headrace("compare", site, "--policy", "guide", "--curve", "01-01:118,03-01:102,06-01:118", "--json").json
    guide, own = (policies["policies"][each] for each in ("guide", "curve 1"))
    assert guide["revenue"] == pytest.approx(40 * guide["energy_mwh"] * (1 + 3 * 59.3 / 365.3), rel=0.002)
    assert own["revenue"] > guide["revenue"]

    state = ("--date", "2025-07-01", "--level", 117, "--inflow", 3, "--json")
    value = headrace("recommend", site, *state).json["reservoirs"]["tank"]["water_value_mwh_per_mcm"]
    plan = headrace("dispatch", site, *state).json
    assert plan["reservoirs"]["tank"]["water_value_per_m3"] == pytest.approx(60 * value / 1e6)  # the mean price is 60


@pytest.mark.parametrize(
    ("grid", "cause"),
    [
        ('load_mw = 1\noptimise_for = "revenue"', "revenue needs a price"),
        ('price_per_mwh = -5\noptimise_for = "revenue"', "a mean price above 0"),
        ('price_per_mwh = 5\noptimise_for = "energy"\nshortfall_cost_per_mwh = 9', "shortfall_cost_per_mwh needs"),
    ],
)
def test_mistakes_in_prices(headrace, tmp_path, grid, cause):
    done = headrace("optimise", write_tank(tmp_path, more=f"[grid]\n{grid}"))
    assert done.status == 2 and cause in done.err


@pytest.mark.parametrize(
    ("chosen", "warned"), [("", True), ('optimise_for = "energy"', False), ('optimise_for = "revenue"', False)]
)
def test_a_tariff_that_does_not_steer_the_curve_is_named(headrace, tmp_path, chosen, warned):
    site = write_tank(tmp_path, more=f"[grid]\nprice_per_mwh = {[20] * 18 + [90] * 6}\n{chosen}")
    assert ("time-of-day tariff" in headrace("optimise", site).err) == warned


@pytest.mark.parametrize(("last", "last_m"), [("", ""), (', "10-01"', ", 112")])
def test_a_curve_may_be_written_in_the_order_of_the_water_year(tmp_path, last, last_m):
    dates = f'["10-01", "12-01", "02-01", "05-15"{last}]'
    curve = f"guide_curve_m = {{ dates = {dates}, level_m = [112, 104, 105, 116{last_m}] }}"
    assert load_site(write_tank(tmp_path, curve)).guide_curves["tank"].by_date() == {
        "dates": ["02-01", "05-15", "10-01", "12-01"],
        "level_m": [105, 116, 112, 104],
    }


@pytest.mark.slow
def test_twelve_monthly_means_are_not_called_a_record_of_floods(headrace, tmp_path):
    site = reliable(tmp_path)
    (site / "site.toml").write_text((site / "site.toml").read_text().replace('"inflow.csv"', str([3] * 12)))
    done = headrace("optimise", site)
    assert "no evidence on floods" in done.err and "record's floods" not in done.out and "95%" not in done.out


@pytest.mark.parametrize(("gates", "warned"), [("", False), ("bypass_m3s = 20", True)])
def test_a_monthly_record_is_not_called_a_record_of_floods(headrace, tmp_path, gates, warned):
    site = reliable(tmp_path, f"{LEVEL_CURVE}\n{gates}")
    months = [f"{2001 + month // 12}-{month % 12 + 1:02},{2 + month / 20}" for month in range(24)]
    (site / "inflow.csv").write_text("\n".join(["month,inflow (m3/s)", *months]))
    done = headrace("optimise", site)
    assert "monthly means have no floods" in done.out
    assert ("no evidence on peak levels" in done.err) == warned
    days = [f"{date(2001, 1, 1) + timedelta(day)},{2 + day % 17 / 10}" for day in range(730)]
    (site / "inflow.csv").write_text("\n".join(["date,inflow (m3/s)", *days]))
    done = headrace("optimise", site)
    assert "tank: the record's floods" in done.out and "monthly mean" not in done.err


def test_the_printed_curve_is_not_rounded_out_of_the_pool(headrace, tmp_path):
    file = reliable(tmp_path) / "site.toml"
    file.write_text(file.read_text().replace("max_level_m = 118", "max_level_m = 117.9576"))  # 387 feet
    line = headrace("optimise", file).out.strip().splitlines()[-1]
    assert tomllib.loads(line) == {"guide_curve_m": [117.9576] * 12}

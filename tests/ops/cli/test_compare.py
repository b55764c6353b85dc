import io
import sys

import pytest

from ops.site.examples import example_folder
from ops.site.load import load_site

pytestmark = pytest.mark.slow

RWEGURA, CASCADE = example_folder("rwegura"), example_folder("cascade")
PERIOD = ("--from", "2004-01-01", "--to", "2005-12-31")
FLAT = ",".join(["2149"] * 12)


def test_it_agrees_with_simulate_and_foresight_is_best(headrace):
    document = headrace("compare", RWEGURA, *PERIOD, "--start-level", 2147, "--curve", FLAT, "--json").json
    policies = document["reservoirs"]["rwegura"]["policies"]
    assert list(policies) == ["guide", "energy", "reliable", "stochastic", "curve 1", "foresight"]
    assert policies["curve 1"]["guide_curve_m"] == [2149] * 12
    assert max(each["share_of_foresight"] for each in policies.values()) == policies["foresight"]["share_of_foresight"]
    assert document["in_sample"]
    bound, best = document["upper_bound"], document["policies"]["foresight"]
    assert bound["gap_mwh"] == pytest.approx(bound["score_mwh"] - best["score_mwh"])
    assert 0 < bound["gap_share"] == pytest.approx(bound["gap_mwh"] / best["energy_mwh"])
    assert 0.99 < best["share_of_upper_bound"] < 1
    assert f"{100 * bound['gap_share']:.2f}% of the energy" in document["foresight_note"]
    for policy in ("guide", "stochastic", "foresight"):
        run = headrace("simulate", RWEGURA, *PERIOD, "--start-level", 2147, "--policy", policy, "--json").json
        for key in ("energy_mwh", "shortfall_mwh", "spill_mcm"):
            assert policies[policy][key] == pytest.approx(run["reservoirs"]["rwegura"][key])


@pytest.mark.parametrize(
    ("fit", "scored"),
    [
        (("--fit-to", "2005-12-31"), ("2006-01-01", "2006-12-31")),
        (("--fit-from", "1988-01-01"), ("1987-01-01", "1987-12-31")),
    ],
)
def test_fitted_to_some_years_it_scores_the_others(headrace, fit, scored):
    document = headrace("compare", RWEGURA, *fit, "--policy", "stochastic", "--json").json
    assert (document["from"], document["to"]) == scored
    assert not document["in_sample"]


def test_a_run_of_less_than_a_year_is_shown_as_it_was_and_not_scaled_to_a_year(headrace):
    month = (RWEGURA, "--from", "2004-03-01", "--to", "2004-03-31", "--policy", "guide")
    shown, run = headrace("compare", *month).out, headrace("simulate", *month, "--json").json
    assert "rwegura: totals of 2004-03-01 to 2004-03-31" in shown
    assert f" {run['reservoirs']['rwegura']['energy_mwh']:,.0f} " in shown
    assert "a year" not in shown


def test_a_curve_whose_dates_seem_to_be_day_first_is_named(headrace):
    done = headrace("compare", RWEGURA, *PERIOD, "--policy", "guide", "--curve", "01-02:2148,01-06:2150,01-10:2149")
    assert "--curve 01-02:2148" in done.err and "month first" in done.err


def test_a_cascade_has_a_table_for_each_pool_and_one_for_all(headrace, tmp_path):
    years = ("--fit-from", "2020-01-01", "--fit-to", "2023-12-31")
    done = headrace("compare", CASCADE, *years, "--policy", "reliable", "--plot", tmp_path / "both.svg")
    for title in ("upper", "lower", "All plants"):
        assert f"{title}: a mean year of 2024-01-01 to 2024-12-31" in done.out
    assert "flattering" not in done.out
    drawing = (tmp_path / "both.svg").read_text()
    assert all(text in drawing for text in ("upper: guide curves", "lower: level", "lower: release", "foresight"))


def test_one_row_may_have_curves_for_several_reservoirs(headrace, tmp_path):
    pools = load_site(CASCADE).system.reservoirs
    levels_m = {name: [pool.max_level_m - 1] * 12 for name, pool in pools.items()}
    table = tmp_path / "wet+dry;2.csv"
    table.write_text("month,level_m\n" + "".join(f"{n},{m}\n" for n, m in enumerate(levels_m["upper"], 1)))
    upper, lower = f"upper={table}", f"lower={','.join(map(str, levels_m['lower']))}"
    month = (CASCADE, "--from", "2024-03-01", "--to", "2024-03-31", "--policy", "guide")
    rows = (f"{upper}+{lower}", f"{lower} + {upper}", upper)
    document = headrace("compare", *month, *(word for row in rows for word in ("--curve", row)), "--json").json
    assert list(document["policies"]) == ["guide", "curve 1", "curve 2", "curve 3", "foresight"]
    for name, each in document["reservoirs"].items():
        curves_m = [policy["guide_curve_m"] for policy in each["policies"].values()]
        assert curves_m[1:4] == [levels_m[name], levels_m[name], levels_m[name] if name == "upper" else curves_m[0]]
    assert "given twice for lower" in headrace("compare", *month, "--curve", f"{lower}+{lower}").err
    assert "has no 'uper'" in headrace("compare", *month, "--curve", f"{lower}+uper={table}").err


@pytest.mark.parametrize(
    ("command", "texts"),
    [
        (("optimise", RWEGURA, "--objective", "energy"), ("The energy curve", "In force", "Dry to wet years")),
        (("simulate", RWEGURA, *PERIOD), ("Guide curve", "Inflow", "Flow (m³/s)")),
        (("simulate", RWEGURA), ("Monthly mean (m³/s)",)),
    ],
)
def test_plots(headrace, tmp_path, command, texts):
    assert headrace(*command, "--plot", tmp_path / "chart.svg").status == 0
    drawing = (tmp_path / "chart.svg").read_text(encoding="utf-8")
    assert all(text in drawing for text in texts)


def test_a_terminal_sees_progress_and_the_json_stays_clean(headrace, monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    command = ("simulate", RWEGURA, *PERIOD, "--policy", "foresight", "--json")
    assert headrace(*command).err == ""
    monkeypatch.setenv("TERM", "xterm")
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stderr", terminal := Terminal())
        assert headrace(*command).json["reservoirs"]["rwegura"]["policy"] == "foresight"
    assert "Foresight for rwegura" in terminal.getvalue()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("--curve", "2149,2150"), "twelve month-end levels"),
        (("--curve", FLAT.replace("2149", "nan", 1)), "outside the pool"),
        (("--curve", FLAT.replace("2149", "2160", 1)), "2160 m is outside the pool"),
        (("--curve", f"other={FLAT}"), "has no 'other'"),
        (("--fit-to", "1987-03-01"), "a year or more"),
        (("--fit-to", "2030-01-01"), "outside the inflow record"),
        (("--plot", "chart.doc"), "must end in .png"),
    ],
)
def test_mistakes(headrace, arguments, message):
    done = headrace("compare", RWEGURA, *arguments)
    assert done.status == 2
    assert message in done.err

import numpy as np
import pytest
from pytest import approx

from tests.published import EXAMPLES, PUBLISHED

TAFERIAT = (PUBLISHED / "haouz_rainfall_maxima.csv", "--rainfall", "--where", "station=taferiat")


def daily(write, values, header="date,flow_m3s"):
    days = np.datetime64("2001-01-01") + np.arange(len(values))
    return write("daily.csv", header, *(f"{day},{value}" for day, value in zip(days, values, strict=True)))


def test_pinyinyis_table_and_its_filled_in_years(headrace):
    found = headrace("flows", EXAMPLES / "pinyinyi/flow.csv", "--json").json
    assert [found[key] for key in ("count", "missing", "start", "end")] == [484, 0, "1980-01-01", "2020-04-30"]
    assert found["exceeded_m3s"]["90"] == approx(0.4175, abs=1e-4)
    assert any("filled in" in text for text in found["warnings"])


def test_a_column_a_unit_and_a_gap(headrace, write):
    path = daily(write, [*range(1, 50), "", *range(50, 100)], header="date,Q")
    found = headrace("flows", path, "--column", "Q", "--unit", "l/s", "--json").json
    assert (found["count"], found["missing"], found["mean_m3s"]) == (99, 1, approx(0.05))
    assert [found["exceeded_m3s"][pct] for pct in ("50", "90", "95")] == approx([0.05, 0.01, 0.005])
    assert any("2001-02-19" in warning for warning in found["warnings"])


@pytest.mark.parametrize("values", [[1.5, 2.5], [0] * 400, [-1, 0, 2, 900] * 50])
def test_odd_records_are_printed_and_drawn(headrace, write, tmp_path, values):
    outcome = headrace("flows", daily(write, values), "--out", tmp_path / "r.html")
    assert outcome.status == 0
    assert f"{len(values)} days, with 0 missing" in outcome.out
    assert (tmp_path / "r.html").read_text(encoding="utf-8").count("<svg") == 3


def test_yearly_figures_have_no_duration_curve(headrace, write):
    outcome = headrace("flows", write("y.csv", "year,flow_m3s", "2001,1", "2002,2", "2003,4"))
    assert outcome.status == 2
    assert "headrace floods" in outcome.err


def test_design_rainfall_and_the_rational_formula(headrace, tmp_path):
    catchment = "--area-km2", 9, "--runoff-coefficient", 0.5, "--concentration-h", 3
    found = headrace("floods", *TAFERIAT, "--return-period", 100, *catchment, "--json").json
    (rain,), (peak,) = found["distributions"]["iwai"], found["rational"]["peak_m3s"]["iwai"]
    assert rain["lower"] < rain["value"] < rain["upper"]
    assert (rain["value"], peak["value"]) == approx((102.03, 0.5 * (102.03 / 6) * 9 / 3.6), abs=0.02)
    printed = headrace(
        "floods", *TAFERIAT, *catchment[:4], "--length-km", 8, "--fall-m", 800, "--plot", tmp_path / "p.svg"
    )
    assert "storm of 0.80 h" in printed.out  # 0.0195 x 8000^0.77 x 0.1^-0.385 = 47.9 minutes
    assert "Return period" in (tmp_path / "p.svg").read_text(encoding="utf-8")


def test_a_daily_record_and_its_dated_peaks_give_the_same_floods(headrace, write):
    flows = np.ones(365 * 6 + 100)
    flows[100::365] = peaks = [50, 80, 20, 45, 130, 60]
    from_days = headrace("floods", daily(write, flows), "--json").json
    dated = write(
        "peaks.csv", "date,peak (m3/s)", *(f"{2001 + at}-0{at + 3}-{at + 13},{peak}" for at, peak in enumerate(peaks))
    )
    assert from_days["distributions"] == headrace("floods", dated, "--json").json["distributions"]
    assert from_days["count"] == 6
    assert "left out: 2007" in from_days["warnings"][1]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((EXAMPLES / "pinyinyi/flow.csv",), "monthly figures hide the peaks"),
        ((*TAFERIAT, "--area-km2", 9), "--runoff-coefficient"),
        ((*TAFERIAT, "--area-km2", 9, "--runoff-coefficient", 50, "--concentration-h", 1), "up to 1"),
        ((*TAFERIAT, "--return-period", 0.5), "over 1 year"),
        ((*TAFERIAT, "--plot", "a.doc"), "must end in .png"),
    ],
)
def test_floods_that_cannot_be_had(headrace, arguments, message):
    outcome = headrace("floods", *arguments)
    assert outcome.status == 2
    assert message in outcome.err


def test_a_false_reading_that_sets_a_years_flood_is_named(headrace, write):
    flows = np.random.default_rng(0).uniform(10, 30, 365 * 6 + 1).round(2)
    flows[500] = 9000
    assert any("2002-05-16" in text for text in headrace("floods", daily(write, flows), "--json").json["warnings"])

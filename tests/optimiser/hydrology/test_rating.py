import numpy as np
import pytest
from pytest import approx

from optimiser.errors import InputError
from optimiser.hydrology.rating import RatingCurve, fit_rating
from tests.published import PUBLISHED, rows

STAGES = np.array([0.4, 0.6, 0.9, 1.3, 1.8, 2.5])


@pytest.mark.parametrize("datum_m", [0, 1500])
def test_a_power_law_is_found_whatever_the_gauges_zero(datum_m):
    fit = fit_rating(STAGES + datum_m, 7 * (STAGES - 0.25) ** 1.6)
    assert (fit.curve.a, fit.curve.b, fit.curve.zero_stage_m - datum_m) == approx((7, 1.6, 0.25), rel=1e-3)
    assert fit.scatter_pct < 0.01
    assert not fit.warnings


@pytest.mark.parametrize(
    ("station", "a", "b"), [("infag", 23.81, 4.261), ("arg", 18.11, -1.498), ("tidsi", 8.51, -1.508)]
)
def test_the_haouz_tables_are_fitted_as_closely_as_by_an_independent_fit(station, a, b):
    days = rows(PUBLISHED / "haouz_daily.csv")
    days = days[(days["station"] == station) & (days["stage_flow_mismatch"] == 0)]
    curve = fit_rating(days["stage_m"], days["flow_m3s"], "quadratic").curve
    stages, flows = days["stage_m"], days["flow_m3s"]
    assert (curve.a, curve.b) == approx((a, b), rel=0.04)
    assert np.sum((curve.flows_m3s(stages) - flows) ** 2) <= np.sum((a * stages**2 + b * stages - flows) ** 2)


def test_scattered_gaugings_are_warned_of():
    gaugings = rows(PUBLISHED / "haouz_gaugings.csv")
    gaugings = gaugings[gaugings["station"] == "tidsi"]
    assert "gaugings scatter" in fit_rating(gaugings["stage_m"], gaugings["flow_m3s"]).warnings[0]


def test_an_exponent_that_no_channel_has_is_warned_of():
    assert "exponent of 5 " in fit_rating(STAGES, STAGES**5).warnings[0]


def test_a_live_stage_is_warned_of_only_outside_the_range():
    curve = RatingCurve("power", 2, 2, 0.5, 1, 2)
    assert curve(1.5) == (2, None)
    assert curve(3.5) == (
        18,
        "The stage of 3.5 m is outside the rating curve's range of 1 to 2 m: its flow is extrapolated.",
    )
    assert curve(0.2)[0] == 0
    assert curve.range_warnings(np.array([0.2, 1, np.nan, 3, 4]))[0].startswith(
        "Of the stages, 1 lie below and 2 above"
    )


def test_gaugings_that_make_no_curve_are_refused():
    with pytest.raises(InputError, match="needs 5 gaugings"):
        fit_rating(STAGES[:4], STAGES[:4])
    with pytest.raises(InputError, match="falls at high stage"):
        fit_rating(STAGES, 1 / STAGES)

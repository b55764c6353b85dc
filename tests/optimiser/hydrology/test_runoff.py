from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from optimiser.errors import InputError
from optimiser.hydrology.calibration import estimate_runoff
from optimiser.hydrology.monthly import MonthlySeries, flow_per_mm
from optimiser.hydrology.runoff import Catchment, exponential_mm, gr2m_month, surplus_mm
from optimiser.hydrology.skill import skill
from optimiser.series import days_in_month
from tests.published import EXAMPLES, PUBLISHED, months_from, rows

RAIN = rows(PUBLISHED / "rwegura_rainfall.csv")["rainfall_mm"]
PENMAN = rows(PUBLISHED / "rwegura_climate.csv")["published_penman_mm"]
RWEGURA = Catchment(80.7, months_from("1980-01", RAIN.size), RAIN, np.resize(PENMAN, RAIN.size))
GAUGE = rows(PUBLISHED / "rwegura_gauge.csv")["flow_m3s"]
THESIS = {"base_mm": 24.49, "rate_per_mm": 0.005045}
MALI = Catchment(
    120,
    months_from("1994-01", 247),
    rows(EXAMPLES / "djendjenni/weather.csv")["rainfall_mm"],
    rows(PUBLISHED / "djendjenni_evaporation.csv")["pet_blaney_criddle_mm"],
)


def gauge(flows):
    return MonthlySeries(months_from("1980-01", len(flows)), flows)


def test_skill_by_arithmetic():
    observed = np.array([1.0, 2, 3])
    doubled = skill(2 * observed, observed)
    assert (doubled.nash_sutcliffe, doubled.kling_gupta, doubled.bias_pct) == approx((1 - 14 / 2, 1 - 2**0.5, 100))
    mean = skill(np.full(3, 2.0), observed)
    assert (mean.nash_sutcliffe, mean.kling_gupta, mean.bias_pct) == approx((0, 1 - 2**0.5, 0))


def test_the_thesis_formula_gives_rweguras_inflow_table():
    runoff_mm = exponential_mm(RWEGURA, list(THESIS.values()))[7 * 12 :]
    assert runoff_mm * 80.7 / (86.4 * 30) == approx(rows(EXAMPLES / "rwegura/inflow.csv")["inflow_m3s"], rel=0.01)


def test_the_thesis_formula_is_worse_than_monthly_means_and_says_so():
    estimate = estimate_runoff("exponential", RWEGURA, gauge(GAUGE[:36]), THESIS)
    gauged_mm = rows(PUBLISHED / "rwegura_gauge.csv")["runoff_mm"]
    in_depth = skill(exponential_mm(RWEGURA, list(THESIS.values()))[:36], gauged_mm[:36])
    assert in_depth.nash_sutcliffe == approx(-0.91, abs=0.005)
    assert estimate.validation.held_out.nash_sutcliffe < 0
    assert in_depth.bias_pct == approx(21, abs=0.5)
    assert "worse than the gauge's monthly means" in estimate.warnings[0]
    assert "% too high" in estimate.warnings[1]


def test_gr2m_fitted_at_rwegura():
    validation = estimate_runoff("gr2m", RWEGURA, gauge(GAUGE[:36])).validation
    assert validation.years == (1980, 1981, 1982)
    assert validation.all_years.nash_sutcliffe >= 0.63  # what an independent fit reached
    assert validation.held_out.nash_sutcliffe < validation.all_years.nash_sutcliffe


def test_a_month_of_gr2m_by_hand():
    # tanh(0.25) = 0.24492 wets 200 mm to 265.46; tanh(0.125) = 0.12435 dries that to 223.12; 11.59 mm percolates.
    # 0.9 x (30 + 34.54 + 11.59) = 68.52 mm is routed, of which 68.52^2 / 128.52 = 36.53 mm flows.
    assert gr2m_month(200, 30, 100, 50, 400, 0.9) == approx((211.53, 31.99, 36.53), abs=0.02)


@given(st.floats(0, 1), st.floats(0, 60), st.floats(0, 900), st.floats(10, 3000))
def test_gr2m_keeps_its_water_without_evaporation_or_exchange(fullness, routing_mm, rain_mm, capacity_mm):
    after = gr2m_month(fullness * capacity_mm, routing_mm, rain_mm, 0, capacity_mm, 1)
    assert sum(after) == approx(fullness * capacity_mm + routing_mm + rain_mm, abs=1e-8)


@pytest.mark.parametrize(
    ("method", "truth"),
    [
        ("linear", {"intercept_mm": -5, "slope": 0.4}),
        ("exponential", THESIS),
        ("surplus", {"direct_share": 0.4}),
        ("gr2m", {"capacity_mm": 450, "exchange": 0.85}),
    ],
)
def test_a_fit_finds_the_parameters_that_made_a_gauge_with_gaps(method, truth):
    flows = estimate_runoff(method, RWEGURA, parameters=truth).flow_m3s.values[:72].copy()
    flows[10:15] = np.nan
    estimate = estimate_runoff(method, RWEGURA, gauge(flows))
    assert estimate.parameters == approx(truth, rel=1e-3)
    assert (estimate.validation.months, estimate.validation.held_out.nash_sutcliffe) == (67, approx(1))
    assert not any("held-out" in warning for warning in estimate.warnings)


def test_a_held_out_year_has_no_part_in_its_own_fit():
    """Each of two years follows its own line exactly, so each is estimated by the other's."""
    to_flow = RAIN[:24] * flow_per_mm(RWEGURA.months[:24], 80.7)
    observed, swapped = to_flow * np.repeat([0.2, 0.4], 12), to_flow * np.repeat([0.4, 0.2], 12)
    validation = estimate_runoff("linear", RWEGURA, gauge(observed)).validation
    spread = np.sum((observed - observed.mean()) ** 2)
    assert validation.held_out.nash_sutcliffe == approx(1 - np.sum((swapped - observed) ** 2) / spread, abs=1e-4)
    assert validation.monthly_means.nash_sutcliffe == approx(
        1 - np.sum((np.roll(observed, 12) - observed) ** 2) / spread
    )


def test_djendjennis_worked_year():
    total_mm = np.array([17.7, 16.65, 17.7, 17.47, 17.7, 17.47, 17.7, 218.27, 112.57, 49.43, 17.47, 17.7])
    printed_m3s = [0.79, 0.83, 0.79, 0.81, 0.79, 0.81, 0.79, 9.78, 5.21, 2.21, 0.81, 0.79]
    assert total_mm * flow_per_mm(MALI.months[:12], 120) == approx(printed_m3s, abs=0.006)
    runoff_mm = surplus_mm(MALI, [0.65])[:12]
    base_mm = 176.28 * days_in_month(MALI.months[:12]) / 365  # 35% of the surplus; the thesis has 210
    assert runoff_mm - base_mm == approx([0] * 7 + [200.57, 95.1, 31.73, 0, 0], abs=0.02)


def test_djendjenni_with_each_years_own_rain():
    estimate = estimate_runoff("surplus", MALI, parameters={"direct_share": 0.65})
    flows = estimate.flow_m3s.values
    assert flows == approx(rows(PUBLISHED / "djendjenni_flow.csv")["flow_own_year_baseflow_m3s"], abs=0.003)
    assert (flows.mean(), np.mean(flows >= 0.79)) == approx((0.8006, 0.1875), abs=0.005)
    left_out, unchecked, dry = estimate.warnings
    assert "7 months" in left_out
    assert unchecked.startswith("Low confidence")
    assert dry.count(",") == 4  # five years


def test_djendjennis_published_flows_need_the_base_flow_of_1994_in_every_year():
    base_mm = np.resize([17.7, 16.65, 17.7, 17.47, 17.7, 17.47, 17.7, 17.7, 17.47, 17.7, 17.47, 17.7], 247)
    flows = ((0.65 * surplus_mm(MALI, [1]) + base_mm) * flow_per_mm(MALI.months, 120))[:240]
    assert flows.mean() == approx(1.32, abs=0.005)
    assert flows.reshape(20, 12).max(axis=1).mean() == approx(4.36, abs=0.011)


def test_a_wrong_area_is_noticed():
    estimate = estimate_runoff("linear", replace(RWEGURA, area_km2=8.07), gauge(GAUGE))
    assert any("More water runs off than falls" in warning for warning in estimate.warnings)


@pytest.mark.parametrize(
    ("flows", "parameters", "message"),
    [
        (None, None, "needs a gauge to fit to, or its parameters: capacity_mm, exchange"),
        (GAUGE[:23], None, "share 23 months"),
        (np.ones(36), None, "same flow in every month"),
        (None, {"x1": 300}, "are capacity_mm and exchange, not x1"),
        (None, {"capacity_mm": 0, "exchange": 1}, "capacity_mm must be from 10"),
    ],
)
def test_what_cannot_be_fitted_is_refused(flows, parameters, message):
    with pytest.raises(InputError, match=message):
        estimate_runoff("gr2m", RWEGURA, None if flows is None else gauge(flows), parameters)

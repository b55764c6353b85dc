from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from optimiser.assessment.finance import Finance, appraise, internal_rate_pct, present_value
from optimiser.errors import InputError

DJENDJENNI = Finance(
    475_336, 27_500, 110, 0.07, 40, cost_inflation=0.02, debt_share=0.7, debt_rate=0.035, debt_years=30
)


def test_djendjennis_published_appraisal():
    found = appraise(DJENDJENNI, 837)
    assert found.npv == approx(382_187, abs=400)
    assert found.irr_pct == approx(30.9, abs=0.1)
    assert found.payback_years == approx(7.4, abs=0.05)
    assert found.annual_debt_payment == approx(18_091, abs=1)
    assert found.benefit_cost_ratio == approx(3.68, abs=0.005)
    assert found.annual_savings == approx(28_668, abs=30)  # 400 of present value is 30 a year
    assert found.levelised_cost_per_mwh == approx(75.75, abs=30 / 837)


def test_the_stated_running_cost_of_3_percent_gives_another_payback():
    assert appraise(replace(DJENDJENNI, annual_cost=0.03 * 475_336), 837).payback_years == approx(6.1089, abs=1e-4)


def test_pinyinyis_revenue():
    assert appraise(Finance(8_725_000, 0, 89.5, 0.1, 20), 14_905).annual_revenue == approx(1.33e6, abs=5000)


def test_two_years_by_hand():
    found = appraise(Finance(100, 10, 1, 0.1, 2, tariff_escalation=0.1), 100)
    assert found.cash_flows == approx((-100, 100, 111))
    assert found.npv == found.project_npv == approx(-100 + 100 / 1.1 + 111 / 1.21)
    assert found.irr_pct == approx(100 * ((1 + 5.44**0.5) / 2 - 1))
    assert found.levelised_cost_per_mwh == approx((100 + 10 / 1.1 + 10 / 1.21) / (100 / 1.1 + 100 / 1.21))


def test_debt_at_the_discount_rate_changes_no_present_value():
    found = appraise(replace(DJENDJENNI, debt_rate=0.07), 837)
    assert found.npv == approx(found.project_npv)


def test_of_two_rates_the_meaningful_one_is_given():
    flows = np.array([-100, 230, -132.0])  # zero at 10% and at 20%
    assert internal_rate_pct(flows) == approx(20)
    assert present_value(flows, 0.2) == approx(0)


def test_a_plant_that_earns_nothing_has_no_rate_payback_or_cost_per_unit():
    found = appraise(DJENDJENNI, 0)
    assert found.irr_pct is found.payback_years is found.equity_payback_years is found.levelised_cost_per_mwh is None
    assert found.least_debt_cover < 0


def test_debt_beyond_the_plants_life_is_refused():
    with pytest.raises(InputError, match="within the plant's life"):
        replace(DJENDJENNI, debt_years=41)

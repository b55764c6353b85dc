"""What a plant earns for its owner, before tax. The plant is paid for in year 0, and later sums at each year's end."""

from dataclasses import dataclass

import numpy as np

from optimiser.errors import InputError
from optimiser.series import Floats


@dataclass(frozen=True)
class Finance:
    """Sums are in one currency, at the prices of year 0. Rates and shares are fractions."""

    capital_cost: float
    annual_cost: float
    tariff_per_mwh: float
    discount_rate: float
    life_years: int
    cost_inflation: float = 0.0
    tariff_escalation: float = 0.0
    debt_share: float = 0.0
    debt_rate: float = 0.0
    debt_years: int = 0

    def __post_init__(self) -> None:
        if self.debt_share > 0 and not 1 <= self.debt_years <= self.life_years:
            raise InputError("the debt must be repaid within the plant's life: give debt_years, up to life_years.")


@dataclass(frozen=True)
class Appraisal:
    """`npv`, `irr_pct` and the levelised cost are the owner's, after debt; the `project_` figures are without debt.

    A rate or payback is None where there is none. `cash_flows` are the owner's, from year 0. The levelised cost is the
    flat tariff at which `npv` is zero. `equity_payback_years` is when the owner's cash, added up, first reaches zero.
    `least_debt_cover` is the earnings over the debt payment, in the worst year of the loan.
    """

    annual_energy_mwh: float
    annual_revenue: float
    annual_debt_payment: float
    npv: float
    irr_pct: float | None
    payback_years: float | None
    equity_payback_years: float | None
    levelised_cost_per_mwh: float | None
    benefit_cost_ratio: float | None
    annual_savings: float
    least_debt_cover: float | None
    project_npv: float
    project_irr_pct: float | None
    cash_flows: tuple[float, ...]


def annuity(principal: float, rate: float, years: int) -> float:
    """Compute the equal yearly payment that repays `principal`: P r / (1 - (1 + r)^-n)."""
    return principal / present_value(np.r_[0.0, np.ones(years)], rate)


def present_value(cash_flows: Floats, rate: float) -> float:
    return float(np.sum(cash_flows / (1 + rate) ** np.arange(cash_flows.size)))


def internal_rate_pct(cash_flows: Floats) -> float | None:
    """Find the internal rate of return: the rate above which the net present value stays negative.

    Costs that outgrow a flat tariff turn the last years negative and add a second, lower root, which means nothing.
    """
    roots = np.roots(np.trim_zeros(cash_flows))  # of the future value, a polynomial in 1 + r
    growth = roots.real[(np.abs(roots.imag) < 1e-9) & (roots.real > 0)]
    return float(100 * (growth.max() - 1)) if growth.size and cash_flows[0] < 0 else None


def years_to_recover(cash_flows: Floats) -> float | None:
    """Find when the cumulative cash flow first reaches zero. Each year's cash is taken to arrive evenly."""
    totals = np.cumsum(cash_flows)
    if cash_flows[0] >= 0 or totals.max() < 0:
        return None
    year = int(np.argmax(totals >= 0))
    return float(year - totals[year] / cash_flows[year])


def appraise(finance: Finance, annual_energy_mwh: float) -> Appraisal:
    """Appraise the investment.

    Simple payback is the capital cost over a year's net revenue, at the prices of year 0.
    """
    years, rate = np.arange(1, finance.life_years + 1), finance.discount_rate
    revenue = annual_energy_mwh * finance.tariff_per_mwh
    running = finance.annual_cost * (1 + finance.cost_inflation) ** years
    earnings = revenue * (1 + finance.tariff_escalation) ** years - running
    debt = finance.debt_share * finance.capital_cost
    equity = finance.capital_cost - debt
    payment = annuity(debt, finance.debt_rate, finance.debt_years) if debt else 0.0
    payments = np.where(years <= finance.debt_years, payment, 0.0)
    owner, project = np.r_[-equity, earnings - payments], np.r_[-finance.capital_cost, earnings]
    npv = present_value(owner, rate)
    yearly_cost = annuity(present_value(np.r_[equity, running + payments], rate), rate, finance.life_years)
    margin = revenue - finance.annual_cost
    return Appraisal(
        annual_energy_mwh=annual_energy_mwh,
        annual_revenue=revenue,
        annual_debt_payment=payment,
        npv=npv,
        irr_pct=internal_rate_pct(owner),
        payback_years=finance.capital_cost / margin if margin > 0 else None,
        equity_payback_years=years_to_recover(owner),
        levelised_cost_per_mwh=yearly_cost / annual_energy_mwh if annual_energy_mwh > 0 else None,
        benefit_cost_ratio=1 + npv / equity if equity > 0 else None,
        annual_savings=annuity(npv, rate, finance.life_years),
        least_debt_cover=float(earnings[: finance.debt_years].min() / payment) if debt else None,
        project_npv=present_value(project, rate),
        project_irr_pct=internal_rate_pct(project),
        cash_flows=tuple(owner.tolist()),
    )

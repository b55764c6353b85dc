"""A plant's costs and tariff: [plants.<name>.finance]."""

from typing import Self

from pydantic import Field, model_validator

from ops.site.section import Section
from optimiser.assessment.finance import Finance

MOST_MONEY = 1e18


class FinanceSection(Section):
    """What `headrace assess` needs for net present value, rate of return, payback and levelised cost, before tax."""

    currency: str = Field(default="USD", min_length=1, max_length=12)
    """The name of the currency, for display. Nothing is converted."""
    capital_cost: float = Field(gt=0, le=MOST_MONEY)
    """The whole cost of building the plant, spent in year 0."""
    annual_cost: float = Field(ge=0, le=MOST_MONEY)
    """A year's operation and maintenance, at the prices of year 0."""
    tariff_per_mwh: float = Field(ge=0, le=1e12)
    """What a MWh sells for: 1,000 times the price of a kWh."""
    discount_rate_pct: float = Field(ge=0, le=100)
    """The yearly return that the owner requires."""
    life_years: int = Field(ge=1, le=100)
    """The years for which the plant earns."""
    cost_inflation_pct: float = Field(default=0, ge=-10, le=100)
    """The yearly rise in `annual_cost`."""
    tariff_escalation_pct: float = Field(default=0, ge=-10, le=100)
    """The yearly rise in the tariff."""
    debt_pct: float = Field(default=0, ge=0, le=100)
    """The share of the capital cost that is borrowed."""
    debt_interest_pct: float | None = Field(default=None, ge=0, le=100)
    """The yearly interest on the debt."""
    debt_years: int | None = Field(default=None, ge=1, le=100)
    """The years over which the debt is repaid, in equal payments."""
    cost_exponent: float | None = Field(default=None, gt=0, le=1.5)
    """Costs are scaled by the design flow to this power. With it, each design flow that is tried gets a net present
    value."""
    stated_energy_mwh: float | None = Field(default=None, gt=0, le=1e9)
    """The yearly energy that a study claims. It is appraised beside Headrace's own figure, never in its place."""

    @model_validator(mode="after")
    def _debt_is_complete(self) -> Self:
        if len({self.debt_pct > 0, self.debt_interest_pct is not None, self.debt_years is not None}) > 1:
            raise ValueError("give debt_pct, debt_interest_pct and debt_years together, or none of them")
        self.terms()
        return self

    def terms(self) -> Finance:
        return Finance(
            capital_cost=self.capital_cost,
            annual_cost=self.annual_cost,
            tariff_per_mwh=self.tariff_per_mwh,
            discount_rate=self.discount_rate_pct / 100,
            life_years=self.life_years,
            cost_inflation=self.cost_inflation_pct / 100,
            tariff_escalation=self.tariff_escalation_pct / 100,
            debt_share=self.debt_pct / 100,
            debt_rate=(self.debt_interest_pct or 0) / 100,
            debt_years=self.debt_years or 0,
        )

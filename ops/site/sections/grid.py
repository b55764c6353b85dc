"""The site file's `[grid]`: the load, and what meets it besides the site's own plants."""

from collections.abc import Mapping
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from ops.site.section import Section
from ops.site.sources.tables import TableSource
from ops.site.values import Level
from optimiser.simulation.prices import Prices

MOST_MW = 1e6
MOST_PRICE = 1e9
MOST_DAYS = 7


def _listed(given: object) -> object:
    return given if isinstance(given, list | tuple) else (given,)


def _whole_day(values: tuple[float, ...]) -> tuple[float, ...]:
    if len(values) not in (1, 24, 48, 96):
        raise ValueError(f"give one value, or 24 starting with the hour from midnight (or 48 or 96), not {len(values)}")
    return values


_Megawatts = Annotated[float, Field(ge=0, le=MOST_MW, strict=True)]
_Price = Annotated[float, Field(ge=-MOST_PRICE, le=MOST_PRICE, strict=True)]
_Cost = Annotated[float, Field(ge=0, le=MOST_PRICE, strict=True)]
_Hours = Annotated[int, Field(ge=1, le=24 * MOST_DAYS)]
_HourlyMegawatts = Annotated[
    tuple[_Megawatts, ...],
    BeforeValidator(_listed, json_schema_input_type=_Megawatts | tuple[_Megawatts, ...]),
    AfterValidator(_whole_day),
]
_HourlyPrice = Annotated[
    tuple[_Price, ...],
    BeforeValidator(_listed, json_schema_input_type=_Price | tuple[_Price, ...]),
    AfterValidator(_whole_day),
]


class ImportSection(Section):
    """Power that can be bought from another grid."""

    max_mw: _HourlyMegawatts
    """The import limit: one value, or 24 hourly values in local time."""
    price_per_mwh: _HourlyPrice
    """What it costs: one value, or 24."""
    gives_reserve: bool = False
    """Whether unused import capacity counts as reserve."""


class ThermalSection(Section):
    """A fuel-burning plant, started and stopped as one unit. While it runs, its spare capacity is reserve."""

    max_mw: _HourlyMegawatts
    """Its capacity: one value, or 24 by the site's clock. It is off in an hour when this is below `min_mw`."""
    price_per_mwh: _HourlyPrice
    """Its fuel and running cost: one value, or 24."""
    min_mw: _Megawatts | None = None
    """Its minimum output while running. Default: a tenth of its capacity."""
    start_cost: _Cost = 0
    """The cost of each start."""
    min_up_hours: _Hours = 1
    """Once started, it runs at least this long."""
    min_down_hours: _Hours = 1
    """Once stopped, it stays off at least this long."""

    @model_validator(mode="after")
    def _can_run(self) -> Self:
        if self.min_mw is not None and self.min_mw > max(self.max_mw):
            raise ValueError(f"min_mw ({self.min_mw:g}) is above max_mw ({max(self.max_mw):g}): lower it")
        return self


class EndSection(Section):
    """A reservoir's state at the end of the dispatch plan. With either key it has no daily water budget, so water can
    move between the days."""

    end_level_m: Level | None = None
    """The plan ends at this level, or above it if the water cannot be used."""
    end_value_per_mcm: Annotated[float, Field(ge=0, le=1e15)] | None = None
    """What each million m3 that is left is worth, in the grid's currency. It includes what it earns further down."""

    @model_validator(mode="after")
    def _says_something(self) -> Self:
        if self.end_level_m is None and self.end_value_per_mcm is None:
            raise ValueError("give end_level_m, end_value_per_mcm or both")
        return self

    def mistakes(self, name: str, low_m: float, high_m: float) -> list[str]:
        if self.end_level_m is None or low_m <= self.end_level_m <= high_m:
            return []
        return [f"the end level of {name} ({self.end_level_m:g} m) must be from {low_m:g} to {high_m:g} m."]


class GridSection(Section):
    """The load and prices for the dispatch plan. Every plant of the site takes part. Give a load, a sale price, or
    both."""

    currency: str = Field(default="USD", min_length=1, max_length=12)
    """The name of the currency, for display. Nothing is converted."""
    assumed: str | None = Field(default=None, max_length=500)
    """Says which of these figures are assumed. It is shown with every plan."""
    days: int = Field(default=1, ge=1, le=MOST_DAYS)
    """Whole days to plan. The live plan also covers what is left of today, within seven days in all."""
    step_minutes: Literal[15, 30, 60] = 60
    """The length of the plan's steps. Wherever a key takes 24 values, it also takes 48 or 96."""
    load_mw: _HourlyMegawatts | None = None
    """The load: one value, or 24 by the site's clock, starting with the hour from midnight."""
    weekend_load_mw: _HourlyMegawatts | None = None
    """The load on Saturdays and Sundays. Default: `load_mw`."""
    load_month_pct: tuple[Annotated[float, Field(ge=0, le=1000)], ...] | None = Field(
        default=None, min_length=12, max_length=12
    )
    """Each month's load as a percentage of `load_mw` and `weekend_load_mw`, January first."""
    price_per_mwh: _HourlyPrice | None = None
    """What power beyond the load sells for: one value, or 24. With no load, the plan seeks the best revenue."""
    price_month_pct: tuple[Annotated[float, Field(ge=0, le=10_000)], ...] | None = Field(
        default=None, min_length=12, max_length=12
    )
    """Each month's prices as a percentage of `price_per_mwh`, January first."""
    optimise_for: Literal["energy", "revenue"] | None = None
    """What guide curves and water values seek. Default: revenue with `price_month_pct` or `shortfall_cost_per_mwh`."""
    shortfall_cost_per_mwh: _Cost | None = None
    """For revenue, the cost of each MWh of a plant's `demand` that is not met. Default: ten times the mean price."""
    max_export_mw: _HourlyMegawatts | None = None
    """The most that can be sold: one value, or 24. Default: no limit."""
    forecast: TableSource | None = None
    """A table of `time` with `load_mw`, `price_per_mwh` or both. In the hours that it covers, it replaces the daily
    profiles above."""
    reserve_mw: _HourlyMegawatts = (0.0,)
    """Spare capacity to keep on running units: one value, or 24."""
    reserve_pct: float = Field(default=0, ge=0, le=100)
    """Reserve as a share of the load, where that is more than `reserve_mw`."""
    unserved_cost_per_mwh: float = Field(default=1000, gt=0, le=MOST_PRICE)
    """The cost of load that is not met. It must be above every price."""
    reserve_cost_per_mwh: _Cost | None = None
    """The cost of each MW of reserve that is missing for an hour. Default: a tenth of `unserved_cost_per_mwh`."""
    imports: dict[str, ImportSection] = Field(default_factory=dict, max_length=50)
    """Imports, by name."""
    thermal: dict[str, ThermalSection] = Field(default_factory=dict, max_length=50)
    """Thermal plants, by name."""
    water: Literal["budget", "value"] = "budget"
    """`budget`: each day gets the water that the recommendation releases. `value`: the plan takes whatever the rules
    allow, and pays the water value for it."""
    stored_price_per_mwh: _Cost | None = None
    """With `water = "value"`, the price of a MWh that is generated later. It converts the water value to money. When
    optimising for revenue, the default is the mean price."""
    reservoirs: dict[str, EndSection] = Field(default_factory=dict)
    """An end level or an end value of water, by reservoir. It takes the place of `water` there."""
    gap_pct: float = Field(default=0.1, ge=0, le=20)
    """The solver stops when the plan is proved to be within this share of the optimum."""
    time_limit_s: float = Field(default=30, ge=0.1, le=600)
    """The solver stops after this long, and gives its best plan with the remaining gap."""
    replan_gain_pct: float = Field(default=0.5, ge=0, le=20)
    """The live plan keeps its starts and stops unless changing them saves this share of the cost."""

    @model_validator(mode="after")
    def _has_a_purpose(self) -> Self:
        if self.load_mw is None and self.price_per_mwh is None and self.forecast is None:
            raise ValueError("there is nothing to plan for: give load_mw, price_per_mwh or a forecast")
        if self.load_mw is None and (self.weekend_load_mw or self.load_month_pct):
            raise ValueError("weekend_load_mw and load_month_pct vary load_mw: give that too")
        if self.max_export_mw and self.price_per_mwh is None and self.forecast is None:
            raise ValueError("nothing is sold without a price: give price_per_mwh, or remove max_export_mw")
        if self.price_month_pct and self.price_per_mwh is None:
            raise ValueError("price_month_pct varies price_per_mwh: give that too")
        if self.optimise_for == "energy" and self.shortfall_cost_per_mwh is not None:
            raise ValueError(
                'shortfall_cost_per_mwh needs optimise_for = "revenue": change the one or remove the other'
            )
        priced, for_revenue = self.stored_price_per_mwh is not None, self.revenue_prices() is not None
        if (self.water == "value") != priced and (priced or not for_revenue):
            raise ValueError('give water = "value" and stored_price_per_mwh together, or with optimise_for = "revenue"')
        return self

    def revenue_prices(self) -> Prices | None:
        """None where curves and water values seek energy."""
        implied = self.price_month_pct is not None or self.shortfall_cost_per_mwh is not None
        if self.optimise_for == "energy" or not (self.optimise_for or implied):
            return None
        if self.price_per_mwh is None:
            raise ValueError("revenue needs a price: give price_per_mwh")
        months = self.price_month_pct or (100.0,) * 12
        return Prices(self.price_per_mwh, months, self.shortfall_cost_per_mwh, self.currency)

    @property
    def water_price_per_mwh(self) -> float | None:
        """What turns a water value into money. None where the plan has a budget of water."""
        prices = self.revenue_prices()
        if self.water == "value" and self.stored_price_per_mwh is None and prices:
            return prices.mean_per_mwh
        return self.stored_price_per_mwh

    @model_validator(mode="after")
    def _load_comes_first(self) -> Self:
        for name in self.imports.keys() & self.thermal.keys():
            raise ValueError(f"{name!r} is both an import and a thermal plant: rename one")
        bought: list[ImportSection | ThermalSection] = [*self.imports.values(), *self.thermal.values()]
        dearest = max((max(source.price_per_mwh) for source in bought), default=0.0)
        sold = max(self.price_per_mwh) if self.price_per_mwh and self.load_mw else 0.0
        if max(dearest, sold, self.reserve_cost_per_mwh or 0.0) >= self.unserved_cost_per_mwh:
            raise ValueError(
                f"unserved_cost_per_mwh ({self.unserved_cost_per_mwh:g}) must be above every price and "
                "reserve_cost_per_mwh, or the plan would sooner cut load than pay: raise it"
            )
        return self

    def mistakes(self, plants: set[str], units: set[str], pools_m: Mapping[str, tuple[float, float]]) -> list[str]:
        """What is wrong here, given the site's plants and units, and each reservoir's lowest and highest level."""
        taken = sorted((self.imports.keys() | self.thermal.keys()) & (plants | units))
        found = [f"{name!r} is already the name of a plant or unit. Rename it." for name in taken]
        for name, end in self.reservoirs.items():
            unknown = f"there is no reservoir {name!r}. The reservoirs are: {', '.join(pools_m) or 'none'}."
            found += end.mistakes(name, *pools_m[name]) if name in pools_m else [unknown]
        return found

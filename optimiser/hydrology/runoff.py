"""Monthly runoff from rainfall. Each model takes its parameters in order, and gives a depth in mm for each month."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from optimiser.errors import InputError
from optimiser.hydrology.monthly import MonthlySeries, mean_year, water_year
from optimiser.series import Days, Floats, days_in_month

GR2M_ROUTING_MM = 60.0
WARM_UP_YEARS = 5


@dataclass(frozen=True, eq=False)
class Catchment:
    """Rainfall and potential evaporation on consecutive months, with no gaps."""

    area_km2: float
    months: Days
    rainfall_mm: Floats
    evaporation_mm: Floats | None = None
    year_start_month: int = 1

    @property
    def potential_mm(self) -> Floats:
        if self.evaporation_mm is None:
            raise InputError("this method needs the potential evaporation. Give it by month, or weather to derive it.")
        return self.evaporation_mm


def linear_mm(catchment: Catchment, parameters: Sequence[float]) -> Floats:
    """R = a + b P, and never below zero."""
    intercept_mm, slope = parameters
    return np.maximum(intercept_mm + slope * catchment.rainfall_mm, 0)


def exponential_mm(catchment: Catchment, parameters: Sequence[float]) -> Floats:
    """R = a exp(b P)."""
    base_mm, rate_per_mm = parameters
    return base_mm * np.exp(rate_per_mm * catchment.rainfall_mm)


def surplus_mm(catchment: Catchment, parameters: Sequence[float]) -> Floats:
    """A share of each month's surplus, max(P - E, 0), runs off at once. The rest flows evenly through its year.

    No water is carried into the next year. The year should begin with the rains, or the months before them get base
    flow from rain that has yet to fall.
    """
    (direct_share,) = parameters
    surplus = np.maximum(catchment.rainfall_mm - catchment.potential_mm, 0)
    years = water_year(catchment.months, catchment.year_start_month)
    years -= years[0]
    days = days_in_month(catchment.months)
    per_day = np.bincount(years, surplus) / np.bincount(years, days)
    runoff: Floats = direct_share * surplus + (1 - direct_share) * per_day[years] * days
    return runoff


def gr2m_mm(catchment: Catchment, parameters: Sequence[float]) -> Floats:
    """GR2M (Mouelhi and others, 2006). Its stores are first settled on the record's mean year, so no month is lost."""
    capacity_mm, exchange = parameters
    first = int(catchment.months[0].astype(np.int64) % 12)

    def after_warm_up(depths_mm: Floats) -> list[float]:
        year = np.roll(mean_year(MonthlySeries(catchment.months, depths_mm), "rainfall"), -first)
        return [*year.tolist() * WARM_UP_YEARS, *depths_mm.tolist()]

    soil_mm, routing_mm = capacity_mm / 2, GR2M_ROUTING_MM / 2
    runoff = []
    for rain, demand in zip(after_warm_up(catchment.rainfall_mm), after_warm_up(catchment.potential_mm), strict=True):
        soil_mm, routing_mm, depth_mm = gr2m_month(soil_mm, routing_mm, rain, demand, capacity_mm, exchange)
        runoff.append(depth_mm)
    return np.array(runoff[12 * WARM_UP_YEARS :])


def gr2m_month(
    soil_mm: float, routing_mm: float, rain_mm: float, demand_mm: float, capacity_mm: float, exchange: float
) -> tuple[float, float, float]:
    """The soil store, the routing store and the runoff after one month."""
    wetting, drying = math.tanh(rain_mm / capacity_mm), math.tanh(demand_mm / capacity_mm)
    wetted = (soil_mm + capacity_mm * wetting) / (1 + wetting * soil_mm / capacity_mm)
    dried = wetted * (1 - drying) / (1 + drying * (1 - wetted / capacity_mm))
    drained = dried / math.cbrt(1 + (dried / capacity_mm) ** 3)
    routed = exchange * (routing_mm + (rain_mm + soil_mm - wetted) + (dried - drained))
    runoff = routed**2 / (routed + GR2M_ROUTING_MM)
    return drained, routed - runoff, runoff


@dataclass(frozen=True)
class Parameter:
    """A fit stays between `low` and `high`, and begins from the best combination of `trials`."""

    name: str
    low: float
    high: float
    trials: tuple[float, ...]


@dataclass(frozen=True)
class RunoffModel:
    """`is_regression` marks a model that knows nothing beyond the rainfall it was fitted on."""

    runoff_mm: Callable[[Catchment, Sequence[float]], Floats]
    parameters: tuple[Parameter, ...]
    is_regression: bool = False


MODELS = {
    "linear": RunoffModel(
        linear_mm,
        (Parameter("intercept_mm", -1000, 1000, (-20, 1, 30)), Parameter("slope", 0, 3, (0.02, 0.2, 0.7))),
        is_regression=True,
    ),
    "exponential": RunoffModel(
        exponential_mm,
        (Parameter("base_mm", 0, 1000, (0.5, 5, 30)), Parameter("rate_per_mm", 0, 0.1, (0.001, 0.004, 0.012))),
        is_regression=True,
    ),
    "surplus": RunoffModel(surplus_mm, (Parameter("direct_share", 0, 1, (0.65,)),)),
    "gr2m": RunoffModel(
        gr2m_mm,
        (
            Parameter("capacity_mm", 10, 10_000, (30, 100, 300, 1000, 3000)),
            Parameter("exchange", 0.1, 3, (0.4, 0.7, 1.0, 1.3)),
        ),
    ),
}

"""Evaporation from a table of weather."""

from pathlib import Path
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from connectors.tables import Wanted
from connectors.units import Quantity
from headrace_messages import Message
from ops.site.section import Section
from ops.site.sources.monthly import load_by_month, naming
from ops.site.sources.tables import TableSource
from optimiser.errors import InputError
from optimiser.hydrology.evaporation import METHODS, Station, Weather
from optimiser.hydrology.monthly import MonthlySeries
from optimiser.series import Floats

Share = Annotated[float, Field(gt=0, lt=1)]
TwelveDepths = Annotated[tuple[Annotated[float, Field(ge=-1000, le=1000)], ...], Field(min_length=12, max_length=12)]
"""Net of the rain on the lake, a month's evaporation may be negative."""

_OPEN_WATER = ("penman", "rohwer")
_TEMPERATURE = (
    Wanted("tmax", Quantity.TEMPERATURE, words=("tmax", "tx", "max"), required=False),
    Wanted("tmin", Quantity.TEMPERATURE, words=("tmin", "tn", "min"), required=False),
    Wanted("temperature", Quantity.TEMPERATURE, words=("temperature", "tmean", "temp", "tmoy"), required=False),
)
_AIR = (
    Wanted("rh_max", Quantity.PERCENT, words=("rh max", "rhmax", "max"), required=False),
    Wanted("rh_min", Quantity.PERCENT, words=("rh min", "rhmin", "min"), required=False),
    Wanted("rh", Quantity.PERCENT, words=("rh", "humidity", "humidite"), required=False),
    Wanted("wind", Quantity.SPEED, words=("wind", "vent"), required=False),
)
_SUN = (
    Wanted("sunshine", Quantity.NUMBER, words=("sunshine", "insolation"), required=False),
    Wanted("solar", Quantity.NUMBER, words=("solar", "radiation", "rayonnement"), required=False),
)
_COLUMNS = {"penman": (*_TEMPERATURE, *_AIR, *_SUN), "rohwer": (*_TEMPERATURE, *_AIR)}


class WeatherSource(Section):
    """Evaporation worked out from the weather."""

    method: Literal["penman", "rohwer", "blaney_criddle", "thornthwaite"]
    """`penman` and `rohwer` are for open water. They need temperature, humidity and wind, and `penman` also needs
    sunshine. The other two need only temperature."""
    weather: TableSource
    """Twelve monthly means, or a daily or monthly record: tmax_c and tmin_c (or temperature_c), rh_max_pct and
    rh_min_pct (or rh_pct), wind_ms, and sunshine_h_per_day (or solar_mj_m2, a day)."""
    latitude_deg: float = Field(ge=-90, le=90)
    """The station's latitude, negative in the south."""
    elevation_m: float | None = Field(default=None, ge=-500, le=6000)
    """The station's height above the sea. Penman's and Rohwer's methods need it."""
    wind_height_m: float = Field(default=2, ge=0.5, le=100)
    """The height at which the wind was measured."""
    angstrom: tuple[Share, Share] | None = None
    """The station's own [a, b] in Rs = (a + b n/N) Ra. Default: 0.25 and 0.50."""
    factor: float = Field(default=1, gt=0, le=3)
    """Multiplies the result: Blaney-Criddle's K, or a local correction."""

    @model_validator(mode="after")
    def _knows_the_air_pressure(self) -> Self:
        if self.method in _OPEN_WATER and self.elevation_m is None:
            raise ValueError(f"the {self.method} method needs the station's elevation. Add it")
        return self

    @property
    def for_open_water(self) -> bool:
        return self.method in _OPEN_WATER or "factor" in self.model_fields_set

    def monthly_mm(self, folder: Path, warnings: list[str]) -> MonthlySeries:
        """A depth for each month of the weather. NaN where a figure that the method needs is missing."""
        months, found = load_by_month(self.weather, folder, _COLUMNS.get(self.method, _TEMPERATURE), warnings)
        with naming(self.weather.path(folder)):
            columns = _columns(found)
            if "tmax_c" not in columns:
                raise InputError("there is no temperature. Add a column temperature_c, or both tmax_c and tmin_c.")
            whole = np.isfinite(list(columns.values())).all(axis=0)
            if not whole.any():
                raise InputError(f"no month has all of {', '.join(columns)}. Fill the columns, or remove empty ones.")
            weather = Weather(months[whole], **{name: values[whole] for name, values in columns.items()})
            station = Station(self.latitude_deg, self.elevation_m or 0.0, self.wind_height_m, self.angstrom)
            depths_mm = np.full(months.size, np.nan)
            depths_mm[whole] = self.factor * METHODS[self.method](weather, station)
        if not whole.all():
            warnings.append(
                Message("hydrology.weather_gaps", file=self.weather.path(folder).name, months=np.sum(~whole))
            )
        return MonthlySeries(months, depths_mm)


def _columns(found: dict[str, Floats]) -> dict[str, Floats]:
    """By their names in `Weather`. A mean stands for both extremes, and measured radiation wins over sunshine."""
    columns: dict[str, Floats] = {}
    for most, least, mean, unit in ("tmax", "tmin", "temperature", "c"), ("rh_max", "rh_min", "rh", "pct"):
        if most in found and least in found:
            columns |= {f"{most}_{unit}": found[most], f"{least}_{unit}": found[least]}
        elif mean in found:
            columns |= {f"{most}_{unit}": found[mean], f"{least}_{unit}": found[mean]}
    sun = ("solar", "solar_mj_m2") if "solar" in found else ("sunshine", "sunshine_h")
    return columns | {name: found[key] for key, name in (("wind", "wind_ms"), sun) if key in found}

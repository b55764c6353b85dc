"""Monthly evaporation from weather. Each method gives a depth in mm for each month of the weather."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from optimiser.errors import InputError
from optimiser.hydrology import atmosphere
from optimiser.hydrology.monthly import COMMON_YEAR, MonthlySeries, mean_year
from optimiser.series import Days, Floats, Ints, days_in_month, month_index

WATER_ALBEDO = 0.08
MMHG_PER_KPA = 7.50062


@dataclass(frozen=True)
class Station:
    """Where the weather was measured. `angstrom` is its own a and b in Rs = (a + b n/N) Ra, where known."""

    latitude_deg: float
    elevation_m: float = 0.0
    wind_height_m: float = 2.0
    angstrom: tuple[float, float] | None = None


@dataclass(frozen=True, eq=False)
class Weather:
    """Monthly means of daily values. Where only a mean is known, it stands for both the maximum and the minimum."""

    months: Days
    tmax_c: Floats
    tmin_c: Floats
    rh_max_pct: Floats | None = None
    rh_min_pct: Floats | None = None
    wind_ms: Floats | None = None
    sunshine_h: Floats | None = None
    solar_mj_m2: Floats | None = None

    def __post_init__(self) -> None:
        self.require(self.tmin_c <= self.tmax_c, "the minimum temperature is above the maximum. Swap the columns.")
        self.require((self.tmin_c >= -70) & (self.tmax_c <= 55), "the temperature must be in Celsius, from -70 to 55.")
        if self.rh_max_pct is not None and self.rh_min_pct is not None:
            self.require(self.rh_min_pct <= self.rh_max_pct, "the least humidity is above the most. Swap the columns.")
            self.require((self.rh_min_pct > 1) & (self.rh_max_pct <= 100), "humidity must be in percent, up to 100.")
        if self.wind_ms is not None:
            self.require((self.wind_ms >= 0) & (self.wind_ms <= 25), "the mean wind must be in m/s, from 0 to 25.")

    def require(self, holds: np.ndarray, otherwise: str) -> None:
        if not holds.all():
            month = self.months[holds.argmin()].item()
            when = f"{month:%B}" if np.array_equal(self.months, COMMON_YEAR) else f"{month:%B %Y}"
            raise InputError(f"in {when}, {otherwise}")

    @property
    def temperature_c(self) -> Floats:
        return (self.tmax_c + self.tmin_c) / 2

    def means_only(self) -> Self:
        """The same weather without its daily range."""
        most, least = self.rh_max_pct, self.rh_min_pct
        humidity = None if most is None or least is None else (most + least) / 2
        mean_c = self.temperature_c
        return replace(self, tmax_c=mean_c, tmin_c=mean_c, rh_max_pct=humidity, rh_min_pct=humidity)


def penman_mm(weather: Weather, station: Station) -> Floats:
    """Open water: E = (D Rn + g 6.43 (0.5 + 0.536 u2)(es - ea)) / (L (D + g)) mm a day.

    D is the slope of the saturation curve, g the psychrometric constant and L the latent heat. The albedo is 0.08.
    Heat stored in a deep lake is not allowed for.
    """
    slope = atmosphere.saturation_slope_kpa_c(weather.temperature_c)
    psychrometric = atmosphere.psychrometric_constant_kpa_c(atmosphere.air_pressure_kpa(station.elevation_m))
    wind_ms = atmosphere.wind_at_2m_ms(_wind_ms(weather), station.wind_height_m)
    drying_mj_m2 = 6.43 * (0.5 + 0.536 * wind_ms) * _vapour_deficit_kpa(weather)
    energy_mj_m2 = (slope * net_radiation_mj_m2(weather, station) + psychrometric * drying_mj_m2) / (
        slope + psychrometric
    )
    daily_mm = energy_mj_m2 / atmosphere.latent_heat_mj_kg(weather.temperature_c)
    return np.maximum(daily_mm, 0) * days_in_month(weather.months)


def rohwer_mm(weather: Weather, station: Station) -> Floats:
    """Open water: E = 0.771 (1.465 - 0.000732 P)(0.44 + 0.0733 V)(es - ea) mm a day.

    Pressures are in mmHg. V is the wind in km/h at 0.6 m, by a power profile with exponent 0.143. es belongs to the
    water's surface, which hardly follows the air's daily swing, so the day's mean temperature and humidity are used.
    There is no radiation term, so at a calm, humid site this gives far less than Penman's method.
    """
    pressure_mmhg = atmosphere.air_pressure_kpa(station.elevation_m) * MMHG_PER_KPA
    wind_kmh = 3.6 * _wind_ms(weather) * np.power(0.6 / station.wind_height_m, 0.143)
    deficit_mmhg = _vapour_deficit_kpa(weather.means_only()) * MMHG_PER_KPA
    daily_mm: Floats = 0.771 * (1.465 - 0.000732 * pressure_mmhg) * (0.44 + 0.0733 * wind_kmh) * deficit_mmhg
    return daily_mm * days_in_month(weather.months)


def blaney_criddle_mm(weather: Weather, station: Station) -> Floats:
    """E = p (45.7 T + 813) / 100 mm a month, with p its percentage of the year's daylight, before any factor K."""
    return consumptive_use_mm(weather.temperature_c, daylight_share_pct(weather.months, station.latitude_deg))


def consumptive_use_mm(temperature_c: Floats, daylight_pct: Floats) -> Floats:
    return np.maximum(daylight_pct * (45.7 * temperature_c + 813) / 100, 0)


def thornthwaite_mm(weather: Weather, station: Station) -> Floats:
    """E = 16 (10 T / I)^a x (N / 12)(days / 30) mm a month, with I from the record's mean year.

    Above 26.5 C the power law runs away, and Thornthwaite's table for hot months takes over, as the parabola
    -415.85 + 32.24 T - 0.43 T^2, which peaks at 37.5 C.
    """
    normal_c = mean_year(MonthlySeries(weather.months, weather.temperature_c), "temperature")
    hot_c = np.minimum(weather.temperature_c, 37.5)
    standard_mm = np.where(
        hot_c > 26.5, -415.85 + 32.24 * hot_c - 0.43 * hot_c**2, heat_law_mm(weather.temperature_c, normal_c)
    )
    day_length_h = _over_each_month(atmosphere.day_length_h, station.latitude_deg, weather.months)
    return standard_mm * day_length_h / 12 * days_in_month(weather.months) / 30


def heat_law_mm(temperature_c: Floats, normal_c: Floats) -> Floats:
    """Thornthwaite's power law for 30 days of 12 hours. The heat index I sums (T / 5)^1.514 over twelve months."""
    index = float(np.sum((np.maximum(normal_c, 0) / 5) ** 1.514))
    if index == 0:
        return np.zeros_like(temperature_c)
    exponent = 6.75e-7 * index**3 - 7.71e-5 * index**2 + 1.792e-2 * index + 0.49239
    return np.asarray(16 * np.power(10 * np.maximum(temperature_c, 0) / index, exponent))


METHODS: dict[str, Callable[[Weather, Station], Floats]] = {
    "penman": penman_mm,
    "rohwer": rohwer_mm,
    "blaney_criddle": blaney_criddle_mm,
    "thornthwaite": thornthwaite_mm,
}


def daylight_share_pct(months: Days, latitude_deg: float) -> Floats:
    """Each month's percentage of the year's hours of daylight."""
    hours = _over_each_month(atmosphere.day_length_h, latitude_deg, COMMON_YEAR) * days_in_month(COMMON_YEAR)
    shares: Floats = 100 * hours / hours.sum()
    return shares[month_index(months)]


def net_radiation_mj_m2(weather: Weather, station: Station) -> Floats:
    """Rn = (1 - albedo) Rs - Rnl over water, a day."""
    top = _over_each_month(atmosphere.extraterrestrial_mj_m2, station.latitude_deg, weather.months)
    solar = _solar_mj_m2(weather, station, top)
    clear_sky = atmosphere.clear_sky_mj_m2(top, station.elevation_m, station.angstrom)
    longwave = atmosphere.net_longwave_mj_m2(weather.tmax_c, weather.tmin_c, _vapour_kpa(weather), solar, clear_sky)
    return (1 - WATER_ALBEDO) * solar - longwave


def _solar_mj_m2(weather: Weather, station: Station, top: Floats) -> Floats:
    if weather.solar_mj_m2 is not None:
        weather.require(
            (weather.solar_mj_m2 >= 0) & (weather.solar_mj_m2 <= top + 0.5),
            "solar radiation is more than reaches the atmosphere, or negative. "
            "Give MJ/m2 a day, and a negative latitude in the south.",
        )
        return weather.solar_mj_m2
    if weather.sunshine_h is None:
        raise InputError("Penman's method needs sunshine. Add a column sunshine_h_per_day or solar_mj_m2.")
    day_length_h = _over_each_month(atmosphere.day_length_h, station.latitude_deg, weather.months)
    weather.require(
        (weather.sunshine_h >= 0) & (weather.sunshine_h <= day_length_h + 0.3),
        "the sunshine lasts longer than the day, or is negative. "
        "Give hours a day, and a negative latitude in the south.",
    )
    sunny_share = np.minimum(weather.sunshine_h / np.maximum(day_length_h, 1e-9), 1)
    return atmosphere.solar_mj_m2(top, sunny_share, station.angstrom)


def _vapour_kpa(weather: Weather) -> Floats:
    if weather.rh_max_pct is None or weather.rh_min_pct is None:
        raise InputError("this method needs humidity. Add a column rh_pct, or both rh_max_pct and rh_min_pct.")
    return atmosphere.vapour_pressure_kpa(weather.tmax_c, weather.tmin_c, weather.rh_max_pct, weather.rh_min_pct)


def _vapour_deficit_kpa(weather: Weather) -> Floats:
    return atmosphere.mean_saturation_pressure_kpa(weather.tmax_c, weather.tmin_c) - _vapour_kpa(weather)


def _wind_ms(weather: Weather) -> Floats:
    if weather.wind_ms is None:
        raise InputError("this method needs wind. Add a column wind_ms.")
    return weather.wind_ms


def _over_each_month(daily: Callable[[float, Ints], Floats], latitude_deg: float, months: Days) -> Floats:
    """The mean of an astronomical quantity over the days of each month."""
    lengths = days_in_month(COMMON_YEAR)
    means: Floats = np.add.reduceat(daily(latitude_deg, np.arange(1, 366)), np.cumsum(lengths) - lengths) / lengths
    return means[month_index(months)]

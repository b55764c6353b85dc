"""Humidity, wind and radiation, by the numbered equations of FAO Irrigation and Drainage Paper 56.

Temperatures are in degrees Celsius, pressures in kPa, and radiation in MJ per m2 and day.
"""

import math

import numpy as np

from optimiser.series import Floats, Ints

SOLAR_CONSTANT_MJ_M2_MIN = 0.0820
STEFAN_BOLTZMANN_MJ_M2_DAY = 4.903e-9
ANGSTROM = (0.25, 0.50)
"""The shares of extraterrestrial radiation that reach the ground on an overcast day, and besides on a clear one."""


def air_pressure_kpa(elevation_m: float) -> float:
    """Equation 7: P = 101.3 ((293 - 0.0065 z) / 293)^5.26."""
    return 101.3 * math.pow((293 - 0.0065 * elevation_m) / 293, 5.26)


def psychrometric_constant_kpa_c(pressure_kpa: float) -> float:
    """Equation 8."""
    return 0.665e-3 * pressure_kpa


def latent_heat_mj_kg(temperature_c: Floats) -> Floats:
    """Equation 3-1, in Annex 3."""
    return 2.501 - 2.361e-3 * temperature_c


def saturation_pressure_kpa(temperature_c: Floats) -> Floats:
    """Equation 11: e(T) = 0.6108 exp(17.27 T / (T + 237.3))."""
    return 0.6108 * np.exp(17.27 * temperature_c / (temperature_c + 237.3))


def saturation_slope_kpa_c(temperature_c: Floats) -> Floats:
    """Equation 13: the slope of e(T)."""
    return 4098 * saturation_pressure_kpa(temperature_c) / (temperature_c + 237.3) ** 2


def mean_saturation_pressure_kpa(tmax_c: Floats, tmin_c: Floats) -> Floats:
    """Equation 12: the mean of e(Tmax) and e(Tmin), which exceeds e(Tmean) because the curve is convex."""
    return (saturation_pressure_kpa(tmax_c) + saturation_pressure_kpa(tmin_c)) / 2


def vapour_pressure_kpa(tmax_c: Floats, tmin_c: Floats, rh_max_pct: Floats, rh_min_pct: Floats) -> Floats:
    """Equation 17: the air is dampest when coldest. With the mean humidity for both, this is equation 19."""
    return (saturation_pressure_kpa(tmin_c) * rh_max_pct + saturation_pressure_kpa(tmax_c) * rh_min_pct) / 200


def wind_at_2m_ms(wind_ms: Floats, height_m: float) -> Floats:
    """Equation 47: the logarithmic profile over short grass."""
    return wind_ms * 4.87 / math.log(67.8 * height_m - 5.42)


def declination_rad(day_of_year: Ints) -> Floats:
    """Equation 24."""
    return 0.409 * np.sin(2 * np.pi * day_of_year / 365 - 1.39)


def sunset_angle_rad(latitude_deg: float, day_of_year: Ints) -> Floats:
    """Equation 25, held at 0 in the polar night and at pi under the midnight sun."""
    cosine = -math.tan(math.radians(latitude_deg)) * np.tan(declination_rad(day_of_year))
    return np.arccos(np.clip(cosine, -1, 1))


def day_length_h(latitude_deg: float, day_of_year: Ints) -> Floats:
    """Equation 34."""
    return 24 / np.pi * sunset_angle_rad(latitude_deg, day_of_year)


def extraterrestrial_mj_m2(latitude_deg: float, day_of_year: Ints) -> Floats:
    """Equations 21 and 23: the day's radiation at the top of the atmosphere, Ra."""
    latitude, declination = math.radians(latitude_deg), declination_rad(day_of_year)
    sunset = sunset_angle_rad(latitude_deg, day_of_year)
    nearness = 1 + 0.033 * np.cos(2 * np.pi * day_of_year / 365)
    height = sunset * math.sin(latitude) * np.sin(declination)
    height += math.cos(latitude) * np.cos(declination) * np.sin(sunset)
    return 24 * 60 / np.pi * SOLAR_CONSTANT_MJ_M2_MIN * nearness * height


def solar_mj_m2(extraterrestrial: Floats, sunny_share: Floats, angstrom: tuple[float, float] | None = None) -> Floats:
    """Equation 35: Rs = (a + b n/N) Ra."""
    overcast, clear = angstrom or ANGSTROM
    return (overcast + clear * sunny_share) * extraterrestrial


def clear_sky_mj_m2(
    extraterrestrial: Floats, elevation_m: float, angstrom: tuple[float, float] | None = None
) -> Floats:
    """Equation 36, Rso = (a + b) Ra, where the station has its own a and b. Otherwise equation 37, from elevation."""
    return (sum(angstrom) if angstrom else 0.75 + 2e-5 * elevation_m) * extraterrestrial


def net_longwave_mj_m2(tmax_c: Floats, tmin_c: Floats, vapour_kpa: Floats, solar: Floats, clear_sky: Floats) -> Floats:
    """Equation 39. Rs/Rso is held between 0.3 and 1, so that a dark month still loses heat."""
    emitted = STEFAN_BOLTZMANN_MJ_M2_DAY * ((tmax_c + 273.16) ** 4 + (tmin_c + 273.16) ** 4) / 2
    clearness = np.clip(solar / np.maximum(clear_sky, 1e-9), 0.3, 1)
    return emitted * (0.34 - 0.14 * np.sqrt(vapour_kpa)) * (1.35 * clearness - 0.35)

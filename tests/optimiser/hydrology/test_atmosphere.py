"""The worked examples of FAO Irrigation and Drainage Paper 56 (Allen and others, 1998), to their printed digits."""

import numpy as np
from pytest import approx

from optimiser.hydrology import atmosphere as air


def test_example_2_pressure_at_1800_m():
    assert air.air_pressure_kpa(1800) == approx(81.8, abs=0.05)
    assert air.psychrometric_constant_kpa_c(81.8) == approx(0.054, abs=0.0005)


def test_example_3_saturation_pressure():
    assert air.saturation_pressure_kpa(np.array([24.5, 15.0])) == approx([3.075, 1.705], abs=0.0005)
    assert air.mean_saturation_pressure_kpa(24.5, 15.0) == approx(2.39, abs=0.005)


def test_example_5_vapour_pressure_from_extreme_and_from_mean_humidity():
    assert air.vapour_pressure_kpa(25, 18, 82, 54) == approx(1.70, abs=0.005)
    assert air.vapour_pressure_kpa(25, 18, 68, 68) == approx(1.78, abs=0.005)


def test_examples_8_and_9_the_sun_on_3_september_at_20_south():
    assert air.declination_rad(246) == approx(0.120, abs=0.0005)
    assert air.sunset_angle_rad(-20, 246) == approx(1.527, abs=0.0005)
    assert air.extraterrestrial_mj_m2(-20, 246) == approx(32.2, abs=0.05)
    assert air.day_length_h(-20, 246) == approx(11.7, abs=0.05)


def test_examples_10_and_11_radiation_at_rio_in_may():
    top, day_h = air.extraterrestrial_mj_m2(-22.9, 135), air.day_length_h(-22.9, 135)
    solar, clear_sky = air.solar_mj_m2(top, 7.1 / day_h), air.clear_sky_mj_m2(top, 0)
    assert [top, day_h, solar, clear_sky] == approx([25.1, 10.9, 14.5, 18.8], abs=0.05)
    assert air.net_longwave_mj_m2(25.1, 19.1, 2.1, solar, clear_sky) == approx(3.5, abs=0.05)


def test_example_14_wind_measured_at_10_m():
    assert air.wind_at_2m_ms(3.2, 10) == approx(2.4, abs=0.05)


def test_slope_and_latent_heat():
    assert air.saturation_slope_kpa_c(30.2) == approx(0.246, abs=0.0005)  # example 17
    assert air.latent_heat_mj_kg(20) == approx(2.45, abs=0.005)


def test_polar_night_and_midnight_sun():
    assert air.day_length_h(80, np.array([355, 172])) == approx([0, 24])
    assert air.extraterrestrial_mj_m2(80, 355) == approx(0)

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from optimiser.errors import InputError
from optimiser.hydrology import evaporation
from optimiser.hydrology.evaporation import Station, Weather
from optimiser.hydrology.monthly import COMMON_YEAR
from tests.published import EXAMPLES, PUBLISHED, months_from, rows

CLIMATE = rows(PUBLISHED / "rwegura_climate.csv")
RWEGURA = Weather(
    COMMON_YEAR,
    *(CLIMATE[name] for name in ("tmax_c", "tmin_c", "rh_max_pct", "rh_min_pct", "wind_ms", "sunshine_h_per_day")),
)
STATION = Station(-(2 + 55 / 60), 2301)
MALI = rows(EXAMPLES / "djendjenni/weather.csv")
MALI_PRINTED = rows(PUBLISHED / "djendjenni_evaporation.csv")
MALI_DAYLIGHT_PCT = np.array([8.06, 7.43, 8.44, 8.4, 8.87, 8.69, 8.92, 8.76, 8.26, 8.31, 7.85, 8.01])


def steady(temperature_c):
    return Weather(COMMON_YEAR, np.full(12, temperature_c), np.full(12, temperature_c))


def test_rohwer_at_rwegura():
    """The thesis has 584 mm a year, and an independent recomputation 582. Headrace is 0.3% under that."""
    assert evaporation.rohwer_mm(RWEGURA, STATION).sum() == approx(582, rel=0.005)


def test_penman_at_rwegura():
    """The recomputed 1,452 mm takes daily means, a clear sky of 0.75 Ra and a latent heat of 2.45 MJ/kg."""
    found = evaporation.penman_mm(RWEGURA.means_only(), replace(STATION, angstrom=(0.25, 0.5)))
    assert np.sum(found * (2.501 - 2.361e-3 * RWEGURA.temperature_c) / 2.45) == approx(1452, abs=2)


def test_penman_from_the_parts_of_fao_example_17():
    """Bangkok in April: Rs 22.65, Rnl 3.11, slope 0.246, gamma 0.0674, es 4.42, ea 2.85, wind 2 m/s, at 30.2 C."""
    humidity = 100 * 2.85 / 4.42
    weather = Weather(months_from("2001-04", 1), *np.array([[34.8], [25.6], [humidity], [humidity], [2.0], [8.5]]))
    energy = (0.246 * (0.92 * 22.65 - 3.11) + 0.0674 * 6.43 * (0.5 + 0.536 * 2) * 1.57) / (0.246 + 0.0674)
    assert evaporation.penman_mm(weather, Station(13.73, 2)) == approx([30 * energy / 2.43], rel=0.005)
    measured = replace(weather, sunshine_h=None, solar_mj_m2=np.array([22.65]))
    assert evaporation.penman_mm(measured, Station(13.73, 2)) == approx([30 * energy / 2.43], rel=0.005)


def test_blaney_criddle_at_djendjenni():
    printed = MALI_PRINTED["pet_blaney_criddle_mm"]
    with_table = evaporation.consumptive_use_mm(MALI["temperature_c"], MALI_DAYLIGHT_PCT[MALI["month"] - 1])
    assert 0.6 * with_table == approx(printed, abs=0.006)
    weather = Weather(months_from("1994-01", len(MALI)), MALI["temperature_c"], MALI["temperature_c"])
    assert 0.6 * evaporation.blaney_criddle_mm(weather, Station(12)) == approx(printed, rel=0.005)


def test_daylight_shares_follow_the_published_table_at_40_north():
    table = [6.75, 6.72, 8.32, 8.93, 10.01, 10.09, 10.22, 9.55, 8.39, 7.75, 6.73, 6.54]
    assert evaporation.daylight_share_pct(COMMON_YEAR, 40) == approx(table, abs=0.12)


def test_thornthwaites_power_law_gives_djendjennis_column_with_its_mistake():
    """The thesis takes each year's own heat index, no leap days, and the daylight percentage where hours belong."""
    for year in range(1994, 2014):
        these = MALI["year"] == year
        temperature_c = MALI["temperature_c"][these]
        days = np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
        found = evaporation.heat_law_mm(temperature_c, temperature_c) * MALI_DAYLIGHT_PCT / 12 * days / 30
        assert found == approx(MALI_PRINTED["pet_thornthwaite_mm"][these], rel=0.003)


def test_thornthwaite_on_the_equator():
    # I = 12 x 4^1.514 = 97.88 and a = 2.141, so 16 (200 / 97.88)^2.141 = 73.9 mm in April's 30 days of 12 hours.
    assert evaporation.thornthwaite_mm(steady(20), Station(0))[3] == approx(73.9, abs=0.1)
    assert evaporation.thornthwaite_mm(steady(30), Station(0))[3] == approx(-415.85 + 967.2 - 387)
    assert not evaporation.thornthwaite_mm(steady(-5), Station(0)).any()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"tmax_c": CLIMATE["tmin_c"] - 1}, "in January, the minimum temperature is above"),
        ({"tmax_c": CLIMATE["tmax_c"] * 1.8 + 32}, "Celsius"),
        ({"rh_min_pct": CLIMATE["rh_min_pct"] / 100}, "percent"),
        ({"sunshine_h": CLIMATE["sunshine_h_per_day"] * 30}, "hours a day"),
        ({"sunshine_h": None}, "needs sunshine"),
        ({"wind_ms": None}, "needs wind"),
    ],
)
def test_impossible_or_missing_weather_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        evaporation.penman_mm(replace(RWEGURA, **change), STATION)

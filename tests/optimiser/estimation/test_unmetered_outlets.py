"""Water that may have left by outlets with no meter is no fault of a sensor. The tank has 8.64 km2."""

import pytest

from optimiser.estimation.leaps import LeapScreen, Mark
from optimiser.estimation.meters import InflowMeterCheck
from tests.optimiser.reservoirs import tank


@pytest.mark.parametrize(("unmetered_m3s", "blamed"), [(0, True), (400, False)])
def test_an_inflow_meter_that_shows_more_than_the_balance(unmetered_m3s, blamed):
    check = InflowMeterCheck(mean_inflow_m3s=10)
    for hour in range(13):  # the meter has 300 m3/s, and the balance 10
        check.advance(3600, 300, 0, unmetered_m3s)
        check.read(3600 * hour, 100 + 0.004 * hour, 10 * 3600, 8.64e6, 0.005)
    assert (check.disagreement is not None) == blamed


@pytest.mark.parametrize(("outlets_m3s", "fits"), [(0, False), (1300, True)])
def test_a_fall_of_half_a_metre_in_an_hour(outlets_m3s, fits):
    """That is 1,200 m3/s."""
    before, after = Mark(0, 100), Mark(3600, 99.5, unknown_m3=3600 * outlets_m3s)
    assert LeapScreen(tank([10] * 365), 10).fits(before, after, 0, 0.005) == fits

import pytest
from pytest import approx

from optimiser.errors import InputError
from optimiser.hydrology.ungauged import annual_runoff_mm, mean_flow_m3s, transposition


@pytest.mark.parametrize(
    ("area_ratio", "rainfall_ratio", "published"),
    [
        (23 / 226, 600 / 450, 0.14),
        (79 / 226, 600 / 450, 0.47),
        (48 / 226, 650 / 450, 0.31),
        (134 / 503, 700 / 550, 0.34),
        (24 / 503, 700 / 550, 0.06),
    ],
)
def test_the_haouz_studys_factors(area_ratio, rainfall_ratio, published):
    assert transposition(area_ratio, rainfall_ratio).factor == approx(published, abs=0.005)


def test_infag_to_adardour_by_area_alone():
    assert 0.664 * transposition(23 / 79).factor == approx(0.193, abs=0.0005)


def test_a_transposition_is_always_of_low_confidence_and_more_so_between_unlike_areas():
    (only,) = transposition(1).warnings
    assert only.startswith("Low confidence")
    assert "too unlike in size" in transposition(0.1).warnings[1]


def test_hydras_annual_balances():
    assert annual_runoff_mm(1200, 500, "water_balance") == 700
    assert annual_runoff_mm(700, 500, "water_balance") == approx(700 - 0.902 * 500)
    assert annual_runoff_mm(790, 1000, "budyko") == approx(790 / 2.718282)
    assert mean_flow_m3s(315.36, 100) == approx(1)
    with pytest.raises(InputError, match="use budyko"):
        annual_runoff_mm(500, 1500, "water_balance")

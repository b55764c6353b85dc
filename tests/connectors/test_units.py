"""Expected factors are from NIST Special Publication 811, appendix B."""

import pytest

from connectors.units import Quantity, UnitError, convert, factor, parse_unit


@pytest.mark.parametrize(
    ("unit", "to", "expected"),
    [
        ("CFS", "m3/s", 2.831685e-2),
        ("gpm", "l/s", 6.309020e-2),
        ("ft³ s\u22121", "m^3/s", 2.831685e-2),
        ("acre-feet", "m3", 1.233482e3),
        ("10,000 acres", "km2", 40.46856),
        ("mi2", "km2", 2.589988),
        ("feet", "m", 0.3048),
        ("mph", "km/h", 1.609344),
        ("hm3/day", "m3/s", 1e6 / 86_400),
        ("GWh", "kWh", 1e6),
    ],
)
def test_factors(unit, to, expected):
    assert factor(unit, to) == pytest.approx(expected, rel=1e-6)


def test_temperatures_have_an_offset_and_so_no_factor():
    assert convert(212.0, "°F", "degC") == pytest.approx(100)
    with pytest.raises(UnitError, match="zeros differ"):
        factor("degF", "degC")


@pytest.mark.parametrize(("unit", "quantity"), [("ft", "flow"), ("furlongs", "length"), ("hm3/month", "volume")])
def test_a_unit_of_something_else_is_refused_with_examples(unit, quantity):
    with pytest.raises(UnitError, match="such as"):
        parse_unit(unit, Quantity(quantity))

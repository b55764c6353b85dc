"""Units as people write them, and their conversion to the ones Headrace works in."""

import re
import unicodedata
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import TYPE_CHECKING, Literal, TypeVar

from connectors.errors import ConnectorError

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

__all__ = ["Quantity", "Unit", "UnitError", "convert", "factor", "find_unit", "parse_unit"]

Values = TypeVar("Values", float, "NDArray[np.float64]")


class UnitError(ConnectorError, ValueError):
    """A unit is unknown, or measures something else. As a ValueError it can be raised in a pydantic validator."""


class Quantity(StrEnum):
    FLOW = "flow"
    LENGTH = "length"
    DEPTH = "depth"  # of rain or evaporation: a length, kept in mm
    VOLUME = "volume"
    AREA = "area"
    POWER = "power"
    ENERGY = "energy"
    TEMPERATURE = "temperature"
    SPEED = "speed"
    PERCENT = "percent"
    NUMBER = "number"  # taken as written: a price, a count, a state

    @property
    def unit(self) -> str:
        """The unit that Headrace holds this quantity in."""
        return _EXAMPLES[self][0]

    @property
    def examples(self) -> str:
        return ", ".join(_EXAMPLES[self])


_EXAMPLES = {
    Quantity.FLOW: ("m3/s", "l/s", "cfs", "m3/h", "hm3/day", "TAF/day"),
    Quantity.LENGTH: ("m", "cm", "mm", "ft"),
    Quantity.DEPTH: ("mm", "cm", "in"),
    Quantity.VOLUME: ("hm3", "mcm", "m3", "acre-ft", "TAF"),
    Quantity.AREA: ("km2", "ha", "m2", "acres"),
    Quantity.POWER: ("MW", "kW", "W"),
    Quantity.ENERGY: ("MWh", "kWh", "GWh"),
    Quantity.TEMPERATURE: ("degC", "degF"),
    Quantity.SPEED: ("m/s", "km/h", "km/day"),
    Quantity.PERCENT: ("%", "fraction"),
    Quantity.NUMBER: ("1",),
}


@dataclass(frozen=True)
class Unit:
    """A value in this unit, times `scale` plus `offset`, is in `quantity.unit`.

    Months differ in length, so a volume per month is a volume with `per` set, not a flow. So are mm/day and MWh/month.
    """

    quantity: Quantity
    scale: float
    offset: float = 0.0
    per: Literal["day", "month"] | None = None

    def measuring(self, quantity: Quantity) -> "Unit | None":
        """This unit as one of `quantity`, or None if it measures something else."""
        if quantity is self.quantity:
            return self
        if (self.quantity, quantity) == (Quantity.LENGTH, Quantity.DEPTH):
            return Unit(quantity, self.scale * 1000, per=self.per)
        return None


_FOOT_M = 0.3048
_ACRE_M2 = 43_560 * _FOOT_M**2
_ACRE_FOOT_M3 = _ACRE_M2 * _FOOT_M
_US_GALLON_M3 = 3.785411784e-3


def _spellings(table: dict[str, float]) -> dict[str, float]:
    return {word: size for words, size in table.items() for word in words.split()}


_M3 = _spellings(
    {
        "m3 cubicmeters cubicmetres cubicmeter cubicmetre metrescubes cum": 1.0,
        "l liter litre liters litres": 1e-3,
        "dam3 ml megalitres megaliters": 1e3,
        "hm3 mcm mm3": 1e6,  # case is ignored, and no reservoir is gauged in cubic millimetres
        "km3 bcm": 1e9,
        "ft3 cf cuft cubicfeet": _FOOT_M**3,
        "af acft acreft acrefeet acrefoot": _ACRE_FOOT_M3,
        "taf kaf": _ACRE_FOOT_M3 * 1e3,
        "maf": _ACRE_FOOT_M3 * 1e6,
        "mcft": _FOOT_M**3 * 1e6,
        "tmc tmcft": _FOOT_M**3 * 1e9,
    }
)
_SECONDS = _spellings(
    {"s sec second seconde": 1.0, "min minute": 60.0, "h hr hour heure": 3600.0, "d day j jour": 86_400.0}
)
_MONTH = ("month", "mo", "mois")
_MULTIPLES = _spellings(
    {
        "100": 1e2,
        "thousand thousands thousandsof 1000 1000sof 000 103 1e3 milliersde": 1e3,
        "10000 104": 1e4,
        "million millions millionsof millionsde millionde mio mill 1000000 106 1e6": 1e6,
        "billion milliardsde 109 1e9": 1e9,
    }
)
_FRACTION = re.compile(r"(?:x ?)?(?:0[.,](?P<places>0*1)|1/1(?P<zeros>0+)|(?:10\^?|1e)-(?P<power>\d))(?![\d.,])")
_DATUM = re.compile(r"(?<=[mt])(asl|amsl|msl|aod|ahd|ngf|nga|ngm|snm|slm|nn|nhn|üm|ünn|ngvd\d*|navd\d*|abovesealevel)$")
_SCALES = {
    Quantity.FLOW: _spellings(
        {
            "cms cumec cumecs": 1.0,
            "lps": 1e-3,
            "cfs cusec cusecs": _FOOT_M**3,
            "kcfs": _FOOT_M**3 * 1e3,
            "gpm": _US_GALLON_M3 / 60,
        }
    ),
    Quantity.LENGTH: _spellings(
        {
            "m meter metre meters metres": 1.0,
            "cm": 0.01,
            "mm": 0.001,
            "km": 1000.0,
            "ft feet foot": _FOOT_M,
            "in inch inches": 0.0254,
        }
    ),
    Quantity.AREA: _spellings(
        {
            "km2 sqkm squarekm": 1.0,
            "ha hectare hectares": 0.01,
            "m2": 1e-6,
            "acre acres ac": _ACRE_M2 * 1e-6,
            "ft2 sqft": _FOOT_M**2 * 1e-6,
            "mi2 sqmi": 640 * _ACRE_M2 * 1e-6,
        }
    ),
    Quantity.POWER: _spellings({"w": 1e-6, "kw": 1e-3, "mw": 1.0, "gw": 1e3}),
    Quantity.ENERGY: _spellings({"wh": 1e-6, "kwh": 1e-3, "mwh": 1.0, "gwh": 1e3, "twh": 1e6}),
    Quantity.TEMPERATURE: _spellings({"c °c degc celsius": 1.0}),
    Quantity.SPEED: _spellings({"m/s ms": 1.0, "km/h kmh": 1 / 3.6, "km/d km/day": 1 / 86.4, "mph": 0.44704}),
    Quantity.PERCENT: _spellings({"% pct percent": 1.0, "fraction": 100.0}),
    Quantity.NUMBER: {"1": 1.0},
}
_UNITS = {word: Unit(quantity, size) for quantity, sizes in _SCALES.items() for word, size in sizes.items()}
_UNITS |= {word: Unit(Quantity.VOLUME, m3 / 1e6) for word, m3 in _M3.items()}
_UNITS |= {word: Unit(Quantity.TEMPERATURE, 5 / 9, -160 / 9) for word in ("f", "°f", "degf", "fahrenheit")}
for _volume, _m3 in _M3.items():
    for _slash in ("/", ""):
        for _time, _seconds in _SECONDS.items():
            _UNITS.setdefault(_volume + _slash + _time, Unit(Quantity.FLOW, _m3 / _seconds))
        for _time in _MONTH:
            _UNITS.setdefault(_volume + _slash + _time, Unit(Quantity.VOLUME, _m3 / 1e6, per="month"))
for _amount in ("mm", "cm", "in", "kwh", "mwh", "gwh"):
    for _slash in ("/", ""):
        for _time in ("day", "jour", "d", "j"):
            _UNITS.setdefault(_amount + _slash + _time, replace(_UNITS[_amount], per="day"))
        for _time in _MONTH:
            _UNITS.setdefault(_amount + _slash + _time, replace(_UNITS[_amount], per="month"))


def _folded(text: str) -> str:
    folded = unicodedata.normalize("NFKC", text.replace("\N{SUPERSCRIPT MINUS}", "^-")).casefold().strip()
    return (
        folded.replace("\N{MINUS SIGN}", "-").replace("\N{MULTIPLICATION SIGN}", "x").replace("è", "e").replace("'", "")
    )


def _key(text: str) -> str:
    """One spelling for m³/s, M3/S, m^3 s-1 and m3_per_s."""
    key = _folded(text)
    key = re.sub(r"[\s_.·*]+([a-z]+)\^?-1$", r"/\1", key)
    key = re.sub(r"[\s_-](?:per|par)[\s_-]", "/", key)
    return re.sub(r"[\s_^.,*·-]", "", key)


def find_unit(text: str) -> Unit | None:
    """The unit that `text` spells, in any letter case, or None. It may be a fraction, as in "0.1 mm"."""
    if fraction := _FRACTION.search(text := _folded(text)):
        places = int(fraction["power"] or len(fraction["places"] or fraction["zeros"]))
        unclear = fraction.start() or fraction[0].startswith("10-")  # 10-3 may be the number of a gauge
        whole = None if unclear else _UNITS.get(_key(text[fraction.end() :]))
        return replace(whole, scale=whole.scale / 10**places) if whole else None
    key = _key(text)
    if key in _UNITS:
        return _UNITS[key]
    if (height := _DATUM.sub("", key)) in ("m", "ft", "feet"):
        return _UNITS[height]
    for word, multiple in _MULTIPLES.items():
        for bare in (key.removeprefix("x" + word), key.removeprefix(word), key.removesuffix("x" + word)):
            unit = _UNITS.get(bare)
            if unit and unit.quantity in (Quantity.VOLUME, Quantity.FLOW, Quantity.AREA, Quantity.ENERGY):
                return replace(unit, scale=unit.scale * multiple)
    return None


def parse_unit(text: str, quantity: Quantity | None = None) -> Unit:
    """The unit that `text` spells, which must measure `quantity` if that is given."""
    unit = find_unit(text)
    if unit and unit.per:
        raise UnitError(f"{text!r} needs a table's dates to be converted. Use one such as {unit.quantity.examples}.")
    if unit and quantity:
        unit = unit.measuring(quantity)
    if unit:
        return unit
    if quantity:
        raise UnitError(f"{text!r} is not a unit of {quantity}. Use one such as {quantity.examples}.")
    raise UnitError(f"{text!r} is not a unit that Headrace knows. Use one such as m3/s, l/s, cfs, m, ft, MW or kW.")


def _pair(unit: str, to: str) -> tuple[Unit, Unit]:
    target = parse_unit(to)
    return parse_unit(unit, target.quantity), target


def factor(unit: str, to: str) -> float:
    """What a value in `unit` is multiplied by to be in `to`: `factor("l/s", "m3/s")` is 0.001."""
    source, target = _pair(unit, to)
    if source.offset != target.offset:
        raise UnitError(f"no factor takes {unit} to {to}, whose zeros differ.")
    return source.scale / target.scale


def convert(values: Values, unit: str, to: str) -> Values:
    """A number or an array, from one unit to another of the same quantity."""
    source, target = _pair(unit, to)
    return values * (source.scale / target.scale) + (source.offset - target.offset) / target.scale

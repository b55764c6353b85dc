"""Advice for a point that is two days downstream, on a pool in which 1 m3/s for a day is 1 cm."""

import math
from datetime import date

import pytest
from pytest import approx

from optimiser.errors import InputError
from optimiser.model.lookups import Seasonal, Table
from optimiser.model.plant import Unit
from optimiser.model.reach import Reach
from optimiser.model.rules import DownstreamLimit, DownstreamMinimum, MaxRelease, MinRelease, Ramp
from optimiser.model.system import Junction, System
from optimiser.operation.outlook import look_ahead
from optimiser.operation.recommendation import ReservoirState, recommend
from optimiser.series import DailySeries
from tests.optimiser.reservoirs import flat, powerhouse, tank
from tests.optimiser.rivers import river

YEAR, DAY = [10] * 365, date(2021, 3, 1)
FISH = DownstreamMinimum("fish", "town", Seasonal.constant(30))
TOWN = DownstreamLimit("town", "town", Seasonal.constant(20))


def advise(rules, past_m3s, mill=None, plant=None, unavailable=frozenset(), **state):
    lake = tank(YEAR, rules=rules, plant=plant or powerhouse())
    reaches = (Reach("tank", "mill", 2), Reach("mill", "town"))
    states = {"tank": ReservoirState(level_m=100, inflow_m3s=10, past_outflow_m3s=(past_m3s,), **state)}
    system = System((lake, mill or Junction("mill"), Junction("town")), reaches)
    return recommend(system, DAY, states, {"tank": flat(100)}, unavailable=unavailable)["tank"]


def codes(result):
    return [each.code for each in result.warnings]


@pytest.mark.parametrize(
    ("first", "second", "past_m3s", "words"),
    [
        (MaxRelease("first", Seasonal.constant(25)), FISH, 30, 'the most that the rule "first" allows'),
        (MinRelease("first", Seasonal.constant(25)), TOWN, 10, 'the least that the rule "first" allows'),
    ],
)
def test_a_rule_that_the_release_breaks_when_it_arrives_is_named_today(first, second, past_m3s, words):
    advice = advise((first, second), past_m3s)

    assert (advice.release_m3s, advice.unmet_rules) == (approx(25), (second.name,))
    assert words in advice.reason


@pytest.mark.parametrize(("least_m3s", "running_m3s"), [(0, 20), (25, 25)])
def test_a_town_that_is_over_its_limit_gets_no_peak_from_the_units(least_m3s, running_m3s):
    plant = powerhouse(units=(Unit("G", 50, Table((10, 45, 50), (0.6, 0.9, 0.88))),))

    advice = advise((MinRelease("least", Seasonal.constant(least_m3s)), TOWN), 45, plant=plant)

    assert (advice.running_flow_m3s, advice.unmet_rules) == (approx(running_m3s), ("town",))


@pytest.mark.parametrize(("environmental_m3s", "release_m3s"), [(0, 30 + 8), (35, 30)])
def test_a_minimum_allows_for_irrigation_on_the_way(environmental_m3s, release_m3s):
    advice = advise((FISH,), 38, river(irrigation=8, environmental=environmental_m3s))

    assert (advice.release_m3s, advice.points[0].flow_m3s, advice.unmet_rules) == (approx(release_m3s), approx(30), ())


def test_a_flow_that_is_not_a_number_does_not_lift_a_rule_silently():
    ramped = advise((Ramp("ramp", 1, 1),), 10, previous_release_m3s=math.nan)

    assert codes(ramped) == ["advice.previous_release_unknown"]
    with pytest.raises(InputError, match="past outflow of tank"):
        advise((TOWN,), math.nan)


def test_a_name_that_the_site_does_not_have_is_not_ignored_silently():
    states, forecasts = {"tank": ReservoirState(level_m=100)}, {"Tank": DailySeries(DAY, [90])}

    outlook = look_ahead(System((tank(YEAR),)), DAY, states, {"tank": flat(100)}, days=2, forecasts=forecasts)

    assert "advice.unknown_forecast" in codes(outlook["tank"])
    assert codes(advise((), 10, unavailable=frozenset({"Tank1"}))) == ["advice.unknown_unavailable"]
    assert codes(advise((), 10, unavailable=frozenset({"tank1"}))) == []

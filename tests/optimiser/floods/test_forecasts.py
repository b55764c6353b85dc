from datetime import UTC, timedelta

import numpy as np
from pytest import approx

from optimiser.floods.calibration import Calibration
from optimiser.floods.inflows import Forecast, forecast_inflow_m3s, paired, stated_inflow_m3s
from tests.optimiser.floods.rivers import START, hourly

START_S, DAY_S = START.timestamp(), 86_400


def daily(flows_m3s, day=0):
    flows_m3s = np.atleast_2d(flows_m3s)
    return Forecast(START_S + day * DAY_S, START_S + DAY_S * (day + np.arange(flows_m3s.shape[1] + 1)), flows_m3s)


def test_a_forecast_starts_from_the_present_flow_and_recedes_after_its_end():
    (flows_m3s,) = forecast_inflow_m3s(hourly(96), daily([100, 420]), 160, 20)

    assert flows_m3s[[0, 6, 47]] == approx([160, 100 + 60 / np.e, 420], abs=0.1)
    assert flows_m3s[71:73].mean() == approx(20 + 400 / 2, abs=0.1)


def test_the_present_flow_holds_until_a_late_forecast_starts():
    (flows_m3s,) = forecast_inflow_m3s(hourly(48), daily([100], day=1), 400, 20)

    assert flows_m3s == approx([400] * 24 + [100] * 24)


def test_with_no_forecast_a_high_flow_rises_by_a_quarter_and_then_halves_each_day():
    (high,), (low,) = (stated_inflow_m3s(hourly(48), flow, 20) for flow in (420, 15))

    assert (high.max(), high[35:37].mean()) == (approx(520, rel=0.02), approx(270, abs=0.1))
    assert set(low) == {15}


def test_ensembles_of_different_sizes_are_paired_by_rank():
    found = paired({"a": daily([[9], [1], [5], [3]]), "b": daily([[20], [10]]), "c": daily([7])})

    assert [each.flow_m3s.ravel().tolist() for each in found.values()] == [[1, 3, 5, 9], [10, 10, 20, 20], [7]]


def trial(members):
    """The forecasts are 30% too low, and their spread is a sixth of their error."""
    noise, past, observed = np.random.default_rng(0), [], {}
    for day in range(600):
        expected_m3s = noise.lognormal(4, 0.5)
        observed[START.date() + timedelta(day)] = expected_m3s * noise.lognormal(0, 0.3)
        past.append(daily(0.7 * expected_m3s * noise.lognormal(0, 0.05, (members, 1)), day))
    return past, observed


def test_bias_and_spread_are_learnt_from_past_forecasts():
    for members in 1, 30:
        past, observed = trial(members)
        calibration, outcomes = Calibration.learn(past[:300], observed, UTC), np.array([*observed.values()][300:])
        corrected = np.array([calibration.apply(each, UTC).flow_m3s[:, 0] for each in past[300:]])
        low, middle, high = np.quantile(corrected, [0.1, 0.5, 0.9], axis=1, method="weibull")

        assert np.mean((low < outcomes) & (outcomes < high)) == approx(0.8, abs=0.07)
        assert np.mean(outcomes > middle) == approx(0.5, abs=0.08)


def test_too_few_past_forecasts_change_nothing():
    past, observed = trial(5)

    assert Calibration.learn(past[:29], observed, UTC).apply(past[40], UTC) is past[40]


def test_forecasts_that_were_too_high_in_dry_years_do_not_shrink_the_worst_of_a_flood():
    past, observed = trial(8)
    calibration = Calibration.learn(past, {day: flow / 3 for day, flow in observed.items()}, UTC)
    flood = daily(np.linspace(1000, 3000, 8)[:, None], 700)

    assert calibration.apply(flood, UTC).flow_m3s.max() >= 3000 - 1e-6

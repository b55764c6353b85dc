"""The backward step of a daily DP: tables of what each release does, and the best of them."""

import math

from optimiser.kernels.compiler import compiled
from optimiser.kernels.decision import allowed_range
from optimiser.kernels.layout import Calendar, ReservoirArrays
from optimiser.kernels.objective import OPTIONS, ObjectiveTerms, gain_and_end, option_m3s, options_of, place_of
from optimiser.series import Floats, Ints


@compiled
def tabulate(
    reservoir: ReservoirArrays,
    calendar: Calendar,
    terms: ObjectiveTerms,
    remaining: Floats,
    steps: Ints,
    inflow_m3s: Floats,
    storages_mcm: Floats,
    limits: Floats,
    gains_mwh: Floats,
    places: Floats,
) -> None:
    """Fill steps x storages x options with the day's gain, and where on the grid it ends (2.5: midway from 2 to 3).

    The day before is not part of the state, so a limit on the release's ramp does not bind here.
    """
    for row in range(steps.size):
        t = steps[row]
        for n in range(storages_mcm.size):
            start = storages_mcm[n]
            allowed = allowed_range(reservoir, calendar, t, start, inflow_m3s[row], math.nan, limits)
            net_m3s = inflow_m3s[row] - allowed.withdrawal_m3s
            options = options_of(reservoir, calendar, t, start, net_m3s, allowed, terms, remaining[t])
            before, gain, place = math.nan, 0.0, 0.0
            for index in range(OPTIONS):
                release = option_m3s(options, index)
                if release != before:
                    gain, end = gain_and_end(reservoir, calendar, t, start, net_m3s, release, allowed, limits, terms)
                    i, along = place_of(storages_mcm, end)
                    before, place = release, i + along
                gains_mwh[row, n, index], places[row, n, index] = gain, place


@compiled
def best_values(gains_mwh: Floats, places: Floats, end_mwh: Floats, start_mwh: Floats) -> None:
    """V(S) = max over the options of gain + W(S'), for each class of flow and wetness.

    The tables are flows x storages x options. The values at the day's end and start are flows x wetness x storages.
    """
    flows, wetnesses, storages = end_mwh.shape
    for f in range(flows):
        for n in range(storages):
            gain, place = math.nan, math.nan
            for index in range(OPTIONS):
                if gains_mwh[f, n, index] == gain and places[f, n, index] == place:
                    continue
                gain, place = gains_mwh[f, n, index], places[f, n, index]
                i = max(min(int(place), storages - 2), 0)
                for w in range(wetnesses):
                    value = gain + end_mwh[f, w, i] + (place - i) * (end_mwh[f, w, i + 1] - end_mwh[f, w, i])
                    start_mwh[f, w, n] = max(value, start_mwh[f, w, n]) if index else value


@compiled
def fading_mean(flow_m3s: Floats, before_m3s: float, memory_days: float, means_m3s: Floats) -> None:
    """m(t) = m(t - 1) + (Q(t) - m(t - 1)) / memory."""
    mean = before_m3s
    for t in range(flow_m3s.size):
        mean += (flow_m3s[t] - mean) / memory_days
        means_m3s[t] = mean


@compiled
def autoregress(
    shocks: Floats, seasons: Ints, coefficients: Floats, memories_days: Floats, means: Floats, scores: Floats
) -> None:
    """Fill years x days with z(t) = shock(t) + the sum of the season's coefficients x fading means of z up to t - 1.

    `means` holds those at the start. The scores stay within 4 standard deviations, even if the model is not stable.
    """
    for year in range(shocks.shape[0]):
        for day in range(seasons.size):
            score = shocks[year, day]
            for k in range(means.size):
                score += coefficients[seasons[day], k] * means[k]
            scores[year, day] = score = min(max(score, -4.0), 4.0)
            for k in range(means.size):
                means[k] += (score - means[k]) / memories_days[k]

"""Cross-validation: what a way of choosing curves gains on years that it did not see."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from headrace_messages import Message
from optimiser.guide_curves.reliable import Curves, CurveSearch
from optimiser.records.mean_years import mean_year_days
from optimiser.series import Floats
from optimiser.simulation.prices import Prices

LEAST_YEARS = 4
_WHOLE_YEAR_DAYS = 335
_NEGLIGIBLE = 1e-4
"""A share of the river's energy."""
_NOTABLE_PENALTY = 0.01
"""A share of the gain."""


@dataclass(frozen=True)
class ValidatedGain:
    """A mean year's gain in the river's score when all of `reservoirs` change their curves, on years left out in turn.

    `low_mwh` to `high_mwh` is the mean's 95% interval, and `spread_mwh` the standard deviation from year to year.
    `earned_mwh` is the gain without the score's penalties, and `revenue` is that in money, where that is the objective.
    `shortfall_mwh` and `deficit_mcm` are the changes in what is penalised. Where the record cannot tell, all of these
    are None, and `verdict` says why.
    """

    reservoirs: tuple[str, ...]
    years: int
    verdict: str
    recommended: bool | None = None
    gain_mwh: float | None = None
    low_mwh: float | None = None
    high_mwh: float | None = None
    spread_mwh: float | None = None
    revenue: float | None = None
    earned_mwh: float | None = None
    shortfall_mwh: float | None = None
    deficit_mcm: float | None = None


def whole_years(search: CurveSearch) -> list[int]:
    """Years that are filled with twelve monthly means do not count: they would narrow the interval."""
    trial = search.daily
    recorded = ~mean_year_days((node.inflow for node in trial.river.nodes), trial.axis.days[trial.kept])
    return np.flatnonzero(np.bincount(trial.year, recorded) >= _WHOLE_YEAR_DAYS).tolist()


def why_not_validated(search: CurveSearch) -> Message | None:
    """Years that repeat the same monthly means have all been seen, whichever is left out."""
    trial, years = search.daily, whole_years(search)
    flow_m3s, starts = sum(trial.own_m3s.values(), np.zeros(trial.kept.size)), trial.steps.month_starts
    means = (np.add.reduceat(flow_m3s, starts) / np.diff(starts, append=flow_m3s.size))[:-1]
    if means.size > 12 and np.allclose(means[12:], means[:-12]):
        return Message("curves.years_alike")
    return Message("curves.too_few_years", years=len(years), least=LEAST_YEARS) if len(years) < LEAST_YEARS else None


def held_out_changes(search: CurveSearch, fit: Callable[[Sequence[int]], Curves], base: Curves, folds: int) -> Floats:
    """Cut the record into runs of years. Score each with the curves that `fit` finds from the rest, less `base`.

    The rows are those of `CurveSearch.yearly`.
    """
    years, before, changes = whole_years(search), search.yearly(base), []
    for left_out in np.array_split(years, folds):
        curves = fit([year for year in range(before.shape[1]) if year not in left_out])
        changes.append((search.yearly(curves) - before)[:, left_out])
    return np.hstack(changes)


def _half_interval(gains_mwh: Floats) -> float:
    """Student's 97.5% quantile by Fisher's series, which is within 2% from three degrees of freedom."""
    z, freedom = 1.96, gains_mwh.size - 1
    quantile = z + (z**3 + z) / (4 * freedom) + (5 * z**5 + 16 * z**3 + 3 * z) / (96 * freedom**2)
    quantile += (3 * z**7 + 19 * z**5 + 17 * z**3 - 15 * z) / (384 * freedom**3)
    return float(quantile * gains_mwh.std(ddof=1) / np.sqrt(gains_mwh.size))


def is_clear(gains_mwh: Floats, search: CurveSearch, least_share: float = _NEGLIGIBLE) -> bool:
    """Whether the mean gain is beyond the noise, and over this share of the river's energy."""
    return bool(gains_mwh.mean() > max(_half_interval(gains_mwh), least_share * 365 * search.daily.mwh_per_day))


def validated(
    changes: Floats,
    search: CurveSearch,
    names: Sequence[str],
    prices: Prices,
    worse: Sequence[Message],
    fuller: Sequence[str],
) -> ValidatedGain:
    """Judge the `held_out_changes`.

    `worse` has what the folds' curves did worse in floods, and `fuller` the reservoirs where they took room that
    may be for larger ones. Either rules a change out.
    """
    gains_mwh, (mean, penalty_mwh, shortfall_mwh, deficit_mcm) = changes[0], changes.mean(axis=1).tolist()
    half, clear = _half_interval(gains_mwh), is_clear(gains_mwh, search)
    rate, unit = (prices.mean_per_mwh, prices.currency) if prices.currency else (1.0, "MWh")
    low, high = mean - half, mean + half
    figures = {"gain": rate * mean, "low": rate * low, "high": rate * high, "unit": unit, "years": gains_mwh.size}
    found, earned_mwh = Message("curves.held_out_gain", **figures), mean + penalty_mwh
    if abs(penalty_mwh) > max(_NOTABLE_PENALTY * abs(mean), 1e-6):
        figures |= {"earned": rate * earned_mwh, "shortfall_mwh": shortfall_mwh, "deficit_mcm": deficit_mcm}
        found = Message("curves.held_out_score", **figures)
    together = [Message("curves.together", names=list(names))] if len(names) > 1 else []
    advice = Message("curves.change" if clear else "curves.loses" if high < 0 else "curves.within_noise")
    if worse:
        advice, clear = Message("curves.worse_on_other_years", example=worse[0]), False
    elif clear and fuller:
        advice, clear = Message("curves.change_if_room", names=list(fuller)), False
    verdict = Message("common.sentences", texts=[found, *together, advice])
    parts = rate * earned_mwh if prices.currency else None, earned_mwh, shortfall_mwh, deficit_mcm
    spread = float(gains_mwh.std(ddof=1))
    return ValidatedGain(tuple(names), gains_mwh.size, verdict, clear, mean, low, high, spread, *parts)

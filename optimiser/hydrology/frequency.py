"""Floods and rainfall by return period, from a series of yearly maxima.

Each distribution is fitted to the maxima, and gives the value that a year stays under with each probability.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import gamma, ndtri

from headrace_messages import Message
from optimiser.errors import InputError
from optimiser.hydrology.monthly import WHOLE_YEAR_SHARE, water_year, whole_years
from optimiser.series import Days, Floats

LEAST_YEARS = 5
SHORT_RECORD_YEARS = 20
RESAMPLES = 4000


def yearly_maxima(times: Days, values: Floats, start_month: int = 1) -> tuple[Floats, list[int]]:
    """The greatest value of each year that is nearly whole, and the years that are not."""
    times, values = times[np.isfinite(values)], values[np.isfinite(values)]
    year_of = water_year(times, start_month)
    whole = whole_years(np.unique(times.astype("datetime64[D]")), start_month, WHOLE_YEAR_SHARE)
    return np.array([values[year_of == year].max() for year in whole]), np.setdiff1d(year_of, whole).tolist()


def l_moments(ordered: Floats) -> tuple[Floats, Floats, Floats]:
    """The mean, L-scale and L-skewness of each sorted row, from unbiased probability-weighted moments."""
    count = ordered.shape[-1]
    below = np.arange(count)
    weights = np.ones(count), below / (count - 1), below * (below - 1) / ((count - 1) * (count - 2))
    b0, b1, b2 = ((ordered @ weight / count)[..., None] for weight in weights)
    return b0, 2 * b1 - b0, (6 * b2 - 6 * b1 + b0) / (2 * b1 - b0)


def reduced_variate(probability: Floats) -> Floats:
    """Gumbel's y = -ln(-ln F)."""
    return -np.log(-np.log(probability))


def gumbel(maxima: Floats, probability: Floats) -> Floats:
    """x = u + s y, with s = l2 / ln 2 and u = l1 - 0.5772 s."""
    mean, l_scale, _ = l_moments(np.sort(maxima))
    return np.asarray(mean + l_scale / np.log(2) * (reduced_variate(probability) - np.euler_gamma))


def gev(maxima: Floats, probability: Floats) -> Floats:
    """x = u + s (1 - (-ln F)^k) / k, by L-moments with Hosking's approximation for the shape k."""
    mean, l_scale, l_skewness = l_moments(np.sort(maxima))
    c = 2 / (3 + l_skewness) - np.log(2) / np.log(3)
    shape = 7.8590 * c + 2.9554 * c**2
    shape = np.where(np.abs(shape) < 1e-6, 1e-6, shape)
    scale = l_scale * shape / ((1 - 2**-shape) * gamma(1 + shape))
    location = mean - scale * (1 - gamma(1 + shape)) / shape
    return np.asarray(location + scale * (1 - (-np.log(probability)) ** shape) / shape)


def lognormal(maxima: Floats, probability: Floats) -> Floats:
    """ln x is normal, with the mean and standard deviation of the sample's logarithms."""
    return np.asarray(np.exp(np.log(maxima).mean() + np.log(maxima).std(ddof=1) * ndtri(probability)))


def iwai(maxima: Floats, probability: Floats) -> Floats:
    """The log-normal with three parameters: ln(x + b) is normal."""
    shift = iwai_shift(maxima)
    return lognormal(maxima + shift, probability) - shift


def iwai_shift(maxima: Floats) -> float:
    """b is the mean of (xs xl - g^2) / (2 g - xs - xl) over the outer tenth of pairs, with g the geometric mean.

    It is 0 where that would put the lower bound above a value in the sample.
    """
    ordered, pairs = np.sort(maxima), max(1, round(maxima.size / 10))
    small, large, middle = ordered[:pairs], ordered[::-1][:pairs], np.exp(np.log(ordered).mean())
    with np.errstate(divide="ignore", invalid="ignore"):
        shift = np.mean((small * large - middle**2) / (2 * middle - small - large))
    return float(shift) if np.isfinite(shift) and ordered[0] + shift > 0 else 0.0


@dataclass(frozen=True)
class Distribution:
    """Its values, or their logarithms, are linear in (exp(k v) - 1) / k: v is the `variate`, and k the shape."""

    fit: Callable[[Floats, Floats], Floats]
    variate: Callable[[Floats], Floats]
    largest_shape: float = 0.0
    on_logarithms: bool = False


DISTRIBUTIONS = {
    "gumbel": Distribution(gumbel, reduced_variate),
    "lognormal": Distribution(lognormal, ndtri, on_logarithms=True),
    "iwai": Distribution(iwai, ndtri, largest_shape=2),
    "gev": Distribution(gev, reduced_variate, largest_shape=1),
}


@dataclass(frozen=True)
class DesignValue:
    """The value exceeded once in the return period on average, with its confidence limits, in the sample's unit."""

    return_period_years: float
    value: float
    lower: float
    upper: float

    def times(self, factor: float) -> "DesignValue":
        return DesignValue(self.return_period_years, factor * self.value, factor * self.lower, factor * self.upper)


@dataclass(frozen=True)
class FrequencyAnalysis:
    count: int
    confidence_pct: float
    distributions: dict[str, tuple[DesignValue, ...]]
    warnings: tuple[str, ...]


def analyse_maxima(maxima: Floats, periods_years: Sequence[float], confidence_pct: float = 90) -> FrequencyAnalysis:
    """Fit every distribution that the sample allows, so that their disagreement can be seen."""
    if maxima.size < LEAST_YEARS or np.unique(maxima).size < 3:
        raise InputError(
            f"return periods need the maxima of {LEAST_YEARS} years or more, with three different values; "
            f"there are {maxima.size}, with {np.unique(maxima).size}."
        )
    warnings, names = [], list(DISTRIBUTIONS)
    if maxima.min() <= 0:
        names = ["gumbel", "gev"]
        warnings.append(Message("hydrology.zero_maximum"))
    elif not iwai_shift(maxima):
        warnings.append(Message("hydrology.iwai_no_bound"))
    if maxima.size < SHORT_RECORD_YEARS:
        warnings.append(Message("hydrology.few_maxima", years=maxima.size))
    if max(periods_years) > 2 * maxima.size:
        warnings.append(Message("hydrology.long_return_period", years=2 * maxima.size))
    fits = {name: design_values(name, maxima, periods_years, confidence_pct) for name in names}
    return FrequencyAnalysis(maxima.size, confidence_pct, fits, tuple(warnings))


def design_values(
    distribution: str, maxima: Floats, periods_years: Sequence[float], confidence_pct: float = 90
) -> tuple[DesignValue, ...]:
    if not all(1 < period <= 10_000 for period in periods_years):
        raise InputError("a return period must be over 1 year, and at most 10,000.")
    if not 50 <= confidence_pct <= 99:
        raise InputError("the confidence must be from 50 to 99 percent.")
    family, probability = DISTRIBUTIONS[distribution], 1 - 1 / np.array(periods_years, dtype=float)
    values = family.fit(maxima, probability)
    tails = [50 - confidence_pct / 2, 50 + confidence_pct / 2]
    lower, upper = np.percentile(_plausible_values(family, maxima, probability), tails, axis=0)
    figures = np.maximum([values, np.minimum(lower, values), np.maximum(upper, values)], 0)
    return tuple(DesignValue(period, *row) for period, row in zip(periods_years, figures.T.tolist(), strict=True))


def _plausible_values(family: Distribution, maxima: Floats, probability: Floats) -> Floats:
    """Make fiducial draws, one to a row, with the parameters that give a seeded sample the record's L-moments.

    Unlike a bootstrap about the fit, this allows for the true shape being another, and so does not give narrow limits.
    It does not allow for errors in the record, or for the wrong distribution.
    """
    mean, l_scale, l_skewness = l_moments(np.sort(np.log(maxima) if family.on_logarithms else maxima))
    luck = family.variate(np.sort(np.random.default_rng(0).uniform(1e-12, 1, (RESAMPLES, maxima.size))))
    wanted = family.variate(probability)
    if family.largest_shape:
        shape = np.full((RESAMPLES, 1), 1e-9)
        for step in family.largest_shape / 2 ** np.arange(1, 14):  # bisection: skewness grows with the shape
            shape += np.where(l_moments(np.expm1(shape * luck) / shape)[2] < l_skewness, step, -step)
        luck, wanted = np.expm1(shape * luck) / shape, np.expm1(shape * wanted) / shape
    drawn_mean, drawn_scale, _ = l_moments(luck)
    values: Floats = mean + l_scale * (wanted - drawn_mean) / drawn_scale
    return np.exp(values) if family.on_logarithms else values

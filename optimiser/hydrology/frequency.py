"""Floods and rainfall by return period, from a series of yearly maxima.

Each fit takes samples in rows, and returns the quantile function of each row, so that one call fits a whole bootstrap.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import gamma, ndtri

from optimiser.errors import InputError
from optimiser.series import Floats

Quantiles = Callable[[Floats], Floats]
"""From the probability of not being exceeded in a year, to the value."""

LEAST_YEARS = 5
SHORT_RECORD_YEARS = 20
RESAMPLES = 4000


def l_moments(samples: Floats) -> tuple[Floats, Floats, Floats]:
    """The mean, L-scale and L-skewness of each row, from unbiased probability-weighted moments."""
    ordered, count = np.sort(samples), samples.shape[1]
    below = np.arange(count)
    weights = np.ones(count), below / (count - 1), below * (below - 1) / ((count - 1) * (count - 2))
    b0, b1, b2 = ((ordered * weight).mean(axis=1, keepdims=True) for weight in weights)
    return b0, 2 * b1 - b0, (6 * b2 - 6 * b1 + b0) / (2 * b1 - b0)


def gumbel(samples: Floats) -> Quantiles:
    """x = u - s ln(-ln F), with s = l2 / ln 2 and u = l1 - 0.5772 s."""
    mean, l_scale, _ = l_moments(samples)
    scale = l_scale / np.log(2)
    return lambda probability: mean - scale * (np.euler_gamma + np.log(-np.log(probability)))


def gev(samples: Floats) -> Quantiles:
    """x = u + s (1 - (-ln F)^k) / k, by L-moments with Hosking's approximation for the shape k."""
    mean, l_scale, l_skewness = l_moments(samples)
    c = 2 / (3 + l_skewness) - np.log(2) / np.log(3)
    shape = 7.8590 * c + 2.9554 * c**2
    shape = np.where(np.abs(shape) < 1e-6, 1e-6, shape)
    scale = l_scale * shape / ((1 - 2**-shape) * gamma(1 + shape))
    location = mean - scale * (1 - gamma(1 + shape)) / shape
    return lambda probability: location + scale * (1 - (-np.log(probability)) ** shape) / shape


def lognormal(samples: Floats) -> Quantiles:
    """ln x is normal, with the mean and standard deviation of the sample's logarithms."""
    logs = np.log(samples)
    mean, deviation = logs.mean(axis=1, keepdims=True), logs.std(axis=1, ddof=1, keepdims=True)
    return lambda probability: np.exp(mean + deviation * ndtri(probability))


def iwai(samples: Floats) -> Quantiles:
    """The log-normal with three parameters: ln(x + b) is normal."""
    shift = iwai_shift(samples)
    shifted = lognormal(samples + shift)
    return lambda probability: shifted(probability) - shift


def iwai_shift(samples: Floats) -> Floats:
    """b is the mean of (xs xl - g^2) / (2 g - xs - xl) over the outer tenth of pairs, with g the geometric mean.

    It is 0 where that would put the lower bound above a value in the sample.
    """
    ordered, pairs = np.sort(samples), max(1, round(samples.shape[1] / 10))
    small, large = ordered[:, :pairs], ordered[:, ::-1][:, :pairs]
    middle = np.exp(np.log(ordered).mean(axis=1, keepdims=True))
    with np.errstate(divide="ignore", invalid="ignore"):
        shift = ((small * large - middle**2) / (2 * middle - small - large)).mean(axis=1, keepdims=True)
    return np.where(np.isfinite(shift) & (ordered[:, :1] + shift > 0), shift, 0.0)


DISTRIBUTIONS: dict[str, Callable[[Floats], Quantiles]] = {
    "gumbel": gumbel,
    "lognormal": lognormal,
    "iwai": iwai,
    "gev": gev,
}
ON_LOGARITHMS = ("lognormal", "iwai")


@dataclass(frozen=True)
class DesignValue:
    """The value exceeded once in the return period on average, with its confidence limits, in the sample's unit."""

    return_period_years: float
    value: float
    lower: float
    upper: float


@dataclass(frozen=True)
class FrequencyAnalysis:
    count: int
    confidence_pct: float
    distributions: dict[str, tuple[DesignValue, ...]]
    warnings: tuple[str, ...]


def analyse_maxima(maxima: Floats, periods_years: Sequence[float], confidence_pct: float = 90) -> FrequencyAnalysis:
    """Every distribution that the sample allows, so that their disagreement can be seen."""
    if maxima.size < LEAST_YEARS or np.unique(maxima).size < 3:
        raise InputError(
            f"return periods need the maxima of {LEAST_YEARS} years or more, with three different values; "
            f"there are {maxima.size}, with {np.unique(maxima).size}."
        )
    warnings = []
    names = [name for name in DISTRIBUTIONS if maxima.min() > 0 or name not in ON_LOGARITHMS]
    if maxima.min() <= 0:
        warnings.append("A year's maximum is zero, which no log-normal distribution can fit.")
    elif not iwai_shift(maxima[None]).any():
        warnings.append("Iwai's method finds no lower bound for this sample, and falls back on the plain log-normal.")
    if maxima.size < SHORT_RECORD_YEARS:
        warnings.append(f"{maxima.size} years are few: the limits are rough, and the GEV's shape is poorly known.")
    if max(periods_years) > 2 * maxima.size:
        warnings.append(f"Return periods over {2 * maxima.size} years, twice the record, are extrapolations.")
    fits = {name: design_values(name, maxima, periods_years, confidence_pct) for name in names}
    return FrequencyAnalysis(maxima.size, confidence_pct, fits, tuple(warnings))


def design_values(
    distribution: str, maxima: Floats, periods_years: Sequence[float], confidence_pct: float = 90
) -> tuple[DesignValue, ...]:
    """Limits come from a seeded, studentised parametric bootstrap.

    Records of the same length are drawn from the fit and fitted again, and each error is measured in its own record's
    L-scale. For Gumbel, and for the log-normal on logarithms, that ratio does not depend on the true parameters, so
    the limits are exact. For the two with a third parameter they are approximate.
    """
    if min(periods_years) <= 1 or max(periods_years) > 10_000:
        raise InputError("a return period must be over 1 year, and at most 10,000.")
    if not 50 <= confidence_pct <= 99:
        raise InputError("the confidence must be from 50 to 99 percent.")
    fit, on_logs = DISTRIBUTIONS[distribution], distribution in ON_LOGARITHMS

    def scaled(values: Floats) -> Floats:
        return np.log(np.maximum(values, maxima.min() / 100)) if on_logs else values

    probabilities = 1 - 1 / np.array(periods_years, dtype=float)
    quantiles = fit(maxima[None])
    records = quantiles(np.random.default_rng(0).uniform(1e-12, 1, (RESAMPLES, maxima.size)))
    if on_logs:
        records = np.exp(scaled(records))
    values = quantiles(probabilities)
    errors = (scaled(values) - scaled(fit(records)(probabilities))) / l_moments(scaled(records))[1]
    tails = np.percentile(errors, [50 - confidence_pct / 2, 50 + confidence_pct / 2], axis=0)
    limits = scaled(values) + tails * l_moments(scaled(maxima[None]))[1]
    lower, upper = np.exp(limits) if on_logs else np.maximum(limits, 0)
    rows = zip(periods_years, np.maximum(values[0], 0), lower, upper, strict=True)
    return tuple(DesignValue(*map(float, row)) for row in rows)

"""A plant's efficiency, head loss and tailwater, from its energy and the water that made it.

With E0 the energy that the stated plant gives for the measured flow, H its net head and Q the turbines' flow,

    E / E0 = f (1 - (dz + dk Q^2 + s Q_river) / H - q / Q)

f multiplies the efficiencies, dz lifts the tailwater, dk adds head loss, s is the tailwater's further rise with the
river's flow, and q is a steady flow that makes no power. The ratio is linear in f and its products with the others.

Q is worked out from the energy, so that a noisy gauge does not look like head loss. With a balance as the source, q is
the seepage. With any other, it shows that the plant does worse at low flows, and leads only to a warning.
"""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from itertools import combinations
from typing import Literal, get_args

import numpy as np
from numpy.typing import NDArray

from optimiser.calibration.regression import Fitted, Regression, regress
from optimiser.model.lookups import Table
from optimiser.model.plant import HillChart, Plant, Unit
from optimiser.series import Floats, Ints

Source = Literal["turbine_meters", "outflow", "balance", "river"]
"""What measured the water: flow meters, the outflow record, the inflow and levels, or a run-of-river plant's river."""
Term = Literal["head_loss_k", "tailwater_m", "tailwater_rise", "steady_flow_m3s"]

LEAST_SAMPLES = 3
LEAST_MONTHS = 5
_WORTH_A_TERM = 1.3
"""A term must divide the error on held-out months by this."""
_EXACT = 0.001
_LOOSEST_FACTOR = 0.025
"""A term that leaves the factor less sure than this cannot be told apart from it."""
_LEAST_SCATTER = 0.005
_CLEARLY_LOWER = 0.06
"""More than a gauge's error, or than a wrong tailwater makes of a changing level."""


@dataclass(frozen=True, eq=False)
class Samples:
    """Days, weeks or months in which the turbines' water is known. Flows and heads are means."""

    source: Source
    month: Ints
    days: Ints
    energy_mwh: Floats
    model_mwh: Floats
    """What the stated plant gives for the measured flow."""
    needed_m3s: Floats
    """The flow that the stated plant needs for the energy. Unlike the measured flow, it has no gauge's noise."""
    head_m: Floats
    other_m3s: Floats

    @property
    def ratio(self) -> Floats:
        return self.energy_mwh / self.model_mwh

    @property
    def folds(self) -> Ints:
        return np.unique(self.month, return_inverse=True)[1]

    def where(self, rows: NDArray[np.bool_]) -> "Samples":
        return replace(self, **{each.name: getattr(self, each.name)[rows] for each in fields(self)[1:]})


@dataclass(frozen=True)
class Efficiency:
    """The one factor that gives the metered energy, with all else as stated. `scatter` is one sample's RMS error."""

    source: Source
    factor: float
    scatter: float


@dataclass(frozen=True, kw_only=True)
class PlantFit:
    """Errors are the RMS over months of the model's energy against the meter's, as shares."""

    source: Source
    days: int
    days_left_out: int
    months: int
    factor: Fitted
    factor_alone: float
    terms: Mapping[Term, Fitted | None]
    """Changes to the stated values. One that is not adopted was tried beside those that are. None cannot be fitted."""
    adopted: tuple[Term, ...]
    follows_flow: bool
    """Whether the efficiency falls at low flows in a way that none of the site file's keys describes."""
    stated_bias: float
    stated_error: float
    held_out_error: float | None
    largest_river_m3s: float


def _upper_mode(samples: Samples) -> NDArray[np.bool_] | None:
    """Find the samples that share the highest ratio, if they occur at every output and most others are clearly lower.

    Water then went by on the others, however many they are. Part load would lower the ratio only at some outputs.
    """
    if (ratio := samples.ratio).size < 30:
        return None
    centre = np.quantile(ratio, 0.92)
    # Gates and outages last for days, so the steps from one sample to the next show the noise alone.
    window = 2.5 * centre * max(1.4826 * np.median(np.abs(np.diff(np.log(ratio)))) / np.sqrt(2), _LEAST_SCATTER)
    for _ in range(10):
        near = np.abs(ratio - centre) <= window + np.abs(ratio - centre).min()
        centre = np.median(ratio[near])
    lower = ratio[ratio < centre - window]
    bands = [ratio[band][near[band]] for band in np.array_split(np.argsort(samples.needed_m3s, kind="stable"), 3)]
    everywhere = all(band.size >= LEAST_SAMPLES and abs(np.median(band) - centre) <= window / 4 for band in bands)
    apart = lower.size > 0.2 * ratio.size and centre - np.median(lower) > max(1.5 * window, _CLEARLY_LOWER * centre)
    return near if everywhere and apart and near.mean() >= 0.2 else None


def usable(samples: Samples) -> Samples:
    """Leave out the samples that lie far from others of like output, as when a gate was open or a unit tripped.

    Such faults nearly always lower the ratio, so the search for each band's centre starts above its median.
    """
    if (upper_mode := _upper_mode(samples)) is not None:
        return samples.where(upper_mode)
    ratio, kept = samples.ratio, np.zeros(samples.ratio.size, dtype=np.bool_)
    for band in np.array_split(np.argsort(samples.needed_m3s, kind="stable"), min(max(ratio.size // 40, 1), 5)):
        values = ratio[band]
        middle, centre, upper = np.quantile(values, [0.6, 0.7, 0.9])
        scatter = upper - middle
        for _ in range(5):
            near = np.abs(values - centre) <= 3.5 * max(scatter, _LEAST_SCATTER) + np.abs(values - centre).min()
            centre = np.median(values[near])
            scatter = 1.4826 * np.median(np.abs(values[near] - centre))
        kept[band] = near
    return samples.where(kept)


def fit_efficiency(samples: Samples | None) -> Efficiency | None:
    if samples is None or samples.days.size < LEAST_SAMPLES:
        return None
    kept = usable(samples)
    factor = float(kept.energy_mwh.sum() / kept.model_mwh.sum())
    return Efficiency(samples.source, factor, float(np.sqrt(np.mean((kept.ratio / factor - 1) ** 2))))


def scaled(plant: Plant, factor: float) -> Plant:
    """Multiply every unit's efficiency by `factor`, up to 1."""

    def scale(unit: Unit) -> Unit:
        curve, rows = unit.efficiency, np.minimum(factor * np.array(unit.efficiency_rows), 1.0).tolist()
        table = (
            HillChart.of(curve.x, curve.head_m, rows)
            if isinstance(curve, HillChart)
            else Table(curve.x, tuple(rows[0]))
        )
        return replace(unit, efficiency=table)

    return replace(plant, units=tuple(map(scale, plant.units)))


def peak_efficiency(plant: Plant) -> float:
    """The highest of the figures that a factor multiplies."""
    return max(max(unit.efficiency.y) for unit in plant.units)


def _regression(samples: Samples, plant: Plant, terms: tuple[Term, ...]) -> Regression | None:
    """The flow is the needed one over the fitted ratio, so the fit is repeated until the two agree."""
    expected = np.full(samples.days.size, samples.energy_mwh.sum() / samples.model_mwh.sum())
    for _ in range(4 if terms else 1):
        flow_m3s = samples.needed_m3s / np.clip(expected, 0.2, 2.0)
        running_m3s = flow_m3s * 24 / plant.running_hours
        losses = {
            "head_loss_k": running_m3s**2 / samples.head_m,
            "tailwater_m": 1 / samples.head_m,
            "tailwater_rise": (running_m3s + samples.other_m3s) / samples.head_m,
            "steady_flow_m3s": 1 / flow_m3s,
        }
        columns = np.column_stack([np.ones(flow_m3s.size), *(-losses[term] for term in terms)])
        if (found := regress(columns, samples.ratio, samples.model_mwh, samples.folds)) is None:
            return None
        expected = columns @ found.coefficients
    return found


def _monthly_error(samples: Samples, ratio: Floats | float) -> float:
    """Weigh each month by its energy, so that one with a few days does not decide."""
    made, modelled = (np.bincount(samples.folds, each) for each in (samples.energy_mwh, ratio * samples.model_mwh))
    return float(np.sqrt(np.average((modelled / made - 1) ** 2, weights=made)))


def _term(found: Regression, place: int) -> Fitted:
    return found.fitted(lambda coefficients: coefficients[place + 1] / coefficients[0])


def _factor(found: Regression) -> Fitted:
    return found.fitted(lambda coefficients: coefficients[0])


def _is_sound(samples: Samples, plant: Plant, terms: tuple[Term, ...], found: Regression) -> bool:
    """Whether each term is clear of zero, and the plant that they describe could exist."""
    changes = {term: _term(found, place) for place, term in enumerate(terms)}
    if any(abs(each.value) < 1.5 * each.margin for each in changes.values()):
        return False
    change, factor = {term: each.value for term, each in changes.items()}, _factor(found)
    if "steady_flow_m3s" in terms:
        is_adopted = samples.source == "balance"  # elsewhere it only leads to a warning
        return change["steady_flow_m3s"] > 0 and (not is_adopted or factor.margin <= _LOOSEST_FACTOR * factor.value)
    return (
        factor.margin <= _LOOSEST_FACTOR * factor.value
        and 0 < factor.value * peak_efficiency(plant) <= 0.97
        and plant.head_loss_k + change.get("head_loss_k", 0.0) >= -changes.get("head_loss_k", factor).margin
        and abs(change.get("tailwater_m", 0.0)) <= 0.25 * samples.head_m.min()
        and change.get("tailwater_rise", 0.0) >= 0
    )


def fit_plant(samples: Samples, plant: Plant) -> PlantFit | None:
    """Try each set of terms, and adopt the simplest that does clearly best on months that it was not fitted to."""
    if samples.days.size < LEAST_SAMPLES:
        return None
    kept = usable(samples)
    alone, months = _regression(kept, plant, ()), int(kept.folds.max()) + 1
    if alone is None:
        return None
    # Without water passing the turbines by, a rising tailwater is one more head loss.
    spills = kept.other_m3s.max() > 0.5 * kept.needed_m3s.max()
    tried = [term for term in get_args(Term) if months >= LEAST_MONTHS and (spills or term != "tailwater_rise")]
    fits = {
        terms: found
        for count in range(len(tried) + 1)
        for terms in combinations(tried, count)
        if (found := _regression(kept, plant, terms))
    }
    scores = {
        terms: max(_monthly_error(kept, found.held_out), _EXACT) * _WORTH_A_TERM ** len(terms)
        for terms, found in fits.items()
        if not terms or _is_sound(kept, plant, terms, found)
    }
    best = min(scores, key=scores.__getitem__)
    # Only in a balance is a steady flow the seepage. Elsewhere it has no key, and the terms beside it would mislead.
    follows_flow = "steady_flow_m3s" in best and samples.source != "balance"
    adopted = () if follows_flow else best
    changes: dict[Term, Fitted | None] = {}
    for term in get_args(Term):
        terms = tuple(each for each in tried if each == term or each in adopted)
        changes[term] = _term(fits[terms], terms.index(term)) if term in terms and terms in fits else None
    metres: dict[Term, float] = {"tailwater_m": 1.0, "head_loss_k": kept.needed_m3s.max() ** 2}
    for term, size in metres.items():
        if term not in adopted and (change := changes[term]) and abs(change.value) * size > 0.5 * kept.head_m.min():
            changes[term] = None  # no plant is that far from its drawings
    return PlantFit(
        source=samples.source,
        days=int(kept.days.sum()),
        days_left_out=int(samples.days.sum() - kept.days.sum()),
        months=months,
        factor=_factor(fits[adopted]),
        factor_alone=float(alone.coefficients[0]),
        terms=changes,
        adopted=adopted,
        follows_flow=follows_flow,
        stated_bias=float(kept.model_mwh.sum() / kept.energy_mwh.sum() - 1),
        stated_error=_monthly_error(kept, 1.0),
        held_out_error=_monthly_error(kept, fits[adopted].held_out) if months > 1 else None,
        largest_river_m3s=float((kept.needed_m3s / kept.ratio * 24 / plant.running_hours + kept.other_m3s).max()),
    )

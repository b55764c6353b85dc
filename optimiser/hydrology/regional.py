"""A duration curve for an ungauged river, from its mean flow and its low flow.

The low flows are those of HydrA (Institute of Hydrology, 1999). Its standard curves were never printed, so the shape
is that of gauged neighbours, or else log-normal.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from headrace_messages import Message
from optimiser.errors import InputError
from optimiser.hydrology.duration import STRIPS, DurationCurve
from optimiser.series import Floats

Region = Literal["uk", "spain_green", "spain_grey"]

SOIL_GROUPS: dict[Region, dict[str, tuple[float, float]]] = {
    "uk": {
        "LFHG1": (38.1, 1.7),
        "LFHG2": (29.18, 2.5),
        "LFHG3": (58.06, 2.8),
        "LFHG4": (27.63, 3.1),
        "LFHG5": (41.13, 5.2),
        "LFHG6": (12.07, 5.0),
        "LFHG7": (9.69, 0.8),
        "LFHG8": (1.95, 1.9),
        "LFHG9": (15.73, 2.3),
        "LFHG10": (6.08, 1.5),
        "LFHG11": (15.25, 2.4),
        "LFHG12": (62.31, 27.5),
    },
    "spain_green": {"U": (19.14, 2.98), "Bh": (17.86, 2.3), "Id": (47.26, 5.946), "Bg+Bk": (13.73, 2.14)},
    "spain_grey": {"U": (10.59, 11.43), "Bh": (8.84, 3.17), "Id": (2.99, 6.37), "Bg+Bk": (21.62, 2.07)},
}
"""Each group's low flow and its standard error, in percent of the mean flow: Q95 in the UK, and Q90 in Spain."""

LOW_FLOW_LIMITS_PCT = (0.1, 95.0)
"""The low flows that a curve can be drawn for. It never runs dry, and is never flat."""
_STRIP_PCT = 100 * (np.arange(STRIPS) + 0.5) / STRIPS


@dataclass(frozen=True)
class LowFlow:
    """The flow exceeded for `exceeded_pct` of the time. Its standard error is also in percent of the mean flow."""

    exceeded_pct: float
    pct_of_mean: float
    standard_error_pct: float | None = None


@dataclass(frozen=True, eq=False)
class RegionalCurve(DurationCurve):
    """`bounds` has, for each input whose error is known, the curves at one standard error below and above it."""

    low_flow: LowFlow
    bounds: Mapping[str, tuple[DurationCurve, DurationCurve]]
    warnings: tuple[str, ...]


def low_flow_from_soils(region: Region, soils_pct: Mapping[str, float]) -> LowFlow:
    """Weight the soil groups by area a: q = sum(a q_group), with a standard error of sqrt(sum((a s_group)^2)).

    HydrA prints no covariances and no residual scatter, so the groups' errors are taken as independent. That
    understates the error at one catchment. Nor does it give the areas and rainfalls that were fitted.
    """
    groups = SOIL_GROUPS[region]
    if unknown := [name for name in soils_pct if name not in groups]:
        raise InputError(Message("hydrology.unknown_soil", name=unknown[0], region=region, groups=[*groups]))
    total_pct = sum(soils_pct.values())
    if not abs(total_pct - 100) <= 1 or min(soils_pct.values()) < 0:
        raise InputError(Message("hydrology.soil_shares", total_pct=total_pct))
    flows, errors = np.array([np.multiply(groups[name], pct / total_pct) for name, pct in soils_pct.items()]).T
    return LowFlow(95 if region == "uk" else 90, float(flows.sum()), math.hypot(*errors))


def regional_curve(
    mean_m3s: float,
    low_flow: LowFlow | None,
    neighbours: Sequence[DurationCurve] = (),
    mean_error_factor: float | None = None,
) -> RegionalCurve:
    """Draw the curve that has this mean and low flow. Without a `low_flow`, take the neighbours' Q95 and its scatter.

    Neighbours are pooled by dividing each curve by its mean, and averaging them at each share of the time.
    """
    from scipy.special import ndtri

    shapes = [each.with_mean(1) for each in neighbours]
    shape = np.mean([each.strips() for each in shapes], axis=0) if shapes else np.exp(-ndtri(_STRIP_PCT / 100))
    low = low_flow or _low_flow_of(shapes)
    exceeded_pct, pct, error_pct = low.exceeded_pct, low.pct_of_mean, low.standard_error_pct
    pooled_pct = _low_pct(shape, exceeded_pct) if shapes else None
    if pooled_pct is not None and not LOW_FLOW_LIMITS_PCT[0] <= pooled_pct <= LOW_FLOW_LIMITS_PCT[1]:
        raise InputError(Message("hydrology.neighbours_shapeless", exceeded_pct=exceeded_pct, pct=pooled_pct))
    if not LOW_FLOW_LIMITS_PCT[0] <= pct <= LOW_FLOW_LIMITS_PCT[1]:
        least, most = LOW_FLOW_LIMITS_PCT
        raise InputError(Message("hydrology.low_flow_limits", pct=pct, least=least, most=most))

    def drawn(low_pct: float) -> DurationCurve:
        flows = _with_low_flow(shape, exceeded_pct, float(np.clip(low_pct, *LOW_FLOW_LIMITS_PCT)))
        return DurationCurve(_STRIP_PCT, flows).with_mean(mean_m3s)

    curve, bounds = drawn(pct), {}
    if factor := mean_error_factor:
        bounds["mean_flow"] = curve.with_mean(mean_m3s / factor), curve.with_mean(mean_m3s * factor)
    if error_pct:
        bounds["low_flow"] = drawn(pct - error_pct), drawn(pct + error_pct)
    return RegionalCurve(_STRIP_PCT, curve.flow_m3s, low, bounds, _warnings(low, len(shapes), pooled_pct))


def _low_flow_of(shapes: Sequence[DurationCurve]) -> LowFlow:
    if not shapes:
        raise InputError(Message("hydrology.no_low_flow"))
    each_pct = [_low_pct(each.strips(), 95) for each in shapes]
    return LowFlow(95, float(np.mean(each_pct)), float(np.std(each_pct, ddof=1)) or None if shapes[1:] else None)


def _low_pct(strips: Floats, exceeded_pct: float) -> float:
    return float(100 * np.interp(exceeded_pct, _STRIP_PCT, strips) / strips.mean())


def _with_low_flow(strips: Floats, exceeded_pct: float, low_pct: float) -> Floats:
    """Raise the flows to the power that gives this low flow. A log-normal curve stays log-normal."""
    from scipy.optimize import brentq

    def excess_pct(power: float) -> float:
        return _low_pct((strips / strips[0]) ** power, exceeded_pct) - low_pct

    if not excess_pct(1e-3) > 0 > excess_pct(50):
        raise InputError(Message("hydrology.neighbours_unfit", pct=low_pct))
    return np.asarray((strips / strips[0]) ** brentq(excess_pct, 1e-3, 50))


def _warnings(low: LowFlow, neighbours: int, pooled_pct: float | None) -> tuple[str, ...]:
    pct = low.pct_of_mean
    warnings = [Message("hydrology.pooled_curve", count=neighbours) if neighbours else Message("hydrology.log_normal")]
    fitted_pct = [flow for groups in SOIL_GROUPS.values() for flow, _ in groups.values()]
    if not min(fitted_pct) <= pct <= max(fitted_pct):
        warnings.append(Message("hydrology.low_flow_outside", pct=pct, least=min(fitted_pct), most=max(fitted_pct)))
    if 2 * (low.standard_error_pct or 0) >= pct:
        warnings.append(Message("hydrology.may_run_dry", pct=pct, error_pct=low.standard_error_pct))
    if pooled_pct and not 0.5 <= pct / pooled_pct <= 2:
        warnings.append(Message("hydrology.unlike_neighbours", pct=pct, pooled_pct=pooled_pct))
    return tuple(warnings)

"""How well an estimate follows a gauge."""

import math
from dataclasses import dataclass

import numpy as np

from optimiser.series import Floats


@dataclass(frozen=True)
class Skill:
    """Both efficiencies are 1 for a perfect estimate. Bias is positive where the estimate is too high."""

    nash_sutcliffe: float
    kling_gupta: float
    bias_pct: float


def nash_sutcliffe(estimated: Floats, observed: Floats) -> float:
    """1 - sum((e - o)^2) / sum((o - mean o)^2)."""
    return float(1 - np.mean((estimated - observed) ** 2) / observed.var())


def kling_gupta(estimated: Floats, observed: Floats) -> float:
    """1 - the distance from (1, 1, 1) of correlation, ratio of deviations and ratio of means (the form of 2009)."""
    correlation = np.corrcoef(estimated, observed)[0, 1] if np.ptp(estimated) > 0 else 0.0
    return 1 - math.hypot(correlation - 1, estimated.std() / observed.std() - 1, estimated.mean() / observed.mean() - 1)


def skill(estimated: Floats, observed: Floats) -> Skill:
    bias_pct = float(100 * (estimated.sum() / observed.sum() - 1))
    return Skill(nash_sutcliffe(estimated, observed), kling_gupta(estimated, observed), bias_pct)

"""Rows that tighten the relaxation of a run-of-river plant below a reservoir. Every real plan keeps them.

The relaxation runs such a plant partly on many units and partly on few, each at its best flow, although the river
brings only the mean. A real flow q is at most a + sum s_i x_i, where the x_i are the outflows above and the s_i their
shares. So for any thresholds h_i >= 0,

    max(q - a - sum s_i h_i, 0) <= sum s_i max(x_i - h_i, 0)

This says that high flows here need high flows above. Both sides are linear in the weights of the pieces.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from optimiser.dispatch.curves import Offer, on_piece
from optimiser.linear.terms import Terms, scaled
from optimiser.series import Floats

_USED = 1e-5
_VIOLATED = 2e-3
"""Of the plant's largest flow."""
_SMALL_SHARE = 0.02
"""A smaller share gets no threshold, which keeps the row short."""


@dataclass(frozen=True, eq=False)
class Outflow:
    """A reservoir's outflow in one step: its turbines' flow on one of the `offers`, and the `rest`."""

    offers: Sequence[Offer]
    rest: Terms


@dataclass(frozen=True, eq=False)
class Intake:
    """A run-of-river plant in one step. While it runs, it may take `known_m3s` and its share of each outflow."""

    offers: Sequence[Offer]
    known_m3s: float
    shares: Mapping[int, float]
    """By the outflow's variable."""


def violated_cuts(intakes: Sequence[Intake], outflows: Mapping[int, Outflow], x: Floats) -> Iterator[Terms]:
    """Find the rows that the relaxed solution `x` breaks. In each, the terms must add up to 0 at most."""
    values = x.tolist()
    spreads: dict[int, list[tuple[float, float]]] = {}
    for intake in intakes:
        used = [
            (sum(values[each] * flow for each, flow in on_piece(switch, weights, piece.flow_m3s)) / on, on, switch)
            for piece, switch, weights in intake.offers
            if (on := values[switch]) > _USED
        ]
        chosen, mass, volume = set[int](), 0.0, 0.0
        for flow_m3s, on, switch in sorted(used, reverse=True):
            chosen, mass, volume = chosen | {switch}, mass + on, volume + on * flow_m3s
            if mass > 1 - _USED:
                break
            thresholds, most = {}, intake.known_m3s * mass
            for variable, share in intake.shares.items():
                most += share * values[variable]
                if variable in outflows and share > _SMALL_SHARE:
                    if variable not in spreads:
                        spreads[variable] = _spread(outflows[variable].offers, values)
                    thresholds[variable], beyond = _quantile(spreads[variable], mass)
                    most -= share * beyond
            if volume - most > _VIOLATED * max(piece.flow_m3s[-1] for piece, _, _ in intake.offers):
                yield _cut(intake, outflows, thresholds, chosen)


def _spread(offers: Sequence[Offer], values: list[float]) -> list[tuple[float, float]]:
    """List the flows that the relaxation mixes, each with its weight, the highest first."""
    points: list[tuple[float, float]] = []
    for piece, switch, weights in (each for each in offers if values[each[1]] > _USED):
        others = [values[each] for each in weights]
        points += zip(piece.flow_m3s.tolist(), [values[switch] - sum(others), *others], strict=True)
    return sorted((point for point in points if point[1] > _USED), reverse=True)


def _quantile(spread: list[tuple[float, float]], mass: float) -> tuple[float, float]:
    """Find the flow above which this much weight lies, and the water in the weight below it."""
    for place, (flow_m3s, weight) in enumerate(spread):
        mass -= weight
        if mass < _USED:
            return flow_m3s, -mass * flow_m3s + sum(flow * each for flow, each in spread[place + 1 :])
    return 0.0, 0.0


def _cut(intake: Intake, outflows: Mapping[int, Outflow], thresholds: Mapping[int, float], chosen: set[int]) -> Terms:
    terms, limit_m3s = Terms(), intake.known_m3s
    for variable, share in intake.shares.items():
        if threshold := thresholds.get(variable, 0.0):
            limit_m3s += share * threshold
            terms += scaled(outflows[variable].rest, -share)
            for piece, switch, weights in outflows[variable].offers:
                terms += on_piece(switch, weights, -share * np.maximum(piece.flow_m3s - threshold, 0.0))
        else:
            terms.append((variable, -share))
    for piece, switch, weights in intake.offers:
        if switch in chosen or piece.flow_m3s[0] + piece.flow_m3s[-1] > 2 * limit_m3s:
            terms += on_piece(switch, weights, piece.flow_m3s - limit_m3s)
    return terms

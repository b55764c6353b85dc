"""Weighted sums of a program's variables."""

from collections.abc import Iterable

Terms = list[tuple[int, float]]
"""Each variable with its weight. A variable may appear more than once."""


def scaled(terms: Iterable[tuple[int, float]], factor: float) -> Terms:
    return [(variable, weight * factor) for variable, weight in terms]


def merged(terms: Terms) -> dict[int, float]:
    """Add up each variable's weights."""
    weights: dict[int, float] = {}
    for variable, weight in terms:
        weights[variable] = weights.get(variable, 0.0) + weight
    return weights

"""The published tables, read without Headrace's own reader."""

from pathlib import Path

import numpy as np

PUBLISHED = Path(__file__).parent
EXAMPLES = PUBLISHED.parents[1] / "config"


def rows(path):
    return np.genfromtxt(path, delimiter=",", names=True, dtype=None, encoding="utf-8")


def months_from(first, count):
    return np.datetime64(first) + np.arange(count)

"""What a check says about a record."""

from dataclasses import dataclass
from datetime import date
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from optimiser.series import Days

Fault = Literal["gap", "copy", "straight", "spike", "step", "units", "negative", "energy"]


@dataclass(frozen=True)
class Finding:
    """Something to look at, from `start` to `end` inclusive. The message gives the dates too."""

    kind: Fault
    start: date
    end: date
    message: str


def finding(kind: Fault, periods: Days, start: int, end: int, text: str) -> Finding:
    """A finding on `periods[start:end]`."""
    first = periods[start].astype("datetime64[D]").item()
    last = ((periods[end - 1] + 1).astype("datetime64[D]") - 1).item()
    return Finding(kind, first, last, f"{span(periods, start, end)}: {text}.")


def span(periods: Days, start: int, end: int) -> str:
    return str(periods[start]) if end - start == 1 else f"{periods[start]} to {periods[end - 1]}"


def is_monthly(periods: Days) -> bool:
    return np.datetime_data(periods.dtype)[0] == "M"


def in_words(periods: Days, count: int) -> str:
    noun = {"D": "day", "M": "month", "Y": "year"}[np.datetime_data(periods.dtype)[0]]
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def runs(flags: NDArray[np.bool_], least: int = 1) -> list[tuple[int, int]]:
    """The start and the end, excluded, of each run of at least `least` true flags."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)
    return [(start, end) for start, end in edges[edges[:, 1] - edges[:, 0] >= least].tolist()]

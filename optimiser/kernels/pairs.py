"""The backward step of a daily DP over two reservoirs in series. Places on a grid are as in `bellman.tabulate`."""

import math

from optimiser.kernels.compiler import compiled, inner
from optimiser.series import Floats

# The rows of a table of options, and those of a table of the best choices.
GAIN, END, FLOW = range(3)
VALUE, UPPER_END, LOWER_END = range(3)


@inner
def _split(place: float, size: int) -> tuple[int, float]:
    i = max(min(int(place), size - 2), 0)
    return i, place - i


@inner
def _between(table: Floats, flow: float, upper: float, lower: int) -> float:
    """Interpolate in a table of flows x upper storages x lower storages."""
    (f, along), (i, up) = _split(flow, table.shape[0]), _split(upper, table.shape[1])
    less = table[f, i, lower] + up * (table[f, i + 1, lower] - table[f, i, lower])
    more = table[f + 1, i, lower] + up * (table[f + 1, i + 1, lower] - table[f + 1, i, lower])
    return float(less + along * (more - less))


@compiled
def best_lower(options: Floats, end_mwh: Floats, best: Floats) -> None:
    """Choose the lower release for each flow from above, upper storage at the end, and lower storage at the start.

    `options` is rows x flows x storages x options. `end_mwh` is the value of the two storages at the day's end.
    """
    _, flows, uppers, lowers = best.shape
    for f in range(flows):
        for n in range(lowers):
            gain, place = math.nan, math.nan
            for index in range(options.shape[3]):
                if options[GAIN, f, n, index] == gain and options[END, f, n, index] == place:
                    continue
                gain, place = options[GAIN, f, n, index], options[END, f, n, index]
                i, along = _split(place, lowers)
                for u in range(uppers):
                    value = gain + end_mwh[u, i] + along * (end_mwh[u, i + 1] - end_mwh[u, i])
                    if index == 0 or value > best[VALUE, f, u, n]:
                        best[VALUE, f, u, n], best[LOWER_END, f, u, n] = value, place


@compiled
def best_upper(options: Floats, lower: Floats, best: Floats) -> None:
    """Choose the upper release for each pair of storages, given the choices of `best_lower`."""
    for u in range(best.shape[1]):
        for index in range(options.shape[2]):
            gain, place, flow = options[GAIN, u, index], options[END, u, index], options[FLOW, u, index]
            for n in range(best.shape[2]):
                value = gain + _between(lower[VALUE], flow, place, n)
                if index == 0 or value > best[VALUE, u, n]:
                    best[VALUE, u, n], best[UPPER_END, u, n] = value, place
                    best[LOWER_END, u, n] = _between(lower[LOWER_END], flow, place, n)

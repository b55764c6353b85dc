"""Compare a table's values with those that the store already has."""

from enum import IntEnum

import numpy as np

from connectors.samples import Flag
from connectors.stores import Store
from connectors.stores.aggregate import LIVE_HOLD_NS, SPARSE
from connectors.stores.interface import MAX_SAMPLES, SamplesGone
from ops.importing.samples import Timed
from optimiser.series import Ints


class Standing(IntEnum):
    NEW = 0
    SAME = 1
    DIFFERENT = 2
    MEASURED = 3  # a PLC's own samples cover the time


def standings(store: Store, signal: str, timed: Timed) -> Ints:
    """A `Standing` for each value. The store is read a page at a time, skipping what lies between the values."""
    times_ns = timed.times_s * 10**9
    found = np.full(times_ns.size, Standing.NEW)
    start, limit = 0, 1000
    while start < times_ns.size:
        try:
            page = store.samples(signal, int(times_ns[start]), int(times_ns[-1]) + LIVE_HOLD_NS, limit)
        except SamplesGone:  # as if they had expired
            break
        if not page:
            break
        stored_ns = np.array([sample.time_ns for sample in page])
        values = np.array([sample.value for sample in page], np.float64)
        live = np.array([not sample.status & (SPARSE | Flag.NOT_A_NUMBER) for sample in page])
        end = int(np.searchsorted(times_ns, stored_ns[-1], side="right"))
        following = np.searchsorted(stored_ns, times_ns[start:end])
        wait_ns = stored_ns[following] - times_ns[start:end]
        same = np.isclose(values[following], timed.values[start:end], rtol=1e-9, atol=1e-12)
        found[start:end] = np.select(
            [live[following] & (wait_ns < LIVE_HOLD_NS), (wait_ns == 0) & same, wait_ns == 0],
            [Standing.MEASURED, Standing.SAME, Standing.DIFFERENT],
            Standing.NEW,
        )
        start, limit = end, min(max(2 * (end - start), 20), MAX_SAMPLES)
    return found

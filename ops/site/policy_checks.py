"""Rivers on which the stochastic policy may do worse than a guide curve."""

from collections.abc import Iterable, Iterator

from headrace_messages import Message
from optimiser.model.system import System

_UNMIXED_SHARE = 0.99
"""Of a day's flow, which arrives on one day."""


def mixed_flow_warnings(system: System, names: Iterable[str]) -> Iterator[Message]:
    """Name the first run-of-river plant below each of these reservoirs that has a minimum flow, and gets mixed days.

    The policy values each day's release alone. So it may stop and start by turns, though that mix runs no unit.
    """
    for name in names:
        mixed = False
        for reach in system.reaches_below(name):
            if reach.target in system.reservoirs:
                break
            mixed = mixed or reach.daily_response.max() < _UNMIXED_SHARE
            weir = system.run_of_river.get(reach.target)
            if mixed and weir and all(unit.min_flow_m3s for unit in weir.plant.units):
                yield Message("curves.stochastic_mixes", name=name, plant=weir.name)
                break

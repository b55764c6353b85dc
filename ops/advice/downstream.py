"""The gauges between the reservoirs and their downstream points, as readings for the advice."""

import math
from collections.abc import Collection, Hashable

import numpy as np

from headrace_messages import Message
from ops.clock import Clock
from ops.site.load import Site
from ops.telemetry.flows import Flows
from ops.telemetry.history import STEP_S
from ops.telemetry.state import PlantState, Reading
from optimiser.model.rules import PointRule
from optimiser.operation.points import PointFlow, nodes_above
from optimiser.series import DAY_S, days_from

_MOVED_SHARE = 0.03
"""Of a rule's flow: a reading that moves this far makes earlier advice out of date."""
_KNOWN_SHARE = 0.9
_LONGEST_STEPS = 7 * 96


class DownstreamGauges:
    def __init__(self, site: Site, clock: Clock, state: PlantState, flows: Flows) -> None:
        self._site, self._system, self._clock, self._state, self._flows = site, site.system, clock, state, flows
        self._noted_m3s: dict[tuple[str, str], float] = {}

    def _nodes(self, name: str) -> dict[str, PointRule]:
        """List the junctions and plants whose flow counts for a reservoir's rules, each with one such rule."""
        reservoirs = self._system.reservoirs
        return {
            node: rule
            for rule in reservoirs[name].rules
            if isinstance(rule, PointRule)
            for node in (rule.at, *nodes_above(self._system, rule.at, reservoirs))
            if node not in reservoirs
        }

    def _readings(self, node: str) -> list[Reading]:
        signals = (f"{node}.{kind}" for kind in ("total_flow", "inflow", "stage"))
        return self._state.alternatives(it for it in signals if it in self._state.signals and self._state.is_read(it))

    def _best(self, node: str) -> tuple[Reading, float] | None:
        """Choose the first sensor that is fit for use, unless a reading was just entered by hand: then the latest."""
        usable = [each for each in self._readings(node) if each.usable is not None]
        if by_hand := [each for each in usable if each.manual]:
            usable = [min(by_hand, key=lambda each: each.age_s or 0.0)]
        return (usable[0], self._flows.metered_inflow_m3s(usable[0].signal, usable[0].required())) if usable else None

    def changes(self, name: str) -> Hashable:
        """Return a value that changes when a reading calls for new advice at this reservoir."""
        found: list[Hashable] = []
        for node, rule in self._nodes(name).items():
            if best := self._best(node):
                (reading, flow_m3s), key = best, (name, node)
                least_m3s = _MOVED_SHARE * float(rule.flow_m3s.on(days_from(self._clock().date(), 1))[0])
                if abs(flow_m3s - self._noted_m3s.get(key, math.inf)) > max(least_m3s, _MOVED_SHARE * abs(flow_m3s)):
                    self._noted_m3s[key] = flow_m3s
                found.append((reading.signal, reading.manual and reading.time, self._noted_m3s[key]))
        return tuple(found)

    def read(self, name: str, advised: Collection[str]) -> tuple[tuple[PointFlow, ...], list[Message]]:
        """Return the readings that count for a reservoir's rules, and what the operator should know of them."""
        points, warnings = [], list[Message]()
        for node in self._nodes(name):
            faulty = (each for each in self._readings(node) if each.fault and self._state.has_sensor(each.signal))
            warnings += [Message("advice.signal_left_out", why=each.problem) for each in faulty]
            if not (best := self._best(node)):
                continue
            reading, flow_m3s = best
            if reading.signal.endswith(".stage") and (beyond := self._site.ratings[node](reading.required())[1]):
                warnings.append(Message("common.about", subject=node, text=beyond))
            if reading.signal.endswith(".inflow") and node not in self._system.run_of_river:
                points.append(PointFlow(node, inflow_m3s=flow_m3s))
                continue
            sources = [each for each in nodes_above(self._system, node, advised) if each in advised]
            routed = {each: self._routed_m3s(each, node, reading) for each in sources}
            points.append(PointFlow(node, total_m3s=flow_m3s, routed_m3s=sum(flow for flow, _ in routed.values())))
            if unknown := [each for each, (_, known) in routed.items() if not known]:
                warnings.append(Message("points.outflow_unknown", names=unknown, node=node))
        return tuple(points), warnings

    def _routed_m3s(self, source: str, node: str, reading: Reading) -> tuple[float, bool]:
        """Find a reservoir's measured water at the node when it was read, and whether nearly all was measured."""
        response = self._system.response(source, node, STEP_S / DAY_S)[:_LONGEST_STEPS]
        now_s = self._clock().timestamp()
        read_s = now_s - (reading.age_s or 0.0) if reading.manual else now_s
        end_s = (int(read_s) // STEP_S + 1) * STEP_S
        outflow_m3s = self._flows.step_outflow_m3s(source, end_s - response.size * STEP_S, end_s)[::-1]
        known = ~np.isnan(outflow_m3s)
        return float(response[known] @ outflow_m3s[known]), bool(response[known].sum() >= _KNOWN_SHARE)

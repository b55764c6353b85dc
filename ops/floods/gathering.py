"""Gather one river's flood problem from the live state and the forecasts, and keep it for the journal."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, tzinfo
from typing import Any

import numpy as np

from headrace_messages import Message
from ops.advice.forecasts import Forecasts
from ops.advice.gathering import InputGatherer, RiverState
from ops.errors import Unavailable
from ops.plain import plain
from ops.site.load import Site
from ops.telemetry.flows import Flows
from ops.telemetry.history import STEP_S
from optimiser.floods.inflows import Forecast, expected_inflows, hourly_axis
from optimiser.floods.plan import FloodPlan
from optimiser.floods.problem import FloodProblem
from optimiser.model.rules import DownstreamLimit
from optimiser.model.system import Junction, System
from optimiser.operation.initial_conditions import initial_conditions
from optimiser.simulation.policy import GuideCurve, InitialState

_LEAST_PAST_H, _MOST_PAST_H, _PAST_DAYS = 24, 168, 3
_STEPS_AN_HOUR = 3600 // STEP_S


@dataclass(frozen=True)
class FloodInputs:
    problem: FloodProblem
    notes: tuple[str, ...]
    """What the plan assumes."""
    faults: tuple[Message, ...]
    """Forecasts that are expected and missing. They matter with no flood too, since one may be coming unseen."""
    forecast_ids: dict[str, int]

    def journalled(self) -> dict[str, Any]:
        problem = self.problem
        return {
            "start_s": problem.axis.starts_s[0],
            "hours": len(problem.axis),
            "own_m3s": {
                name: flows if np.ptp(flows, axis=0).any() else flows[:1] for name, flows in problem.own_m3s.items()
            },
            "starts": plain(problem.starts),
            "curves": {name: curve.by_date() or curve.levels_m for name, curve in problem.curves.items()},
            "unavailable": problem.unavailable,
            "forecast_ids": self.forecast_ids,
        }


def _with_only(river: System, names: Mapping[str, object]) -> System:
    """Let the other reservoirs pass their inflow. Their downstream limits go to a reservoir that stays."""
    kept = {name: each for name, each in river.reservoirs.items() if name in names}
    for rule in (it for name, each in river.reservoirs.items() if name not in kept for it in each.rules):
        if isinstance(rule, DownstreamLimit):
            above = [each for each in kept.values() if river.drains_into(each.name, rule.at)]
            rules = [it for each in above for it in each.rules]
            if above and not any(isinstance(it, DownstreamLimit) and it.at == rule.at for it in rules):
                taken = DownstreamLimit(f"{rule.name} ({rule.at})", rule.at, rule.flow_m3s)
                kept[above[-1].name] = replace(above[-1], rules=(*above[-1].rules, taken))
    nodes = (
        kept.get(it.name, Junction(it.name, it.inflow)) if it.name in river.reservoirs else it for it in river.nodes
    )
    return System(tuple(nodes), river.reaches)


def starts_as_planned(problem: FloodProblem, plan: FloodPlan, now: datetime) -> dict[str, InitialState]:
    """Give each reservoir's past hours if the plan was followed until now. A new one has changed little."""
    age_h, found = (now.timestamp() - plan.start.timestamp()) / 3600, {}

    def until_now(before_m3s: Sequence[float], planned_m3s: list[float]) -> list[float]:
        edges_h = np.arange(-len(before_m3s), len(planned_m3s) + 1.0)
        hours = min(len(before_m3s) + math.ceil(age_h), _MOST_PAST_H)
        flows = Forecast(0.0, edges_h, np.array([*before_m3s, *planned_m3s]))
        return list(flows.means(age_h - np.arange(hours, -1.0, -1.0))[0].tolist())

    for name, start in problem.known_starts.items():
        hours, previous_m3s = plan.reservoirs[name].hours, start.previous_release_m3s
        if previous_m3s is not None or age_h >= 1:
            previous_m3s = until_now([previous_m3s or 0.0], [hour.release_m3s for hour in hours])[-1]
        past_m3s = until_now(start.past_outflow_m3s, [hour.outflow_m3s for hour in hours])
        found[name] = InitialState(previous_release_m3s=previous_m3s, past_outflow_m3s=tuple(past_m3s))
    return found


def journalled_problem(system: System, zone: tzinfo, inputs: Mapping[str, Any]) -> FloodProblem:
    """Restore a journal entry's problem. Its plan is the same while `inputs["site_digest"]` is still the site's."""
    starts = {
        name: InitialState(**{key: tuple(it) if isinstance(it, list) else it for key, it in start.items()})  # type: ignore[arg-type]
        for name, start in inputs["starts"].items()
    }
    return FloodProblem(
        system=_with_only(system.river_of(*starts), starts),
        axis=hourly_axis(inputs["start_s"], inputs["hours"], zone),
        own_m3s=inputs["own_m3s"],
        starts=starts,
        curves={name: GuideCurve.of(given) for name, given in inputs["curves"].items()},
        unavailable=frozenset(inputs["unavailable"]),
    )


def _present_m3s(river: System, now: RiverState, starts: Mapping[str, InitialState]) -> dict[str, float]:
    """Find each node's own inflow now, by taking off a total what the plan itself brings from the dams above.

    With no daily record of their outflow, that is the last hour's. With none at all, it is their inflow.
    """
    states = {
        name: replace(state, past_outflow_m3s=state.past_outflow_m3s or starts[name].past_outflow_m3s[-1:])
        for name, state in now.inputs.states.items()
    }
    found = initial_conditions(river, now.inputs.day, states)
    own_m3s = dict(found.known_m3s)
    for name in river.reservoirs:
        if name in found.starts and (total_m3s := found.starts[name].total_inflow_m3s) is not None:
            above = (flow for node, flow in (found.usual_m3s | own_m3s).items() if river.drains_into(node, name))
            own_m3s[name] = max(total_m3s - sum(above), 0.0)
    return own_m3s


class FloodGatherer:
    def __init__(self, site: Site, inputs: InputGatherer, forecasts: Forecasts, flows: Flows) -> None:
        self._site, self._inputs, self._forecasts, self._flows = site, inputs, forecasts, flows

    def gather(self, river: System, planned: Mapping[str, InitialState]) -> FloodInputs:
        """`planned` is what the plan in force has released until now, which stands in for gates with no signal."""
        now = self._inputs.gather(river)
        if not now.inputs.states:
            raise Unavailable(Message("common.clauses", texts=[*now.withheld.values()]))
        used = {node.name: self._forecasts.in_use(node.name) for node in river.nodes}
        axis = hourly_axis(now.time.timestamp() // 60 * 60, self._site.file.forecasts.plan_h, self._site.timezone)
        forecasts = {name: each.forecast for name, each in used.items() if each.forecast}
        unknown = (Message("floods.reservoir_unknown", name=name, why=why) for name, why in now.withheld.items())
        notes: list[str] = [*unknown]
        starts = {name: self._start(river, name, now, planned.get(name), notes) for name in now.inputs.states}
        own_m3s, assumed = expected_inflows(river, axis, _present_m3s(river, now, starts), forecasts)
        notes += assumed
        problem = FloodProblem(
            system=_with_only(river, starts),
            axis=axis,
            own_m3s={name: flows.round(4) for name, flows in own_m3s.items()},
            starts=starts,
            curves={name: now.inputs.curves[name] for name in starts},
            unavailable=now.inputs.unavailable,
        )
        notes += [text for each in used.values() for text in each.notes]
        notes += [
            Message("common.about", subject=name, text=it) for name, texts in now.warnings.items() for it in texts
        ]
        faults = (*(text for each in used.values() for text in each.faults), *self._forecasts.file_faults.values())
        ids = {name: each.entry.id for name, each in used.items() if each.entry and each.forecast}
        return FloodInputs(problem, tuple(dict.fromkeys(notes)), faults, ids)

    def _start(
        self, river: System, name: str, now: RiverState, planned: InitialState | None, notes: list[str]
    ) -> InitialState:
        state, release_m3s = now.inputs.states[name], self._flows.release_m3s(name)
        start = InitialState(level_m=state.level_m, past_inflow_m3s=state.past_inflow_m3s[-_PAST_DAYS:])
        is_seen = self._flows.sees_outlets(name, by_hand=True) or not river.reservoirs[name].all_outlets
        if planned and (release_m3s is None or not is_seen):
            notes.append(Message("floods.release_as_planned", name=name, flow=planned.past_outflow_m3s[-1]))
            return replace(planned, level_m=start.level_m, past_inflow_m3s=start.past_inflow_m3s)
        if release_m3s is not None and not is_seen:
            notes.append(Message("floods.gates_unseen", name=name))
        travel_h = math.ceil(72 * sum(reach.travel_days for reach in river.reaches_below(name)))
        hours, end_s = (
            min(max(travel_h, _LEAST_PAST_H), _MOST_PAST_H),
            (int(now.time.timestamp()) // STEP_S + 1) * STEP_S,
        )
        steps_m3s = self._flows.step_outflow_m3s(name, end_s - 3600 * hours, end_s)
        if not (known := np.flatnonzero(~np.isnan(steps_m3s))).size:
            return replace(start, previous_release_m3s=release_m3s)
        past_m3s = (
            np.interp(np.arange(steps_m3s.size), known, steps_m3s[known]).reshape(hours, _STEPS_AN_HOUR).mean(axis=1)
        )
        return replace(start, previous_release_m3s=release_m3s, past_outflow_m3s=tuple(past_m3s.tolist()))

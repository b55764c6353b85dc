"""Describe the runs of a flood's members as a plan: its hours, peaks, chances and reasons."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property

import numpy as np

from headrace_messages import Message, translate
from optimiser.floods.moves import GateMove, gate_moves
from optimiser.floods.physics import run_schedule
from optimiser.floods.plan import FloodPlan, JunctionFlood, JunctionHour, ReservoirFlood, ReservoirHour
from optimiser.floods.problem import FloodProblem
from optimiser.floods.river import harmless_m3s
from optimiser.floods.search import LIMIT_TOLERANCE
from optimiser.floods.units import with_runnable_units
from optimiser.kernels import layout
from optimiser.kernels.rules import Operation
from optimiser.model.reservoir import Reservoir
from optimiser.model.rules import DownstreamMinimum, PointRule
from optimiser.model.system import Junction
from optimiser.packing import pack_calendar
from optimiser.rule_evaluator import RuleEvaluator, breaks_point_rule, schedule_warnings
from optimiser.simulation.results import ReservoirRun, SystemRun

Flags = np.typing.NDArray[np.bool_]
_NEAR_M, _BALANCED, _OVER_M = 0.02, 0.05, 0.005
_SOON_H = 24  # a pool that would be full this soon after the plan ends is worth a warning
_SURGE = 1.1  # times the greatest flow that arrives downstream
_WORSE = 1.02  # times the peak with no dams


def _passes_level(reservoir: Reservoir, run: ReservoirRun) -> Flags:
    if reservoir.has_flood_limit:
        return run.level_m > reservoir.highest_level_m + _OVER_M
    return run.spill_m3s > 1e-3


@dataclass(frozen=True, eq=False)
class Summary:
    """`runs` has one for each member of the problem. The hours are those of `central`."""

    problem: FloodProblem
    runs: Sequence[SystemRun]
    central: int

    @cached_property
    def _one(self) -> FloodProblem:
        return self.problem.of_members([self.central])

    @cached_property
    def _runnable(self) -> dict[str, tuple[ReservoirRun, list[Message]]]:
        return {name: with_runnable_units(self._one, run) for name, run in self.runs[self.central].reservoirs.items()}

    @cached_property
    def _run(self) -> SystemRun:
        return replace(self.runs[self.central], reservoirs={name: run for name, (run, _) in self._runnable.items()})

    @cached_property
    def _times(self) -> list[datetime]:
        axis = self.problem.axis
        edges_s = np.append(axis.starts_s, axis.starts_s[-1] + axis.length_s[-1])
        return [datetime.fromtimestamp(each, axis.zone) for each in edges_s.tolist()]

    @cached_property
    def _held(self) -> SystemRun:
        """What happens if no one changes the first releases."""
        steps = len(self.problem.axis)
        first = {name: np.full(steps, run.release_m3s[0]) for name, run in self._run.reservoirs.items()}
        return run_schedule(self._one, first, lambda name, rule: False, guarded=False).trace(0)

    def _first(self, flags: Flags) -> datetime | None:
        return self._times[int(flags.argmax())] if flags.any() else None

    def _hours_to(self, flags: Flags) -> float | None:
        return float(self.problem.axis.length_h[: int(flags.argmax())].sum()) if flags.any() else None

    def _chance(self, flags: Sequence[Flags]) -> float | None:
        return float(np.mean([each.any() for each in flags])) if len(flags) > 1 else None

    def unmet_rules(self, name: str) -> dict[str, datetime]:
        """Find when each rule is first broken, other than the downstream limits."""
        reservoir, run, axis = self.problem.system.reservoirs[name], self._run.reservoirs[name], self.problem.axis
        evaluator = RuleEvaluator(reservoir, pack_calendar(reservoir, axis))
        levels_m = reservoir.geometry.level_at(run.edges_mcm).tolist()
        previous_m3s, found = np.append(run.previous_m3s, run.release_m3s).tolist(), dict[str, datetime]()
        for t in range(len(axis)):
            flows = (run.release_m3s[t], run.spill_m3s[t], previous_m3s[t], levels_m[t + 1] - levels_m[t])
            for limit in evaluator.limits(t, levels_m[t], float(run.inflow_m3s[t]), previous_m3s[t]):
                rule, outlet_m3s = limit.rule, np.nan
                if limit.kind == layout.OUTLET_MIN:
                    outlet_m3s = run.outlets_m3s[getattr(rule, "outlet", "")][t]
                if isinstance(rule, DownstreamMinimum):
                    least_m3s = (1 - LIMIT_TOLERANCE) * rule.flow_m3s.on(axis.dates[t : t + 1])
                    broken = bool(breaks_point_rule(rule, least_m3s, self._run.node_inflow_m3s[rule.at][t : t + 1])[0])
                else:
                    done = Operation(*flows, run.energy_mwh[t], run.withdrawal_m3s[t], outlet_m3s)
                    broken = not isinstance(rule, PointRule) and bool(limit.is_passed(done))
                if broken:
                    found.setdefault(rule.name, self._times[t])
        return found

    def _reason(self, name: str) -> Message:
        reservoir, run, problem = self.problem.system.reservoirs[name], self._run.reservoirs[name], self.problem
        start_m, inflow_m3s = float(reservoir.geometry.level_at(run.start_mcm)), float(run.inflow_m3s[0])
        release_m3s, gain_m3s = float(run.release_m3s[0]), inflow_m3s - float(run.release_m3s[0] + run.spill_m3s[0])
        below = [at for at in problem.limits_m3s if problem.system.drains_into(name, at)]
        rises_later = max(each.reservoirs[name].inflow_m3s.max() for each in self.runs) > 1.2 * inflow_m3s
        if run.bound_by[0] == layout.OUTLETS or release_m3s >= 0.999 * run.most_m3s[0] > 0:
            why = Message("floods.why_most")
        elif abs(gain_m3s) <= _BALANCED * abs(inflow_m3s):
            why = Message("floods.why_pass")
        elif gain_m3s > 0 and run.level_m[0] < problem.curve_m(name)[0]:
            why = Message("floods.why_refill")
        elif gain_m3s > 0:
            why = Message("floods.why_hold_for", points=below) if below else Message("floods.why_hold")
        elif start_m <= problem.curve_m(name)[0] + _NEAR_M and rises_later and release_m3s > run.least_m3s[0] + 1e-6:
            why = Message("floods.why_ahead")
        else:
            why = Message("floods.why_draw_down" if start_m > problem.curve_m(name)[0] else "floods.why_least")
        peak_m = max(start_m, float(run.level_m.max()))
        return Message("floods.reason", release=release_m3s, inflow=inflow_m3s, why=why, peak_m=peak_m)

    def _reservoir(self, name: str, moves: tuple[GateMove, ...]) -> ReservoirFlood:
        reservoir, run = self.problem.system.reservoirs[name], self._run.reservoirs[name]
        all_m = np.array([each.reservoirs[name].level_m for each in self.runs])
        start_m, outflow_m3s = float(reservoir.geometry.level_at(run.start_mcm)), run.release_m3s + run.spill_m3s
        flows = run.level_m, run.inflow_m3s, outflow_m3s, run.release_m3s, run.turbine_m3s, run.spill_m3s
        levels = self.problem.curve_m(name), *np.percentile(all_m, [10, 90], axis=0)
        rows = zip(self._times, np.transpose(flows).tolist(), np.transpose(levels).tolist(), strict=False)
        held, reason = self._held.reservoirs[name], self._reason(name)
        now = np.arange(len(self.problem.axis)) == 0
        now &= reservoir.has_flood_limit and start_m > reservoir.highest_level_m + _OVER_M
        return ReservoirFlood(
            start_level_m=start_m,
            limit_m=reservoir.highest_level_m,
            peak_level_m=max(start_m, float(run.level_m.max())),
            peak_inflow_m3s=float(run.inflow_m3s.max()),
            peak_outflow_m3s=float(outflow_m3s.max()),
            worst_level_m=max(start_m, float(all_m.max())),
            chance=self._chance([now | _passes_level(reservoir, each.reservoirs[name]) for each in self.runs]),
            passed_at=self._first(now | _passes_level(reservoir, run)),
            hours_left=self._hours_to(now | (held.level_m >= reservoir.highest_level_m - 1e-6)),
            unmet_rules=tuple(self.unmet_rules(name)),
            reason=reason,
            reason_fr=translate(reason, "fr"),
            moves=moves,
            hours=tuple(
                ReservoirHour(time, *first, {key: float(flow[t]) for key, flow in run.outlets_m3s.items()}, *last)  # type: ignore[call-arg]
                for t, (time, first, last) in enumerate(rows)
            ),
        )

    def _junction(self, name: str) -> JunctionFlood:
        limit_m3s, natural_m3s = self.problem.limits_m3s.get(name), self.problem.natural_m3s[name][self.central]
        all_m3s = np.array([each.node_inflow_m3s[name] for each in self.runs])
        over_m3s = np.inf if limit_m3s is None else limit_m3s * (1 + LIMIT_TOLERANCE)
        limits = [None] * natural_m3s.size if limit_m3s is None else limit_m3s.tolist()
        flows_m3s, (low_m3s, high_m3s) = all_m3s[self.central], np.percentile(all_m3s, [10, 90], axis=0).tolist()
        return JunctionFlood(
            limit_m3s=None if limit_m3s is None else float(limit_m3s.min()),
            peak_flow_m3s=float(flows_m3s.max()),
            natural_peak_m3s=float(natural_m3s.max()),
            worst_flow_m3s=float(all_m3s.max()),
            chance=None if limit_m3s is None else self._chance(list(all_m3s > over_m3s)),
            passed_at=self._first(flows_m3s > over_m3s),
            hours_left=self._hours_to(self._held.node_inflow_m3s[name] > over_m3s),
            hours=tuple(
                map(JunctionHour, self._times, flows_m3s.tolist(), limits, natural_m3s.tolist(), low_m3s, high_m3s)
            ),
        )

    def _reservoir_warnings(self, name: str, flood: ReservoirFlood, planned: bool) -> Iterator[Message]:
        reservoir, run = self.problem.system.reservoirs[name], self._run.reservoirs[name]
        figures = {"name": name, "limit_m": flood.limit_m, "peak_m": flood.peak_level_m}
        if reservoir.has_flood_limit and flood.start_level_m > flood.limit_m + _OVER_M:
            yield Message("floods.over_now", name=name, limit_m=flood.limit_m, level_m=flood.start_level_m)
        if flood.passed_at and reservoir.has_flood_limit:
            if first := self._first(_passes_level(reservoir, run)):
                time = f"{first:%Y-%m-%d %H:%M}"
                yield Message("floods.cannot_hold" if planned else "floods.level_passed", **figures, time=time)
        elif flood.passed_at:
            yield Message("floods.spills" if reservoir.spillway else "floods.spill_assumed", **figures)
        elif flood.chance:
            yield Message("floods.level_chance", **figures, chance=flood.chance, worst_m=flood.worst_level_m)
        if flood.peak_level_m > reservoir.geometry.level_m[-1]:
            yield Message("common.about", subject=name, text=Message("floods.over_geometry"))
        for rule, first in self.unmet_rules(name).items():
            yield Message("floods.rule_broken", name=name, rule=rule, time=f"{first:%Y-%m-%d %H:%M}")
        for text in schedule_warnings(reservoir, run.level_m, run.inflow_m3s):
            yield Message("common.about", subject=name, text=text)
        room_m = max(flood.limit_m - self.problem.curve_m(name)[-1], _NEAR_M)
        rise_m = float(np.diff(np.append(flood.start_level_m, run.level_m))[-1])
        ahead_m = max(room_m / 4, rise_m * _SOON_H / float(self.problem.axis.length_h[-1]))
        if rise_m > 1e-4 and run.level_m[-1] > flood.limit_m - ahead_m:
            yield Message("floods.still_rising", name=name, level_m=float(run.level_m[-1]))
        if not self.problem.system.reach_from(name):
            yield from self._worse_than_natural(name, flood.peak_outflow_m3s)
        if at := self.problem.channel_of(name):
            arriving_m3s = max(self.problem.limits_m3s[at].max(), self._run.node_inflow_m3s[at].max())
            if flood.peak_outflow_m3s > _SURGE * arriving_m3s:
                yield Message("floods.surge", name=name, flow=flood.peak_outflow_m3s, at=at)
        yield from self._runnable[name][1]
        yield from (Message("common.about", subject=name, text=each) for each in run.tailwater_warnings())
        if out := sorted(reservoir.gates_among(self.problem.unavailable)):
            yield Message("common.about", subject=name, text=Message("gates.out_of_service", gates=out))
        wanted_m3s = float(run.bypass_m3s[0])
        if flood.moves and abs(flood.moves[0].bypass_m3s - wanted_m3s) > 0.02 * float(run.release_m3s[0]) + 1e-3:
            yield Message("floods.gate_steps", name=name, now=flood.moves[0].bypass_m3s, wanted=wanted_m3s)

    def _junction_warnings(self, name: str, flood: JunctionFlood) -> Iterator[Message]:
        figures = {"name": name, "limit": flood.limit_m3s, "peak": flood.peak_flow_m3s}
        if flood.passed_at:
            time = f"{flood.passed_at:%Y-%m-%d %H:%M}"
            yield Message("floods.limit_passed", **figures, time=time, natural=flood.natural_peak_m3s)
        elif flood.chance:
            yield Message("floods.limit_chance", **figures, chance=flood.chance, worst=flood.worst_flow_m3s)
        if (lowest_m3s := min(hour.flow_m3s for hour in flood.hours)) < -1e-3:
            yield Message("floods.negative_flow", name=name, flow=lowest_m3s)
        yield from self._worse_than_natural(name, flood.peak_flow_m3s)

    def _worse_than_natural(self, name: str, peak_m3s: float) -> Iterator[Message]:
        """A flow within the limit there is no flood, and with no limit nor is one that the turbines pass."""
        natural_m3s, limit_m3s = float(self._one.natural_m3s[name].max()), self.problem.limits_m3s.get(name)
        usual_m3s = harmless_m3s(self._one, 0)[name] if limit_m3s is None else limit_m3s.min()
        if peak_m3s > _WORSE * max(natural_m3s, usual_m3s):
            yield Message("floods.worse_than_natural", name=name, natural=natural_m3s)

    def plan(self, notes: Sequence[str], planned: bool = True) -> FloodPlan:
        """`notes` go after the warnings. Unless `planned`, the releases are someone's own."""
        problem, system = self.problem, self.problem.system
        moves, of_moves = gate_moves(self._one, self._run, self._times)
        reservoirs = {name: self._reservoir(name, moves[name]) for name in system.reservoirs}
        points = (it.name for it in system.nodes if isinstance(it, Junction) or it.name in problem.limits_m3s)
        junctions = {name: self._junction(name) for name in points}
        warnings = (
            *(text for name, each in reservoirs.items() for text in self._reservoir_warnings(name, each, planned)),
            *(text for name, each in junctions.items() for text in self._junction_warnings(name, each)),
            *of_moves,
            *notes,
        )
        return FloodPlan(
            start=self._times[0],
            end=self._times[-1],
            members=problem.members,
            decided_until=self._times[problem.decided_steps if problem.members > 1 else -1],
            reservoirs=reservoirs,
            junctions=junctions,
            warnings=warnings,
            warnings_fr=tuple(translate(each, "fr") for each in warnings),
        )

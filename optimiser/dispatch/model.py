"""The unit commitment, as a mixed-integer program.

In each step a plant runs on at most one piece of curve (a binary), at a weighted mean of that piece's points. The cost
is what is bought, starts, unserved load, missing reserve and the water that leaves each pool, less what is sold.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from optimiser.dispatch.commitment import add_changes, add_starts, groups_of
from optimiser.dispatch.curves import Offer, Piece, on_piece, units_of
from optimiser.dispatch.cuts import Intake, Outflow
from optimiser.dispatch.options import Options
from optimiser.dispatch.problem import DispatchProblem, Flags, rated_mw_per_m3s
from optimiser.dispatch.ramps import add_ramps
from optimiser.dispatch.replay import NodeHours, UnitSchedule, delivered_share, reserved_m3s
from optimiser.dispatch.reservoirs import Pool
from optimiser.dispatch.rules import RuleConstraints
from optimiser.dispatch.supply import CHANGE_SHARE, FLOW_TARGET, STRICT, add_supply
from optimiser.linear.program import Program, Solution
from optimiser.linear.relaxation import Choice
from optimiser.linear.routing import Stream
from optimiser.linear.terms import Terms, merged, scaled
from optimiser.model.plant import RunOfRiver
from optimiser.model.reservoir import Reservoir
from optimiser.model.system import Node
from optimiser.series import Floats

_ABOVE_PATH = 1.2
"""Times the worth of its head: the charge on budgeted water that is held above the policy's path."""


@dataclass(frozen=True, eq=False)
class Reference:
    """The replay around which the physics is made linear."""

    runs: Mapping[str, NodeHours]
    advised: Mapping[str, NodeHours]
    """The replay of the advised water, run steadily."""
    price_per_mwh: Floats
    """What one more MWh is worth in each step, which values the head."""


@dataclass(frozen=True, eq=False)
class _PlantTerms:
    """By step."""

    offers: list[list[Offer]] = field(default_factory=list)
    choices: list[Choice] = field(default_factory=list)
    flow_m3s: list[Terms] = field(default_factory=list)
    power_mw: list[Terms] = field(default_factory=list)
    curve_mw: list[Terms] = field(default_factory=list)
    spare_mw: list[Terms] = field(default_factory=list)

    @property
    def switches(self) -> list[Sequence[int]]:
        return [choice.switches for choice in self.choices]

    @property
    def running(self) -> list[Terms]:
        return [[(switch, 1.0) for switch in switches] for switches in self.switches]


@dataclass(frozen=True, eq=False)
class Block:
    """A node's or a thermal plant's variables, and what is to be decided for it in each step."""

    variables: list[int]
    choices: list[list[Choice]]
    river: str | None = None
    """Named for its last node."""
    intakes: Sequence[Intake] = ()


class Model:
    """The dispatch as a mixed-integer linear program. Losses and the tailwater are as they were in `reference`.

    With `fixed_thermal` (the thermal plant's running steps) the commitment is fixed: every plant runs on the one piece
    that it is offered, and only flows move. With `near`, the levels are held close to the reference.
    """

    def __init__(
        self,
        problem: DispatchProblem,
        options: Options,
        reference: Reference,
        *,
        near: bool = False,
        fixed_thermal: Mapping[str, Flags] | None = None,
    ) -> None:
        self.program = Program()
        self.changes: list[int] = []
        """All 0 where the plan in force is kept."""
        self.blocks: list[Block] = []
        """The thermal plant, and then the nodes, upstream first."""
        self.problem, self.options, self._units_fixed = problem, options, fixed_thermal is not None
        self.intakes: dict[str, list[Intake]] = {}
        """By run-of-river plant below a reservoir, for each step."""
        self._plants: dict[str, _PlantTerms] = {}
        self._pools: dict[str, Pool] = {}
        self._commitment: list[int] = []
        self._smoothing: list[int] = []
        inflows, outflows, variables = dict[str, Stream](), dict[str, Stream](), dict[str, list[int]]()
        for node in problem.system.nodes:
            first, run = len(self.program), reference.runs[node.name]
            inflow = inflows[node.name] = problem.arrivals[node.name].stream(outflows)
            plant = self._add_plant(node)
            if isinstance(node, Reservoir):
                water = node, run, reference.advised[node.name], inflow, plant.flow_m3s, plant.running
                pool = self._pools[node.name] = Pool(self.program, problem, *water, units_fixed=self._units_fixed)
                outflows[node.name] = pool.outflow
                self._add_head(pool, plant, reference.price_per_mwh)
                if near:
                    pool.hold_near_reference()
            else:
                outflows[node.name] = self._add_river(node, inflow, plant, run.lost_m3s)
            self._add_flow_targets(node, plant)
            variables[node.name] = list(range(first, len(self.program)))
        for name, pool in self._pools.items():  # last, as a rule may be on the flow further down
            first = len(self.program)
            RuleConstraints(pool, self._plants[name].power_mw, inflows, reference.runs).add()
            variables[name] += range(first, len(self.program))
        for name, plant in self._plants.items():
            mouth = [name, *(reach.target for reach in problem.system.reaches_below(name))][-1]
            choices = [[choice] if choice.switches else [] for choice in plant.choices]
            for t, binary in self._pools[name].binaries if name in self._pools else ():
                choices[t].append(Choice([binary]))
            self.blocks.append(Block(variables[name], choices, mouth, self.intakes.get(name, [])))
        self._variables = variables
        steps = range(len(problem.horizon))
        hydro = [[term for plant in self._plants.values() for term in plant.power_mw[t]] for t in steps]
        spare = [[term for name in problem.water for term in self._plants[name].spare_mw[t]] for t in steps]
        self._supply = add_supply(self.program, problem, hydro, spare, fixed_thermal)
        self.changes += self._supply.changes
        self._commitment += self._supply.commitment
        free = set(self.program.switches)
        self.blocks[:0] = [
            Block(on, [[Choice([switch])] if switch in free else [] for switch in on])
            for on in self._supply.thermal_on.values()
        ]
        self.balances = self._supply.balances
        """The rows whose shadow prices are the marginal costs."""

    @property
    def states(self) -> dict[int, float]:
        """The binaries that say where the pools stand (full, empty, or in which zone), as they are in the reference."""
        states: dict[int, float] = {}
        for pool in self._pools.values():
            zones = pool.zones.binaries.items()
            states |= pool.states | {each: float(pool.reference.zones[edge] > border) for (edge, border), each in zones}
        return states

    @property
    def outflows(self) -> dict[int, Outflow]:
        """The reservoirs' outflows in each step, by their variables."""
        return {
            terms[0][0]: Outflow(offers, bypass + spill)
            for name, pool in self._pools.items()
            for terms, offers, bypass, spill in zip(
                pool.outflow.terms, self._plants[name].offers, pool.bypass, pool.spill, strict=True
            )
            if terms and terms[0][1] == 1
        }

    def _add_head(self, pool: Pool, plant: _PlantTerms, price_per_mwh: Floats) -> None:
        """Let the plan trade water for head: a level above the reference's adds to the power that the reference makes.

        While units can still be switched, that power is only valued. A budgeted pool gains nothing by rising above its
        policy's path, since the policy has chosen its level. That is judged at each edge: judged on a step's mean, a
        pond could swing between full and empty for nothing.
        """
        program, one, charges = self.program, self.program.variable(1, 1), np.zeros(len(pool.storage) + 1)
        for t, mw_per_m in enumerate(pool.reference.mw_per_m.tolist()):
            if mw_per_m <= 0 or not plant.choices[t].switches:
                continue
            lift, lift_m = pool.head_change_m(t)
            more_mw = scaled([*lift, (one, lift_m)], mw_per_m)
            worth = float(price_per_mwh[t] * self.problem.horizon.length_h[t])
            if self._units_fixed:
                plant.power_mw[t] += more_mw
                self._limit_power(pool.reservoir.name, t)
            else:
                program.charge(more_mw, -worth)
            if pool.water.budgeted and worth > 0:
                charges[t : t + 2] += _ABOVE_PATH * worth * more_mw[0][1]
        for storage, advised, charge in zip(pool.storage, pool.advised[1:].tolist(), charges[1:].tolist(), strict=True):
            if charge > 0:
                program.require([(storage, 1.0), (program.variable(cost=charge), -1.0)], high=advised)

    def _limit_power(self, node: str, t: int) -> None:
        groups = groups_of(self.problem, self.problem.plants[node])
        most_mw = sum(unit.max_power_mw for unit in units_of(groups, self.options[node][t][0].counts))
        penalty = STRICT * self.problem.highest_price_per_mwh
        self.program.prefer(self._plants[node].power_mw[t], high=most_mw, penalty=penalty)

    def smooth(self, price_per_mw: float) -> None:
        """Charge each change of a storage plant's load, so that of nearly equal plans the steadiest is chosen."""
        for name in self._pools:
            for before, after in pairwise(self._plants[name].power_mw):
                if before or after:
                    up, down = self.program.slack(price_per_mw), self.program.slack(price_per_mw)
                    self.program.require([*after, *scaled(before, -1), (up, -1.0), (down, 1.0)], 0, 0)
                    self._smoothing += up, down
                    self._variables[name] += up, down

    def _add_plant(self, node: Node) -> _PlantTerms:
        program, share = self.program, delivered_share(node)
        terms = self._plants[node.name] = _PlantTerms()
        offers = terms.offers
        for pieces in self.options.get(node.name, [()] * len(self.problem.horizon)):
            switches = [program.switch(on=self._units_fixed or None) for _ in pieces]
            offers.append([])
            rows = []
            flow: Terms = []
            power: Terms = []
            spare: Terms = []
            for piece, switch in zip(pieces, switches, strict=True):
                weights = [program.variable(0, 1) for _ in piece.flow_m3s[1:]]
                offers[-1].append((piece, switch, weights))
                if weights:
                    rows.append(program.require([(switch, -1.0), *((weight, 1.0) for weight in weights)], high=0))
                flow += on_piece(switch, weights, piece.flow_m3s)
                power += on_piece(switch, weights, share * piece.power_mw)
                spare += on_piece(switch, weights, piece.top_mw - piece.power_mw)
            if len(switches) > 1:
                rows.append(program.require([(switch, 1.0) for switch in switches], high=1))
            ranks = [(1, sum(piece.counts), *piece.counts, place) for place, piece in enumerate(pieces, 1)]
            terms.choices.append(Choice(switches, [weights for _, _, weights in offers[-1]], ranks, rows))
            terms.flow_m3s.append(program.total(flow))
            terms.power_mw.append(list(power))
            terms.curve_mw.append(power)
            terms.spare_mw.append(spare)
        if node.name in self.options:
            add_ramps(program, self.problem, node.name, offers)
        if node.name in self.options and not self._units_fixed:
            first = len(program)
            self._add_commitment(node, terms)
            self._commitment += range(first, len(program))
        return terms

    def _add_commitment(self, node: Node, terms: _PlantTerms) -> None:
        program, problem, horizon = self.program, self.problem, self.problem.horizon
        plant, running = problem.plants[node.name], terms.running
        for index, group in enumerate(groups_of(problem, plant)):
            counts = [
                [
                    (switch, float(piece.counts[index]))
                    for piece, switch in zip(*step, strict=True)
                    if piece.counts[index]
                ]
                for step in zip(self.options[node.name], terms.switches, strict=True)
            ]
            counts = [program.total(count, integer=True) for count in counts]
            flow_m3s = group.units[0].max_flow_m3s
            add_starts(
                program, problem, group.units, counts, FLOW_TARGET * self.problem.penalty_scale[node.name] * flow_m3s
            )
            size_mw = flow_m3s * rated_mw_per_m3s(problem.system, node.name)
            cost = CHANGE_SHARE * problem.grid.lowest_price_per_mwh * size_mw
            self.changes += add_changes(program, problem, group.units, counts, cost)
        for day, left_h in enumerate(problem.hours_left(plant)):
            if math.isfinite(left_h):
                steps = horizon.steps_of(day)
                short_h = horizon.length_h[steps[0]] % horizon.step_h  # whole steps, with or without a short first one
                most_h = max(
                    start + (left_h + 1e-6 - start) // horizon.step_h * horizon.step_h for start in (0, short_h)
                )
                program.require(horizon.day_sum(running, day), high=most_h + 1e-6)

    def _add_river(self, node: Node, inflow: Stream, plant: _PlantTerms, lost_m3s: Floats) -> Stream:
        """Add a run-of-river plant. While it runs, it leaves the environmental flow and the irrigation."""
        if isinstance(node, RunOfRiver):
            penalty = STRICT * self.problem.penalty_scale[node.name] if self._units_fixed else math.inf
            owed = reserved_m3s(self.problem, node)
            sure = np.minimum(owed, inflow.least_m3s)  # what the river brings even with all shut above
            for t, running in enumerate(plant.running):
                taken = plant.flow_m3s[t] + scaled(running, owed[t] - sure[t]) + scaled(inflow.terms[t], -1)
                self.program.prefer(taken, high=inflow.known_m3s[t] - sure[t], penalty=penalty)
                if inflow.terms[-1]:
                    intake = Intake(plant.offers[t], inflow.known_m3s[t] - owed[t], merged(inflow.terms[t]))
                    self.intakes.setdefault(node.name, []).append(intake)
        return Stream(
            inflow.terms, *(flow - lost_m3s for flow in (inflow.known_m3s, inflow.least_m3s, inflow.most_m3s))
        )

    def _add_flow_targets(self, node: Node, plant: _PlantTerms) -> None:
        problem, penalty_scale = self.problem, self.problem.penalty_scale[node.name] * self.problem.horizon.length_h
        if node.name in problem.plants:
            for t, flow in enumerate(problem.fixed_flow_m3s.get(problem.plants[node.name].name, ())):
                self.program.prefer(plant.flow_m3s[t], flow, flow, penalty=FLOW_TARGET * penalty_scale[t])

    def schedule(self, solution: Solution) -> UnitSchedule:
        x, pieces, flows = solution.x, {}, {}
        for node, options in self.options.items():
            plant = self._plants[node]
            pieces[node] = [
                next((piece for piece, switch in zip(*step, strict=True) if x[switch] > 0.5), None)
                for step in zip(options, plant.switches, strict=True)
            ]
            flows[node] = np.array(
                [
                    np.clip(solution.of(terms), piece.flow_m3s.min(), piece.flow_m3s.max()) if piece else 0.0
                    for piece, terms in zip(pieces[node], plant.flow_m3s, strict=True)
                ]
            )
        outlets = {
            node: np.maximum(x[np.array(pool.outlets, dtype=np.int64).reshape(-1, len(pool.storage))], 0.0)
            for node, pool in self._pools.items()
        }
        return UnitSchedule(flows, outlets, pieces, {name: x[on] > 0.5 for name, on in self._supply.thermal_on.items()})

    def switches_for(self, node: str, chosen: Sequence[Piece | None]) -> dict[int, float]:
        """Give the value of each of a plant's switches when it runs on these pieces."""
        return {
            switch: float(piece is one)
            for one, pieces, step in zip(chosen, self.options[node], self._plants[node].switches, strict=True)
            for piece, switch in zip(pieces, step, strict=True)
        }

    def commitment_cost(self, solution: Solution) -> float:
        """Sum the part of the objective that is for starts and stops."""
        return self.program.cost_of(solution, self._commitment)

    def running_cost(self, solution: Solution) -> float:
        """Sum the rest of the objective, without the charge on changes of load."""
        return solution.objective - self.program.cost_of(solution, self._commitment + self._smoothing)

    def power_mw(self, solution: Solution, *, with_head: bool = True) -> dict[str, Floats]:
        """Read each plant's power from the solution, by node: with what a change of head adds, or on its curves."""
        terms = {node: plant.power_mw if with_head else plant.curve_mw for node, plant in self._plants.items()}
        return {node: np.array([solution.of(each) for each in terms[node]]) for node in self.options}

    def marginal_costs(self, solution: Solution) -> Floats:
        return self.program.shadow_prices(solution, self.balances) / self.problem.horizon.length_h

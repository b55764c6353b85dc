"""A reservoir's rules and its budget, as rows of the program.

A maximum is a constraint, as the outlets can always shut, unless a rule listed before it may need more. Any other rule
may fail, so it is a penalty, higher for the rules that are listed first.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product

import numpy as np

from optimiser.dispatch.bounds import LEVEL_RAMPS, MAXIMUMS, MINIMUMS, RAMPS, Bound, gives_way
from optimiser.dispatch.compliance import DEMAND_TOLERANCE, day_debt_m3s_h, demand_mwh, level_room_m3s_h, surge_m3s
from optimiser.dispatch.replay import NodeHours
from optimiser.dispatch.reservoirs import Pool
from optimiser.dispatch.shortfall import owed_without_rule_mwh, rule_penalty_per_mwh
from optimiser.dispatch.supply import OVERRUN, POLICY, RULE
from optimiser.dispatch.zones import Indicator
from optimiser.kernels import layout
from optimiser.linear.routing import Stream
from optimiser.linear.terms import Terms, scaled
from optimiser.model.outlets import TURBINES
from optimiser.series import Floats

_MOST_LUMPINESS = 30.0
_PEAKING_LOSS = 0.75 * DEMAND_TOLERANCE  # the rest allows for the error of the power curves


@dataclass(frozen=True, eq=False)
class RuleConstraints:
    pool: Pool
    power_mw: list[Terms]
    inflows: Mapping[str, Stream]
    """What arrives at each node."""
    reference: Mapping[str, NodeHours]

    def add(self) -> None:
        for bound in self.pool.reference.bounds:
            if bound.kind in MINIMUMS + MAXIMUMS and not bound.each_step:
                self._add_daily_mean(bound)
            elif bound.kind in MINIMUMS:
                self._add_minimum(bound)
            elif bound.kind in MAXIMUMS:
                self._add_maximum(bound)
            elif bound.kind in RAMPS:
                self._add_ramp(bound)
            elif bound.kind in LEVEL_RAMPS:
                self._add_level_ramp(bound)
            elif bound.kind == layout.DEMAND:
                self._add_demand(bound)
            if bound.point:
                self._add_late_arrivals(bound, bound.point)
        if self.pool.water.budgeted:
            self._add_budget()
        if self.pool.water.shortfall_cost_per_mwh > 0:
            owed = owed_without_rule_mwh(self.pool.problem, self.pool.reservoir.name, self.pool.reference)
            self._add_energy(owed, self.pool.water.shortfall_cost_per_mwh)

    @property
    def _smallest_m3s(self) -> float:
        """The least that can be released at all, if only the turbines can release."""
        plant = self.pool.problem.plants.get(self.pool.reservoir.name)
        return min(unit.bands_m3s[0][0] for unit in plant.units) if plant and not self.pool.outlets else 0.0

    def _penalty(self, bound: Bound) -> float:
        """Price each m3/s for an hour by which the limit is missed."""
        pool = self.pool
        yields = gives_way(bound, pool.reference.bounds) or pool.can_flood or pool.water.conceded[bound.rule.name].any()
        if bound.kind == layout.OUTLET_MAX or (bound.kind == layout.MAX_FLOW and not yields):
            return pool.strict
        return RULE * (1 + 2 * bound.rank) * pool.penalty_scale

    def _flow(self, bound: Bound) -> Stream:
        """Give the flow that a minimum or a maximum is on."""
        pool, none = self.pool, np.zeros(len(self.pool.release))
        if bound.point:
            return self.inflows[bound.point]
        if bound.kind == layout.MIN_FLOW:
            return pool.outflow
        terms = pool.turbine if bound.outlet == TURBINES else pool.release
        for outlet, variables in zip(pool.reservoir.all_outlets, pool.outlets, strict=True):
            terms = [[(each, 1.0)] for each in variables] if outlet.name == bound.outlet else terms
        return Stream(terms, none, none, none + pool.reservoir.largest_release_m3s)

    def _at_edges(self, bound: Bound, t: int) -> list[Indicator]:
        """A rule that holds at every moment binds a step if the pool is in its zones at either end."""
        found = (self.pool.zones.inside(edge, bound.zones) for edge in (t, t + 1))
        return [inside for inside in found if not inside.never]

    def _add_minimum(self, bound: Bound) -> None:
        pool, flow = self.pool, self._flow(bound)
        for t, hours in enumerate(pool.problem.horizon.length_h):
            least, rows = float(bound.values[t]), dict[tuple[tuple[tuple[int, float], ...], float], None]()
            for inside, edge in product(self._at_edges(bound, t), (t, t + 1)) if least > 0 else ():
                asked = scaled(inside.terms, -least)
                if bound.point or bound.outlet:
                    rows[(*flow.terms[t], *asked), least * inside.known - flow.known_m3s[t]] = None
                    continue
                spill, spill_m3s = pool.spill_at(edge, t, least)
                rows[(*pool.release[t], *spill, *asked), least * inside.known - spill_m3s] = None
                # This row keeps the relaxation from meeting the minimum with part of a unit, or a partly full pool.
                whole = scaled(pool.running[t] + (pool.full[edge - 1] if edge else []), least)
                rows[(*whole, *pool.bypass[t], *asked), least * inside.known - spill_m3s] = None
            if rows:  # a small minimum must still be worth a unit's least flow
                lumpiness = min(max(self._smallest_m3s / least, 1.0), _MOST_LUMPINESS)
                short = pool.program.slack(self._penalty(bound) * hours * lumpiness)
                for terms, low in rows:
                    pool.program.require([*terms, (short, 1.0)], low=low)

    def _add_maximum(self, bound: Bound) -> None:
        pool, flow, penalty = self.pool, self._flow(bound), self._penalty(bound)
        surge = surge_m3s(pool.problem, pool.reservoir.name, pool.reference, bound.point) if bound.point else 0.0
        room = bound.values - flow.known_m3s - surge
        for t, hours in enumerate(pool.problem.horizon.length_h):
            most = max(float(room[t]), 0.0)
            spare = float(flow.most_m3s[t] - flow.known_m3s[t]) - most
            edges = {(each.known, *each.terms): each for each in self._at_edges(bound, t)} if spare > 0 else {}
            over = [(pool.program.slack(penalty * hours), -1.0)] if edges and math.isfinite(penalty) else []
            for inside in edges.values():
                terms, high = flow.terms[t] + scaled(inside.terms, spare), most + spare * (1 - inside.known)
                if bound.kind == layout.MAX_FLOW and not inside.terms:  # tied to the running plant, which is tighter
                    high = min(max(pool.reservoir.outlet_capacity_m3s.y), most)
                    terms = terms + scaled(pool.running[t], high - most)
                pool.program.require(terms + over, high=high)

    def _add_late_arrivals(self, bound: Bound, point: str) -> None:
        """Hold the water that arrives after the plan's end to the room, or the need, that the other water leaves."""
        pool, horizon = self.pool, self.pool.problem.horizon
        response = pool.problem.system.response(pool.reservoir.name, point, horizon.step_days)
        before_m3s = np.full(response.size, pool.water.before_m3s[-1])
        own_m3s = np.append(before_m3s, pool.reference.outflow_m3s)[::-1][: response.size] @ response
        room_m3s = max(float(bound.values[-1] - self.reference[point].inflow_m3s[-1] + own_m3s), 0.0)
        travel = math.ceil(np.arange(response.size) @ response - 1e-6)
        late = [t for t in range(max(len(horizon) - travel, 0), len(horizon)) if bound.zones[pool.reference.zones[t]]]
        sign, penalty = -1.0 if bound.kind in MINIMUMS else 1.0, self._penalty(bound) * horizon.step_h
        for steps in [[t] for t in late] if bound.each_step else [late] * bool(late):
            terms = [term for t in steps for term in scaled(pool.outflow.terms[t], sign)]
            pool.program.prefer(terms, high=sign * room_m3s * len(steps), penalty=penalty)

    def _add_daily_mean(self, bound: Bound) -> None:
        """Keep the limit as a mean over the day's steps that begin in its zones."""
        pool, horizon, flow = self.pool, self.pool.problem.horizon, self._flow(bound)
        sign = -1.0 if bound.kind in MINIMUMS else 1.0
        for day in range(horizon.days.size):
            terms, asked, uncertain = Terms(), 0.0, False
            for t in horizon.steps_of(day):
                inside, hours = pool.zones.inside(t, bound.zones), float(horizon.length_h[t])
                limit = float(bound.values[t] - flow.known_m3s[t])
                if inside.terms:  # `excess` is at least the flow's excess while the rule applies, and 0 otherwise
                    most, uncertain = float(flow.most_m3s[t]) + abs(limit), True
                    excess, applies = pool.program.variable(-math.inf), scaled(inside.terms, most)
                    unless = [(excess, -1.0), *scaled(flow.terms[t], sign), *applies]
                    pool.program.require(unless, high=sign * limit + most * (1 - inside.known))
                    pool.program.require([(excess, 1.0), *applies], low=-most * inside.known)
                    terms.append((excess, hours))
                elif inside.known:
                    terms, asked = terms + scaled(flow.terms[t], sign * hours), asked + limit * hours
            debt = day_debt_m3s_h(pool.problem, pool.reservoir.name, pool.reference, bound) if day == 0 else 0.0
            if terms:
                high = sign * (asked + debt) if sign < 0 else max(asked + debt, 0.0)
                penalty = self._penalty(bound)
                if pool.water.priced and sign < 0 and high < 0:  # a small minimum must be worth a unit's step
                    penalty *= min(max(self._smallest_m3s * horizon.step_h / -high, 1.0), _MOST_LUMPINESS)
                pool.program.prefer(
                    terms, high=high, penalty=min(penalty, 1e3 * pool.penalty_scale) if uncertain else penalty
                )

    def _prefer_inside(self, bound: Bound, edge: int, terms: Terms, high: float, most: float, hours: float) -> None:
        """Ask that `terms` be `high` at most if the pool is in the rule's zones. They never exceed that by `most`."""
        inside = self.pool.zones.inside(edge, bound.zones)
        if not inside.never and not math.isnan(high):
            terms, high = terms + scaled(inside.terms, most), high + most * (1 - inside.known)
            self.pool.program.prefer(terms, high=high, penalty=self._penalty(bound) * hours)

    def _add_ramp(self, bound: Bound) -> None:
        """Limit the change of release from each step to the next, or from one day's mean to the next."""
        pool, horizon, water = self.pool, self.pool.problem.horizon, self.pool.water
        sign = 1.0 if bound.kind == layout.FLOW_RISE else -1.0
        periods = [(t, release, 0.0, horizon.step_h) for t, release in enumerate(pool.release)]
        before, before_m3s = Terms(), water.last_step_m3s if bound.each_step else water.yesterday_m3s
        if not bound.each_step:
            periods = [
                (
                    horizon.steps_of(day)[0],
                    scaled(self._volume(day), 1 / hours),
                    water.released_m3s_h / hours * (day == 0),
                    hours,
                )
                for day, hours in enumerate(horizon.day_h.tolist())
            ]
        for t, release, known_m3s, hours in periods:
            high = float(bound.values[t]) + sign * (before_m3s - known_m3s)
            change = scaled(release, sign) + scaled(before, -sign)
            most, weight_h = pool.reservoir.largest_release_m3s + abs(high), hours + self._head_start_h(bound, t, hours)
            self._prefer_inside(bound, t, change, high, most, weight_h)
            before, before_m3s = release, known_m3s

    def _head_start_h(self, bound: Bound, t: int, hours: float) -> float:
        """Add to a ramp's penalty, in hours of it, what breaking it would gain in emptying the room for floods.

        A rise that is too steep releases more in every step until the advised flow is reached.
        """
        pool, water = self.pool, self.pool.water
        if not pool.room or bound.kind != layout.FLOW_RISE or not bound.values[t] > 0:
            return 0.0
        if gives_way(bound, pool.reference.bounds) or water.conceded[bound.rule.name].any():
            return 0.0
        rising_h = min(hours * water.advised_m3s.max() / bound.values[t], pool.problem.horizon.length_h[t:].sum())
        return float(rising_h * (POLICY + OVERRUN) * pool.penalty_scale / self._penalty(bound))

    def _add_level_ramp(self, bound: Bound) -> None:
        pool, horizon = self.pool, self.pool.problem.horizon
        sign = 1.0 if bound.kind == layout.LEVEL_RISE else -1.0
        rooms = level_room_m3s_h(pool.problem, pool.reservoir.name, pool.reference, bound)
        for day, room in enumerate(rooms.tolist()):
            first, last = horizon.steps_of(day)[0], horizon.steps_of(day)[-1]
            change = [(pool.storage[last], sign), *([(pool.storage[first - 1], -sign)] if first else [])]
            most = float(pool.zones.highest.max() - pool.zones.lowest.min()) + abs(room)
            self._prefer_inside(bound, first, change, room, most, 1.0)

    def _add_demand(self, bound: Bound) -> None:
        """A budget has the water for the demand in steady running, so peaking may lose only a little of the energy."""
        problem, water = self.pool.problem, self.pool.water
        whole, owed = demand_mwh(problem, self.pool.reservoir.name, self.pool.reference, bound)
        if water.budgeted:
            owed = (owed - _PEAKING_LOSS * whole) * ~water.conceded[bound.rule.name]
            self._add_energy(owed, problem.grid.unserved_cost_per_mwh)  # up to this price, no load is shed for it
        else:
            self._add_energy(owed, rule_penalty_per_mwh(problem, self.pool.reservoir.name))

    def _add_energy(self, owed_mwh: Floats, penalty: float) -> None:
        """Charge each MWh by which the plant falls short of a day's energy."""
        for day in np.flatnonzero(owed_mwh > 0).tolist():
            energy = self.pool.problem.horizon.day_sum(self.power_mw, day)
            self.pool.program.prefer(energy, low=float(owed_mwh[day]), penalty=penalty)

    def _volume(self, day: int) -> Terms:
        return self.pool.problem.horizon.day_sum(self.pool.release, day)

    def _needed_m3s_h(self, day: int) -> tuple[float, Terms]:
        """Find the water that the day's minimums surely need, and what more if the pool enters their zones."""
        pool, horizon, smallest = self.pool, self.pool.problem.horizon, self._smallest_m3s
        steps, sure, perhaps = horizon.steps_of(day), 0.0, Terms()
        for bound in (each for each in pool.reference.bounds if each.kind in MINIMUMS and not each.point):
            need = day_debt_m3s_h(pool.problem, pool.reservoir.name, pool.reference, bound) * (day == 0)
            flows: Floats = np.maximum(bound.values, smallest * bound.each_step * (bound.values > 0))
            for t in steps:
                edges = self._at_edges(bound, t)
                if any(not each.terms for each in edges):
                    need += flows[t] * horizon.length_h[t]
                else:
                    for inside in edges:
                        volume = max(flows[t], smallest) * horizon.length_h[t]
                        perhaps += scaled([*inside.terms, (pool.program.variable(1, 1), inside.known)], volume)
            sure = max(sure, need, smallest * horizon.step_h * (need > 1e-9))
        return sure, perhaps

    def _add_budget(self) -> None:
        """Keep each day within its budget. Only a rule that needs more water, or the flood level, can raise that."""
        pool, program, water = self.pool, self.pool.program, self.pool.water
        open_ended = pool.can_flood or any(
            each.kind in (layout.FLOW_FALL, layout.LEVEL_RISE) or (each.point and each.kind in MINIMUMS)
            for each in pool.reference.bounds
        )
        overruns, raised, spare = Terms(), 0.0, 0.0
        for day, budget in enumerate(water.budget_m3s_h.tolist()):
            (sure, perhaps), volume = self._needed_m3s_h(day), self._volume(day)
            spare += max(budget - sure, 0.0)
            if pool.reference.spill_m3s[pool.problem.horizon.day == day].any() and sure > budget:
                sure, perhaps = 0.0, [*perhaps, (program.variable(1, 1), sure - budget)]  # the spill may do it
            overrun = [(program.slack(OVERRUN * pool.penalty_scale), -1.0)] if perhaps or open_ended else []
            if overrun and not open_ended:
                program.require(overrun + perhaps, low=0)
            program.prefer(volume + overrun, high=max(budget, sure), penalty=pool.strict)
            overruns, raised = overruns + overrun, raised + max(sure - budget, 0.0)
            pool.count_spill(pool.problem.horizon.steps_of(day)[-1], overruns, raised, spare)
            if water.dumped_m3s_h[day] > 0:
                program.prefer(volume, low=water.dumped_m3s_h[day], penalty=POLICY * pool.penalty_scale)
            # With no plant, the operator's instruction is the recommendation, which is a steady flow.
            for t in () if pool.reservoir.plant else pool.problem.horizon.steps_of(day):
                steady_m3s = budget / pool.problem.horizon.planned_h[day]
                program.prefer(pool.release[t], high=steady_m3s, penalty=OVERRUN * pool.penalty_scale)

"""A whole river on trial: a quick run of given curves through some years of the record, and its derivatives.

The room under each downstream limit is that of the run that the trial was made from. So the search's answer is always
checked by `simulate`.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from optimiser.guide_curves.floods import large_floods
from optimiser.guide_curves.pool_trial import Cap, PoolRun, PoolTrial, Steps
from optimiser.model.lookups import Seasonal
from optimiser.model.plant import RunOfRiver
from optimiser.model.system import System
from optimiser.packing import downstream_rows, pack
from optimiser.power.run_of_river import river_output
from optimiser.rule_evaluator import passes_downstream_limit
from optimiser.series import MCM_PER_M3S_DAY, Floats, Ints
from optimiser.simulation.objective import ObjectiveFunction, shortages
from optimiser.simulation.policy import flood_zone_mcm
from optimiser.simulation.results import SystemRun
from optimiser.time_axis import TimeAxis, period_starts

_STRAYING_COST = 0.004
"""Staying a tenth of the pool from the curve costs 0.004% of the energy, so that a curve can be followed."""
_CAP_COST = 0.002
"""The share of the energy that standing on a flood limit costs."""
_LEVEL_MARGIN, _FLOW_MARGIN = 0.003, 0.005


@dataclass(frozen=True, eq=False)
class _NodeRun:
    inflow_m3s: Floats
    outflow_m3s: Floats
    gains_mwh: Floats | float
    score_mwh: float
    pool: PoolRun | None = None


RiverRun = dict[str, _NodeRun]


@dataclass(frozen=True, eq=False)
class RiverTrial:
    """`kept` has the steps of `axis` that are run, in order. `mwh_per_day` is the scale of the river's energy."""

    river: System
    axis: TimeAxis
    kept: Ints
    steps: Steps
    own_m3s: dict[str, Floats]
    pools: dict[str, PoolTrial]
    mwh_per_day: float
    floods: dict[str, list[Ints]]
    """Each reservoir's large floods, as steps of `axis`. Only a daily trial has any."""
    weir_shares: dict[str, float]
    """Each run-of-river plant's share of the river's energy."""
    inflow_caps: dict[str, list[Cap]] = field(default_factory=dict)

    @classmethod
    def of(
        cls, river: System, done: SystemRun, objectives: Mapping[str, ObjectiveFunction], daily: bool
    ) -> "RiverTrial":
        """Set up a trial on the days of `done`, in daily steps or in thirds of a month."""
        axis = done.axis
        if not daily:
            in_month = (axis.days - axis.days.astype("datetime64[M]")).astype(np.int64)
            axis = axis.merged(np.union1d(0, np.flatnonzero(np.isin(in_month, (0, 10, 20)))))
        made_mwh = sum(each.energy_mwh.mean() for each in (done.reservoirs | done.run_of_river).values())
        mwh_per_day = float(made_mwh or max(float(done.inflow_mcm) / len(done.axis), MCM_PER_M3S_DAY))
        pools = {}
        for name, each in done.reservoirs.items():
            reservoir, (arrays, calendar) = each.reservoir, pack(each.reservoir, axis)
            for row, values in enumerate(each.calendars[0].rule_values.T):  # with the room that the river leaves
                calendar.rule_values[:, row] = axis.mean_of(values)
            pools[name] = PoolTrial(
                reservoir,
                objectives[name],
                arrays,
                calendar,
                axis.remaining_share(reservoir.recovery_days),
                flood_zone_mcm(reservoir, axis),
                float(reservoir.geometry.storage_at(reservoir.max_level_m)) - arrays.min_mcm,
                _STRAYING_COST * mwh_per_day / len(done.reservoirs),
            )
        own_m3s = {node.name: axis.resample(node.inflow) for node in river.nodes if node.inflow}
        price = next(iter(objectives.values())).prices.relative(axis.dates)
        steps = Steps(np.ones(len(axis)), price, axis.month_starts)
        floods = large_floods(river, done) if daily else {}
        shares = {name: float(each.energy_mwh.mean()) / mwh_per_day for name, each in done.run_of_river.items()}
        return cls(river, axis, np.arange(len(axis)), steps, own_m3s, pools, mwh_per_day, floods, shares)

    @property
    def year(self) -> Ints:
        """For each step that is run, the number of whole twelve months since the record's first month began."""
        months = self.axis.dates[self.kept].astype("datetime64[M]") - self.axis.days[0].astype("datetime64[M]")
        return np.asarray(months.astype(np.int64) // 12)

    @property
    def scale_mwh(self) -> float:
        return float(self.mwh_per_day * (self.steps.weight @ self.axis.length_days[self.kept]))

    def keeping(self, chosen: Ints, warm_up: int = 0) -> "RiverTrial":
        """Run these of the steps, of which the first `warm_up` do not count. Flood limits must be set again."""
        kept = self.kept[chosen]
        weight = (np.arange(kept.size) >= warm_up).astype(np.float64)
        steps = Steps(weight, self.steps.price[chosen], period_starts(self.axis.dates[kept], "M"))
        own_m3s = {name: flow[chosen] for name, flow in self.own_m3s.items()}
        pools = {name: pool.keeping(chosen) for name, pool in self.pools.items()}
        return replace(self, kept=kept, steps=steps, own_m3s=own_m3s, pools=pools, inflow_caps={})

    def levels_m(self, points: Seasonal) -> Floats:
        """A curve's level at the start of each step that is run, and at the end of the last."""
        return points.at_edges(self.axis)[np.append(self.kept, self.kept[-1] + 1)]

    def _flood_limit_mcm(self, name: str, before_mcm: Floats) -> Floats:
        """The storage that each large flood reached, or that which the largest did. There is no limit on other days."""
        floods = [steps for days in self.floods.get(name, ()) if (steps := np.isin(self.kept, days)).any()]
        limit_mcm = np.full(self.kept.size, np.inf)
        for steps in floods:
            limit_mcm[steps] = np.minimum(limit_mcm[steps], before_mcm[steps | floods[0]].max())
        return limit_mcm

    def with_flood_limits(self, before: RiverRun | None) -> "RiverTrial":
        """Penalise passing a maximum flood level, and doing worse in floods than `before`."""
        cost_mwh, pools, inflow_caps = _CAP_COST * self.scale_mwh, {}, dict[str, list[Cap]]()
        for name, pool in self.pools.items():
            most_mcm, outflow_cap, flood_cap = pool.arrays.flood_mcm, None, None
            if before and (done := before[name].pool):
                most_mcm, most_m3s = min(done.storage_mcm.max(), most_mcm), max(done.outflow_m3s.max(), 1e-6)
                outflow_cap = Cap(most_m3s, _FLOW_MARGIN * most_m3s, cost_mwh)
                limit_mcm = self._flood_limit_mcm(name, done.storage_mcm)
                limit_mcm[limit_mcm >= done.storage_mcm.max()] = np.inf  # the peak's own limit covers these
                flood_cap = Cap(limit_mcm, _LEVEL_MARGIN * pool.live_mcm, cost_mwh)
                for _, rule in downstream_rows(pool.reservoir):
                    limit = rule.flow_m3s.on(self.axis.dates[self.kept])
                    flow_m3s = before[rule.at].inflow_m3s
                    allowed_m3s = np.where(passes_downstream_limit(limit, flow_m3s), flow_m3s.max(), limit)
                    cap = Cap(allowed_m3s, _FLOW_MARGIN * max(limit.mean(), 1e-6), cost_mwh)
                    inflow_caps.setdefault(rule.at, []).append(cap)
            storage_cap = Cap(most_mcm, _LEVEL_MARGIN * pool.live_mcm, cost_mwh) if most_mcm < np.inf else None
            if not pool.reservoir.spillway and most_mcm >= pool.arrays.spill_mcm:
                storage_cap = None  # it was full, and can be no fuller
            pools[name] = replace(pool, storage_cap=storage_cap, outflow_cap=outflow_cap, flood_cap=flood_cap)
        return replace(self, pools=pools, inflow_caps=inflow_caps)

    def _weir(self, plant: RunOfRiver, inflow_m3s: Floats) -> tuple[Floats, Floats]:
        output = river_output(plant, self.axis.dates[self.kept], inflow_m3s)
        return inflow_m3s - output.irrigation_m3s, self.steps.price * output.power_mw * self.axis.length_h[self.kept]

    def follow(self, guides_mcm: Mapping[str, Floats], like: RiverRun | None = None) -> RiverRun:
        """Follow each curve, as storages at the steps' edges. With `like`, run only those given and all below."""
        runs, changed = dict(like or {}), set(guides_mcm)
        for node in self.river.nodes:
            name, reaches = node.name, self.river.reaches_into(node.name)
            if like and changed.isdisjoint([name, *(reach.source for reach in reaches)]):
                continue
            changed.add(name)
            inflow = self.own_m3s.get(name, 0.0) + np.zeros(self.kept.size)
            for reach in reaches:
                inflow += reach.route(runs[reach.source].outflow_m3s[None], (), self.axis.step_days)[0]
            penalty = sum(cap.penalty(inflow)[0] for cap in self.inflow_caps.get(name, ()))
            if name in self.pools:
                last = runs[name].pool if like else None
                guide_mcm = last.guide_mcm if last and name not in guides_mcm else guides_mcm[name]
                done = self.pools[name].follow(guide_mcm, inflow, self.steps)
                runs[name] = _NodeRun(inflow, done.outflow_m3s, done.gains_mwh, done.score_mwh - penalty, done)
            elif isinstance(node, RunOfRiver):
                outflow, gains = self._weir(node, inflow)
                runs[name] = _NodeRun(inflow, outflow, gains, float(gains @ self.steps.weight) - penalty)
            else:
                runs[name] = _NodeRun(inflow, inflow, 0.0, -penalty)
        return runs

    def derivatives(self, runs: RiverRun, names: Collection[str]) -> dict[str, Floats]:
        """Differentiate the river's score by the storages of these reservoirs' curves, from the mouth upwards."""
        reached = {reach.target for name in names for reach in self.river.reaches_below(name)}
        by_inflow, by_guide = dict[str, Floats](), dict[str, Floats]()
        for node in reversed([each for each in self.river.nodes if each.name in reached or each.name in names]):
            name, done, worth = node.name, runs[node.name], np.zeros(self.kept.size)
            if reach := self.river.reach_from(name):
                response = reach.response(self.axis.step_days)
                worth = np.convolve(by_inflow[reach.target][::-1], response)[: worth.size][::-1]
                earlier = (1 - response.cumsum())[: worth.size]  # the flow before the run is taken as the first step's
                worth[0] += earlier @ by_inflow[reach.target][: earlier.size]
            if done.pool:
                asked = name in names, name in reached
                by_guide[name], worth = self.pools[name].derivatives(done.pool, self.steps, worth, *asked)
            elif isinstance(node, RunOfRiver):
                nudge_m3s = 1e-3 * node.plant.design_flow_m3s
                outflow, gains = self._weir(node, done.inflow_m3s + nudge_m3s)
                gained = self.steps.weight * (gains - done.gains_mwh)
                worth = (gained + worth * (outflow - done.outflow_m3s)) / nudge_m3s
            by_inflow[name] = worth - sum(cap.penalty(done.inflow_m3s)[1] for cap in self.inflow_caps.get(name, ()))
        return by_guide

    def yearly_mwh(self, runs: RiverRun) -> Floats:
        """The objective of each `year`, without the search's penalties."""
        gains_mwh = self.steps.weight * sum(each.gains_mwh for each in runs.values())
        return np.asarray(np.bincount(self.year, gains_mwh), dtype=np.float64)

    def yearly_penalties(self, runs: RiverRun) -> Floats:
        """Give three rows: each `year`'s penalties in MWh, and the shortfall and flow deficit that they are for."""
        total = np.zeros((3, self.kept.size))
        for name, pool in self.pools.items():
            if done := runs[name].pool:
                lacking = shortages(done.figures, pool.calendar, self.steps.month_starts)
                total += [pool.objective.penalty_mwh(*lacking), *lacking]
        return np.array([np.bincount(self.year, self.steps.weight * row) for row in total])

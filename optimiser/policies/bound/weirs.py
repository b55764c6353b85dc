"""One run-of-river plant, and the most that it can earn when its water has a price."""

from dataclasses import dataclass

import numpy as np

from optimiser.model.plant import RunOfRiver
from optimiser.policies.bound.reservoirs import line_above
from optimiser.power.run_of_river import power_table
from optimiser.series import Days, Floats
from optimiser.simulation.results import RiverRun


@dataclass(frozen=True, eq=False)
class RelaxedWeir:
    """Each table is corners x days. Between two corners the outflow is linear, and the earnings at most linear."""

    inflow_m3s: Floats
    outflow_m3s: Floats
    earned_mwh: Floats

    @classmethod
    def of(cls, weir: RunOfRiver, done: RiverRun, days: Days, price: Floats, inflow_m3s: Floats) -> "RelaxedWeir":
        """`inflow_m3s` has the least and the most. Where they differ, spill is not taken to lift the tailwater."""
        unit_sets, set_of_day = weir.plant.unit_sets(days, frozenset())
        tables = [power_table(weir.plant, units, weir.headwater_m) for units in unit_sets]
        lines = [line_above(each.flow_m3s, np.maximum.accumulate(each.power_mw)) for each in tables]
        passing_m3s = weir.environmental_flow_m3s.on(days)
        first_m3s, most = passing_m3s + weir.irrigation_m3s.on(days), max(line.shape[1] for line in lines)
        corners_m3s = np.array([np.pad(line[0], (0, most - line.shape[1]), mode="edge") for line in lines])[set_of_day]
        flows_m3s = np.vstack([inflow_m3s[0], passing_m3s, first_m3s + corners_m3s.T, inflow_m3s[1]]).clip(*inflow_m3s)
        power_mw = np.zeros(flows_m3s.shape)
        for units, line in enumerate(lines):
            power_mw[:, set_of_day == units] = np.interp((flows_m3s - first_m3s)[:, set_of_day == units], *line)
        energy_mwh = 24 * power_mw * (1 - weir.station_use_pct / 100)
        energy_mwh = np.where(inflow_m3s[0] < inflow_m3s[1], energy_mwh, done.energy_mwh)
        return cls(flows_m3s, flows_m3s - weir.irrigated_m3s(days, flows_m3s), price * energy_mwh)

    def most_mwh(self, inflow_price: Floats, outflow_price: Floats) -> float:
        """Bound what it earns, with what its outflow earns, less what its inflow costs."""
        gains_mwh = self.earned_mwh + outflow_price * self.outflow_m3s - inflow_price * self.inflow_m3s
        return float(gains_mwh.max(axis=0).sum())

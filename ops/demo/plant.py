"""The simulated reservoir and its instruments. The past year and the live values both come from here."""

from datetime import tzinfo

import numpy as np

from ops.demo.year import Year
from optimiser.kernels.physics import advance
from optimiser.packing import pack, pack_calendar
from optimiser.power.loading import plant_head_m, unit_powers_mw
from optimiser.series import DAY_S, Floats, days_from
from optimiser.time_axis import TimeAxis, local_instant

_WAVES_M = 0.004
_FLOW_NOISE, _POWER_NOISE = 0.005, 0.002  # standard deviations, as shares of the reading


class SimulatedPlant:
    """`time_s` is Unix time. The site's clock never changes, so each of its days is `DAY_S` long."""

    def __init__(self, year: Year, timezone: tzinfo) -> None:
        self.reservoir = year.run.reservoir
        assert self.reservoir.plant
        self.plant = self.reservoir.plant
        first = year.run.days[0].item()
        self.start_s = self.time_s = local_instant(first, timezone).timestamp()
        self.storage_mcm = year.run.start_mcm
        self.flows_m3s: Floats = np.zeros(len(self.plant.units))
        self.bypass_m3s = 0.0
        self._inflow_m3s = year.inflow_m3s
        self._days = days_from(first, year.inflow_m3s.size)
        self._zone, self._arrays = timezone, pack(self.reservoir, TimeAxis.daily(first, 1))[0]
        self._noise = np.random.default_rng(0)

    def day_at(self, time_s: Floats) -> np.typing.NDArray[np.int64]:
        return np.minimum((time_s - self.start_s) // DAY_S, self._days.size - 1).astype(np.int64)

    def run_until(self, time_s: float) -> None:
        """With the units at `flows_m3s`. They trip at the minimum pool."""
        if time_s <= self.time_s:
            return
        if self.storage_mcm <= self._arrays.min_mcm:
            self.flows_m3s = np.zeros_like(self.flows_m3s)
        day = int(self.day_at(np.asarray(self.time_s)))
        step = pack_calendar(self.reservoir, TimeAxis.between([self.time_s, time_s], self._zone))
        net_m3s = float(self._inflow_m3s[day] - self.flows_m3s.sum() - self.bypass_m3s)
        self.storage_mcm, self.time_s = advance(self._arrays, step, 0, self.storage_mcm, net_m3s)[0], time_s

    def measure(self, times_s: Floats, storage_mcm: Floats, flows_m3s: Floats, bypass_m3s: Floats) -> dict[str, Floats]:
        """What the instruments show, by signal, for states of the plant. `flows_m3s` is states by units."""
        level_m = self.reservoir.geometry.level_at(storage_mcm)
        head_m = plant_head_m(self.plant, level_m, flows_m3s.sum(axis=1), bypass_m3s)
        shown = {f"{self.reservoir.name}.level": self._noise.normal(level_m, _WAVES_M)}
        powers_mw = unit_powers_mw(self.plant.units, head_m, flows_m3s.T)
        for unit, flow_m3s, power_mw in zip(self.plant.units, flows_m3s.T, powers_mw, strict=True):
            shown[f"{unit.name}.flow"] = self._noise.normal(flow_m3s, _FLOW_NOISE * flow_m3s)
            shown[f"{unit.name}.power"] = self._noise.normal(power_mw, _POWER_NOISE * power_mw)
            shown[f"{unit.name}.available"] = np.where(unit.out_on(self._days[self.day_at(times_s)]), 0.0, 1.0)
        if self.reservoir.outlets:
            shown[f"{self.reservoir.name}.bypass"] = self._noise.normal(bypass_m3s, _FLOW_NOISE * bypass_m3s)
        return {signal: np.round(values, 3) for signal, values in shown.items()}

    def measure_now(self) -> dict[str, float]:
        time_s, storage_mcm, bypass_m3s = np.array([[self.time_s], [self.storage_mcm], [self.bypass_m3s]])
        shown = self.measure(time_s, storage_mcm, self.flows_m3s[None], bypass_m3s)
        return {signal: float(values[0]) for signal, values in shown.items()}

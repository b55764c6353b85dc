"""Releases and unit availability from the plant's meters: now, by quarter hour and by day."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from datetime import date
from functools import cache, partial, reduce

import numpy as np

from headrace_messages import Message
from ops.errors import Unavailable
from ops.site.load import Site
from ops.telemetry.gates import (
    gate_flows_m3s,
    gates_out,
    is_overtaken_by_gates,
    outlets_flow_m3s,
    position_signals,
    sees_outlets,
    sensors_first,
)
from ops.telemetry.history import STEP_S, History
from ops.telemetry.state import GAUGES, PlantState
from ops.telemetry.trust import MASKED, Cause
from optimiser.kernels.layout import ReservoirArrays
from optimiser.model.plant import Plant
from optimiser.model.reservoir import Reservoir
from optimiser.model.system import System
from optimiser.packing import pack
from optimiser.power.inverse import best_turbine_m3s, unit_flows_m3s
from optimiser.series import DAY_S, Floats
from optimiser.simulation.objective import PLAIN_YEAR


class Flows:
    """A unit with no trusted flow meter passes what its power needs. Without those, the plant's power gives the flow.

    Where the units or the outlets have no signal, the total outflow gives the release. Without that either, outlets
    are taken to be shut.
    """

    def __init__(self, site: Site, state: PlantState, history: History) -> None:
        self._system, self._ratings, self._state, self._history = site.system, site.ratings, state, history
        self._packed: dict[str, ReservoirArrays] = {}

    def unavailable(self, plant: str) -> frozenset[str]:
        """A unit whose availability nothing reports is available."""
        names = [unit.name for unit in self._system.plants[plant].units]
        reported = [name for name in names if self._state.is_read(f"{name}.available")]
        try:
            return frozenset(name for name in reported if self._state.require(f"{name}.available") < 0.5)
        except Unavailable as error:
            raise Unavailable(Message("signals.availability_unknown", why=error)) from None

    def known_unavailable(self, system: System) -> frozenset[str]:
        """Return the units and gates known to be out. Plants whose availability is in doubt are skipped."""
        out = {gate for reservoir in system.reservoirs.values() for gate in gates_out(self._state, reservoir)}
        for plant in system.plants:
            with suppress(Unavailable):
                out |= self.unavailable(plant)
        return frozenset(out)

    def _now(self, signal: str) -> Floats:
        name, _, kind = signal.rpartition(".")
        if kind == "bypass" and is_overtaken_by_gates(self._state, self._system.reservoirs[name]):
            return np.array([np.nan])
        reading = self._state.level(name) if kind == "level" else self._state.reading(signal)
        return np.array([reading.usable], dtype=np.float64)

    def release_m3s(self, reservoir: str) -> float | None:
        release = float(self._release_m3s(self._system.reservoirs[reservoir], self._now)[0])
        return None if np.isnan(release) else release

    def outlet_m3s(self, name: str, outlet: str) -> float | None:
        """Return the present flow of one outlet, or of the turbines: None without sensors, and NaN while they fail."""
        reservoir, has_sensor = self._system.reservoirs[name], self._state.has_sensor
        if not (named := [each for each in reservoir.all_outlets if each.name == outlet]):
            plant = reservoir.plant
            if plant and all(has_sensor(f"{it.name}.flow") or has_sensor(f"{it.name}.power") for it in plant.units):
                return float(turbine_m3s(reservoir, plant, self._now)[0])
            return None
        if (
            len(reservoir.all_outlets) == 1
            and has_sensor(f"{name}.bypass")
            and not is_overtaken_by_gates(self._state, reservoir)
        ):
            return float(self._now(f"{name}.bypass")[0])
        gates = {f"{name}.{gate}" for gate in named[0].gate_names}
        flows = {
            it: flow for it, flow in gate_flows_m3s(reservoir, self._now).items() if it.rpartition(".")[0] in gates
        }
        return float(np.sum(list(flows.values()))) if flows and all(map(has_sensor, flows)) else None

    def sees_outlets(self, name: str, by_hand: bool = False) -> bool:
        """Whether sensors give all the outlets' flow; with `by_hand`, sensors or readings that still hold."""
        state = self._state
        return sees_outlets(
            self._system.reservoirs[name], lambda it: state.has_sensor(it) or (by_hand and state.value(it) is not None)
        )

    def balance_signals(self, name: str) -> list[str]:
        """Return every signal that a reservoir's water balance can use."""
        plant = self._system.reservoirs[name].plant
        units = [f"{unit.name}.{kind}" for unit in (plant.units if plant else ()) for kind in ("flow", "power")]
        units += [f"{plant.name}.power"] if plant else []
        gates = position_signals(self._system.reservoirs[name])
        return [*(f"{name}.{kind}" for kind in (*GAUGES, "bypass", "outflow", "inflow", "stage")), *units, *gates]

    def step_release_m3s(self, name: str, start_s: int, end_s: int) -> tuple[Floats, Floats]:
        """Return the release in each quarter hour, and the most that outlets with no signal could have added."""
        reservoir, means = self._system.reservoirs[name], self._step_means(name, start_s, end_s)
        unmetered = outlets_flow_m3s(reservoir, means, self._state.has_sensor)[1]
        return self._release_m3s(reservoir, means), unmetered * np.isnan(means(f"{name}.outflow"))

    def step_outflow_m3s(self, name: str, start_s: int, end_s: int) -> Floats:
        """Return the release and rated spill in each quarter hour. One that is not over yet has the present flow."""
        reservoir, means = self._system.reservoirs[name], self._step_means(name, start_s, end_s)
        past, present = (
            self._release_m3s(reservoir, read) + np.nan_to_num(reservoir.spill_m3s(read(f"{name}.level")))
            for read in (means, self._now)
        )
        ends_s = np.arange(start_s + STEP_S, end_s + 1, STEP_S)
        return np.where(ends_s > self._state.now().timestamp(), present, past)

    def _step_means(self, name: str, start_s: int, end_s: int) -> Callable[[str], Floats]:
        @cache
        def means(signal: str) -> Floats:
            if signal.endswith(".level"):  # for the head, which any gauge gives well enough
                found = [self._history.means(gauge, start_s, end_s) for gauge in self._state.gauges(name)]
                return reduce(lambda known, more: np.where(np.isnan(known), more, known), found)
            if end_s - start_s < DAY_S and not self._state.is_read(signal):  # only imported history can have it
                return np.full((end_s - start_s) // STEP_S, np.nan)
            return self._history.means(signal, start_s, end_s)

        return sensors_first(self._system.reservoirs[name], means, self._state.has_sensor, self._state.is_read)

    def inflow_meter(self, name: str) -> str | None:
        """Return the sensor that gives a reservoir's inflow, by itself or through a rating."""
        signals = (f"{name}.{kind}" for kind in ("inflow", "stage") if f"{name}.{kind}" in self._state.signals)
        return next((signal for signal in signals if self._state.has_sensor(signal)), None)

    def metered_inflow_m3s(self, signal: str, value: float) -> float:
        name, _, kind = signal.rpartition(".")
        return self._ratings[name](value)[0] if kind == "stage" and not math.isnan(value) else value

    def step_inflow_m3s(self, name: str, start_s: int, end_s: int) -> Floats:
        """Return the inflow meter's quarter hours. Those that the balance contradicts are kept, to be judged again."""
        if (signal := self.inflow_meter(name)) is None:
            return np.full((end_s - start_s) // STEP_S, np.nan)
        means = self._history.means(signal, start_s, end_s, MASKED - {Cause.BALANCE})
        return np.array([self.metered_inflow_m3s(signal, mean) for mean in means.tolist()])

    def daily_release_m3s(self, name: str, first: date, last: date) -> Floats:
        """NaN too on a day when the outlets' flow is in doubt."""
        history, reservoir = self._history, self._system.reservoirs[name]
        means = partial(history.daily_means, first=first, last=last)
        release = self._release_m3s(
            reservoir, sensors_first(reservoir, means, self._state.has_sensor, self._state.is_read)
        )
        ungauged = np.isnan(history.daily_means(f"{name}.outflow", first, last))
        return np.where(history.distrusted_days(f"{name}.bypass", first, last) & ungauged, np.nan, release)

    def _release_m3s(self, reservoir: Reservoir, read: Callable[[str], Floats]) -> Floats:
        name, summed_m3s = reservoir.name, self._summed_m3s(reservoir, read)
        outflow_m3s, has_gauge = read(f"{name}.outflow"), self._state.has_sensor(f"{name}.outflow")
        if not has_gauge and np.isnan(outflow_m3s).all():
            return summed_m3s
        gauged_m3s = np.maximum(outflow_m3s - reservoir.spill_m3s(read(f"{name}.level")), 0.0)
        in_part = np.isnan(summed_m3s) | (outlets_flow_m3s(reservoir, read, self._state.has_sensor)[1] > 0)
        lacking = np.isnan(gauged_m3s) & has_gauge  # outlets do not shut because the gauge that saw them has failed
        return np.where(in_part, np.where(lacking, np.nan, np.fmax(gauged_m3s, summed_m3s)), summed_m3s)

    def _summed_m3s(self, reservoir: Reservoir, read: Callable[[str], Floats]) -> Floats:
        has_sensor = self._state.has_sensor
        bypass_m3s = outlets_flow_m3s(reservoir, read, has_sensor)[0]
        if reservoir.plant is None:
            return bypass_m3s
        sensed = any(map(has_sensor, [f"{reservoir.name}.bypass", *position_signals(reservoir)]))
        turbines_m3s = self._turbines_m3s(reservoir, reservoir.plant, read)
        return turbines_m3s + (bypass_m3s if sensed else np.nan_to_num(bypass_m3s))

    def _turbines_m3s(self, reservoir: Reservoir, plant: Plant, read: Callable[[str], Floats]) -> Floats:
        """Where only the whole plant's power is known, its units are taken to share that at their best."""
        name, flow_m3s = reservoir.name, turbine_m3s(reservoir, plant, read)
        if not (unknown := np.isnan(flow_m3s)).any() or not self._state.is_read(f"{plant.name}.power"):
            return flow_m3s
        if name not in self._packed:
            self._packed[name] = pack(replace(reservoir, plant=replace(plant, running_hours=24)), PLAIN_YEAR)[0]
        given = read(f"{name}.level"), 24 * read(f"{plant.name}.power"), bypass_and_spill_m3s(reservoir, read)
        flow_m3s[unknown] = best_turbine_m3s(self._packed[name], *(each[unknown] for each in given))
        return flow_m3s


def bypass_and_spill_m3s(reservoir: Reservoir, read: Callable[[str], Floats]) -> Floats:
    """The water that is known to pass the turbines by, and so to lift the tailwater."""
    bypass_m3s = np.nan_to_num(outlets_flow_m3s(reservoir, read, lambda _: False)[0])
    return np.asarray(bypass_m3s + reservoir.spill_m3s(read(f"{reservoir.name}.level")))


def turbine_m3s(reservoir: Reservoir, plant: Plant, read: Callable[[str], Floats]) -> Floats:
    """All the units, each by its meter or else its power. `read` gives a signal's values, NaN where unknown."""
    flows = np.maximum([read(f"{unit.name}.flow") for unit in plant.units], 0.0)
    if not np.isnan(flows).any():
        return np.asarray(flows.sum(axis=0))
    powers = np.maximum([read(f"{unit.name}.power") for unit in plant.units], 0.0)
    out = np.array([read(f"{unit.name}.available") == 0 for unit in plant.units])
    flows[np.isnan(flows) & ((powers == 0) | (np.isnan(powers) & out))] = 0.0
    if (np.isnan(flows) & ~np.isnan(powers)).any():
        level_m = read(f"{reservoir.name}.level")
        flows = unit_flows_m3s(plant, level_m, flows, powers, bypass_and_spill_m3s(reservoir, read))
    return np.asarray(flows.sum(axis=0))

"""The flow at a run-of-river plant, from whatever its telemetry gives."""

from datetime import date

import numpy as np

from ops.telemetry.state import PlantState
from optimiser.hydrology.rating import RatingCurve
from optimiser.model.plant import RunOfRiver
from optimiser.power.run_of_river import river_output
from optimiser.series import days_from

_NEAR = 0.03


def river_flow_m3s(
    state: PlantState,
    river: RunOfRiver,
    rating: RatingCurve | None,
    today: date,
    unavailable: frozenset[str],
    last_m3s: float,
    planned_mw: float | None,
) -> float | None:
    """Estimate the flow from the inflow meter, else the stage, else the output. None without any of them.

    Output shows only the least that the river can be while the plant is full, or held back as the plan asked. The
    last estimate then stands, if it is more.
    """
    for reading in state.alternatives([f"{river.name}.inflow", *([f"{river.name}.stage"] if rating else [])]):
        if (value := reading.usable) is not None:
            return rating(value)[0] if rating and reading.signal.endswith(".stage") else value
    powers = [state.value(f"{unit.name}.power") for unit in river.plant.units if unit.name not in unavailable]
    if not powers or None in powers:
        return None
    power_mw = sum(max(power or 0.0, 0.0) for power in powers) * (1 - river.station_use_pct / 100)
    day = days_from(today, 1)
    reserved_m3s = float((river.environmental_flow_m3s.on(day) + river.irrigation_m3s.on(day))[0])
    flows = np.append(reserved_m3s + np.linspace(0, river.plant.design_flow_m3s, 2001), last_m3s)
    *made_mw, last_mw = river_output(river, day, flows[:, None], unavailable).power_mw[:, 0]
    full_mw = max(made_mw)
    implied_m3s = float(flows[np.argmax(np.array(made_mw) >= min(power_mw, full_mw))])
    near_mw = _NEAR * full_mw
    held_back = planned_mw is not None and planned_mw < last_mw - near_mw and power_mw > planned_mw - near_mw
    return max(implied_m3s, last_m3s) if held_back or power_mw > full_mw - near_mw else implied_m3s

"""The guide-curve problem for a continuous optimiser (SLSQP), with physics of its own, written from the definitions."""

import numpy as np
from scipy.optimize import minimize

DAYS = np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])


def best_energy_mwh(reservoir, inflow_m3s, firm=False, least_m3s=0.0):
    """The unknowns are month-end storages, turbine flows and the firm energy. What the turbines leave is spilled."""
    geometry, plant, (unit,) = reservoir.geometry, reservoir.plant, reservoir.plant.units
    low, high = np.interp([reservoir.min_level_m, reservoir.max_level_m], geometry.level_m, geometry.storage_mcm)
    most_m3s, span = unit.max_flow_m3s, DAYS * 0.0864
    shares = np.array(plant.demand.share_pct) / 100
    scale_mwh = 9.81e-3 * inflow_m3s.mean() * (reservoir.max_level_m - plant.tailwater_m.y[0]) * 8760
    step = min(high - low, 12 * inflow_m3s.mean() * 2.6)

    def year(x):
        end, flow = low + x[:12] * step, x[12:24] * most_m3s
        mean = (end + np.roll(end, 1)) / 2
        lost = np.interp(mean, geometry.storage_mcm, geometry.area_km2) * np.array(reservoir.evaporation_mm) / 1000
        outflow = inflow_m3s - (end - np.roll(end, 1) + lost) / span - reservoir.seepage_m3s.y[0]
        head = np.interp(mean, geometry.storage_mcm, geometry.level_m) - plant.tailwater_m.y[0]
        return outflow, flow, 9.81e-3 * unit.efficiency.y[0] * flow * (head - plant.head_loss_k * flow**2)

    def limits(x):
        outflow, flow, power = year(x)
        owed = (power * 24 * DAYS - x[24] * scale_mwh * shares) * 12 / scale_mwh
        return np.concatenate([(outflow - flow) / most_m3s, 1 - power / unit.max_power_mw, owed])

    def loss(x):
        return -x[24] if firm else -(year(x)[2] @ DAYS) * 24 / scale_mwh

    bounds = [(0, (high - low) / step)] * 12 + [(least_m3s / most_m3s, 1)] * 12 + [(0, 2)]
    found = []
    for fullness in (0.1, 0.6, 1.0):
        start = np.array([fullness * (high - low) / step] * 12 + [0.3] * 12 + [0])
        options = {"maxiter": 150, "ftol": 1e-9}
        result = minimize(loss, start, bounds=bounds, constraints={"type": "ineq", "fun": limits}, options=options)
        if limits(result.x).min() > -1e-6:
            found.append(-result.fun * scale_mwh)
    return max(found, default=None)

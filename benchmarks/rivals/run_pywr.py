"""The engine benchmark's reservoir in Pywr. Runs in Pywr's own environment: `python run_pywr.py problem.npz`."""

import json
import sys
import time

import numpy as np
from pywr.core import Model
from pywr.nodes import Catchment, Link, Output, Storage
from pywr.parameters import AggregatedParameter, ArrayIndexedParameter, ConstantParameter
from pywr.parameters.control_curves import ControlCurvePiecewiseInterpolatedParameter
from pywr.recorders import HydropowerRecorder, NumpyArrayNodeRecorder


def build(given):
    """Volumes are million m3 and flows million m3 a day. Every parameter is one of Pywr's compiled ones."""
    model = Model(start=str(given["first"]), end=str(given["last"]), timestep=1)
    storages = given["storage_mcm"]
    pool = Storage(model, "pool", min_volume=storages[0], max_volume=storages[-1], cost=-1)
    pool.initial_volume = float(given["guide_mcm"][0])

    def daily(values):
        return ArrayIndexedParameter(model, np.array(values, dtype=float))

    def by_storage(values):
        """Its bands run from full to empty, and the last is the dead storage."""
        edges = [ConstantParameter(model, share) for share in storages[-2::-1] / storages[-1]]
        bands = np.column_stack([values[::-1], np.append(values[-2::-1], values[0])])
        return ControlCurvePiecewiseInterpolatedParameter(model, pool, edges, bands, minimum=0.0, maximum=1.0)

    def of(how, *parts):
        return AggregatedParameter(model, list(parts), agg_func=how)

    evaporation = of("product", daily(given["evaporation_m"]), by_storage(given["area_km2"]))
    gained = daily(given["inflow_mcm"] - given["withdrawal_mcm"] - given["guide_mcm"][1:])
    wish = of("sum", by_storage(storages), gained, of("product", evaporation, ConstantParameter(model, -1)))
    release = of("min", of("max", wish, daily(given["least_mcm"])), daily(given["most_mcm"]))

    Catchment(model, "river", flow=daily(given["inflow_mcm"])).connect(pool)
    pool.connect(Output(model, "evaporation", max_flow=evaporation, cost=-1000))
    pool.connect(Output(model, "farms", max_flow=daily(given["withdrawal_mcm"]), cost=-100))
    turbines, spillway, sea = (
        Link(model, "turbines", max_flow=release, cost=-10),
        Link(model, "spill"),
        Output(model, "sea"),
    )
    for way in (turbines, spillway):
        pool.connect(way)
        way.connect(sea)
    energy = HydropowerRecorder(
        model,
        turbines,
        water_elevation_parameter=by_storage(given["level_m"]),
        turbine_elevation=float(given["tailwater_m"]),
        efficiency=float(given["efficiency"]),
        flow_unit_conversion=1e6,
        energy_unit_conversion=1 / 3.6e9,
    )
    return model, energy, NumpyArrayNodeRecorder(model, turbines)


if __name__ == "__main__":
    model, energy, released = build(dict(np.load(sys.argv[1])))
    seconds = []
    for _ in range(3):
        began = time.process_time()
        model.run()
        seconds.append(time.process_time() - began)
    print(json.dumps({"seconds": min(seconds), "energy_mwh": energy.data.sum(), "release_mcm": released.data.sum()}))

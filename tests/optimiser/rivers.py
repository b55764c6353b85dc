"""Run-of-river plants whose output can be worked by hand."""

from optimiser.model.lookups import Seasonal, Table
from optimiser.model.plant import Plant, RunOfRiver, Unit

MW_PER_M3S = 9.81e-3 * 0.8 * 100


def unit(name="U", most=1.0, efficiency=0.8, **more):
    return Unit(name, most, efficiency if isinstance(efficiency, Table) else Table.constant(efficiency), **more)


def river(*units, head_m=100.0, environmental=0.0, irrigation=0.0, station_use_pct=0.0, **plant):
    plant.setdefault("tailwater_m", Table.constant(0.0))
    claims = [
        Seasonal.monthly(each) if isinstance(each, list) else Seasonal.constant(each)
        for each in (environmental, irrigation)
    ]
    return RunOfRiver(Plant("mill", units or (unit(),), **plant), head_m, None, *claims, station_use_pct)

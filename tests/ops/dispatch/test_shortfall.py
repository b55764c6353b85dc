"""The cost of shortfall and the day's energy so far, from the site file and the meters to the plan."""

from datetime import date, datetime

import pytest
from pytest import approx

from ops.dispatch.planning import DispatchInputs, task_for
from ops.site.load import load_site
from optimiser.dispatch.horizon import Horizon
from optimiser.dispatch.water import ReservoirInputs
from optimiser.operation.initial_conditions import ReservoirState
from optimiser.simulation.policy import GuideCurve
from optimiser.time_axis import local_instant
from tests.ops.service.rig import Rig
from tests.ops.site.sites import write_site

DEMAND = "tailwater_m = 0", "tailwater_m = 0\ndemand = { annual_gwh = 87.84 }"
"""240 MWh a day in 2024, or 10 MW."""
GRID = "[grid]\nprice_per_mwh = 50\n"


@pytest.mark.parametrize(
    ("keys", "cost"),
    [
        ('water = "value"\nshortfall_cost_per_mwh = 700', 700),
        ('water = "value"\nshortfall_cost_per_mwh = 0', 0),
        ('water = "value"\noptimise_for = "revenue"', 10 * 50),
        ('water = "value"\nstored_price_per_mwh = 80', 10 * 80),
        ('water = "value"\nstored_price_per_mwh = 80\nshortfall_cost_per_mwh = 700', 700 / 50 * 80),
        ('water = "value"\nshortfall_cost_per_mwh = 700\nreservoirs.mill.end_value_per_mcm = 1', 0),
        ("shortfall_cost_per_mwh = 700", 0),
    ],
)
def test_the_plan_pays_the_cost_of_shortfall_that_is_in_its_water_value(tmp_path, keys, cost):
    site = load_site(write_site(tmp_path, DEMAND, more=GRID + keys))
    pool = ReservoirInputs(state=ReservoirState(level_m=100), policy=GuideCurve((100,) * 12))
    inputs = DispatchInputs(
        system=site.system,
        reservoirs={"mill": pool},
        water_values_mwh_per_mcm={"mill": 900},
        river_m3s={},
        forecasts=(),
    )
    horizon = Horizon.of(local_instant(date(2024, 3, 1), site.timezone), 1, site.timezone)
    assert task_for(site, horizon, inputs).problem.water["mill"].shortfall_cost_per_mwh == approx(cost)


@pytest.mark.slow
def test_the_command_makes_the_days_demand_with_water_that_is_dearer_than_the_price(headrace, tmp_path):
    site = write_site(tmp_path, DEMAND, more=GRID + 'water = "value"\nshortfall_cost_per_mwh = 500')
    years = enumerate([20, 6, 18, 22, 5, 7, 19, 21, 4, 20], 2011)  # it takes 11 m3/s, so dry years fall short
    rows = [f"{year}-{month:02}-01,{flow}\n" for year, flow in years for month in range(1, 13)]
    (site / "inflow.csv").write_text("date,inflow_m3s\n" + "".join(rows))
    plan = headrace("dispatch", site, "--date", "2024-03-01", "--level", 109, "--inflow", 6, "--json").json
    assert plan["reservoirs"]["mill"]["water_value_per_m3"] > 50 * 9.81e-3 * 0.9 * 109 / 3600
    assert plan["sources"]["mill"]["energy_mwh"] == approx(240, 1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(("meter", "made_mwh"), [({"G1.power": 4.0}, 4 * 6), ({"G1.flow": 5.0}, 5 * 0.8829 * 6)])
def test_the_live_plan_counts_the_energy_that_was_metered_today(tmp_path, monkeypatch, meter, made_mwh):
    monkeypatch.setattr("ops.advice.curves.GuideCurves._run", lambda self: None)
    monkeypatch.setattr("ops.advice.outlooks.Outlooks._run", lambda self: None)
    tasks = []
    monkeypatch.setattr("ops.dispatch.live.task_for", lambda *given: tasks.append(task_for(*given)) or tasks[-1])
    site, values = load_site(write_site(tmp_path, DEMAND, more=GRID)), {"mill.level": 100.0, "mill.inflow": 5.0} | meter
    with Rig(site, tmp_path / "data", datetime.fromisoformat("2024-03-01T00:00:00+01:00")) as rig:
        rig.advance(values, seconds=0)
        for _ in range(24):
            rig.clock.advance(minutes=15)
            rig.feed(values)
        rig.advance(values, seconds=1)
    assert tasks[-1].problem.water["mill"].made_today_mwh == approx(made_mwh, 1e-3)

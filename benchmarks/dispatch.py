"""Dispatch plans: Burundi's grid, two published problems, and generated systems of 10 plants and 30 units.

Times are processor time in a warm process, from the problem to the plan that the physics has replayed. Burundi's also
include the flat run that gives the saving. Every plan is checked against the tests' own physics.
"""

import os
import tempfile
import time
from datetime import date, datetime
from pathlib import Path

from ops.dispatch.planning import DispatchInputs, make_plan, task_for
from ops.site.examples import example_folder
from ops.site.load import load_site
from optimiser.dispatch.horizon import Horizon
from optimiser.dispatch.planner import dispatch
from optimiser.dispatch.problem import Effort
from optimiser.dispatch.water import ReservoirInputs
from optimiser.operation.initial_conditions import ReservoirState
from optimiser.time_axis import local_instant
from tests.ops.service.rig import Rig
from tests.optimiser.awkward import awkward, faults, planned, recommended
from tests.optimiser.dispatch.cases import check, hours
from tests.optimiser.dispatch.generated import generated
from tests.optimiser.dispatch.published import HYDROELS_BEST, SHOP_EARNS, Hydroels, Shop, unit_flows

LARGE_SEEDS, HARDER_SEEDS = range(6), range(6)
LARGE_SEARCH_S, HARDER_SEARCH_S = 26, 55
"""The large systems get more time than their target, so that the table shows how near they come."""


def _report(what: str, seconds: float, gap: float | None, target_s: float, target_gap: float) -> None:
    met = seconds < target_s and gap is not None and gap <= target_gap + 1e-6
    shown = "unknown" if gap is None else f"{gap:.3%}"
    verdict = "met" if met else "MISSED"
    print(
        f"{what}: {seconds:.2f} s, gap {shown} (target: under {target_s:g} s at {target_gap:.1%}) {verdict}", flush=True
    )


def _burundi() -> None:
    site, seconds, gaps = load_site(example_folder("rwegura")), [], []
    curve = site.guide_curves["rwegura"]
    for month in range(1, 13):
        day = date(2024, month, 15)
        pools = {"rwegura": ReservoirInputs(state=ReservoirState(level_m=curve.level_m(day)), policy=curve)}
        standing = DispatchInputs(
            system=site.system, reservoirs=pools, water_values_mwh_per_mcm={}, river_m3s={}, forecasts=[]
        )
        task = task_for(site, Horizon.of(local_instant(day, site.timezone), 2, site.timezone), standing)
        began = time.process_time()
        plan = make_plan(task)
        seconds.append(time.process_time() - began)
        gaps.append(1.0 if plan.gap is None else plan.gap)
        check(task.problem, plan)
    _report("Burundi, the worst of twelve months", max(seconds), max(gaps), 2, 0.001)


def _trip() -> None:
    """Time the service from the trip's sample to the new plan, with the advice and the gathering of inputs."""
    units, start = ("G1", "G2", "G3"), datetime.fromisoformat("2024-03-01T12:10:00+02:00")
    values = {"rwegura.level": 2149.3, "rwegura.inflow": 3.2}
    values |= {
        f"{unit}.{kind}": float(kind == "available") for unit in units for kind in ("flow", "power", "available")
    }
    with tempfile.TemporaryDirectory() as folder, Rig(load_site(example_folder("rwegura")), Path(folder), start) as rig:
        rig.advance(values, seconds=0)
        rig.advance(values, seconds=30)
        began = time.process_time()
        rig.advance(values | {"G2.available": 0.0}, seconds=1)
        seconds, live = time.process_time() - began, rig.service.dispatch.current()
    assert live.trigger == "availability"
    _report("Burundi, a live re-plan after a trip", seconds, live.plan.gap, 1, 0.005)


def _published(folder: Path) -> None:
    for name, case, figure in ("SHOP", Shop(folder), SHOP_EARNS), ("HYDROELS", Hydroels(folder), HYDROELS_BEST):
        began = time.process_time()
        plan = dispatch(case.problem(), Effort(time_limit_s=8, compares_flat=False), time.process_time)
        seconds, earned = time.process_time() - began, case.earned(unit_flows(plan))
        print(f"{name}: {seconds:.2f} s, earns {earned:,.0f}, {earned / figure - 1:+.4%} on {figure:,.0f}", flush=True)


def _instructions() -> None:
    advice = sum(bool(faults(case, recommended(case))) for case in map(awkward, range(400)))
    plans = sum(bool(faults(awkward(seed), planned(awkward(seed), 18, seed))) for seed in range(60))
    print(
        f"Awkward sites with a fault that was not named: {advice} of 400 recommendations, {plans} of 60 plans",
        flush=True,
    )


def _large(seed: int, *, harder: bool) -> None:
    problem = generated(seed, hours(24, 2), plants=10, units_each=3, awkward=harder)
    target_s, gap, search_s = (60, 0.02, HARDER_SEARCH_S) if harder else (10, 0.005, LARGE_SEARCH_S)
    began = time.process_time()
    plan = dispatch(problem, Effort(gap=gap, time_limit_s=search_s, compares_flat=False), time.process_time)
    _report(
        f"10 plants, 30 units{', harder' * harder}, seed {seed}", time.process_time() - began, plan.gap, target_s, gap
    )
    check(problem, plan)


def main() -> None:
    _burundi()
    _trip()
    if (folder := Path(os.environ.get("HEADRACE_PUBLIC_DATA", ""))).joinpath("scheduling").is_dir():
        _published(folder)
    else:
        print("SHOP and HYDROELS: not measured. Set HEADRACE_PUBLIC_DATA to a folder of the published records.")
    _instructions()
    for harder, seeds in (False, LARGE_SEEDS), (True, HARDER_SEEDS):
        for seed in seeds:
            _large(seed, harder=harder)


if __name__ == "__main__":
    main()

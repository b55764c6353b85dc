"""Curves of whole rivers: against an independent search, in a real flood, and the time that a long chain takes."""

import os
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.optimize import minimize

from ops.site.load import load_site
from ops.site.planning import site_plan
from optimiser.model.system import System
from optimiser.policies.comparison import compare, upper_bound
from optimiser.policies.planning import Plan, plan
from optimiser.simulation.policy import GuideCurve
from optimiser.simulation.record import simulate
from tests.optimiser.cascades import lake_above_small_plant, lake_above_weir, random_cascade
from tests.optimiser.policies.exact import best_mwh, linear_pair

_TRIALS = 1200


def searched_pct(made: Plan) -> float:
    """What Powell's method gains on the plan's curves, through `simulate` alone, as a share of the energy."""
    river, pools = made.system, made.system.reservoirs
    bounds = np.hstack([pool.month_end_bounds_m() for pool in pools.values()]).T
    found, scores_mwh = simulate(river, made.curves()), []

    def loss(levels_m: np.ndarray) -> float:
        curves = {name: GuideCurve(tuple(row)) for name, row in zip(pools, levels_m.reshape(-1, 12), strict=True)}
        scores_mwh.append(made.score_mwh(simulate(river, curves)))
        return -scores_mwh[-1]

    start_m = np.ravel([made.curve_m(name) for name in pools])
    minimize(loss, start_m, method="Powell", bounds=bounds, options={"maxfev": _TRIALS, "xtol": 0.05})
    return 100 * (max(scores_mwh) - made.score_mwh(found)) / found.total_energy_mwh


def shares(made: Plan) -> str:
    outcomes = compare(made, ["guide", "stochastic"])
    start_s, bound = time.process_time(), upper_bound(made, outcomes)
    curves, stochastic, _ = (each.share_of_foresight or np.nan for each in outcomes)
    warned = "".join(f" ({each.code.partition('_')[2]})" for each in made.foresight_warnings)
    spent_s = time.process_time() - start_s
    gap = f"the bound is {bound.gap_share:.2%} of the energy above it, in {spent_s:.1f} s" if bound else "NO BOUND"
    lead_mwh = outcomes[-1].score_mwh - max(each.score_mwh for each in outcomes[:-1])
    lead = f"which leads by {lead_mwh:,.0f} MWh{warned}"
    return f"curves {curves:.2%} and stochastic {stochastic:.2%} of foresight, {lead}; {gap}"


def against_search(title: str, river: System) -> None:
    made, start_s = plan(river), time.process_time()
    made.curves()
    spent_s, gain_pct = time.process_time() - start_s, searched_pct(made)
    print(f"{title:<32}{spent_s:5.1f} s; a search gains {gain_pct:6.3f}% (target: 0.2%); {shares(made)}", flush=True)


def foresight() -> None:
    print("Foresight and the upper bound on two reservoirs, against a linear program:")
    cases = {"no gates": {}, "a lag and ramps": {"gates": True, "lag_days": 1.5, "ramp_m3s": 1.0}}
    for title, options in cases.items():
        print(f"  {title:<18}", end="")
        for made in (linear_pair(seed, **options) for seed in range(6)):
            outcomes, exact_mwh = compare(made, []), best_mwh(made)
            low, high = outcomes[-1].score_mwh / exact_mwh, upper_bound(made, outcomes).score_mwh / exact_mwh
            print(f" {low:.3%}-{high:.3%}", end="", flush=True)
        print()


def chain() -> None:
    river, start_s = random_cascade(200, 10, 20), time.process_time()
    curves = plan(river).curves()
    print(f"Ten reservoirs in a chain, 20 years of days: {time.process_time() - start_s:.1f} s (target: 60 s)")
    start_s = time.process_time()
    plan(river, curves).validated_gain("r0")
    print(f"  their cross-validation: {time.process_time() - start_s:.1f} s", flush=True)


def floods(folder: Path) -> None:
    """The Corps' curves and rules, but with no zone to say that the room above the curves is for floods."""
    site = load_site(folder / "site.toml")
    nodes = [
        replace(node, zones=(), rules=tuple(rule for rule in node.rules if not rule.zones))
        if node.name in site.guide_curves
        else node
        for node in site.system.nodes
    ]
    made = plan(replace(site.system, nodes=tuple(nodes)), site.guide_curves)
    for name in site.guide_curves:
        found = made.optimised(name)
        print(f"{name}: proposed {found.floods}\n  in force {found.floods_in_force}", *found.warnings, sep="\n  ")
    print(made.validated_gain("hcr").verdict, flush=True)


def main() -> None:
    compare(plan(lake_above_small_plant(2)), ["stochastic"])  # compiles the kernels
    against_search("A lake above a small plant", lake_above_small_plant())
    for seed in range(100, 106):
        count, with_rules = 2 + seed % 3, seed >= 103
        title = f"{count} generated, {'with' if with_rules else 'no'} rules"
        against_search(title, random_cascade(seed, count, 6, with_rules))
    for seed in range(10):
        against_search("A lake above a weir", lake_above_weir(seed))
    foresight()
    chain()
    folder = Path(os.environ.get("HEADRACE_PUBLIC_DATA", "")) / "middle_fork"
    if not folder.exists():
        print("Middle Fork: not measured. Set HEADRACE_PUBLIC_DATA to a folder of the agencies' records.")
        return
    against_search("Middle Fork, no rules", load_site(folder / "no_rules.toml").system)
    print("Middle Fork with the Corps' curves and rules:", shares(site_plan(load_site(folder / "site.toml"))))
    floods(folder)


if __name__ == "__main__":
    main()

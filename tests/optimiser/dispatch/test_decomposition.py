"""The search by rivers, against HiGHS's own search of the same program."""

from itertools import count

import numpy as np
import pytest
from pytest import approx

from optimiser.dispatch.cuts import violated_cuts
from optimiser.dispatch.decomposition import Decomposition
from optimiser.dispatch.model import Model, Reference
from optimiser.dispatch.options import whole_curves
from optimiser.dispatch.planner import dispatch
from optimiser.dispatch.problem import Effort
from optimiser.dispatch.replay import replay
from optimiser.dispatch.solving import advised_schedule
from optimiser.model.lookups import Seasonal
from optimiser.model.rules import MinRelease
from tests.optimiser.dispatch.cases import MW_PER_M3S, grid_for, hours, lake, problem_for, unit
from tests.optimiser.dispatch.generated import generated


def model_of(seed):
    return model_for(generated(seed, hours(4), 4, 2, awkward=False))


def model_for(problem):
    runs = replay(problem, advised_schedule(problem))
    options = {node: whole_curves(problem, node, runs[node], exacting=False) for node in problem.plants}
    return Model(problem, options, Reference(runs, runs, np.full(len(problem.horizon), 80.0)))


def check_solves(program, plan):
    arrays = program.arrays()
    sums = arrays.matrix @ plan.x
    assert (sums >= arrays.row_low - 1e-5).all() and (sums <= arrays.row_high + 1e-5).all()
    assert plan.x[arrays.integer] == approx(plan.x[arrays.integer].round(), abs=1e-5)
    assert arrays.cost @ plan.x == approx(plan.objective)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_each_plan_solves_the_program_and_the_bound_is_below_the_best(seed):
    model = model_of(seed)
    rivers, best = Decomposition(model, lambda: 1.0), model.program.solve(gap=1e-7)
    assert rivers.relax().objective == approx(model.program.solve(whole=()).objective)
    plans = list(rivers.plans(0.1))
    for plan in plans:
        check_solves(model.program, plan)
        assert plan.bound <= best.objective + 1e-3
    assert plans[-1].objective - best.objective <= 0.01 * model.program.size_of(best)


@pytest.mark.slow
def test_the_cuts_are_broken_by_the_relaxation_and_by_no_real_plan():
    found = 0
    for model in map(model_of, range(8)):
        intakes = [each for block in model.blocks for each in block.intakes]
        relaxed = model.program.solve(whole=())
        for cut in violated_cuts(intakes, model.outflows, relaxed.x):
            found += 1
            assert relaxed.of(cut) > 0
            model.program.charge(cut, -1e5)  # this seeks the plan that breaks it most
            assert model.program.solve(gap=1e-4, brief=True).of(cut) <= 1e-5
            model.program.charge(cut, 1e5)
    assert found >= 3


@pytest.mark.parametrize("plants", [3, 4])  # one river, and two
def test_a_first_plan_is_rounded_when_the_time_is_up(plants):
    model = model_for(generated(2, hours(6), plants, 2, awkward=False))
    rivers = Decomposition(model, count(0, -10).__next__)
    relaxed = rivers.relax()
    (plan,) = rivers.plans(0.1)
    check_solves(model.program, plan)
    assert plan.objective < 1.2 * relaxed.objective


def test_the_bound_counts_a_rule_that_only_a_partly_full_pond_could_keep():
    # Three hours of running and none of spill cannot keep the minimum for all six, and the pond fills late.
    rule, horizon = MinRelease("least", Seasonal.constant(1), continuous=True), hours(6)
    units, plant = [unit("G", min_flow_m3s=4)], {"running_hours": 3}
    pond = lake(units, 5, area_km2=0.06, min_level_m=98, max_level_m=101, rules=(rule,), plant=plant)
    model = model_for(problem_for([pond], horizon, grid_for(horizon, 10 * MW_PER_M3S, buy=(20, 80))))
    rivers, best = Decomposition(model, lambda: 10.0), model.program.solve(gap=1e-7)
    assert rivers.relax().objective < 0.9 * best.objective
    plan = next(rivers.plans(0.1))
    assert best.objective - 0.02 * model.program.size_of(best) < plan.bound <= best.objective + 1e-3
    assert plan.objective == approx(best.objective, rel=1e-3)


def test_a_program_with_nothing_to_commit_is_solved_after_the_time_is_up():
    horizon = hours(2)
    grid = grid_for(horizon, 3, buy=(5, 10))
    problem = problem_for([lake([unit("G")], 0)], horizon, grid, unavailable=frozenset("G"))
    plan = dispatch(problem, Effort(time_limit_s=0.5), count().__next__)
    assert (plan.cost, plan.gap) == approx((2 * 3 * 10, 0))

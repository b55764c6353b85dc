"""An hourly plan across storage plants, run-of-river plants, imports and thermal plant.

`planner.dispatch` makes a `plan.Plan` from a `problem.Problem`. Nothing is imported here, so that a plan can be read
without loading the solver.
"""

"""A site's curves and policies, as its file asks for them."""

from headrace_messages import Message
from ops.errors import UserError
from ops.site.load import Site
from optimiser.guide_curves.floods import manages_floods
from optimiser.model.system import System
from optimiser.operation.points import nodes_above
from optimiser.policies.planning import Criteria, Objective, Plan, plan
from optimiser.progress import Progress
from optimiser.records.mean_years import Marks, mean_year_days, monthly_days
from optimiser.series import days_from
from optimiser.simulation.prices import Prices
from optimiser.simulation.record import DAYS_IN_YEAR


def site_criteria(site: Site) -> Criteria:
    sections, grid = site.file.reservoirs, site.file.grid
    chosen = {name: each.protect_floods for name, each in sections.items() if each.protect_floods is not None}
    return Criteria((grid.revenue_prices() if grid else None) or Prices(), chosen)


def objective_warnings(site: Site) -> list[Message]:
    """Say that a time-of-day tariff does not steer curves and policies, unless the site file has chosen so."""
    grid = site.file.grid
    if grid is None or grid.optimise_for or grid.revenue_prices():
        return []
    return [Message("curves.tariff_unused")] if len(set(grid.price_per_mwh or ())) > 1 else []


def monthly_mean_days(system: System, name: str) -> tuple[Marks, Marks]:
    """Mark the days on which a reservoir's inflow repeats twelve means, and those on which it is any monthly mean."""
    (first, last), catchment = system.river_of(name).record_period(), {name, *nodes_above(system, name, ())}
    days = days_from(first, (last - first).days + 1)
    inflows = [node.inflow for node in system.nodes if node.name in catchment]
    repeated = mean_year_days(inflows, days)
    return repeated, repeated | monthly_days(inflows, days)


def record_warnings(system: System, name: str) -> list[Message]:
    """Say if a reservoir's curves are tried on twelve means in place of a record, or its floods on monthly means."""
    (repeated, monthly), pools = monthly_mean_days(system, name), system.river_of(name).reservoirs.values()
    dated, figures = (monthly & ~repeated).sum(), {"name": name, "years": repeated.size / DAYS_IN_YEAR}
    warnings = [Message("curves.mean_years", repeated=repeated.sum() / DAYS_IN_YEAR, **figures)] * bool(repeated.any())
    if dated >= 365 and any(map(manages_floods, pools)):
        warnings.append(Message("curves.monthly_record", repeated=dated / DAYS_IN_YEAR, **figures))
    return warnings


def site_plan(site: Site, objective: Objective | None = None, progress: Progress | None = None) -> Plan:
    """`objective` stands in for each reservoir's own."""
    sections = site.file.reservoirs
    if not sections:
        raise UserError(f"{site.path}: the site has no reservoir. For a run-of-river plant, use `headrace assess`.")
    return plan(
        site.system,
        curves_m=site.guide_curves,
        policy={name: section.policy for name, section in sections.items()},
        objective={name: objective or section.objective for name, section in sections.items()},
        progress=progress,
        criteria=site_criteria(site),
    )

"""A site's curves and policies, as its file asks for them."""

from headrace_messages import Message
from ops.errors import UserError
from ops.site.load import Site
from optimiser.policies.planning import Criteria, Objective, Plan, plan
from optimiser.progress import Progress
from optimiser.simulation.prices import Prices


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

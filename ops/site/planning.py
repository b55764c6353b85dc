"""A site's curves and policies, as its file asks for them."""

from optimiser.planning import Plan, plan

from ops.errors import UserError
from ops.site.load import Site


def site_plan(site: Site, policy: str | None = None, objective: str | None = None) -> Plan:
    """`policy` and `objective` stand in for each reservoir's own."""
    sections = site.file.reservoirs
    if not sections:
        raise UserError(f"{site.path}: the site has no reservoir. For a run-of-river plant, use `headrace assess`.")
    return plan(
        site.system,
        curves_m={name: curve.levels_m for name, curve in site.guide_curves.items()},
        policy={name: policy or section.policy for name, section in sections.items()},
        objective={name: objective or section.objective for name, section in sections.items()},
    )

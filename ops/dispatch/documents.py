"""A plan as JSON and as a table of hours, the same from the command and from the API."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ops.plain import plain, with_french
from ops.site.sections.grid import GridSection
from optimiser.dispatch.plan import DispatchPlan, Hour
from optimiser.frames import outlet_columns


def plan_document(plan: DispatchPlan, section: GridSection) -> dict[str, Any]:
    return {
        "currency": section.currency,
        "assumed": section.assumed,
        **plain(plan),
        **with_french(warnings=plan.warnings),
    }


def plan_table(plan: DispatchPlan, warnings: Sequence[str] = ()) -> tuple[list[str], list[list[object]]]:
    """The header and the rows of the CSV file. `warnings` go before the reason in every row."""
    rows = [_cells(replace(hour, reason=" ".join([*warnings, hour.reason]))) for hour in plan.hours]
    rounded = [[round(value, 6) + 0.0 if isinstance(value, float) else value for _, value in row] for row in rows]
    return [name for name, _ in rows[0]], rounded


def _cells(hour: Hour) -> list[tuple[str, object]]:
    first = "time", "duration_h", "load_mw", "unserved_mw", "export_mw"
    last = "reserve_mw", "reserve_required_mw", "marginal_cost_per_mwh", "reason"
    return [
        *((key, getattr(hour, key)) for key in first),
        *((f"{name}.output_mw", power_mw) for name, power_mw in hour.sources.items()),
        *(
            (f"{name}.{key}", getattr(unit, key))
            for name, unit in hour.units.items()
            for key in ("power_mw", "flow_m3s")
        ),
        *(
            (f"{name}.{key}", value)
            for name, reservoir in hour.reservoirs.items()
            for key, value in (vars(reservoir) | outlet_columns(reservoir.outlets_m3s, "m3s")).items()
            if key not in ("outlets_m3s", "rule")
        ),
        *((key, getattr(hour, key)) for key in last),
    ]

"""A comparison of policies, as a document and as tables."""

from collections.abc import Sequence
from datetime import date
from typing import Any

from headrace_messages import Message
from ops.reports.report import Column, ReportTable
from optimiser.policies.comparison import Outcome
from optimiser.policies.gaps import RiverGap, UpperBound, total_bound
from optimiser.policies.planning import Plan
from optimiser.simulation.record import DAYS_IN_YEAR

_MWH_DECIMALS = 3
"""A difference of two large sums is rounded, so that equal sums give exactly 0."""


def _fitted(made: Plan) -> tuple[date, date]:
    records = [made.inflow(name) for name in made.system.reservoirs]
    return min(record.start for record in records), max(record.end for record in records)


def _foresight_note(rivers: Sequence[RiverGap]) -> Message:
    bound = total_bound(rivers)
    if bound is None or bound.gap_share is None:
        return Message("curves.foresight_is")
    whole = Message("curves.foresight_within", mwh=bound.gap_mwh, pct=100 * bound.gap_share)
    if len(rivers) == 1:
        return whole
    share, names = max((each.upper_bound.gap_share or 0.0, each.reservoirs) for each in rivers if each.upper_bound)
    return Message("curves.widest_gap", whole=whole, names=names, pct=100 * share)


def _all_plants(made: Plan, outcome: Outcome, bound: UpperBound | None) -> dict[str, float | None]:
    """The score is the energy, the price gain and what is stored, less the penalties."""
    energy_mwh, earned_mwh = outcome.run.total_energy_mwh, made.earned_mwh(outcome.run)
    stored_mwh = sum(each.stored_mwh for each in outcome.reservoirs.values())
    return {
        "energy_mwh": energy_mwh,
        "price_gain_mwh": round(earned_mwh - energy_mwh, _MWH_DECIMALS) + 0.0,
        "stored_mwh": stored_mwh,
        "penalty_mwh": round(earned_mwh + stored_mwh - outcome.score_mwh, _MWH_DECIMALS) + 0.0,
        "score_mwh": outcome.score_mwh,
        "revenue": made.revenue(outcome.run),
        "share_of_foresight": outcome.share_of_foresight,
        "share_of_upper_bound": outcome.score_mwh / bound.score_mwh if bound and bound.score_mwh > 0 else None,
    }


def comparison_document(made: Plan, outcomes: Sequence[Outcome], rivers: Sequence[RiverGap] = ()) -> dict[str, Any]:
    """A reservoir's own share of foresight can pass 1 in a cascade, where foresight serves the whole river.

    A reservoir with no plant has no share, since what its releases earn is counted at the plants below.
    """
    best, bound = outcomes[-1], total_bound(rivers)
    first, last = best.run.days[0].item(), best.run.days[-1].item()
    fit_first, fit_last = _fitted(made)
    reservoirs = {
        name: {
            "start_level_m": float(run.reservoir.geometry.level_at(run.start_mcm)),
            "stored_mwh_per_mcm": made.stored_mwh_per_mcm(name),
            "policies": {
                each.name: {
                    **vars(each.reservoirs[name]),
                    "share_of_foresight": each.reservoirs[name].score_mwh / most if most > 0 else None,
                    "guide_curve_m": each.curves[name].levels_m if name in each.curves else None,
                    "floods": each.floods[name],
                    "dated_curve": each.curves[name].by_date() if name in each.curves else None,
                }
                for each in outcomes
            },
        }
        for name, run in best.run.reservoirs.items()
        for most in [best.reservoirs[name].score_mwh if run.reservoir.plant else 0.0]
    }
    run_of_river = {
        name: {
            "policies": {
                each.name: {"energy_mwh": float(each.run.run_of_river[name].energy_mwh.sum())} for each in outcomes
            }
        }
        for name in best.run.run_of_river
    }
    periods = {"from": first, "to": last, "fit_from": fit_first, "fit_to": fit_last}
    return {
        **periods,
        "in_sample": first <= fit_last and fit_first <= last,
        "currency": made.criteria.prices.currency,
        "foresight_note": _foresight_note(rivers),
        "upper_bound": bound,
        "rivers": [*rivers],
        "policies": {each.name: _all_plants(made, each, bound) for each in outcomes},
        "reservoirs": reservoirs,
        "run_of_river": run_of_river,
    }


_YIELD = {
    "energy_mwh": Column("Energy (MWh)", decimals=0),
    "stored_mwh": Column("Stored (MWh)", decimals=0),
    "shortfall_mwh": Column("Shortfall (MWh)", decimals=0),
    "bypass_mcm": Column("Past the turbines (Mm3)", decimals=2),
    "spill_mcm": Column("Spill (Mm3)", decimals=2),
    "share_of_foresight": Column("Share of foresight (%)", decimals=2),
}
_SCORE = {
    "energy_mwh": _YIELD["energy_mwh"],
    "price_gain_mwh": Column("Price gain (MWh)", decimals=0),
    "stored_mwh": _YIELD["stored_mwh"],
    "penalty_mwh": Column("Penalties (MWh)", decimals=0),
    "score_mwh": Column("Score (MWh)", decimals=0),
    "share_of_foresight": _YIELD["share_of_foresight"],
}
_ONLY_IF_ANY = ("bypass_mcm", "price_gain_mwh", "penalty_mwh")
_RISK = {
    "reliability": Column("Reliability (%)", decimals=1),
    "resilience": Column("Resilience (%)", decimals=1),
    "vulnerability": Column("Vulnerability (%)", decimals=1),
}


def comparison_tables(document: dict[str, Any]) -> list[ReportTable]:
    """Totals are shown as a mean year, unless the run lacks some seasons. A column with nothing in it is left out."""
    days, period = (document["to"] - document["from"]).days + 1, f"{document['from']} to {document['to']}"
    years, a_year = (days / DAYS_IN_YEAR, " a year") if days >= 365 else (1.0, "")
    period = f"a mean year of {period}" if a_year else f"totals of {period}"
    risk = _RISK | {"unmet_days": Column(f"Rule-days unmet{a_year}", decimals=1)}

    def cell(key: str, value: Any) -> float | None:
        if value is None or value == {}:
            return None
        if key == "unmet_days":
            return float(sum(value.values()) / years)
        return float(value / years if key.endswith(("_mwh", "_mcm")) else 100 * value)

    def table(title: str, policies: dict[str, dict[str, Any]], columns: dict[str, Column]) -> ReportTable:
        cells = {key: [cell(key, each.get(key)) for each in policies.values()] for key in columns}
        cells = {key: column for key, column in cells.items() if key not in _ONLY_IF_ANY or any(column)}
        cells = {key: column for key, column in cells.items() if any(value is not None for value in column)}
        rows = [list(row) for row in zip(policies, *cells.values(), strict=True)]
        return ReportTable(title, [Column("Policy"), *(columns[key] for key in cells)], rows)

    tables = []
    for name, each in document["reservoirs"].items():
        tables.append(table(f"{name}: {period}", each["policies"], _YIELD))
        outlets = {policy: figures["outlets_mcm"] for policy, figures in each["policies"].items()}
        if list(outlets["foresight"]) != ["bypass"]:
            rows = [[policy, *(mcm / years for mcm in volumes.values())] for policy, volumes in outlets.items()]
            columns = [Column("Policy"), *(Column(outlet, decimals=2) for outlet in outlets["foresight"])]
            tables.append(ReportTable(f"{name}: past the turbines, by outlet (Mm3{a_year})", columns, rows))
        tables.append(table(f"{name}: demand, by month, and rules", each["policies"], risk))
    tables += [table(f"{name}: {period}", each["policies"], _YIELD) for name, each in document["run_of_river"].items()]
    alone = next(iter(document["reservoirs"].values()))["policies"]["foresight"]["score_mwh"]
    if alone != document["policies"]["foresight"]["score_mwh"]:
        tables.append(table(f"All plants: {period}", document["policies"], _SCORE))
    if currency := document["currency"]:
        rows = [[policy, each["revenue"] / years] for policy, each in document["policies"].items()]
        tables.append(ReportTable(f"Sales: {period}", [Column("Policy"), Column(currency, decimals=0)], rows))
    return [each for each in tables if len(each.columns) > 1]

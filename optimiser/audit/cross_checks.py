"""Flow records that the other records contradict, as when a meter has failed at zero or a log was not filled in."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from headrace_messages import Message
from optimiser.audit.balance import INFLOW_ERROR, Balance, month_numbers
from optimiser.audit.compliance import EFFICIENCY_ERROR
from optimiser.audit.records import Mask, Records
from optimiser.audit.river import observe, with_outages
from optimiser.audit.verdict import NEGLIGIBLE
from optimiser.model.reservoir import Reservoir
from optimiser.model.system import System
from optimiser.records.anomaly import runs, span
from optimiser.series import MCM_PER_M3S_DAY, Days, Floats

_TRICKLE = 0.02  # of the mean outflow
_CLEARLY = 2 * INFLOW_ERROR


def _with_its_zeros(false: Mask, recorded_m3s: Floats) -> Mask:
    """A record that falsely reads zero on one day is not believed on the rest of that run of zeros."""
    false = false.copy()
    for start, end in runs(recorded_m3s == 0):
        false[start:end] = false[start:end].any()
    return false


def _unexplained_m3s(days: Days, more_m3s: Floats, left_m3s: Floats, records: Records, seen: Balance) -> Floats:
    """Return the part of `more_m3s` that no leak, worn unit or rough gauge explains. It is 0 on the other days.

    What goes missing on an ordinary day (the lower quartile, as a flow or as a share of the water) is taken off, up to
    the errors of the inflow and the efficiency. The rest must pass 20% of the inflow and the outflow, and must
    not come back within the month.
    """
    water_m3s = np.maximum(left_m3s + np.maximum(more_m3s, 0.0), seen.inflow_mcm / MCM_PER_M3S_DAY)
    if not (known := water_m3s > 0).any():
        return np.zeros(days.size)
    mean_m3s = water_m3s[known].mean()
    usual_m3s, usual = np.quantile([more_m3s[known], more_m3s[known] / water_m3s[known]], 0.25, axis=1)
    most_m3s = INFLOW_ERROR * np.maximum(water_m3s, mean_m3s)
    most_m3s += EFFICIENCY_ERROR * seen.turbines.flow_m3s * ~records.metered
    rest_m3s = np.nan_to_num(more_m3s - np.clip(np.maximum(usual * water_m3s, usual_m3s), 0.0, most_m3s))
    clear_m3s = rest_m3s * (rest_m3s > _CLEARLY * water_m3s + _TRICKLE * mean_m3s)
    months = month_numbers(days)
    return np.asarray(clear_m3s * (np.bincount(months, rest_m3s) > np.bincount(months, clear_m3s) / 2)[months])


def _evidence(records: Records, seen: Balance) -> dict[str, tuple[Mask, Floats]]:
    """For each record that can check a log: the days on which it is the best one, and the water that it adds."""
    has_outflow = ~np.isnan(records.daily_outflow_m3s)
    return {
        "outflow": (has_outflow, seen.in_outflow_m3s),
        "balance": (~has_outflow & seen.gauged, seen.lost_m3s),
        "rating": (~has_outflow & ~seen.gauged, seen.spillway_m3s - seen.spill_mcm / MCM_PER_M3S_DAY),
    }


def _unlogged_m3s(days: Days, records: Records, seen: Balance) -> Iterator[tuple[str, Floats]]:
    """Yield the water that left beyond the turbines and the logs. Each day is judged by the best record that it has."""
    left_m3s = (seen.turbine_mcm + seen.spill_mcm) / MCM_PER_M3S_DAY
    for name, (tells, more_m3s) in _evidence(records, seen).items():
        more_m3s = np.where(tells & seen.balanced & ~seen.spill_unseen, more_m3s, np.nan)
        yield name, _unexplained_m3s(days, more_m3s, left_m3s, records, seen)


def _when(days: Days, false: Mask) -> dict[str, str]:
    at = np.flatnonzero(false)
    return {"days": Message("common.count_days", count=at.size), "period": span(days, at[0], at[-1] + 1)}


def _checked(reservoir: Reservoir, days: Days, records: Records, seen: Balance) -> tuple[Records, list[Message]]:
    warnings, outflow_m3s = [], records.daily_outflow_m3s
    turbine_m3s = np.where(records.by_day, seen.turbines.flow_m3s, np.nan)
    running = turbine_m3s > _TRICKLE * seen.capacity_m3s.max(where=~np.isnan(seen.capacity_m3s), initial=0.0)
    # If most of the record is that low, it is the model or a unit of measure that is wrong, and calibration says so.
    too_low = running & (outflow_m3s < turbine_m3s / 2)
    too_low &= (outflow_m3s == 0) | (too_low.sum() < (running & ~np.isnan(outflow_m3s)).sum() / 2)
    if (false := _with_its_zeros(too_low, outflow_m3s)).any():
        records = replace(records, outflow_m3s=np.where(false, np.nan, outflow_m3s))
        warnings.append(Message("audit.outflow_too_low", **_when(days, false)))
    has_outlets = bool(reservoir.all_outlets)
    for evidence, unlogged_m3s in _unlogged_m3s(days, records, seen):
        for log, key, could_pass in (
            ("spill", "passed_m3s", has_outlets | (seen.spillway_m3s != 0)),
            ("bypass", "bypass_m3s", has_outlets and evidence != "rating"),
        ):
            logged_m3s = records.or_unknown(getattr(records, key))
            missed = could_pass & (unlogged_m3s > np.maximum(logged_m3s, 0.0))
            if (false := _with_its_zeros(missed, logged_m3s) & could_pass).any():
                records = replace(records, **{key: np.where(false, np.nan, logged_m3s)})  # type: ignore[arg-type]
                names = {"record": Message(f"audit.record_{log}"), "evidence": Message(f"audit.shown_by_{evidence}")}
                warnings.append(Message("audit.log_too_low", **names, **_when(days, false)))
    return records, warnings


def believed_log_warnings(
    reservoir: Reservoir, days: Days, records: Records, seen: Balance, judged: Mask
) -> Iterator[Message]:
    """Say where the verdict of the `judged` days rests on a record that may lack water which passed the turbines by.

    Only a record that is far too low is set aside, and only daily values can show that. So the others are named if
    nothing could check them, or if more water is missing than a verdict may overlook.
    """
    has_outlets, evidence = bool(reservoir.all_outlets), _evidence(records, seen)
    spill, bypass = (~np.isnan(records.or_unknown(each)) for each in (records.passed_m3s, records.bypass_m3s))
    more_m3s = np.select(*zip(*evidence.values(), strict=True))
    blind = np.isnan(more_m3s) | (evidence["rating"][0] & has_outlets) | ~records.by_day | (not records.flows_by_day)
    least_mcm = NEGLIGIBLE * seen.turbine_mcm[judged].sum()
    for log, used, unchecked, missing_m3s in (
        ("spill", spill & (has_outlets | (seen.spillway_m3s != 0)), blind, more_m3s),
        ("bypass", bypass & ~spill & has_outlets, blind, more_m3s),
        ("outflow", seen.by_difference & has_outlets, False, seen.lost_m3s),
    ):
        record, used = Message(f"audit.record_{log}"), used & judged
        if (unchecked := used & unchecked).any():
            yield Message("audit.log_unchecked", record=record, **_when(days, unchecked))
        by_month_m3s = np.bincount(month_numbers(days), np.where(used, np.nan_to_num(missing_m3s), 0.0))
        if (mcm := float(np.maximum(by_month_m3s, 0.0).sum()) * MCM_PER_M3S_DAY) > least_mcm + 1e-9:
            yield Message("audit.log_may_be_low", record=record, mcm=mcm)


def without_false_flows(
    river: System, days: Days, records: Mapping[str, Records]
) -> tuple[dict[str, Records], dict[str, list[Message]]]:
    """Return the records without the flows that are far too low, and each reservoir's warnings about them.

    A log of spill or of the outlets is far too low if it has under half of the water that passed the turbines by.
    The outflow is far too low if it has under half of the turbines' flow. Such days are then treated as unmeasured.
    """
    checked, warnings = dict(records), {name: list[Message]() for name in river.reservoirs}
    logs = (getattr(records[name], key) for name in warnings for key in ("passed_m3s", "bypass_m3s", "outflow_m3s"))
    if any(each is not None and not np.isnan(each).all() for each in logs):
        for name, seen in observe(with_outages(river, days, records), days, records).balances.items():
            checked[name], warnings[name] = _checked(river.reservoirs[name], days, records[name], seen)
    return checked, warnings

"""A site's calibration: the fitted values, what to beware of, and the lines for the site file. It changes no file."""

import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path
from typing import Any

import numpy as np

from headrace_messages import Message
from ops.audit.sources import opened_folder, site_records
from ops.errors import UserError
from ops.plain import plain, with_french
from ops.site.load import Site
from optimiser.audit.calibrating import calibrate_river
from optimiser.calibration.plant import LEAST_MONTHS, PlantFit, Term, peak_efficiency, scaled
from optimiser.calibration.regression import Fitted
from optimiser.calibration.seepage import SeepageFit
from optimiser.model.lookups import Table
from optimiser.model.plant import HillChart, Plant
from optimiser.model.reservoir import Reservoir

_BEST_EFFICIENCY = 0.98
_SUSPECT_FACTOR = 0.8
_WORST_ERROR = 0.3
"""On held-out months. Records that disagree by more are at fault themselves."""


@dataclass(frozen=True)
class Parameter:
    """`value` is None if the records cannot fit it. One that is not `adopted` stays as stated."""

    stated: float
    value: float | None
    low: float | None
    high: float | None
    adopted: bool


@dataclass(frozen=True)
class Calibrated:
    """One plant or reservoir. `figures` are the rest of its JSON."""

    parameters: dict[str, Parameter]
    figures: dict[str, Any]
    lines: tuple[str, ...]
    warnings: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class SiteCalibration:
    site: Site
    first: date
    last: date
    plants: dict[str, Calibrated]
    reservoirs: dict[str, Calibrated]
    warnings: tuple[str, ...]

    @property
    def lines(self) -> list[str]:
        return [line for each in (*self.reservoirs.values(), *self.plants.values()) for line in each.lines]


def _parameter(stated: float, change: Fitted | None, adopted: bool) -> Parameter:
    if change is None:
        return Parameter(stated, None, None, None, adopted=False)
    low, high = (None if each is None else stated + each for each in (change.low, change.high))
    return Parameter(stated, stated + change.value, low, high, adopted)


def _heading(*keys: str) -> str:
    quoted = (key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else json.dumps(key, ensure_ascii=False) for key in keys)
    return f"[{'.'.join(quoted)}]"


def _value(x_key: str, x: Sequence[float], y_key: str, y: Sequence[float], decimals: int) -> str:
    rounded = [round(float(each), decimals) for each in y]
    return f"{{ {x_key} = {[float(each) for each in x]}, {y_key} = {rounded} }}" if len(x) > 1 else str(rounded[0])


def _change(fit: PlantFit, term: Term) -> float:
    return found.value if term in fit.adopted and (found := fit.terms[term]) else 0.0


def _plant_lines(site: Site, plant: Plant, fit: PlantFit) -> Iterator[str]:
    own = []
    if "head_loss_k" in fit.adopted:
        own.append(f"head_loss_k = {max(plant.head_loss_k + _change(fit, 'head_loss_k'), 0.0):.4g}")
    if {"tailwater_m", "tailwater_rise"} & set(fit.adopted):
        flows = np.array(plant.tailwater_m.x)
        flows = np.union1d(flows, [0.0, round(fit.largest_river_m3s, 2)]) if "tailwater_rise" in fit.adopted else flows
        rise_m = _change(fit, "tailwater_rise") * np.minimum(flows, fit.largest_river_m3s)
        levels = plant.tailwater_m.at(flows) + _change(fit, "tailwater_m") + rise_m
        own.append(f"tailwater_m = {_value('flow_m3s', flows.tolist(), 'level_m', levels.tolist(), 2)}")
    yield from [_heading("plants", plant.name), *own] if own else []
    for unit in scaled(plant, fit.factor.value).units:
        yield _heading("plants", plant.name, "units", unit.name)
        if isinstance(curve := unit.efficiency, HillChart):
            rows = np.round(curve.rows, 4).tolist()
            yield f"efficiency = {{ flow_m3s = {list(curve.x)}, head_m = {list(curve.head_m)}, efficiency = {rows} }}"
        else:
            yield f"efficiency = {_value('flow_m3s', curve.x, 'efficiency', curve.y, 4)}"
        if isinstance(site.file.plants[plant.name].units[unit.name].efficiency, str):  # its type gave its least flow
            yield f"min_flow_m3s = {unit.min_flow_m3s:.6g}"


def _plant_warnings(site: Site, plant: Plant, fit: PlantFit) -> Iterator[Message]:
    if fit.factor.value < _SUSPECT_FACTOR:
        yield Message("calibration.suspect", factor=fit.factor.value)
    yield Message(f"calibration.source_{fit.source}")
    if fit.days_left_out:
        yield Message("calibration.left_out", days=Message("common.count_days", count=fit.days_left_out))
    lumped = [Message(f"calibration.term_{each}") for each in ("head_loss_k", "tailwater_m") if each not in fit.adopted]
    if fit.months < LEAST_MONTHS:
        yield Message("calibration.few_months", months=Message("common.count_months", count=fit.months))
    elif lumped:
        yield Message("calibration.in_the_factor", terms=lumped)
    if fit.follows_flow and (steady := fit.terms["steady_flow_m3s"]):
        yield Message("calibration.follows_flow", flow=steady.value)
    if fit.adopted:
        yield Message("calibration.together", factor=fit.factor_alone)
    if "head_loss_k" in fit.adopted and site.file.plants[plant.name].conduits:
        yield Message("calibration.replace_conduits")


def _refusals(plant: Plant, fit: PlantFit) -> Iterator[Message]:
    if (best := fit.factor.value * peak_efficiency(plant)) > _BEST_EFFICIENCY:
        yield Message("calibration.impossible", efficiency=best)
    if (error := fit.held_out_error or 0.0) > _WORST_ERROR:
        yield Message("calibration.too_rough", error=error)


def _plant(site: Site, plant: Plant, fit: PlantFit | None) -> Calibrated:
    if fit is None:
        return Calibrated({}, {"efficiency_factor": None}, (), (Message("calibration.too_few", plant=plant.name),))
    refusals = list(_refusals(plant, fit))
    possible = not refusals
    stated: dict[Term, float] = {
        "head_loss_k": plant.head_loss_k,
        "tailwater_m": plant.tailwater_m.y[0],
        "tailwater_rise": 0.0,
    }
    parameters = {"efficiency_factor": Parameter(1.0, fit.factor.value, fit.factor.low, fit.factor.high, possible)}
    adopted = fit.adopted if possible else ()
    parameters |= {term: _parameter(value, fit.terms[term], term in adopted) for term, value in stated.items()}
    names = ("source", "days", "days_left_out", "months", "stated_bias", "stated_error", "held_out_error")
    figures = {"efficiency_factor": fit.factor.value, "efficiency_factor_alone": fit.factor_alone}
    return Calibrated(
        parameters,
        figures | {name: getattr(fit, name) for name in names},
        tuple(_plant_lines(site, plant, fit)) if possible else (),
        (*refusals, *_plant_warnings(site, plant, fit)),
    )


def _reservoir(pool: Reservoir, fit: SeepageFit | None, plant: PlantFit | None) -> Calibrated:
    """Without a measured outflow, seepage is fitted together with the plant, and is refused with it."""
    stated, name = pool.seepage_m3s, pool.name
    change, clear, figures = None, False, dict[str, Any]()
    if fit:
        change, clear = fit.more_m3s, fit.is_clear
        figures = {
            key: getattr(fit, key) for key in ("months", "stated_error_m3s", "held_out_error_m3s", "inflow_excess")
        }
    elif plant and pool.plant and plant.source == "balance" and not any(_refusals(pool.plant, plant)):
        change, clear = plant.terms["steady_flow_m3s"], "steady_flow_m3s" in plant.adopted
    fitted = Table(stated.x, tuple(each + change.value for each in stated.y)) if change and clear else stated
    if change is None or not clear:
        warning = Message("calibration.seepage_unclear" if change else "calibration.seepage_unknown", name=name)
    elif min(fitted.y) < 0:
        clear, warning = False, Message("calibration.seepage_negative", name=name, flow=-min(fitted.y))
    else:
        warning = Message("calibration.seepage_or_other", name=name)
    lines = (_heading("reservoirs", name), f"seepage_m3s = {_value('level_m', fitted.x, 'flow_m3s', fitted.y, 3)}")
    seepage = _parameter(float(np.mean(stated.y)), change, clear)
    return Calibrated({"seepage_m3s": seepage}, figures, lines if clear else (), (warning,))


def calibrate_site(site: Site, data_dir: Path, first: date | None, last: date | None, now: datetime) -> SiteCalibration:
    """Both days are included. `data_dir` need not exist, and is not made."""
    with opened_folder(site, data_dir, now) as (_, store):
        found = site_records(site, store, first, last, now)
    fits, seepage, done = dict[str, PlantFit | None](), dict[str, SeepageFit | None](), set[str]()
    on_records = [text for texts in found.node_warnings.values() for text in texts]
    for name in found.records:
        if name not in done:
            river = site.system.river_of(name)
            fitted = calibrate_river(river, found.days, found.records)
            on_records += fitted.warnings
            fits, seepage, done = fits | fitted.plants, seepage | fitted.seepage, done | {n.name for n in river.nodes}
    first, last = found.days[0].item(), found.days[-1].item()
    if not any(fits.values()) and not any(seepage.values()):
        raise UserError(Message("calibration.nothing", path=site.path, first=first, last=last))
    return SiteCalibration(
        site,
        first,
        last,
        {name: _plant(site, site.system.plants[name], fit) for name, fit in fits.items()},
        {
            name: _reservoir(pool, seepage[name], fits.get(pool.plant.name) if pool.plant else None)
            for name, pool in site.system.reservoirs.items()
        },
        tuple(dict.fromkeys([*found.warnings, *on_records, *site.warnings])),
    )


def calibration_document(found: SiteCalibration) -> dict[str, Any]:
    def entry(each: Calibrated) -> dict[str, Any]:
        return {
            **each.figures,
            "parameters": each.parameters,
            "lines": each.lines,
            **with_french(warnings=each.warnings),
        }

    document = {
        "site": found.site.name,
        "from": found.first,
        "to": found.last,
        "plants": {name: entry(each) for name, each in found.plants.items()},
        "reservoirs": {name: entry(each) for name, each in found.reservoirs.items()},
        "lines": found.lines,
    }
    return dict(plain(document)) | with_french(warnings=found.warnings)

"""What the store holds of one reservoir or run-of-river plant, day by day."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

import numpy as np

from connectors.stores import DaySummary
from ops.audit.tables import Dated
from ops.audit.trusted import TrustedStore
from ops.clock import to_ns
from ops.site.load import Site
from ops.telemetry.flows import bypass_and_spill_m3s, turbine_m3s
from ops.telemetry.gates import outlets_flow_m3s, position_signals
from ops.telemetry.history import WHOLE
from optimiser.audit import Records
from optimiser.audit.balance import either
from optimiser.audit.records import Mask, UnitDays
from optimiser.model.plant import Plant, RunOfRiver
from optimiser.model.reservoir import Reservoir
from optimiser.power.loading import plant_head_m, unit_powers_mw, without_losses
from optimiser.series import Days, Floats, Ints
from optimiser.time_axis import local_instant
from optimiser.water_balance import mean_spill_m3s

_STEP_S = 900
_DAYS_AT_ONCE = 366
_FEW_LEVELS = 3
"""No more than a daily reading gives, held over from the day before and mixed with it for a step."""
_EARLIEST = date(1900, 1, 1)
_Read = Callable[[str], Floats]


def _plant_signal(site: Site, plant: Plant) -> str:
    """Empty if the name is a unit's."""
    units = {unit.name for each in site.system.plants.values() for unit in each.units}
    return "" if plant.name in units else f"{plant.name}.power"


def output_days(store: TrustedStore, site: Site, node: Reservoir | RunOfRiver, last: date) -> Days:
    """The days up to `last` for which the outflow, or the power of the plant or of some unit, is stored."""
    names = {f"{node.name}.outflow"}
    if node.plant:
        names |= {_plant_signal(site, node.plant), *(f"{unit.name}.power" for unit in node.plant.units)}
    days = {
        summary.day
        for signal in sorted(names & set(store.signals()))
        for summary in store.unchecked_daily(signal, _EARLIEST, last)
        if summary.coverage >= WHOLE
    }
    return np.array(sorted(days), dtype="datetime64[D]")


def stored_levels_m(store: TrustedStore, site: Site, reservoir: Reservoir, days: Days) -> Floats:
    """Each day's last level, or else its last storage. One that was held over from the day before is not that day's."""

    def last(signal: str) -> Floats:
        summaries = store.daily(signal, days[0].item(), days[-1].item())
        fresh = [each for each in summaries if each.last_ns >= to_ns(local_instant(each.day, site.timezone))]
        read = np.array([each.day for each in fresh], "datetime64[D]")
        return Dated(read, np.array([each.last for each in fresh])).on(days)

    return either(last(f"{reservoir.name}.level"), reservoir.geometry.level_at(last(f"{reservoir.name}.storage")))


class _QuarterHours:
    """The signals of a run of days, by quarter hour. `edges_ns` are its midnights."""

    def __init__(self, store: TrustedStore, edges_ns: Ints) -> None:
        step_ns, self._store, self._edges_ns = _STEP_S * 10**9, store, edges_ns
        self.times_ns = np.arange(edges_ns[0] // step_ns * step_ns, edges_ns[-1], step_ns)
        self._day = np.maximum(np.searchsorted(edges_ns, self.times_ns, side="right") - 1, 0)
        self._stored, self._steps = set(store.signals()), dict[str, Floats]()

    def read(self, signal: str) -> Floats:
        if signal not in self._steps:
            self._steps[signal] = np.full(self.times_ns.size, np.nan)
            if signal in self._stored:
                buckets = self._store.downsample(signal, int(self._edges_ns[0]), int(self._edges_ns[-1]), _STEP_S)
                self._steps[signal] = np.array([each.mean for each in buckets], dtype=np.float64)
        return self._steps[signal]

    def by_day(self, values: Floats) -> Floats:
        known = np.bincount(self._day, ~np.isnan(values))
        whole = np.where(known >= WHOLE * np.bincount(self._day), known, np.nan)
        return np.asarray(np.bincount(self._day, np.nan_to_num(values)) / whole)


@dataclass(frozen=True, eq=False)
class Telemetry:
    store: TrustedStore
    site: Site
    days: Days

    def records(self, node: Reservoir | RunOfRiver, level_m: Floats) -> Records:
        """`level_m` is the readings from every source."""
        name, inflow_m3s = node.name, self._means(f"{node.name}.inflow")
        if rating := self.site.ratings.get(name):
            stage = f"{name}.stage"
            inflow_m3s = either(inflow_m3s, self._rated_m3s([stage], lambda read: rating.flows_m3s(read(stage))))
        outflow_m3s, passed_m3s = (np.maximum(self._means(f"{name}.{kind}"), 0.0) for kind in ("outflow", "spill"))
        records = Records(
            level_m=level_m,
            energy_mwh=np.full(self.days.size, np.nan),
            by_day=np.ones(self.days.size, dtype=np.bool_),
            inflow_m3s=inflow_m3s,
            bypass_m3s=self._bypass_m3s(node) if isinstance(node, Reservoir) else None,
            spill_m3s=self._spill_m3s(node) if isinstance(node, Reservoir) else None,
            outflow_m3s=outflow_m3s,
            passed_m3s=passed_m3s,
        )
        return self._with_units(records, node, node.plant) if node.plant else records

    def metered_m3s(self, plant: Plant) -> Floats:
        """The day's turbine flow, where every unit has a meter."""
        return np.asarray(np.maximum(self._of_units(plant, "flow"), 0.0).sum(axis=0) * self._hours / 24)

    @cached_property
    def _midnights_ns(self) -> Ints:
        days = np.append(self.days, self.days[-1] + 1).tolist()
        return np.array([to_ns(local_instant(day, self.site.timezone)) for day in days])

    @property
    def _hours(self) -> Floats:
        return np.diff(self._midnights_ns) / 3600e9

    @cached_property
    def _summaries(self) -> dict[str, dict[int, DaySummary]]:
        """For each signal, the days that it covers, by their place."""
        first, last = self.days[0].item(), self.days[-1].item()
        return {
            signal: {
                (each.day - first).days: each
                for each in self.store.daily(signal, first, last)
                if each.coverage >= WHOLE
            }
            for signal in self.store.signals()
        }

    def _means(self, signal: str) -> Floats:
        means, summaries = np.full(self.days.size, np.nan), self._summaries.get(signal, {})
        means[list(summaries)] = [each.mean for each in summaries.values()]
        return means

    def _rated_m3s(self, signals: Iterable[str], rating: Callable[[_Read], Floats]) -> Floats:
        """A rating is not a straight line. So on days when these signals moved, it is applied by quarter hour."""
        flow_m3s, moved = rating(self._means), np.zeros(self.days.size, dtype=np.bool_)
        for signal in signals:
            for place, each in self._summaries.get(signal, {}).items():
                moved[place] |= each.maximum > each.minimum
        for places in self._pieces(moved & ~np.isnan(flow_m3s)):
            steps = _QuarterHours(self.store, self._midnights_ns[places.start : places.stop + 1])
            stepped_m3s = np.where(
                moved[places] & ~np.isnan(flow_m3s[places]), steps.by_day(rating(steps.read)), np.nan
            )
            flow_m3s[places] = either(stepped_m3s, flow_m3s[places])
        return flow_m3s

    def _bypass_m3s(self, reservoir: Reservoir) -> Floats:
        def rating(read: _Read) -> Floats:
            read = self.store.sensors_first(reservoir, read)
            flow_m3s, unseen_m3s = outlets_flow_m3s(reservoir, read, lambda _: False)
            return np.where(unseen_m3s > 0, np.nan, flow_m3s)

        return self._rated_m3s(position_signals(reservoir), rating)

    def _spill_m3s(self, reservoir: Reservoir) -> Floats:
        """A spillway answers within hours, which the levels at midnight would miss."""
        signal, spillway, spill_m3s = f"{reservoir.name}.level", reservoir.spillway, np.full(self.days.size, np.nan)
        for place, each in self._summaries.get(signal, {}).items():
            if spillway and each.maximum > spillway.crest_m:
                start_ns, end_ns = self._midnights_ns[place : place + 2].tolist()
                buckets = self.store.downsample(signal, start_ns, end_ns, _STEP_S)
                level_m = [bucket.mean for bucket in buckets if bucket.mean is not None]
                if len(set(level_m)) > _FEW_LEVELS:
                    spill_m3s[place] = mean_spill_m3s(reservoir, level_m).mean()
        return spill_m3s

    def _of_units(self, plant: Plant, kind: str) -> Floats:
        """Units by days. A unit that is out all day may well send nothing else."""
        means = np.array([self._means(f"{unit.name}.{kind}") for unit in plant.units])
        out = np.array([self._means(f"{unit.name}.available") == 0 for unit in plant.units])
        return np.where(np.isnan(means) & out, 0.0, means)

    def _through_the_day(self, plant: Plant) -> Mask:
        """The days with more than one sample of power: an imported daily or monthly mean is a single one."""
        several = np.zeros(self.days.size, dtype=np.bool_)
        for unit in plant.units:
            for place, each in self._summaries.get(f"{unit.name}.power", {}).items():
                several[place] |= each.last_ns > max(each.first_ns, self._midnights_ns[place])
        return several

    def _peak_mw(self, plant: Plant) -> Floats:
        """From the whole plant's power, on the days with more than one sample of it."""
        peak_mw = np.full(self.days.size, np.nan)
        for place, each in self._summaries.get(_plant_signal(self.site, plant), {}).items():
            if each.last_ns > max(each.first_ns, self._midnights_ns[place]):
                peak_mw[place] = each.maximum
        return peak_mw

    def _with_units(self, records: Records, node: Reservoir | RunOfRiver, plant: Plant) -> Records:
        energy_mwh = self._of_units(plant, "power") * self._hours
        total_mwh = energy_mwh.sum(axis=0)
        fine = self._through_the_day(plant) & ~np.isnan(total_mwh)
        flow_m3s, rated_mw, water_mw = np.full((3, *energy_mwh.shape), np.nan)
        if isinstance(node, Reservoir):
            for places in self._pieces(fine):
                means = self._stepped(node, plant, places, records.level_m)
                flow_m3s[:, places], rated_mw[:, places], water_mw[:, places] = means
        peak_mw = self._peak_mw(plant)
        within_days = fine | ~np.isnan(peak_mw)
        total_mwh = either(total_mwh, self._means(_plant_signal(self.site, plant)) * self._hours)
        fine &= ~np.isnan(flow_m3s[0])
        metered = fine & ~np.isnan(self._of_units(plant, "flow")) & ~np.isnan(rated_mw)
        rated_mwh = np.where(metered, rated_mw * self._hours, energy_mwh)
        units = {
            unit.name: UnitDays(
                *(np.where(metered[row], each[row], np.nan) for each in (energy_mwh, rated_mwh, water_mw * self._hours))
            )
            for row, unit in enumerate(plant.units)
        }
        available = {unit.name: self._means(f"{unit.name}.available") for unit in plant.units}
        months = np.unique(self.days.astype("datetime64[M]"), return_inverse=True)[1]
        steps_mw = np.append(0.0, np.abs(np.diff(total_mwh / self._hours)) * (np.diff(months) == 0))
        return replace(
            records,
            energy_mwh=total_mwh,
            by_day=within_days | (np.bincount(months, np.nan_to_num(steps_mw)) > 1e-9)[months],
            turbine_m3s=np.where(fine, flow_m3s[0] * self._hours / 24, self.metered_m3s(plant)),
            rated_mwh=np.where(fine, rated_mwh.sum(axis=0), np.nan),
            flow_metered=~np.isnan(self.metered_m3s(plant)),
            peak_mw=peak_mw,
            units=units,
            out={unit: share < 0.5 for unit, share in available.items() if not np.isnan(share).all()},
        )

    @staticmethod
    def _pieces(days: Mask) -> Iterator[slice]:
        places = np.flatnonzero(days)
        for piece in np.unique(places // _DAYS_AT_ONCE):
            within = places[places // _DAYS_AT_ONCE == piece]
            yield slice(within[0], within[-1] + 1)

    def _stepped(
        self, reservoir: Reservoir, plant: Plant, places: slice, readings_m: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """Daily means of quarter hours: the plant's flow, and each unit's power by its curve and with no loss."""
        steps = _QuarterHours(self.store, self._midnights_ns[places.start : places.stop + 1])
        read, by_day = steps.read, steps.by_day
        level_m, known = read(f"{reservoir.name}.level"), ~np.isnan(readings_m)
        if known.any():
            between_m = np.interp(steps.times_ns, self._midnights_ns[known], readings_m[known], np.nan, np.nan)
            level_m[:] = np.where(np.isnan(level_m), between_m, level_m)
        flow_m3s = turbine_m3s(reservoir, plant, read)
        head_m = plant_head_m(plant, level_m, flow_m3s, bypass_and_spill_m3s(reservoir, read))
        flows = [np.maximum(read(f"{unit.name}.flow"), 0.0) for unit in plant.units]
        rated = [by_day(power) for power in unit_powers_mw(plant.units, head_m, flows)]
        water = [by_day(power) for power in unit_powers_mw(list(map(without_losses, plant.units)), head_m, flows)]
        return by_day(flow_m3s), np.array(rated), np.array(water)

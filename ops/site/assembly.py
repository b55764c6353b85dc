"""Building the model from a well-formed site file, going on past each mistake to find the others."""

from datetime import date
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from ops.site.alarm_limits import check_limits
from ops.site.mistakes import Mistakes, place
from ops.site.sections.assessment import duration_curve_from
from ops.site.sections.file import SiteFile
from ops.site.sections.plants import PlantSection
from ops.site.sections.reservoirs import ReservoirSection
from ops.site.sections.river import JunctionSection
from ops.site.sources.curves import curve_from
from ops.site.sources.derived import evaporation_from, inflow_from, rating_from
from ops.site.sources.lookups import Lookups
from ops.site.sources.observed import observed_sources
from ops.site.sources.tables import load_geometry
from optimiser.guide_curves.floods import stochastic_warnings
from optimiser.hydrology.duration import DurationCurve
from optimiser.hydrology.rating import RatingCurve
from optimiser.model.geometry import Geometry
from optimiser.model.plant import Plant, RunOfRiver
from optimiser.model.reservoir import Reservoir
from optimiser.model.system import Junction, Node, System
from optimiser.series import DailySeries
from optimiser.simulation.policy import GuideCurve

_NOMINAL_YEARS = (2001, 2004)
"""The years that twelve monthly means stand for in a site that has no dated record."""


class Assembly:
    def __init__(self, file: SiteFile, folder: Path, mistakes: Mistakes) -> None:
        self._file, self._folder, self._mistakes = file, folder, mistakes
        self.warnings: list[str] = []
        self.guide_curves: dict[str, GuideCurve] = {}
        self.run_of_river: dict[str, RunOfRiver] = {}
        self.duration_curves: dict[str, DurationCurve] = {}
        self.ratings: dict[str, RatingCurve] = {}
        self._inflows = self._read_inflows()
        self._lookups = Lookups(folder, self.warnings, {name: each.built(name) for name, each in file.indexes.items()})

    def _read_inflows(self) -> dict[tuple[str, str], DailySeries]:
        """Twelve monthly means are repeated over all the years that the site's dated records touch."""
        sections: dict[tuple[str, str], ReservoirSection | PlantSection | JunctionSection] = {
            (kind, name): section
            for kind in ("reservoirs", "plants", "junctions")
            for name, section in getattr(self._file, kind).items()
        }
        inflows = {}
        for key, section in sections.items():
            if section.inflow is not None and not isinstance(section.inflow, tuple):
                with self._mistakes.at(*key, "inflow"):
                    zone = ZoneInfo(self._file.timezone)
                    inflows[key] = inflow_from(section.inflow, self._folder, self.warnings, zone)
            if section.rating:
                with self._mistakes.at(*key, "rating"):
                    self.ratings[key[1]] = rating_from(section.rating, self._folder, self.warnings)
        years = [day.year for record in inflows.values() for day in (record.start, record.end)] or _NOMINAL_YEARS
        for key, section in sections.items():
            if isinstance(section.inflow, tuple):
                means = np.tile(section.inflow, max(years) - min(years) + 1)
                inflows[key] = DailySeries.from_monthly(date(min(years), 1, 1), means)
        return inflows

    def _require_records(self, section: ReservoirSection | PlantSection, *where: str) -> None:
        for key, source in observed_sources(section).items():
            if not source.path(self._folder).is_file():
                cause = f"{source.path(self._folder)}: there is no such file. Paths start from the site file's folder"
                self._mistakes.add(place(*where, key), cause)

    def _plants(self) -> dict[str, Plant]:
        plants = {}
        for name, section in self._file.plants.items():
            self._require_records(section, "plants", name)
            with self._mistakes.at("plants", name):
                plants[name] = plant = section.built(name)
                if section.headwater_m is not None:
                    inflow = self._inflows.get(("plants", name))
                    self.run_of_river[name] = section.on_its_river(plant, section.headwater_m, inflow)
            if section.duration_curve:
                with self._mistakes.at("plants", name, "duration_curve"):
                    self.duration_curves[name] = duration_curve_from(
                        section.duration_curve, self._folder, self.warnings
                    )
        return plants

    def _reservoir(self, name: str, section: ReservoirSection, plants: dict[str, Plant]) -> Reservoir | None:
        mistakes, where = self._mistakes, ("reservoirs", name)
        self._require_records(section, *where)
        geometry: Geometry | None = None
        evaporation_mm: tuple[float, ...] = (0.0,) * 12
        with mistakes.at(*where, "evaporation_mm"):
            evaporation_mm = evaporation_from(section.evaporation_mm, self._folder, self.warnings)
        with mistakes.at(*where, "geometry"):
            geometry = load_geometry(section.geometry, self._folder, self.warnings)
        if geometry is None:
            return None
        with mistakes.at(*where, "guide_curve_m"):
            if section.guide_curve_m is not None:
                pool_m = section.min_level_m, section.max_level_m
                self.guide_curves[name] = curve_from(
                    section.guide_curve_m, self._folder, *pool_m, self.warnings, place(*where, "guide_curve_m")
                )
        plant_name = next((key for key, plant in self._file.plants.items() if plant.reservoir == name), None)
        plant, outlets, rules = plants.get(plant_name or ""), [], []
        for key, outlet in section.outlets.items():
            with mistakes.at(*where, "outlets", key):
                outlets.append(outlet.built(key, self._lookups))
        for number, rule in enumerate(section.rules):
            # After a mistake in the plant or an outlet, a rule that needs it would be a second mistake that is none.
            if not (mistakes.found and (getattr(rule, "outlet", None) or (plant is None and rule.type == "demand"))):
                with mistakes.at(*where, "rules", number):
                    rules.append(section.built_rule(number, self._lookups, geometry))
        with mistakes.at(*where):
            inflow = self._inflows.get(where)
            reservoir = section.built(
                name, geometry, inflow, evaporation_mm, plant, self._lookups, tuple(outlets), tuple(rules)
            )
            with mistakes.at(*where, "alarms"):
                check_limits(reservoir, section.alarms)
            if section.policy == "stochastic":
                self.warnings += stochastic_warnings(reservoir, self.guide_curves.get(name))
            return reservoir
        return None

    def system(self) -> System | None:
        """None if a mistake stands in the way."""
        file, mistakes, plants = self._file, self._mistakes, self._plants()
        reservoirs = [self._reservoir(name, section, plants) for name, section in file.reservoirs.items()]
        if file.grid:
            units = {unit for plant in file.plants.values() for unit in plant.units}
            pools_m = {name: (each.min_level_m, each.max_level_m) for name, each in file.reservoirs.items()}
            for cause in file.grid.mistakes(set(file.plants), units, pools_m):
                mistakes.add("grid", cause)
        for name, plc in file.plcs.items():
            if plc.hold_s >= file.alarms.stale_s and "hold_s" in plc.model_fields_set:
                mistakes.add(place("plcs", name, "hold_s"), "this must be less than alarms.stale_s")
        if mistakes.found:
            return None
        fed = {reach.target for reach in file.reaches}
        nodes: list[Node] = [
            *filter(None, reservoirs),
            *(
                r
                for name, r in self.run_of_river.items()
                if r.inflow or name in fed or name not in self.duration_curves
            ),
            *(Junction(name, self._inflows.get(("junctions", name))) for name in file.junctions),
        ]
        with mistakes.at():
            return System(tuple(nodes), tuple(reach.built() for reach in file.reaches))
        return None

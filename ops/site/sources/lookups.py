"""Build the tables of rules, zones and outlets, whether the site file holds them or names a file."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from connectors.tables import Wanted
from connectors.tables.lookup import DAY, LookupTable, read_lookup
from connectors.units import Quantity
from ops.errors import UserError
from ops.site.mistakes import nearest
from ops.site.sources.tables import TableSource
from ops.site.values import (
    FlowByDate,
    FlowByInflow,
    FlowByLevel,
    FlowByRelease,
    FlowByTwo,
    LevelByDate,
    LookupFile,
    seasonal_flow,
    seasonal_level,
    table,
)
from optimiser.errors import InputError
from optimiser.model.gates import OpeningUnit, RatedGate
from optimiser.model.lookups import (
    ByDateAndLevel,
    ByIndex,
    ByInflow,
    ByLevel,
    ByLevelAndInflow,
    Seasonal,
    SeasonalTable,
    Table,
    TwoWayTable,
    YearIndex,
)
from optimiser.model.rules import Flow

_FLOW, _LEVEL = Wanted("flow", Quantity.FLOW), Wanted("level", Quantity.LENGTH)
_KEYS = {
    "date": DAY,
    "level": _LEVEL,
    "inflow": Wanted("inflow", Quantity.FLOW),
    "index": Wanted("index", Quantity.NUMBER),
}
GivenFlow = float | tuple[float, ...] | FlowByDate | FlowByLevel | FlowByInflow | FlowByTwo | LookupFile


def source_of(given: LookupFile) -> TableSource:
    return TableSource.model_validate(given.model_dump(exclude={"by", "between", "index"}))


def _keys(read: LookupTable) -> tuple[float, ...]:
    return tuple(read.keys.tolist())


def _dates(read: LookupTable) -> tuple[tuple[int, int], ...]:
    return tuple(divmod(int(key), 100) for key in _keys(read))


def _values(read: LookupTable) -> tuple[float, ...]:
    return tuple(read.values[:, 0].tolist())


def _grid(read: LookupTable) -> tuple[tuple[float, ...], tuple[tuple[float, ...], ...]]:
    return tuple(read.across.tolist()), tuple(map(tuple, read.values.tolist()))


@dataclass(frozen=True)
class Lookups:
    """What the user should know of the files is added to `warnings`."""

    folder: Path
    warnings: list[str]
    indexes: Mapping[str, YearIndex]

    def _read(
        self, given: LookupFile, key: Wanted, value: Wanted, across: Wanted | None = None, held: bool = False
    ) -> LookupTable:
        source = source_of(given)
        if given.by and given.by != tuple(each.name for each in (key, across) if each):
            raise UserError(f"{given.file}: this table can only be by {key.name}. Remove `by`.")
        read = read_lookup(source.path(self.folder), key, value, source.options(), across, held)
        if value.quantity is Quantity.FLOW and not ((read.values >= 0) & (read.values <= 1e6)).all():
            raise UserError(f"{source.path(self.folder)}: a flow must be from 0 to 1,000,000 m3/s.")
        self.warnings.extend(read.warnings)
        return read

    def by_level(self, given: float | FlowByLevel | LookupFile) -> Table:
        if not isinstance(given, LookupFile):
            return table(given)
        read = self._read(given, _LEVEL, _FLOW)
        return ByLevel(_keys(read), _values(read))

    def level(self, given: float | tuple[float, ...] | LevelByDate | LookupFile) -> Seasonal:
        if not isinstance(given, LookupFile):
            return seasonal_level(given)
        between = given.between or "linear"
        read = self._read(given, DAY, _LEVEL, held=between == "held")
        return Seasonal(_dates(read), _values(read), between)

    def by_release(self, given: FlowByRelease | LookupFile, per: str, is_change: bool) -> Table:
        if not isinstance(given, LookupFile):
            return given.built()
        read = self._read(
            given, Wanted("release", Quantity.FLOW), Wanted("change", Quantity.FLOW) if is_change else _FLOW
        )
        if read.period not in (None, per):
            raise UserError(f'{given.file} gives the change in one {read.period}. Write per = "{read.period}".')
        return Table(_keys(read), _values(read))

    def rated_gate(self, given: LookupFile, unit: OpeningUnit) -> RatedGate:
        read = self._read(given, _LEVEL, _FLOW, Wanted("opening", Quantity.LENGTH if unit == "m" else Quantity.NUMBER))
        return RatedGate(TwoWayTable(_keys(read), *_grid(read)), unit)

    def index(self, name: str | None) -> YearIndex:
        if name is None or name not in self.indexes:
            cure = nearest(name or "", self.indexes, "indexes") if self.indexes else "Add an [indexes.<name>] table."
            raise InputError(f"there is no index {name!r}. {cure}" if name else 'name the index, as index = "wetness".')
        return self.indexes[name]

    def flow(self, given: GivenFlow) -> Flow:
        if isinstance(given, LookupFile):
            return self._flow_from_file(given)
        if isinstance(given, FlowByTwo):
            built = given.built()
            return (
                built
                if isinstance(built, ByDateAndLevel | ByLevelAndInflow)
                else ByIndex(self.index(given.index), built)
            )
        return given.built() if isinstance(given, FlowByLevel | FlowByInflow) else seasonal_flow(given)

    def _flow_from_file(self, given: LookupFile) -> Flow:
        if not given.by:
            raise UserError(
                f'{given.file}: say what the flow depends on, as {{ file = "{given.file}", by = "level" }}.'
            )
        key, across = _KEYS[given.by[0]], _KEYS[given.by[1]] if given.by[1:] else None
        between = given.between or "held"
        read = self._read(given, key, _FLOW, across, held=between == "held")
        match given.by:
            case ("date",):
                return Seasonal(_dates(read), _values(read), between)
            case ("date", "level"):
                return ByDateAndLevel(_dates(read), *_grid(read), between)
            case ("date", "index"):
                return ByIndex(self.index(given.index), SeasonalTable(_dates(read), *_grid(read), between))
            case ("level", "inflow"):
                return ByLevelAndInflow(_keys(read), *_grid(read))
        return (ByLevel if given.by == ("level",) else ByInflow)(_keys(read), _values(read))

"""Reading a site file, with its tables, into the model."""

import re
import tomllib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from pydantic import BaseModel, ValidationError

from connectors.tables.text import encoding_is_guessed, read_bytes, read_text
from headrace_messages import Message
from ops.errors import NotFound, UserError
from ops.site.assembly import Assembly
from ops.site.mistakes import Mistakes
from ops.site.plausibility import plausibility_warnings
from ops.site.policy_checks import mixed_flow_warnings
from ops.site.references import check_references, check_tables_alone
from ops.site.sections.file import SiteFile
from ops.site.sources.lookups import source_of
from ops.site.sources.tables import TableSource
from ops.site.unused import unused_key_warnings
from ops.site.values import LookupFile
from ops.site.written_dates import date_warnings
from optimiser.hydrology.duration import DurationCurve
from optimiser.hydrology.rating import RatingCurve
from optimiser.model.plant import RunOfRiver
from optimiser.model.reservoir import Reservoir
from optimiser.model.system import System
from optimiser.simulation.policy import GuideCurve

MAX_SITE_BYTES = 1_000_000


@dataclass(frozen=True, eq=False)
class Site:
    """`file` is what was written, and `system` the model made from it. `inputs` are the files that it came from.

    `guide_curves` are those written in the file. `run_of_river` also has the plants that are known only by a duration
    curve, which have no dates and so no place in `system`.
    """

    path: Path
    file: SiteFile
    system: System
    guide_curves: dict[str, GuideCurve]
    run_of_river: dict[str, RunOfRiver]
    duration_curves: dict[str, DurationCurve]
    ratings: dict[str, RatingCurve]
    warnings: tuple[str, ...]
    inputs: tuple[Path, ...]

    @property
    def name(self) -> str:
        return self.file.name

    @property
    def folder(self) -> Path:
        return self.path.parent

    @property
    def timezone(self) -> ZoneInfo:
        return ZoneInfo(self.file.timezone)

    def reservoir(self, name: str) -> Reservoir:
        reservoirs = self.system.reservoirs
        if name not in reservoirs:
            raise NotFound(Message("refusals.no_reservoir", name=name, names=[*reservoirs] or Message("common.none")))
        return reservoirs[name]


def _site_path(given: Path) -> Path:
    path = given / "site.toml" if given.is_dir() else given
    if path.is_file() and path.suffix.lower() in (".csv", ".xlsx"):
        raise UserError(f"{path}: this is a table, not a site file. Name site.toml, or its folder.")
    if not path.is_file():
        misnamed = path.with_name(f"{path.name}.txt")
        cure = f"Rename {misnamed.name}." if misnamed.is_file() else "`headrace init DIR` makes one to start from."
        raise UserError(f"{path}: there is no site file here. {cure}")
    if path.stat().st_size > MAX_SITE_BYTES:
        raise UserError(f"{path}: a site file may be 1 MB at most. Put long records in tables of their own.")
    return path


def _toml_cure(line: str) -> str:
    if set(line) & set("\u201c\u201d\u2018\u2019"):
        return 'Use straight quotes (").'
    if "\xa0" in line:
        return "The line has a no-break space, as pasted text may: type its spaces again."
    if re.search(r'"[^"]*\\', line):
        return "Write a path with forward slashes."
    if re.search(r"=\s*-?\d+,\d", line):
        return "Write numbers with a decimal point, and no thousands separator."
    if re.search(r"=\s*-?[\d.]+\s*[a-zA-Z%]", line):
        return "Write a number without its unit: the key's name gives the unit."
    if re.match(r'\s*\[[^"=]*\w \w', line):
        return "Write a table's name without spaces."
    return "Text needs quotes, each key or table may stand only once, and a table in { } must stay on one line."


def _parsed(path: Path) -> dict[str, Any]:
    text = read_text(path)
    try:
        return tomllib.loads(text)
    except ValueError as error:
        number = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(number[1]) - 1] if number else ""
        raise UserError(f"{path}: this is not valid TOML: {error}. {_toml_cure(line)}") from None
    except RecursionError:
        raise UserError(f"{path}: this is not valid TOML: its brackets are nested too deeply.") from None


def _encoding_warnings(path: Path) -> list[str]:
    if not encoding_is_guessed(read_bytes(path)):
        return []
    return [Message("site.encoding", path=path)]


def _table_sources(value: object) -> Iterator[TableSource]:
    if isinstance(value, TableSource):
        yield value
    elif isinstance(value, LookupFile):
        yield source_of(value)
    elif isinstance(value, BaseModel | dict | tuple):
        for item in value if isinstance(value, tuple) else dict(value).values():
            yield from _table_sources(item)


def load_site(path: Path | str) -> Site:
    """`path` is a site.toml or its folder. All of the file's mistakes are raised together, as one UserError."""
    path = _site_path(Path(path))
    document, mistakes = _parsed(path), Mistakes(path)
    try:
        file = SiteFile.model_validate(document)
    except ValidationError as invalid:
        mistakes.add_invalid(SiteFile, document, invalid)
        check_references(document, mistakes)
        check_tables_alone(document, path.parent, mistakes)
        raise mistakes.error() from None
    check_references(document, mistakes)
    parts = Assembly(file, path.parent, mistakes)
    system = parts.system()
    if system is None or mistakes.found:
        raise mistakes.error()
    of_model = file.model_copy(update={"grid": None, "forecasts": None})  # forecasts are saved anew every day
    return Site(
        path=path,
        file=file,
        system=system,
        guide_curves=parts.guide_curves,
        run_of_river=parts.run_of_river,
        duration_curves=parts.duration_curves,
        ratings=parts.ratings,
        warnings=(
            *_encoding_warnings(path),
            *parts.warnings,
            *date_warnings(file),
            *plausibility_warnings(system),
            *mixed_flow_warnings(system, (name for name, it in file.reservoirs.items() if it.policy == "stochastic")),
            *unused_key_warnings(file),
        ),
        inputs=tuple(dict.fromkeys([path, *(source.path(path.parent) for source in _table_sources(of_model))])),
    )

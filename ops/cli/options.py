"""Arguments and options that several commands take."""

from datetime import date
from pathlib import Path
from typing import Annotated, Any

import typer


def _parse_day(text: str) -> date:
    try:
        day = date.fromisoformat(text)
    except ValueError:
        raise typer.BadParameter(f"{text!r} is not a date. Write it as 2024-03-31.") from None
    if not 1800 <= day.year <= 2200:
        raise typer.BadParameter(f"{text} is outside the years 1800 to 2200.")
    return day


def day_option(flag: str, help: str) -> Any:
    return typer.Option(flag, parser=_parse_day, metavar="YYYY-MM-DD", help=help)


SiteArgument = Annotated[Path, typer.Argument(metavar="SITE", help="A site.toml, or its folder.")]
JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON document and nothing else.")]
FromOption = Annotated[date | None, day_option("--from", "The first day.")]
ToOption = Annotated[date | None, day_option("--to", "The last day, included.")]
DataDirOption = Annotated[
    Path | None, typer.Option("--data-dir", help="The service's data folder. Default: headrace-data beside site.toml.")
]

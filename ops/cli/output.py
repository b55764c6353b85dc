"""How commands print: a readable table, or one JSON document."""

import json
import sys
from collections.abc import Iterable, Sequence

from ops.plain import plain


def print_json(document: object) -> None:
    print(json.dumps(plain(document), indent=2, allow_nan=False))


def print_table(title: str, columns: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Cells are shown as given, never read as markup and never cut short. Columns of figures align right."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    cells = [list(row) for row in rows]
    table = Table(title=Text(title), title_justify="left", box=box.SIMPLE_HEAD, min_width=len(title))
    for index, name in enumerate(columns):
        figures = index > 0 and all(row[index][:1] in "+-.0123456789" for row in cells)
        table.add_column(Text(name), justify="right" if figures else "left", overflow="fold")
    for row in cells:
        table.add_row(*map(Text, row))
    Console(width=None if sys.stdout.isatty() else 160).print(table)


def print_warnings(warnings: Iterable[str]) -> None:
    for warning in warnings:
        print(f"Warning: {warning}", file=sys.stderr)

"""CSV for spreadsheets, in which a user's text is never run as a formula."""

import csv
import io
import math
import os
from collections.abc import Iterable, Sequence
from datetime import date
from pathlib import Path

from connectors.tables.errors import TableError


def csv_text(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Give numbers as numbers: text that starts as a formula does, even "-1", gets an apostrophe before it."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(_cell, header))
    writer.writerows(map(_cell, row) for row in rows)
    return text.getvalue()


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write the whole file, or leave what was there. It has a byte-order mark only if Excel needs one to read it."""
    text = csv_text(header, rows)
    data = text.encode("ascii" if text.isascii() else "utf-8-sig", "replace")
    try:
        if path.exists() and not path.is_file():  # a pipe or a device must not be replaced
            path.write_bytes(data)
        else:
            _replace(path.resolve(), data)
    except OSError as error:
        raise TableError(f"{path}: the file cannot be written ({error.strerror}). Choose another place.") from None


def _replace(path: Path, data: bytes) -> None:
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        draft.write_bytes(data)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _cell(value: object) -> str:
    if value is None or (isinstance(value, float) and not math.isfinite(value)):
        return ""
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, str) and (value.lstrip().startswith(("=", "+", "-", "@")) or value.startswith(("\t", "\r"))):
        return "'" + value
    return str(value)

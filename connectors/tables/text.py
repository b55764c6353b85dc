"""A user's file as text, however it was saved."""

import codecs
import re
import stat
from difflib import get_close_matches
from itertools import islice
from pathlib import Path

from connectors.tables.errors import TableError

MAX_BYTES = 100_000_000

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # starts as UTF-16's mark does, so it is tried first
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ("cp1252", "cp850", "mac_roman")  # Excel's "CSV", "CSV (MS-DOS)" and "CSV (Macintosh)"
_USUAL = "éèêëàâçôûùïîÉäöüßñáíóúãõ°²³µ€\xa0\u2013\u2014\u2018\u2019\u201c\u201d"


def _nearest_file(path: Path) -> str:
    """Windows hides a file's extension, and ignores the case of its name."""
    try:
        names = {each.name.lower(): each.name for each in islice(path.parent.iterdir(), 1000) if each.name != path.name}
    except (OSError, ValueError):
        names = {}
    near = get_close_matches(path.name.lower(), names, 1, 0.65)
    return f"Did you mean {names[near[0]]!r}?" if near else "Check its name and folder."


def read_bytes(path: Path, max_bytes: int = MAX_BYTES) -> bytes:
    try:
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            raise TableError(f"{path}: this is a folder. Name a file.")
        with path.open("rb") as file:
            data = b"" if status.st_size > max_bytes else file.read(max_bytes + 1)
    except (FileNotFoundError, NotADirectoryError, ValueError):
        raise TableError(f"{path}: there is no such file. {_nearest_file(path)}") from None
    except OSError as error:
        raise TableError(f"{path}: the file cannot be read ({error.strerror}). Check its permissions.") from None
    if max(status.st_size, len(data)) > max_bytes:
        raise TableError(
            f"{path}: the file is larger than the limit of {max_bytes / 1e6:g} MB. Split it, or cut what is not needed."
        )
    return data


def read_text(path: Path, max_bytes: int = MAX_BYTES) -> str:
    """The file's text, with no byte-order mark and with every line ending in a line feed."""
    return decode(read_bytes(path, max_bytes), path)


def decode(data: bytes, path: Path, encoding: str | None = None) -> str:
    encoding = encoding or _wide_encoding(data)
    try:
        text = data.decode(encoding) if encoding else _decode_narrow(data)
    except (UnicodeError, LookupError):
        raise TableError(f"{path}: the file is not valid {encoding} text. Save it again as UTF-8.") from None
    text = text.replace("\ufeff", "").rstrip("\x1a\x00")  # DOS ends a file with Ctrl-Z, and a logger pads it with zeros
    if re.search(r"[\x00-\x08]", text[:4096]) or "\x00" in text:
        raise TableError(f"{path}: this is not a text file, or it is damaged. Save it again as UTF-8 text.")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def encoding_is_guessed(data: bytes) -> bool:
    """A code page does not name itself, so letters beyond ASCII may be misread."""
    return not _wide_encoding(data) and data.decode("utf-8", "ignore").encode() != data


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero beside each ASCII character.
    head = data[:2000]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _decode_narrow(data: bytes) -> str:
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        data = data.removeprefix(codecs.BOM_UTF8)
    # Digits and separators are the same in every code page, so the choice can only change a label's accents.
    accents = data.translate(None, bytes(range(128)))[:10_000]
    page = max(_CODE_PAGES, key=lambda page: sum(letter in _USUAL for letter in accents.decode(page, "replace")))
    return data.decode(page, "replace")

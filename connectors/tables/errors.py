"""The error that reading or writing a user's file raises."""

from connectors.errors import ConnectorError


class TableError(ConnectorError):
    """The message names the file, the place, the cause and the cure."""


def quoted(text: str) -> str:
    """A user's text for a message: short, on one line, and with no control characters."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(texts: list[str], most: int = 12) -> str:
    more = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(map(quoted, texts[:most])) + more

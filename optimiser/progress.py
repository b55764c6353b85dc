"""How a long calculation tells its caller where it is."""

from collections.abc import Callable

Progress = Callable[[str, float], None]
"""Called with what is being done, and the share of it that is done."""


def silent(what: str, done: float) -> None:
    """Tell no one."""

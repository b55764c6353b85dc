"""The one error that the engineering raises on purpose."""


class InputError(ValueError):
    """The figures given cannot describe a real plant or question. The message names the cause and the cure."""

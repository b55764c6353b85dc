"""Mistakes that the user can put right."""

from connectors.errors import ConnectorError
from optimiser.errors import InputError


class UserError(Exception):
    """The message names the file, place, cause and cure."""


USER_ERRORS = (UserError, InputError, ConnectorError)
"""What a command reports with exit status 2 and no traceback."""

"""Why the service could not do what was asked."""

from ops.errors import UserError


class NotFound(UserError):
    """No reservoir, signal, alarm or version goes by that name or number."""


class Unavailable(UserError):
    """There is no answer now, for want of good data or of a result still being computed. The message says which."""


class JobFailed(Exception):
    """Heavy work raised an error, died, or was stopped."""

"""Who may use the service, and for what."""

from ops.access.throttle import Throttle
from ops.access.users import Role, Token, User, Users

__all__ = ["Role", "Throttle", "Token", "User", "Users"]

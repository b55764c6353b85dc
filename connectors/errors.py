"""The root of the errors that connectors raise on purpose."""


class ConnectorError(Exception):
    """A file, server or database could not be used. The message names the cause and the cure, and holds no secret."""

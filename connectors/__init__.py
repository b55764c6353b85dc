"""The outside world: OPC UA, time-series stores, users' tables and notifications. Only its error is public."""

from connectors.errors import ConnectorError

__all__ = ["ConnectorError"]

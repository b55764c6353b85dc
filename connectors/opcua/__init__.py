"""Reading PLCs over OPC UA. Nothing here writes to one.

This module holds the plain types and is quick to import. `supervisor`, `probe` and `browse` do the talking.
"""

from connectors.opcua.plc import Identity, LinkState, NodeAddress, Plc, PlcError, Point, Security

__all__ = ["Identity", "LinkState", "NodeAddress", "Plc", "PlcError", "Point", "Security"]

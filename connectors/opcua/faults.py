"""What a failure means, in words that say how to cure it."""

import socket

from asyncua.ua.status_codes import StatusCodes, get_name_and_doc
from asyncua.ua.uaerrors import UaStatusCodeError

from connectors.errors import ConnectorError
from connectors.opcua.plc import Plc

_UNTRUSTED = "the PLC refused Headrace's certificate. Add it to the PLC's trusted certificates"
_LOGIN = "the PLC refused the login. Check username and password, or user_certificate, against the PLC's users"
_FULL = "the PLC has no free session. Close other clients, or wait for their old sessions to expire"
_MEANINGS = {
    "BadCertificateUntrusted": _UNTRUSTED,
    "BadSecurityChecksFailed": _UNTRUSTED,
    "BadCertificateInvalid": _UNTRUSTED,
    "BadCertificateTimeInvalid": "the PLC finds Headrace's certificate out of date. Check the PLC's clock",
    "BadUserAccessDenied": _LOGIN,
    "BadIdentityTokenRejected": _LOGIN,
    "BadIdentityTokenInvalid": _LOGIN,
    "BadUserSignatureInvalid": _LOGIN,
    "BadTooManySessions": _FULL,
    "BadMaxConnectionsReached": _FULL,
    "BadTcpServerTooBusy": _FULL,
    "BadNoSubscription": "the PLC deleted the subscription",
}
_NO_NODE = "the PLC has no such node. Find its name with `headrace browse`"
_NO_RIGHT = "this login may not read the node. Give it read access in the PLC"
_ITEM_MEANINGS = {
    "BadNodeIdUnknown": _NO_NODE,
    "BadNodeIdInvalid": _NO_NODE,
    "BadAttributeIdInvalid": "the node is a folder or an object, and has no value. Name a variable inside it",
    "BadNotReadable": _NO_RIGHT,
    "BadUserAccessDenied": _NO_RIGHT,
    "BadTooManyMonitoredItems": "the PLC is watching as many nodes as it can. Close other clients, or raise its limit",
}
_LINK_FAULTS = ("BadSession", "BadSecureChannel", "BadSubscription", "BadServer", "BadShutdown", "BadConnection")


def status_name(code: int) -> str:
    """The name of a status code, whatever its low bits say."""
    return str(get_name_and_doc(code & 0xFFFF_0000)[0])


def ends_link(code: int) -> bool:
    """Whether a refused request means that the session is over, and not that the request was at fault."""
    return status_name(code).startswith(_LINK_FAULTS)


def node_is_gone(code: int) -> bool:
    return code & 0xFFFF_0000 in (StatusCodes.BadNodeIdUnknown, StatusCodes.BadNodeIdInvalid)


def explain_item(code: int) -> str:
    name = status_name(code)
    return f"{_ITEM_MEANINGS.get(name, 'the PLC does not vouch for the value. Check the sensor')} ({name})."


def explain(error: BaseException, plc: Plc) -> str:
    """One sentence for a failure of the link."""
    while isinstance(error, BaseExceptionGroup):
        error = error.exceptions[0]
    if isinstance(error, ConnectorError):
        return str(error)
    if isinstance(error, UaStatusCodeError):
        name = status_name(error.code)
        return f"{_MEANINGS.get(name, 'the PLC refused the request')} ({name})."
    if isinstance(error, TimeoutError):
        return f"no answer from {plc.url} in {plc.timeout_s:g} s. Check the network, and that the PLC is running."
    if isinstance(error, socket.gaierror):
        return f"the host in {plc.url} is unknown. Check its spelling, or give its IP address."
    if isinstance(error, ConnectionRefusedError):
        return f"nothing is listening at {plc.url}. Check the port, and that the PLC's OPC UA server is on."
    if isinstance(error, ConnectionError):
        return f"the connection to {plc.url} was closed. Check the network, and that the PLC is running."
    if isinstance(error, OSError):
        return f"{plc.url} cannot be reached ({error.strerror or error}). Check the address and the network."
    return f"the answer from {plc.url} could not be understood ({type(error).__name__}: {str(error)[:200]})."

"""Reading a node's history, page by page, from servers that each get paging wrong in their own way."""

from collections.abc import AsyncIterator

from asyncua import ua
from asyncua.client.client import Client
from asyncua.ua.status_codes import StatusCodes

from connectors.opcua.session import reading_of, to_datetime
from connectors.opcua.track import Reading

_PAGE = 1000
_IDLE_PAGES = 3  # a slow historian may send a page with nothing in it, but a looping one never stops
_TICK_NS = 1000
_NOT_DATA = (StatusCodes.BadBoundNotFound, StatusCodes.BadBoundNotSupported, StatusCodes.BadNoData)


async def history_pages(client: Client, node: ua.NodeId, start_ns: int, end_ns: int) -> AsyncIterator[list[Reading]]:
    """Readings from `start_ns` to `end_ns`, both included, oldest first. A refusal raises UaStatusCodeError."""
    # Some servers cut a reply short and give no continuation point, so ask again until nothing new comes.
    while start_ns <= end_ns:
        asked_ns, point, idle = start_ns, None, 0
        details = ua.ReadRawModifiedDetails(
            IsReadModified=False,
            StartTime=to_datetime(start_ns),
            EndTime=to_datetime(end_ns + 1_000_000),  # the standard leaves the end out, and some count milliseconds
            NumValuesPerNode=_PAGE,
            ReturnBounds=False,
        )
        while idle < _IDLE_PAGES:
            result = await _request(client, node, details, point)
            result.StatusCode.check()
            page = _within(result, start_ns, end_ns)
            idle = 0 if page else idle + 1
            if page:
                start_ns = (page[-1].source_ns or start_ns) + _TICK_NS
                yield page
            if not (point := result.ContinuationPoint):
                break
        if point:
            await _request(client, node, details, point, release=True)
        if start_ns == asked_ns:
            return


def _within(result: ua.HistoryReadResult, start_ns: int, end_ns: int) -> list[Reading]:
    readings = map(reading_of, getattr(result.HistoryData, "DataValues", None) or ())
    wanted = [r for r in readings if start_ns <= (r.source_ns or 0) <= end_ns and r.status not in _NOT_DATA]
    return sorted(wanted, key=lambda reading: reading.source_ns or 0)


async def _request(
    client: Client, node: ua.NodeId, details: ua.ReadRawModifiedDetails, point: bytes | None, release: bool = False
) -> ua.HistoryReadResult:
    parameters = ua.HistoryReadParameters(
        HistoryReadDetails=details,
        TimestampsToReturn=ua.TimestampsToReturn.Source,
        ReleaseContinuationPoints=release,
        NodesToRead=[ua.HistoryReadValueId(NodeId=node, ContinuationPoint=point)],
    )
    results: list[ua.HistoryReadResult] = await client.uaclient.history_read(parameters)
    return results[0] if results else ua.HistoryReadResult()

"""The demo's PLC: an encrypted OPC UA server on loopback, which scans the simulated plant once a second."""

import asyncio
import logging
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, as_completed
from contextlib import contextmanager
from datetime import UTC, timedelta
from threading import Event

import numpy as np
from asyncua import ua
from asyncua.server.server import Server
from asyncua.ua.status_codes import StatusCodes

from connectors.opcua import Identity, Plc, Point
from connectors.opcua.certificates import application_uri, read_identity
from connectors.opcua.session import node_id
from ops.demo.plant import SimulatedPlant
from ops.demo.scenarios import Fault, gauge_error_m
from optimiser.series import Floats

log = logging.getLogger(__name__)

_SCAN_S = 1.0
_RAMP_S = 10.0  # from standstill to full flow
_HISTORY = timedelta(hours=1)


class DemoPlc:
    """Serves the nodes of `settings`. `orders` gives each unit's flow, `gates` the gates' flow, `staged` any fault."""

    def __init__(
        self,
        settings: Plc,
        identity: Identity,
        plant: SimulatedPlant,
        orders: Callable[[], Floats],
        staged: Callable[[], Fault | None],
        gates: Callable[[], float],
    ) -> None:
        self._settings, self._identity, self._plant = settings, identity, plant
        self._orders, self._staged, self._gates = orders, staged, gates
        self._nodes: dict[Point, ua.NodeId] = {}
        self._fault: Fault | None = None
        self._staged_s = 0.0

    @contextmanager
    def running(self) -> Iterator[None]:
        """Listens by the time that the block is entered."""
        listening, stop = Future[None](), Event()
        with ThreadPoolExecutor(1, "demo PLC") as thread:
            ended = thread.submit(asyncio.run, self._serve(listening, stop))
            try:
                next(as_completed([listening, ended])).result()
                yield
            finally:
                stop.set()
        ended.result()

    async def _serve(self, listening: Future[None], stop: Event) -> None:
        server = await self._server()
        await self._scan(server)
        async with server:
            listening.set_result(None)
            while not stop.is_set():
                await asyncio.sleep(_SCAN_S)
                await self._stage(server, self._staged())
                await self._scan(server)

    async def _server(self) -> Server:
        server = Server()
        await server.init()
        server.set_server_name("Simulated plant")
        server.set_endpoint(self._settings.url)
        server.set_security_policy([ua.SecurityPolicyType.Basic256Sha256_SignAndEncrypt])
        server.set_identity_tokens([ua.AnonymousIdentityToken])
        server.iserver.certificate, server.iserver.private_key = certificate, _ = read_identity(self._identity)
        await server.set_application_uri(application_uri(certificate) or "")
        index = await server.register_namespace(self._settings.namespace)
        folder = await server.nodes.objects.add_folder(index, self._plant.reservoir.name.title())
        for point in self._settings.points:
            node = self._nodes[point] = node_id(point.node.identifier, index)
            await folder.add_variable(node, ua.QualifiedName(str(node.Identifier), index), _content(point, 0.0))
            await server.iserver.history_manager.storage.new_historized_node(node, _HISTORY)
        return server

    async def _stage(self, server: Server, fault: Fault | None) -> None:
        if fault == self._fault:
            return
        log.info("Staged: the %s fault %s", fault or self._fault, "begins" if fault else "ends")
        if server.bserver and "link" in (fault, self._fault):  # the PLC runs on, and keeps its history
            await (server.bserver.stop() if fault else server.bserver.start())
        self._fault, self._staged_s = fault, self._plant.time_s

    async def _scan(self, server: Server) -> None:
        plant, now = self._plant, ua.DateTime.now(UTC)
        plant.run_until(now.timestamp())
        step_m3s = np.array([unit.max_flow_m3s for unit in plant.plant.units]) * _SCAN_S / _RAMP_S
        plant.flows_m3s = np.clip(self._orders(), plant.flows_m3s - step_m3s, plant.flows_m3s + step_m3s)
        plant.bypass_m3s = self._gates() if plant.reservoir.outlets else 0.0
        shown = plant.measure_now()
        shown[f"{plant.reservoir.name}.level"] += gauge_error_m(self._fault, plant.time_s - self._staged_s)
        for point, node in self._nodes.items():
            failed = self._fault == "sensor" and point.signal.endswith(".level")
            status = ua.StatusCode(ua.UInt32(StatusCodes.BadSensorFailure if failed else StatusCodes.Good))
            content = _content(point, 0.0 if failed else shown[point.signal])
            value = ua.DataValue(ua.Variant(content), status, SourceTimestamp=now)
            await server.write_attribute_value(node, value)
            await server.iserver.history_manager.storage.save_node_value(node, value)


def _content(point: Point, value: float) -> float | bool:
    """In the PLC's own unit."""
    return bool(value) if point.signal.endswith(".available") else round((value - point.offset) / point.scale, 3)

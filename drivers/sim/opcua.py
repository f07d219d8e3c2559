"""The plant's side of the OPC UA links at one address."""

import asyncio
import hmac
import time
from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager
from datetime import UTC, datetime
from typing import Any

import structlog
from asyncua import Server, ua
from asyncua.common.callback import CallbackType, ServerItemCallback
from asyncua.crypto.permission_rules import User, UserRole

from config.opcua import NodePoint, OpcUaLink, parse_node
from config.points import Quantity, mapped_points, point_kinds
from controller.clock import SimulatedClock
from drivers.codec import to_raw
from drivers.errors import RefusedError
from drivers.opcua.security import fingerprint, load_credentials
from drivers.opcua.values import observe
from drivers.sim.faults import Kind
from drivers.sim.plant import Plant

Policy = ua.SecurityPolicyType
POLICIES = {
    "none": [Policy.NoSecurity],
    "sign": [Policy.Basic256Sha256_Sign, Policy.Aes256Sha256RsaPss_Sign],
    "encrypt": [Policy.Basic256Sha256_SignAndEncrypt, Policy.Aes256Sha256RsaPss_SignAndEncrypt],
}
TYPES = {Quantity.STATE: ua.VariantType.Int64, Quantity.COUNT: ua.VariantType.Int32}
MOST_CONNECTIONS = 100
LONGEST_WAIT_S = 2.0  # for a client, in real time

log = structlog.get_logger()


class OpcUaEndpoint:
    def __init__(self, plant: Plant, endpoint: str) -> None:
        self._plant = plant
        self._kinds = point_kinds(plant.site)
        self._links = {
            name: link
            for name, link in plant.site.links.items()
            if isinstance(link, OpcUaLink) and link.endpoint == endpoint
        }
        self._server = Server(user_manager=_Users(self._links))
        self._nodes: dict[ua.NodeId, dict[str, NodePoint]] = {}  # flags may share one
        self._cut: Kind | None = None

    @asynccontextmanager
    async def open(self) -> AsyncIterator[None]:
        server = self._server
        await server.init()
        server.disable_clock()
        server.set_endpoint(next(iter(self._links.values())).url)
        server.set_server_name("Windkeel's simulated plant")
        await self._secure()
        await self._add_nodes()
        await self._show_readings()
        server.subscribe_server_callback(CallbackType.PostWrite, self._take)
        async with server:
            yield

    async def keep_up(self) -> None:
        await self._follow_faults()
        await self._show_readings()
        if isinstance(self._plant.clock, SimulatedClock) and not self._cut:
            # A subscription keeps real time, which scaled time would leave far behind.
            await self._wait_for_clients()
            for each in list(self._server.iserver.subscription_service.subscriptions.values()):
                await each.publish_results()
            await self._wait_for_clients()

    async def _secure(self) -> None:
        """It cannot have the real server's key, so it shows the link's own certificate."""
        securities = dict.fromkeys(link.security for link in self._links.values())
        self._server.set_security_policy([each for name in securities for each in POLICIES[name]])
        self._server.set_identity_tokens([ua.AnonymousIdentityToken, ua.UserNameIdentityToken])
        for name, link in self._links.items():
            if identity := load_credentials(name, link).identity:
                self._server.iserver.certificate = identity.certificate
                self._server.iserver.private_key = identity.key
                await self._server.set_application_uri(identity.uri)
                log.info("certificate", server_fingerprint=fingerprint(identity.certificate))
                return

    async def _add_nodes(self) -> None:
        points = {
            name: point
            for name, point in mapped_points(self._plant.site).items()
            if isinstance(point, NodePoint) and point.link in self._links
        }
        names = {name: parse_node(point.node) for name, point in points.items()}
        indexes = [each.namespace for each in names.values() if isinstance(each.namespace, int)]
        uris = await self._server.get_namespace_array()
        uris += [f"urn:windkeel:sim:{n}" for n in range(len(uris), max(indexes, default=0) + 1)]
        await self._server.nodes.namespace_array.write_value(uris)
        for name, (namespace, identifier) in names.items():
            if isinstance(namespace, str):
                namespace = await self._server.register_namespace(namespace)
            node_id = ua.NodeId(identifier, namespace)
            self._nodes.setdefault(node_id, {})[name] = points[name]
            if node_id not in self._server.iserver.aspace:
                kind = TYPES.get(self._kinds[name].quantity, ua.VariantType.Double)
                label = ua.QualifiedName(name, namespace)
                node = await self._server.nodes.objects.add_variable(node_id, label, 0, kind)
                await node.set_writable(self._kinds[name].is_output)

    async def _show_readings(self) -> None:
        now = datetime.fromtimestamp(self._plant.utc_s, UTC)
        for node_id, points in self._nodes.items():
            kind = self._kinds[next(iter(points))]
            if kind.is_output:
                continue
            values = [(point, self._plant.read(name)) for name, point in points.items()]
            raws = [to_raw(point, value) for point, value in values if value is not None]
            if len(raws) < len(values):
                shown = ua.DataValue(StatusCode=ua.StatusCode(ua.StatusCodes.BadNoCommunication))
            else:
                raw = _joined(raws) if kind.quantity is Quantity.STATE else raws[0]
                variant = ua.Variant(raw, TYPES.get(kind.quantity, ua.VariantType.Double))
                shown = ua.DataValue(variant, SourceTimestamp=now, ServerTimestamp=now)
            await self._server.write_attribute_value(node_id, shown)

    def _take(self, event: ServerItemCallback, _dispatcher: object) -> None:
        results = event.response_params
        for index, written in enumerate(event.request_params.NodesToWrite):
            for name, point in self._nodes.get(written.NodeId, {}).items():
                value = observe(point, written.Value).value
                if results[index].is_good() and value is not None:
                    try:
                        self._plant.write(name, value)
                    except RefusedError:
                        results[index] = ua.StatusCode(ua.StatusCodes.BadDeviceFailure)

    async def _follow_faults(self) -> None:
        cuts = (Kind.DOWN, Kind.SILENT)
        cut = next((k for k in cuts for name in self._links if self._plant.fault(k, name)), None)
        if cut is self._cut:
            return
        listener, inner = self._server.bserver, self._server.iserver
        assert listener
        for transport in list(inner.asyncio_transports):
            if cut is Kind.SILENT:
                transport.pause_reading()
            else:
                transport.abort()  # what was sent into the silence is lost
        inner.max_connections = 0 if cut else MOST_CONNECTIONS
        if cut is Kind.DOWN:
            await listener.stop()
        elif self._cut is Kind.DOWN:
            await listener.start()
        self._cut = cut

    async def _wait_for_clients(self) -> None:
        """A client asks for the next notification once it has read the last."""
        deadline_s = time.monotonic() + LONGEST_WAIT_S
        while self._has_busy_client() and time.monotonic() < deadline_s:  # noqa: ASYNC110
            await asyncio.sleep(0)

    def _has_busy_client(self) -> bool:
        assert self._server.bserver
        subscriptions = self._server.iserver.subscription_service.subscriptions
        subscribers = {each.session_id for each in subscriptions.values()}
        return any(
            each and each.session and each.session.session_id in subscribers
            for each in (client.processor for client in self._server.bserver.clients)
            if each and not each._publish_requests
        )


class _Users:
    """Those of the site file, and nobody else."""

    def __init__(self, links: Mapping[str, OpcUaLink]) -> None:
        self._passwords = {
            link.username: load_credentials(name, link).password or ""
            for name, link in links.items()
        }

    def get_user(
        self,
        iserver: Any,
        username: str | None = None,
        password: str | None = None,
        certificate: Any = None,
    ) -> User | None:
        expected = self._passwords.get(username)
        if expected is None or not hmac.compare_digest(
            expected.encode(), (password or "").encode()
        ):
            return None
        return User(role=UserRole.User)


def _joined(flags: list[float]) -> int:
    word = 0
    for raw in flags:
        word |= int(raw)
    return word

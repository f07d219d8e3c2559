"""What a server says about a node, for the engineer who commissions a site."""

import asyncio
import difflib
from collections import deque
from contextlib import suppress

from asyncua import ua

from config.opcua import NodePoint, parse_node
from config.point_checks import COARSEST_STEP
from config.points import PointKind, Quantity
from drivers.errors import DeviceError, RefusedError
from drivers.opcua.session import Session, refusal, translating_errors
from drivers.opcua.values import WHOLE_RANGES, variant_for

LONGEST_BROWSE_S = 15.0
MOST_NODES = 50_000
MOST_MATCHES = 3
LEAST_LIKENESS = 0.6
CURRENT_WRITE = 1 << ua.AccessLevel.CurrentWrite


class Browser:
    def __init__(self, session: Session) -> None:
        self._session = session
        self._variables: dict[ua.NodeId, str] | None = None  # with their browse names

    async def inspect(self, point: NodePoint, kind: PointKind) -> str:
        """The node's type. Raises `DeviceError` if it cannot serve as this point."""
        try:
            node_id = await self._session.node_id(point)
            node_class = await self._attribute(node_id, ua.AttributeIds.NodeClass)
        except RefusedError as error:
            if error.code not in (ua.StatusCodes.BadNodeIdUnknown, ua.StatusCodes.BadNodeIdInvalid):
                raise
            raise RefusedError(f"{error}; {await self._suggestion(point)}") from None
        if node_class != ua.NodeClass.Variable:
            raise RefusedError(f"the node is no variable; {await self._suggestion(point)}")
        node_type = await self._session.type_of(node_id)
        if kind.is_output:
            if not await self._attribute(node_id, ua.AttributeIds.UserAccessLevel) & CURRENT_WRITE:
                raise RefusedError("this user may not write the node; check the user's rights")
            _check_range(point, kind, node_type)
        return str(node_type.name)

    async def _attribute(self, node_id: ua.NodeId, attribute: ua.AttributeIds) -> int:
        answer = await self._session.read(node_id, attribute)
        if answer.StatusCode and not answer.StatusCode.is_good():
            raise refusal(answer.StatusCode)
        with translating_errors():
            return int(answer.Value.Value)

    async def _suggestion(self, point: NodePoint) -> str:
        if self._variables is None:
            self._variables = {}
            with suppress(TimeoutError):
                async with asyncio.timeout(LONGEST_BROWSE_S):
                    await self._browse(self._variables)
        matcher = difflib.SequenceMatcher(b=str(parse_node(point.node).identifier).lower())

        def likeness(text: str) -> float:
            matcher.set_seq1(text.lower())
            return matcher.ratio() if matcher.quick_ratio() >= LEAST_LIKENESS else 0.0

        scores = {
            _label(node_id, name): max(likeness(str(node_id.Identifier)), likeness(name))
            for node_id, name in self._variables.items()
        }
        best = sorted(scores, key=lambda label: -scores[label])[:MOST_MATCHES]
        if near := [label for label in best if scores[label] >= LEAST_LIKENESS]:
            return f"did you mean {' or '.join(near)}?"
        return f"none of the {len(scores)} variables that were browsed is like it"

    async def _browse(self, variables: dict[ua.NodeId, str]) -> None:
        """Breadth first from Objects, without the server's own diagnostics."""
        client = self._session.client
        waiting, met = deque([client.nodes.objects.nodeid]), {client.nodes.server.nodeid}
        while waiting and len(met) < MOST_NODES:
            children = []
            with suppress(DeviceError), translating_errors():
                children = await client.get_node(waiting.popleft()).get_children_descriptions()
            for child in children:
                node_id = ua.NodeId(child.NodeId.Identifier, child.NodeId.NamespaceIndex)
                if node_id in met:
                    continue
                met.add(node_id)
                waiting.append(node_id)
                if child.NodeClass == ua.NodeClass.Variable:
                    variables[node_id] = child.BrowseName.Name or ""


def _check_range(point: NodePoint, kind: PointKind, node_type: ua.VariantType) -> None:
    if kind.quantity is Quantity.COUNT:
        for beat in point.beats or (1,):
            variant_for(point, beat, node_type, is_counter=True)
        return
    for limit in (kind.low, kind.high):
        variant_for(point, limit, node_type)
    if node_type in WHOLE_RANGES and abs(point.factor) > COARSEST_STEP * max(-kind.low, kind.high):
        raise RefusedError(
            f"steps of {abs(point.factor):g} MW are too coarse; check unit and scale"
        )


def _label(node_id: ua.NodeId, name: str) -> str:
    text = node_id.to_string()
    label = text if name in text else f"{text} ({name})"
    return "".join(letter if letter.isprintable() else "?" for letter in label)

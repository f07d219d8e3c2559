"""Any link and any point, whatever its protocol."""

from typing import Annotated, Any

from pydantic import Discriminator, Tag

from config.derived import Derived, form_of
from config.modbus import RegisterPoint, RtuLink, RtuOverTcpLink, TcpLink
from config.mqtt import MqttLink, TopicPoint
from config.opcua import NodePoint, OpcUaLink


def _protocol(table: Any) -> Any:
    name = table.get("protocol") if isinstance(table, dict) else getattr(table, "protocol", None)
    return name if isinstance(name, str) else None


def _point_form(table: Any) -> str:
    for key, form in (("topic", "on a topic"), ("node", "on a node")):
        if key in table if isinstance(table, dict) else hasattr(table, key):
            return form
    return "in a register"


Link = Annotated[
    Annotated[TcpLink, Tag("modbus-tcp")]
    | Annotated[RtuLink, Tag("modbus-rtu")]
    | Annotated[RtuOverTcpLink, Tag("modbus-rtu-over-tcp")]
    | Annotated[MqttLink, Tag("mqtt")]
    | Annotated[OpcUaLink, Tag("opcua")],
    Discriminator(
        _protocol,
        custom_error_type="protocol",
        custom_error_message=(
            'set protocol to "modbus-tcp", "modbus-rtu", "modbus-rtu-over-tcp", "mqtt" or "opcua"'
        ),
    ),
]
Point = Annotated[
    Annotated[RegisterPoint, Tag("in a register")]
    | Annotated[TopicPoint, Tag("on a topic")]
    | Annotated[NodePoint, Tag("on a node")],
    Discriminator(_point_form),
]
SitePoint = Annotated[
    Annotated[Point, Tag("a plain point")] | Annotated[Derived[Point], Tag("a derived point")],
    Discriminator(form_of),
]

"""The Modbus server for the plant's PLC."""

from ipaddress import IPv4Network, IPv6Network, ip_address, ip_network
from typing import Annotated

from pydantic import AfterValidator, Field

from config.section import Flag, Section
from config.service import Listen


def _network(client: str) -> IPv4Network | IPv6Network:
    try:
        return ip_network(client)
    except ValueError:
        raise ValueError('give an IP address, or a network such as "10.0.0.0/24"') from None


def _is_a_network(client: str) -> str:
    _network(client)
    return client


class Plc(Section):
    listen: Listen = Field("127.0.0.1:5020", description="Address and port of the Modbus server.")
    allowed_clients: tuple[Annotated[str, AfterValidator(_is_a_network)], ...] = Field(
        ("127.0.0.1", "::1"), min_length=1, description="The addresses or networks it answers."
    )
    accept_orders: Flag = Field(
        False, description="Whether clients may set the cap and the reserve, and release it."
    )

    def allows(self, client: str) -> bool:
        return any(ip_address(client) in _network(each) for each in self.allowed_clients)

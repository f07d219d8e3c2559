"""The registers by which the grid operator gives orders. Writing the minutes gives the order."""

from collections.abc import Sequence
from typing import NamedTuple

from config.modbus import Register
from controller.interface.status import Status
from controller.orders.commands import Cancel, Cap, GridCommand, GridOrderName, Release, Reserve
from controller.orders.intake import LONGEST_GRID_ORDER_HOURS
from drivers.codec import decode, encode
from drivers.plc.registers import kilowatts, plain, share

ADDRESSES = range(100, 106)
SOURCE = "plc"
# A PLC writes cyclically, and each order goes to flash: one that changes less than this is no news.
RENEWAL_S = 30.0


class Slot(NamedTuple):
    name: GridOrderName
    value: Register | None
    minutes: Register


SLOTS = (
    Slot("cap", kilowatts(100), plain(102)),
    Slot("reserve", share(103), plain(104)),
    Slot("release", None, plain(105)),
)


class OrderRegisters:
    def __init__(self) -> None:
        self.words = dict.fromkeys(ADDRESSES, 0)  # as last written
        for slot in SLOTS:
            if slot.value:
                self.words.update(enumerate(encode(slot.value, None), slot.value.address))

    def write(self, address: int, words: Sequence[int], status: Status) -> list[GridCommand]:
        """The commands that this write gives. If it raises `ValueError`, nothing has changed."""
        written = dict(enumerate(words, address))
        after = self.words | written
        commands = [
            _command(slot, after, status) for slot in SLOTS if slot.minutes.address in written
        ]
        self.words = after
        return [command for command in commands if command]


def _command(slot: Slot, words: dict[int, int], status: Status) -> GridCommand | None:
    def held(register: Register) -> float:
        return decode(register, [words[each] for each in range(register.address, register.end)])

    ours = (order for order in status.orders if order.source.startswith(SOURCE))
    order = next((order for order in ours if order.name == slot.name), None)
    if not (minutes := held(slot.minutes)):
        return Cancel(order=slot.name) if order else None
    if minutes > LONGEST_GRID_ORDER_HOURS * 60:
        raise ValueError("the order is too long")
    value = round(held(slot.value), 6) if slot.value else None
    if order and order.value == value and order.expires_at:
        left_s = (order.expires_at - status.time).total_seconds()
        if abs(minutes * 60 - left_s) < RENEWAL_S:
            return None
    if value is None:
        return Release(minutes=minutes)
    if slot.name == "cap":
        return Cap(power_mw=value, minutes=minutes)
    return Reserve(fraction=value, minutes=minutes)

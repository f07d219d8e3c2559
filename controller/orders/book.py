"""The orders in force: who gave them, until when, and what they add up to."""

from collections.abc import Mapping
from typing import Literal, NamedTuple

from config.site import Site
from controller.instants import iso
from controller.law import Manual, Orders
from controller.law.inputs import is_named
from controller.orders import commands
from controller.orders.commands import Command, RefusedError

OrderName = Literal["stop", "out-of-service", "setpoint", "cap", "reserve", "release"]

LONGEST_SETPOINT_HOURS = 24
LONGEST_GRID_ORDER_HOURS = 31 * 24
GRID_POINTS: dict[str, OrderName] = {
    "grid.export_limit": "cap",
    "grid.reserve": "reserve",
    "grid.release": "release",
}
# A point's order that moves by less than this share of its range is not news.
NEWS = 0.01


class Order(NamedTuple):
    name: OrderName
    source: str  # `mqtt`, `point`, or `api` or `plc` with the client's address
    until_s: float | None = None
    value: float | None = None  # MW, or the reserve's fraction
    battery: str | None = None

    @property
    def slot(self) -> tuple[OrderName, bool, str | None]:
        """A new order replaces the one in its slot."""
        battery = self.battery if self.name == "out-of-service" else None
        return self.name, self.source == "point", battery

    def __str__(self) -> str:
        unit = "" if self.name == "reserve" else " MW"
        value = "" if self.value is None else f" {self.value:g}{unit}"
        battery = f" {self.battery}" if self.battery else ""
        expires = self.until_s is not None and self.source != "point"
        return self.name + battery + value + (f" until {iso(self.until_s or 0)}" if expires else "")


class OrderBook:
    def __init__(self, site: Site, orders: tuple[Order, ...]) -> None:
        self._site = site
        self._orders = {order.slot: order for order in orders if self._applies(order)}
        self._standing: set[OrderName] = set()  # from a point that is fresh
        self._announced = {order.name: order.value for order in orders if order.source == "point"}

    @property
    def orders(self) -> tuple[Order, ...]:
        return tuple(self._orders.values())

    def at(self, time_s: float) -> Orders:
        """What will be in force then, if nothing new arrives. Of two sources, the stricter wins."""
        if not self._orders:
            return Orders()
        live = [order for order in self._orders.values() if self._lasts(order, time_s)]
        names = {order.name for order in live}
        manual = next((order for order in live if order.name == "setpoint"), None)

        def values(name: OrderName) -> list[float]:
            return [order.value or 0.0 for order in live if order.name == name]

        return Orders(
            stopped="stop" in names,
            manual=Manual(manual.value or 0.0, manual.battery) if manual else None,
            out_of_service=frozenset(
                order.battery for order in live if order.name == "out-of-service" and order.battery
            ),
            export_limit_mw=min(values("cap"), default=None),
            reserve_fraction=max(values("reserve"), default=None),
            reserve_released="release" in names,
        )

    def obey(self, command: Command, source: str, now_s: float) -> str:
        """Carry out the command and say what was done, or raise RefusedError."""
        match command:
            case commands.Stop():
                self._remove("setpoint")
                return self._add(Order("stop", source))
            case commands.Resume():
                self._remove("stop")
                self._remove("setpoint")
                return "resume"
            case commands.OutOfService(battery=battery):
                for name in self._batteries(battery):
                    self._add(Order("out-of-service", source, battery=name))
                return f"out-of-service {battery}"
            case commands.InService(battery=battery):
                for name in self._batteries(battery):
                    self._remove("out-of-service", name)
                return f"in-service {battery}"
            case commands.Cancel(order=order):
                self._remove(order)
                return f"cancel {order}"
        return self._add(self._expiring(command, source, now_s))

    def follow_points(self, values: Mapping[str, float], now_s: float) -> list[str]:
        """Take the orders that the fresh `grid.*` points give, and say which are news."""
        news = []
        self._standing.clear()
        for point, name in GRID_POINTS.items():
            if point not in values:
                continue
            value = values[point]
            if name == "release" and not value:
                if self._orders.pop((name, True, None), None):
                    del self._announced[name]
                    news.append("cancel release")
                continue
            until_s = now_s + self._site.control.order_hold_minutes * 60
            value = max(value, 0.0) if name == "cap" else min(max(value, 0.0), 1.0)
            order = Order(name, "point", until_s, None if name == "release" else value)
            self._orders[order.slot] = order
            self._standing.add(name)
            if self._is_news(order):
                self._announced[name] = order.value
                news.append(str(order))
        return news

    def expire(self, now_s: float) -> list[Order]:
        expired = [order for order in self._orders.values() if not self._lasts(order, now_s)]
        for order in expired:
            del self._orders[order.slot]
            if order.source == "point":
                del self._announced[order.name]
        return expired

    def shift(self, seconds: float) -> None:
        """The wall clock has stepped, and each order is still to last as long as was meant."""
        for slot, order in self._orders.items():
            if order.until_s is not None:
                self._orders[slot] = order._replace(until_s=order.until_s + seconds)

    def _lasts(self, order: Order, time_s: float) -> bool:
        is_standing = order.source == "point" and order.name in self._standing
        return is_standing or order.until_s is None or time_s < order.until_s

    def _is_news(self, order: Order) -> bool:
        if order.name not in self._announced:
            return True
        change = abs((order.value or 0.0) - (self._announced[order.name] or 0.0))
        return change >= NEWS * (self._site.rated_mw if order.name == "cap" else 1.0)

    def _expiring(
        self,
        command: commands.Setpoint | commands.Cap | commands.Reserve | commands.Release,
        source: str,
        now_s: float,
    ) -> Order:
        until_s = command.until_s(now_s)
        is_manual = isinstance(command, commands.Setpoint)
        longest_hours = LONGEST_SETPOINT_HOURS if is_manual else LONGEST_GRID_ORDER_HOURS
        if until_s <= now_s:
            raise RefusedError(f"the {command.command} has already expired")
        if until_s > now_s + longest_hours * 3600:
            raise RefusedError(f"a {command.command} lasts at most {longest_hours} hours")
        order = Order(command.command, source, until_s)
        match command:
            case commands.Setpoint(power_mw=power_mw, battery=battery):
                self._check_setpoint(battery)
                return order._replace(value=power_mw, battery=battery)
            case commands.Cap(power_mw=value) | commands.Reserve(fraction=value):
                return order._replace(value=value)
        return order

    def _check_setpoint(self, battery: str | None) -> None:
        if ("stop", False, None) in self._orders:
            raise RefusedError("storage is stopped; resume it first")
        names = self._batteries(battery) if battery else self._site.battery_names
        if all(("out-of-service", False, name) in self._orders for name in names):
            raise RefusedError(f"{battery or 'storage'} is out of service; put it in service first")

    def _applies(self, order: Order) -> bool:
        """A stored order may name a battery that the site file has since lost."""
        whole = ("bess",) if order.name == "setpoint" else ()
        return order.battery in (None, *whole, *self._site.battery_names)

    def _batteries(self, battery: str) -> list[str]:
        names = self._site.battery_names
        named = [name for name in names if is_named(name, battery)]
        if not named:
            raise RefusedError(f"there is no battery {battery!r}; name one of {', '.join(names)}")
        return named

    def _add(self, order: Order) -> str:
        self._orders[order.slot] = order
        return str(order)

    def _remove(self, name: OrderName, battery: str | None = None) -> None:
        self._orders.pop((name, False, battery), None)

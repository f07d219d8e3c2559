"""Where orders come in, from the API, from MQTT and from points, and are logged."""

import contextlib
from collections.abc import Callable, Mapping

from controller.orders.book import OrderBook
from controller.orders.commands import Command, GridCommand, RefusedError, parse_command
from controller.ports import Message
from controller.store.event_log import EventLog
from controller.store.records import EventKind
from controller.wall_time import WallTime


class OrderIntake:
    def __init__(
        self, orders: OrderBook, event_log: EventLog, wall: WallTime, changed: Callable[[], None]
    ) -> None:
        self._orders, self._event_log, self._wall, self._changed = orders, event_log, wall, changed

    def obey(self, command: Command, source: str) -> str:
        """Carry out the command and log it, or log why not and raise RefusedError."""
        try:
            done = self._orders.obey(command, source, self._wall.now_s())
        except RefusedError as error:
            self._event_log.refused(f"{command.command} from {source}: {error}")
            raise
        self._event_log.note(EventKind.COMMAND, f"{done}, from {source}")
        self._changed()
        return done

    def receive(self, message: Message) -> None:
        """The topic has no token, so it can give grid orders and nothing else."""
        try:
            if message.retained:
                raise RefusedError("it is retained, so it may be old")
            command = parse_command(message.payload)
            if not isinstance(command, GridCommand):
                raise RefusedError(f"{command.command} is no grid order")
        except RefusedError as error:
            self._event_log.refused(f"order from mqtt: {error}")
            return
        with contextlib.suppress(RefusedError):  # it is in the log, and nobody waits for an answer
            self.obey(command, "mqtt")

    def follow(self, values: Mapping[str, float], now_s: float) -> None:
        """Take up what the points order, and drop what has expired."""
        news = [f"{text}, from point" for text in self._orders.follow_points(values, now_s)]
        news += [f"expired: {order}" for order in self._orders.expire(now_s)]
        for text in news:
            self._event_log.note(EventKind.ORDER, text)
        if news:
            self._changed()

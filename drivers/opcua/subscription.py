"""Readings by subscription. A server reports only changes, so its silence says "no change"."""

import asyncio
from collections.abc import Mapping
from typing import NoReturn

from asyncua import ua

from config.opcua import NodePoint
from config.service import Control
from controller.ports import Clock
from drivers.errors import LinkError, RefusedError
from drivers.opcua.session import Session, translating_errors
from drivers.opcua.values import observe
from drivers.readings import Observation, Readings

INTERVALS_IN_TICK = 4
SHORTEST_INTERVAL_S, LONGEST_INTERVAL_S = 0.05, 0.5
LIFETIME_S = 30.0  # for which the server keeps it up without a request
WATCH_S = 0.5
RETRY_MISSING_S = 10.0
LAST_SEQUENCE_NUMBER = 0xFFFFFFFF


class Subscription:
    """Also one with no point is of use: its keep-alives show that the server is there."""

    def __init__(
        self,
        session: Session,
        points: Mapping[str, NodePoint],
        readings: Readings,
        clock: Clock,
        control: Control,
    ) -> None:
        self._session, self._points, self._readings = session, points, readings
        self._clock, self._control = clock, control
        self._names = list(points)  # by client handle
        interval_s = control.tick_seconds / INTERVALS_IN_TICK
        self._interval_s = min(max(interval_s, SHORTEST_INTERVAL_S), LONGEST_INTERVAL_S)
        self._id = 0
        self._keep_alive_s = self._sampling_s = 0.0
        self._heard_s = clock.monotonic()
        self._next_number = 1
        self._seen: dict[str, Observation] = {}
        self._items: dict[str, int] = {}
        self._missing = set(points)
        self._ended: asyncio.Future[Exception] = asyncio.get_running_loop().create_future()

    @property
    def complaint(self) -> str:
        """A server may grant a slower pace than was asked for."""
        pace_s = max(self._keep_alive_s, self._sampling_s)
        if self._points and pace_s > self._control.stale_after_seconds:
            return (
                f"the server reports only every {pace_s:g} s; "
                "have it report faster, or raise control.stale_after_seconds"
            )
        return ""

    async def start(self) -> None:
        request = ua.CreateSubscriptionParameters(
            RequestedPublishingInterval=self._interval_s * 1000,
            RequestedLifetimeCount=round(LIFETIME_S / self._interval_s),
            RequestedMaxKeepAliveCount=1,
            PublishingEnabled=True,
        )
        with translating_errors():
            granted = await self._session.client.uaclient.create_subscription(request, self._take)
        self._id = granted.SubscriptionId
        self._keep_alive_s = granted.RevisedPublishingInterval * granted.RevisedMaxKeepAliveCount
        self._keep_alive_s /= 1000
        await self._monitor_missing()

    def end(self, error: Exception) -> None:
        if not self._ended.done():
            self._ended.set_result(error)

    async def keep_up(self, patience_s: float) -> NoReturn:
        """Raises `LinkError` once its values can no longer be relied on."""
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._watch(patience_s))
            tasks.create_task(self._keep_trying_missing())
            raise await self._ended

    async def _watch(self, patience_s: float) -> None:
        self._heard_s = self._clock.monotonic()
        while self._clock.monotonic() - self._heard_s <= self._keep_alive_s + patience_s:
            await self._clock.sleep(WATCH_S)
        raise LinkError("the server has gone silent")

    async def _keep_trying_missing(self) -> None:
        """A SCADA that has just started may still be loading its nodes."""
        while True:
            await self._clock.sleep(RETRY_MISSING_S)
            with self._clock.hold():
                await self._monitor_missing()

    async def _monitor_missing(self) -> None:
        """One at a time, which is within any server's limit."""
        for name in [name for name in self._names if name in self._missing]:
            self._missing.remove(name)
            try:
                await self._monitor(name)
            except RefusedError as error:
                self._missing.add(name)
                self._seen[name] = Observation(b"", None, str(error))

    async def _monitor(self, name: str) -> None:
        server = self._session.client.uaclient
        item = ua.MonitoredItemCreateRequest(
            ua.ReadValueId(await self._session.node_id(self._points[name]), ua.AttributeIds.Value),
            ua.MonitoringMode.Reporting,
            ua.MonitoringParameters(
                ClientHandle=self._names.index(name),
                SamplingInterval=self._interval_s * 1000,
                QueueSize=1,
                DiscardOldest=True,
            ),
        )
        request = ua.CreateMonitoredItemsParameters(self._id, ua.TimestampsToReturn.Neither, [item])
        with translating_errors():
            if name in self._items:
                old = ua.DeleteMonitoredItemsParameters(self._id, [self._items.pop(name)])
                await server.delete_monitored_items(old)
            (granted,) = await server.create_monitored_items(request)
            granted.StatusCode.check()
        self._items[name] = granted.MonitoredItemId
        self._sampling_s = max(self._sampling_s, granted.RevisedSamplingInterval / 1000)

    def _take(self, result: ua.PublishResult) -> None:
        if self._ended.done():
            return
        try:
            self._read_message(result.NotificationMessage)
            self._heard_s = self._clock.monotonic()
            if not result.MoreNotifications:
                for name, seen in self._seen.items():
                    self._readings.record(name, seen, self._heard_s)
        except Exception as error:  # asyncua would only log it
            self.end(error)

    def _read_message(self, message: ua.NotificationMessage) -> None:
        notifications = message.NotificationData or []
        for each in notifications:
            if isinstance(each, ua.StatusChangeNotification):
                raise LinkError("the connection was lost")
        # A change that was lost would leave an old value looking fresh for ever.
        # A keep-alive carries the number of the next notification.
        if message.SequenceNumber > self._next_number:
            raise LinkError("a notification was lost")
        if notifications:
            self._next_number = message.SequenceNumber % LAST_SEQUENCE_NUMBER + 1
        for each in notifications:
            if not isinstance(each, ua.DataChangeNotification):
                raise LinkError("a notification makes no sense")
            for change in each.MonitoredItems or ():
                self._read_change(change)

    def _read_change(self, change: ua.MonitoredItemNotification) -> None:
        if change.ClientHandle >= len(self._names):
            raise LinkError("a notification makes no sense")
        name, status = self._names[change.ClientHandle], change.Value.StatusCode
        self._seen[name] = observe(self._points[name], change.Value)
        if status and status.name == "BadNodeIdUnknown":
            self._missing.add(name)

"""Serving a plant on all the links of its site file."""

import asyncio
import os
from collections.abc import AsyncIterator, Sequence
from contextlib import AbstractAsyncContextManager, AsyncExitStack, asynccontextmanager
from typing import Protocol

import structlog

from config.modbus import RtuLink, TcpLink
from config.mqtt import MqttLink
from config.opcua import OpcUaLink
from drivers.opcua import require_asyncua
from drivers.sim.broker import can_embed, embedded_broker
from drivers.sim.faults import Fault
from drivers.sim.modbus import SerialEndpoint, TcpEndpoint
from drivers.sim.mqtt import Gateway
from drivers.sim.plant import Plant

LONGEST_PACE_S = 1.0

log = structlog.get_logger()


class Endpoint(Protocol):
    def open(self) -> AbstractAsyncContextManager[None]: ...

    async def keep_up(self) -> None: ...


class CannotServeError(Exception):
    """A link's address is not to be had. The text names the link and the fix."""


@asynccontextmanager
async def serve_plant(plant: Plant) -> AsyncIterator[None]:
    """Every link is served on entry. A task that fails ends the block with its error."""
    async with AsyncExitStack() as stack:
        with plant.clock.hold():
            endpoints = await _open_servers(plant, stack)
            gateways = await _open_mqtt(plant, stack)
            group = await stack.enter_async_context(_task_group())
            for gateway in gateways:
                stack.push_async_callback(_end, group.create_task(gateway.run()))
                await gateway.tried.wait()
                await gateway.keep_up()
            keeping_up = group.create_task(_keep_up(plant, [*endpoints, *gateways]))
            stack.push_async_callback(_end, keeping_up)
        yield


@asynccontextmanager
async def _task_group() -> AsyncIterator[asyncio.TaskGroup]:
    """An error in the caller's block comes out as itself, not wrapped in a group."""
    try:
        async with asyncio.TaskGroup() as group:
            yield group
    except ExceptionGroup as errors:
        if len(errors.exceptions) > 1:
            raise
        raise errors.exceptions[0] from None


async def _end(task: asyncio.Task[None]) -> None:
    while task.cancel():  # `wait_for` in a library can swallow a cancellation
        await asyncio.wait([task], timeout=0.2)


async def _open_servers(plant: Plant, stack: AsyncExitStack) -> list[Endpoint]:
    endpoints: dict[str, Endpoint] = {}
    for name, link in plant.site.links.items():
        if isinstance(link, MqttLink) or link.endpoint in endpoints:
            continue
        endpoint = _endpoint(plant, name, link)
        try:
            await stack.enter_async_context(endpoint.open())
        except OSError as error:
            raise CannotServeError(_cannot_serve(name, link, error)) from None
        endpoints[link.endpoint] = endpoint
        log.info("serving", link=name, protocol=link.protocol, at=link.endpoint)
    return list(endpoints.values())


def _endpoint(plant: Plant, name: str, link: TcpLink | RtuLink | OpcUaLink) -> Endpoint:
    if isinstance(link, OpcUaLink):
        require_asyncua(name)
        from drivers.sim.opcua import OpcUaEndpoint

        return OpcUaEndpoint(plant, link.endpoint)
    return TcpEndpoint(plant, link) if isinstance(link, TcpLink) else SerialEndpoint(plant, link)


async def _open_mqtt(plant: Plant, stack: AsyncExitStack) -> list[Gateway]:
    gateways = []
    for name, link in plant.site.links.items():
        if isinstance(link, MqttLink):
            if embeds := can_embed(link):
                await stack.enter_async_context(embedded_broker(link))
            log.info("publishing", link=name, at=link.endpoint, embedded_broker=embeds)
            gateways.append(Gateway(plant, name, link))
    return gateways


async def _keep_up(plant: Plant, parts: Sequence[Endpoint | Gateway]) -> None:
    pace_s = min(plant.site.control.tick_seconds, LONGEST_PACE_S)
    reported: list[Fault] = []
    while True:
        with plant.clock.hold():
            plant.advance()
            _report(reported, active := list(plant.faults.active))
            reported = active
            for part in parts:
                await part.keep_up()
        await plant.clock.sleep(pace_s)


def _report(before: list[Fault], now: list[Fault]) -> None:
    for event, faults, others in (("fault ends", before, now), ("fault begins", now, before)):
        for fault in faults:
            if fault not in others:
                log.info(event, **fault.model_dump(mode="json", exclude_none=True))


def _cannot_serve(name: str, link: TcpLink | RtuLink | OpcUaLink, error: OSError) -> str:
    reason = os.strerror(error.errno) if error.errno and error.errno > 0 else str(error)
    fix = (
        "give it a free port on an address of this machine, in the file or with --set"
        if not isinstance(link, RtuLink)
        else "name a free serial port, or a new file in a folder that you can write to"
    )
    return f"links.{name}: cannot serve at {link.endpoint}: {reason}; {fix}"

"""The operator's commands to an inverter. They are passed on once, and are no standing orders."""

import asyncio

from controller.orders.commands import InverterAction, RefusedError
from controller.orders.intake import OrderIntake
from controller.ports import Field
from controller.store.event_log import EventLog
from controller.store.records import EventKind

# Real seconds. A client gives up after 10, and a command must not arrive long after that.
LONGEST_S = 8.0


class Inverters:
    def __init__(self, field: Field, intake: OrderIntake, log: EventLog, shadow: bool) -> None:
        self._field, self._intake, self._log, self._shadow = field, intake, log, shadow
        self._turn = asyncio.Lock()  # or a start's last step could follow a stop

    async def obey(self, action: InverterAction, caller: str) -> str:
        """Carry out the command and log it, or log why not and raise RefusedError."""
        done = f"{action.command} {action.battery}"
        try:
            await self._carry_out(action)
        except RefusedError as error:
            self._log.refused(f"{done} from {caller}: {error}")
            raise
        self._log.note(EventKind.COMMAND, f"{done}, from {caller}")
        return done

    async def _carry_out(self, action: InverterAction) -> None:
        if self._shadow:
            raise RefusedError("a shadow writes to no device")
        try:
            async with asyncio.timeout(LONGEST_S), self._turn:
                names = self._intake.inverters_for(action)
                sending = (self._field.command(name, action.command) for name in names)
                problems = dict(zip(names, await asyncio.gather(*sending), strict=True))
        except TimeoutError:
            raise RefusedError(
                f"it was not done within {LONGEST_S:g} s; check what the device has taken"
            ) from None
        if any(problems.values()):
            outcomes = (f"{name}: {problem or 'done'}" for name, problem in problems.items())
            raise RefusedError("; ".join(outcomes))

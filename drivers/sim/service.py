"""What the simulated publishers of forecasts, prices and schedules have in common."""

import json
from abc import ABC, abstractmethod
from datetime import UTC, datetime
from typing import Any, ClassVar

from drivers.sim.faults import MESSAGE_FAULTS, Kind
from drivers.sim.plant import Plant


class Service(ABC):
    """Issues a message at the start, and then at every interval."""

    point: ClassVar[str]
    interval_s: ClassVar[float]
    # The faults that silence it, and that cut its message short.
    silence: ClassVar[Kind]
    malformed: ClassVar[Kind]

    def __init__(self, plant: Plant) -> None:
        self._plant = plant
        self._issued: tuple[float, object] | None = None

    def due(self) -> bytes | None:
        """The message to send now, if there is one. A fault that begins or ends sends one too."""
        plant = self._plant
        if plant.fault(self.silence):
            self.repeat()
            return None
        faults = [
            fault
            for fault in plant.faults.active
            if self.point in (MESSAGE_FAULTS.get(fault.kind), fault.point)
        ]
        issue = (plant.utc_s // self.interval_s, faults)
        if issue == self._issued:
            return None
        self._issued = issue
        return self.message()

    def repeat(self) -> None:
        """Make the next one due at once."""
        self._issued = None

    def message(self) -> bytes:
        plant = self._plant
        issued_s = plant.utc_s - plant.faults.value(Kind.OLD_MESSAGE, self.point, 0.0)
        payload = json.dumps(self._document(issued_s)).encode()
        return payload[: len(payload) // 2] if plant.fault(self.malformed) else payload

    @abstractmethod
    def _document(self, issued_s: float) -> dict[str, Any]: ...


def iso(utc_s: float) -> str:
    return datetime.fromtimestamp(utc_s, UTC).isoformat(timespec="milliseconds")

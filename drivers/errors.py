"""How talking to a device fails. Each message is for the operator."""


class DeviceError(Exception):
    """A request did not succeed."""


class LinkError(DeviceError):
    """No answer came."""


class RefusedError(DeviceError):
    """The device answered, but not with what was asked."""

    def __init__(self, reason: str, code: int | None = None) -> None:
        super().__init__(reason)
        self.code = code  # of a Modbus exception


class BusyError(DeviceError):
    """The device asks to be tried again later."""

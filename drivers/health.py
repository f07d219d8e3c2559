"""Whether a link is up."""

from controller.ports import CONNECTING, LinkStatus


class Health:
    def __init__(self) -> None:
        self.status = CONNECTING
        self.sessions = 0  # how often it has come up
        self.failures = 0  # in a row

    def succeed(self) -> None:
        if not self.status.up:
            self.status = LinkStatus(up=True, reconnects=self.sessions)
            self.sessions += 1
            self.failures = 0

    def fail(self, problem: str) -> None:
        self.status = LinkStatus(False, self.status.reconnects, problem)
        self.failures += 1

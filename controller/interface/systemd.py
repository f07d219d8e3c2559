"""Telling systemd that the daemon is ready, alive or stopping. Without systemd, it does nothing."""

import os
import socket

import structlog

log = structlog.get_logger()


class Notifier:
    def __init__(self, tick_s: float) -> None:
        watchdog_s = int(os.environ.get("WATCHDOG_USEC", "0")) / 1e6
        if 0 < watchdog_s < 2 * tick_s:
            log.warning("WatchdogSec should be at least twice control.tick_seconds")
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        self._is_ready = self._has_failed = False

    def ticked(self) -> None:
        """Only a finished tick feeds the watchdog, so a stuck loop is restarted."""
        if self._send(b"WATCHDOG=1" if self._is_ready else b"READY=1\nWATCHDOG=1"):
            self._is_ready = True

    def stopping(self) -> None:
        self._send(b"STOPPING=1")

    def _send(self, message: bytes) -> bool:
        if not self._address:
            return False
        try:
            with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
                sender.setblocking(False)
                sender.sendto(message, self._address)
        except OSError as error:
            if not self._has_failed:
                log.warning("systemd cannot be notified", problem=str(error))
            self._has_failed = True
            return False
        return True

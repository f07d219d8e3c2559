"""A real Mosquitto broker on a free loopback port."""

import getpass
import socket
import subprocess
from pathlib import Path

from tests.support.tools import free_port, tool, wait_until


class Mosquitto:
    """Use as `with Mosquitto(tmp_path) as broker`. Each of `settings` is a line of its file."""

    def __init__(self, folder, *settings, port=None):
        self.port, self.settings = port or free_port(), settings
        self.log = Path(folder) / f"mosquitto-{self.port}.log"
        self._file = self.log.with_suffix(".conf")
        self._process = None
        lines = [
            # Started as root, it would become a user who cannot read the test's folder.
            f"user {getpass.getuser()}",
            "set_tcp_nodelay true",
            f"listener {self.port} 127.0.0.1",
            *settings,
        ]
        if not any(line.startswith("allow_anonymous") for line in settings):
            lines.append("allow_anonymous true")
        self._file.write_text("\n".join(lines) + "\n")

    @property
    def pid(self):
        return self._process.pid

    def start(self):
        with self.log.open("a") as log:
            command = [tool("mosquitto"), "-c", self._file]
            self._process = subprocess.Popen(command, stdout=log, stderr=log)
        wait_until(self._listens, "Mosquitto to listen")

    def stop(self):
        """As in a power cut: clients get no goodbye, and retained messages are lost."""
        if self._process:
            self._process.kill()
            self._process.wait()
            self._process = None

    def save_and_stop(self):
        self._process.terminate()
        self._process.wait()

    def _listens(self):
        assert self._process.poll() is None, self.log.read_text()
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()

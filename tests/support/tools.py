"""Programs and files from outside the project."""

import os
import shutil
import socket
import subprocess
import sys
import time
from collections import deque
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
WINDKEEL = [sys.executable, "-m", "windkeel"]
RECENT_PORTS = deque(maxlen=100)


def tool(name):
    """The path of a system tool. Without it the test skips, but under CI it fails."""
    path = shutil.which(name) or shutil.which(name, path="/usr/sbin:/usr/local/sbin")
    if path is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{name} is not installed")
    return path


def shared(relative):
    """A file of the folder `shared` beside the checkout, which is no part of the project."""
    path = ROOT.parent / "shared" / relative
    if not path.exists():
        pytest.skip(f"../shared/{relative} is absent")
    return path


def free_port():
    """None of the last few, which their servers may not have taken yet."""
    while True:
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            port = probe.getsockname()[1]
        if port not in RECENT_PORTS:
            RECENT_PORTS.append(port)
            return port


def wait_until(condition, what, timeout_s=60):
    """Poll until `condition()` gives something true, and return that."""
    deadline = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline, f"timed out waiting for {what}"
        time.sleep(0.02)
    return result


def windkeel(*arguments, **options):
    """Run the command as a user would."""
    command = [*WINDKEEL, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=170, **options)

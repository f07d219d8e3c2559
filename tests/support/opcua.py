"""node-opcua on a free loopback port, and certificates for OPC UA."""

import hashlib
import json
import os
import ssl
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.tools import free_port, tool

MODULES = Path(sys.prefix) / "node_modules"  # where scripts/test.py puts it


def make_certificate(folder, name):
    """With the command of docs/opcua.md. Gives its SHA-256."""
    command = (
        f"req -x509 -newkey rsa:2048 -nodes -days 7300 -subj /CN={name} "
        f"-keyout {name}.key -out {name}.pem -addext subjectAltName=URI:urn:{name} "
        "-addext basicConstraints=CA:FALSE -addext extendedKeyUsage=clientAuth,serverAuth -addext "
        "keyUsage=digitalSignature,nonRepudiation,keyEncipherment,dataEncipherment,keyCertSign"
    )
    subprocess.run([tool("openssl"), *command.split()], cwd=folder, check=True, capture_output=True)
    content = ssl.PEM_cert_to_DER_cert((folder / f"{name}.pem").read_text())
    return hashlib.sha256(content).hexdigest()


class NodeOpcUa:
    """Its nodes are `ns=2;s=NAME`, in the namespace urn:farm."""

    def __init__(self, folder):
        self.folder, self.port = folder, free_port()
        self.fingerprint = make_certificate(folder, "server")

    def __enter__(self):
        if not (MODULES / "node-opcua").is_dir():
            (pytest.fail if os.environ.get("CI") else pytest.skip)("node-opcua is not installed")
        script = Path(__file__).with_name("opcua_server.js")
        self.process = subprocess.Popen(
            [tool("node"), script, str(self.port), self.folder],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            env=os.environ | {"NODE_PATH": str(MODULES), "XDG_CONFIG_HOME": str(self.folder)},
        )
        self._answer()
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.communicate()

    def set(self, name, value, kind="Double", status="Good", writable=False):
        self.do("set", name=name, value=value, type=kind, status=status, writable=writable)

    def get(self, name):
        return self.do("get", name=name)

    def do(self, command, **keys):
        print(json.dumps({"do": command, **keys}), file=self.process.stdin, flush=True)
        return self._answer()

    def _answer(self):
        for line in self.process.stdout:
            if line.startswith("> "):
                return json.loads(line[2:])
        raise AssertionError("node-opcua has ended")

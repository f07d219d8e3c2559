"""Set up the checkout and the system tools, and run pytest with any arguments given here."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

from environment import ROOT, VENV, become, prepare

# Each tool that the tests drive, with its Debian package and its Homebrew formula.
TOOLS = {
    "mosquitto": ("mosquitto", "mosquitto"),
    "mosquitto_pub": ("mosquitto-clients", "mosquitto"),
    "openssl": ("openssl", "openssl"),
    "mbpoll": ("mbpoll", "mbpoll"),
    "prometheus": ("prometheus", "prometheus"),
    "promtool": ("prometheus", "prometheus"),
    "chromium": ("chromium", None),
    "systemd-analyze": ("systemd", None),
    "node": ("nodejs", "node"),
    "npm": ("npm", "node"),
}
SERVICES = {"mosquitto", "prometheus"}
# The independent OPC UA server. Its newest versions need Node.js 22.
NODE_OPCUA = "node-opcua@2.140.0"


def missing_tools() -> list[str]:
    path = os.pathsep.join((os.environ.get("PATH", ""), "/usr/sbin", "/usr/local/sbin"))
    return [tool for tool in TOOLS if not shutil.which(tool, path=path)]


def install_with_apt(packages: set[str]) -> None:
    sudo = [] if os.geteuid() == 0 else ["sudo"] if sys.stdin.isatty() else ["sudo", "-n"]
    if sudo and not shutil.which("sudo"):
        return
    print(f"Installing with apt: {' '.join(sorted(packages))}", flush=True)
    apt = [*sudo, "env", "DEBIAN_FRONTEND=noninteractive", "apt-get", "-qq"]
    subprocess.call([*apt, "update"])
    for package in sorted(packages):  # one at a time, so that an absent one stops no other
        install = [*apt, "install", "--yes", "--no-install-recommends", package]
        installed = subprocess.call(install, stdout=subprocess.DEVNULL) == 0
        # Debian starts these at once. The tests bring up their own, on loopback.
        if installed and package in SERVICES and Path("/run/systemd/system").is_dir():
            subprocess.call([*sudo, "systemctl", "disable", "--now", package])


def install_tools() -> None:
    packages = [TOOLS[tool] for tool in missing_tools()]
    if packages and shutil.which("apt-get"):
        install_with_apt({debian for debian, _ in packages})
    elif shutil.which("brew") and (formulas := {brew for _, brew in packages if brew}):
        subprocess.call(["brew", "install", *sorted(formulas)])
    if missing := ", ".join(missing_tools()):
        if os.environ.get("CI"):
            sys.exit(f"Could not install {missing}, and under CI no test may skip for that.")
        print(f"Could not install {missing}. The tests that need them will be skipped.", flush=True)


def install_node_opcua() -> None:
    """Into the virtual environment, and with no lock file, which would name the registry."""
    stamp = VENV / f"installed-{NODE_OPCUA}"
    if stamp.exists() or not shutil.which("npm"):
        return
    print(f"Installing with npm: {NODE_OPCUA}", flush=True)
    options = ["--no-save", "--no-package-lock", "--ignore-scripts", "--no-audit", "--no-fund"]
    if subprocess.call(["npm", "install", "--prefix", VENV, *options, NODE_OPCUA]) == 0:
        stamp.touch()


if __name__ == "__main__":
    prepare("studies", "opcua", "dev")
    install_tools()
    install_node_opcua()
    os.chdir(ROOT)
    # Hundreds of tests start the command, which would compile itself each time.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    become("pytest", "--numprocesses=auto", "--dist=worksteal", *sys.argv[1:])

"""The checkout's virtual environment. Needs nothing but the standard library."""

import hashlib
import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
VENV = ROOT / ".venv"
BIN = VENV / "bin"


def prepare(*extras: str) -> None:
    """Install Windkeel with these extras at the pinned versions, unless that is already done."""
    if sys.version_info < (3, 11):  # noqa: UP036 - an older Python gets this far
        sys.exit(f"Windkeel needs Python 3.11 or later; this is {sys.version.split()[0]}.")
    pins = ROOT / "constraints.txt"
    recipe = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + pins.read_bytes()).hexdigest()
    stamps = [VENV / f"installed-{part}-{recipe[:12]}" for part in ("windkeel", *extras)]
    if all(stamp.exists() for stamp in stamps):
        return
    print(f"Installing into {VENV}. This takes a minute or two, once.", file=sys.stderr)
    if not (BIN / "pip").exists() and subprocess.call([sys.executable, "-m", "venv", VENV]):
        sys.exit("Could not create a virtual environment. On Debian, install python3-venv.")
    project = f".[{','.join(extras)}]" if extras else "."
    install = ["install", "--quiet", "--constraint", pins.name, "--editable", project]
    if subprocess.call([BIN / "python", "-m", "pip", *install], cwd=ROOT, stdout=sys.stderr):
        sys.exit("The install failed; pip's reason is above.")
    for stamp in stamps:
        stamp.touch()


def become(program: str, *arguments: str) -> None:
    """Hand over to a program of the environment, with its signals and its exit code."""
    os.environ["PATH"] = f"{BIN}{os.pathsep}{os.environ.get('PATH', '')}"
    os.execv(BIN / program, [str(BIN / program), *arguments])

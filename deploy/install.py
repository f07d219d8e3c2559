"""Install or upgrade Windkeel from the bundle that holds this file, or roll back.

Each release has its own virtual environment, and one link names the release in use. The site
file, the credentials and the state are never changed.
"""

import argparse
import hashlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

SYSUSERS = 'u windkeel - "Windkeel controller" /var/lib/windkeel\nm windkeel dialout\n'


class InstallError(Exception):
    """The release in use is still in use."""


class Box:
    """The places on an edge box, under a root that is `/` except in a trial."""

    def __init__(self, root: Path) -> None:
        self.root = root
        self.releases = root / "opt/windkeel/releases"
        self.current = root / "opt/windkeel/current"
        self.previous = root / "opt/windkeel/previous"
        self.settings = root / "etc/windkeel"
        self.site = self.settings / "site.toml"
        self.state = root / "var/lib/windkeel"
        self.units = root / "etc/systemd/system"
        self.is_live = root == Path("/") and Path("/run/systemd/system").is_dir()


def install(box: Box, bundle: Path) -> None:
    release = build_release(box, bundle)
    make_places(box)
    switch_to(box, release)


def roll_back(box: Box) -> None:
    if not box.previous.exists():
        raise InstallError("there is no earlier release to roll back to")
    switch_to(box, box.previous.resolve())


def build_release(box: Box, bundle: Path) -> Path:
    wheels = sorted((bundle / "wheels").glob("*.whl"))
    ours = [wheel for wheel in wheels if wheel.name.startswith("windkeel-")]
    if len(ours) != 1:
        raise InstallError(f"{bundle}/wheels must hold one Windkeel wheel; use deploy/bundle.py")
    digest = hashlib.sha256()
    for path in (*wheels, *sorted((bundle / "systemd").iterdir())):
        digest.update(path.read_bytes())
    release = box.releases / f"{ours[0].name.split('-')[1]}-{digest.hexdigest()[:8]}"
    complete = release / "complete"
    if complete.exists():
        return release

    print(f"Building release {release.name}", flush=True)
    shutil.rmtree(release, ignore_errors=True)  # what an interrupted install left
    run(
        "create a virtual environment (is python3-venv there?)",
        sys.executable,
        "-m",
        "venv",
        release,
    )
    pip = (release / "bin/python", "-m", "pip", "--isolated", "--disable-pip-version-check")
    offline = ("--no-index", "--find-links", bundle / "wheels")
    wanted = f"{ours[0]}[opcua]"
    run("install the wheels (are they for this Python?)", *pip, "install", *offline, wanted)
    shutil.copytree(bundle / "systemd", release / "systemd")
    shutil.copy(__file__, release / "install.py")  # for a rollback without the bundle
    if box.is_live:
        os.sync()  # a power cut must not leave a release that only looks complete
    complete.touch()
    return release


def make_places(box: Box) -> None:
    for folder in (box.settings, box.units):
        folder.mkdir(parents=True, exist_ok=True)
    (box.settings / "credentials").mkdir(mode=0o700, exist_ok=True)
    box.state.mkdir(mode=0o750, parents=True, exist_ok=True)
    if not os.path.lexists(box.settings / "state"):
        link(box.settings / "state", box.state)
    link(box.root / "usr/local/bin/windkeel", box.current / "bin/windkeel")
    users = box.root / "etc/sysusers.d/windkeel.conf"
    users.parent.mkdir(exist_ok=True)
    users.write_text(SYSUSERS)
    if box.is_live:
        run("create the user windkeel", "systemd-sysusers", users)
        # For commissioning by hand. systemd hands over a folder with files in it at the next
        # start, but only if the folder itself has the wrong owner.
        if not any(box.state.iterdir()):
            shutil.chown(box.state, "windkeel", "windkeel")


def switch_to(box: Box, release: Path) -> None:
    windkeel = release / "bin/windkeel"
    if box.site.exists():
        run(f"use {box.site} with release {release.name}", windkeel, "check", box.site)
    else:
        run(f"start release {release.name}", windkeel, "--help")
    for unit in (release / "systemd").iterdir():
        shutil.copyfile(unit, box.units / unit.name)
    if box.current.resolve() == release:
        print(f"Release {release.name} is already in use.")
        return
    if box.current.exists():
        link(box.previous, box.current.resolve())
    link(box.current, release)
    for old in set(box.releases.iterdir()) - {release, box.previous.resolve()}:
        shutil.rmtree(old)
    print(f"Release {release.name} is in use.")
    if box.is_live:
        restart()
    if not box.site.exists():
        print(f"Next: windkeel init {box.site}, edit it, then: systemctl enable --now windkeel")


def restart() -> None:
    subprocess.call(["systemctl", "daemon-reload"])
    if subprocess.call(["systemctl", "try-restart", "windkeel-sim", "windkeel"]):
        sys.exit("It did not start: see `journalctl -u windkeel`, or run this with --rollback.")


def link(path: Path, target: Path) -> None:
    """Point `path` at `target` in one step, so that it never points nowhere."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.new")
    draft.unlink(missing_ok=True)
    draft.symlink_to(os.path.relpath(target, path.parent))
    draft.replace(path)


def run(purpose: str, *command: str | Path) -> None:
    result = subprocess.run(command, capture_output=True, text=True)
    if result.returncode:
        raise InstallError(f"could not {purpose}:\n{(result.stderr or result.stdout).strip()}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rollback", action="store_true", help="go back to the release before")
    parser.add_argument(
        "--root", type=Path, default="/", help="a folder to install into, as a trial"
    )
    arguments = parser.parse_args()
    box = Box(arguments.root.resolve())
    os.umask(0o022)  # the service's user must be able to read what root installs
    try:
        if arguments.rollback:
            roll_back(box)
        else:
            install(box, Path(__file__).resolve().parent)
    except PermissionError as error:
        sys.exit(f"install.py: no permission for {error.filename}; run it with sudo")
    except (InstallError, OSError) as error:
        sys.exit(f"install.py: {error}")


if __name__ == "__main__":
    main()

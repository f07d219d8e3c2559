"""Build a folder from which `install.py` works with no internet.

Run it on a machine with the edge box's processor, C library and Python version.
"""

import argparse
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def add_installer(bundle: Path) -> None:
    shutil.copy(ROOT / "deploy" / "install.py", bundle)
    shutil.copytree(ROOT / "systemd", bundle / "systemd")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="where to put the bundle; it must not exist")
    bundle = parser.parse_args().folder.absolute()
    if bundle.exists():
        parser.error(f"{bundle} exists; name a new folder, so that no old wheel gets in")
    wheel = ["wheel", "--constraint", "constraints.txt", "--wheel-dir", str(bundle / "wheels")]
    if subprocess.call([sys.executable, "-m", "pip", *wheel, ".[opcua]"], cwd=ROOT):
        sys.exit("The wheels could not be gathered; pip's reason is above.")
    add_installer(bundle)
    print(f"Copy {bundle} to the edge box, and there run: sudo python3 {bundle.name}/install.py")


if __name__ == "__main__":
    main()

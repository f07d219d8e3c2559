import os
import subprocess
import sys
import zipfile

from tests.support.tools import ROOT, windkeel

PACKAGES = ("config", "planner", "controller", "drivers", "studies", "windkeel")


def test_the_wheel_holds_every_file_and_runs_the_demo_outside_the_checkout(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "--target", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "unpacked")
        packed = set(wheel.namelist())
    files = (path for name in PACKAGES for path in (ROOT / name).rglob("*.*"))
    assert {str(path.relative_to(ROOT)) for path in files if path.suffix != ".pyc"} <= packed

    environment = os.environ | {"PYTHONPATH": str(tmp_path / "unpacked")}
    demo = windkeel("demo", "--hours", 0.1, "--speed", 2000, cwd=tmp_path, env=environment)
    assert demo.returncode == 0, demo.stderr
    assert "No storage" in demo.stdout

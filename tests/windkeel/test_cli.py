import tomllib

from tests.support.tools import ROOT, windkeel


def test_version_prints_the_release():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    result = windkeel("--version")
    assert (result.returncode, result.stdout) == (0, f"windkeel {version}\n")

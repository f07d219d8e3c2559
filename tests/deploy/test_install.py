import subprocess
import sys
import zipfile

from deploy import install
from deploy.bundle import add_installer

# Stands in for the application, so that the installer's test needs no network and no minutes.
PROGRAM = """
import sys
def main():
    if sys.argv[1] == "check" and {refuses!r} in open(sys.argv[2]).read():
        sys.exit("unknown key")
    print({version!r})
"""


def make_bundle(folder, version, refuses="nothing"):
    bundle, info = folder / f"bundle-{version}", f"windkeel-{version}.dist-info"
    (bundle / "wheels").mkdir(parents=True)
    files = {
        "standin.py": PROGRAM.format(version=version, refuses=refuses),
        f"{info}/METADATA": f"Metadata-Version: 2.1\nName: windkeel\nVersion: {version}\n",
        f"{info}/WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
        f"{info}/entry_points.txt": "[console_scripts]\nwindkeel = standin:main\n",
        f"{info}/RECORD": "",
    }
    with zipfile.ZipFile(bundle / f"wheels/windkeel-{version}-py3-none-any.whl", "w") as wheel:
        for name, text in files.items():
            wheel.writestr(name, text)
    add_installer(bundle)
    return bundle


def installer(folder, root, *arguments):
    command = [sys.executable, folder / "install.py", "--root", root, *arguments]
    return subprocess.run(command, capture_output=True, text=True)


def version_in_use(root):
    return subprocess.check_output([root / "usr/local/bin/windkeel", "--help"], text=True).strip()


def test_install_twice_upgrade_and_roll_back_leave_the_site_file_and_state_alone(tmp_path):
    root, first = tmp_path / "root", make_bundle(tmp_path, "1.0")
    assert installer(first, root).returncode == 0
    assert (root / "etc/systemd/system/windkeel.service").is_file()
    kept = {
        root / "etc/windkeel/site.toml": "# ours",
        root / "etc/windkeel/credentials/token": "secret",
        root / "etc/windkeel/state/windkeel.db": "firm periods",
    }
    for path, text in kept.items():
        path.write_text(text)
    assert (root / "var/lib/windkeel/windkeel.db").exists()

    assert "already in use" in installer(first, root).stdout
    assert "no earlier release" in installer(first, root, "--rollback").stderr

    assert installer(make_bundle(tmp_path, "2.0"), root).returncode == 0
    assert version_in_use(root) == "2.0"
    assert installer(root / "opt/windkeel/current", root, "--rollback").returncode == 0
    assert version_in_use(root) == "1.0"

    refused = installer(make_bundle(tmp_path, "3.0", refuses="ours"), root)
    assert (refused.returncode, version_in_use(root)) == (1, "1.0")
    assert "unknown key" in refused.stderr
    assert {path: path.read_text() for path in kept} == kept


def test_the_services_user_gets_a_new_state_folder_but_not_one_in_use(tmp_path, monkeypatch):
    box, given = install.Box(tmp_path), []
    box.is_live = True
    monkeypatch.setattr(install, "run", lambda *_: None)
    monkeypatch.setattr(install.shutil, "chown", lambda *call: given.append(call))
    install.make_places(box)
    (box.state / "windkeel.db").touch()
    install.make_places(box)
    assert given == [(box.state, "windkeel", "windkeel")]


def test_a_bundle_without_the_wheel_installs_nothing(tmp_path):
    add_installer(tmp_path)
    assert "must hold one Windkeel wheel" in installer(tmp_path, tmp_path / "root").stderr
    assert not (tmp_path / "root").exists()

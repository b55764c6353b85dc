import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from tests.servers import program


def analyze(*arguments):
    command = [program("systemd-analyze", "apt-get install systemd"), *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=False)


@pytest.fixture
def units(deploy, tmp_path):
    """Copies of the units, with their paths moved to this environment and to scratch folders."""
    for unit in (deploy / "systemd").iterdir():
        text = unit.read_text().replace("/opt/headrace/current/bin", str(Path(sys.executable).parent))
        for path, name in (("/etc", "site"), ("/var/lib", "data"), ("/var/backups", "backups")):
            (tmp_path / name).mkdir(exist_ok=True)
            text = text.replace(f"{path}/headrace", str(tmp_path / name))
        (tmp_path / unit.name).write_text(text)
    return tmp_path


def test_systemd_finds_no_fault_in_the_units(units):
    verdict = analyze("verify", *units.glob("headrace*"))
    assert (verdict.returncode, [line for line in verdict.stderr.splitlines() if "headrace" in line]) == (0, [])


def test_the_service_is_confined(deploy):
    verdict = analyze("security", "--offline=yes", "--threshold=20", deploy / "systemd/headrace.service")
    assert verdict.returncode == 0, verdict.stdout + verdict.stderr


def test_the_nightly_commands_make_a_backup_and_drop_only_old_ones(units, headrace):
    (units / "site/site.toml").write_text('name = "Dam"')
    headrace("user", "add", units / "site", "scada", "--program", "--data-dir", units / "data")
    for name in ("headrace-old.zip", "before-upgrade.zip"):
        (units / "backups" / name).touch()
        os.utime(units / "backups" / name, (0, 0))
    for command in re.findall("^ExecStart=(.*)", (units / "headrace-backup.service").read_text(), re.MULTILINE):
        subprocess.run(shlex.split(command), check=True)
    kept, new = sorted(path.name for path in (units / "backups").iterdir())
    assert kept == "before-upgrade.zip"
    assert re.fullmatch(r"headrace-\d{8}T\d{6}Z\.zip", new)

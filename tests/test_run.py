"""`run.py` against a folder of tiny wheels, with no index."""

import os
import sys
import zipfile
from pathlib import Path

import pytest

import run


@pytest.fixture
def clone(tmp_path, monkeypatch):
    """Versions 1 and 2 of a package can be had, and it is declared as at least 1."""
    for version in "12":
        with zipfile.ZipFile(tmp_path / f"tiny-{version}-py3-none-any.whl", "w") as wheel:
            about = f"tiny-{version}.dist-info"
            wheel.writestr(f"{about}/METADATA", f"Metadata-Version: 2.1\nName: tiny\nVersion: {version}\n")
            wheel.writestr(f"{about}/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n")
            wheel.writestr(f"{about}/RECORD", "")
    (tmp_path / "pyproject.toml").write_text('[project]\ndependencies = ["tiny>=1"]\n')
    for name, value in {
        "NO_INDEX": 1,
        "FIND_LINKS": tmp_path,
        "TARGET": tmp_path,
        "CONFIG_FILE": os.devnull,
    }.items():
        monkeypatch.setenv(f"PIP_{name}", str(value))
    for name, value in {"ROOT": tmp_path, "ENVIRONMENT": tmp_path, "PYTHON": Path(sys.executable)}.items():
        monkeypatch.setattr(run, name, value)
    return tmp_path


@pytest.mark.parametrize(("pinned", "installed"), [(1, 1), (3, 2)])
def test_a_pin_that_cannot_be_had_gives_way_to_the_declared_range(clone, capfd, pinned, installed):
    (clone / "requirements.txt").write_text(f"tiny=={pinned}\n")
    run.install("requirements.txt")
    assert [path.name for path in clone.glob("*.dist-info")] == [f"tiny-{installed}.dist-info"]
    said = capfd.readouterr()
    assert ("could not all be installed for Python" in said.out) == ("tiny==3" in said.err) == (pinned == 3)
    run.install("requirements.txt")
    assert capfd.readouterr().out == ""

"""Set up a virtual environment, then open the dashboard or run the tests.

    python run.py [--port N] [--workspace DIR] [--no-browser]
    python run.py test [pytest arguments]

It uses the standard library only, because it runs before anything is installed.
"""

import hashlib
import os
import platform
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
TEST_EXTRAS = ("test", "lint", "deep", "cluster", "auth")  # those that requirements-dev.txt pins


def install(requirements: str) -> None:
    """Install a requirements file, unless this environment has that very list already."""
    if not PYTHON.exists():
        print(f"Making a virtual environment in {ENVIRONMENT.name}", flush=True)
        venv.create(ENVIRONMENT, with_pip=True)
    lists = b"".join(path.read_bytes() for path in sorted(ROOT.glob("requirements*.txt")))
    stamp, digest = ENVIRONMENT / f"{requirements}.installed", hashlib.sha256(lists).hexdigest()
    if not stamp.exists() or stamp.read_text() != digest:
        print(f"Installing {requirements}. The first time takes a few minutes.", flush=True)
        testing = requirements != "requirements.txt"
        try:  # a pinned version with no wheel would be compiled, slowly and seldom with success
            pip_install("-r", str(ROOT / requirements), *([] if testing else ["--only-binary", ":all:"]))
        except subprocess.CalledProcessError:
            print(
                f"The tested versions in {requirements} could not all be installed for Python "
                f"{platform.python_version()} on {platform.system()} {platform.machine()}; the reason is above.\n"
                "Installing the newest versions that pyproject.toml allows instead.",
                flush=True,
            )
            pip_install("--prefer-binary", *declared_ranges(TEST_EXTRAS if testing else ()))
        stamp.write_text(digest)


def pip_install(*arguments: str) -> None:
    # Most installed modules are never imported, and the rest are compiled when they first are.
    flags = ["--quiet"] if sys.dont_write_bytecode else ["--quiet", "--no-compile"]
    subprocess.run([PYTHON, "-m", "pip", "install", *flags, *arguments], check=True)


def declared_ranges(extras: "tuple[str, ...]") -> "list[str]":
    """The dependencies in pyproject.toml, with those of some extras."""
    import tomllib  # an old Python has none, and must get as far as `main`

    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    return [
        *project["dependencies"],
        *(own for extra in extras for own in project["optional-dependencies"][extra]),
    ]


def main(arguments: "list[str]") -> int:
    if sys.version_info < (3, 11):  # noqa: UP036 (an old Python must get this far)
        sys.exit("BRB Workbench needs Python 3.11 or newer.")
    testing = arguments[:1] == ["test"]
    try:
        install("requirements-dev.txt" if testing else "requirements.txt")
    except (OSError, subprocess.CalledProcessError):
        sys.exit(
            f"Setting up failed; the reason is above. Put it right, delete {ENVIRONMENT.name}, and run this again."
        )
    command = [
        str(PYTHON),
        "-m",
        *(["pytest", *arguments[1:]] if testing else ["brb_ui.cli", "app", *arguments]),
    ]
    if testing:
        os.chdir(ROOT)
    os.environ["PYTHONPATH"] = str(ROOT)
    if os.name != "nt":  # become the command, so that signals reach it
        os.execv(PYTHON, command)
    return subprocess.run(command, check=False).returncode


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))

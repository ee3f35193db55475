"""Runs geopkg from this checkout, making its virtual environment on first use.

    run.py ARGS...         geopkg ARGS...
    run.py test [ARGS...]  the tests
    run.py python ARGS...  the environment's Python, with the development tools

The environment is .venv, or the folder that GEOPKG_VENV names.
"""

import os
import signal
import subprocess
import sys
from pathlib import Path

HERE = Path(__file__).resolve().parent
VENV = Path(os.environ.get("GEOPKG_VENV") or HERE / ".venv").resolve()
PROGRAMS = VENV / ("Scripts" if os.name == "nt" else "bin")
PYTHON = str(PROGRAMS / "python")

# Not the whole path: installers split some of their arguments at spaces.
LOCKED = ["--constraint", "constraints.txt"]
OLDEST = (3, 11)


def set_up(for_development: bool) -> None:
    """Installs again whenever the requirements have changed. `run` reads the same stamp."""
    wanted = (HERE / "pyproject.toml").read_bytes() + (HERE / "constraints.txt").read_bytes()
    stamp = VENV / ("dev.stamp" if for_development else "run.stamp")
    if stamp.exists() and stamp.read_bytes() == wanted:
        return

    sys.stderr.write(f"Setting up {VENV} ...\n")
    if not any(PROGRAMS.glob("pip*")):
        step([sys.executable, "-m", "venv", str(VENV)])
    install(for_development)
    for each in (stamp, VENV / "run.stamp"):
        each.write_bytes(wanted)


def install(for_development: bool) -> None:
    pip = [PYTHON, "-m", "pip", "install", "--quiet", *LOCKED]
    uv = [PYTHON, "-m", "uv", "pip", "install", "--quiet", *LOCKED]
    # An isolated build would take the newest setuptools, and not the locked one.
    project = ["--no-build-isolation", "--editable", ".[dev]" if for_development else "."]

    step([*pip, "setuptools", *(["uv"] if for_development else [])])
    # uv is a minute quicker with the development tools, but does not read pip's configuration.
    if not (for_development and succeeds([*uv, *project])):
        step([*pip, *project])


def succeeds(command: "list[str]") -> bool:
    return subprocess.call(command, cwd=HERE, stdin=subprocess.DEVNULL, stdout=sys.stderr) == 0


def step(command: "list[str]") -> None:
    if not succeeds(command):
        sys.exit(f"Could not set up {VENV}. Fix the error above, then run this command again.")


def become(command: "list[str]") -> None:
    if os.name != "nt":
        os.execv(command[0], command)
    # Windows has no exec: there it would return to the shell at once, without an exit code.
    process = subprocess.Popen(command)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the command gets its own Ctrl-C
    sys.exit(process.wait())


def main(arguments: "list[str]") -> None:
    if sys.version_info < OLDEST:
        sys.exit("geopkg needs Python 3.11 or newer.")
    # Without cached bytecode, every start would compile geopkg and its libraries again.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)

    first, rest = arguments[:1], arguments[1:]
    set_up(for_development=first in (["test"], ["python"]))
    if first == ["test"]:
        os.chdir(HERE)
        os.environ["PYTHONUTF8"] = "1"  # the tests' own files, whatever the locale
        become([PYTHON, "-m", "pytest", "-n", "auto", "--dist", "worksteal", *rest])
    elif first == ["python"]:
        become([PYTHON, *rest])
    else:
        become([str(PROGRAMS / "geopkg"), *arguments])


if __name__ == "__main__":
    main(sys.argv[1:])

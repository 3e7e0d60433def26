"""A machine of mocks for the set-up scripts. The real builds run whenever a machine is new."""

import shutil
import subprocess
import time

import psutil
import pytest
from running import ROOT

STAGES = ["python_environment", "petsc", "petsc4py", "parallel_h5py", "firedrake"]
PINS = (ROOT / "scripts" / "versions.txt").read_text().split()
#: The folder of the Debian build in the cache.
BUILD = next(pin for pin in PINS if pin.startswith("firedrake==")).replace("==", "-")


def mock(path, line):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.unlink(missing_ok=True)
    path.write_text(f"#!/bin/sh\n{line}\n")
    path.chmod(0o755)


def built(prefix, stages, python):
    mock(prefix / "venv/bin/python", python)
    (prefix / "finished").mkdir()
    for stage in STAGES[:stages]:
        (prefix / "finished" / stage).touch()
    return prefix


def start(tools, *command, **variables):
    env = {"PATH": str(tools), **variables}
    return subprocess.Popen(command, env=env, stdout=subprocess.PIPE, text=True)


def until(condition):
    for _ in range(3000):
        if found := condition():
            return found
        time.sleep(0.02)
    pytest.fail("It did not happen.")


def ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def slow_build(prefix):
    """Its stage 4 notes its process, and fails once the file ``go`` exists."""
    wait = f'for i in $(bash -c "echo {{1..1200}}"); do [ -e "{prefix}/go" ] || sleep 0.05; done'
    built(prefix, 2, f'echo $$ >>"{prefix}/stages"; {wait}; exit 3')
    (prefix / "stages").touch()
    return lambda: [int(pid) for pid in (prefix / "stages").read_text().split()]


def checkout(folder):
    for name in ("setup.cfg", "pyproject.toml", "visco_fd/__init__.py"):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / name, folder / name)
    return shutil.copytree(ROOT / "scripts", folder / "scripts") / "setup.sh"

"""Which Firedrake `make setup` takes, and the environment that it lays over it."""

import os
import signal

import psutil
import pytest
from mock_machine import BUILD, STAGES, checkout, ended, mock, slow_build, start, until
from running import launch

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("manager", "finished", "chosen"),
    [("micromamba", None, "conda"), ("mamba", None, "conda"), ("conda", None, "conda"),
     (None, None, "firedrake"), ("conda", BUILD, "firedrake"), (None, f"{BUILD}-conda", "conda")],
)  # fmt: skip
def test_the_choice_of_build(manager, finished, chosen, tools, tmp_path):
    setup, cache = checkout(tmp_path), tmp_path / "cache"
    mock(tools / "python3", "")
    for name in ("conda", "firedrake"):
        mock(setup.with_name(f"install-{name}.sh"), f'echo "{name} $1"; exit 3')
    if manager:
        mock(tools / manager, "")
    if finished:
        mock(cache / finished / "finished" / "firedrake", "")
    done = launch(setup, check=False, PATH=str(tools), VISCO_FD_CACHE=str(cache))
    *hints, build = done.stdout.splitlines()
    assert build == f"{chosen} {cache / BUILD}" + "-conda" * (chosen == "conda")
    assert ["faster way" in hint for hint in hints] == [True] * (not manager and not finished)


@pytest.mark.parametrize("sign", [signal.SIGTERM, signal.SIGHUP])
def test_ending_the_set_up_ends_the_build(sign, tools, tmp_path):
    stages = slow_build(tmp_path / "cache" / BUILD)
    mock(tools / "python3", "")  # It finds no Firedrake, and takes any lock.
    with start(tools, checkout(tmp_path), VISCO_FD_CACHE=str(tmp_path / "cache")) as setup:
        stage = psutil.Process(until(stages)[0])
        setup.send_signal(sign)
        until(lambda: ended(stage))
    assert "failed" not in (tmp_path / "cache" / BUILD / "install.log").read_text()
    assert sorted(os.listdir(tmp_path / "cache" / BUILD / "finished")) == sorted(STAGES[:2])


def active_firedrake(folder, version, tools):
    """An environment with an empty Firedrake, and a pip that only notes its arguments."""
    launch(tools / "python3", "-m", "venv", "--without-pip", folder)
    (site,) = folder.glob("lib/*/site-packages")
    for name, text in {
        "firedrake.py": "",
        "pytest.py": "",
        "pip.py": "import sys; print(*sys.argv[1:])",
        f"firedrake-{version}.dist-info/METADATA": f"Name: firedrake\nVersion: {version}",
        "setuptools-66.1.dist-info/METADATA": "Name: setuptools\nVersion: 66.1",
    }.items():
        (site / name).parent.mkdir(exist_ok=True)
        (site / name).write_text(text)
    return {"PATH": f"{folder / 'bin'}:{tools}", "VISCO_FD_CACHE": str(folder / "cache")}


def test_an_active_environment_with_old_tools_and_then_a_new_python(tools, tmp_path):
    variables = active_firedrake(tmp_path / "env", "2027.4.0.dev0", tools)
    setup, venv = checkout(tmp_path), tmp_path / ".venv"
    assert "-r .venv/requirements.txt" in launch(setup, **variables).stdout
    assert "setuptools>=77" in (venv / "requirements.txt").read_text().split()
    assert "setuptools" not in (venv / "versions.txt").read_text()
    assert "Setting up" not in launch(setup, **variables).stdout
    (venv / "left over").touch()
    (venv / "python").write_text("Python 3.0.0\n")
    next((venv / "lib").iterdir()).rename(venv / "lib/python3.0")
    launch(setup, **variables)
    launch(venv / "bin/python", "-c", "import firedrake")
    assert not (venv / "left over").exists()


@pytest.mark.parametrize("version", ["2025.10.2", "2026.4.1", "0.13.0+6118.g149f8fda6"])
def test_an_old_firedrake_is_told_the_version_that_is_needed(version, tools, tmp_path):
    variables = active_firedrake(tmp_path / "env", version, tools)
    use = tmp_path / "env/bin/python", "-c", "import visco_fd; visco_fd.read_mesh"
    for command in ([checkout(tmp_path)], use):
        done = launch(*command, cwd=tmp_path, check=False, **variables)
        assert done.returncode == 1
        assert f"Firedrake 2026.10 or newer, but this environment has {version}" in done.stderr


def test_the_mpi_of_firedrake_needs_no_activation(tools, tmp_path):
    variables = active_firedrake(tmp_path / "an env", "2026.10.0", tools)
    for name in ("mpicc", "mpiexec"):
        mock(tmp_path / "an env" / "bin" / name, f'echo "its own {name} $*"')
        mock(tools / name, "echo another")
    setup, venv = checkout(tmp_path), tmp_path / ".venv"
    launch(setup, **variables)
    (venv / "stamp").unlink()  # A second set-up, with .venv active, must not wrap the wrappers.
    launch(setup, **variables | {"PATH": f"{venv / 'bin'}:{variables['PATH']}"})
    bare = {"PATH": str(tools), "timeout": 20}
    assert launch(venv / "bin/mpiexec", "-n", "2", **bare).stdout == "its own mpiexec -n 2\n"
    compiling = "import subprocess; subprocess.run(['mpicc', 'a.c'])"
    assert launch(venv / "bin/python", "-c", compiling, **bare).stdout == "its own mpicc a.c\n"

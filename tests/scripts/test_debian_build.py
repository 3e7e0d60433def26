"""The Debian build, and the stages and the lock that it shares with the other."""

import shutil

import pytest
from mock_machine import built, mock, slow_build, start, until
from running import ROOT, launch

pytestmark = pytest.mark.slow

INSTALL = ROOT / "scripts" / "install-firedrake.sh"


def test_the_install_script_resumes_and_names_its_log(tools, either_lock, tmp_path):
    prefix = built(tmp_path / "prefix", 2, 'echo "no $*"; exit 3')
    done = launch(INSTALL, prefix, check=False, PATH=str(tools))
    assert done.returncode == 3
    assert done.stdout.startswith("[4/6] petsc4py")
    assert str(prefix / "install.log") in done.stderr
    assert not (prefix / "finished" / "petsc4py").exists()


def test_a_stage_ends_at_its_first_failure(tools, tmp_path):
    prefix = built(tmp_path / "prefix", 4, 'echo "ran $3"; [ "$3" != wheel ]')
    assert launch(INSTALL, prefix, check=False, PATH=str(tools)).returncode == 1
    assert (prefix / "install.log").read_text().splitlines()[1:] == ["ran install", "ran wheel"]


def test_a_prefix_with_spaces_is_refused(tools, tmp_path):
    assert "spaces" in launch(INSTALL, tmp_path / "a b", check=False, PATH=str(tools)).stderr


def test_with_no_way_to_lock_it_says_what_to_install(tools, tmp_path):
    (tools / "python3").unlink()
    done = launch(INSTALL, tmp_path / "prefix", check=False, PATH=str(tools))
    assert (done.returncode, done.stdout) == (1, "")
    assert "util-linux" in done.stderr


def test_the_libraries_of_gmsh_are_installed_but_need_no_sudo(tools, tmp_path):
    prefix = built(tmp_path / "prefix", 5, "")
    mock(tools / "dpkg-query", "[ $4 = libglu1-mesa ] || printf 'install ok installed'")
    for name in ("dpkg", "apt-get"):
        mock(tools / name, 'echo "$*"')
    launch(INSTALL, prefix, PATH=str(tools))
    assert "install -y libglu1-mesa\n" in (prefix / "install.log").read_text()
    mock(tools / "id", "echo 1000")
    assert launch(INSTALL, prefix, PATH=str(tools)).stdout.startswith("Firedrake is in")


def test_a_stage_that_outlives_a_kill_keeps_the_next_build_waiting(tools, either_lock, tmp_path):
    stages = slow_build(prefix := tmp_path / "prefix")
    with start(tools, INSTALL, prefix) as first:
        until(stages)
        first.kill()
    with start(tools, INSTALL, prefix) as second:
        line, running = second.stdout.readline(), len(stages())
        (prefix / "go").touch()
        second.communicate()
    assert line.startswith("Waiting for another build")
    assert (running, len(stages()), second.returncode) == (1, 2, 3)


@pytest.mark.parametrize("change", ["none", "upgraded", "removed"])
def test_a_build_for_another_python_is_made_again(change, tools, tmp_path):
    prefix = built(tmp_path / "prefix", 5, "")
    launch(tools / "python3", "-m", "venv", "--clear", "--without-pip", prefix / "venv")
    if change == "upgraded":
        next((prefix / "venv/lib").iterdir()).rename(prefix / "venv/lib/python3.0")
    elif change == "removed":
        (prefix / "venv/bin/python").unlink()
    (tools / "flock").symlink_to(shutil.which("true"))
    mock(tools / "python3", "exit 3")
    said = launch(INSTALL, prefix, check=False, PATH=str(tools)).stdout
    assert ("Python has changed" in said) == ("[2/6]" in said) == (change != "none")

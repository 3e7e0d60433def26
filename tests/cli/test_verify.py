import pytest
from running import COMMAND, launch

pytestmark = pytest.mark.slow

QUICK = COMMAND, "verify", "--quick"


def test_verify_prints_the_tables_and_draws_the_figure(tmp_path):
    done = launch(*QUICK, "--figure", tmp_path / "new" / "orders.png")
    assert "38 of 38 entries agree" in done.stdout
    assert "6.177e-02 1.07  6.177e-02" in done.stdout
    assert (tmp_path / "new" / "orders.png").stat().st_size > 10_000


def test_verify_marks_misprints(capfd):
    from visco_fd.verification.paper import printed_rows
    from visco_fd.verification.report import print_tables

    assert print_tables([next(row for row in printed_rows() if row.corrected)]) == 0
    assert "1.182e-03 is a misprint for 1.812e-03" in capfd.readouterr().out


def test_verify_takes_petsc_options_and_fails_on_a_mismatch():
    sloppy = "-pc_type", "jacobi", "-ksp_rtol", "0.01"
    done = launch(*QUICK, "--table", "space", "--form", "velocity", *sloppy, check=False)
    assert done.returncode == 1
    assert "WRONG" in done.stdout


@pytest.mark.two_ranks
def test_verify_on_two_ranks():
    assert "6 of 6 entries agree" in launch(*QUICK, "--table", "penalty", ranks=2).stdout

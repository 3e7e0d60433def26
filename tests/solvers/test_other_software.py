"""What MUMPS and MINRES report is read, and acted on."""

import pytest
from cases import TH, fd, mean, np, shaken, solid, square, vf
from pytest import approx
from running import script

from visco_fd.solvers import definiteness as stability
from visco_fd.solvers import mumps
from visco_fd.solvers.linear import solve_easy
from visco_fd.solvers.options import inserted

needs_mumps = pytest.mark.skipif(not fd.PETSc.Sys.hasExternalPackage("mumps"), reason="no MUMPS")


def rubber(n=6, **keywords):
    return shaken(solid(bulk=1e4), square(n), **TH | keywords)


def sag(problem):
    return mean(problem.solve(dt=0.1, end=0.2).displacement[1])


@pytest.mark.parametrize(("length", "modulus"), [(5e4, 1e9), (1e-6, 1e-9), (1e8, 1e15)])
def test_the_starting_pressure_in_any_units(length, modulus):
    material = vf.Material.isotropic(shear=modulus, bulk=100 * modulus, density=2500)
    bcs = [vf.Fixed(1), vf.Displacement(2, (length / 1000, 0))]
    problem = vf.ViscoelasticProblem(fd.SquareMesh(20, 20, length), material, bcs=bcs, **TH)
    assert mean(problem.state.pressure) == approx(-modulus / 10, rel=1e-6, abs=0)


def test_an_easy_solve_is_judged_by_its_residual():
    singular = fd.PETSc.Mat().createDense((2, 2), array=np.ones((2, 2)))
    with pytest.raises(fd.ConvergenceError, match="unbalanced"):
        solve_easy(singular, np.array([1.0, 0.0]))


@needs_mumps
def test_a_margin_that_is_too_small_is_widened():
    problem, roomy = rubber(40, options="-mat_mumps_icntl_14 -90"), rubber(40)
    assert sag(problem) == approx(sag(roomy))
    assert problem.statistics.factorisations == roomy.statistics.factorisations + 1
    assert roomy.ksp.pc.getFactorMatrix().getMumpsIcntl(14) < 50


@needs_mumps
def test_the_advice_when_memory_runs_out():
    with pytest.raises(fd.ConvergenceError, match=r'out of memory.*solver="iterative"'):
        sag(rubber(40, solver="direct", options="-mat_mumps_icntl_23 1"))
    assert sag(rubber(40, solver="iterative")) == approx(sag(rubber(40)))


@needs_mumps
@pytest.mark.parametrize("inertia", [True, False])
def test_the_automatic_solver_turns_to_iteration_when_memory_runs_out(inertia):
    with pytest.warns(UserWarning, match="turns to iteration"):
        found = sag(rubber(40, inertia=inertia, options="-mat_mumps_icntl_23 1"))
    assert found == approx(sag(rubber(40, inertia=inertia)))


@needs_mumps
def test_a_failed_factor_does_not_vouch_for_a_penalty(monkeypatch):
    seen, status = [], mumps.status
    monkeypatch.setattr(stability.mumps, "status", lambda pc: seen.append(status(pc)) or seen[-1])
    with (
        inserted("visco_fd_penalty_", {"mat_mumps_icntl_23": "1"}),
        pytest.warns(UserWarning, match="too small for this mesh"),
    ):
        shaken(mesh=square(40), penalty=vf.PaperPenalty(0.1))
    assert seen[0] < 0


@pytest.mark.parametrize("options", ["cgs", "minres", "minres -pc_type fieldsplit"])
def test_methods_for_indefinite_matrices_are_kept(options):
    problem = rubber(options=f"-ksp_type {options}")
    assert sag(problem) == approx(sag(rubber()))
    assert problem.ksp.getType() == options.split()[0]


def test_minres_gives_way_under_an_indefinite_preconditioner():
    with pytest.warns(UserWarning, match="minres needs a definite preconditioner"):
        found = sag(rubber(options="-ksp_type minres", solver="iterative"))
    assert found == approx(sag(rubber()))


@needs_mumps
@pytest.mark.slow
@pytest.mark.two_ranks
def test_ranks_agree_on_retries_and_warnings(tmp_path):
    code = """
    import warnings
    mesh = square(30)
    y = fd.SpatialCoordinate(mesh)[1]
    plies = fd.conditional(fd.sin(400 * y) > 0, 1, 5)
    material = solid(bulk=1e4, density=plies, shift=vf.WLF(2, 10, 20))
    with warnings.catch_warnings(record=True, action="always", category=UserWarning) as caught:
        options = "-mat_mumps_icntl_14 -90"
        problem = shaken(material, mesh, temperature=20 * y, options=options, **TH)
        sag = mean(problem.solve(dt=0.1, end=0.2).displacement[1])
    fd.PETSc.Sys.Print(sag, *mesh.comm.allgather(len(caught)))
    """
    one, two = (script(code, tmp_path, ranks=n, timeout=120).stdout.split() for n in (1, 2))
    assert float(two[0]) == approx(float(one[0]))
    assert one[1:] + two[1:] == ["2"] * 3

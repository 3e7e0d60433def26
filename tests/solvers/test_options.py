import logging
from types import SimpleNamespace

import numpy as np
import pytest
from cases import FORMS, TH, fd, shaken, solid, square, values, vf
from firedrake.petsc import PETSc
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from running import floats, script

from visco_fd.solvers import capacity, presets
from visco_fd.solvers.options import parse

NAMES = st.from_regex(r"[a-z]{2,5}_[a-z0-9]{1,6}", fullmatch=True)
VALUES = st.none() | floats(allow_nan=False).map(repr) | st.from_regex(r"[a-z:]+", fullmatch=True)


@given(st.dictionaries(NAMES, VALUES))
def test_a_string_and_a_dict_mean_the_same(options):
    text = " ".join(f"-{name} {value or ''}" for name, value in options.items())
    assert parse(text) == parse(options) == options


def test_nested_dicts_and_flags():
    given = {"mg_coarse": {"pc_type": "lu"}, "-ksp_view": True, "ksp_monitor": False}
    assert parse(given) == {"mg_coarse_pc_type": "lu", "ksp_view": None}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("keywords", "types"),
    [
        ({"options": "-ksp_type cg -pc_type gamg"}, ("cg", "gamg")),
        ({"options": "-pc_type lu"}, ("preonly", "lu")),
        ({"options": "-pc_type jacobi", "solver": "direct"}, ("cg", "jacobi")),
        ({"options": {"pc_type": "lu"}, "solver": "iterative"}, ("preonly", "lu")),
        ({"options": "-ksp_type gmres"}, ("gmres", "cholesky")),
        ({"solver": "iterative"}, ("cg", "mg")),
        ({"solver": "iterative", "dirichlet": "strong"}, ("cg", "mg")),
        ({"solver": "iterative", "family": "CG"}, ("cg", "mg")),
        *(
            ({"solver": "iterative", "form": form, "inertia": False}, ("cg", "mg"))
            for form in FORMS
        ),
    ],
    ids=str,
)
def test_every_solver_gives_the_same_answer(keywords, types):
    physics = {k: v for k, v in keywords.items() if k not in ("options", "solver")}
    problem = shaken(**keywords)
    times = [0.1, 0.2, 0.3, 0.5]
    expected = values(shaken(**physics).solve(times=times).velocity)
    assert values(problem.solve(times=times).velocity) == approx(expected, abs=1e-6)
    assert (problem.ksp.getType(), problem.ksp.pc.getType()) == types


def test_gamg_gets_the_block_size_and_the_rigid_motions():
    problem = shaken(options="-pc_type gamg")
    problem.solve(dt=0.1, end=0.1)
    matrix = problem.ksp.getOperators()[1]
    assert (matrix.getBlockSize(), len(matrix.getNearNullSpace().getVecs())) == (2, 3)


def test_the_parts_of_the_preconditioner_take_options():
    problem = shaken(solver="iterative", options="-mg_coarse_pc_type lu -mg_levels_ksp_max_it 3")
    problem.solve(dt=0.1, end=0.1)
    assert problem.ksp.pc.getMGCoarseSolve().pc.getType() == "lu"
    assert problem.ksp.pc.getMGSmoother(1).max_it == 3


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ("-pc_type jacobi -ksp_max_it 2", "DIVERGED_ITS"),
        ("-ksp_type preonly -pc_type jacobi", "one sweep"),
    ],
)
def test_a_failed_solve_keeps_the_last_good_state(options, reason):
    problem = shaken(options=options, w0=(0, 1))
    before = values(problem.state.velocity)
    with pytest.raises(fd.ConvergenceError, match=reason):
        problem.solve(dt=0.1, end=1)
    assert problem.state.t == float(problem.time) == 0
    assert (values(problem.state.velocity) == before).all()


def test_two_problems_do_not_share_options():
    before = PETSc.Options().getAll()
    first, second = shaken(options="-pc_type jacobi"), shaken()
    for problem in (first, second):
        problem.solve(dt=0.1, end=0.1)
    assert (second.ksp.pc.getType(), second.ksp.pc.getFactorSolverType()) == ("cholesky", "cholmod")
    assert PETSc.Options().getAll() == before


def test_a_misspelt_option_gets_a_warning():
    with pytest.warns(UserWarning, match="did not use the option -ksp_tpye"):
        shaken(options="-ksp_tpye cg").solve(dt=0.1, end=0.1)
    with pytest.raises(ValueError, match="gamgg"):
        shaken(options="-pc_type gamgg").solve(dt=0.1, end=0.1)


@pytest.mark.slow
def test_the_command_line_wins(tmp_path):
    code = """
        for prefix in ("", "beam"):
            problem = shaken(options="-pc_type lu -log_view", options_prefix=prefix)
            problem.solve(dt=0.1, end=0.2)
            print("chosen", problem.ksp.getType(), problem.ksp.pc.getType())
    """
    done = script(code, tmp_path, "-pc_type", "jacobi", "-beam_ksp_view", "-ksp_rtoll", "1e-3")
    assert [line for line in done.stdout.splitlines() if "chosen" in line] == [
        "chosen cg jacobi",
        "chosen preonly lu",
    ]
    assert "KSP Object: (beam_)" in done.stdout
    assert "did not use the option -ksp_rtoll" in done.stderr
    for event in ("ViscoStep", "ViscoLoads", "ViscoForces", "ViscoSolve", "ViscoUpdate"):
        assert event in done.stdout


def test_only_a_real_change_of_step_costs_a_factorisation():
    PETSc.Log.begin()
    problem = shaken(solid(shift=vf.WLF(2, 10, 20)), temperature=(temperature := fd.Constant(20)))
    problem.solve(dt=0.1, end=0.1)

    def counts():
        names = "MatCholFctrSym", "MatCholFctrNum", "ViscoAssemble", "ParLoopExecute"
        return np.array([PETSc.Log.Event(name).getPerfInfo()["count"] for name in names])

    start = counts()
    problem.solve(times=np.cumsum([0.1] * 30)[1:])
    assert list(counts() - start) == [0, 0, 0, 0]
    problem.solve(dt=0.2, end=4)
    temperature.assign(25)
    problem.solve(dt=0.2, end=5)
    assert list(counts() - start) == [0, 2, 0, 0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("dim", "degree", "cells", "most"), [(2, 2, (16, 50), 45), (3, 1, (8, 17), 30)]
)
def test_iterations_do_not_grow_with_the_mesh(dim, degree, cells, most):
    counts = []
    for n in cells:
        mesh, t = square(n) if dim == 2 else fd.UnitCubeMesh(n, n, n), fd.Constant(0.0)
        problem = vf.ViscoelasticProblem(
            mesh,
            vf.Material.isotropic(youngs=1, poisson=0.3),
            degree=degree,
            time=t,
            inertia=False,
            bcs=[vf.Fixed(1)],
            body_force=t * fd.Constant(np.ones(dim)),
            solver="iterative",
        )
        problem.solve(dt=1, end=1)
        counts.append(problem.ksp.getIterationNumber())
    assert max(counts) <= most
    assert counts[1] <= 1.2 * counts[0]


def test_auto_chooses_by_size_memory_and_material(monkeypatch, caplog):
    def chosen(material):
        mesh = fd.UnitCubeMesh(2, 2, 2)
        problem = vf.ViscoelasticProblem(mesh, material, body_force=(0, 0, 1))
        problem.solve(dt=0.1, end=0.1)
        return problem.ksp.pc.getType()

    with caplog.at_level(logging.INFO, "visco_fd"):
        assert chosen(solid()) == "cholesky"
    assert "chose direct" in caplog.text
    monkeypatch.setattr(presets, "DIRECT_IN_3D", 100)
    assert (chosen(solid()), chosen(solid(bulk=3e4))) == ("mg", "cholesky")
    monkeypatch.undo()
    monkeypatch.setattr(capacity, "SHARE", 1e-9)
    assert chosen(solid()) == "mg"


@pytest.mark.parametrize("options", [None, "-pc_type fieldsplit -pc_fieldsplit_type schur"])
def test_a_petsc_without_mumps_gives_the_same_rubber(options, monkeypatch):
    def stored():
        problem = shaken(solid(bulk=1e4), options=options, subspace=False, **TH)
        return problem.solve(dt=0.1, end=0.2).energy.stored, problem.ksp.pc.getType()

    expected, _ = stored()
    has = presets.PETSc.Sys.hasExternalPackage
    system = SimpleNamespace(hasExternalPackage=lambda name: name != "mumps" and has(name))
    monkeypatch.setattr(presets, "PETSc", SimpleNamespace(Sys=system, PC=fd.PETSc.PC))
    assert stored() == (approx(expected, rel=1e-8), "fieldsplit" if options else "lu")

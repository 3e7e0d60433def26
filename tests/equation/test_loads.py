import numpy as np
import pytest
from cases import fd, mean, solid, square, vf
from pytest import approx

from visco_fd.equation.clock import Clock
from visco_fd.equation.timed import TimedVector

SEPARABLE = {
    "product": lambda x, t: x * fd.sin(t),
    "components": lambda x, t: fd.as_vector([x[0] * t, fd.cos(t) * x[1] + 1]),
    "under div": lambda x, t: fd.div(fd.outer(x, x) * fd.exp(-t) + t**2 * fd.Identity(2) * x[0]),
    "under dot": lambda x, t: fd.dot(fd.as_matrix([[t, 1], [x[0], t * x[1]]]), x * (1 + t * x[0])),
    "quotient": lambda x, t: x * t / ((1 + x[0]) * (2 + t)),
    "branches": lambda x, t: fd.conditional(x[0] < 0.5, t, -fd.sin(t)) * x,
    "switch": lambda x, t: fd.conditional(t < 0.5, 1, 3) * x,
    "overflow": lambda x, t: x / (1 + fd.exp(2000 * (t - 0.5))),
    "amplitude": lambda x, t: x * vf.Amplitude([0, 1], [1, 3]) ** 2,
}
MIXED = {
    "wave": lambda x, t: x * fd.sin(x[0] - t) + x * t,
    "front": lambda x, t: fd.conditional(x[0] < t, 1, 0) * x * t,
    "denominator": lambda x, t: x * t / (1 + x[0] + t),
}


@pytest.mark.parametrize("name", [*SEPARABLE, *MIXED])
def test_a_split_load_equals_the_plain_one(name):
    mesh, t = square(), fd.Constant(0.0)
    v = fd.TestFunction(fd.VectorFunctionSpace(mesh, "DG", 1))
    form = fd.inner((SEPARABLE | MIXED)[name](fd.SpatialCoordinate(mesh), t), v) * fd.dx(degree=3)
    clock = Clock(t)
    vector = TimedVector(form, clock)
    assert vector.travels == (name in MIXED)
    for now in (0.1, 0.9):
        clock.set(now)
        assert vector() == approx(fd.assemble(form).dat.data_ro.ravel(), abs=1e-14)


def test_changed_constants_and_functions_are_seen_at_the_next_step():
    mesh, t, size = square(), fd.Constant(0.0), fd.Constant(1.0)
    field = fd.Function(fd.VectorFunctionSpace(mesh, "CG", 1))
    view = field.dat.data
    problem = vf.ViscoelasticProblem(
        mesh, solid(), time=t, body_force=fd.as_vector([size, 0]) + t * field
    )
    steps = problem.steps(dt=1, end=3)
    assert mean(next(steps).velocity[0]) == approx(1)
    size.assign(5)
    assert mean(next(steps).velocity[0]) == approx(6)
    view[:, 0] = 2
    assert mean(next(steps).velocity[0]) == approx(6 + 5 + 2 * 2.5)


def test_an_amplitude_is_linear_between_its_samples_and_flat_outside():
    history = vf.Amplitude([1, 2, 4], [1, 3, -1])
    problem = vf.ViscoelasticProblem(
        square(), solid(), bcs=[vf.Fixed(1), vf.Pressure(2, history)], inertia=False
    )
    forces = [state.reaction(1)[0] for state in problem.steps(times=[0.5, 1.5, 3, 9])]
    assert forces == approx([1, 2, 1, -1])
    assert list(history.values) == [1, 3, -1]


def test_a_load_that_turns_nan_keeps_the_last_good_state():
    t = fd.Constant(0.0)
    problem = vf.ViscoelasticProblem(square(), solid(), time=t, body_force=(fd.sqrt(1 - t), 0))
    with pytest.raises(ValueError, match="NaN or infinite at t = 1.5"):
        problem.solve(dt=0.5, end=2)
    assert problem.state.t == float(t) == 1
    assert np.isfinite(problem.state.energy.kinetic)


@pytest.mark.parametrize("edge", [0.1, 0.001])
def test_a_load_with_an_edge_inside_a_cell_gets_a_warning(edge):
    def force(edge):
        mesh = square(4)
        strip = fd.conditional(fd.SpatialCoordinate(mesh)[0] < edge, 1, 0)
        bcs = [vf.Fixed(3), vf.Pressure(4, strip)]
        return vf.ViscoelasticProblem(mesh, solid(), bcs=bcs, inertia=False).state.reaction(3)[1]

    with pytest.warns(UserWarning, match="does not resolve a load.*cell boundaries"):
        force(edge)
    assert force(0.25) == approx(0.25)


def test_a_load_may_be_nan_where_it_does_not_act():
    mesh = square()
    load = fd.sqrt(fd.SpatialCoordinate(mesh)[0] - 0.75)
    problem = vf.ViscoelasticProblem(
        mesh, solid(), bcs=[vf.Fixed(1), vf.Pressure(2, load)], inertia=False
    )
    assert problem.state.reaction(1) == approx([0.5, 0])

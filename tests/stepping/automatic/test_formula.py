import numpy as np
from cases import fd, square
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from running import floats

from visco_fd.equation.clock import Clock
from visco_fd.spaces.expressions import evaluate
from visco_fd.stepping.automatic.formula import Formula

TIME = fd.Constant(0.0)
UNARY = [fd.sin, fd.cos, fd.tanh, fd.atan, abs, lambda x: x**2, lambda x: 1 / (2 + fd.sin(x))]
BINARY = [
    lambda a, b: a - b,
    lambda a, b: a * b,
    fd.max_value,
    lambda a, b: fd.conditional(fd.And(a > b, fd.Not(a > 1)), a, 2 * b),
    lambda a, b: fd.dot(fd.as_vector([a, b]), fd.Constant((2, -1))),
]
formulas = st.recursive(
    st.tuples(floats(0.1, 3), floats(-2, 2)).map(lambda x: x[0] * TIME + x[1]),
    lambda inner: (
        st.builds(lambda f, x: f(x), st.sampled_from(UNARY), inner)
        | st.builds(lambda f, x, y: f(x, y), st.sampled_from(BINARY), inner, inner)
    ),
    max_leaves=5,
)


@given(formulas, floats(-3, 3), floats(0.01, 4))
def test_the_values_are_ufls_and_lie_within_the_bounds(expression, start, width):
    clock, mesh = Clock(TIME), square(1)
    formula, times = Formula(expression, clock, mesh), start + width * np.linspace(0, 1, 41)
    values = formula(times)
    with clock.at(times[7]):
        assert values[7] == approx(evaluate(expression, mesh), abs=1e-9)
    low, high = formula.bounds(times[:1], times[-1:])
    assert low - 1e-9 <= values.min() <= values.max() <= high + 1e-9

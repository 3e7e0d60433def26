import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from running import floats
from scipy.integrate import quad

import visco_fd as vf
from visco_fd.material.partial_fractions import plane_stress_bulk, shear_from_tensile
from visco_fd.material.prony import canonical

OMEGA = np.logspace(-17, 17, 69)


@st.composite
def kernels(draw):
    terms = draw(st.lists(st.tuples(floats(-9, 0), floats(-15, 15)), min_size=1, max_size=12))
    weights, times = 10 ** np.transpose(terms)
    return vf.Prony(weights / weights.sum() * draw(st.sampled_from([1, 0.999, 0.5, 1e-3])), times)


@given(kernels())
def test_a_kernel_falls_from_one_to_its_long_term_value(kernel):
    curve = kernel(np.r_[0, np.logspace(-18, 18, 80)])
    assert curve[0] == pytest.approx(1, abs=2e-12)
    assert (np.diff(curve) <= 1e-15).all()
    assert curve[-1] == kernel.long_term
    assert canonical(kernel)(1.0) == pytest.approx(kernel(1.0), abs=1e-14)


def test_the_complex_modulus_is_the_transform_of_the_kernel():
    kernel, omega = vf.Prony([0.3, 0.2], [0.5, 2]), 1.7
    sine, cosine = (
        quad(lambda t: kernel(t) - 0.5, 0, np.inf, weight=w, wvar=omega)[0] for w in ("sin", "cos")
    )
    assert kernel.complex_modulus(omega) == pytest.approx(0.5 + omega * (sine + 1j * cosine))


def test_weights_that_sum_to_one_within_round_off_make_a_fluid():
    assert vf.Prony([0.1] * 10, range(1, 11)).long_term == 0
    assert vf.Prony([1 + 5e-13], [1]).long_term == 0
    assert vf.Prony([], []).long_term == vf.Prony([], [])(3.0) == 1


@given(kernels(), kernels(), floats(-1, 6))
def test_plane_stress_kernel_equals_the_quotient_of_the_moduli(g, k, log_ratio):
    g, k, bulk = canonical(g), canonical(k), 10**log_ratio
    shear_star, bulk_star = g.complex_modulus(OMEGA), bulk * k.complex_modulus(OMEGA)
    expected = bulk_star * shear_star / (3 * bulk_star + 4 * shear_star) * (3 * bulk + 4) / bulk
    found = plane_stress_bulk(1, g, bulk, k).complex_modulus(OMEGA)
    assert found == pytest.approx(expected, rel=1e-7, abs=2e-12)


@given(kernels(), floats(-0.9, 5))
def test_shear_from_tensile_gives_the_tensile_modulus_back(kernel, log_ratio):
    bulk = 10**log_ratio
    shear, shear_kernel = shear_from_tensile(1.0, kernel, bulk)
    g = shear * shear_kernel.complex_modulus(OMEGA)
    expected = kernel.complex_modulus(OMEGA)
    assert 9 * bulk * g / (3 * bulk + g) == pytest.approx(expected, rel=1e-7, abs=1e-11)


def test_shifts():
    assert vf.WLF(2, 10, 20)([20, 30]) == pytest.approx([1, 0.1])
    assert vf.Arrhenius(1e5, 300)(320) == pytest.approx(
        np.exp(1e5 / 8.314462618 * (1 / 320 - 1 / 300))
    )


def test_long_term_moduli():
    rubber = vf.Material.isotropic(
        youngs=1e6, poisson=0.25, moduli="long_term", shear_relaxation=vf.Prony([0.5], [2])
    )
    assert rubber.shear_modulus([0, 1e9]) == pytest.approx([8e5, 4e5])
    assert rubber.bulk_modulus(3.0) == pytest.approx(2e6 / 3)


def isotropic(**keywords):
    return vf.Material.isotropic(**{"youngs": 1, "poisson": 0.3, "density": 1} | keywords)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: vf.Prony([-0.1], [1]), "negative"),
        (lambda: vf.Prony([0.7, 0.5], [1, 2]), "sum to 1.2"),
        (lambda: vf.Prony([0.1], [0]), "times must be positive"),
        (lambda: vf.Prony([np.nan], [1]), "NaN"),
        (lambda: vf.Prony([0.1, 0.1], [1]), "one time for each"),
        (lambda: vf.Prony([0.1], [1])(-1), "t ≥ 0"),
        (lambda: isotropic(density=0), "density must be positive"),
        (lambda: isotropic(youngs=np.nan), "youngs must be finite"),
        (lambda: isotropic(poisson=0.5), "Poisson"),
        (lambda: isotropic(poisson=-1), "Poisson"),
        (lambda: isotropic(shear=1), "youngs and poisson, or shear and bulk"),
        (lambda: isotropic(moduli="relaxed"), "long_term"),
        (lambda: isotropic(moduli="long_term", relaxation=vf.Prony([1], [1])), "fluid"),
        (
            lambda: isotropic(relaxation=vf.Prony([], []), bulk_relaxation=vf.Prony([], [])),
            "either",
        ),
        (lambda: isotropic(relaxation=[0.5, 1]), "Prony"),
        (lambda: vf.Material(3.0, 1), "function from strain to stress"),
        (lambda: vf.Arrhenius(1e5, 300)(-5), "kelvin"),
    ],
)
def test_bad_input_names_the_cause(build, message):
    with pytest.raises((ValueError, TypeError), match=message):
        build()

"""A Constant that was read into a number works, and a later change to it is refused."""

import pickle

import pytest
from cases import fd, layer, mean, solid, vf
from pytest import approx

from visco_fd import models

CHANGED = "has changed from 0.25 to 0.3.*read once"


def shifted(shift):
    return {"material": solid(shift=shift), "temperature": 20}


def modelled(model, **keywords):
    return {"material": model.material(**keywords or {"poisson": 0.3})}


MADE = {
    "weight": lambda c: {"material": solid(shear_relaxation=vf.Prony([c], [1]))},
    "generator": lambda c: {
        "material": solid(shear_relaxation=vf.Prony([0.5], (2 * x for x in [c])))
    },
    "WLF": lambda c: shifted(vf.WLF(c, 50, 20)),
    "Arrhenius": lambda c: shifted(vf.Arrhenius(c, 20)),
    "table": lambda c: shifted(vf.ShiftTable([0, 30], [c, 0])),
    "amplitude": lambda c: {"load": vf.Amplitude([0, 1], [0, c])},
    "voigt": lambda c: modelled(models.kelvin_voigt(1, viscosity=c)),
    "chain": lambda c: modelled(models.kelvin_chain(1, [c], [1]), bulk=10),
    "loss": lambda c: modelled(models.constant_loss(1, 0.1, (c, 2), 1)),
    "zener": lambda c: modelled(models.fractional_zener(1, c, 1, 1, (1, 2))),
    "bulk": lambda c: modelled(models.kelvin_chain(1, [1], [1]), bulk=c),
    "poisson": lambda c: modelled(models.kelvin_chain(1, [1], [1], kind="shear"), poisson=c),
}
BUILT = {
    "mass": lambda c: {"top": vf.Rigid(4, mass=c)},
    "rotary": lambda c: {"top": vf.Rigid(4, rotary_inertia=c)},
    "about": lambda c: {"top": vf.Rigid(4, about=(c, 1))},
    "point": lambda c: {"sources": vf.PointForce((c, 1), (1, 0))},
    "penalty": lambda c: {"penalty": vf.PaperPenalty(4000 * c)},
    "radius": lambda c: {"spectral_radius": c, "inertia": True},
}


@pytest.mark.parametrize("name", MADE | BUILT)
def test_a_change_is_refused(name):
    constant = fd.Constant(0.25)
    keywords = (MADE | BUILT)[name](constant)
    problem = layer(**keywords)
    problem.solve(dt=0.1, end=0.1)
    constant.assign(0.3)
    with pytest.raises(ValueError, match=CHANGED):
        problem.solve(dt=0.1, end=0.2)
    if name in MADE:
        with pytest.raises(ValueError, match=CHANGED):
            layer(**keywords)
    else:
        assert layer(**keywords).solve(dt=0.1, end=0.1).t == 0.1


def test_a_study_that_makes_the_kernel_anew():
    weight = fd.Constant(0.0)
    for value in (0.25, 0.5):
        weight.assign(value)
        kernel = vf.Prony([weight], [1])
        state = layer(material=solid(shear_relaxation=kernel), start="relaxed").state
        assert mean(state.displacement[0], 4) == approx(0.01 / (3 * (1 - value)))
    stored = pickle.dumps(kernel)
    weight.assign(0.1)
    assert pickle.loads(stored)(1e3) == 0.5  # noqa: S301
    with pytest.raises(ValueError, match="in a Prony has changed"):
        kernel(1)


def test_a_stale_material_is_not_written(tmp_path):
    constant = fd.Constant(0.25)
    material = solid(shift=vf.WLF(constant, 50, 20))
    vf.write_material(material, tmp_path / "card.toml")
    constant.assign(0.3)
    with pytest.raises(ValueError, match=CHANGED):
        vf.write_material(material, tmp_path / "card.toml")


def test_a_probe_and_a_time_step():
    constant = fd.Constant(0.25)
    problem, probe = layer(), vf.Probe([(constant, 1)])
    steps = problem.steps(dt=constant, end=problem.time + 1, outputs=[probe])
    assert [next(steps).t, next(steps).t] == [0.25, 0.5]
    constant.assign(0.3)
    with pytest.raises(ValueError, match="the call of steps " + CHANGED):
        next(steps)
    with pytest.raises(ValueError, match="Probe " + CHANGED):
        problem.solve(dt=0.25, end=1, outputs=[probe])

"""Small problems that many tests share, so that their forms compile once."""

import firedrake as fd
import numpy as np
import quick_kernels
from ufl.domain import extract_unique_domain

import visco_fd as vf

__all__ = [
    "fd", "np", "vf", "solid", "square", "halves", "mean", "held_shear", "shaken", "values",
    "layer", "at", "TH",
]  # fmt: skip

quick_kernels.skip_repeated_work()

SOLID_FORMS = ["exponential", "displacement", "velocity"]
FORMS = [*SOLID_FORMS, "fluid"]


def solid(tau=1.0, **keywords):
    """The standard solid: K = 10 and G(t) = 1 + 2 exp(-t/tau)."""
    defaults = {"shear": 3, "bulk": 10, "density": 1, "shear_relaxation": vf.Prony([2 / 3], [tau])}
    return vf.Material.isotropic(**defaults | keywords)


def maxwell(**keywords):
    kernel = vf.Prony([0.3, 0.7], [0.2, 2.0])
    return vf.Material.isotropic(shear=3, bulk=10, density=1, relaxation=kernel, **keywords)


def suited(form, **keywords):
    return maxwell(**keywords) if form == "fluid" else solid(**keywords)


def square(n=2, **keywords):
    return fd.UnitSquareMesh(n, n, **keywords)


def halves(n=4, cut=0.5, **keywords):
    """A unit square with region 1 left of x = cut and region 2 right of it."""
    mesh, cut = square(n, **keywords), fd.Constant(cut)
    x, space = fd.SpatialCoordinate(mesh)[0], fd.FunctionSpace(mesh, "DG", 0)
    sides = [fd.Function(space).interpolate(fd.conditional(c, 1, 0)) for c in (x < cut, x > cut)]
    return fd.RelabeledMesh(mesh, sides, [1, 2])


def mean(expression, where=None):
    """The mean over the mesh, or over a boundary."""
    mesh = extract_unique_domain(expression)
    measure = fd.dx(mesh, degree=4) if where is None else fd.ds(where, domain=mesh, degree=4)
    return fd.assemble(expression * measure) / fd.assemble(1 * measure)


def values(function):
    return function.dat.data_ro.copy()


def held(gradient, material=None, mesh=None, **keywords):
    """u = gradient · x on the whole boundary."""
    mesh = mesh or square()
    bcs = [vf.Displacement("on_boundary", fd.Constant(gradient) * fd.SpatialCoordinate(mesh))]
    return vf.ViscoelasticProblem(
        mesh, material or solid(), bcs=bcs, **{"inertia": False} | keywords
    )


def held_shear(material=None, mesh=None, **keywords):
    return held([[0, 0.01], [0, 0]], material, mesh, **keywords)


def shear_load(stress, material=None, mesh=None, **keywords):
    """y = 0 is fixed, and the other sides carry a uniform shear stress."""
    mesh = mesh or square()
    stress = fd.Constant(stress) if isinstance(stress, float) else stress
    n = fd.FacetNormal(mesh)
    bcs = [vf.Fixed(3), vf.Traction((1, 2, 4), stress * fd.as_vector([n[1], n[0]]))]
    return vf.ViscoelasticProblem(
        mesh, material or solid(), bcs=bcs, **{"inertia": False} | keywords
    )


def shaken(material=None, mesh=None, **keywords):
    """A moving support, a traction and a body force, all varying in time."""
    mesh, t = mesh or square(4), fd.Constant(0.0)
    x = fd.SpatialCoordinate(mesh)
    return vf.ViscoelasticProblem(
        mesh,
        material or suited(keywords.get("form")),
        time=t,
        body_force=fd.as_vector([x[1], 1]) * fd.sin(2 * t),
        bcs=[
            vf.Displacement(1, fd.as_vector([x[1], 1]) * 0.1 * (1 - fd.cos(t))),
            vf.Traction(2, fd.as_vector([0, fd.sin(3 * t)])),
            *keywords.pop("bcs", []),
        ],
        **keywords,
    )


def layer(load=0.01, material=None, mesh=None, **keywords):
    """y = 0 is fixed and u_y = 0 on the sides, so a traction on top gives simple shear."""
    top = keywords.pop("top", None) or vf.Traction(4, (load, 0))
    bcs = [vf.Fixed(3), vf.Displacement((1, 2), 0, (0, 1)), top]
    return vf.ViscoelasticProblem(
        mesh or square(), material or solid(), bcs=bcs, **{"inertia": False} | keywords
    )


def amplitude(response, component, where):
    return complex(mean(response.real[component], where), mean(response.imag[component], where))


def at(result, point, field="displacement"):
    """A field at a point."""
    probe = vf.Probe([point], fields=field)
    probe(result)
    return probe.values[field][0, 0]


def bent(mesh, position):
    """The mesh with second-order cells, moved to ``position(x)``, which works on arrays."""
    space = fd.VectorFunctionSpace(mesh, "CG", 2)
    coordinates = fd.Function(space).interpolate(fd.SpatialCoordinate(mesh))
    coordinates.dat.data[:] = np.transpose(position(coordinates.dat.data_ro.T))
    return fd.Mesh(coordinates)


def quarter_ring(n, **keywords):
    """Radii 1 (marker 1) and 2 (marker 2), from the x axis (3) to the y axis (4)."""
    turn = np.pi / 2
    mesh = square(n, **keywords)
    return bent(mesh, lambda x: (1 + x[0]) * np.array([np.cos(turn * x[1]), np.sin(turn * x[1])]))


#: Taylor-Hood elements, wherever the material needs a pressure.
TH = {"family": "CG", "degree": 2}

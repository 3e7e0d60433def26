"""The speed of assembly on this Firedrake, beside that on another.

    OTHER_PYTHON=/path/to/python python demos/benchmarks/assembly.py

The two take turns, so that both meet the same machine. It takes about two minutes.
"""

import json
import os
import statistics
import subprocess
import sys

ROUNDS = 3


def measure() -> dict[str, float]:
    """The seconds for an elastic stiffness matrix and a load vector on quadratic tetrahedra."""
    import firedrake as fd
    from problems import seconds

    mesh = fd.UnitCubeMesh(12, 12, 12)
    space = fd.VectorFunctionSpace(mesh, "CG", 2)
    u, v = fd.TrialFunction(space), fd.TestFunction(space)
    stiffness = (fd.inner(fd.sym(fd.grad(u)), fd.grad(v)) + fd.div(u) * fd.div(v)) * fd.dx
    x = fd.SpatialCoordinate(mesh)
    load = fd.sin(fd.dot(x, x)) * fd.dot(x, v) * fd.dx(degree=7)
    matrix, vector = fd.assemble(stiffness, mat_type="baij"), fd.assemble(load)
    times = seconds(
        lambda: fd.assemble(stiffness, mat_type="baij"),
        lambda: fd.assemble(stiffness, tensor=matrix),
        lambda: fd.assemble(load, tensor=vector),
        repeats=9,
    )
    return dict(zip(("a new matrix", "a matrix again", "a vector"), times, strict=True))


def run(python: str) -> dict[str, float]:
    """The same from a process of its own."""
    variables = os.environ | {"BENCHMARK_CASE": "assembly"}
    done = subprocess.run([python, __file__], env=variables, stdout=subprocess.PIPE, check=True)
    return json.loads(done.stdout.splitlines()[-1])


def main() -> None:
    """Print each time, and its ratio to the other's."""
    if "OTHER_PYTHON" not in os.environ:
        sys.exit("Set OTHER_PYTHON to the Python of the other Firedrake.")
    rounds = [(run(sys.executable), run(os.environ["OTHER_PYTHON"])) for _ in range(ROUNDS)]
    for name in rounds[0][0]:
        ours = statistics.median(mine[name] for mine, _ in rounds)
        ratio = statistics.median(mine[name] / other[name] for mine, other in rounds)
        print(f"{name}: {ours:.3f} s, {ratio:.2f} times the other's")


if __name__ == "__main__":
    if "BENCHMARK_CASE" in os.environ:
        print(json.dumps(measure()))
    else:
        main()

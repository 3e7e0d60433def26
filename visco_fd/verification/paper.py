"""Jang and Shaw's numerical experiments, with the values that they print."""

from __future__ import annotations

import csv
import warnings
from dataclasses import dataclass
from importlib.resources import files
from typing import Any

import firedrake as fd

from visco_fd.elements.penalty import PaperPenalty
from visco_fd.material.material import Material
from visco_fd.material.prony import Prony
from visco_fd.problem import ViscoelasticProblem
from visco_fd.verification.manufactured import Errors, Manufactured

#: How far a recomputed error may lie from the printed one.
TOLERANCE = 1e-3


def paper_solution() -> Manufactured:
    """The paper's u = (xy e^(1−t), cos t sin xy), for the unit square, with D ε = ε and ρ = 1."""
    material = Material(lambda strain: strain, 1.0, Prony([0.1, 0.4], [0.5, 1.5]))
    modes = [
        (lambda x: fd.as_vector([fd.exp(1.0) * x[0] * x[1], 0]), -1),
        (lambda x: fd.as_vector([0, fd.sin(x[0] * x[1])]), 1j),
    ]
    return Manufactured(material, modes, held=(1, 3), moving=False)


@dataclass(frozen=True)
class Row:
    """One run in the paper's tables."""

    table: str
    form: str
    alpha: float
    degree: int
    cells: int
    steps: int
    #: By the name of the error. Misprints stand as printed.
    printed: dict[str, float]
    #: The right value of each misprint.
    corrected: dict[str, float]

    def recompute(self, dirichlet: str = "strong", **keywords: Any) -> Errors:
        """The errors at T = 1. The printed ones need the nodes fixed strongly."""
        return self._errors(self._problem(dirichlet, **keywords))

    def _problem(self, dirichlet: str = "strong", **keywords: Any) -> ViscoelasticProblem:
        mesh = fd.UnitSquareMesh(self.cells, self.cells, diagonal="right")
        with warnings.catch_warnings():
            if self.table == "penalty":  # This table is about a penalty that is too small.
                warnings.filterwarnings("ignore", "The penalty .* is too small")
            return paper_solution().problem(
                mesh, degree=self.degree, form=self.form, dirichlet=dirichlet,
                penalty=PaperPenalty(self.alpha, 1), **keywords,
            )  # fmt: skip

    def _errors(self, problem: ViscoelasticProblem) -> Errors:
        for _ in problem.steps(dt=1 / self.steps, end=1):
            pass
        return paper_solution().errors(problem.state)

    def mismatches(self, errors: Errors) -> list[str]:
        """The names of the errors that miss the corrected printed value."""
        expected = self.printed | self.corrected
        return [k for k, v in expected.items() if not abs(getattr(errors, k) / v - 1) <= TOLERANCE]


def printed_rows() -> list[Row]:
    """The paper's tables. In the file, ``a>b`` is a misprint a whose right value is b."""
    lines = files(__package__).joinpath("jang_shaw.csv").read_text(encoding="utf-8").splitlines()
    rows = []
    for line in csv.DictReader(line for line in lines if not line.startswith("#")):
        values = {key: line[key].split(">") for key in Errors._fields if line[key]}
        rows.append(
            Row(
                line["table"], line["form"], float(line["alpha"]),
                int(line["degree"]), int(line["cells"]), int(line["steps"]),
                {key: float(value[0]) for key, value in values.items()},
                {key: float(value[1]) for key, value in values.items() if len(value) > 1},
            )
        )  # fmt: skip
    return rows

"""Evaluating a plugin's scalar formulas in every cell at once."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import firedrake as fd
import numpy as np
from scipy.special import erf
from ufl import classes as c

from visco_fd.checks import Array

OPERATIONS: dict[type, Callable[..., Any]] = {
    c.Sum: np.add, c.Product: np.multiply, c.Division: np.divide, c.Power: np.power, c.Abs: np.abs,
    c.Exp: np.exp, c.Ln: np.log, c.Sqrt: np.sqrt, c.Sin: np.sin, c.Cos: np.cos, c.Tan: np.tan,
    c.Sinh: np.sinh, c.Cosh: np.cosh, c.Tanh: np.tanh, c.Atan: np.arctan, c.Erf: erf,
    c.MinValue: np.minimum, c.MaxValue: np.maximum, c.Conditional: np.where,
    c.LT: np.less, c.LE: np.less_equal, c.GT: np.greater, c.GE: np.greater_equal,
    c.EQ: np.equal, c.NE: np.not_equal, c.AndCondition: np.logical_and,
    c.OrCondition: np.logical_or, c.NotCondition: np.logical_not,
}  # fmt: skip


class CellValues:
    """UFL scalars made of Constants and of some symbols, each of which has a value per cell."""

    def __init__(self, symbols: Mapping[Any, Array]) -> None:
        # By identity, which is far quicker than UFL's equality. The nodes are kept alive.
        self._known = {id(symbol): (symbol, values) for symbol, values in symbols.items()}

    def of(self, node: Any, inputs: set[Any]) -> Any:
        """The values, or ``None`` if it holds anything else. Its Constants go into ``inputs``."""
        if id(node) not in self._known:
            self._known[id(node)] = node, self._computed(node, inputs)
        return self._known[id(node)][1]

    def _computed(self, node: Any, inputs: set[Any]) -> Any:
        if isinstance(node, (c.ScalarValue, c.Zero, fd.Constant)) and not node.ufl_shape:
            inputs.add(node)
            return float(node)
        operands = (
            [self.of(x, inputs) for x in node.ufl_operands] if type(node) in OPERATIONS else [None]
        )
        if any(operand is None for operand in operands):
            return None
        with np.errstate(all="ignore"):  # The branch that a conditional drops may overflow.
            return OPERATIONS[type(node)](*operands)

"""A look at every column of a block, to judge those that no heading explains."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from visco_fd.checks import Array
from visco_fd.tables.grid import Row
from visco_fd.tables.header import MOST_COLUMNS
from visco_fd.tables.headings import Heading
from visco_fd.tables.numerals import rough_value

#: So many rows show how a column behaves, at little cost in a long file.
SAMPLED_ROWS = 600


class Column(NamedTuple):
    """A column that holds numbers, in rows spread over its block."""

    #: Counted from 0.
    place: int
    heading: Heading
    #: NaN where there is no number.
    values: Array

    def __str__(self) -> str:
        return f"column {self.place + 1} ({self.heading.text[:60] or 'no heading'})"

    @property
    def numbers(self) -> Array:
        """The values that are there."""
        return self.values[np.isfinite(self.values)]

    @property
    def extent(self) -> str:
        """Its range, in words."""
        return f"from {self.numbers.min():g} to {self.numbers.max():g}"

    def varies(self, share: float) -> bool:
        """Whether its range is more than this share of its largest value."""
        return bool(np.ptp(self.numbers) > share * abs(self.numbers).max())


def sample_columns(rows: Sequence[Row], headings: Sequence[Heading]) -> list[Column]:
    """The columns that hold numbers."""
    rows = rows[:: math.ceil(len(rows) / SAMPLED_ROWS)]
    width = min(max(len(row.cells) for row in rows), MOST_COLUMNS)
    values = np.full((len(rows), width), np.nan)
    for line, row in zip(values, rows, strict=True):
        line[: len(row.cells)] = [rough_value(cell) for cell in row.cells[:width]]
    return [
        Column(i, headings[i] if i < len(headings) else Heading(""), values[:, i])
        for i in np.flatnonzero(np.isfinite(values).any(axis=0)).tolist()
    ]

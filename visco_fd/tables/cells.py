"""Columns that have their unit in every cell, as in 20 °C or 0.1%."""

from __future__ import annotations

import re
from dataclasses import replace

from visco_fd.tables.blocks import Block
from visco_fd.tables.headings import is_unit, read_heading
from visco_fd.tables.numerals import is_number

_WITH_UNIT = re.compile(r"([-+−]?[\d.,]{1,30}(?:[eE][-+]?\d+)?)\s*([^\d\s.,].{0,12})")
#: A column's first cells show whether it has units in them.
_PROBED_ROWS = 3


def without_units(block: Block) -> Block:
    """The block with such units moved to the headings. A cell in another unit stays no number."""
    headings = list(block.header.headings)
    units = {}
    for i, heading in enumerate(headings):
        found = (_parted(row.at(i)) for row in block.rows[:_PROBED_ROWS])
        unit = next((unit for _, unit in filter(None, found)), None)
        if unit and heading.unit is None:
            headings[i] = read_heading(heading.text, unit)
            units[i] = unit
        elif unit and _plain(unit) == _plain(heading.unit or ""):
            units[i] = unit
    if not units:
        return block
    rows = [row._replace(cells=list(row.cells)) for row in block.rows]
    for row in rows:
        for i, cell in enumerate(row.cells):
            if i in units and (parts := _parted(cell)) and parts[1] == units[i]:
                row.cells[i] = parts[0]
    return replace(block, header=block.header._replace(headings=headings), rows=rows)


def _parted(cell: str | float) -> tuple[str, str] | None:
    found = _WITH_UNIT.fullmatch(cell) if isinstance(cell, str) else None
    return (found[1], found[2]) if found and is_number(found[1]) and is_unit(found[2]) else None


def _plain(unit: str) -> str:
    return re.sub(r"°|deg|\s", "", unit)

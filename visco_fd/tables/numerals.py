"""Numbers as people write them: with a decimal point or comma, and grouped or not."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Sequence

_GROUPING = " '’\u00a0\u202f\u2009"


def _pattern(decimal: str, other: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{other}{_GROUPING}]\d{{3}})+"
    mantissa = rf"(?:(?:{grouped}|\d+)(?:[{decimal}]\d*)?|[{decimal}]\d+)"
    return re.compile(rf"[+-]?{mantissa}(?:[eEdD][+-]?\d+)?", re.ASCII)


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_EITHER = re.compile(f"'?(?:{'|'.join(p.pattern for p in _PATTERNS.values())})", re.ASCII)
_SIMPLE = re.compile(r"-?\d+(\.(?!\d{3}$)\d+)?(?:[eE][-+]?\d+)?", re.ASCII)
_MISSING = re.compile(r"#[A-Z/0#]*[!?]?|n/?a|nan|[-+]?inf|null|none|-{2,}|\*+|\?+|invalid", re.I)
_PLAIN = {
    decimal: str.maketrans({decimal: ".", "d": "e", "D": "e"} | dict.fromkeys(other + _GROUPING))
    for decimal, other in (".,", ",.")
}
#: The true minus sign, and the full-width characters of East Asian keyboards.
_NARROW = str.maketrans("−０１２３４５６７８９．，＋－ｅＥ", "-0123456789.,+-eE")


def _narrow(cell: str) -> str:
    return cell if cell.isascii() else cell.translate(_NARROW)


def readings(cell: str | float) -> dict[str, float]:
    """The cell's value for each decimal mark with which it is a number."""
    if not isinstance(cell, str):
        return dict.fromkeys(_PATTERNS, cell)
    if simple := _SIMPLE.fullmatch(cell):  # Most cells, and several times faster.
        return {".": float(cell)} if simple[1] else dict.fromkeys(_PATTERNS, float(cell))
    text = _narrow(cell).removeprefix("'")
    found = {m: float(text.translate(_PLAIN[m])) for m, p in _PATTERNS.items() if p.fullmatch(text)}
    if len(found) == 2 and ("." in text) != ("," in text) and re.search("[eEdD]", text):
        del found["," if "." in text else "."]  # Nobody groups the digits before an exponent.
    return found


def rough_value(cell: str | float) -> float:
    """The cell's value, with any mark as the decimal one, or NaN. It is for judging a column."""
    return min(readings(cell).values(), key=abs, default=math.nan)


def is_count(values: Iterable[float], fewest: int = 3) -> bool:
    """Whether the values count up from 0 or 1, as the numbers of rows or specimens do."""
    found = list(values)
    return len(found) >= fewest and any(
        found == list(range(start, start + len(found))) for start in (0, 1)
    )


def is_number(cell: str | float) -> bool:
    """Whether the cell is a number with either decimal mark."""
    return not isinstance(cell, str) or bool(_EITHER.fullmatch(_narrow(cell)))


def is_missing(cell: str | float) -> bool:
    """Whether the cell stands for a number that is not there, as n/a and #DIV/0! do."""
    return isinstance(cell, str) and bool(_MISSING.fullmatch(cell))


def as_text(cell: str | float) -> str:
    """The cell as a heading or a name."""
    return cell if isinstance(cell, str) else f"{cell:g}"


def parse_columns(
    columns: Sequence[Sequence[str | float]], lines: Sequence[int], decimal: str | None, usual: bool
) -> list[list[float]]:
    """The values of the cells, with NaN for those that hold no number.

    A cell such as 1,234 follows the plain cases in its column, or else in the other columns.
    Failing those, a point is the decimal mark if that is ``usual`` in this kind of file.
    """
    read = [[readings(cell) for cell in column] for column in columns]
    marks = [{mark for found in column if len(found) == 1 for mark in found} for column in read]
    parsed = []
    for cells, column, seen in zip(columns, read, marks, strict=True):
        known = {decimal} if decimal else seen or set().union(*marks)
        values = []
        for cell, found, line in zip(cells, column, lines, strict=True):
            if len(set(found.values())) < 2:
                values.append(next(iter(found.values()), math.nan))
            elif len(known) == 1:
                values.append(found[next(iter(known))])
            elif usual and not known and "." in str(cell):
                values.append(found["."])
            else:
                raise ValueError(
                    f"in line {line}, {cell} may mean {found['.']:g} or {found[',']:g}. "
                    'Give the decimal mark, with decimal="." or "," (--decimal)'
                )
        parsed.append(values)
    return parsed

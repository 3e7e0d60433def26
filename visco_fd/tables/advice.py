"""Values of the option ``columns`` that fit the file at hand, for the messages."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence

from visco_fd.tables.headings import Heading, find_unit, is_unit
from visco_fd.tables.names import ABSCISSAE, quantity
from visco_fd.tables.numerals import is_count
from visco_fd.tables.sample import Column

#: Beyond this many columns, a list of them all is harder to read than their numbers.
MOST_LISTED = 12
FORCES = r"[kmμµ]?N([ .·*-]?m)?|lbf|k?gf"
LENGTHS = r"[cmμµun]?m|in"
NEEDS_SIZE = (
    "force and displacement need the specimen's size to give a modulus. Add the columns Stress = "
    "force/area, with its unit, and Strain = displacement/length, or their like for your geometry"
)
#: These grow with the time or the frequency.
_RISING = ("compliance", "storage", "magnitude")
#: A heading with one of these words plays no other role.
_HINTS = {
    "strain": "strain|dehnung",
    "stress": "stress|spannung",
    "loss": "loss|visc|imag",
    "storage": "stor|real",
    "tan_delta": r"\btan",
    "temperature": r"\btemp(?!s)",
}


def in_order(places: Mapping[str, int], skipped: int = -1) -> str:
    """The option for roles in these columns, counted from 0. It lists ``skipped`` as a _."""
    last = max(skipped, *places.values())
    if last >= MOST_LISTED and skipped < 0:
        words = [f"{role}={place + 1}" for role, place in places.items()]
    else:
        roles = {place: role for role, place in places.items()}
        words = [roles.get(place, "_") for place in range(last + 1)]
    return f'columns="{",".join(words)}"'


def by_name(role: str, place: int, text: str, headings: Sequence[Heading] = ()) -> str:
    """The option for one role: by its heading, or by its number if that would not do."""
    unique = [heading.text.lower() for heading in headings].count(text.lower()) < 2
    plain = text and not re.search('[,="]', text) and not text.isdecimal()
    return f'columns="{role}={text if unique and plain else place + 1}"'


def suggestion(columns: list[Column], layouts: Sequence[tuple[str, ...]]) -> str:
    """How to name the columns, if their headings, units and values allow any layout."""
    columns, repeated = _first_group(columns)
    options = [found for layout in layouts if (found := _assigned(columns, layout))]
    if not options:
        return ""
    best = max(options, key=_evidence)
    guesses = [f"{c} is the {role}" for role, c in best.items() if c.heading.role != role]
    places = {role: column.place for role, column in best.items()}
    places |= {c.heading.role: c.place for c in columns if c.heading.role == "temperature"}
    option = in_order(places)
    if repeated:
        option = f'columns="{",".join(f"{r}={c.heading.text}" for r, c in best.items())}"'
    return f"If {' and '.join(guesses) or 'those are meant'}, give {option} (--columns)"


def missing_size(columns: list[Column], layouts: Sequence[tuple[str, ...]]) -> str:
    """What a rig's record of force or displacement lacks, if this is one."""
    roles = {column.heading.role for column in columns}
    raw = {
        "stress": (r"force|load(?!ing)|kraft|torque|moment", FORCES),
        "strain": (r"displ|exten|elong|deflect|stroke|position|travel|weg\b", LENGTHS),
    }
    found = []
    for role, (names, pattern) in raw.items():
        for column in columns:
            text, known, unit = column.heading[:3]
            named = not is_unit(unit or "") and re.search(names, text, re.I)
            if role not in roles and not known and (named or re.fullmatch(pattern, unit or "")):
                found.append(column)
                break
    units = (column.heading.unit or "" for column in columns if not column.heading.role)
    reduced = any(find_unit("modulus", unit) or find_unit("compliance", unit) for unit in units)
    if not found or reduced or roles - {None, "strain", "stress", "temperature", *ABSCISSAE}:
        return ""
    places = {column.place for column in found}
    other = suggestion([column for column in columns if column.place not in places], layouts)
    return f"it records {' and '.join(map(str, found))}, but {NEEDS_SIZE}. {other}".rstrip(". ")


def _first_group(columns: list[Column]) -> tuple[list[Column], bool]:
    """The columns of the first of several tests side by side, and whether headings repeat."""
    temperatures = [column.heading.temperature for column in columns]
    if len(set(temperatures) - {None}) > 1:
        first = next(filter(None, temperatures))
        return [c for c in columns if c.heading.temperature in (None, first)], False
    texts = [column.heading.text for column in columns]
    size = len(set(texts))
    if all(texts) and 1 < size < len(texts) and texts == texts[:size] * (len(texts) // size):
        return columns[:size], True
    return columns, False


def _evidence(found: dict[str, Column]) -> tuple[int, int, int, bool]:
    known = sum(column.heading.role == role for role, column in found.items())
    units = sum(bool(column.heading.unit) for column in found.values())
    return known, units, len(found), "compliance" in found


def _assigned(columns: list[Column], layout: tuple[str, ...]) -> dict[str, Column] | None:
    found: dict[str, Column] = {}
    for role in layout:
        taken = [column.place for column in found.values()]
        free = [c for c in columns if c.place not in taken and _may_be(c, role)]
        if not free:
            return None
        found[role] = min(
            free, key=lambda c: (not c.heading.role, not c.heading.unit, is_count(c.numbers))
        )
    x, y = (found[role] for role in layout[:2])
    rises = (y.numbers[-1] > y.numbers[0]) == (x.numbers[-1] > x.numbers[0])
    if layout[1] in _RISING and y.heading.role != layout[1] and not rises:
        return None
    return found


def _may_be(column: Column, role: str) -> bool:
    text, known, unit = column.heading[:3]
    if known:  # Against a frequency, a plain modulus is one of the dynamic ones.
        return known == role or (known == "modulus" and role in ("storage", "loss", "magnitude"))
    hinted = [name for name, words in _HINTS.items() if re.search(words, text, re.I)]
    if hinted and role not in hinted:
        return False
    if unit and is_unit(unit):
        return bool(find_unit(quantity(role), unit))
    return role in ABSCISSAE or role == "tau" or not is_count(column.numbers)

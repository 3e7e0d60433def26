"""Columns that play no role in a test, but could change what it means."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator

import numpy as np

from visco_fd.tables.advice import in_order
from visco_fd.tables.columns import Wanted
from visco_fd.tables.headings import find_unit, is_thermal, read_heading
from visco_fd.tables.numerals import is_count
from visco_fd.tables.sample import Column
from visco_fd.tables.wide import Group

#: Frequencies that differ by more than this share are a sweep.
SWEPT = 0.01
#: A temperature that moves by more degrees than this, or another condition by more than this
#: share, shifts the times of a polymer noticeably.
STEADY_DEGREES = 2.0
STEADY_SHARE = 0.2
_CONDITION = re.compile(r"humid|(?<![a-z])r\.?h\b|moist|feucht|water|\bp\.?h\b|concentr", re.I)
_NO_FREQUENCY = re.compile(r"veloc|speed|rate|sampl|acqui|filter|geschw|vitesse|drehz", re.I)
_DYNAMIC = ("storage", "loss", "magnitude", "tan_delta")


def oscillation(columns: list[Column]) -> str:
    """What shows that the load oscillated, so that a time is only the instrument's clock."""
    for column in columns:
        if _is_frequency(column) and column.varies(SWEPT):
            return f"the frequency in {column} varies"
    dynamic = [c for c in columns if c.heading.role in ("storage", "loss") and c.numbers.any()]
    if dynamic and not {"modulus", "compliance"} & {c.heading.role for c in columns}:
        return f"{dynamic[0]} is a dynamic modulus"
    return ""


def doubts(
    columns: list[Column], groups: list[Group], layout: tuple[str, ...], wanted: Wanted
) -> Iterator[str]:
    """A warning for each column that matters, and that none of the ``groups`` uses."""
    used = {place for group in groups for place in group.places.values()}
    temperatures = {group.temperature for group in groups}
    by_place = {column.place: column for column in columns}
    first = groups[0].places
    places = {role: first[role] for role in (*layout, "temperature") if role in first}
    x, thermometer = (by_place.get(places.get(role, -1)) for role in (layout[0], "temperature"))
    followed = thermometer is not None and np.ptp(thermometer.numbers) > STEADY_DEGREES
    for column in columns:
        if column.place in used or column.place in wanted.skipped:
            continue
        heading = column.heading
        name = f"C{str(column)[1:]}"
        skip = f"If it does not matter, give {in_order(places, column.place)} (--columns)."
        use = in_order(places | {"temperature": column.place})
        if heading.temperature and heading.temperature not in temperatures and not heading.role:
            if not wanted.places:
                yield (
                    f"{name} is left out, since nothing says what it holds. If it is a further "
                    "sweep, head it and its unit like the others."
                )
        elif is_thermal(heading):
            if not followed and np.ptp(column.numbers) > STEADY_DEGREES:
                yield (
                    f"{name} goes {column.extent}, but is not used. If it is the specimen's "
                    f"temperature, give {use}. {skip}"
                )
        elif _CONDITION.search(f"{heading.text} {heading.unit}") and column.varies(STEADY_SHARE):
            yield f"{name} goes {column.extent}, but the fit knows one such condition. {skip}"
        elif layout[0] == "time" and _suggests_oscillation(column, by_place.get(places[layout[1]])):
            yield (
                f"{name} belongs to an oscillating load, but the rows are fitted against time, "
                f"as creep or relaxation. {skip}"
            )
        elif layout[1:] == ("storage",) and (role := _as_loss(column)):
            option = in_order(places | {role: column.place})
            yield f"{name} is not used. If it is the {role}, give {option} (--columns)."
        elif x is not None and not followed and _parts_sweeps(column, x):
            unit = ' and temperature_unit="C" or "K"'
            guess = f"If it is the temperature, give {use}{unit}. " * (not heading.unit)
            yield (
                f"{name} is not used, but goes {column.extent}, with a test of its own at each "
                f"value. {guess}{skip}"
            )


def unplaced(
    names: tuple[str, ...], columns: list[Column], roles: Collection[str]
) -> Iterator[str]:
    """A warning if a heading that matters has no column, and the table has only these ``roles``."""
    steady = any(not c.heading.text and np.ptp(c.numbers) <= STEADY_DEGREES for c in columns)
    for name in names:
        role = read_heading(name).role
        swept = role in ("frequency", "omega") and "time" in roles
        if swept or (role == "temperature" and role not in roles and not steady):
            yield (
                f"Spaces part both the headings and their words, so the column of {name!r} is not "
                "known, and is not used. Save the file with tabs, or list the columns' roles in "
                "columns= (--columns)."
            )


def _is_frequency(column: Column) -> bool:
    text, role, unit = column.heading[:3]
    if role or _NO_FREQUENCY.search(text):
        return role in ("frequency", "omega")
    return bool(find_unit("frequency", unit or "") or re.search("fr[eé]q", text, re.I))


def _suggests_oscillation(column: Column, measured: Column | None) -> bool:
    """Instruments export a nominal frequency with any test, so a plain name outweighs that."""
    if _is_frequency(column) and column.varies(SWEPT):
        return True
    if measured and re.search(r"relax|creep|\(t\)", measured.heading.text, re.I):
        return False
    dynamic = column.heading.role in _DYNAMIC or _is_frequency(column)
    return dynamic and bool(column.numbers.any())


def _as_loss(column: Column) -> str | None:
    """The role in which an unknown column would tell the loss."""
    if column.heading.role or is_count(column.numbers) or not column.varies(SWEPT):
        return None
    if not column.heading.unit:
        return "tan_delta" if np.median(column.numbers) < 2 else "loss"
    roles = {"modulus": "loss", "angle": "phase"}
    return next((r for what, r in roles.items() if find_unit(what, column.heading.unit)), None)


def _parts_sweeps(column: Column, x: Column) -> bool:
    """Whether it holds a few levels, other than a count, and x covers one range at each."""
    rows = np.isfinite(column.values + x.values)
    levels, counts = np.unique(column.values[rows], return_counts=True)
    if len(levels) < 2 or counts.min() < 3 or is_count(levels, fewest=2):
        return False
    jumps = np.count_nonzero(np.diff(column.values[rows]))
    sweeps = [x.values[rows & (column.values == level)] for level in levels]
    overlap = max(sweep.min() for sweep in sweeps) < min(sweep.max() for sweep in sweeps)
    regular = jumps < len(levels) or np.ptp(counts) == 0  # Noise in the last digit is neither.
    return bool(overlap and regular and not re.search(r"\b(no|id|nr)\b", column.heading.text, re.I))

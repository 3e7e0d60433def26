"""Steps that make one history, as a ramp and its hold do, or cycles of creep and recovery."""

from __future__ import annotations

from dataclasses import replace
from itertools import pairwise

import numpy as np

from visco_fd.calibration.loading import HELD, is_held
from visco_fd.calibration.sweeps import DRIFT
from visco_fd.tables.contents import Entry
from visco_fd.tables.headings import Heading
from visco_fd.tables.table import Table

_ROLES = ("strain", "stress")
_CHAINED = (
    "Each step has its own time, and no column has that of the whole run. So each step is taken "
    "to start at the last row of the one before. If there were pauses, export the total time too."
)


def joined(entries: list[Entry]) -> list[Entry]:
    """The entries, with the steps of each history as one.

    Such a table has the further column ``"pause"``, for :meth:`History.with_jumps`.
    """
    result = entries[:1]
    for last, entry in pairwise(entries):
        tables = [e.content for e in (result[-1], last, entry) if isinstance(e.content, Table)]
        if len(tables) == 3 and (both := _join(*tables)):
            result[-1] = replace(result[-1], names=result[-1].names + entry.names, content=both)
        else:
            result.append(entry)
    return result


def _join(past: Table, last: Table, step: Table) -> Table | None:
    """The ``past``, which ends with the step ``last``, and ``step`` if it goes on from there."""
    clock = "clock" if "clock" in past.values else "time"
    shared = [
        role
        for role, heading in past.headings.items()
        if role in step.headings and _meaning(heading) == _meaning(step.headings[role])
    ]
    if not {clock, *_ROLES} <= set(shared) or past.temperature != step.temperature:
        return None
    tables = [t.rows(np.isfinite(sum(t.values[r] for r in (clock, *_ROLES)))) for t in (last, step)]
    before, after = (table.values[clock] for table in tables)
    if min(len(before), len(after)) < 2:
        return None
    holds = [any(is_held(t.values[r][len(t.lines) // 2 :]) for r in _ROLES) for t in tables]
    stresses = [np.median(abs(table.values["stress"])) for table in tables]
    rests = min(stresses) <= HELD * max(stresses)  # A baseline or a recovery.
    # Two steps that each hold a load, with a time of their own, are two tests.
    if not any(holds) or (all(holds) and clock == "clock" and not rests):
        return None
    end = np.nanmax(past.values[clock])
    offset = 0.0
    if clock == "time" and 0 <= after[0] < before[-1] and _goes_on(past, *tables):
        offset = end
    gap = after[0] + offset - end
    if not 0 <= gap <= 3 * max(before[-1] - before[-2], after[1] - after[0]):
        return None
    later = step.values | {clock: step.values[clock] + offset}
    values = {role: np.append(past.values[role], later[role]) for role in shared}
    if "temperature" in values and np.ptp(values["temperature"]) > DRIFT:
        return None
    values["time"] = values[clock]
    pauses = np.where(step.lines == tables[1].lines[0], _pause(tables[1], gap), np.nan)
    earlier = past.values.get("pause", np.full(len(past.lines), np.nan))
    values["pause"] = np.append(earlier, pauses)
    return replace(
        past,
        values=values,
        lines=np.append(past.lines, step.lines),
        layout=("time", *_ROLES),
        headings={role: past.headings[role] for role in shared} | {"time": past.headings[clock]},
        places=past.places | {"time": past.places[clock]},
        doubts=tuple(dict.fromkeys(past.doubts + step.doubts + (_CHAINED,) * bool(offset))),
    )


def _meaning(heading: Heading) -> Heading:
    """A heading apart from its spelling."""
    return heading._replace(text="")


def _goes_on(past: Table, last: Table, step: Table) -> bool:
    """Whether a step whose time starts again is a recovery, or follows one in a chain."""
    before, after = (np.median(abs(table.values["stress"])) for table in (last, step))
    if after <= HELD * before:
        return is_held(last.values["stress"][len(last.lines) // 2 :])
    return before <= HELD * after and _CHAINED in past.doubts


def _pause(step: Table, gap: float) -> float:
    """The share of the ``gap`` before a step's first row in which it had not started yet."""
    if "clock" not in step.values or not gap:
        return 0.0
    own, clock = (step.values[role] for role in ("time", "clock"))
    elapsed = own[0] * (clock[-1] - clock[0]) / (own[-1] - own[0])  # Their units may differ.
    return float(np.clip(1 - elapsed / gap, 0, 1))

"""Constants that were read into plain numbers, so that a later change to one is refused."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from visco_fd.checks import Array, is_symbolic


@dataclass(frozen=True, eq=False)
class Readings:
    """For each Constant: what it is part of, the Constant, and the value that was read."""

    entries: tuple[tuple[str, Any, Array], ...] = ()

    @staticmethod
    def of(name: str, *arguments: Any, ignore: Collection[Any] = ()) -> Readings:
        """The Constants in numbers, expressions, or lists of them, as they are now."""
        found = (leaf for leaf in _constants(arguments) if leaf not in ignore)
        return Readings(tuple((name, leaf, leaf.dat.data_ro.copy()) for leaf in found))

    @staticmethod
    def within(owners: Iterable[Any]) -> Readings:
        """All that the ``owners`` have kept. One that keeps none, such as ``None``, is skipped."""
        kept = (getattr(owner, "_readings", Readings()) for owner in owners)
        return sum(kept, Readings())

    def __add__(self, other: Readings) -> Readings:
        return Readings(self.entries + other.entries)

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickle holds the numbers alone, as no Constant of another process can change them."""
        return Readings, ()

    def __deepcopy__(self, memo: Any) -> Readings:
        return self

    def require_unchanged(self) -> None:
        """Refuse to go on with numbers that no longer match what the user sees."""
        for name, constant, seen in self.entries:
            now = constant.dat.data_ro
            if not np.array_equal(now, seen):
                raise ValueError(
                    f"A Constant in {name} has changed from {seen.squeeze().tolist()} to "
                    f"{now.squeeze().tolist()}, but is read once. Make that anew after each "
                    "change, and so whatever was built from it. A new problem carries on with "
                    "start=problem.state. To keep the old value, pass float(constant)."
                )

    def guarding(self, items: Iterable[Any]) -> Iterator[Any]:
        """The ``items``, for as long as no Constant changes."""
        for item in items:
            yield item
            self.require_unchanged()


def rereadable(values: Any) -> Any:
    """A generator as a list, so that it can give both its numbers and its Constants."""
    return list(values) if isinstance(values, Iterator) else values


def _constants(value: Any) -> Iterator[Any]:
    if is_symbolic(value):
        if hasattr(value, "dat"):
            yield value
        parts = getattr(value, "ufl_operands", ())
    elif isinstance(value, np.ndarray):
        parts = value.flat if value.dtype == object else ()
    else:
        parts = value if isinstance(value, Collection) and not isinstance(value, str) else ()
    for part in parts:
        if not isinstance(part, (int, float)):
            yield from _constants(part)

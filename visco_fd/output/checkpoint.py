"""Saving a run as it goes."""

from __future__ import annotations

from visco_fd.equation.model import Model
from visco_fd.files import PathLike, as_path
from visco_fd.output.recorder import Recorder
from visco_fd.stepping.state import State, contents, stepper_of
from visco_fd.storage.writing import Writer


class Checkpoint(Recorder):
    """Does ``problem.save(path)`` at the start and at each ``every``-th step.

    Each checkpoint replaces the one before, once it is whole.
    """

    _takes_oscillations = False

    def __init__(self, path: PathLike, every: int = 1) -> None:
        super().__init__(every)
        self.path = path
        self._file = as_path(path).absolute()

    def _bind(self, state: State) -> None:
        self._writer = Writer(stepper_of(state))

    def _open(self, model: Model, resume: bool) -> list[float]:
        return []

    def _rewind(self, model: Model, keep: int) -> None:
        """Only the last record exists, and the next one replaces it."""

    def _record(self, state: State) -> None:
        self._writer.save(contents(state)[1], self._file)
        del self._times[:-1]

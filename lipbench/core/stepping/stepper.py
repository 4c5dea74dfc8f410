"""Advance a batch solver, and check the shapes of what it proposes."""

from typing import Any, Protocol

import numpy as np

from lipbench.core.arrays import Array, every
from lipbench.core.batch import Batch
from lipbench.core.operator import Counted
from lipbench.core.stepping.state import Proposal, State


class Stepwise(Protocol):
    def begin(self, batch: Batch) -> Any: ...
    def advance(self, batch: Batch, s: Any) -> Proposal: ...


class Stepper:
    """A solver at work on a batch with no trivial problem. All its work happens in `advance`.

    A driver calls `advance`, judges the proposal, and calls `keep` with the rows that are neither
    accepted nor finished.
    """

    def __init__(self, solver: Stepwise, batch: Batch) -> None:
        # Solvers ask for the operator's norm in every iteration, and `Counted` keeps it.
        counted = isinstance(batch.operator, Counted)
        self.batch = batch if counted else batch.through(Counted(batch.operator))
        self.rows = np.arange(len(batch))  # of the original batch, still running
        self._solver = solver
        self._state: State | None = None

    def advance(self) -> Proposal:
        if self._state is None:
            self._state = self._solver.begin(self.batch)
            if not isinstance(self._state, State):
                raise TypeError(f"begin gave {type(self._state).__name__}, not a lipbench.State")
        return _checked(self._solver.advance(self.batch, self._state), self.batch)

    def keep(self, live: Array) -> None:
        """Go on with the rows where this mask is true."""
        if not every(live) and self._state is not None:
            self.batch, self.rows = self.batch[live], self.rows[live]
            self._state.keep(live)


def _checked(now: Proposal, batch: Batch) -> Proposal:
    """Compiled code will read these arrays, and it checks no bounds."""
    if not isinstance(now, Proposal):
        raise TypeError(f"advance gave {type(now).__name__}, not a lipbench.Proposal")
    for what, array, shape in (
        ("an iterate", now.solution, (len(batch), batch.unknowns)),
        ("a dual point", now.dual, batch.x.shape),
        ("a gap", now.gap, batch.eps.shape),
        ("a finished mask", now.finished, batch.eps.shape),
    ):
        if array is not None and (array.shape != shape or array.dtype.kind == "c"):
            flattened(array, what, shape, batch)
    if batch.form and now.term_duals is not None:
        shape = len(batch), batch.form.spans[-1].stop
        if now.term_duals.shape != shape:
            raise ValueError(
                f"the solver gave term_duals of shape {now.term_duals.shape}, not {shape}"
            )
    return now


def flattened(value: Any, what: str, shape: tuple[int, ...], batch: Batch) -> Array:
    array = np.asarray(value)
    if array.dtype.kind not in "biufc":
        raise TypeError(f"the solver gave {type(value).__name__} as {what}, not an array")
    if array.shape != tuple(shape):
        raise ValueError(f"the solver gave {what} of shape {array.shape}, not {tuple(shape)}")
    if np.iscomplexobj(array) and not np.iscomplexobj(batch.x):
        raise ValueError(f"the solver gave {what} that is complex, but the problem is real")
    return array.reshape(-1)

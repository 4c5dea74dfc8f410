"""One way to advance any kind of solver on a batch, shared by `solve` and the harness."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from lipbench.core.arrays import Array, norm
from lipbench.core.batch import Batch
from lipbench.core.errors import UnsupportedError
from lipbench.core.problem import ProblemSet
from lipbench.core.solver import BatchSolver, Iterate, OneShotSolver, Solver, State

# glibc hands freed memory back to the system until it has seen a block this large freed. Until
# then every iteration of every solver pays page faults for its temporaries.
np.empty(2**24, np.uint8)


class Run:
    """A solver at work on a batch with no trivial problem. All its work happens in `advance`.

    A driver calls `advance`, judges the state, and calls `keep` with the rows that are neither
    accepted nor `done`. `tol` reaches only one-shot solvers.
    """

    def __init__(self, solver: Solver, batch: Batch, tol: float) -> None:
        if reason := solver.unavailable() or solver.unsupported(
            batch.problem(int(batch.eps.argmin()))
        ):
            raise UnsupportedError(reason)
        self.batch = batch
        self.rows = np.arange(len(batch))  # of the original batch, still running
        self._solver = _stepper(solver, tol)
        self._state: State | None = None

    def advance(self) -> State:
        if self._state is None:
            self._state = self._solver.begin(self.batch)
        self._solver.advance(self.batch, self._state)
        return self._state

    def keep(self, live: Array) -> None:
        """Go on with the rows where this mask is true."""
        if not live.all() and self._state is not None:
            self.batch, self.rows = self.batch[live], self.rows[live]
            self._state.keep(live)


class _Looped(BatchSolver):
    """A solver written for one problem, advanced on each problem of the batch in turn."""

    def __init__(self, solver: Solver) -> None:
        self.solver = solver

    def begin(self, batch: Batch) -> State:
        problems = map(batch.problem, range(len(batch)))
        streams = np.fromiter((iter(self.solver.iterate(p)) for p in problems), dtype=object)
        ended = np.zeros((len(batch), 1), dtype=bool)
        return State(f=batch.zeros(), streams=streams, done=ended, idle=ended.copy())

    def advance(self, batch: Batch, s: State) -> None:
        for row, stream in enumerate(s.streams):
            try:
                yielded = next(stream)
            except StopIteration:
                s.done[row] = s.idle[row] = True
            else:
                _record(yielded, row, batch, s)


class _Once(BatchSolver):
    """A one-shot solver: its whole work is one iteration."""

    def __init__(self, solver: OneShotSolver, tol: float) -> None:
        self.solver, self.tol = solver, tol

    def begin(self, batch: Batch) -> State:
        return State(f=batch.zeros(), done=np.ones((len(batch), 1), dtype=bool))

    def advance(self, batch: Batch, s: State) -> None:
        if len(batch) == 1:
            path = batch.once("path answers", lambda: self._path(batch)) if batch.path else None
            answer = self.solver.solve(batch.problem(), self.tol) if path is None else next(path)
            _record(answer, 0, batch, s)
            return
        x = batch.x.reshape(-1, *batch.operator.output_shape)
        starts = None if batch.start is None else batch.shaped(batch.start)
        problems = ProblemSet(batch.operator, x, batch.eps[:, 0].copy(), batch.cost, starts)
        answers = self.solver.solve_many(problems, self.tol)
        if isinstance(answers, np.ndarray):  # spare a batch mode the loop below
            shape = (len(batch), *batch.operator.input_shape)
            s.f = _flattened(answers, "answers", shape, batch).reshape(len(batch), -1)
            return
        for row, answer in zip(range(len(batch)), answers, strict=True):
            _record(answer, row, batch, s)

    def _path(self, batch: Batch) -> Iterator[Any] | None:
        length = norm(batch.x).item()
        asked = [eps for eps in batch.path if eps < length]  # the others have the answer zero
        answers = self.solver.solve_path(batch.problem(), asked, self.tol)
        return None if answers is None else iter(answers)


def _stepper(solver: Solver, tol: float) -> BatchSolver:
    if isinstance(solver, OneShotSolver):
        return _Once(solver, tol)
    if isinstance(solver, BatchSolver) and type(solver).iterate is BatchSolver.iterate:
        return solver
    return _Looped(solver)


def _record(answer: Any, row: int, batch: Batch, s: State) -> None:
    if not isinstance(answer, Iterate):
        answer = Iterate(*answer) if isinstance(answer, tuple) else Iterate(answer)
    s.f[row] = _flattened(answer.solution, "an iterate", batch.operator.input_shape, batch)
    if answer.dual is not None:
        s.dual = np.zeros_like(batch.x) if s.dual is None else s.dual
        s.dual[row] = _flattened(answer.dual, "a dual point", batch.operator.output_shape, batch)
    for name, value in answer.diagnostics.items():
        s.diagnostics.setdefault(name, np.full((len(batch), 1), np.nan))[row] = value


def _flattened(value: Any, what: str, shape: tuple[int, ...], batch: Batch) -> Array:
    array = np.asarray(value)
    if array.dtype.kind not in "biufc":
        raise TypeError(f"the solver gave {type(value).__name__} as {what}, not an array")
    if array.shape != tuple(shape):
        raise ValueError(f"the solver gave {what} of shape {array.shape}, not {tuple(shape)}")
    if np.iscomplexobj(array) and not np.iscomplexobj(batch.x):
        raise ValueError(f"the solver gave {what} that is complex, but the problem is real")
    return array.ravel()

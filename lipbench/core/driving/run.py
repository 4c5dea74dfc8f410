"""One way to advance any kind of solver on a batch, shared by `solve` and the harness."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from lipbench.core.arrays import Array, norm
from lipbench.core.batch import Batch
from lipbench.core.batch_solver import BatchSolver
from lipbench.core.errors import UnsupportedError
from lipbench.core.problem import ProblemSet
from lipbench.core.solver import Iterate, OneShotSolver, Solver, require_loss, require_supported
from lipbench.core.stepping.state import Proposal, State
from lipbench.core.stepping.stepper import Stepper, flattened
from lipbench.core.stepping.substituted import for_general_form

# glibc hands freed memory back to the system until it has seen a block this large freed. Until
# then every iteration of every solver pays page faults for its temporaries.
np.empty(2**24, np.uint8)


class Run(Stepper):
    """Any kind of solver at work on a batch. `tol` reaches only one-shot solvers."""

    def __init__(self, solver: Solver, batch: Batch, tol: float) -> None:
        if reason := solver.unavailable():
            raise UnsupportedError(reason)
        require_loss(solver, batch)
        if batch.objective and not takes_penalty(solver):
            raise UnsupportedError("this solver needs an eps, as it lacks takes_penalty = True")
        stepwise = _as_batch_solver(solver, tol)
        if batch.form and stepwise is solver:
            variant = stepwise.general_variant()
            super().__init__(for_general_form(solver, variant, batch, tol), batch)
        else:
            require_supported(solver, batch)
            super().__init__(stepwise, batch)


def is_looped(solver: Solver) -> bool:
    """Whether the solver takes a set one problem at a time, paying the interpreter for each."""
    if isinstance(solver, OneShotSolver):
        return type(solver).solve_many is OneShotSolver.solve_many
    return type(solver).iterate is not BatchSolver.iterate or solver.chunk_entries == 1


def takes_penalty(solver: Solver) -> bool:
    stepwise = _as_batch_solver(solver, 0.0)
    return stepwise is solver and stepwise.takes_penalty


def _as_batch_solver(solver: Solver, tol: float) -> BatchSolver:
    if isinstance(solver, OneShotSolver):
        return _Once(solver, tol)
    if isinstance(solver, BatchSolver) and type(solver).iterate is BatchSolver.iterate:
        return solver
    return _Looped(solver)


@dataclass
class _Streams(State):
    iterates: Array  # a generator for each problem
    latest: Proposal  # a dual point or a diagnostic stands until its generator gives another

    def keep(self, rows: Array) -> None:
        self.iterates, self.latest = self.iterates[rows], self.latest[rows]


class _Looped(BatchSolver[_Streams]):
    """A solver written for one problem, advanced on each problem of the batch in turn."""

    def __init__(self, solver: Solver) -> None:
        self.solver = solver

    def begin(self, batch: Batch) -> _Streams:
        streams = (iter(self.solver.iterate(batch.problem(row))) for row in range(len(batch)))
        return _Streams(np.fromiter(streams, dtype=object), Proposal(batch.zeros()))

    def advance(self, batch: Batch, s: _Streams) -> Proposal:
        s.latest.finished = s.latest.idle = ended = np.zeros((len(batch), 1), dtype=bool)
        for row, stream in enumerate(s.iterates):
            try:
                yielded = next(stream)
            except StopIteration:
                ended[row] = True
            else:
                _record(yielded, row, batch, s.latest)
        return s.latest


class _Once(BatchSolver[State]):
    """A one-shot solver: its whole work is one iteration."""

    def __init__(self, solver: OneShotSolver, tol: float) -> None:
        self.solver, self.tol = solver, tol

    def begin(self, batch: Batch) -> State:
        return State()

    def advance(self, batch: Batch, s: State) -> Proposal:
        proposal = Proposal(batch.zeros(), finished=np.ones((len(batch), 1), dtype=bool))
        answers = [self._one(batch)] if len(batch) == 1 else self._many(batch)
        if isinstance(answers, np.ndarray):  # spare a batch mode the loop below
            shape = (len(batch), *batch.operator.input_shape)
            proposal.solution = flattened(answers, "answers", shape, batch).reshape(len(batch), -1)
        else:
            for row, answer in zip(range(len(batch)), answers, strict=True):
                _record(answer, row, batch, proposal)
        return proposal

    def _one(self, batch: Batch) -> Any:
        path = batch.once("path answers", lambda: self._path(batch)) if batch.path else None
        return self.solver.solve(batch.problem(), self.tol) if path is None else next(path)

    def _many(self, batch: Batch) -> Any:
        x = batch.x.reshape(-1, *batch.operator.output_shape)
        starts = None if batch.start is None else batch.shaped(batch.start)
        problems = ProblemSet(
            batch.operator, x, batch.eps[:, 0].copy(), batch.cost, starts, bounds=batch.bounds
        )
        return self.solver.solve_many(problems, self.tol)

    def _path(self, batch: Batch) -> Iterator[Any] | None:
        length = norm(batch.x).item()
        asked = [eps for eps in batch.path if eps < length]  # the others have the answer zero
        answers = self.solver.solve_path(batch.problem(), asked, self.tol)
        return None if answers is None else iter(answers)


def _record(answer: Any, row: int, batch: Batch, into: Proposal) -> None:
    if not isinstance(answer, Iterate):
        answer = Iterate(*answer) if isinstance(answer, tuple) else Iterate(answer)
    operator = batch.operator
    into.solution[row] = flattened(answer.solution, "an iterate", operator.input_shape, batch)
    if answer.dual is not None:
        into.dual = np.zeros_like(batch.x) if into.dual is None else into.dual
        into.dual[row] = flattened(answer.dual, "a dual point", operator.output_shape, batch)
    if answer.term_duals is not None and batch.form:
        into.term_duals = (
            batch.form.zeros(len(batch)) if into.term_duals is None else into.term_duals
        )
        shapes = [tuple(term.operator.output_shape) for term in batch.form.terms]
        if (given := [np.shape(p) for p in answer.term_duals]) != shapes:
            raise ValueError(f"the solver gave term_duals of shapes {given}, not {shapes}")
        into.term_duals[row] = np.concatenate([np.ravel(p) for p in answer.term_duals])
    for name, value in answer.diagnostics.items():
        if name not in into.diagnostics:
            into.diagnostics[name] = np.full((len(batch), 1), np.nan)
        into.diagnostics[name][row] = value

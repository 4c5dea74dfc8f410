"""Checks of a solver: it reaches certified optima, leaves its inputs alone and keeps no state."""

import signal
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from itertools import count, islice
from time import perf_counter

import numpy as np

from lipbench.api import solve
from lipbench.core.arrays import Array
from lipbench.core.batch import Batch
from lipbench.core.batch_solver import BatchSolver
from lipbench.core.cost import Cost
from lipbench.core.driving.run import Run
from lipbench.core.errors import UnsupportedError
from lipbench.core.operator import Counted
from lipbench.core.problem import Problem
from lipbench.core.solver import OneShotSolver, Solver, declares_general_form
from lipbench.costs import L1, Linf, Nuclear, TotalVariation
from lipbench.operators import Matrix
from lipbench.registry.offers import describe
from lipbench.testing.findings import Finding, Raised, call, close, draw, expect, found_by, length

TARGET = 1e-4
# For each problem. A solver that is still gaining when these run out is slow, which is no fault.
ITERATIONS, SECONDS = 2**14, 10.0
# Without a single iterate for this long, the solver is taken to hang.
SILENCE = 120.0
_HINT = "if the solver is not meant for these, say so in unsupported"


@dataclass(frozen=True, eq=False)
class _Case:
    name: str
    problem: Problem
    in_company: bool = False  # run between two other problems, of which one soon leaves

    @cached_property
    def optimum(self) -> float:
        p = self.problem
        problem = p.operator, p.measurement, p.eps, p.cost
        return float(solve(*problem, bounds=p.bounds, tol=TARGET / 1e3).cost)

    def error(self, f: Array) -> float:
        p = self.problem
        excess = length(p.measurement - p.operator.apply(f)) - p.eps
        miss = abs(p.cost.value(f) - self.optimum) / self.optimum
        if p.bounds is not None:
            miss = max(miss, length(f - np.clip(f.real, *p.bounds)) / (length(f) or 1.0))
        return max(miss, excess / (p.eps or length(p.measurement)))


@cache
def _standard_cases() -> list[_Case]:
    rng = np.random.default_rng(0)

    def case(name: str, cost: Cost, shape: tuple[int, ...], stretch: float = 1.0) -> _Case:
        """Well conditioned, so that any convergent method gets there."""
        is_complex, square = "complex" in name, "orthonormal" in name
        basis = np.linalg.qr(draw(rng, (12, 12), is_complex))[0]
        matrix = basis if square else np.linspace(stretch, stretch / 2, 8)[:, None] * basis[:8]
        operator = (_Orthonormal if square else Matrix)(matrix, shape=shape)
        x = draw(rng, operator.output_shape, is_complex)
        return _Case(name, Problem(operator, x, 0.3 * length(x), cost))

    return [
        case("l1", L1(), (12,)),
        case("l1 with an operator of norm 3", L1(), (12,), 3.0),
        case("l1 with an orthonormal operator", L1(), (12,)),
        case("linf", Linf(), (12,)),
        case("nuclear", Nuclear(), (3, 4)),
        case("complex l1", L1(), (12,)),
    ]


@cache
def _general_cases() -> list[_Case]:
    """For a solver that says that it takes the general form."""
    plain = _standard_cases()[0].problem
    fit = solve(plain.operator, plain.measurement, plain.eps / 2, "l2").solution
    return [
        _Case("total variation", replace(plain, cost=TotalVariation())),
        _Case("a sum of costs", replace(plain, cost=TotalVariation() + 0.5 * L1())),
        _Case("l1 with bounds", replace(plain, bounds=(fit.min(), fit.max()))),
    ]


def standard_problems(cost: Cost) -> Iterator[Problem]:
    """The small real problems that this cost fits, with it in place of theirs."""
    for case in _standard_cases()[::2]:
        if not cost.misfit(case.problem.operator.input_shape, False):
            yield replace(case.problem, cost=cost)


class _Orthonormal(Matrix):
    orthonormal_columns = orthonormal_rows = True


def examine_solver(solver: Solver, problems: Sequence[Problem] = ()) -> Iterator[Finding]:
    given = [_Case(f"the given problem {i + 1}", problem) for i, problem in enumerate(problems)]
    is_general = declares_general_form(solver)
    cases = [
        case
        for case in (*_standard_cases(), *(_general_cases() if is_general else ()), *given)
        if not Batch.of(case.problem).trivial[0]
        and (is_general or not Batch.of(case.problem).form)
        and not call(solver, "unsupported", problem=case.problem)
    ]
    expect(cases, "unsupported", "rejects every test problem; give one to check_solver")
    if isinstance(solver, BatchSolver) and solver.chunk_entries > 1:
        cases.append(_Case(f"{cases[0].name}, in a batch", cases[0].problem, in_company=True))
    yield from found_by(partial(_check_manners, solver, cases[0].problem))
    for case in cases:
        for finding in found_by(partial(_check_optimum, solver, case)):
            if case is cases[0] or case.in_company or not finding.fatal:
                yield finding.within(f"on {case.name}")
            else:
                # An error is an honest refusal, where a wrong answer is not.
                refuses = isinstance(finding, Raised) and case.name in ("linf", "nuclear")
                fatal = not (refuses or case.name == "complex l1")
                yield finding.within(f"on {case.name}; {_HINT}", fatal=fatal)
            if finding.fatal and case is cases[0]:
                return


def _method(solver: Solver) -> str:
    if isinstance(solver, BatchSolver):
        return "advance"
    return "solve" if isinstance(solver, OneShotSolver) else "iterate"


def _iterates(
    solver: Solver, problem: Problem, in_company: bool = False
) -> Iterator[tuple[Array, int]]:
    """Each iterate, with the products so far."""
    operator = Counted(problem.operator)
    batch = Batch.of(replace(problem, operator=operator))
    if in_company:
        scales, shares = np.array([[1.0], [-0.5], [7.0]]), np.array([[1.0], [0.9], [4.0]])
        batch = replace(batch, x=scales * batch.x, eps=shares * batch.eps, start=None)
    run, live = Run(solver, batch, TARGET / 1e4), np.ones(len(batch), dtype=bool)
    for step in count():
        try:
            with _interrupted_after(SILENCE):
                run.keep(live)
                now = run.advance()
        except UnsupportedError:
            raise
        except (Exception, SystemExit) as error:
            writes = "writes to its inputs: it " if "read-only" in str(error) else ""
            raise Raised(_method(solver), f"{writes}raised {describe(error)}") from error
        if now.idle is None or not now.idle[0]:
            yield now.solution[0].reshape(operator.input_shape).copy(), operator.products
        live = (run.rows != 1) | (step < 2)
        live &= True if now.finished is None else ~now.finished[:, 0]
        if not live[0]:
            return


@contextmanager
def _interrupted_after(seconds: float) -> Iterator[None]:
    def interrupt(*_: object) -> None:
        raise TimeoutError(f"no iterate after {seconds:g} seconds")

    on_main = threading.current_thread() is threading.main_thread()
    if not (on_main and hasattr(signal, "setitimer")):
        yield
        return
    # The timer of CPU time leaves SIGALRM to the test runner.
    previous = signal.signal(signal.SIGVTALRM, interrupt)
    signal.setitimer(signal.ITIMER_VIRTUAL, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, previous)


def _check_manners(solver: Solver, problem: Problem) -> None:
    method, spare, fields = _method(solver), deepcopy(solver), _attributes(solver)
    ones = problem.zeros() + 1
    other = replace(problem, measurement=-2 * problem.measurement, eps=1.5 * problem.eps)

    def opening(solver: Solver, problem: Problem) -> Array:
        problem = replace(deepcopy(problem))
        before = np.append(problem.measurement, problem.operator.apply(ones))
        steps = [np.append(f, products) for f, products in islice(_iterates(solver, problem), 20)]
        after = np.append(problem.measurement, problem.operator.apply(ones))
        message = "writes to its inputs: the measurement or the matrix changed"
        expect(np.array_equal(before, after), method, message, before=before, after=after)
        return np.nan_to_num(steps)

    try:
        first, second = opening(solver, problem), opening(solver, other)
        same = close(opening(solver, problem), first) and close(opening(spare, other), second)
    except (Raised, UnsupportedError):
        return  # reported with the problem's name, by the next check
    message = "keeps state or draws unseeded random numbers: one problem gave two different runs"
    expect(same, method, message, measurement=problem.measurement, eps=problem.eps)
    now = _attributes(solver)
    changed = sorted(name for name in now if now[name] != fields.get(name))
    expect(not changed, method, f"keeps state in {', '.join(changed)}; use local variables")


def _attributes(solver: Solver) -> dict[str, str]:
    return {
        name: repr(value)
        for name, value in vars(solver).items()
        if not isinstance(getattr(type(solver), name, None), cached_property)
    }


def _check_optimum(solver: Solver, case: _Case) -> None:
    method, errors, deadline, ended = _method(solver), [], np.inf, True
    try:
        for steps, (f, _) in enumerate(_iterates(solver, case.problem, case.in_company), 1):
            expect(np.isfinite(f).all(), method, f"diverges: iterate {steps} is not finite")
            errors.append(case.error(f))
            if errors[-1] <= TARGET:
                return
            if steps % 2048 == 0 and errors[-1] <= 30 * TARGET and _gaining(errors):
                return  # as good as a sublinear method gets
            deadline = min(deadline, perf_counter() + SECONDS)  # compiling is over by now
            if steps >= ITERATIONS or perf_counter() > deadline:
                ended = False
                break
    except UnsupportedError:
        return
    expect(errors, method, "yields nothing")
    facts = f"the error is {errors[-1]:.2g} after {steps} iterations"
    if ended:
        if errors[-1] <= (1e-2 if _gaining(errors) else 1e-3):
            raise Finding(method, f"stops early: {facts}", fatal=False)
    elif _gaining(errors, 0.97) or steps < ITERATIONS // 16:
        raise Finding(method, f"is too slow to be sure of: {facts}", fatal=False)
    p = case.problem
    raise Finding(
        method,
        f"does not reach the optimum: {facts}; the cost is {p.cost.value(f):.6g}, not "
        f"{case.optimum:.6g}, with residual {length(p.measurement - p.operator.apply(f)):.6g}",
        measurement=p.measurement,
        eps=p.eps,
        result=f,
    )


def _gaining(errors: list[float], factor: float = 0.8) -> bool:
    """By medians, since the error of most methods swings as it falls."""
    n = len(errors)
    late, early = (np.median(errors[n // part : 2 * n // part + 1]) for part in (2, 8))
    return bool(late < factor * early)

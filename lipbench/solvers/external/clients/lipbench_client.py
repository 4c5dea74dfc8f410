"""Serve a solver to lipbench from another Python environment. Needs only NumPy, and Python 3.8.

    from lipbench_client import serve

    def iterate(problem, step=1.0):
        ...
        yield f, u

    serve(iterate=iterate)

lipbench puts this file on the program's path. docs/external.md gives the protocol.
"""

from __future__ import annotations

import json
import os
import sys
import traceback
from time import perf_counter
from types import SimpleNamespace
from typing import Any, BinaryIO

import numpy as np

PROTOCOL = 1
_OPTIONAL = ("start", "penalty", "weights", "groups")


class Unsupported(Exception):
    """Raise this, with the reason, for a problem that the solver does not take."""


def serve(
    iterate: Any = None, solve: Any = None, solve_path: Any = None, prepare_matrix: Any = None
) -> None:
    """Answer lipbench until it has finished. Give any of these; each also gets the parameters.

    iterate(problem) yields after each iteration, solve(problem, tol) returns one answer, and
    solve_path(problem, eps_values, tol) yields one for each eps. An answer is f, or (f, u).
    prepare_matrix(A) returns A in the order, format or precision that they want, off the clock.
    """
    functions = {"iterate": iterate, "solve": solve, "solve_path": solve_path}
    pipes = os.environ.get("LIPBENCH_PIPES") or sys.exit("lipbench must start this program")
    with open(pipes + "/requests", "rb") as requests, open(pipes + "/answers", "wb") as answers:
        tasks = [task for task, function in functions.items() if function]
        _send(answers, {"protocol": PROTOCOL, "tasks": tasks})
        matrix = work = outcome = seconds = None
        for request in iter(lambda: requests.read(1), b""):
            if request == b"A":
                fields, arrays = _reply(outcome)
                _send(answers, dict(fields, seconds=seconds), arrays)
                continue
            if request == b"P":
                work = outcome = problem = None  # the last problem's memory is freed off the clock
                message = _receive(requests)
                matrix = _matrix(message, matrix)
                problem = _problem(message, matrix)
                if prepare_matrix:
                    problem.A = prepare_matrix(matrix, **message["parameters"])
                work = _work(functions[message["task"]], problem, message)
                np.random.seed(0)
            elif work is not None:
                started = perf_counter()
                try:
                    outcome = next(work)
                except Exception as error:
                    outcome = error
                seconds = perf_counter() - started
            answers.write(b".")
            answers.flush()


def _work(function: Any, problem: Any, message: Any) -> Any:
    parameters = message["parameters"]
    if message["task"] == "solve":
        yield function(problem, float(message["tol"]), **parameters)
    elif message["task"] == "solve_path":
        yield from function(problem, message["eps_values"], float(message["tol"]), **parameters)
    else:
        yield from function(problem, **parameters)


def _problem(message: Any, matrix: Any) -> Any:
    problem = SimpleNamespace(A=matrix, **{name: message.get(name) for name in _OPTIONAL})
    problem.x, problem.eps = message["x"], float(message["eps"])
    problem.cost, problem.cost_parameters = message["cost"], message["cost_parameters"]
    problem.shape = tuple(message["shape"])
    if problem.penalty is not None:
        problem.penalty = float(problem.penalty)
    if problem.groups is not None:
        problem.groups = problem.groups.astype(int)
    return problem


def _matrix(message: Any, last: Any) -> Any:
    """Read-only, since it is sent only when it changes."""
    if "A_values" in message:
        shape = tuple(map(int, message["A_shape"]))
        places = message["A_rows"].astype(int), message["A_columns"].astype(int)
        try:
            from scipy.sparse import csr_matrix
        except ImportError:
            message["A"] = np.zeros(shape, message["A_values"].dtype)
            np.add.at(message["A"], places, message["A_values"])
        else:
            return csr_matrix((message["A_values"], places), shape)
    if "A" in message:
        message["A"].flags.writeable = False
    return message.get("A", last)


def _reply(outcome: Any) -> Any:
    if isinstance(outcome, StopIteration):
        return {"status": "end"}, {}
    if isinstance(outcome, Unsupported):
        return {"status": "unsupported", "message": str(outcome)}, {}
    if isinstance(outcome, Exception):
        frame = traceback.extract_tb(outcome.__traceback__)[-1]
        place = f"{os.path.basename(frame.filename)}, line {frame.lineno}"
        return {"status": "error", "message": f"{type(outcome).__name__}: {outcome} ({place})"}, {}
    solution, dual = outcome if isinstance(outcome, tuple) else (outcome, None)
    arrays = {"solution": solution} if dual is None else {"solution": solution, "dual": dual}
    for name, value in arrays.items():
        if np.asarray(value).dtype.kind not in "biufc":
            return {"status": "error", "message": f"the {name} is not an array of numbers"}, {}
    return {"status": "answer"}, arrays


def _receive(stream: BinaryIO) -> Any:
    message = json.loads(stream.read(int.from_bytes(stream.read(4), "little")))
    for entry in message.pop("arrays"):
        array = np.empty(entry["shape"], "<c16" if entry["complex"] else "<f8")
        stream.readinto(array.reshape(-1).view(np.uint8))  # type: ignore[attr-defined]
        message[entry["name"]] = array
    return message


def _send(stream: BinaryIO, fields: Any, arrays: Any = ()) -> None:
    layout, data = [], []
    for name in arrays:
        is_complex = bool(np.iscomplexobj(arrays[name]))
        array = np.asarray(arrays[name], "<c16" if is_complex else "<f8")
        layout.append({"name": name, "shape": array.shape, "complex": is_complex})
        data.append(array.tobytes())
    header = json.dumps(dict(fields, arrays=layout)).encode()
    stream.writelines([len(header).to_bytes(4, "little"), header, *data])
    stream.flush()

"""Solve and benchmark `minimise c(f) subject to norm(x - A f) <= eps`.

Names load on first use, so that `lipbench --help` imports no numerical library.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from lipbench import costs as costs
    from lipbench import losses as losses
    from lipbench import operators as operators
    from lipbench import problems as problems
    from lipbench import solvers as solvers
    from lipbench import testing as testing
    from lipbench.api import Result as Result
    from lipbench.api import solve as solve
    from lipbench.api import solve_many as solve_many
    from lipbench.api import solve_path as solve_path
    from lipbench.api.denoise import denoise as denoise
    from lipbench.core.batch import Batch as Batch
    from lipbench.core.batch_solver import BatchSolver as BatchSolver
    from lipbench.core.cost import Cost as Cost
    from lipbench.core.cost import Term as Term
    from lipbench.core.errors import ConvergenceWarning as ConvergenceWarning
    from lipbench.core.errors import InfeasibleError as InfeasibleError
    from lipbench.core.errors import InputError as InputError
    from lipbench.core.errors import UnsupportedError as UnsupportedError
    from lipbench.core.hooks import hookimpl as hookimpl
    from lipbench.core.instance import Instance as Instance
    from lipbench.core.instance import ProblemFamily as ProblemFamily
    from lipbench.core.loss import Loss as Loss
    from lipbench.core.metric import Metric as Metric
    from lipbench.core.metric import Outcome as Outcome
    from lipbench.core.model.composite import CompositeCost as CompositeCost
    from lipbench.core.operator import Operator as Operator
    from lipbench.core.problem import Problem as Problem
    from lipbench.core.problem import ProblemSet as ProblemSet
    from lipbench.core.smooth import SmoothForm as SmoothForm
    from lipbench.core.solver import Iterate as Iterate
    from lipbench.core.solver import OneShotSolver as OneShotSolver
    from lipbench.core.solver import Solver as Solver
    from lipbench.core.stepping.state import Proposal as Proposal
    from lipbench.core.stepping.state import State as State
    from lipbench.harness.runner import run_suite as run_suite
    from lipbench.harness.storage.results import Results as Results
    from lipbench.harness.storage.results import load_results as load_results
    from lipbench.harness.tracking import asv_benchmarks as asv_benchmarks
    from lipbench.report.page.objects import Report as Report

__version__ = "0.1.0"

_NAMES = {
    "api": "Result solve solve_many solve_path",
    "api.denoise": "denoise",
    "core.batch": "Batch",
    "core.batch_solver": "BatchSolver",
    "core.errors": "ConvergenceWarning InfeasibleError InputError UnsupportedError",
    "core.model.composite": "CompositeCost Cost Term",  # which gives a cost its + and *
    "core.hooks": "hookimpl",
    "core.instance": "Instance ProblemFamily",
    "core.loss": "Loss",
    "core.metric": "Metric Outcome",
    "core.operator": "Operator",
    "core.problem": "Problem ProblemSet",
    "core.smooth": "SmoothForm",
    "core.solver": "Iterate OneShotSolver Solver",
    "core.stepping.state": "Proposal State",
    "harness.runner": "run_suite",
    "harness.storage.results": "Results load_results",
    "harness.tracking": "asv_benchmarks",
    "report.page.objects": "Report",
}
_HOMES = {name: home for home, names in _NAMES.items() for name in names.split()}
_MODULES = ("costs", "losses", "operators", "problems", "solvers", "testing")
__all__ = [*_HOMES, *_MODULES]


def __getattr__(name: str) -> Any:
    if name in _MODULES or name == "sklearn":  # an extra, so `import *` leaves it out
        return import_module(f"lipbench.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'lipbench' has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(f"lipbench.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return sorted(__all__)

"""Check every item of a plugin, with nothing to go on but its classes."""

import inspect
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import is_dataclass
from typing import Any

import numpy as np

from lipbench.core.problem import Problem
from lipbench.registry import Entry
from lipbench.registry.offers import describe
from lipbench.testing.composite_costs import examine_any_cost
from lipbench.testing.findings import Finding, call
from lipbench.testing.losses import examine_loss
from lipbench.testing.metrics import examine_metric
from lipbench.testing.operators import examine_operator
from lipbench.testing.problems import examine_problem, first_batch, generate
from lipbench.testing.solvers import examine_solver, standard_problems

_EXAMINERS: dict[str, Callable[..., Iterator[Finding]]] = {
    "cost": examine_any_cost,
    "loss": examine_loss,
    "operator": examine_operator,
    "problem": examine_problem,
    "solver": examine_solver,
    "metric": examine_metric,
}
# Stand-ins for parameters that have no default, by their annotation.
_GUESSES = {"int": 4, "float": 0.5, "bool": False, "Shape": (8, 8), "tuple[int]": (8,)}


def examine(kind: str, item: Any, *context: Any) -> list[Finding]:
    """All that is wrong with an instance, or with the examples of a class."""
    findings: list[Finding] = []
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            instances = _examples(item) if isinstance(item, type) else [item]
            for instance in instances:
                for finding in _EXAMINERS[kind](instance, *context):
                    many = len(instances) > 1
                    findings.append(finding.within(f"in {instance!r}") if many else finding)
        except Finding as finding:
            findings.append(finding)
        except (Exception, SystemExit) as error:
            findings.append(Finding(kind, f"raised {describe(error)}"))
    return findings


def examine_entry(entry: Entry, siblings: list[Entry]) -> list[Finding]:
    if reason := entry.unavailable:
        return [Finding("unavailable", f"so it was not checked: {reason}", fatal=False)]
    findings = examine(entry.kind, entry.cls)
    if entry.kind == "solver" and findings and findings[0].method == "unsupported":
        findings = examine(entry.kind, entry.cls, list(_own_problems(siblings)))
    takes_nothing = not is_dataclass(entry.cls) and not inspect.signature(entry.cls).parameters
    if takes_nothing and inspect.get_annotations(entry.cls):
        message = "is not a dataclass's, so a suite cannot set the fields; add @dataclass"
        findings.append(Finding("__init__", message, fatal=False))
    return findings


def _own_problems(entries: list[Entry]) -> Iterator[Problem]:
    """For a solver that is made for the plugin's own problems or costs."""
    for entry in entries:
        with suppress(Exception):  # the entry's own check reports this
            if entry.kind == "problem":
                yield first_batch(generate(_examples(entry.cls)[0], 0)).problem()
            elif entry.kind == "cost":
                yield from standard_problems(_examples(entry.cls)[0])


def _examples(cls: type) -> list[Any]:
    if hasattr(cls, "examples"):
        if instances := list(call(cls, "examples")):
            return instances
        raise Finding("examples", "must return at least one instance")
    required = {
        name: _guess(parameter.annotation)
        for name, parameter in inspect.signature(cls).parameters.items()
        if parameter.default is parameter.empty and "VAR" not in parameter.kind.name
    }
    try:
        if None in required.values():
            raise TypeError(f"{', '.join(required)} must be given")
        return [cls(**required)]
    except Exception as error:
        advice = "give defaults, or a class method examples() that returns a list of instances"
        raise Finding("__init__", f"cannot be called: {describe(error)}; {advice}") from error


def _guess(annotation: Any) -> Any:
    name = annotation.__name__ if isinstance(annotation, type) else str(annotation)
    return _GUESSES.get(name, _GUESSES["Shape"] if name.startswith("tuple") else None)

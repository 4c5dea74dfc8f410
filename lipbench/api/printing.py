"""A result in a few words, and as a small table for a notebook."""

from html import escape
from typing import Any

import numpy as np

Result = Any  # as in `result`, which imports this module

LARGEST_SHOWN = 8


def facts(result: Result) -> dict[str, str]:
    solution = np.asarray(result.solution)
    names = ["cost", "residual", "penalty", *["objective"] * (result.form == "penalty")]
    shown = {"status": _statuses(result.status)}
    shown |= {name: _span(getattr(result, name), ".6g") for name in names}
    shown["gap"] = _span(result.gap, ".1e")
    shown["nonzeros"] = f"{np.count_nonzero(solution)} of {solution.size}"
    shown["iterations"] = _span(result.iterations, "d")
    if methods := sorted(set(np.ravel(result.method)) - {None}):
        shown["method"] = " and ".join(methods)
    return shown


def as_text(result: Result) -> str:
    (_, status), *rest = facts(result).items()
    return f"<Result {status}: {', '.join(f'{name} {value}' for name, value in rest)}>"


def as_html(result: Result) -> str:
    tables = _table("Result", facts(result))
    if result.solution.ndim == 1 and result.solution.any():
        order = np.argsort(-np.abs(result.solution), kind="stable")[:LARGEST_SHOWN]
        names = range(result.solution.size) if result.names is None else result.names
        largest = [(names[j], f"{result.solution[j]:.4g}") for j in order if result.solution[j]]
        tables += _table("Largest entries", largest)
    return f'<div style="display:flex;gap:2em;align-items:start">{tables}</div>'


def _table(title: str, rows: Any) -> str:
    cells = "".join(
        f"<tr><th>{escape(str(name))}</th><td>{escape(value)}</td></tr>"
        for name, value in (rows.items() if isinstance(rows, dict) else rows)
    )
    return f"<table><caption>{title}</caption>{cells}</table>"


def _statuses(status: Any) -> str:
    if isinstance(status, str):
        return status
    kinds = zip(*np.unique(status, return_counts=True), strict=True)
    return " and ".join(f"{count} {kind}" for kind, count in kinds)


def _span(values: Any, form: str) -> str:
    values = np.ravel(np.nan if values is None else values)
    if not len(known := values[values == values]):
        return "unknown"
    least, most = f"{known.min():{form}}", f"{known.max():{form}}"
    return least if least == most else f"{least} to {most}"

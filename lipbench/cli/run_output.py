"""What `lipbench run` prints. Users' names are never read as markup or as terminal codes."""

import re
import sys
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from statistics import median
from time import perf_counter
from typing import TYPE_CHECKING, Any, TypeVar

import typer

from lipbench.harness.caveats import contention, unequal_tuning

if TYPE_CHECKING:
    from lipbench.harness.execute.schedule import Progress
    from lipbench.harness.runner import Summary
    from lipbench.harness.suites.plan import PlannedRun

T = TypeVar("T")

MOST_LINES = 40  # of one experiment's table, and of the list of faults
LOG_EVERY = 10.0  # seconds between lines of progress, where there is no terminal
_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")


def say(text: str, **style: Any) -> None:
    encoding = sys.stdout.encoding or "utf-8"
    plain = _CONTROLS.sub(lambda found: ascii(found[0])[1:-1], text)
    typer.secho(plain.encode(encoding, "backslashreplace").decode(encoding), **style)


@contextmanager
def progress_bar(after_interruption: str) -> Iterator["Progress"]:
    try:
        with _bar() if sys.stderr.isatty() else nullcontext(_progress_lines()) as progress:
            yield progress
    except KeyboardInterrupt:
        typer.echo(f"Interrupted. {after_interruption}", err=True)
        raise typer.Exit(130) from None


@contextmanager
def _bar() -> Iterator["Progress"]:
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn

    columns = "Measuring", BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
    with Progress(
        *columns, console=Console(stderr=True), transient=True, refresh_per_second=2
    ) as bar:
        task = bar.add_task("", total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


def _progress_lines() -> "Progress":
    last = perf_counter()

    def show(done: int, total: int) -> None:
        nonlocal last
        if perf_counter() - last > LOG_EVERY:
            last = perf_counter()
            typer.echo(f"{done:,} of {total:,} runs measured", err=True)

    return show


def print_plan(runs: Sequence["PlannedRun"], notices: Iterable[str]) -> None:
    for name, same in _grouped(runs, lambda run: run.experiment).items():
        problems = dict.fromkeys(run.problem for run in same)
        labels = dict.fromkeys(run.label for run in same)
        seeds, rules = len({run.seed for run in same}), same[0].task.rules
        sizes = _some(len(problems), "problem"), _some(len(labels), "solver"), _some(seeds, "seed")
        grid = len(problems) * len(labels) * seeds
        count = _some(len(same), "run") + ("" if len(same) == grid else f" of {grid:,}")
        say(f"{name}: {' x '.join(sizes)} = {count}", bold=True)
        seconds = _span([run.task.rules.timeout for run in same], "g")
        iterations = _span([run.task.rules.max_iterations for run in same], ",")
        say(f"  {rules.criterion} {rules.target:g}, within {seconds} s and {iterations} iterations")
        _print_some([f"  problem  {problem}" for problem in problems])
        _print_some([f"  solver   {label}" for label in labels])
    print_notices(notices)
    say(f"{_some(len(runs), 'run')} planned; none was run.")


def print_summary(summary: "Summary") -> None:
    for name, rows in _grouped(summary.rows, lambda row: row["experiment"]).items():
        say(name, bold=True)
        table = [("solver", "solved", "seconds", "iterations", "products", "not solved")]
        table += map(_line, _grouped(rows, lambda row: row["label"]).values())
        widths = [max(len(line[column]) for line in table) for column in range(5)]
        _print_some([_aligned(line, widths) for line in table])
        for note in dict.fromkeys(row["note"] for row in rows if row.get("note")):
            say(f"  note: {note}")
        _print_some(_unsupported(rows))
        for notice in unequal_tuning(rows):
            say(f"  {notice}", fg="yellow")
        say("")
    faults = _grouped(summary.faults, lambda row: (row["label"], row["status"], row["message"]))
    _print_some([_fault(same) for same in faults.values()], fg="red")
    print_notices([*summary.notices, *contention(summary.rows)])
    reused = len(summary.rows) - summary.measured
    say(
        f"{_some(len(summary.rows), 'run')}: {summary.measured:,} measured, {reused:,} reused. "
        "Figures are medians over the solved runs."
    )


def _line(rows: Sequence[dict[str, Any]]) -> Any:
    solved = [row for row in rows if row["status"] == "solved"]
    seconds, iterations, products = (
        _number(median(row[name] for row in solved)) if solved else "-"
        for name in ("seconds", "iterations", "products")
    )
    if any(row["reads_matrix"] for row in solved):
        products += " + matrix"
    others = Counter(row["status"] for row in rows if row["status"] != "solved")
    rest = ", ".join(f"{count} {status}" for status, count in others.items())
    return rows[0]["label"], f"{len(solved)}/{len(rows)}", seconds, iterations, products, rest


def _aligned(line: Sequence[str], widths: Sequence[int]) -> str:
    numbers = (cell.rjust(width) for cell, width in zip(line[1:], widths[1:], strict=False))
    return "  ".join(["", line[0].ljust(widths[0]), *numbers, line[-1]]).rstrip()


def _unsupported(rows: Sequence[dict[str, Any]]) -> list[str]:
    """A line for each reason, with the solvers that gave it."""
    declined = [row for row in rows if row["status"] == "unsupported"]
    return [
        f"  unsupported: {', '.join(dict.fromkeys(row['label'] for row in same))}: {reason}"
        for reason, same in _grouped(declined, lambda row: row["message"]).items()
    ]


def _fault(rows: Sequence[dict[str, Any]]) -> str:
    row, more = rows[0], f" and {len(rows) - 1} more" if len(rows) > 1 else ""
    where = f"{row['label']} on {row['problem']}, seed {row['seed']}{more}"
    return f"{row['status']}: {where}: {row['message']}"


def _print_some(lines: Sequence[str], **style: Any) -> None:
    for line in lines[:MOST_LINES]:
        say(line, **style)
    if len(lines) > MOST_LINES:
        say(f"  and {len(lines) - MOST_LINES:,} more")


def print_notices(notices: Iterable[str]) -> None:
    for notice in notices:
        say(f"notice: {notice}", fg="yellow")


def _number(value: float) -> str:
    return f"{value:,.0f}" if value >= 1000 else f"{value:.3g}"


def _span(values: Sequence[float], form: str) -> str:
    return " to ".join(format(end, form) for end in sorted({min(values), max(values)}))


def _some(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _grouped(items: Iterable[T], key: Callable[[T], Hashable]) -> dict[Any, list[T]]:
    groups: dict[Any, list[T]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return groups

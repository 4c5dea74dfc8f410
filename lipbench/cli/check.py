"""`lipbench check`: test a plugin's mathematics."""

from pathlib import Path
from textwrap import indent
from typing import Annotated

import typer

from lipbench.core.errors import require


def check(
    path: Annotated[Path, typer.Argument(help="A plugin's folder, or a .py file.")],
) -> None:
    """Test a plugin's mathematics, and name the method at fault with a counter-example."""
    from lipbench.registry import Registry
    from lipbench.testing.plugins import examine_entry

    registry = Registry([path])
    entries, failed = registry.local, 0
    require(entries, f"plugin {path}: its hooks offer nothing; return a dict of names and classes")
    for entry in entries:
        registry.entry(entry.kind, entry.name)  # refuses a name that an installed plugin holds
    for entry in entries:
        findings = examine_entry(entry, entries)
        fails = any(finding.fatal for finding in findings)
        failed += fails
        verdict = "FAILED" if fails else "skipped" if entry.unavailable else "ok"
        colour = "red" if fails else "yellow" if findings else "green"
        typer.echo(f"{typer.style(verdict, fg=colour, bold=True)}  {entry.kind} {entry.name}")
        for finding in findings:
            line = f"{'' if finding.fatal else 'warning: '}{entry.cls.__name__}.{finding}"
            typer.echo(indent(line, "  "))
    raise typer.Exit(1 if failed else 0)

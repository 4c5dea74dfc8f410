"""`lipbench list`: what a suite can name."""

import inspect
from typing import TYPE_CHECKING, Annotated

import typer

from lipbench.cli.options import Plugins
from lipbench.core.errors import require_known

if TYPE_CHECKING:
    from lipbench.registry import Entry


def list_items(
    kind: Annotated[
        str | None,
        typer.Argument(help="Only costs, losses, operators, problems, solvers or metrics."),
    ] = None,
    plugin: Plugins = None,
) -> None:
    """Show every cost, loss, operator, problem, solver and metric, with origin and parameters."""
    from lipbench.registry import KINDS, PLURALS, Registry, singular

    kinds = KINDS if kind is None else (singular(kind),)
    require_known("kind", kinds[0], KINDS)
    registry = Registry(plugin or ())
    for each in kinds:
        typer.secho(PLURALS[each].capitalize(), bold=True)
        for _, entry in sorted(registry.entries(each).items()):
            _show(entry)
        typer.echo()
    if registry.faults:
        typer.secho("Unavailable plugins", bold=True)
    for fault in registry.faults:
        typer.secho(f"  {fault}", fg="red")


def _show(entry: "Entry") -> None:
    parameters = [
        name if parameter.default is parameter.empty else f"{name}={parameter.default!r}"
        for name, parameter in inspect.signature(entry.cls).parameters.items()
    ]
    name = typer.style(entry.name, fg="cyan", bold=True)
    listed = f"({', '.join(parameters)})" if parameters else ""
    typer.echo(f"  {name}{listed}  {typer.style(f'[{entry.origin}]', dim=True)}")
    summary = " ".join(inspect.cleandoc(entry.cls.__doc__ or "").partition("\n\n")[0].split())
    if summary and not summary.startswith(f"{entry.cls.__name__}("):  # a dataclass's stand-in
        typer.echo(f"      {summary}")
    if reason := entry.unavailable:
        typer.secho(f"      unavailable: {reason}", fg="red")

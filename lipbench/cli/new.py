"""`lipbench new`: start a plugin."""

from pathlib import Path
from shlex import quote
from typing import Annotated

import typer

from lipbench.cli.notes import note
from lipbench.core.errors import require


def new(
    kind: Annotated[
        str,
        typer.Argument(
            help="cost, loss, operator, problem, solver or metric; or asv, for a plugin."
        ),
    ],
    name: Annotated[
        Path,
        typer.Argument(
            help="The item's name, and the folder to make; for asv, the plugin's folder."
        ),
    ],
    batch: Annotated[
        bool, typer.Option("--batch", help="A solver that advances many problems at once.")
    ] = False,
    external: Annotated[
        str | None,
        typer.Option(
            metavar="LANGUAGE",
            help="A solver that runs as another program: python, octave or matlab.",
        ),
    ] = None,
) -> None:
    """Write a small installable plugin: working code, entry point, test and suite.

    Or add to a plugin what asv needs to track it from commit to commit.
    """
    from lipbench.registry import singular
    from lipbench.scaffold import create

    if kind.lower() == "asv":
        require(not (batch or external), "--batch and --external are for solvers")
        _add_tracking(name)
        return
    code, *_ = create(singular(kind), name, batch, external and external.lower())
    typer.echo(f"Wrote {name}. Edit {code}, then:")
    typer.echo(f"  lipbench check {quote(str(name))}")
    if singular(kind) == "loss":
        typer.echo(f"  python {quote(str(name / 'example.py'))}")
    else:
        typer.echo(f"  lipbench run {quote(str(name / 'suite.toml'))}")


def _add_tracking(folder: Path) -> None:
    from lipbench.scaffold.tracking import REQUIREMENTS, add_tracking, own_requirement

    for file in add_tracking(folder):
        typer.echo(f"Wrote {file}")
    typer.echo(f"Commit them, in a git repository whose top is {folder}. Then, from there:")
    typer.echo("  pip install asv virtualenv")
    typer.echo("  python .ci/asv_gate.py --time-factor 2")
    if "file://" in own_requirement():
        note(f"{REQUIREMENTS} finds lipbench on this machine; the workflow needs its git URL there")

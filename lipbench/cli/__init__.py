"""The command line. Each command is a small module that imports its work only when called."""

import os
import sys
from typing import Annotated

import typer

from lipbench import __version__
from lipbench.cli.check import check
from lipbench.cli.compare import compare
from lipbench.cli.denoise import denoise
from lipbench.cli.list import list_items
from lipbench.cli.merge import merge
from lipbench.cli.new import new
from lipbench.cli.report import report
from lipbench.cli.run import run
from lipbench.cli.solve import solve
from lipbench.cli.tune import tune
from lipbench.cli.warmup import warmup
from lipbench.core.errors import InputError

app = typer.Typer(
    help="Solve and benchmark: minimise c(f) subject to norm(x - A f) <= eps.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for command in (run, report, compare, merge, tune, list_items, new, check, solve, denoise, warmup):
    app.command(command.__name__.removesuffix("_items"))(command)


def _print_version(asked: bool) -> None:
    if asked:
        typer.echo(f"lipbench {__version__}")
        raise typer.Exit


_VERSION = typer.Option(
    "--version", help="Print the version.", callback=_print_version, is_eager=True
)


@app.callback()
def _group(version: Annotated[bool, _VERSION] = False) -> None:
    pass


def main() -> None:
    try:
        app()
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
    except MemoryError as error:
        print(f"error: there is not enough memory. {error}", file=sys.stderr)
        sys.exit(2)
    except SystemExit as ended:
        _leave_work_behind(ended.code)
        raise


def _leave_work_behind(status: object) -> None:
    """Python would wait for a factorisation that a time limit has cut off."""
    limits = sys.modules.get("lipbench.core.limits")
    if limits and limits.is_work_left_behind():
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(status if isinstance(status, int) else 0)

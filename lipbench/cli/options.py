"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

Suite = Annotated[str, typer.Argument(help="A suite file, or a bundled name such as paper.")]
Experiments = Annotated[list[str] | None, typer.Option(help="Only this one. May be repeated.")]
Plugins = Annotated[
    list[Path] | None, typer.Option(help="A plugin file or folder. May be repeated.")
]
Added = Annotated[
    list[str] | None,
    typer.Option(
        "--with",
        metavar="SOLVER",
        help="Add a solver to every comparison, by its name or a TOML table. May be repeated.",
    ),
]
Jobs = Annotated[
    int | None, typer.Option("--jobs", "-j", help="Runs at once.", show_default="one a core")
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
]

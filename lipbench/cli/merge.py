"""`lipbench merge`: join results from several folders or machines."""

from pathlib import Path
from typing import Annotated

import typer

from lipbench.cli.run_output import print_notices, say


def merge(
    directories: Annotated[
        list[Path],
        typer.Argument(metavar="DIR...", help="Folders of results; an earlier one wins."),
    ],
    out: Annotated[Path, typer.Option(help="The folder for the joined results.")],
    counts: Annotated[
        bool, typer.Option("--counts", help="Rank by counts, even if the machines are alike.")
    ] = False,
    report: Annotated[bool, typer.Option(help="Write report.html at the end.")] = True,
) -> None:
    """Join results from several folders or machines. Nothing is run."""
    from lipbench.harness import merge as merging
    from lipbench.harness.caveats import contention
    from lipbench.report import build

    results = merging.merge(directories, out := out.expanduser(), by_counts=counts)
    print_notices([*results.info["notices"], *contention(results.runs.to_dict("records"))])
    say(f"{len(results.runs):,} runs. Results: {out}")
    if report:
        say(f"Report: {build(out)}")

"""`lipbench report`."""

from pathlib import Path
from typing import Annotated

import typer


def report(
    directory: Annotated[Path, typer.Argument(metavar="DIR", help="The folder that a run wrote.")],
) -> None:
    """Rebuild report.html, with its figures and tables, from stored results."""
    from lipbench.report import build

    print(f"Report: {build(directory)}")

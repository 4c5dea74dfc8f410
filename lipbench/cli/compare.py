"""`lipbench compare`: what changed between two runs of a suite."""

from math import isnan
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from lipbench.cli.run_output import print_notices, say

if TYPE_CHECKING:
    from lipbench.report.numbers.statistics import Ratio


def compare(
    before: Annotated[Path, typer.Argument(help="The folder of the earlier results.")],
    after: Annotated[Path, typer.Argument(help="The folder of the later results.")],
) -> None:
    """Show what changed, and exit 1 on a lost solve, more products or a slowdown beyond noise."""
    from lipbench.harness.storage.results import load_results
    from lipbench.report.numbers import regressions

    found = regressions.compare(load_results(before), load_results(after))
    changed = [each for each in found.changes if each.regressions or each.improvements]
    for change in sorted(changed, key=lambda change: bool(change.regressions)):
        heading, colour = ("REGRESSED", "red") if change.regressions else ("improved", "green")
        say(f"{heading}  {change.label} on {change.problem} in {change.experiment}", fg=colour)
        say(f"  {'; '.join(change.regressions + change.improvements)}")
        if change.products.pairs or change.seconds.pairs:
            say(f"  products {_shown(change.products)}, time {_shown(change.seconds)}")
    print_notices(found.notices)
    worse = sum(bool(change.regressions) for change in changed)
    overall = f"products {_shown(found.products)}, time {_shown(found.seconds)}"
    say(f"Over {found.pairs} paired runs: {overall}.")
    say("Ratios are after over before: geometric means, with 95% intervals.")
    unchanged = len(found.changes) - len(changed)
    say(f"{worse} regressed, {len(changed) - worse} improved, {unchanged} unchanged.", bold=True)
    raise typer.Exit(1 if worse else 0)


def _shown(ratio: "Ratio") -> str:
    if not ratio.pairs:
        return "not comparable"
    interval = "one pair" if isnan(ratio.low) else f"{ratio.low:.3f} to {ratio.high:.3f}"
    return f"x{ratio.value:.3f} ({interval})"

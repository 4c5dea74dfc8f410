"""`lipbench tune`: search each solver's ranges on an equal budget."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from lipbench.cli.options import Jobs, Scheduler
from lipbench.cli.run_output import progress_bar, say

if TYPE_CHECKING:
    from lipbench.harness.tune import Tuner


def tune(
    suite: Annotated[str, typer.Argument(help="A suite file, or a bundled name such as paper.")],
    trials: Annotated[
        int | None,
        typer.Option(
            min=1, max=10_000, help="Trials for each solver.", show_default="the suite's, or 16"
        ),
    ] = None,
    experiment: Annotated[
        list[str] | None, typer.Option(help="Tune only this experiment. May be repeated.")
    ] = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    plugin: Annotated[
        list[Path] | None, typer.Option(help="A plugin file or folder. May be repeated.")
    ] = None,
) -> None:
    """Tune every solver that has a range, on an equal budget. `run` then uses the values."""
    from lipbench.harness import tune as tuning
    from lipbench.harness.plan import make_plan
    from lipbench.harness.runner import require_options
    from lipbench.harness.suite import read_suite
    from lipbench.harness.tuned import tuned_path

    require_options(jobs, scheduler)
    read = read_suite(suite, plugin or ())
    plan = make_plan(read, tuned=False)
    tuners: list[Tuner] = []
    try:
        with progress_bar() as progress:
            for tuner in tuning.tune(
                plan,
                plan.select(experiment or ()),
                trials=trials or read.tuning.trials,
                seeds=read.tuning.seeds,
                jobs=jobs,
                scheduler=scheduler,
                progress=progress,
            ):
                _print(tuner, heading=not tuners or _heading(tuners[-1]) != _heading(tuner))
                tuners.append(tuner)
    except KeyboardInterrupt:
        typer.echo("Interrupted. The values of the problems above are kept.", err=True)
        raise typer.Exit(130) from None
    assert read.path is not None
    say(f"Values: {tuned_path(read.path)}")
    raise typer.Exit(1 if any(tuner.faults for tuner in tuners) else 0)


def _heading(tuner: "Tuner") -> str:
    return f"{tuner.run.experiment}: {tuner.run.problem}"


def _print(tuner: "Tuner", heading: bool) -> None:
    if heading:
        say(_heading(tuner), bold=True)
    if not tuner.failed:
        entry = tuner.entry()
        values = ", ".join(f"{name} = {value:g}" for name, value in entry["parameters"].items())
        work = "" if entry["work"] is None else f"; {entry['work']:g} iterations and products"
        say(f"  {tuner.run.label}: {values} (best of {entry['trials']} trials{work})")
        for warning in entry["warnings"]:
            say(f"    warning: {warning}", fg="yellow")
    if faults := tuner.faults:
        outcome = "not tuned" if tuner.failed else f"{len(faults)} runs failed"
        say(f"  {tuner.run.label}: {outcome}: {faults[0]['message']}", fg="red")

"""`lipbench run`: measure a suite, store the results and write the report."""

import atexit
import gc
import os
from pathlib import Path
from typing import Annotated

import typer

from lipbench.cli.options import Jobs, Scheduler
from lipbench.harness.launch import head_start


def run(
    context: typer.Context,
    suite: Annotated[str, typer.Argument(help="A suite file, or a bundled name such as paper.")],
    out: Annotated[
        Path | None, typer.Option(help="The folder for the results.", show_default="results/SUITE")
    ] = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    experiment: Annotated[
        list[str] | None, typer.Option(help="Run only this experiment. May be repeated.")
    ] = None,
    solver: Annotated[
        list[str] | None, typer.Option(help="Run only this solver or label. May be repeated.")
    ] = None,
    plugin: Annotated[
        list[Path] | None, typer.Option(help="A plugin file or folder. May be repeated.")
    ] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Print the plan and stop.")] = False,
    fresh: Annotated[bool, typer.Option("--fresh", help="Measure stored runs again.")] = False,
    report: Annotated[bool, typer.Option(help="Write report.html at the end.")] = True,
) -> None:
    """Run a suite. Finished runs are reused, so the same command goes on after an interruption."""
    # Collecting among the objects that imports make would be a fifth of a short run's time.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    folder = (out or Path("results", Path(suite).stem)).expanduser()
    if not dry_run and scheduler is None and not os.path.exists(folder / "runs.parquet"):
        context.with_resource(head_start())

    from lipbench import report as reporting
    from lipbench.cli import run_output
    from lipbench.harness.plan import make_plan, require_room
    from lipbench.harness.runner import execute, require_options
    from lipbench.harness.suite import read_suite

    require_options(jobs, scheduler)
    plan = make_plan(read_suite(suite, plugin or ()))
    reporting.validate(plan)
    chosen = plan.select(experiment or (), solver or ())
    if dry_run:
        require_room(chosen, here=scheduler is None)
        run_output.print_plan(chosen, plan.notices)
        return

    try:
        with run_output.progress_bar() as progress:
            summary = execute(
                plan, chosen, folder, jobs=jobs, scheduler=scheduler, fresh=fresh, progress=progress
            )
    except KeyboardInterrupt:
        typer.echo("Interrupted. The same command goes on from the finished runs.", err=True)
        raise typer.Exit(130) from None
    run_output.print_summary(summary)
    run_output.say(f"Results: {folder}")
    if report:
        run_output.say(f"Report: {reporting.build(folder)}")
    for fault in plan.maker.workshop.registry.faults:  # last: loading them must not cost a run
        run_output.say(f"notice: {fault}", fg="yellow")
    raise typer.Exit(1 if summary.faults else 0)

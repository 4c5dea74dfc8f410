"""`lipbench run`: measure a suite, store the results and write the report."""

import atexit
import gc
import os
from pathlib import Path
from typing import Annotated

import typer

from lipbench.cli.options import Added, Experiments, Jobs, Plugins, Scheduler, Suite
from lipbench.harness.execute.launch import head_start


def run(
    context: typer.Context,
    suite: Suite,
    out: Annotated[
        Path | None, typer.Option(help="The folder for the results.", show_default="results/SUITE")
    ] = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    experiment: Experiments = None,
    solver: Annotated[
        list[str] | None, typer.Option(help="Run only this solver or label. May be repeated.")
    ] = None,
    plugin: Plugins = None,
    added: Added = None,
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
    from lipbench.harness.execute.pool import require_options
    from lipbench.harness.runner import run_plan
    from lipbench.harness.suites.plan import make_plan, require_room
    from lipbench.harness.suites.suite import read_suite

    require_options(jobs, scheduler)
    plan = make_plan(read_suite(suite, plugin or (), added or ()))
    reporting.validate(plan)
    chosen = plan.select(experiment or (), solver or ())
    if dry_run:
        require_room(chosen, here=scheduler is None)
        run_output.print_plan(chosen, plan.notices)
        return

    with run_output.progress_bar("The same command goes on from the finished runs.") as progress:
        summary = run_plan(
            plan, chosen, folder, jobs=jobs, scheduler=scheduler, fresh=fresh, progress=progress
        )
    run_output.print_summary(summary)
    run_output.say(f"Results: {folder}")
    if report:
        run_output.say(f"Report: {reporting.build(folder)}")
    run_output.print_notices(plan.maker.builder.registry.faults)  # last, so a hang costs no run
    raise typer.Exit(1 if summary.faults else 0)

"""The columns that a report derives from the stored runs, once."""

import numpy as np
import pandas as pd

from lipbench.harness.caveats import contended
from lipbench.harness.storage.results import Results
from lipbench.report.text import counted


def derived_runs(results: Results) -> pd.DataFrame:
    """The stored runs, in which variants share one `label`, with these columns besides:

    - `variant`, the run's own label; `is_best`, whether that variant counts on its problem;
    - `shown`, the label, unless a figure or a table renames it;
    - `finished`, whether it met the target, and `success`, the same as a number; `on_path`;
    - `stopped_short`, whether it ended by its own rule, as its experiment asks, but short of that;
    - `instance`, a number for each problem and seed; `host`, within which times compare;
    - `is_contended`, whether its time is too long because the machine was loaded;
    - `has_iterations` and `has_products`, whether those counts tell of the solver's work.
    """
    runs = results.runs.reset_index(drop=True)
    # A worker that crashed may not have said what it ran on; it has no time to compare.
    known = runs.machine.mask(runs.machine == "").groupby(runs.experiment).transform("first")
    machine = runs.machine.mask(runs.machine == "", known.fillna(""))
    settings = results.info.get("experiments", {})
    own_rule = runs.experiment.isin([n for n in settings if settings[n].get("stop") == "solver"])
    on_path = runs.key.isin(results.traces.key[results.traces.point.notna()])
    label = runs.label.mask(runs.variant_of != "", runs.variant_of)
    runs = runs.assign(
        machine=machine,
        variant=runs.label,
        label=label,
        shown=label,
        success=(runs.status == "solved").astype(float),
        finished=runs.status == "solved",
        stopped_short=own_rule & (runs.status == "stopped"),
        on_path=on_path,
        instance=runs.groupby(["experiment", "problem", "seed"], sort=False).ngroup(),
        host=[f"{m}, {counted(n, 'thread')}" for m, n in zip(machine, runs.threads, strict=True)],
        is_contended=is_contended(runs),
        has_iterations=~_is_direct(runs, on_path, marks_were_kept="planned" in results.info),
        has_products=~(runs.reads_matrix | ((runs.products == 0) & (runs.iterations > 0))),
    )
    # The report takes thousands of small selections, each several times quicker from plain blocks.
    texts = [name for name, column in runs.items() if not pd.api.types.is_numeric_dtype(column)]
    return runs.assign(is_best=is_best_variant(runs)).astype(dict.fromkeys(texts, object)).copy()


def is_contended(runs: pd.DataFrame) -> pd.Series:
    rows = runs[["experiment", "label", "seconds", "waited_seconds"]].assign(row=runs.index)
    late = [row["row"] for row in contended(rows.to_dict("records"))]
    return pd.Series(runs.index.isin(late), runs.index)


def _is_direct(runs: pd.DataFrame, on_path: pd.Series, *, marks_were_kept: bool) -> pd.Series:
    """Whether a solver answers in one call. An iterative one that needs one step does not.

    Older results have no `one_shot`, so there it is any solver that never took a second step.
    """
    per_problem = runs.iterations / np.where(on_path, runs["count"], 1)
    iterates = (per_problem > 1).groupby(runs.solver).transform("any").astype(bool)
    suspect = runs.is_baseline | (runs.products == 0) | (not marks_were_kept)
    return runs.one_shot | (suspect & ~iterates)


def is_best_variant(runs: pd.DataFrame) -> pd.Series:
    """On each problem, the variant that finished most seeds, and among those the fastest.

    One variant stands for all the seeds: the best of each seed would reward the noise.
    """
    if (runs.label == runs.variant).all():
        return pd.Series(True, runs.index)
    group = ["experiment", "problem", "label"]
    timed_alike = runs.groupby(group).host.transform("nunique") == 1
    cost = runs.seconds.where(timed_alike, runs.products.where(runs.has_products))
    cost = cost.where(runs.finished)
    scores = runs.assign(cost=np.log(cost.clip(lower=1e-9))).groupby([*group, "variant"])
    ordered = runs.assign(done=scores.finished.transform("sum"), cost=scores.cost.transform("mean"))
    ordered = ordered.sort_values(["done", "cost"], ascending=[False, True], kind="stable")
    return (ordered.variant == ordered.groupby(group).variant.transform("first"))[runs.index]

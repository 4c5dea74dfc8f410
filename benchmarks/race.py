"""One solver against the fastest of the others on each problem of a run, as a Markdown table.

python benchmarks/race.py results/collection lipbench
python benchmarks/race.py results/peers lipbench
python benchmarks/race.py results/field auto

A solver with variants counts by its best, as in the report. A run in which some solvers were given
the penalty, as in the collection, is held to `targets` instead.
"""

import sys
from statistics import geometric_mean

import targets

import lipbench
from lipbench.harness.caveats import contention
from lipbench.report.numbers.ranking import Ranking
from lipbench.report.numbers.run_data import RunData


def main(directory: str, ours: str) -> None:
    results = lipbench.load_results(directory)
    data = RunData(results)
    problems = data.runs.groupby(["experiment", "problem"], sort=False)
    if not all(data.timed_alike(part) for _, part in problems):
        sys.exit("these runs were not timed alike, so their times cannot be compared")
    for notice in contention(results.runs.to_dict("records")):
        print(f"{notice}\n")
    if targets.penalty_given(results.runs).any():
        targets.show(results.runs, ours)
        return
    print(f"| Problem | `{ours}` | Fastest other | Its time | Ratio |\n|---|---:|---|---:|---:|")
    for (_, problem), part in problems:
        race = Ranking(problem, part, "seconds")
        if ours in race.labels:
            cells = problem, *row(race, race.labels.get_loc(ours))
            print("| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |")


def row(race: Ranking, own: int) -> tuple[str, str, str, str]:
    """Both times are geometric means over the rival's seeds, so the ratio is their quotient."""
    # We must finish on every seed, and a rival on every seed that it was given.
    whole = [s for s in race.finishers if s != own and race.solved[s] == race.tried[s]]
    rival = min(whole, key=lambda solver: race.ratio(solver, own).value, default=None)
    if not race.finished[:, own].all():
        return "not solved", "none" if rival is None else race.labels[rival], "", ""
    seconds = race.costs("seconds")
    if rival is None:
        return f"{geometric_mean(seconds[:, own]):.3g} s", "none", "", ""
    shared, ratio = seconds[race.finished[:, rival]], race.ratio(rival, own)
    time, other = (f"{geometric_mean(shared[:, solver]):.3g} s" for solver in (own, rival))
    text = f"{ratio.value:.2f}"
    if ratio.pairs > 1:
        text += f" ({ratio.low:.2f} to {ratio.high:.2f})"
    if hurried := [race.labels[solver] for solver in race.cut_short_of(rival)]:
        text += f", unless {' or '.join(hurried)} is faster: a limit cut it off sooner"
    return time, race.labels[rival], other, text


if __name__ == "__main__":
    main(*sys.argv[1:])

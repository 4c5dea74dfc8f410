"""Performance and data profiles: the share of instances finished, against what is allowed."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from lipbench.core.arrays import Array
from lipbench.report.entries.schema import AS_IT_COMES, PLAIN_AXES, AxisKeys, FigureEntry, Layout
from lipbench.report.figures.chart import Chart, Panels, columns_for, say_empty, scale
from lipbench.report.numbers.accuracy import METHOD, accuracies, at_accuracy
from lipbench.report.numbers.ranking import Ranking, ranked_by
from lipbench.report.numbers.run_data import RunData
from lipbench.report.numbers.statistics import performance_ratios, share_within
from lipbench.report.style import Style
from lipbench.report.text import number

_MOST_STEPS = 200
_AXES = {"performance": "{}, over the best", "data": "budget of {}"}
_METHOD = (
    "The share of all instances that a solver finished within a factor of the best (performance), "
    "or within a budget (data). Higher is better. What it failed, does not support or was not run "
    "on counts as unfinished."
)


class Profile(NamedTuple):
    title: str
    runs: pd.DataFrame  # with every variant
    kind: str  # performance or data
    quantity: str
    level: float
    keys: AxisKeys = PLAIN_AXES


def declared_profiles(data: RunData, figure: FigureEntry) -> Chart:
    """A panel for each accuracy."""
    profiles = [
        Profile(
            part.title if figure.panels else "",
            runs,
            figure.profile,
            part.x or ranked_by(data, runs[runs.is_best]),
            level,
            part,
        )
        for part in figure.parts()
        if len(runs := data.select(part, every_variant=True))
        for level in figure.accuracies or accuracies(data, runs)
    ]
    return _chart(data, figure.title, figure.caption, profiles, columns_for(len(profiles)), figure)


def profile_chart(data: RunData, title: str, runs: pd.DataFrame, quantity: str) -> Chart:
    """Performance profiles at each accuracy, over data profiles and a profile by products."""
    levels = accuracies(data, runs)
    profiles = [Profile("", runs, "performance", quantity, level) for level in levels]
    profiles.append(Profile("", runs, "data", quantity, levels[-1]))
    if quantity != "products" and Ranking("", runs[runs.is_best], "products").is_race:
        profiles += [Profile("", runs, kind, "products", levels[-1]) for kind in _AXES]
    return _chart(data, title, "", profiles, columns_for(len(profiles)))


def _chart(
    data: RunData,
    title: str,
    caption: str,
    profiles: list[Profile],
    columns: int,
    layout: Layout = AS_IT_COMES,
) -> Chart:
    given = pd.concat(profile.runs for profile in profiles)
    ranked = [_ranking(data, profile) for profile in profiles]
    notes = [caption, _METHOD, METHOD * any((p.runs.target != p.level).any() for p in profiles)]
    notes += data.omissions(given, (profile.quantity for profile in profiles))
    notes += ["Baselines are left out."] * bool(given.is_baseline.any())
    if (given.groupby("instance").timeout.nunique() > 1).any():
        notes.append("The solvers' time limits differ, so a line may level off only for its limit.")
    drawn = {r.labels[solver] for r in ranked for solver in r.contenders}
    legend = data.legend(given[given.label.isin(drawn)])
    caption = " ".join(filter(None, notes))
    chart = Panels(title, caption, len(profiles), columns, layout, legend=legend)
    for axes, profile, ranking in zip(chart.panels, profiles, ranked, strict=True):
        if ranking.contenders:
            costs = ranking.costs(profile.quantity)[:, ranking.contenders]
            styles = [data.styles.of(ranking.runs_of(solver)) for solver in ranking.contenders]
            scale(axes, "x", profile.keys.is_log("x", by_default=True))
            scale(axes, "y", profile.keys.is_log("y", by_default=False))
            _draw(
                axes, performance_ratios(costs) if profile.kind == "performance" else costs, styles
            )
        else:
            say_empty(axes, "not counted")
        level = f"{chart.axis_name(profile.runs.criterion.iloc[0])} ≤ {number(profile.level)}"
        heading = f"{profile.title or profile.kind.capitalize() + ' profile'}, {level}"
        x = _AXES[profile.kind].format(chart.axis_name(profile.quantity))
        chart.describe(axes, heading, x, "instances finished", profile.keys)
    return chart


def _ranking(data: RunData, profile: Profile) -> Ranking:
    runs = profile.runs
    runs = data.comparable(runs, "seconds") if profile.quantity == "seconds" else runs
    return Ranking("", at_accuracy(data, runs, profile.level), profile.quantity)


def _draw(axes: Axes, costs: Array, styles: list[Style]) -> None:
    steps = np.unique(costs[np.isfinite(costs) & (costs > 0)])
    first, last = steps[[0, -1]] if len(steps) else (1, 1)
    if len(steps) > _MOST_STEPS:
        steps = np.geomspace(first, last, _MOST_STEPS)
    budgets = np.array([*steps, last * 1.5] if len(steps) else [first, last * 1.5])
    for column, style in zip(costs.T, styles, strict=True):
        shares = share_within(column, budgets)
        top = [int(shares.argmax())]
        axes.plot(budgets, shares, drawstyle="steps-post", markevery=top, **style.line())
    axes.set_xlim(first / (last * 1.5 / first) ** 0.02, last * 1.5)
    if axes.get_yscale() == "linear":
        axes.set(ylim=(-0.04, 1.06), yticks=[0, 0.25, 0.5, 0.75, 1])
    axes.yaxis.set_major_formatter(PercentFormatter(1))

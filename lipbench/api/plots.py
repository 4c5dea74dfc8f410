"""Pictures of a path and of a cross-validation curve."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import pyplot

# As in `result`, which imports this module.
Result = Any
Curve = Any

NAMED, DRAWN = 8, 200  # of the entries that grow largest


def plot_path(path: Sequence[Result], axes: Any) -> Any:
    if axes is None:
        _, axes = pyplot.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
    left, right = axes
    form = path[0].form
    levels = np.array([getattr(point, "cost" if form == "budget" else form) for point in path])
    order = np.argsort(levels)
    path, levels = [path[at] for at in order], levels[order]
    _coefficients(left, levels, path)
    left.set_xlabel("cost" if form == "budget" else form)
    if form != "budget":  # so that the entries come in from the left in every form
        left.set_xscale("log" if levels[0] > 0 else "linear")
        left.invert_xaxis()

    residuals, costs = np.array([(point.residual, point.cost) for point in path]).T
    right.plot(residuals, costs, ".-")
    if (unproven := np.array([point.status != "optimal" for point in path])).any():
        right.plot(residuals[unproven], costs[unproven], "rx", label="not certified")
        right.legend(frameon=False)
    right.set(xlabel="residual", ylabel="cost")
    return left.figure


def _coefficients(axes: Any, levels: Any, path: Sequence[Result]) -> None:
    peaks = np.abs(path[0].solution).ravel()
    for point in path:
        peaks = np.maximum(peaks, np.abs(point.solution).ravel())
    drawn = np.argsort(-peaks, kind="stable")[: min(DRAWN, np.count_nonzero(peaks))]
    values = np.array([point.solution.ravel()[drawn] for point in path])
    axes.set_ylabel("magnitude" if np.iscomplexobj(values) else "coefficient")
    values = np.abs(values) if np.iscomplexobj(values) else values
    axes.plot(levels, values[:, NAMED:], color="0.75", linewidth=0.7)
    lines, names = axes.plot(levels, values[:, :NAMED]), path[0].names
    if names is None or len(names) != len(peaks):
        places = np.transpose(np.unravel_index(drawn[:NAMED], path[0].solution.shape)).tolist()
        texts = [f"f{place}" for place in places]
    else:
        texts = [str(names[entry]).replace("$", r"\$") for entry in drawn[:NAMED]]
    if texts:
        beside = {"loc": "center left", "bbox_to_anchor": (1, 0.5), "frameon": False}
        legend = axes.legend(lines, ["-"] * len(texts), fontsize="small", **beside)
        for label, text in zip(legend.get_texts(), texts, strict=True):
            label.set_text(text)  # afterwards, since older versions skip a name such as "_id"


def plot_curve(curve: Curve, axes: Any) -> Any:
    if axes is None:
        _, axes = pyplot.subplots(figsize=(5, 3.8), layout="constrained")
    axes.semilogx(curve.penalty, curve.error, ".-")
    axes.set_yscale("log" if curve.error.max() > 10 * curve.error.min() > 0 else "linear")
    chosen = curve.penalty[curve.best]
    axes.axvline(chosen, color="0.4", linestyle="--", label=f"chosen: {chosen:.3g}")
    axes.set(xlabel="penalty", ylabel="held-out error")
    axes.invert_xaxis()
    axes.legend(frameon=False)
    return axes.figure

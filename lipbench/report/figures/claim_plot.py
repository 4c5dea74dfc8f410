"""Published against measured: a row for each claim, and a marker for each of its cases."""

import math
from collections.abc import Iterable

import numpy as np
from matplotlib.axes import Axes

from lipbench.report.entries.schema import Claim
from lipbench.report.figures.chart import Chart
from lipbench.report.figures.ruled import LETTER_WIDTH, MARGIN, Ruled
from lipbench.report.numbers.claims import Case, Finding, bound_mark, claimed_range
from lipbench.report.style import FAINT, INK, SOFT
from lipbench.report.text import TIMES, footnotes

_STRIP = 2.1  # inches
_REACH = 1.6  # decades of the strip, on each side of the published figure
_INKS = {
    "holds": "#05734f",
    "holds in part": "#9a6700",
    "does not hold": "#b8400a",
    "undecided": SOFT,
}
_MARKERS = {True: ("o", "#009E73"), False: ("X", "#D55E00"), None: ("s", "#8a94a3")}
_CAPTION = (
    "A marker is one case of a claim: our figure over the published one, on a log scale. A green "
    "circle holds, an orange cross does not, and a grey square is undecided. The band is where "
    "the claim holds. A figure of zero, or of the other sign, has no ratio."
)


def claim_plot(title: str, findings: list[Finding]) -> Chart:
    claims = [finding.claim for finding in findings]
    repeats = [row > 0 and claim.text == claims[row - 1].text for row, claim in enumerate(claims)]
    columns = {
        "Claim": ["" if again else c.text for c, again in zip(claims, repeats, strict=True)],
        "Setting": [claim.setting for claim in claims],
        "Published": [
            _span(f.claim, (end for case in f.cases for end in case.published)) for f in findings
        ],
        "Ours": [_ours(finding) for finding in findings],
        "Verdict": [finding.verdict for finding in findings],
    }
    most = dict.fromkeys(columns, 24) | {"Claim": 72}
    columns = {name: texts for name, texts in columns.items() if any(texts) or name == "Claim"}
    lefts, x = {}, MARGIN
    for name, texts in columns.items():
        if name == "Verdict":
            centre, x = x + _STRIP / 2, x + _STRIP + 0.15
        lefts[name] = x
        x += 0.9 * LETTER_WIDTH * min(max(map(len, [name, *texts])), most[name]) + 0.18
    chart = Ruled(title, _CAPTION, x, 0.4, len(findings), footnotes(columns["Ours"]))
    axes = chart.axes

    for name, texts in columns.items():
        chart.write(lefts[name], -0.8, name, color=SOFT)
        for y, text in enumerate(texts):
            ink = _INKS[text] if name == "Verdict" else INK
            chart.write(lefts[name], y, chart.text(text, most[name]), color=ink)
    rules = [y - 0.5 for y, again in enumerate(repeats) if not again]
    axes.hlines(rules, MARGIN, x, color=FAINT, linewidth=0.7)
    chart.write(centre, -0.8 - 0.15 / chart.pitch, "Ours over published", ha="center", color=SOFT)
    for ratio in (0.1, 1, 10):
        at = _place(centre, ratio)
        chart.write(at, -0.8, f"{ratio:g}{TIMES}", ha="center", color=SOFT)
        axes.vlines(at, -0.5, len(findings) - 0.5, color=SOFT if ratio == 1 else "#c9cfd8", lw=0.7)
    for y, finding in enumerate(findings):
        _draw_cases(axes, centre, y, finding)
    return chart


def _draw_cases(axes: Axes, centre: float, y: int, finding: Finding) -> None:
    low, high = 0.0, math.inf
    cases = [case for case in finding.cases if case.ours * _base(case) > 0]
    for case in cases:
        ends = sorted(end / _base(case) for end in case.accepted(finding.claim))
        low, high = max(low, ends[0]), min(high, ends[1])
        marker, colour = _MARKERS[case.holds(finding.claim)]
        at = _place(centre, case.ours / _base(case))
        axes.plot(
            at, y, marker, color=colour, markersize=5.5, markeredgecolor="white", mew=0.4, zorder=3
        )
    if cases and low < high:
        band = _place(centre, low), _place(centre, high)
        axes.fill_between(band, y - 0.36, y + 0.36, color="#dff2ea", linewidth=0, zorder=0)


def _base(case: Case) -> float:
    """The published figure; of a range, the point nearest ours."""
    return float(np.clip(case.ours, *case.published))


def _place(centre: float, ratio: float) -> float:
    decades = math.log10(ratio) if ratio > 0 else -_REACH
    return centre + float(np.clip(decades / _REACH, -1, 1)) * _STRIP / 2


def _span(claim: Claim, values: Iterable[float]) -> str:
    return claimed_range(claim, values).replace(f"{TIMES} to", " to")


def _ours(finding: Finding) -> str:
    """The cases' range, and whether it rests on runs that were cut short."""
    span = _span(finding.claim, (case.ours for case in finding.cases))
    return " ".join(filter(None, [bound_mark(finding.cases), span, finding.mark]))

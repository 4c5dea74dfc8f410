"""Each claim's published figures beside ours."""

from functools import partial
from math import isnan

from lipbench.report.entries.schema import Claim
from lipbench.report.numbers.claims import Case, Finding, bound_mark, claimed, claimed_range
from lipbench.report.tables.table import Cell, Table
from lipbench.report.text import MISSING

TONES = {"holds": "good", "holds in part": "mixed", "does not hold": "bad", "undecided": "quiet"}
_CASE_VERDICTS = {True: "holds", False: "does not hold", None: "undecided"}
_MOST_LISTED = 5


def verdict_table(findings: list[Finding]) -> Table:
    rows: list[list[Cell | str]] = [
        [
            claim.text + (f" ({claim.source})" if claim.source else ""),
            claim.setting,
            _published(claim),
            f"{_found(finding)} {finding.mark}".strip(),
            _tolerance(claim),
            Cell(finding.verdict, tone=TONES[finding.verdict]),
            finding.remark,
        ]
        for finding in findings
        for claim in [finding.claim]
    ]
    caption = (
        "A claim holds if every case is within the tolerance. ≥ and ≤ mark figures from runs that "
        "were cut short: they decide a case only if running on could not change it."
    )
    header = ["Claim", "Setting", "Published", "Ours", "Tolerance", "Verdict", "Remark"]
    return Table("Verdicts", header, rows, caption)


def case_table(findings: list[Finding]) -> Table:
    """The verdicts' figures, one to a cell."""
    rows: list[list[Cell | str]] = [
        [
            f"{claim.text} {finding.mark}".strip(),
            claim.setting,
            case.name,
            Cell(claimed_range(claim, case.published), low, {"high": high}),
            Cell(_ours(claim, case), case.ours, {"at least": case.low, "at most": case.high}),
            Cell(verdict, tone=TONES[verdict]),
        ]
        for finding in findings
        for claim in [finding.claim]
        for case in finding.cases
        for (low, high), verdict in [(case.published, _CASE_VERDICTS[case.holds(claim)])]
    ]
    header = ["Claim", "Setting", "Case", "Published", "Ours", "Verdict"]
    return Table("Claims, case by case", header, rows)


def _published(claim: Claim) -> str:
    if isinstance(claim.published, list):
        return claimed_range(claim, claim.published)
    if isinstance(claim.published, dict):
        return ", ".join(claimed(claim, value) for value in claim.published.values())
    return claimed(claim, claim.published)


def _ours(claim: Claim, case: Case) -> str:
    return f"{bound_mark([case])} {claimed(claim, case.ours)}".lstrip().replace("~ ", "~")


def _found(finding: Finding) -> str:
    shown = partial(_ours, finding.claim)
    cases = finding.cases
    if len(cases) <= _MOST_LISTED or isinstance(finding.claim.published, dict):
        return ", ".join(map(shown, cases)) or MISSING
    known = sorted((case for case in cases if not isnan(case.ours)), key=lambda case: case.ours)
    return " to ".join(dict.fromkeys(map(shown, known[:1] + known[-1:]))) or MISSING


def _tolerance(claim: Claim) -> str:
    parts = [f"{100 * claim.tolerance:g}%"] * bool(claim.tolerance)
    parts += [f"{claim.absolute_tolerance:g}"] * bool(claim.absolute_tolerance)
    slack = " + ".join(parts)
    if claim.expect == "about":
        return f"within {slack}" if slack else "exact"
    side = "above" if claim.expect == "at-most" else "below"
    return f"at most {slack} {side}" if slack else f"not {side}"

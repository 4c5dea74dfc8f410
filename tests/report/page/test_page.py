import html
import json
import os
import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from PIL import Image

from lipbench import Report, report
from lipbench.core.errors import InputError
from tests.report.stored import array, results, run, store, trace

SCRIPT = "</td><script>document.title='taken'</script>"
NAMES = [SCRIPT, "_$\\frac{$ 中", "=cmd|' /c calc'!A0", "../../up\n" + "long " * 60]
SUITE = {
    "claim": [{"text": SCRIPT, "solver": SCRIPT, "quantity": "iterations", "published": 9}],
    "figure": [
        {"title": "../con", "kind": "map", "x": "a", "y": "b", "solver": NAMES[1]},
        {"title": "Sweep", "kind": "sweep", "x": "b", "y": "seconds"},
        {"title": "Histogram", "kind": "histogram", "x": "error", "solver": SCRIPT},
        {"title": "Curves", "x": "products", "y": "error"},
        {"title": "Pictures", "kind": "pictures"},
    ],
    "table": [{"title": "Table", "rows": "a"}],
}
CLICKS = """<script>
const table = document.querySelector("#experiments article table"), orders = [];
for (const _ of [1, 2]) {
  table.querySelectorAll("th button")[3].click();
  orders.push([...table.tBodies[0].rows].map((row) => row.cells[3].textContent));
}
onload = () => document.body.textContent = JSON.stringify({
  orders, title: document.title,
  names: [...table.tBodies[0].rows].map((r) => r.cells[0].textContent),
  drawn: [...document.images].map((image) => image.naturalWidth > 0),
  wide: document.documentElement.scrollWidth > innerWidth,
});
</script>"""


def hostile_runs(**changes):
    place = {"experiment": SCRIPT, "parameters": {"a": 1, "b": "$^$"}}
    return [
        run(name, seed, iterations=count, **place, **changes)
        for name, count in zip(NAMES, [9, 1200, 80, 100], strict=True)
        for seed in range(2)
    ]


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    runs = hostile_runs()
    runs[-2:] = [row | {"status": "error", "message": "<b>it broke</b>"} for row in runs[-2:]]
    arrays = [array(runs[0], name, np.eye(4)) for name in ("clean", "observed", "solution")]
    folder = tmp_path_factory.mktemp("results")
    store(folder, runs, list(map(trace, runs)), arrays, name=NAMES[1], text=SCRIPT, suite=SUITE)
    return report.build(folder)


def test_the_page_needs_no_network_and_its_links_lead_to_files(page):
    text = page.read_text()
    links = re.findall(r'(?:href|src)="(?!#|data:)([^"]*)"', text)
    exports = {str(path.relative_to(page.parent).as_posix()) for path in page.parent.glob("*/*")}
    assert set(links) == exports
    assert {link.rpartition(".")[2] for link in links} == {"pdf", "png", "csv", "md", "tex"}
    assert "<b>it broke</b>" not in text
    assert "<b>it broke</b>" in html.unescape(text)
    for png in page.parent.glob("figures/*.png"):
        assert np.ptp(np.asarray(Image.open(png))) > 100
        pdf = png.with_suffix(".pdf").read_bytes()
        assert pdf.startswith(b"%PDF") and b"/Type3" not in pdf


def test_a_column_of_a_csv_that_holds_figures_is_numeric(page):
    for path in page.parent.glob("tables/*.csv"):
        if path.stem != "verdicts":  # whose figures are in claims-case-by-case.csv
            for name, texts in pd.read_csv(path).select_dtypes(exclude="number").items():
                assert not texts.str.fullmatch(r"[\d≥].{0,12}").any(), (path.name, name)


def test_in_a_browser_tables_sort_and_names_stay_text(page, tmp_path):
    # Ubuntu lets only a packaged Chrome make its sandbox, and GitHub's `chromium` is a bare build.
    browser = next(filter(None, map(shutil.which, ["google-chrome", "chromium", "chrome"])), None)
    if browser is None:
        pytest.skip("needs Chromium")
    (probe := tmp_path / "probe.html").write_text(page.read_text() + CLICKS)
    flags = [
        "--headless",
        "--disable-gpu",
        "--disable-quic",
        "--no-first-run",
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
        f"--user-data-dir={tmp_path / 'profile'}",
        *["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0),
    ]
    command = [browser, *flags, "--dump-dom", probe.as_uri()]
    dom = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout
    seen = json.loads(html.unescape(re.search(r"<body>(.*)</body>", dom, re.DOTALL)[1]))
    missing = "\N{EN DASH}"
    assert seen["orders"] == [["9", "80", "1,200", missing], ["1,200", "80", "9", missing]]
    assert seen["title"] == NAMES[1]
    assert sorted(seen["names"]) == sorted(NAMES)
    assert seen["drawn"] == [True] * 10
    assert not seen["wide"]


@pytest.mark.parametrize("status", ["error", "unsupported", "timeout"])
def test_a_report_of_nothing_but_failures(status):
    blank = dict.fromkeys(["seconds", "products", "error"], np.nan)
    made = Report(results(hostile_runs(status=status, message="why not", **blank), suite=SUITE))
    assert made.headline == "No run finished. Of 1 claim, 1 is undecided."
    assert all(figure.axes for figure in made.figures.values())
    failures = made.tables["Unsupported" if status == "unsupported" else "Failures"]
    assert set(failures.Message) == {"why not"}


def test_a_rebuild_removes_its_own_stale_files_only(tmp_path):
    report.build(store(tmp_path, [run("a", experiment="old", status="error")]))
    (mine := tmp_path / "tables" / "mine.csv").write_text("kept")
    report.build(store(tmp_path, [run("a", experiment="new", status="error")]))
    assert mine.exists()
    assert not list(tmp_path.glob("*/old*"))
    assert list(tmp_path.glob("*/new*"))


def test_a_folder_without_results_is_refused(tmp_path):
    with pytest.raises(InputError, match="holds no results"):
        report.build(tmp_path)

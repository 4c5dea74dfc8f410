"""A loaded machine, unequal tuning and unsupported runs are told wherever results are shown."""

import pytest
from typer.testing import CliRunner

from lipbench.cli import app
from lipbench.cli.run_output import print_summary
from lipbench.harness.caveats import contention, unequal_tuning
from lipbench.harness.runner import Summary
from lipbench.report.page.contents import Contents
from lipbench.report.tables.provenance import notices
from tests.report.stored import results, run, store

LOADED = [run("a", seed, seconds=3.0, waited_seconds=2.0) for seed in range(2)]
QUIET = [run("b", seed, seconds=2.0, waited_seconds=0.0) for seed in range(2)]


@pytest.mark.parametrize(
    ("times", "is_loaded"),
    [
        ([(3.0, 2.0)], True),
        ([(0.015, 0.01)] * 5, True),
        ([(30.0, 1.0)], False),
        ([(0.005, 0.004)], False),
        ([(0.015, 0.01)] * 5 + [(0.005, 0.0)] * 100, False),
        ([(3.0, float("nan"))], False),
    ],
)
def test_a_load_is_told_from_a_blip(times, is_loaded):
    rows = [run("a", seconds=seconds, waited_seconds=waited) for seconds, waited in times]
    assert bool(contention(rows)) == is_loaded


def test_the_terminal_and_the_page_tell_of_a_load(capsys):
    words = "loaded during 2 of the runs (a), which spent 67% of their time waiting"
    print_summary(Summary(LOADED + QUIET, 4, []))
    assert words in capsys.readouterr().out
    claim = {"text": "", "solver": "b", "against": "a", "quantity": "seconds", "published": 1.5}
    contents = Contents(results(LOADED + QUIET, suite={"claim": [claim]}))
    assert words in notices(contents.data)[0]
    assert "the load on the machine while a rival ran may explain" in contents.headline[-1]
    assert contents.findings[0].remark == "the machine was loaded while timing a"


def test_a_lead_that_is_more_than_the_load_stands():
    fast = [row | {"seconds": 0.1} for row in QUIET]
    assert "load" not in " ".join(Contents(results(LOADED + fast)).headline)


def test_a_merge_tells_of_a_load(tmp_path):
    settings = dict.fromkeys(["criterion", "target", "stop", "matched_penalty"], "")
    settings |= {"timeout": 60, "max_iterations": 1}
    info = {"experiments": {"e": settings}, "suite": {}, "machines": {}, "versions": {}}
    info |= {"threads": [1], "tuning": None, "notices": []}
    for name, runs in {"quiet": QUIET, "loaded": LOADED}.items():
        (tmp_path / name).mkdir()
        store(tmp_path / name, runs, **info)
    folders = [str(tmp_path / name) for name in ("quiet", "loaded", "out")]
    done = CliRunner().invoke(app, ["merge", *folders[:2], "--out", folders[2], "--no-report"])
    assert "loaded during 2 of the runs (a)" in done.output


def test_unequal_tuning_is_told(capsys):
    tuned = run("a", parameter_source="tuned")
    variants = [run("v1", variant_of="v"), run("v2", variant_of="v")]
    no_rivals = [run("exact", is_baseline=True), run("unfit", status="unsupported")]
    assert unequal_tuning([tuned, *variants, *no_rivals]) == []
    assert unequal_tuning([run("a"), run("b")]) == []
    runs, words = [tuned, *variants, run("b")], "a, v. These have default or fixed values: b."
    print_summary(Summary(runs, 4, []))
    assert words in capsys.readouterr().out
    contents = Contents(results(runs))
    assert notices(contents.data) == ["Only some of the solvers are tuned in: e."]
    assert words in contents.sections()[0].notes[0]


def test_the_terminal_gives_each_reason_for_declining_once(capsys):
    declined = {"status": "unsupported", "message": "it needs a matrix"}
    rows = [run(label, seed, **declined) for label in "ab" for seed in range(2)]
    print_summary(Summary(rows, 4, []))
    assert capsys.readouterr().out.count("unsupported: a, b: it needs a matrix") == 1

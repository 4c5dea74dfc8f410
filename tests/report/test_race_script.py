"""The tables of benchmarks/race.py, on made-up results."""

import runpy
from pathlib import Path

import pytest

from tests.report.stored import run, store

BENCHMARKS = Path(__file__).parents[2] / "benchmarks"
GIVEN = {"solver_parameters": '{"penalty": "given"}'}  # which asks for the collection's table


@pytest.fixture
def table(tmp_path, monkeypatch, capsys):
    def printed(runs):
        monkeypatch.syspath_prepend(BENCHMARKS)
        runpy.run_path(str(BENCHMARKS / "race.py"))["main"](store(tmp_path, runs), "ours")
        return capsys.readouterr().out

    return printed


def timed(label, times, **changes):
    return [run(label, seed, seconds=time, **changes) for seed, time in enumerate(times)]


@pytest.mark.parametrize("keys", [{}, GIVEN])
def test_the_ratio_is_of_the_times_shown_and_against_the_fastest(table, keys):
    runs = timed("ours", [2, 0.1]) + timed("slow", [9, 9], **keys) + timed("once", [1])
    assert "| 2 s | once | 1 s | 0.50 |" in table(runs)


def test_leaving_out_our_hard_seed_is_no_finish(table):
    assert "not solved" in table(timed("ours", [1]) + timed("peer", [2, 2]))


@pytest.mark.parametrize(("keys", "words"), [({}, "unless hurried is"), (GIVEN, "at least 2.00")])
def test_a_peer_that_was_cut_off_sooner_may_be_the_fastest(table, keys, words):
    hurried = timed("hurried", [2], status="timeout", timeout=2.0)
    assert words in table(timed("ours", [1]) + timed("slow", [9], **keys) + hurried)


def test_times_that_cannot_be_trusted_are_refused_or_told(table):
    assert "was loaded" in table(timed("ours", [1]) + timed("peer", [3], waited_seconds=2.0))
    with pytest.raises(SystemExit, match="not timed alike"):
        table(timed("ours", [1]) + timed("peer", [3], machine="two"))

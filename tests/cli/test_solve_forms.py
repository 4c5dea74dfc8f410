import numpy as np
import pandas as pd
import pytest

import lipbench
from tests.pages import run_command


@pytest.mark.parametrize(("form", "level"), [("penalty", 2.0), ("budget", 3.0), ("eps", "cv")])
def test_each_form_with_weights(form, level, tmp_path, monkeypatch, capsys):
    rng = np.random.default_rng(0)
    A, weights = rng.standard_normal((30, 10)), np.arange(30) % 3
    x = 4 * A[:, 0] + rng.standard_normal(30)
    monkeypatch.chdir(tmp_path)
    for name, array in {"A": A, "x": x, "w": weights}.items():
        np.save(name, array)
    line = f"lipbench solve A.npy x.npy --{form} {level} --measurement-weights w.npy --out f.npy"
    run_command(line, monkeypatch)
    expected = lipbench.solve(A, x, weights=weights, **{form: level})
    assert np.allclose(np.load("f.npy"), expected.solution)
    assert f"penalty:     {expected.penalty:.10g}" in capsys.readouterr().out
    run_command(f"{line} --sigma 1 # exits 2", monkeypatch)
    assert "together" in capsys.readouterr().err


def test_a_number_of_folds(tmp_path, monkeypatch, capsys):
    rng = np.random.default_rng(0)
    A = rng.standard_normal((30, 10))
    x = 4 * A[:, 0] * np.repeat([1, 0.2], 15)  # so that folds of consecutive rows differ
    monkeypatch.chdir(tmp_path)
    np.save("A", A)
    np.save("x", x)
    run_command("lipbench solve A.npy x.npy --eps cv --cv 2 --out f.npy", monkeypatch)
    assert np.allclose(np.load("f.npy"), lipbench.solve(A, x, "cv", cv=2).solution)
    assert not np.allclose(np.load("f.npy"), lipbench.solve(A, x, "cv").solution)
    run_command("lipbench solve A.npy x.npy --eps 1 --cv 2 # exits 2", monkeypatch)
    assert "folds for --eps cv" in capsys.readouterr().err


def test_weights_and_levels_are_paired_by_their_labels(tmp_path, monkeypatch):
    rng = np.random.default_rng(0)
    A = pd.DataFrame(rng.standard_normal((8, 4)), list("abcdefgh")).add_prefix("gene")
    X = pd.DataFrame(rng.standard_normal((8, 2)), A.index, ["left", "right"])
    weights = pd.Series(rng.uniform(0.1, 5, 8), A.index, name="weight")
    penalties = pd.Series([0.1, 1.5], X.columns, name="penalty")
    monkeypatch.chdir(tmp_path)
    for name, table in {"A": A, "X": X[::-1], "w": weights[::-1], "p": penalties[::-1]}.items():
        table.to_csv(f"{name}.csv")
    options = "--each-column --penalty p.csv --measurement-weights w.csv --out f.npy"
    run_command(f"lipbench solve A.csv X.csv {options}", monkeypatch)
    expected = lipbench.solve_many(A.values, X.values, penalty=[0.1, 1.5], weights=weights.values)
    assert np.allclose(np.load("f.npy"), expected.solution, atol=1e-6)

"""`lipbench check` on losses, and a loss from the command line."""

import numpy as np
import pytest
from typer.testing import CliRunner

import lipbench
from lipbench import losses, testing
from lipbench.cli import app
from tests.loss_models import Quantile


@pytest.mark.parametrize(
    "loss", [losses.Huber(0.4), losses.Logistic, losses.Poisson, losses.Poisson(2.0), Quantile]
)
def test_sound_losses_pass(loss):
    testing.check_loss(loss)


@pytest.mark.parametrize(
    ("base", "method", "wrong", "message"),
    [
        (Quantile, "value", lambda _, x, z: np.abs(x - z).sum(), "value: must return an array"),
        (Quantile, "value", lambda _, x, z: np.abs(x - z) - 1, "value: is negative"),
        (Quantile, "value", lambda _, x, z: np.abs(x - z) ** 0.5, "value: is not convex"),
        (Quantile, "prox", lambda _, x, v, t: v + np.clip(x - v, -t, t), "prox: is not the z"),
        (Quantile, "dual", lambda _, x, u: -u * x, "dual: is not the least"),
        (Quantile, "dual_range", lambda _: None, "dual_range: raised TypeError"),
        (Quantile, "dual_range", lambda _, x: (-0.2, 0.9), "dual_range: is too wide"),
        (Quantile, "dual_range", lambda _, x: (-0.1, 0.8), "dual_range: leaves out"),
        (losses.Huber, "dual", lambda _, x, u: u * x, "dual: is not the least"),
        (losses.Huber, "derivatives", lambda _, x, z: (z - x, 1 + 0 * z), "the first does not"),
        (losses.Logistic, "misfit", lambda _, x: "never", "misfit: rejects"),
    ],
)
def test_a_fault_is_put_down_to_its_method(base, method, wrong, message):
    with pytest.raises(AssertionError, match=message):
        testing.check_loss(type("Faulty", (base,), {method: wrong})())


def test_the_command_line_takes_a_loss_its_settings_and_a_ridge(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(0)
    A, background = rng.random((20, 6)), rng.random(20)
    x = 1.0 * rng.poisson(3, 20)
    for name, array in {"A": A, "x": x, "b": background}.items():
        np.savetxt(f"{name}.csv", array, delimiter=",")
    words = "solve A.csv x.csv --penalty 2 --ridge 0.5 --out f.npy --loss"
    for option, loss in {
        "poisson --loss-option background=b.csv": losses.Poisson(background),
        "huber --loss-option delta=0.3": losses.Huber(0.3),
        "l1": "l1",
    }.items():
        ran = CliRunner().invoke(app, f"{words} {option}".split())
        wanted = lipbench.solve(A, x, penalty=2, ridge=0.5, loss=loss)
        assert ran.exit_code == 0 and f"method:      {wanted.method}" in ran.output
        np.testing.assert_allclose(np.load("f.npy"), wanted.solution, atol=1e-9)
    assert "huber(delta=1.0)" in CliRunner().invoke(app, ["list", "losses"]).output

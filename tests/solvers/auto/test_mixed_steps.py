import numpy as np
import pytest

import lipbench
from lipbench import costs
from lipbench.solvers.auto.early_exit import EarlyExitQuasiNewton
from tests.solvers.small import assert_optimal, noisy, optimum


@pytest.mark.parametrize("cost", [costs.L1(), costs.Group(np.arange(20) % 7)], ids=["l1", "group"])
@pytest.mark.parametrize("scale", [1e-8, 1e5])
def test_sixteen_bits_still_give_ten_digits(cost, scale):
    A, x, eps = noisy(3)
    result = lipbench.solve(
        scale * A, x, eps, cost, EarlyExitQuasiNewton(in_low_precision=True), tol=1e-10
    )
    assert_optimal(result, scale * A, x, eps, optimum(A, x, eps, cost) / scale)
    assert result.gap <= 1e-10

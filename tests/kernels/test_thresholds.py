import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from lipbench import kernels

# Few distinct values, so that ties and zeros are common.
rows = arrays(
    float,
    st.tuples(st.integers(1, 3), st.integers(1, 40)),
    elements=st.integers(-20, 20).map(lambda k: k / 7),
)
quick = settings(max_examples=150, deadline=None, derandomize=True, database=None)


@quick
@given(rows, st.floats(0, 1.5))
def test_the_ball_level_leaves_the_radius(v, share):
    total = np.abs(v).sum(axis=1)
    shrunk = kernels.costs.thresholds.shrink(
        v, kernels.costs.thresholds.ball_level(v, share * total)
    )
    assert np.abs(shrunk).sum(axis=1) == pytest.approx(min(share, 1) * total, abs=1e-11)


@quick
@given(rows, st.floats(0, 1.5))
def test_the_residual_level_removes_eps(v, share):
    length = np.linalg.norm(v, axis=1)
    shrunk = kernels.costs.thresholds.shrink(
        v, kernels.costs.thresholds.residual_level(v, share * length)
    )
    assert np.linalg.norm(v - shrunk, axis=1) == pytest.approx(min(share, 1) * length, abs=1e-11)

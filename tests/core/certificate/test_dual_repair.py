from itertools import islice

import numpy as np
import pytest

from lipbench.core.batch import Batch
from lipbench.core.certificate.certify import certify
from lipbench.core.certificate.dual_repair import repair, repaired_gap
from lipbench.problems import MRI, WaveletInpainting
from lipbench.solvers import AdaptiveCP


@pytest.mark.parametrize("family", [WaveletInpainting(side=64), MRI(side=64)], ids=["real", "mri"])
def test_repair_proves_a_gap_that_the_plain_dual_point_cannot(family):
    problem = family.generate(np.random.default_rng(0)).problem
    batch, stream = Batch.of(problem), AdaptiveCP().iterate(problem)
    early, late = islice(stream, 50, 552, 500)
    f, u = early.solution.reshape(1, -1), early.dual.reshape(1, -1)
    tol = 2 * repaired_gap(batch, f, batch.adjoint(u)).item()
    plain, repaired = (
        certify(batch, f, u),
        certify(batch, f, repair(batch, f, u, tol, Batch.normal)),
    )
    assert repaired.gap < 1.2 * tol < plain.gap
    assert repaired.lower_bound <= certify(batch, late.solution.reshape(1, -1)).cost

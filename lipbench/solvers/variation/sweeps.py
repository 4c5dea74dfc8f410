"""Total variation by compiled primal-dual sweeps, whose steps follow the image.

One iteration is a round of sweeps, each round longer than the last. After it the steps are set
anew, and the duality gap is estimated.
"""

from dataclasses import dataclass

import numpy as np

from lipbench.core.batch import Batch
from lipbench.core.limits import wanted_gap
from lipbench.core.problem import Problem
from lipbench.solvers.one_by_one import OneByOne, Steps
from lipbench.solvers.variation.direct import direct_rounds, measured_entries
from lipbench.solvers.variation.grid import Layout
from lipbench.solvers.variation.measurements import Measurements, measurements_of
from lipbench.solvers.variation.nested import nested_rounds
from lipbench.solvers.variation.polish import polished, spare_for_polish

PATIENCE = 15  # rounds, or half of all so far, in which the estimate has not fallen by a tenth


@dataclass(frozen=True)
class VariationSweeps(OneByOne):
    """Compiled sweeps for total variation, with any operator, bounds and further terms."""

    takes_general_form = takes_penalty = True

    def unsupported(self, problem: Problem) -> str | None:
        form = Batch.of(problem).form
        return None if form and Layout.of(form) else "the sweeps need a total variation term"

    def steps(self, batch: Batch) -> Steps:
        layout, alone = Layout.of(batch.general), len(batch.general.terms) == 1
        assert layout is not None
        seen = batch.once("measured entries", lambda: measured_entries(batch)) if alone else None
        if seen is None:
            data = measurements_of(batch)
            rounds = nested_rounds(batch, layout, data)
        else:
            data = Measurements(batch, 1.0)
            rounds = direct_rounds(batch, layout, data, seen)
        best, since, polished_at = np.inf, 0, np.inf
        for count, now in enumerate(rounds):
            # An estimate of zero asks for a certificate.
            if now.gap < polished_at / 2 and (spare := spare_for_polish(now, wanted_gap())):
                polished_at = now.gap
                yield now.f, *polished(batch, layout, data, now, spare), 0.0
            else:  # with no bound to show, a flat image may fit
                yield now.f, now.u, now.p, now.gap if now.proves else 0.0
            if now.proves and now.excess is not None and 0 < now.gap < 0.9 * best:
                best, since = now.gap, count
            if not now.gap < np.inf or count - since > max(PATIENCE, count // 2):
                return

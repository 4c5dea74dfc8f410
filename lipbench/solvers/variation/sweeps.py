"""Total variation by compiled primal-dual sweeps, whose steps follow the image.

One iteration is a round of sweeps, each round longer than the last. After it the steps are set
anew, and the duality gap is estimated.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from lipbench.core.batch import Batch
from lipbench.core.limits import wanted_gap
from lipbench.core.problem import Problem
from lipbench.solvers.one_by_one import OneByOne, Step, Steps
from lipbench.solvers.variation.direct import direct_rounds, measured_entries
from lipbench.solvers.variation.grid import Layout
from lipbench.solvers.variation.measurements import measurements_of
from lipbench.solvers.variation.nested import nested_rounds
from lipbench.solvers.variation.polish import polished, spare_for_polish
from lipbench.solvers.variation.rounds import Round

# The method ends if its gap has not fallen by a tenth in this many rounds, nor in the last half.
PATIENCE = 15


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
        if seen is not None:
            for now in _while_gaining(direct_rounds(batch, layout, seen)):
                yield _step(now)
            return
        data, polished_at = measurements_of(batch), np.inf
        for now in _while_gaining(nested_rounds(batch, layout, data)):
            if now.gap < polished_at / 2 and (spare := spare_for_polish(now, wanted_gap())):
                polished_at = now.gap
                yield Step(now.f, *polished(batch, layout, data, now, spare))
            else:
                yield _step(now)


def _step(now: Round) -> Step:
    """With no lower bound to show, a flat image may fit. A gap of zero asks for a certificate."""
    return Step(now.f, now.u, now.p, gap=now.gap if now.proves else 0.0)


def _while_gaining(rounds: Iterator[Round]) -> Iterator[Round]:
    best, since = np.inf, 0
    for count, now in enumerate(rounds):
        yield now
        if now.proves and now.excess is not None and 0 < now.gap < 0.9 * best:
            best, since = now.gap, count
        if not now.gap < np.inf or count - since > max(PATIENCE, count // 2):
            return

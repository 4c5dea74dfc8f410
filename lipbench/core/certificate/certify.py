"""Bounds on the optimum that hold whatever the solver did, and in spite of rounding.

Each is first taken with a quick, generous margin for rounding. Only where those margins are what
stands in the way are they taken again with care.
"""

import numpy as np

from lipbench.core.arrays import Array, norm
from lipbench.core.batch import Batch
from lipbench.core.certificate.general import certify_general
from lipbench.core.certificate.objective import certify_objective
from lipbench.core.certificate.plain import certify_plain
from lipbench.core.certificate.record import Certificate
from lipbench.core.errors import InputError
from lipbench.core.rounding import allowed_residual


@np.errstate(all="ignore")  # a diverged iterate simply proves nothing
def certify(
    batch: Batch,
    f: Array,
    dual: Array | None = None,
    tol: float = 0.0,
    *,
    term_duals: Array | None = None,
    overwrite: bool = False,
) -> Certificate:
    """Judge f with fresh products. Without a dual point, the residual serves as one.

    Care is taken where it may bring the gap within `tol`, or halve it. With `overwrite`, f may
    become the solution, and the dual point may be left out.
    """
    if batch.objective:
        return certify_objective(batch, f, dual, term_duals, tol)
    if batch.form:
        return certify_general(batch, f, dual, term_duals, tol)
    return certify_plain(batch, f, dual, tol, overwrite)


def require_consistent(batch: Batch, best: Certificate, tol: float) -> None:
    """By weak duality, no feasible cost is below a lower bound."""
    below = best.feasible & (best.cost * (1 + max(tol, 1e-7)) < best.lower_bound)
    for row in (below & (best.cost > 0) if batch.objective else below).nonzero()[0]:
        cost, bound = best.cost[row].item(), best.lower_bound[row].item()
        leeway = (allowed_residual(batch) - batch.eps)[row] * norm(best.dual[row, None])
        if cost * (1 + max(tol, 1e-7)) + leeway / best.polar[row] < bound:
            raise InputError(
                f"a feasible point costs {cost:.9g}, which is below the lower bound {bound:.9g}. "
                f"So the methods of the cost {type(batch.cost).__name__} (value and polar) or of "
                "the operator (apply and adjoint) disagree: run `lipbench check` on them"
            )

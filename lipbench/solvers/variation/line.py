"""Total variation denoising of one real signal, exactly.

The answer is the prox at the level where the residual is eps. While no two segments merge, the
squared residual is linear in the squared level, and merging makes it concave; so Newton's method
reaches that level from below, and lands on it.
"""

from dataclasses import dataclass

import numpy as np

from lipbench import kernels
from lipbench.core.batch import Batch
from lipbench.core.probing import is_orthonormal
from lipbench.core.problem import Problem
from lipbench.core.structure import is_l1
from lipbench.solvers.one_by_one import OneByOne, Steps


@dataclass(frozen=True)
class ExactLine(OneByOne):
    """The exact method for denoising one real signal by total variation."""

    takes_general_form = True

    def unsupported(self, problem: Problem) -> str | None:
        form = Batch.of(problem).form
        alone = form and len(form.terms) == 1 and not (form.box or form.is_complex)
        if form and alone and problem.measurement.size == max(form.shape) == form.terms[0].size:
            term = form.terms[0]
            is_line = term.operator.difference_axes() == (np.argmax(term.operator.input_shape),)
            if is_line and is_l1(term.structure) and is_orthonormal(problem.operator):
                return None
        return "the exact method denoises one real signal by total variation, with no bounds"

    def steps(self, batch: Batch) -> Steps:
        x, eps = batch.adjoint(batch.x)[0], batch.eps.item()
        mean = x.mean()
        x = x - mean
        f, p, level = x, np.sign(np.diff(x, append=x[-1])), eps / (2 * len(x) ** 0.5)
        for _ in range(100 if eps else 0):
            f = kernels.splitting.fused_line.prox(x, level)
            p = np.clip(np.cumsum(f - x) / level, -1, 1)
            starts = np.flatnonzero(np.diff(f, prepend=np.inf))
            lengths = np.diff(starts, append=len(x))
            # The part of the squared residual that grows with the squared level.
            growing = (np.add.reduceat(x - f, starts) ** 2 / lengths).sum()
            spare = eps**2 - ((x - f) ** 2).sum()
            if len(starts) == 1 or spare <= 1e-13 * eps**2 or not growing:
                break
            level *= np.sqrt(1 + spare / growing)
        yield mean + f[None], batch.forward(batch.general.synthesise(p[None])), p[None], 0.0

"""C-SALSA: ADMM on min c(f) + indicator(norm(x - p) <= eps), subject to f = z and p = A z.

Afonso, Bioucas-Dias and Figueiredo, "An Augmented Lagrangian Approach to the Constrained
Optimization Formulation of Imaging Inverse Problems" (2011). They weigh the two constraints alike,
which suits an operator of norm one; here the second has weight w = weight / norm(A)^2.
The general form has the constraints y = K z for the terms, and f = z for the box.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from lipbench.core.algebra.normal import NormalEquations
from lipbench.core.algebra.systems import conjugate_gradients, smaller_gram
from lipbench.core.arrays import Array, is_sparse, shorten
from lipbench.core.batch import Batch
from lipbench.core.batch_solver import BatchSolver
from lipbench.core.errors import require_positive
from lipbench.core.limits import interruptible
from lipbench.core.operator import is_tight
from lipbench.core.stepping.state import Proposal, State
from lipbench.operators.matrix import multiply
from lipbench.solvers.units import first_guess, first_pair, prox_level, squared_norm, term_level

# A sparse matrix with both sides longer than this is left to conjugate gradients.
SPARSE_SIDE = 2048


@dataclass
class CSalsaState(State):
    f: Array
    p: Array  # within eps of x
    df: Array  # the scaled multiplier of f = z
    dp: Array  # and that of p = A z
    w: float
    level: Array  # of the prox: 1 / mu
    miss: Array | None = None  # b - A z, where conjugate gradients start next


@dataclass(frozen=True, kw_only=True)
class CSalsa(BatchSolver[CSalsaState]):
    """The constrained split augmented Lagrangian shrinkage algorithm."""

    step: float = 1.0  # 1 / mu, free of units
    mu: float | None = None  # the penalty parameter, in the data's units, in place of `step`
    weight: float | None = None  # by default 1 for tight frames, as published, and 10 otherwise
    from_zero: bool = False  # even on a tight frame, where least squares is one product

    takes_general_form = True

    def __post_init__(self) -> None:
        require_positive(self, "step", "mu", "weight")

    def general_variant(self) -> BatchSolver:
        return _GeneralCSalsa(self)

    def begin(self, batch: Batch) -> CSalsaState:
        weight = self.weight or (1.0 if is_tight(batch.operator) else 10.0)
        w = weight / squared_norm(batch)
        if self.mu is None:
            level = self.step * np.sqrt(weight) * prox_level(batch)
        else:
            level = np.full_like(batch.eps, 1 / self.mu)
        f, u = first_pair(batch, self.from_zero)
        df = batch.zeros() if batch.start is None else -level * batch.adjoint(u)
        p = batch.x if batch.start is None else batch.forward(f)
        return CSalsaState(f, p, df, level / w * u, w, level)

    def advance(self, batch: Batch, s: CSalsaState) -> Proposal:
        z, az = _nearest_pair(batch, s, s.f + s.df, s.p + s.dp)
        s.f = batch.prox(z - s.df, s.level)
        s.df = s.df + s.f - z
        outside = az - s.dp
        s.dp = shorten(batch.x - outside, batch.eps)
        s.p = outside + s.dp
        return Proposal(s.f, s.dp)


@dataclass
class GeneralCSalsaState(State):
    z: Array
    f: Array  # in the box
    y: Array
    p: Array  # within eps of x
    df: Array  # the scaled multipliers of f = z,
    dy: Array  # y = K z
    dp: Array  # and p = A z
    level: Array
    system: NormalEquations


@dataclass(frozen=True)
class _GeneralCSalsa(BatchSolver[GeneralCSalsaState]):
    given: CSalsa

    def begin(self, batch: Batch) -> GeneralCSalsaState:
        given, form, f = self.given, batch.general, first_guess(batch)
        w = (given.weight or 1.0) * form.norm**2 / squared_norm(batch)
        ridge = form.norm**2 * (1e-8 if form.box is None else 0.1)
        system = batch.once(f"csalsa system {w}", lambda: NormalEquations(batch[:1], w, ridge))
        if given.mu is None:
            level = given.step * term_level(batch, f)
        else:
            level = np.full_like(batch.eps, 1 / given.mu)
        f = batch.zeros() if given.from_zero and batch.start is None else f
        y = form.analyse(f)
        df, dy, dp = map(np.zeros_like, (f, y, batch.x))
        return GeneralCSalsaState(f, f, y, batch.x, df, dy, dp, level, system)

    def advance(self, batch: Batch, s: GeneralCSalsaState) -> Proposal:
        form, w, ridge = batch.general, s.system.weight, s.system.ridge
        targets = form.synthesise(s.y + s.dy) + w * batch.adjoint(s.p + s.dp) + ridge * (s.f + s.df)
        s.z = s.system.solve(targets, start=s.z)
        kz, outside = form.analyse(s.z), batch.forward(s.z) - s.dp
        s.f, s.y = form.clip(s.z - s.df), form.prox(kz - s.dy, s.level)
        s.df, s.dy = s.df + s.f - s.z, s.dy + s.y - kz
        s.dp = shorten(batch.x - outside, batch.eps)
        s.p = outside + s.dp
        return Proposal(s.f, w * s.dp, term_duals=-s.dy)


def _nearest_pair(batch: Batch, s: CSalsaState, a: Array, b: Array) -> tuple[Array, Array]:
    """The z that minimises norm(z - a)^2 + w norm(A z - b)^2, and A z."""
    operator, w = batch.operator, s.w
    if operator.orthonormal_columns:
        z = (a + w * batch.adjoint(b)) / (1 + w)
        return z, batch.forward(z)
    if operator.orthonormal_rows:
        miss = (b - batch.forward(a)) / (1 + w)
        return a + w * batch.adjoint(miss), b - miss
    inverse = batch.once(f"csalsa inverse {w}", lambda: _inverse(batch, w))
    if inverse is not None and batch.x.shape[1] > batch.unknowns:
        z = multiply(inverse, a + w * batch.adjoint(b))
        return z, batch.forward(z)
    if inverse is not None:
        miss = multiply(inverse, b - batch.forward(a))
    else:
        miss = s.miss = conjugate_gradients(
            lambda v: v + w * batch.forward(batch.adjoint(v)),
            b - batch.forward(a),
            start=np.zeros_like(b) if s.miss is None else s.miss,
            shrink=0.1,
            limit=100,
        )
    return a + w * batch.adjoint(miss), b - miss


def _inverse(batch: Batch, w: float) -> Array | None:
    """(I + w A A')^-1, or (I + w A' A)^-1 if smaller: well conditioned, and quicker to apply than
    two triangular solves."""
    if not batch.operator.has_matrix:
        return None
    matrix = batch.operator.matrix()
    if is_sparse(matrix) and min(matrix.shape) > SPARSE_SIDE:
        return None
    return interruptible(_invert, matrix, w)


def _invert(matrix: Any, w: float) -> Array:
    gram = smaller_gram(matrix)
    system = np.eye(gram.shape[0]) + w * (gram.toarray() if is_sparse(gram) else gram)
    factorise, invert = scipy.linalg.get_lapack_funcs(("potrf", "potri"), (system,))
    upper = invert(factorise(system)[0])[0]
    return upper + np.triu(upper, 1).conj().T

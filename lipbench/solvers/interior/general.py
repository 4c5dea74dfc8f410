"""The cone program of a sum of norms of K f, in a box.

Its slack is (t, K_g f) for each group, with the multipliers (1, -p), and a half-line for each
bound. Each step solves one sparse KKT system that keeps K and A unsquared: differences of high
order could not afford their Gram matrix.
"""

from collections.abc import Generator, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from lipbench.core.algebra.factorising import indefinite_solver, is_affordable
from lipbench.core.algebra.measuring import MOST_ENTRIES, measuring_matrix
from lipbench.core.arrays import Array, as_real, from_real
from lipbench.core.batch import Batch
from lipbench.core.model.form import GeneralForm
from lipbench.core.rounding import allowed_residual
from lipbench.solvers.interior.cones import Scaling
from lipbench.solvers.interior.epigraph import Norms
from lipbench.solvers.interior.normal_equations import Blocks
from lipbench.solvers.interior.path import central_path
from lipbench.solvers.interior.program import Ball, ConeProgram, Point, Residuals, Target
from lipbench.solvers.one_by_one import Step

# The optimal cost may be far above its first guess, as when only short columns of A reach x. Then
# only short steps get through, and the method starts again with the cost in larger units.
COST_UNITS = 1e3 ** np.arange(7)
SHORT_STEP = 0.1
NEARLY_FEASIBLE = 1e-9  # once only this share of the start's infeasibility is left, the units stay
LEAST_REGULARISATION = 1e-16  # keeps the KKT system regular; refinement removes its bias


def general_steps(batch: Batch, matrices: "Matrices") -> Iterator[Step]:
    for cost_unit in COST_UNITS:
        program = GeneralProgram(batch, matrices, cost_unit)
        if (yield from program.steps(may_give_up=cost_unit < COST_UNITS[-1])):
            return


@dataclass(frozen=True, eq=False)
class Matrices:
    """A and K, real and sparse, with the group and the weight of each row of K."""

    A: Any
    K: Any
    labels: Array
    weights: Array

    @classmethod
    def of(cls, batch: Batch) -> "Matrices | None":
        """None unless each cost is a sum of norms, and the KKT system is affordable."""
        form, sparse = batch.general, scipy.sparse
        is_conic = all(term.structure for term in form.terms)
        if not is_conic or as_real(form.zeros(1)).size > MOST_ENTRIES / 4:
            return None
        A = batch.once("measuring matrix", lambda: measuring_matrix(batch))
        if A is None or form.matrix is None:
            return None
        A, K = sparse.csr_array(A), sparse.csr_array(form.matrix)
        labels, weights = _groups(form)
        if A.nnz + K.nnz + (np.bincount(labels) ** 2).sum() > MOST_ENTRIES:
            return None
        groups = Blocks(weights, labels, weights=np.ones(labels.max() + 1), v=weights)
        pattern = _kkt_matrix(np.ones(K.shape[1]), K, groups, A, 1.0)
        return cls(A, K, labels, weights) if is_affordable(pattern) else None


def _groups(form: GeneralForm) -> tuple[Array, Array]:
    labels, weights = np.empty(0, int), np.empty(0)
    for term in form.terms:
        assert term.structure is not None
        own_labels, own_weights = term.structure.labels, term.structure.weights
        own_labels = np.arange(term.size) if own_labels is None else own_labels
        own_weights = np.ones(own_labels.max() + 1) if own_weights is None else own_weights
        labels = np.append(labels, len(weights) + own_labels)
        weights = np.append(weights, own_weights)
    labels = labels.repeat(2 if np.iscomplexobj(form.zeros(0)) else 1)
    return labels, weights[labels]


def _kkt_matrix(barrier: Array, K: Any, groups: Blocks, A: Any, regularisation: float) -> Any:
    diagonal, eye = scipy.sparse.diags_array, scipy.sparse.eye_array
    blocks = [
        [-diagonal(barrier), K.T, A.T],
        [K, diagonal(groups.diagonal) + groups.rank_ones(), None],
        [A, None, regularisation * eye(A.shape[0])],
    ]
    return scipy.sparse.block_array(blocks, format="csc")


class GeneralProgram(ConeProgram):
    """In units that make its numbers about one, and without the entries that the box pins.

    The user's unknown is `origin + units f`. The groups hold `offsets + K f`, and the half-lines
    `sides + E f`.
    """

    def __init__(self, batch: Batch, matrices: Matrices, cost_unit: float) -> None:
        self.batch, sparse, box = batch, scipy.sparse, batch.general.box
        A, K = matrices.A, sparse.diags_array(matrices.weights) @ matrices.K
        rows, columns = A.shape
        lower = np.full(columns, -np.inf) if box is None else box.lower
        upper = np.full(columns, np.inf) if box is None else box.upper
        self.origin, self.is_free = np.clip(0.0, lower, upper), lower < upper
        b = as_real(batch.x)[0] - A @ self.origin
        radius, penalty = _radius_and_penalty(batch)

        K_gain, A_gain = (sparse.linalg.norm(each) / columns**0.5 or 1.0 for each in (K, A))
        size = (np.linalg.norm(b) + radius) / A_gain + np.linalg.norm(self.origin)
        unit = size / min(rows, columns) ** 0.5 or 1.0  # a guess at a typical entry of f
        cost_unit, data_unit = cost_unit * K_gain * unit, A_gain * unit
        K, A = K / cost_unit, A / data_unit
        lengths = sparse.linalg.norm(sparse.vstack([K, A]), axis=0)[self.is_free]
        self.units = 1 / np.where(lengths > 0, lengths, 1 / unit)
        self.u_unit, self.p_units = cost_unit / data_unit, matrices.weights

        scale = sparse.diags_array(self.units)
        self.offsets, self.K = K @ self.origin, K[:, self.is_free] @ scale
        sides = np.append((self.origin - lower)[self.is_free], (upper - self.origin)[self.is_free])
        is_bound, eye = np.isfinite(sides), sparse.eye_array(len(self.units))
        self.sides = (sides / np.tile(self.units, 2))[is_bound]
        self.E = sparse.vstack([eye, -eye], format="csr")[is_bound]

        labels = matrices.labels
        self.norms = Norms(np.ones(labels.max() + 1), is_shared=False, labels=labels)
        self.lines = self.norms.dimensions.sum()  # where the half-lines start in s and z
        super().__init__(
            A=A[:, self.is_free] @ scale,
            b=b / data_unit,
            radius=radius / data_unit,
            penalty=penalty * cost_unit / data_unit**2,
            dimensions=np.append(self.norms.dimensions, np.ones(len(self.sides), int)),
        )

    def steps(self, may_give_up: bool) -> Generator[Step, None, bool]:
        """Returns whether the units have served."""
        if not self.is_free.any():
            return True
        infeasibility = 1.0  # as a share of the start's
        for move in central_path(self):
            if may_give_up and move.length < SHORT_STEP and infeasibility > NEARLY_FEASIBLE:
                break
            infeasibility *= 1 - move.length
            # The optimum may be zero, which only the certificate can tell.
            gap = move.gap if move.now.t.mean() > 1e-6 else 0.0
            yield Step(*self._in_users_units(move.now), gap=gap)
        return infeasibility <= NEARLY_FEASIBLE

    def _in_users_units(self, now: Point) -> tuple[Array, Array, Array]:
        form, f = self.batch.general, self.origin.copy()
        f[self.is_free] += self.units * now.f
        p = -self.p_units * self.norms.collect(now.z)[0]
        f = form.clip(from_real(f[None], self.batch.x))
        return f, self.u_unit * now.u, from_real(p[None], form.zeros(0))

    def start(self) -> Point:
        """At the origin, well inside the cones, and with s z about one in each of its own."""
        t, room = 1 + self.norms.norms(self.offsets), np.maximum(self.sides, 1)
        ball, size = self.cones.identity[self.ball :], max(np.linalg.norm(self.b), self.radius, 1)
        s = np.concatenate([self.norms.slack(self.offsets, t), room, ball])
        z = np.concatenate([self.norms.dual_centre(), 1 / room, size * ball])
        return Point(np.zeros(len(self.units)), t, s, np.zeros(len(self.b)), z)

    def cost(self, now: Point) -> float:
        return float(now.t.sum())

    def own_residuals(self, now: Point) -> tuple[Array, Array]:
        """Its own is that of the slack's definition."""
        in_f = self.K.T @ self.norms.collect(now.z)[0] + self.E.T @ now.z[self.lines : self.ball]
        groups = self.norms.slack(self.offsets + self.K @ now.f, now.t)
        return in_f, np.append(groups, self.sides + self.E @ now.f) - now.s[: self.ball]

    def factorise(self, W: Scaling, ball: Ball) -> None:
        """For df, the multipliers of K f, and du, once t and the half-lines are eliminated."""
        self._V, self._line_curvature = W.inverse(), W.gain[self.lines :] ** 2
        (gain, head_gain), (w, _) = self.norms.collect(self._V.gain), self.norms.collect(self._V.w)
        groups = Blocks(gain**2, self.norms.labels, weights=2 * head_gain**2, v=w)  # V V, on K f
        # The groups are not regularised: it would hide a smooth curve's cost from high differences.
        barrier = abs(self.E).T @ self._line_curvature + LEAST_REGULARISATION
        regularisation = max(ball.regularisation, LEAST_REGULARISATION)
        matrix = _kkt_matrix(barrier, self.K, groups, self.A, regularisation)
        if (solver := indefinite_solver(matrix, pivot_threshold=0.01)) is None:
            raise np.linalg.LinAlgError("the KKT system is singular")

        def solve(a: Array, b: Array) -> tuple[Array, Array]:
            y = solver(np.append(a, b))
            return y[: len(a)], y[len(a) :]

        self._solve = ball.with_rank_one(solve, regularisation, size=sum(self.K.shape))

    def solve(self, target: Target, residuals: Residuals, b: Array) -> Point:
        V, norms = self._V, self.norms
        wanted = V(target.scaled) - residuals.own  # of (dt, K df, E df) + V V dz, where V is W^-1
        in_groups, in_lines = norms.collect(wanted)[0], wanted[self.lines :]
        in_f = -residuals.f - self.E.T @ (self._line_curvature * in_lines)
        y, du = self._solve(np.append(in_f, in_groups), b)
        df, of_groups = np.split(y, [len(in_f)])
        of_lines = self._line_curvature * (in_lines - self.E @ df)
        dz = np.append(norms.slack(of_groups, np.zeros_like(norms.weights)), of_lines)
        dt = norms.collect(V(target.scaled - V(dz)))[1]
        ds = residuals.own + np.append(norms.slack(self.K @ df, dt), self.E @ df)
        return Point(df, dt, ds, du, dz)


def _radius_and_penalty(batch: Batch) -> tuple[float, float]:
    if batch.fixed_penalty is not None:
        return 0.0, batch.fixed_penalty.item()
    eps, allowed = batch.eps.item(), allowed_residual(batch).item()
    return (eps if allowed == eps else allowed / 4), 0.0  # well within an eps that was relaxed

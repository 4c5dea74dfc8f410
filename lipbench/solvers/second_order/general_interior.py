"""A primal-dual interior-point method for the general form, where each cost is a sum of norms.

The slack s lies in a product of second-order cones: (t, K_g f) for each group, whose t is its
cost; (eps, x - A f); and a half-line for each bound. Their multipliers z hold -p and -u. The steps
are Mehrotra's under Nesterov-Todd scaling, as in `interior_point`, but each solves one sparse
system that keeps K and A unsquared: differences of high order could not afford their Gram matrix.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from lipbench.core.algebra.factorising import indefinite_solver, is_affordable
from lipbench.core.algebra.measuring import MOST_ENTRIES, measuring_matrix
from lipbench.core.arrays import Array, as_real, from_real
from lipbench.core.batch import Batch
from lipbench.core.errors import UnsupportedError
from lipbench.core.model.form import GeneralForm
from lipbench.core.rounding import allowed_residual
from lipbench.solvers.one_by_one import OneByOne, Steps
from lipbench.solvers.second_order.lorentz import Cones, Scaling

MOST_STEPS = 150
# The optimal cost may be far above its first guess, as when only short columns of A reach x. So the
# method starts again in larger units, if a step is this short while the start is still felt.
MAGNITUDES = 1e3 ** np.arange(7)
SHORT, NEARLY_FEASIBLE = 0.1, 1e-9
REGULARISATION = 1e-16  # keeps the factors regular; refinement removes its bias


class GeneralInteriorPoint(OneByOne):
    takes_general_form = takes_penalty = True

    def steps(self, batch: Batch) -> Steps:
        if (maps := batch.once("cone maps", lambda: ConeMaps.of(batch))) is None:
            raise UnsupportedError(
                "the interior-point method needs costs of the l1, group or l2 kind, and matrices "
                "that it can factorise"
            )
        form = batch.general
        for magnitude in MAGNITUDES:
            program = _Program(batch, maps, magnitude)
            for f, u, p, gap in program.steps(may_give_up=magnitude < MAGNITUDES[-1]):
                point = form.clip(from_real(f[None], batch.x))
                yield point, u, from_real(p[None], form.zeros(0)), gap / 10
            if not program.is_cramped:
                return


@dataclass(frozen=True, eq=False)
class ConeMaps:
    """A and K as real sparse matrices, with the group and the weight of each row of K."""

    A: Any
    K: Any
    labels: Array
    weights: Array

    @classmethod
    def of(cls, batch: Batch) -> "ConeMaps | None":
        form = batch.general
        if as_real(form.zeros(1)).size > MOST_ENTRIES / 4 or not all(
            t.structure for t in form.terms
        ):
            return None
        labels, weights = _groups(form)
        A = batch.once("measuring matrix", lambda: measuring_matrix(batch))
        if A is None or form.matrix is None:
            return None
        maps = cls(scipy.sparse.csr_array(A), scipy.sparse.csr_array(form.matrix), labels, weights)
        entries = maps.A.nnz + maps.K.nnz + (np.bincount(labels) ** 2).sum()
        return maps if entries <= MOST_ENTRIES and is_affordable(maps.pattern()) else None

    def pattern(self) -> Any:
        """That of the Newton system, in which the rows of a group are coupled."""
        sparse, rows = scipy.sparse, np.arange(len(self.labels))
        members = sparse.csr_array((np.ones(len(rows)), (rows, self.labels)))
        return sparse.block_array(
            [
                [sparse.eye_array(self.K.shape[1]), self.K.T, self.A.T],
                [self.K, members @ members.T, None],
                [self.A, None, sparse.eye_array(self.A.shape[0])],
            ]
        )


def _groups(form: GeneralForm) -> tuple[Array, Array]:
    labels, weights = np.empty(0, int), np.empty(0)
    for term in form.terms:
        assert term.structure is not None
        own = np.arange(term.size) if term.structure.labels is None else term.structure.labels
        relative = (
            np.ones(own.max() + 1) if term.structure.weights is None else term.structure.weights
        )
        labels, weights = np.r_[labels, len(weights) + own], np.r_[weights, relative]
    labels = labels.repeat(as_real(form.zeros(1)).size // len(labels))
    return labels, weights[labels]


class _Program:
    """One problem, in units that make its numbers about one, and without its pinned entries.

    The cones' tails are `offsets + M f`, and the half-lines `sides + E f`.
    """

    def __init__(self, batch: Batch, maps: ConeMaps, magnitude: float) -> None:
        self.is_cramped = False
        sparse, box, count = scipy.sparse, batch.general.box, maps.K.shape[1]
        lower, upper = (
            np.full((2, count), [[-np.inf], [np.inf]]) if box is None else (box.lower, box.upper)
        )
        self.free, self.maps = lower < upper, maps
        self.base = np.clip(0.0, lower, upper)
        self.order = np.argsort(maps.labels, kind="stable")
        K = (sparse.diags_array(maps.weights) @ maps.K).tocsr()[self.order]
        x, eps = as_real(batch.x)[0] - maps.A @ self.base, batch.eps.item()
        allowed = allowed_residual(batch).item()
        radius = 0.0 if batch.objective else eps if allowed == eps else allowed / 4

        gains = [sparse.linalg.norm(each) / count**0.5 or 1.0 for each in (K, maps.A)]
        size = np.linalg.norm(x) / gains[1] + np.linalg.norm(self.base) + radius / gains[1]
        unit = size / min(count, len(x)) ** 0.5 or 1.0
        self.rows = (
            np.r_[np.full(K.shape[0], magnitude * gains[0]), np.full(len(x), gains[1])] * unit
        )
        M = (sparse.diags_array(unit / self.rows) @ sparse.vstack([K, -maps.A])).tocsc()[
            :, self.free
        ]
        lengths = sparse.linalg.norm(M, axis=0)
        self.units = unit / np.where(lengths > 0, lengths, 1)
        self.M = (M @ sparse.diags_array(self.units / unit)).tocsr()
        self.offsets = np.r_[K @ self.base, x] / self.rows
        # A penalty frees the ball's radius, which is then `give` times its multiplier.
        self.radius, self.give = radius / self.rows[-1], 0.0
        if batch.fixed_penalty is not None:
            self.radius, self.give = (
                0.0,
                batch.fixed_penalty.item() * self.rows[0] / self.rows[-1] ** 2,
            )

        sides = np.r_[(self.base - lower)[self.free], (upper - self.base)[self.free]]
        sides, eye = sides / np.tile(self.units, 2), sparse.eye_array(len(self.units))
        self.E = sparse.vstack([eye, -eye], format="csr")[np.isfinite(sides)]
        self.sides = sides[np.isfinite(sides)]

        sizes = np.bincount(maps.labels)
        self.cones = Cones(np.r_[1 + sizes, 1 + len(x), np.ones(len(self.sides), int)])
        self.tails = np.flatnonzero(self.cones.identity == 0)
        self.costs, (self.ball,), self.lines = np.split(
            self.cones.heads, [len(sizes), len(sizes) + 1]
        )
        self.groups, self.split = maps.labels[self.order], len(self.order)

    def steps(self, may_give_up: bool) -> Iterator[tuple[Array, Array, Array, float]]:
        """With f, u and p as real vectors. `may_give_up`: on finding the units too small."""
        f, s, z = self._start()
        remaining = 1.0  # the share of the start's infeasibility
        for _ in range(MOST_STEPS if len(f) else 0):
            df, ds, dz, length = self._step(f, s, z)
            # A start that is far smaller than the solution lets only short steps through.
            self.is_cramped = may_give_up and length < SHORT and remaining > NEARLY_FEASIBLE
            if self.is_cramped or not length > 1e-8:
                return
            f, s, z = f + length * df, s + length * ds, z + length * dz
            remaining *= 1 - length
            gap = z @ s / (s[self.costs].sum() + self.give * z[self.ball] ** 2 / 2)
            # The optimum may be zero, which only the certificate can tell.
            yield *self._in_users_units(f, z), gap if s[self.costs].mean() > 1e-6 else 0.0
            if gap < 1e-13 or z @ s < 1e-25:
                return

    def _start(self) -> tuple[Array, Array, Array]:
        """Well inside the cones, with a product of slack and multiplier of about one in each."""
        cones = self.cones
        s = cones.identity.copy()
        s[self.tails[: self.split]] = self.offsets[: self.split]
        s[self.costs] += cones.tail(s)[self.costs]
        s[self.lines] = np.maximum(self.sides, 1)
        s[self.ball] = max(np.linalg.norm(self.offsets[self.split :]), self.radius, 1)
        z = cones.identity / cones.head(s)
        z[self.costs], z[self.ball] = 1, 1
        return np.zeros(len(self.units)), s, z

    def _in_users_units(self, f: Array, z: Array) -> tuple[Array, Array, Array]:
        whole, duals, p = (
            self.base.copy(),
            -z[self.tails] * self.rows[0] / self.rows,
            np.empty(self.split),
        )
        whole[self.free] += self.units * f
        p[self.order] = duals[: self.split]
        return whole, duals[self.split :], p * self.maps.weights

    def _step(self, f: Array, s: Array, z: Array) -> tuple[Array, Array, Array, float]:
        """A direction and its length, which is zero if rounding leaves none."""
        cones, W = self.cones, Scaling(self.cones, s, z)
        point = W(z)
        if not np.isfinite(point).all() or (solve := self._newton(W)) is None:
            return f, s, z, 0.0
        primal = (
            self._slack(f, self.offsets, self.sides, self.radius + self.give * z[self.ball]) - s
        )
        primal[self.costs] = 0
        dual = -self.M.T @ z[self.tails] - self.E.T @ z[self.lines]

        def direction(target: Array) -> tuple[Array, Array, Array, float]:
            df, dz = solve(dual, W(target) - primal)
            ds = primal + self._slack(df, 0, 0, self.give * dz[self.ball])
            ds[self.costs] = W(target - W(dz))[self.costs]
            return df, ds, dz, min(cones.reach(s, ds), cones.reach(z, dz))

        _, _, dz, reach = direction(-point)
        centring = (1 - min(reach, 1)) ** 3 * (z @ s) / len(cones.heads)
        aim = centring * cones.identity - min(reach, 1) * cones.product(W(dz), -point - W(dz))
        df, ds, dz, reach = direction(cones.quotient(aim, point) - point)
        return df, ds, dz, min(0.98 * reach, 1)

    def _slack(
        self, f: Array, offsets: Array | float, sides: Array | float, radius: Array | float
    ) -> Array:
        s = np.zeros_like(self.cones.identity)
        s[self.tails], s[self.lines], s[self.ball] = (
            offsets + self.M @ f,
            sides + self.E @ f,
            radius,
        )
        return s

    def _newton(self, W: Scaling) -> Callable[[Array, Array], tuple[Array, Array]] | None:
        """For G' dz = a and G df + W W dz = b, with the heads and the half-lines eliminated.

        W W is gain^2 (2 w w' - J). The ball's part of rank one is dense, so it is kept aside.
        """
        sparse, tails, split, count = scipy.sparse, self.tails, self.split, len(self.units)
        w, squares = W.w, W.gain**2
        head, tail, corner = w[self.ball], w[tails[split:]], 2 * w[self.ball] ** 2 - 1
        given = self.give / squares[self.ball]
        corner, sign = corner + given, 1 if given < 1 else -1
        spread = (2**0.5 * W.gain * w)[tails[:split]], (np.arange(split), self.groups)
        V = sparse.csr_array(spread, (len(tails), len(self.costs)))
        barrier = sparse.diags_array(abs(self.E).T @ (1 / squares[self.lines]))
        Q = sparse.diags_array(squares[tails]) + V @ V.T
        system = sparse.block_array([[-barrier, self.M.T], [self.M, Q]], format="csc")
        aside = np.r_[
            np.zeros(count + split),
            np.sqrt(2 * squares[self.ball] * abs(1 - given) / corner) * tail,
        ]
        # K's rows get none: it would hide the cost of a smooth curve from high differences.
        signs = np.r_[-np.ones(count), np.zeros(split), np.ones(len(tails) - split)]
        regular = system + sparse.diags_array(REGULARISATION * signs)
        if (roughly := indefinite_solver(regular, pivot_threshold=0.01)) is None:
            return None
        turned = sign * roughly(aside)
        turned /= 1 - aside @ turned

        def solve(a: Array, b: Array) -> tuple[Array, Array]:
            rhs = np.r_[a - self.E.T @ (b / squares)[self.lines], b[tails]]
            rhs[count + split :] -= 2 * head * b[self.ball] / corner * tail
            y = np.zeros_like(rhs)
            for _ in range(3):
                step = roughly(rhs - system @ y + sign * aside * (aside @ y))
                y += step + turned * (aside @ step)
            dz = np.zeros_like(b)
            dz[tails] = y[count:]
            dz[self.ball] = (
                b[self.ball] / squares[self.ball] - 2 * head * tail @ y[count + split :]
            ) / corner
            dz[self.lines] = (b[self.lines] - self.E @ y[:count]) / squares[self.lines]
            return y[:count], dz

        return solve

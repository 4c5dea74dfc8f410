"""Three ways to remove the imbalance K' p - A' u - s from a dual pair."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
import scipy

from lipbench.core.algebra.free import free_directions
from lipbench.core.algebra.least_norm import LeastNorm
from lipbench.core.algebra.measuring import measuring_matrix
from lipbench.core.algebra.pseudoinverse import pseudoinverse
from lipbench.core.arrays import Array, as_real, from_real, norm
from lipbench.core.batch import Batch
from lipbench.core.probing import is_orthonormal
from lipbench.core.rounding import column_lengths, rounding

ROUNDINGS = 1000  # a remainder counts as rounding up to so many roundings of its scale
# The joint repair is tried past this condition number of K, or this ratio of A's columns.
ILL_CONDITIONED, BADLY_SCALED = 1e6, 1e2
FEW_ENTRIES = 2**16  # a matrix-free A is written out for it up to this size


@dataclass(frozen=True, eq=False)
class Pair:
    u: Array
    p: Array
    s: Array | None  # the box's share
    synthesised: Array  # K' p

    def imbalance(self, batch: Batch, correlation: Array | None = None) -> Array:
        """`correlation` is A' u, if that is at hand. An entry that the box pins takes any."""
        left = self.synthesised - (batch.adjoint(self.u) if correlation is None else correlation)
        if self.s is None or (box := batch.general.box) is None:
            return left
        return from_real(as_real(left - self.s) * ~box.pinned, left)


class Repair(Protocol):
    def changed(self, pair: Pair) -> tuple[Array, Array | None, Array | None]:
        """The new u, what to add to p, and the new s."""

    def reach(self, pair: Pair, left: Array, error: Array) -> tuple[Array, Array]:
        """Bounds on the norms of the changes to p and u that would remove what is left.

        `left` holds the sizes of its real entries as measured, and `error` their rounding.
        """


def repairs(batch: Batch, u: Array, p: Array | None) -> Iterator[Repair]:
    """Those that suit the problem, the cheapest first."""
    if p is not None and batch.once("orthonormal", lambda: is_orthonormal(batch.operator)):
        yield ByMeasurements(batch)
        if not batch.loss:  # whose domain that may leave
            return
    yield InTurn(batch)
    if p is not None and _is_delicate(batch) and (joint := Joint.of(batch, u, p)):
        yield joint


@dataclass(frozen=True, eq=False)
class ByMeasurements:
    """A has orthonormal columns, so u takes up the whole imbalance."""

    batch: Batch

    def changed(self, pair: Pair) -> tuple[Array, None, Array | None]:
        return pair.u + self.batch.forward(pair.imbalance(self.batch)), None, pair.s

    def reach(self, pair: Pair, left: Array, error: Array) -> tuple[Array, Array]:
        remainder = norm(left) + norm(error)
        return np.zeros_like(remainder), 2 * remainder


@dataclass(frozen=True, eq=False)
class InTurn:
    """u takes the part in the null space of K, and p the rest. It needs only products with A."""

    batch: Batch

    def changed(self, pair: Pair) -> tuple[Array, Array, Array | None]:
        u, s = free_directions(self.batch).orthogonalise(pair.u, pair.s)
        imbalance = replace(pair, u=u, s=s).imbalance(self.batch)
        return u, -pseudoinverse(self.batch).solve_adjoint(imbalance), s

    def reach(self, pair: Pair, left: Array, error: Array) -> tuple[Array, Array]:
        batch, precision = self.batch, rounding(self.batch).precision
        inverse, free = pseudoinverse(batch), free_directions(batch)
        remainder = norm(left) + norm(error)
        # More than rounding may lie where no repair reaches it.
        is_rounding = norm(left) <= ROUNDINGS * (
            norm(error) + precision * batch.general.norm * norm(pair.p)
        )
        if not (free.are_all_seen or inverse.knows_null_space):
            # A direction that seemed free may only be cheap. Then nothing removes the remainder
            # but a change to A, which must be within rounding.
            scale = batch.operator.norm() * norm(pair.u) + norm(pair.synthesised)
            is_rounding &= remainder <= ROUNDINGS * precision * scale
        u_change = free.reach(left + error)
        # The change to u adds to the imbalance that p must take.
        spilled = u_change * batch.operator.norm() if u_change.any() else 0.0
        return np.where(is_rounding, inverse.gain * (remainder + spilled), np.inf), u_change


@dataclass(frozen=True, eq=False)
class Joint:
    """The least change to u and p together: [weight K', -A'] z = -imbalance.

    p then takes what K' reaches easily and u the rest, whether or not K's null space can be told.
    """

    batch: Batch
    weight: float
    entries: Array  # the real entries of the unknown that K or A reach, and the box does not pin
    system: LeastNorm

    @classmethod
    def of(cls, batch: Batch, u: Array, p: Array) -> "Joint | None":
        """A change to p loses the bound to first order, and one to u only to second."""
        ratios = np.abs(p).max(axis=1) / norm(u)[:, 0]
        if not len(ratios := ratios[np.isfinite(ratios) & (ratios > 0)]):
            return None
        # Rounded coarsely, so that one factorisation serves most certificates.
        weight = 32.0 ** np.round(np.log2(np.median(ratios) / 100) / 5)
        latest: dict[float, Joint | None] = batch.once("joint repair", dict)
        if weight not in latest:
            latest.clear()
            latest[weight] = cls._factorised(batch[:1], weight)
        return (joint := latest[weight]) and replace(joint, batch=batch)

    @classmethod
    def _factorised(cls, batch: Batch, weight: float) -> "Joint | None":
        form, sparse = batch.general, scipy.sparse
        A = batch.once("measuring matrix", lambda: measuring_matrix(batch))
        if A is None or form.matrix is None:
            return None
        stacked = sparse.vstack([weight * sparse.csr_array(form.matrix), -sparse.csr_array(A)])
        entries = sparse.linalg.norm(stacked, axis=0) > 0
        if form.box is not None:
            entries &= ~form.box.pinned
        system = LeastNorm.of(stacked.T.tocsr()[entries])
        return None if system is None else cls(batch, weight, entries, system)

    def changed(self, pair: Pair) -> tuple[Array, Array, Array | None]:
        z = self.system.solve(-as_real(pair.imbalance(self.batch))[:, self.entries])
        p_part, u_part = np.split(z, [as_real(pair.p).shape[1]], axis=1)
        return pair.u + from_real(u_part, pair.u), self.weight * from_real(p_part, pair.p), pair.s

    def reach(self, pair: Pair, left: Array, error: Array) -> tuple[Array, Array]:
        change = self.system.bound((left + error)[:, self.entries])
        # One long column may by chance round alike at both scales.
        change += self.system.gain * 4 * rounding(self.batch).precision * norm(pair.u)
        return self.weight * change, change


def _is_delicate(batch: Batch) -> bool:
    """Whether rounding may spoil the repair in turn."""

    def judge() -> bool:
        if batch.general.norm * pseudoinverse(batch).gain > ILL_CONDITIONED:
            return True
        if not batch.operator.has_matrix:  # its columns may have any units
            return batch.x.shape[1] * batch.unknowns <= FEW_ENTRIES
        lengths = column_lengths(batch)
        return bool(lengths.max() > BADLY_SCALED * lengths[lengths > 0].min(initial=np.inf))

    return batch.once("delicate", judge)

"""The folds of cross-validation: which measurements each fits, and which it holds out."""

from dataclasses import dataclass, replace
from math import ceil
from numbers import Integral
from typing import Any

import numpy as np

from lipbench.api.inputs import as_array
from lipbench.api.labels import in_order, labels
from lipbench.api.posing import Posed
from lipbench.api.stored import stored
from lipbench.api.weights import weighted
from lipbench.core.arrays import Array, Shape, flat, is_sparse, read_only
from lipbench.core.batch import Batch
from lipbench.core.errors import InputError, require
from lipbench.core.operator import Counted, Operator, StackedOperator
from lipbench.operators.matrix import Matrix

FOLDS = 10
ENOUGH = 200  # held-out measurements: with more of them, fewer folds are run

Split = tuple[Array, Array]  # the rows to train on, and those to test on


@dataclass(frozen=True)
class WithIntercept:
    """The estimator's `cv`, when each fold must fit a constant of its own."""

    cv: Any


@dataclass(frozen=True, eq=False)
class Fold:
    """`train` and `test` count how often each flat measurement of weight above zero is used."""

    train: Array
    test: Array
    share: float  # of the total weight, in training
    constant: Array | None  # the intercept's column, with weighted rows like those of A

    def training_problem(self, posed: Posed, batch: Batch) -> Batch:
        part = weighted(replace(posed, x=batch.x), self.train)
        operator, x = part.operator, part.x
        if self.constant is not None:
            counts = self.train.reshape(len(self.constant), -1)[:, 0]
            column = (np.sqrt(counts) * self.constant)[counts > 0]
            centring = _Centring(column / np.linalg.norm(column), tuple(operator.output_shape))
            operator, x = centring.after(operator), centring.apply_many(x)
        x = read_only(np.ascontiguousarray(flat(x)))
        return Batch(
            Counted(operator), batch.cost, x, batch.eps, bounds=batch.bounds, loss=part.loss
        )

    def less_intercept(self, residual: Array) -> Array:
        """The residual of all measurements, less the constant that best fits those in training."""
        if self.constant is None:
            return residual
        by_row = residual.reshape(len(self.constant), -1)
        column = self.train.reshape(by_row.shape)[:, 0] * self.constant
        intercept = column @ by_row / (column @ self.constant)
        return (by_row - np.outer(self.constant, intercept)).ravel()


def as_folds(cv: Any, A: Any, x: Any, weights: Any, posed: Posed) -> list[Fold]:
    """From the arguments of `solve`, which `posed` has checked."""
    has_intercept = isinstance(cv, WithIntercept)
    cv = cv.cv if has_intercept else cv
    rows = posed.x_shape[0]
    kept = np.ones(posed.x.size, dtype=bool) if posed.kept is None else posed.kept

    def per_measurement(values: Array) -> Array:
        return values.repeat(len(kept) // len(values))[kept]

    def uses(indices: Array) -> Array:
        return per_measurement(np.bincount(indices, minlength=rows))

    weights = in_order(1.0 if weights is None else weights, 0, "weights", labels(A, 0), "A's rows")
    weights = per_measurement(as_array("weights", weights).ravel())
    row_length = len(kept) // rows
    constant = np.sqrt(weights[::row_length]) if has_intercept else None
    if cv is None:
        if has_intercept:
            together = row_length
        elif posed.operator.has_matrix:  # it loses whole rows, and so stays a matrix
            together = posed.x.size // posed.operator.matrix().shape[0]
        else:
            together = 1
        tests = [test.repeat(together) for test in _random_tests(posed.x.size // together)]
        counts = [(1 - test, test) for test in tests]
    else:
        x = in_order(x, 0, "x", labels(A, 0), "A's rows")
        table = A if hasattr(A, "__getitem__") else np.empty((rows, 0))  # an operator has no rows
        counts = [(uses(train), uses(test)) for train, test in as_splits(cv, table, x, rows)]
    folds = [
        Fold(train, test, train @ weights / weights.sum(), constant)
        for train, test in counts
        if train.any() and test.any()
    ]
    require(folds, "no split of cv has a weight above zero in both its train and its test rows")
    return folds


def as_splits(cv: Any, A: Any, x: Any, rows: int, **metadata: Any) -> list[Split]:
    """What scikit-learn means by `cv`. A splitter is given A, x and the metadata."""
    if isinstance(cv, Integral):
        require(2 <= int(cv) <= rows, f"cv must be from 2 to the number of rows, {rows}, not {cv}")
        every = np.arange(rows)
        return [(np.delete(every, test), test) for test in np.array_split(every, int(cv))]
    require(
        not isinstance(cv, str | bytes | type) and (hasattr(cv, "split") or np.iterable(cv)),
        f"cv must be a number of folds, a splitter or (train, test) pairs of indices, not {cv!r}",
    )
    pairs = cv.split(A, x, **metadata) if hasattr(cv, "split") else cv
    try:
        pairs = list(pairs)
    except ValueError as error:
        advice = "; give `solve` cv=splitter.split(A, x, groups), or `fit` groups="
        lacks_groups = "'groups'" in str(error) and not metadata
        cause = str(error).rstrip(".") + (advice if lacks_groups else "")
        raise InputError(f"cv could not split the rows: {cause}") from None
    require(pairs, "cv gave no splits; if it is a generator that was used before, make it a list")
    return [_as_split(pair, rows) for pair in pairs]


def _as_split(pair: Any, rows: int) -> Split:
    try:
        train, test = map(np.asarray, pair)
        is_pair = train.ndim == test.ndim == 1
    except (TypeError, ValueError):
        is_pair = False
    require(is_pair, "each split of cv must be a pair (train, test) of lists of row indices")
    try:
        train, test = (np.arange(rows)[side] if side.size else side for side in (train, test))
    except IndexError as error:
        raise InputError(f"a split of cv does not index the {rows} rows: {error}") from None
    require(train.size and test.size, "a split of cv has no train rows or no test rows")
    return train, test


def _random_tests(rows: int) -> list[Array]:
    """For each fold, a one for each row that it holds out."""
    require(rows >= 2, 'eps="cv" needs at least two measurements')
    count = min(FOLDS, rows)
    fold = np.random.default_rng(0).permutation(rows) % count
    return [1 * (fold == each) for each in range(min(count, ceil(ENOUGH * count / rows)))]


@dataclass(frozen=True, eq=False)
class _Centring(StackedOperator):
    """Takes from each column of a measurement its part along a unit vector."""

    unit: Array
    shape: Shape

    has_trusted_products = is_thread_safe = True

    @property
    def input_shape(self) -> Shape:
        return self.shape

    output_shape = input_shape

    def apply_many(self, f: Array) -> Array:
        by_row = f.reshape(len(f), len(self.unit), -1)
        return (by_row - self.unit[:, None] * (self.unit @ by_row)[:, None]).reshape(f.shape)

    def adjoint_many(self, u: Array) -> Array:
        return self.apply_many(u)

    def after(self, operator: Operator) -> Operator:
        """A dense matrix stays a matrix, so that solvers can read its columns."""
        if not operator.has_matrix or is_sparse(operator.matrix()):
            return self @ operator
        matrix = self.apply_many(operator.matrix()[None])[0]
        columns = self.shape[1] if len(self.shape) > 1 else None
        return stored(Matrix(matrix, columns, tuple(operator.input_shape)))

"""The linear system of ADMM on the general form."""

from collections.abc import Callable

import numpy as np
import scipy

from lipbench.core.algebra.factorising import definite_solver
from lipbench.core.algebra.pseudoinverse import cosine_spectrum, through_cosines
from lipbench.core.algebra.systems import conjugate_gradients
from lipbench.core.arrays import Array, as_real, from_real, is_sparse
from lipbench.core.batch import Batch
from lipbench.core.model.form import PROBED_ENTRIES, on_pairs, stored_matrix
from lipbench.core.probing import is_orthonormal

DENSE_SIDE = 1200  # real unknowns, up to which the matrix is written out
MOST_STEPS, SHRINK = 50, 0.1  # of conjugate gradients, which start from the last answer


class NormalEquations:
    """(K' K + weight A' A + ridge I) z = b, solved exactly where that is cheap."""

    def __init__(self, batch: Batch, weight: float, ridge: float) -> None:
        self.batch, self.weight, self.ridge = batch, weight, ridge
        self.spectrum = cosine_spectrum(batch.general)
        self.inverse = self._inverse()

    def solve(self, b: Array, start: Array) -> Array:
        if self.inverse is not None:
            return self.inverse(b)
        return conjugate_gradients(self._product, b, start, SHRINK, MOST_STEPS, self._roughly)

    def _product(self, z: Array) -> Array:
        form = self.batch.general
        return (
            form.synthesise(form.analyse(z))
            + self.weight * self.batch.normal(z)[1]
            + self.ridge * z
        )

    def _inverse(self) -> Callable[[Array], Array] | None:
        batch, form, reals = self.batch, self.batch.general, as_real(self.batch.zeros()).size
        if self.spectrum is not None and is_orthonormal(batch.operator):
            factors = 1 / (self.spectrum + self.weight + self.ridge)
            return lambda b: through_cosines(b, form.shape, factors)
        outputs = as_real(batch.x).size + as_real(form.zeros(1)).size
        if reals <= DENSE_SIDE and reals * outputs <= 4 * PROBED_ENTRIES:
            dense = scipy.linalg.cho_factor(
                as_real(self._product(from_real(np.eye(reals), batch.x)))
            )
            return lambda b: from_real(
                scipy.linalg.cho_solve(dense, as_real(b).T, check_finite=False).T, b
            )
        A = stored_matrix(batch.operator)
        if not (is_sparse(A) and (np.diff(A.tocsr().indptr) ** 2.0).sum() <= PROBED_ENTRIES):
            return None
        if reals > 2**17 or not is_sparse(K := form.matrix):
            return None
        A = on_pairs(A) if form.is_complex else A
        solve = definite_solver(
            K.T @ K + self.weight * (A.T @ A) + self.ridge * scipy.sparse.eye_array(reals)
        )
        return solve and (lambda b: from_real(solve(as_real(b).T).T, b))

    def _roughly(self, r: Array) -> Array:
        if self.spectrum is None:
            return r
        typical = self.weight * self.batch.operator.norm() ** 2 / 4 + self.ridge
        return through_cosines(r, self.batch.general.shape, 1 / (self.spectrum + typical))

"""Costs and residuals of real points, in rational arithmetic."""

from fractions import Fraction
from itertools import pairwise

import scipy.sparse


def exact_product(matrix, f):
    rows, f = scipy.sparse.csr_array(matrix, dtype=float), list(map(Fraction, map(float, f)))
    terms = [Fraction(entry) * f[j] for entry, j in zip(rows.data, rows.indices, strict=True)]
    return [sum(terms[start:end]) for start, end in pairwise(rows.indptr)]


def exact_l1(D, f):
    return sum(map(abs, exact_product(D, f)))


def exact_squared_residual(A, x, f):
    return sum((Fraction(one) - fit) ** 2 for one, fit in zip(x, exact_product(A, f), strict=True))

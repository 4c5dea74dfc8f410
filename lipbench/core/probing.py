"""What an operator does not declare, found from a few products with random vectors."""

from collections.abc import Callable
from functools import lru_cache
from math import prod

import numpy as np
from numpy.linalg import norm

from lipbench.core.arrays import ROUNDING, Array, Shape
from lipbench.core.operator import Operator

Product = Callable[[Array], Array]

SINGLE = float(np.finfo(np.float32).eps)
# Factors that change how every entry of a vector is rounded.
RESCALINGS = (0.5**0.5, 3**0.5 / 2, np.pi / 3)
KEPT_ENTRIES = 2**16  # a solve asks for the same few probes several times, so small ones are kept


def probe(shape: Shape, is_complex: bool, seed: int = 0) -> Array:
    """A random vector of norm one."""
    key = tuple(shape), bool(is_complex), seed
    return _kept_probe(*key).copy() if prod(shape) <= KEPT_ENTRIES else _new_probe(*key)


def _new_probe(shape: Shape, is_complex: bool, seed: int) -> Array:
    parts = np.random.default_rng(seed).random((*shape, 1 + is_complex)) - 0.5
    return (parts / norm(parts)).view(complex if is_complex else float)[..., 0]


_kept_probe = lru_cache(8)(_new_probe)


def noise(operator: Operator) -> tuple[float, float]:
    """The precision that it computes in, and the rounding error in a product with a unit vector."""
    gain = error = 0.0
    for product, shape in (
        (operator.apply, operator.input_shape),
        (operator.adjoint, operator.output_shape),
    ):
        v = probe(shape, operator.is_complex)
        first, second = (np.asarray(product(s * v)) / np.float64(s) for s in (1, RESCALINGS[0]))
        gain, error = max(gain, float(norm(first))), max(error, float(norm(second - first)))
    precision = SINGLE if error > 1e-11 * gain else ROUNDING
    return precision, max(error, precision * gain)


def frame_bound(operator: Operator) -> float | None:
    """The b with A A' = b I, if there is one."""
    if operator.orthonormal_rows:
        return 1.0
    if prod(operator.output_shape) > prod(operator.input_shape):
        return None
    return _multiple(operator.adjoint, operator.apply, operator, operator.output_shape)


def is_orthonormal(operator: Operator) -> bool:
    """Whether A' A = I."""
    if operator.orthonormal_columns:
        return True
    if prod(operator.input_shape) > prod(operator.output_shape):
        return False
    return bool(_multiple(operator.apply, operator.adjoint, operator, operator.input_shape, 1.0))


def _multiple(
    there: Product, back: Product, operator: Operator, shape: Shape, b: float | None = None
) -> float | None:
    """A random vector is an eigenvector only of a multiple of the identity."""
    v = probe(shape, operator.is_complex)
    between = there(v.copy())
    if b and not abs(np.vdot(between, between).real - b) < 1e-3 * b:
        return None
    image = back(between)
    b = b or float(np.vdot(v, image).real)
    miss = norm(image - b * v)
    single = 1e-12 * b < miss < 16 * SINGLE * b and noise(operator)[0] == SINGLE
    return b if single or miss < 1e-12 * b else None

"""Random signals and noise, shared by the synthetic problems."""

from math import prod

import numpy as np

from lipbench.core.arrays import Array, Shape
from lipbench.core.cost import Cost
from lipbench.core.operator import Operator
from lipbench.core.problem import Problem
from lipbench.problems.parameters import require_at_most

DOUBLE = 8  # bytes


def gaussian(rng: np.random.Generator, shape: Shape, is_complex: bool = False) -> Array:
    """Independent normal entries of unit variance."""
    real = rng.standard_normal(shape)
    return (real + 1j * rng.standard_normal(shape)) / 2**0.5 if is_complex else real


def gaussian_matrix(rng: np.random.Generator, rows: int, columns: int) -> Array:
    """Columns of about unit length."""
    return rng.normal(0, rows**-0.5, (rows, columns))


def sparse(rng: np.random.Generator, shape: Shape, count: int, is_complex: bool = False) -> Array:
    """Normal entries in `count` random places."""
    require_at_most("nonzeros", count, "the number of unknowns", prod(shape))
    values = gaussian(rng, (count,), is_complex)
    signal = np.zeros(shape, values.dtype)
    signal.flat[rng.choice(signal.size, count, replace=False)] = values
    return signal


def wide_range(rng: np.random.Generator, size: int, count: int, dynamic_range: float) -> Array:
    """Random signs in `count` random places, with magnitudes spread geometrically from 1."""
    signal, values = np.zeros(size), np.geomspace(1, dynamic_range, count)
    signal[rng.choice(size, count, replace=False)] = rng.choice([-1, 1], count) * values
    return signal


def positions(
    rng: np.random.Generator, size: int, share: float, density: Array | None = None
) -> Array:
    """This share of the positions, in order, drawn evenly or in proportion to a density."""
    chances = None if density is None else density.ravel() / density.sum()
    return np.sort(rng.choice(size, max(1, round(share * size)), replace=False, p=chances))


def bell(length: int, width: float) -> Array:
    """A Gaussian kernel of unit sum and this standard deviation."""
    kernel = np.exp(-(((np.arange(length) - length // 2) / width) ** 2) / 2)
    return kernel / kernel.sum()


def measured(
    rng: np.random.Generator, operator: Operator, exact: Array, snr_db: float, cost: Cost
) -> Problem:
    """White noise on the exact measurement, with eps its norm. Infinite SNR gives eps = 0."""
    eps = float(np.linalg.norm(exact)) * 10 ** (-snr_db / 20)
    noise = gaussian(rng, exact.shape, np.iscomplexobj(exact))
    return Problem(operator, exact + eps / np.linalg.norm(noise) * noise, eps, cost)


def path_memory(points: int, unknowns: int) -> int:
    """Each point of a path has its optimum, and a row of the trace."""
    return points * (DOUBLE * unknowns + 2000) if points > 1 else 0

"""Soft thresholds of magnitudes with a weight each. Each row is its own problem.

As in `thresholds`, Newton's method reaches a level from below over ever fewer entries. An entry
vanishes at the level size / weight, and counts with the square of its weight until then.
"""

import numpy as np
from numpy import ndarray

from lipbench.kernels.jit import kernel


@kernel
def shares(sizes: ndarray, weights: ndarray, level: ndarray) -> ndarray:
    """What is left of each size, as a factor, when level * weight is taken from it."""
    out = np.empty_like(sizes)
    for row in range(sizes.shape[0]):
        for i in range(sizes.shape[1]):
            left = sizes[row, i] - level[row] * weights[i]
            out[row, i] = 0.0 if left <= 0 else left / sizes[row, i]
    return out


@kernel
def _keep_above(ends: ndarray, masses: ndarray, count: int, level: float) -> int:
    kept = 0
    for i in range(count):
        end = ends[i]
        ends[kept], masses[kept] = end, masses[i]
        kept += end > level
    return kept


@kernel
def ball_level(sizes: ndarray, weights: ndarray) -> ndarray:
    """The least t >= 0 with sum(weight * max(size - t weight, 0)) <= 1."""
    level = np.zeros(sizes.shape[0])
    ends, masses = np.empty(len(weights)), np.empty(len(weights))
    for row in range(sizes.shape[0]):
        count = len(weights)
        for i in range(count):
            ends[i], masses[i] = sizes[row, i] / weights[i], weights[i] ** 2
        while True:
            total = mass = 0.0
            for i in range(count):
                total += masses[i] * ends[i]
                mass += masses[i]
            level[row] = max(level[row], (total - 1) / mass)
            kept = _keep_above(ends, masses, count, level[row])
            if kept in (0, count):
                break
            count = kept
    return level


@kernel
def residual_level(sizes: ndarray, weights: ndarray, eps: ndarray) -> ndarray:
    """The t with sum(min(size, t weight)^2) = eps^2, or one that removes all if there is none."""
    level = np.empty(sizes.shape[0])
    ends, masses = np.empty(len(weights)), np.empty(len(weights))
    for row in range(sizes.shape[0]):
        count, budget = len(weights), eps[row] ** 2
        for i in range(count):
            ends[i], masses[i] = sizes[row, i] / weights[i], weights[i] ** 2
        while True:
            t = np.sqrt(max(budget, 0.0) / masses[:count].sum())
            for i in range(count):
                budget -= masses[i] * ends[i] ** 2 if ends[i] <= t else 0.0
            kept = _keep_above(ends, masses, count, t)
            if kept in (0, count):
                break
            count = kept
        level[row] = t
    return level


@kernel
def group_norms(sizes: ndarray, labels: ndarray, groups: int) -> ndarray:
    out = np.zeros((sizes.shape[0], groups))
    for row in range(sizes.shape[0]):
        for i in range(sizes.shape[1]):
            out[row, labels[i]] += sizes[row, i] ** 2
    return np.sqrt(out)

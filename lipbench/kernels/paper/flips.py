"""The parts of a FLIPS step where the interpreter would cost more than the arithmetic."""

import numba
import numpy as np
from numpy import ndarray

from lipbench.kernels.jit import OUT, ROWS, typed_kernel


@numba.njit(fastmath=False, error_model="numpy")  # so that iterates are the same on any processor
def _step_size(pp: float, pq: float, qq: float, rp: float, rq: float, eta: float) -> float:
    """Over the plane of p and q, eta falls by `drop` where the constraint is tangent to q."""
    if not (rq > 0 and qq > 0):
        return 0.0
    gain, curve, slope = rq * rq / qq, max(pp - pq * pq / qq, 0.0), rp - rq * pq / qq
    root = slope + np.sqrt(slope * slope + curve * gain)
    drop = min(gain / root, eta) if root > 0 else eta
    room = qq * (eta - drop)
    return min(max((rq + drop * pq) / room, 0.0), 1.0) if room > 0 else 1.0


@typed_kernel(ROWS, ROWS, ROWS, ROWS, ROWS, ROWS)
def step_sizes(
    pp: ndarray, pq: ndarray, qq: ndarray, rp: ndarray, rq: ndarray, eta: ndarray
) -> ndarray:
    """The exact line search of each problem, from the inner products of p, q and r."""
    gamma = np.empty(eta.shape)
    for i in range(len(eta)):
        gamma[i, 0] = _step_size(pp[i, 0], pq[i, 0], qq[i, 0], rp[i, 0], rq[i, 0], eta[i, 0])
    return gamma


@typed_kernel(OUT, OUT, ROWS, ROWS, ROWS)
def match_slope(q: ndarray, back_q: ndarray, d: ndarray, r: ndarray, back_r: ndarray) -> None:
    """Add the multiple of r to q that makes <r, q> equal <A' r, d>, and follow it in A' q."""
    missing = rr = 0.0
    for j in range(d.shape[1]):
        missing += back_r[0, j] * d[0, j]
    for i in range(r.shape[1]):
        missing -= r[0, i] * q[0, i]
        rr += r[0, i] ** 2
    for i in range(r.shape[1]):
        q[0, i] += missing / rr * r[0, i]
    for j in range(d.shape[1]):
        back_q[0, j] += missing / rr * back_r[0, j]

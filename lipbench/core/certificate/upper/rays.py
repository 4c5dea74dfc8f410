"""Where the ray through a point meets the constraint."""

from lipbench import kernels
from lipbench.core.arrays import Array, as_real
from lipbench.core.errors import InputError


def ray_scale(x: Array, p: Array, eps: Array) -> Array:
    """eta: the least t >= 0 with norm(x - t p) <= eps, or infinity if the ray misses the ball."""
    return kernels.certificate.rays.scale(*as_pairs(x, p), eps.ravel())


def as_pairs(x: Array, p: Array) -> tuple[Array, Array]:
    """Both as the kernels take them. Those check no bounds, and p may come from anyone's code."""
    if p.shape != x.shape:
        raise InputError(f"the operator gave {p[0].size} entries, but x has {x[0].size}")
    if p.dtype.kind == "c" and x.dtype.kind != "c":
        raise InputError("the operator gave complex values, but does not declare is_complex")
    return as_real(x), as_real(p.astype(x.dtype, copy=False))

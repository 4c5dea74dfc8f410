"""The constraint, as the outer iteration meets it: the products, and a metric M >= A A' for u.

The closer M is to A A', the less the method feels the conditioning of A. Each class here keeps u
in coordinates of its own.
"""

from functools import reduce

import numpy as np
import scipy

from lipbench.core.arrays import Array, as_real, dot, flat, from_real, norm
from lipbench.core.batch import Batch
from lipbench.core.operator import SampledTransform, is_tight
from lipbench.core.probing import probe
from lipbench.operators import DCT, Adjoint, Mask
from lipbench.solvers.units import squared_norm
from lipbench.solvers.variation.grid import Grid

COSINES = 56  # the smoothest images that get a metric of their own; each costs a product
LEAST_DECAY = 5  # of the squared gain across them, for that to pay
MOST_ENTRIES = 2**24  # of their products


def measurements_of(batch: Batch) -> "Measurements":
    if transform := batch.operator.sampled_transform():
        return Sampled(batch, transform)
    if not is_tight(batch.operator):
        if (response := batch.once("response", lambda: _response(batch))) is not None:
            return Circulant(batch, response)
        if deflation := batch.once("deflation", lambda: _deflation(batch)):
            return Deflated(batch, *deflation)
    return Measurements(batch, squared_norm(batch))


class Measurements:
    """Any operator. M is its squared norm."""

    def __init__(self, batch: Batch, scale: float) -> None:
        self.batch, self.x, self.scale = batch, batch.x, scale
        self.eps, penalty = batch.eps.item(), batch.fixed_penalty
        self.penalty = None if penalty is None else penalty.item()
        self.mu = 0.0  # the multiplier: at the optimum, u is mu times the residual

    def forward(self, grid: Grid) -> Array:
        """Of its f."""
        return self.batch.forward(grid.image())

    def adjoint(self, u: Array, roughly: bool = False) -> Array:
        return self.batch.adjoint(u)

    def dual(self, u: Array) -> Array:
        """In the measurement's own coordinates."""
        return u

    def metric(self, u: Array) -> Array:
        return self.scale * u

    def preimage(self, g: Array) -> Array:
        """A short u, in the measurement's own coordinates, for which A' u is near g."""
        return self.batch.forward(g) / self.scale

    def maximiser(self, b: Array, tau: float) -> tuple[Array, float]:
        """Of <u, b> - eps norm(u) - tau <u, M u> / 2; and the ridge in (tau M + ridge) u = b."""
        ridge = self._ridge(dot(b, b)[0], np.array([tau * self.scale]))
        return b * (1 / (tau * self.scale + ridge)), ridge

    def sides(self, u: Array, r: Array) -> tuple[float, float, float]:
        """In units of the cost: the misfit of u to the residual r, what r adds to the objective,
        and the bound that u proves if its polar is one."""
        size, residual, along = norm(u).item(), norm(r).item(), dot(u, self.x).item()
        if self.penalty is not None:
            misfit, above = norm(r - self.penalty * u).item() ** 2, residual**2
            bound = along - self.penalty * size**2 / 2
            return misfit / (2 * self.penalty), above / (2 * self.penalty), bound
        above = size * (residual - self.eps)
        misfit = abs(size * self.eps - dot(u, r).item()) + max(above, 0)
        return misfit, above, along - self.eps * size

    def _ridge(self, energies: Array, values: Array) -> float:
        """Given the eigenvalues of tau M, and the square of b's part for each."""
        if self.penalty is not None or not self.eps:
            return self.penalty or 0.0
        if energies.sum() <= self.eps**2:
            return 1e30 * values.max()  # u is zero, but for a trace that keeps its direction
        for _ in range(50):  # Newton's method on one over the residual
            shares = 1 / (1 + self.mu * values)
            parts = energies * shares**2
            miss = np.sqrt(parts.sum()) / self.eps - 1
            step = miss * parts.sum() / np.vdot(parts, shares * values)
            self.mu = max(self.mu + step, self.mu / 10)
            if abs(miss) < 1e-4:
                break
        return 1 / self.mu


class Sampled(Measurements):
    """Some entries of a unitary transform, in single precision while the sweeps are."""

    def __init__(self, batch: Batch, transform: SampledTransform) -> None:
        super().__init__(batch, 1.0)
        self.transform = transform
        self.kept = slice(None) if transform.indices is None else transform.indices
        self.filled = np.zeros((1, batch.unknowns), "F" if np.iscomplexobj(batch.x) else "f")

    def forward(self, grid: Grid) -> Array:
        if not grid.is_single:
            return super().forward(grid)
        self.batch.charge(1)
        whole = self.transform.forward(grid.layout.flat(grid.f, precision=np.float32))
        return np.multiply(whole.reshape(-1)[self.kept], grid.unit, dtype=self.x.dtype)[None]

    def adjoint(self, u: Array, roughly: bool = False) -> Array:
        if not roughly:
            return super().adjoint(u)
        self.batch.charge(1)
        self.filled[0][self.kept] = u[0]
        return flat(self.transform.inverse(self.filled))


class Circulant(Measurements):
    """A periodic convolution, in the Fourier basis, where M can be A A' itself.

    The method is then Douglas-Rachford splitting.
    """

    def __init__(self, batch: Batch, response: Array) -> None:
        super().__init__(batch, float(np.abs(response).max()) ** 2)
        self.is_real, self.shape = not np.iscomplexobj(batch.x), response.shape
        self.scales = np.ones(self.shape)
        if self.is_real:  # half the spectrum, scaled so as to keep the norm
            half = np.arange(self.shape[-1] // 2 + 1)
            response = response[..., half]
            self.scales = np.broadcast_to(
                np.where(2 * half % self.shape[-1], 2**0.5, 1), response.shape
            )
        self.response = (self.scales * response).reshape(1, -1)
        self.back = (response.conj() / self.scales).reshape(1, -1)
        self.values = np.abs(response.reshape(1, -1)) ** 2 + 1e-12 * self.scale
        self.x = self.scales.ravel() * self._spectrum(batch.x)

    def forward(self, grid: Grid) -> Array:
        self.batch.charge(1)
        return self.response * self._spectrum(grid.image())

    def adjoint(self, u: Array, roughly: bool = False) -> Array:
        self.batch.charge(1)
        return self._signal(self.back * u)

    def dual(self, u: Array) -> Array:
        return self._signal(u / self.scales.ravel())

    def metric(self, u: Array) -> Array:
        return self.values * u

    def preimage(self, g: Array) -> Array:
        self.batch.charge(1)
        return self.dual(self.response * self._spectrum(g) / (self.values + self.scale / 100))

    def maximiser(self, b: Array, tau: float) -> tuple[Array, float]:
        values = tau * self.values
        ridge = self._ridge(b.real**2 + b.imag**2, values)
        return b * (1 / (values + ridge)), ridge

    def _spectrum(self, f: Array) -> Array:
        transform = scipy.fft.rfftn if self.is_real else scipy.fft.fftn
        return transform(f.reshape(self.shape), norm="ortho").reshape(1, -1)

    def _signal(self, spectrum: Array) -> Array:
        transform = scipy.fft.irfftn if self.is_real else scipy.fft.ifftn
        shaped = spectrum.reshape(self.scales.shape)
        return transform(shaped, self.shape, norm="ortho", overwrite_x=True).reshape(1, -1)


def _response(batch: Batch) -> Array | None:
    """A's spectrum, if it is a periodic convolution. Two products tell, whoever wrote it."""
    shape = tuple(batch.operator.input_shape)
    if batch.x.size != batch.unknowns:
        return None
    impulse = np.eye(1, batch.unknowns, dtype=batch.x.dtype)
    response = scipy.fft.fftn(batch.forward(impulse).reshape(shape))
    v = probe(batch.x.shape, np.iscomplexobj(batch.x))
    given, wanted = (scipy.fft.fftn(each.reshape(shape)) for each in (v, batch.forward(v)))
    miss = np.linalg.norm(response * given - wanted)
    return response if miss < 1e-11 * np.linalg.norm(wanted) else None


class Deflated(Measurements):
    """An operator that favours smooth images, as tomography does.

    With P the projection onto a few cosines, M = A P A' + norm(A - A P)^2. The first part has the
    real, orthonormal eigenvectors in `basis`.
    """

    def __init__(self, batch: Batch, scale: float, values: Array, basis: Array) -> None:
        super().__init__(batch, scale)
        self.values, self.basis = values, basis

    def metric(self, u: Array) -> Array:
        return self.scale * u + from_real(as_real(u) @ self.basis.T * self.values @ self.basis, u)

    def preimage(self, g: Array) -> Array:
        b, shares = super().preimage(g), self.values / (self.scale + self.values)
        return b - from_real(as_real(b) @ self.basis.T * shares @ self.basis, b)

    def maximiser(self, b: Array, tau: float) -> tuple[Array, float]:
        parts, values = self.basis @ as_real(b)[0], tau * (self.scale + np.append(self.values, 0))
        rest = max(dot(b, b).item() - parts @ parts, 0)
        ridge = self._ridge(np.append(parts**2, rest), values)
        factors = 1 / (values + ridge)
        change = (factors[:-1] - factors[-1]) * parts @ self.basis
        return factors[-1] * b + from_real(change[None], b), ridge


def _deflation(batch: Batch) -> tuple[float, Array, Array] | None:
    """The arguments of `Deflated`, if A's gain falls enough across the smoothest cosines."""
    shape, parts = batch.general.shape, [1, 1j][: 1 + np.iscomplexobj(batch.x)]
    entries = COSINES * len(parts) * as_real(batch.x).size
    if batch.unknowns < 16 * COSINES or entries > MOST_ENTRIES:
        return None
    frequencies = reduce(np.add.outer, [(np.arange(side) / side) ** 2 for side in shape]).ravel()
    lowest = np.argpartition(frequencies, [0, COSINES, 2 * COSINES])
    smooth, next_up = lowest[:COSINES], lowest[COSINES : 2 * COSINES]

    def seen(where: Array, coefficients: Array) -> Array:
        spectra = np.zeros((len(coefficients), batch.unknowns), batch.x.dtype)
        spectra[:, where] = coefficients
        return batch.forward(DCT(shape).apply_many(spectra.reshape(-1, *shape)))

    constant, ripple = seen(smooth[:1], np.ones((1, 1))), seen(next_up, probe((1, COSINES), False))
    if norm(constant) ** 2 <= LEAST_DECAY * norm(ripple) ** 2:
        return None
    units = np.vstack([part * np.eye(COSINES) for part in parts])
    groups = np.array_split(units, min(1 + len(units) * batch.unknowns // 2**20, len(units)))
    images = as_real(np.vstack([seen(smooth, group) for group in groups]))
    values, vectors = np.linalg.eigh(images @ images.T)
    rough = batch.operator @ DCT(shape) @ Adjoint(Mask(shape, lowest[COSINES:]))
    scale = max(rough.norm() ** 2, 1e-6 * values[-1])
    kept = values > 1e-3 * scale
    return 1.001 * scale, values[kept], (vectors[:, kept] / np.sqrt(values[kept])).T @ images

"""The dual block for u, with a metric M >= A A' in place of the number norm(A)^2.

The closer M is to A A', the less the method feels the conditioning of A. Each block keeps u in
orthonormal coordinates in which M is diagonal, so each coordinate has its own sigma = 1 / (tau M).
"""

from functools import reduce

import numpy as np
import scipy

from lipbench.core.arrays import Array, as_real, from_real, norm
from lipbench.core.batch import Batch
from lipbench.core.operator import is_tight
from lipbench.core.probing import probe
from lipbench.operators import DCT, Adjoint, Mask
from lipbench.solvers.splitting.loop import MeasurementBlock
from lipbench.solvers.units import squared_norm

COSINES = 56  # so many of the smoothest images get a metric of their own; each costs a product
LEAST_DECAY = 5  # that pays if A's squared gain falls by this factor across those images
MOST_ENTRIES = 2**24  # that their products may take to store


def measurements_of(batch: Batch) -> "Measurements":
    if not is_tight(batch.operator):
        if (response := batch.once("response", lambda: _response(batch))) is not None:
            return Circulant(batch, response)
        if deflation := batch.once("deflation", lambda: _deflation(batch)):
            return Deflated(batch, *deflation)
    return Measurements(batch.x, np.full((1, 1), squared_norm(batch)))


class Measurements(MeasurementBlock):
    """For any operator, M is its squared norm, and the coordinates are the measurement's own."""

    def __init__(self, x: Array, metric: Array) -> None:
        super().__init__(y=np.zeros_like(x), image=x)
        self.x, self.metric = x, metric  # in the block's coordinates

    def restored(self, y: Array) -> Array:
        """From the block's coordinates to the measurement's."""
        return y

    def preimage(self, batch: Batch, g: Array) -> Array:
        """A short u, in the measurement's coordinates, for which A' u is near g."""
        return batch.forward(g) / self.metric


class Preconditioned(Measurements):
    """A block whose coordinates have different steps, which `Batch.dual_prox` cannot take."""

    multiplier = 0.0  # at the optimum, u is this times the residual

    def prox(self, batch: Batch, v: Array) -> Array:
        """The u that minimises eps norm(u), or else the penalty's term, plus the distance to v."""
        if batch.fixed_penalty is not None or not batch.eps.item():
            return batch.dual_prox(v, self.sigma)  # these two cases act entry by entry
        values = 1 / self.sigma
        b = values * v
        squares, eps = b.real**2 + b.imag**2, batch.eps.item()
        if squares.sum() <= eps**2:
            return np.zeros_like(v)
        self._find_multiplier(squares, values, eps)
        return b * (1 / (values + 1 / self.multiplier))

    def _find_multiplier(self, squares: Array, values: Array, eps: float) -> None:
        """At which the residual b / (1 + multiplier values) has length eps, given b's squares."""
        for _ in range(50):  # Newton's method on one over that length
            shares = 1 / (1 + self.multiplier * values)
            parts = squares * shares**2
            miss = np.sqrt(parts.sum()) / eps - 1
            step = miss * parts.sum() / np.vdot(parts, shares * values)
            self.multiplier = max(self.multiplier + step, self.multiplier / 10)
            if abs(miss) < 1e-4:
                break


class Circulant(Preconditioned):
    """A periodic convolution, in the Fourier basis, where M can be A A' itself.

    The method is then Douglas-Rachford splitting.
    """

    def __init__(self, batch: Batch, response: Array) -> None:
        self.is_real, self.shape = not np.iscomplexobj(batch.x), response.shape
        self.scales = np.ones(self.shape)
        if self.is_real:  # half the spectrum, scaled so as to keep the norm
            half = np.arange(self.shape[-1] // 2 + 1)
            has_mirror = 2 * half % self.shape[-1] != 0
            response = response[..., half]
            self.scales = np.broadcast_to(np.where(has_mirror, 2**0.5, 1), response.shape)
        self.response = (self.scales * response).reshape(1, -1)
        self.back = (response.conj() / self.scales).reshape(1, -1)
        gains = np.abs(response.reshape(1, -1)) ** 2
        super().__init__(self.scales.ravel() * self._spectrum(batch.x), gains + 1e-12 * gains.max())

    def forward(self, batch: Batch, f: Array) -> Array:
        batch.charge(1)
        return self.x - self.response * self._spectrum(f)

    def descent(self, batch: Batch) -> Array:
        batch.charge(1)
        return self._signal(self.back * self.y)

    def restored(self, y: Array) -> Array:
        return self._signal(y / self.scales.ravel())

    def preimage(self, batch: Batch, g: Array) -> Array:
        batch.charge(1)
        damped = self.metric + self.metric.max() / 100
        return self.restored(self.response * self._spectrum(g) / damped)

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


class Deflated(Preconditioned):
    """An operator that favours smooth images, as tomography does.

    With P the projection onto a few cosines, M = A P A' + norm(A - A P)^2. The first part has the
    real, orthonormal eigenvectors in `basis`. The coordinates of a vector are its parts along
    those, and then the real numbers of what they leave.
    """

    def __init__(self, batch: Batch, scale: float, values: Array, basis: Array) -> None:
        self.basis, self.measured = basis, batch.x
        metric = scale + np.append(values, np.zeros(basis.shape[1]))
        super().__init__(self.coordinates(batch.x), metric[None])

    def coordinates(self, u: Array) -> Array:
        parts = as_real(u) @ self.basis.T
        return np.hstack([parts, as_real(u) - parts @ self.basis])

    def restored(self, y: Array) -> Array:
        parts, rest = np.hsplit(y, [len(self.basis)])
        return from_real(rest + parts @ self.basis, self.measured)

    def forward(self, batch: Batch, f: Array) -> Array:
        return self.coordinates(batch.x - batch.forward(f))

    def descent(self, batch: Batch) -> Array:
        return batch.adjoint(self.restored(self.y))

    def preimage(self, batch: Batch, g: Array) -> Array:
        return self.restored(self.coordinates(batch.forward(g)) / self.metric)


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

    constant = seen(smooth[:1], np.ones((1, 1)))
    ripple = seen(next_up, probe((1, COSINES), False))
    if norm(constant) ** 2 <= LEAST_DECAY * norm(ripple) ** 2:
        return None
    units = np.vstack([part * np.eye(COSINES) for part in parts])
    groups = np.array_split(units, min(1 + len(units) * batch.unknowns // 2**20, len(units)))
    images = as_real(np.vstack([seen(smooth, group) for group in groups]))
    values, vectors = np.linalg.eigh(images @ images.T)
    rough = batch.operator @ DCT(shape) @ Adjoint(Mask(shape, lowest[COSINES:]))
    scale = max(rough.norm() ** 2, 1e-6 * values[-1])
    kept = values > 1e-3 * scale
    basis = (vectors[:, kept] / np.sqrt(values[kept])).T @ images
    return 1.001 * scale, values[kept], basis

"""The synthetic problems of Sparco (van den Berg and others, 2007), from their descriptions.

The random draws are NumPy's, so these are instances of the same kind and size, and not the same
numbers. docs/collection.md lists the other departures.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np
import scipy
from numpy.random import Generator

from lipbench.core.arrays import Array
from lipbench.core.instance import Instance
from lipbench.core.operator import Operator, StackedOperator
from lipbench.core.problem import Problem
from lipbench.costs import L1
from lipbench.operators import DCT, Convolution, Mask, Matrix, SideBySide, Wavelet
from lipbench.operators.fourier import fourier
from lipbench.problems import sampling
from lipbench.problems.parameters import CheckedFamily, Misfit

Name = Literal[
    "zheavisgn", "blocksig", "cosspike", "zsinspike", "gcosspike", "p3poly", "sgnspike",
    "zsgnspike", "blkheavi", "blknheavi", "gausspike", "dcthdr", "blurspike", "jitter", "spiketrn",
]  # fmt: skip
Measured = tuple[Operator, Array]  # an operator, and what it makes of the signal

LENGTH = 1024  # of most of the signals
TIME = np.arange(LENGTH) / LENGTH


@dataclass(frozen=True)
class Sparco(CheckedFamily):
    """One of Sparco's synthetic problems, by the name that it has there."""

    problem: Name = "gcosspike"
    misfit: Misfit = 0.01  # eps, as a share of the measurement's norm; Sparco sets none

    def generate(self, rng: Generator) -> Instance:
        operator, x = _PROBLEMS[self.problem](rng)
        return Instance(Problem(operator, x, self.misfit * float(np.linalg.norm(x)), L1()))

    def memory(self) -> int:
        return 4 * sampling.DOUBLE * 600 * 2560  # the largest matrix, while it is factored


class _Sinusoids(StackedOperator):
    """The unitary Fourier basis."""

    input_shape = output_shape = (LENGTH,)
    is_complex = orthonormal_columns = orthonormal_rows = True

    def apply_many(self, f: Array) -> Array:
        return fourier(f, inverse=True)

    def adjoint_many(self, u: Array) -> Array:
        return fourier(u)


class _Heaviside(StackedOperator):
    """Steps: ones on and below the diagonal, with the columns scaled to unit length."""

    input_shape = output_shape = (LENGTH,)
    scales = np.arange(LENGTH, 0, -1) ** -0.5

    def apply_many(self, f: Array) -> Array:
        return np.cumsum(f * self.scales, axis=1)

    def adjoint_many(self, u: Array) -> Array:
        return np.cumsum(u[:, ::-1], axis=1)[:, ::-1] * self.scales


def _beside_spikes(basis: Operator) -> SideBySide:
    return SideBySide((basis, Mask((LENGTH,), np.arange(LENGTH))))


def _test_signal(name: str, length: int = LENGTH) -> Array:
    """One of Donoho and Johnstone's."""
    import pywt.data

    return pywt.data.demo_signal(name, length)


def _seen(operator: Operator, f: Array) -> Measured:
    return operator, operator.apply(f)


def _cosines_and_spikes(rng: Generator, amplitudes: dict[int, float], spikes: int) -> Array:
    """Coefficients in the cosine basis and then in the identity. Keys count half periods."""
    cosines = np.zeros(LENGTH)
    cosines[list(amplitudes)] = list(amplitudes.values())
    return np.r_[cosines * (LENGTH / 2) ** 0.5, sampling.sparse(rng, (LENGTH,), spikes)]


def _zsinspike(rng: Generator) -> Measured:
    waves = 4 * np.sin(4 * np.pi * TIME) + 3j * np.cos(12 * np.pi * TIME)
    spikes = 2**0.5 * sampling.sparse(rng, (LENGTH,), 120, is_complex=True)
    return _beside_spikes(_Sinusoids()), waves + spikes


def _cosspike(rng: Generator) -> Measured:
    return _seen(_beside_spikes(DCT((LENGTH,))), _cosines_and_spikes(rng, {4: 4, 12: 2}, 120))


def _gcosspike(rng: Generator) -> Measured:
    operator = Matrix(sampling.gaussian_matrix(rng, 300, LENGTH)) @ _beside_spikes(DCT((LENGTH,)))
    return _seen(operator, _cosines_and_spikes(rng, {2: 2, 9: 3, 20: -1}, 60))


def _p3poly(rng: Generator) -> Measured:
    lengths = np.diff([0, *np.sort(rng.choice(2048, 4)), 2048])
    cubics = [np.polyval(rng.standard_normal(4), np.linspace(-3, 3, each)) for each in lengths]
    sensor = Matrix(rng.standard_normal((600, 2048)))
    return sensor @ Wavelet((2048,), "db4", 5), sensor.apply(np.concatenate(cubics))


def _sign_spikes(rng: Generator, is_complex: bool) -> Measured:
    spikes = sampling.sparse(rng, (2560,), 20, is_complex)
    signs = np.sign(spikes.real) + 1j * np.sign(spikes.imag) if is_complex else np.sign(spikes)
    return _seen(Matrix(np.linalg.qr(rng.standard_normal((2560, 600))).Q.T.copy()), signs)


def _gausspike(rng: Generator) -> Measured:
    return _seen(Matrix(rng.standard_normal((256, LENGTH))), sampling.sparse(rng, (LENGTH,), 32))


def _dcthdr(rng: Generator) -> Measured:
    rows = Mask((8192,), sampling.positions(rng, 8192, 2000 / 8192))
    return _seen(rows @ DCT((8192,)), sampling.wide_range(rng, 8192, 300, 1000))


def _blurspike(rng: Generator) -> Measured:
    spikes = rng.choice([-1.0, 0.0, 1.0], (128, 128), p=[0.005, 0.99, 0.005])
    offsets = np.arange(-4, 5) ** 2
    kernel = 1 / (1 + offsets + offsets[:, None])
    blur = Convolution(spikes.shape, kernel / kernel.sum())
    return blur, blur.apply(spikes) + rng.normal(0, 5e-4, spikes.shape)


def _jitter(rng: Generator) -> Measured:
    places = np.arange(0, 1000, 5) + rng.integers(5, size=200)
    return _seen(Mask((1000,), places) @ DCT((1000,)), sampling.sparse(rng, (1000,), 3))


def _spiketrn(rng: Generator) -> Measured:
    # A Gaussian's second derivative, cut off at the peak of the side lobe before its centre.
    lag = np.arange(LENGTH) / (LENGTH / 40) - 3**0.5  # in standard deviations
    response = (lag**2 - 1) * np.exp(-(lag**2) / 2)
    spikes = sampling.sparse(rng, (LENGTH,), 12)
    convolution = np.tril(scipy.linalg.toeplitz(response / response[0]))
    return _seen(Matrix(convolution), spikes + 0.1 * np.sign(spikes))


_PROBLEMS: dict[str, Callable[[Generator], Measured]] = {
    "zheavisgn": lambda _: (
        SideBySide((_Sinusoids(), _Heaviside())),
        _test_signal("HeaviSine"),
    ),
    "blocksig": lambda _: (Wavelet((LENGTH,), "haar", 5), _test_signal("Blocks")),
    "cosspike": _cosspike,
    "zsinspike": _zsinspike,
    "gcosspike": _gcosspike,
    "p3poly": _p3poly,
    "sgnspike": lambda rng: _sign_spikes(rng, is_complex=False),
    "zsgnspike": lambda rng: _sign_spikes(rng, is_complex=True),
    "blkheavi": lambda _: (Matrix(np.tri(128)), _test_signal("Blocks", 128)),
    "blknheavi": lambda _: (Matrix(np.tri(LENGTH) * _Heaviside.scales), _test_signal("Blocks")),
    "gausspike": _gausspike,
    "dcthdr": _dcthdr,
    "blurspike": _blurspike,
    "jitter": _jitter,
    "spiketrn": _spiketrn,
}

"""Noise whose level depends on the brightness, as that of photons does.

The variance is measured at several brightnesses. Texture can only add to it, so the law chosen is
the one that passes under all the measurements and touches the most. A curve whose slope is the
inverse of the noise's level then makes it even, as Anscombe's square root does for pure counts.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from lipbench.api.denoisers.bands import BAND
from lipbench.api.noise import FINE, FREQUENCY, SIDE, sample_cosines
from lipbench.core.arrays import Array

# Patches are sorted by brightness and cut here: finely at the ends, which say most about the law.
CUTS = np.array([0.02, 0.06, 0.14, 0.26, 0.42, 0.58, 0.74, 0.86, 0.94, 0.98])
FEWEST_PATCHES = 100  # at one brightness
COARSE = (FREQUENCY > 0) & (FREQUENCY <= 4)
MIDDLE = (FREQUENCY > 4) & ~FINE
COLOURED = 2.0  # the ratio of middle to fine variance from which the middle is measured
TEXTURED = 3.0  # times the usual such ratio, from which a variance is only an upper bound

# A law is (offset, power, decay): the variance follows (x + offset)^power exp(-decay x), where x is
# 0 at the darkest measurement and 1 at the brightest. Counts have the power 1, a gamma curve lowers
# it, and a tone curve's shoulder adds the decay.
LAWS = np.array([*product(np.geomspace(0.005, 2, 14), np.linspace(-1, 1, 11), np.arange(7) / 2)])
EVEN = np.array([1, 0, 0])
NEAR = 0.25  # the log of the ratio of variances within which a law touches a measurement
# In measurements touched: the lead that a law needs over even noise, and the prices of a decay and
# of each factor of e by which the variance changes.
LEAD, DECAY_PRICE, RANGE_PRICE = 1.5, 0.3, 0.5
TABLE = 256  # entries of the curve


@dataclass(frozen=True)
class Measurements:
    brightness: Array  # rising
    log_variance: Array
    patches: Array  # how many each rests on
    is_smooth: Array

    def predicted(self, laws: Array, brightness: Array) -> Array:
        """Each law's log variance. Beyond the measurements, only its rise is carried on."""
        offset, power, decay = laws.T[..., None]
        x = (brightness - self.brightness[0]) / np.ptp(self.brightness)
        x = np.maximum(x, np.where(power > 0, -0.75 * offset, 0))
        return power * np.log(x + offset) - decay * np.minimum(x, 1)

    def touched(self, laws: Array) -> Array:
        """How many lie on each law, once it is scaled to pass under all, within their errors."""
        excess = self.log_variance - self.predicted(laws, self.brightness)
        error = 1 / np.sqrt(self.patches)
        excess -= (excess + error).min(axis=-1, keepdims=True)
        return np.exp(-((excess / (NEAR + error)) ** 2)) @ self.is_smooth

    def best_law(self) -> Array:
        ranges = np.ptp(self.predicted(LAWS, self.brightness), axis=1)
        prices = RANGE_PRICE * ranges + DECAY_PRICE * (LAWS[:, 2] > 0)
        return LAWS[np.argmax(self.touched(LAWS) - prices)]


@dataclass(frozen=True)
class Stabiliser:
    """A rising curve, as a table. It keeps the noise's root mean square."""

    brightness: Array
    stabilised: Array
    slope: Array

    def apply(self, plane: Array) -> None:
        _look_up(plane, self.brightness, self.stabilised)

    def undo(self, plane: Array, sigma: float) -> None:
        """For a plane from which noise of that level was removed.

        The curve's bend moved the noise's mean, as it does that of two points sigma to each side.
        """
        x = self.brightness
        reach = np.minimum(sigma / self.slope, np.minimum(x - x[0], x[-1] - x))
        expected = np.interp([x - reach, x + reach], x, self.stabilised).mean(axis=0)
        _look_up(plane, np.maximum.accumulate(expected), x)


def find_stabiliser(plane: Array, sigma: float, visible: Array | None) -> Stabiliser | None:
    """None if the noise is even. `sigma` is its level roughly, as a unit to work in."""
    cosines = sample_cosines(plane[..., None], visible, np.array([sigma]))[:, 0]
    if len(cosines) < 4 * FEWEST_PATCHES:
        return None
    measured = _measure(cosines)
    if np.ptp(measured.brightness) < 1:  # the noise alone spreads them as far
        return None
    law = measured.best_law()
    if measured.touched(law) < measured.touched(EVEN) + LEAD:
        return None
    least, most = float(plane.min()), float(plane.max())
    brightness = least + (most - least) * np.linspace(0, 1, TABLE) ** 2  # finest where it bends
    variance = np.exp(measured.predicted(law, brightness / sigma))
    usual = np.exp(measured.predicted(law, measured.brightness))
    slope = np.sqrt(np.average(usual, weights=measured.patches) / variance)
    steps = np.diff(brightness) * (slope[1:] + slope[:-1]) / 2
    return Stabiliser(brightness, np.r_[0, np.cumsum(steps)], slope)


def _measure(cosines: Array) -> Measurements:
    """In the smoothest quarter of the patches at each brightness."""
    squares, brightness = cosines**2 + 1e-4, cosines[:, 0, 0] / SIDE  # no variance may be zero
    texture, order = squares[:, COARSE].sum(axis=1), np.argsort(brightness)
    cuts = (CUTS * len(order)).astype(int)
    cuts = cuts[(cuts >= FEWEST_PATCHES) & (cuts <= len(order) - FEWEST_PATCHES)]
    groups = np.split(order, cuts)
    groups = [group[texture[group] <= np.quantile(texture[group], 0.25)] for group in groups]
    spectra = np.array([squares[group].mean(axis=0) for group in groups])
    middle, fine = spectra[:, MIDDLE].mean(axis=1), spectra[:, FINE].mean(axis=1)
    usual = np.quantile(middle / fine, 0.25)
    return Measurements(
        brightness=np.array([brightness[group].mean() for group in groups]),
        log_variance=np.log(fine if usual < COLOURED else middle),
        patches=np.array([len(group) for group in groups]),
        is_smooth=middle / fine < TEXTURED * usual,
    )


def _look_up(plane: Array, keys: Array, values: Array) -> None:
    for top in range(0, len(plane), BAND):
        plane[top : top + BAND] = np.interp(plane[top : top + BAND], keys, values)

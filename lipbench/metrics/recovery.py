"""How near an iterate is to the truth behind the measurement."""

from dataclasses import dataclass

import numpy as np

from lipbench.core.arrays import Array, divide, dot, norm
from lipbench.core.metric import Metric, Outcome
from lipbench.metrics.optimality import distance_to, relative
from lipbench.metrics.stacked import Outcomes, StackedMetric


@dataclass(frozen=True)
class TruthDistance(StackedMetric):
    """The distance to the truth, relative to the truth's norm."""

    def measure_many(self, outcomes: Outcomes) -> Array:
        return distance_to(outcomes.truth, outcomes)


@dataclass(frozen=True)
class NMSE(StackedMetric):
    """The normalised squared error in dB, once the iterate is scaled to fit the measurement."""

    def measure_many(self, outcomes: Outcomes) -> Array:
        if outcomes.truth is None:
            return outcomes.unknown()
        p = outcomes.image
        rescaled = divide(dot(outcomes.batch.x, p), dot(p, p)) * outcomes.f
        return 20 * np.log10(relative(norm(rescaled - outcomes.truth), norm(outcomes.truth)))


@dataclass(frozen=True)
class SignErrors(StackedMetric):
    """How many entries differ in sign from the truth's; of real parts, if they are complex."""

    def measure_many(self, outcomes: Outcomes) -> Array:
        if outcomes.truth is None:
            return outcomes.unknown()
        wrong = np.sign(outcomes.f.real) != np.sign(outcomes.truth.real)
        return wrong.sum(axis=1, keepdims=True).astype(float)


@dataclass(frozen=True)
class PSNR(Metric):
    """The picture's peak signal-to-noise ratio in dB. The peak is 1 for an image on [0, 1]."""

    needs_optimum = False
    whole_picture = True  # so on a set of patches, it is asked only about the assembled image

    def measure(self, outcome: Outcome) -> float:
        picture, clean = outcome.picture, outcome.clean
        if picture is None or clean is None:
            return np.nan
        largest = float(np.abs(clean).max())
        is_image = np.ndim(clean) > 1 and np.real(clean).min() > -1e-9 and largest < 1 + 1e-9
        peak = 1.0 if is_image else largest
        with np.errstate(all="ignore"):
            return float(10 * np.log10(peak**2 / np.mean(np.abs(picture - clean) ** 2)))
